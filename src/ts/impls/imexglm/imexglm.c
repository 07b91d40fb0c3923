/* The TS type: its life cycle and its setters. */
#include "imexglmimpl.h"

#define DEFAULT_METHOD TSIMEXGLMSUPER4

/* The paper's ratio, and the range outside which differences at the start's points are too noisy or too coarse. */
#define DEFAULT_START_RATIO 0.5
#define MIN_START_RATIO     0.01
#define MAX_START_RATIO     1.0

/* As with PETSc's own types, a setter does nothing to a TS of another type: then *glm is NULL. */
PetscErrorCode GLMTry(TS ts, TS_IMEXGLM **glm)
{
  PetscBool match;

  PetscFunctionBegin;
  *glm = NULL;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSIMEXGLM, &match));
  if (match) *glm = (TS_IMEXGLM *)ts->data;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMRequire(TS ts, TS_IMEXGLM **glm)
{
  PetscFunctionBegin;
  PetscCall(GLMTry(ts, glm));
  PetscCheck(*glm, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "This TS is not a TSIMEXGLM; call TSSetType(ts, TSIMEXGLM) first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeVectors(TS_IMEXGLM *glm)
{
  PetscFunctionBegin;
  PetscCall(GLMPoolDestroy(&glm->pool));
  PetscCall(VecDestroyVecs(glm->stages ? glm->tab.s : 0, &glm->stages));
  glm->history = (GLMHistory){.tab = &glm->tab, .pool = &glm->pool};
  glm->stage   = (GLMStage){0};
  glm->matrix  = (GLMMatrixAge){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every vector that a step or a start needs, so that neither allocates. docs/reference.md itemises them. */
PetscErrorCode GLMAllocate(TS ts)
{
  TS_IMEXGLM       *glm  = (TS_IMEXGLM *)ts->data;
  const GLMTableau *tab  = &glm->tab;
  const PetscInt    kept = GLMHistoryValuesKept(tab), solver = 4;
  const PetscInt    step = tab->r + 2 * tab->p + 2 * tab->s + kept + 1 + (tab->s == 1 ? tab->r - 1 : 0), start = 4 * tab->p + 4;

  PetscFunctionBegin;
  if (glm->stage.Z) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMPoolReserve(&glm->pool, ts->vec_sol, PetscMax(step, start) + solver));
  PetscCall(GLMPoolGet(&glm->pool, &glm->stage.Z));
  PetscCall(GLMPolicyReadOptions(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMSetMethod(TS ts, const GLMTableau *tab)
{
  TS_IMEXGLM *glm = (TS_IMEXGLM *)ts->data;

  PetscFunctionBegin;
  if (!GLMTableauEqual(&glm->tab, tab)) {
    PetscCall(FreeVectors(glm));
    glm->tab = *tab;
    GLMControlSetUp(glm);
  }
  PetscCall(PetscStrncpy(glm->tab.name, tab->name, sizeof(glm->tab.name)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSSetUp_IMEXGLM(TS ts)
{
  const TSEquationType type = ts->equation_type;
  DM                   dm;
  DMTS                 callbacks;
  SNES                 snes;

  PetscFunctionBegin;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMGetDMTS(dm, &callbacks));
  PetscCheck(!callbacks->ops->i2function, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "TSIMEXGLM solves first-order systems; write the TSSetI2Function() problem as one, or use -ts_type alpha2");
  PetscCheck(!callbacks->ops->transientvar, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "TSIMEXGLM does not support TSSetTransientVariable(); solve for the conserved variables, or use -ts_type bdf");
  PetscCheck(type != TS_EQ_DAE_SEMI_EXPLICIT_INDEX2 && type != TS_EQ_DAE_SEMI_EXPLICIT_INDEX3 && type != TS_EQ_DAE_SEMI_EXPLICIT_INDEXHI &&
                 type != TS_EQ_DAE_IMPLICIT_INDEX2 && type != TS_EQ_DAE_IMPLICIT_INDEX3 && type != TS_EQ_DAE_IMPLICIT_INDEXHI,
             PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "TSIMEXGLM solves DAEs of index 1 only; reduce the index, or use -ts_type bdf");
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(GLMStageHookDM(ts, dm));
  PetscCall(GLMAllocate(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSReset_IMEXGLM(TS ts)
{
  TS_IMEXGLM *glm = (TS_IMEXGLM *)ts->data;

  PetscFunctionBegin;
  PetscCall(FreeVectors(glm));
  PetscCall(GLMStageHookDM(ts, NULL));
  PetscCall(GLMPolicyRelease(ts));
  glm->algebraic = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSDestroy_IMEXGLM(TS ts)
{
  PetscFunctionBegin;
  PetscCall(TSReset_IMEXGLM(ts));
  if (ts->max_snes_failures == GLM_DEFAULT_SNES_FAILURES) ts->max_snes_failures = 1;
  if (ts->max_reject == GLM_DEFAULT_REJECTIONS) ts->max_reject = 10;
  PetscCall(PetscFree(ts->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefuseSensitivities(TS ts)
{
  PetscFunctionBegin;
  SETERRQ(
      PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
      "TSIMEXGLM has no adjoint, forward sensitivities or cost integrals; for those use -ts_type theta, rk or (from PETSc 3.19) arkimex");
}

/*MC
  TSIMEXGLM - Implicit-explicit general linear methods for u' = f + g, with f nonstiff and g stiff

  Their stage order equals their order, so they keep it on stiff problems and with time-dependent boundary data.
  `TSSetRHSFunction()` gives f. `TSSetIFunction()` gives M u' - g; as for `TSARKIMEX`, f must then include the factor M^-1.

  Options Database Keys:
+ -ts_imexglm_type name         - the method
. -ts_imexglm_fully_implicit    - treat f implicitly too
. -ts_imexglm_solver_policy 0   - leave every SNES and KSP setting at PETSc's default
. -ts_imexglm_checkpoint file   - write checkpoints
- -ts_imexglm_restart file      - resume from one

  Level: beginner

.seealso: `TSIMEXGLMInitializePackage()`, `TSIMEXGLMSetType()`, `TSARKIMEX`
M*/
PetscErrorCode TSCreate_IMEXGLM(TS ts)
{
  TS_IMEXGLM *glm;

  PetscFunctionBegin;
  PetscCall(PetscNew(&glm));
  ts->data                 = glm;
  ts->ops->setup           = TSSetUp_IMEXGLM;
  ts->ops->startingmethod  = GLMCheckpointSetUp;
  ts->ops->step            = TSStep_IMEXGLM;
  ts->ops->interpolate     = TSInterpolate_IMEXGLM;
  ts->ops->rollback        = TSRollBack_IMEXGLM;
  ts->ops->getstages       = TSGetStages_IMEXGLM;
  ts->ops->evaluatestep    = TSEvaluateStep_IMEXGLM;
  ts->ops->evaluatewlte    = TSEvaluateWLTE_IMEXGLM;
  ts->ops->linearstability = TSComputeLinearStability_IMEXGLM;
  ts->ops->snesfunction    = SNESTSFormFunction_IMEXGLM;
  ts->ops->snesjacobian    = SNESTSFormJacobian_IMEXGLM;
  ts->ops->setfromoptions  = TSSetFromOptions_IMEXGLM;
  ts->ops->view            = TSView_IMEXGLM;
  ts->ops->reset           = TSReset_IMEXGLM;
  ts->ops->destroy         = TSDestroy_IMEXGLM;
  ts->ops->adjointsetup    = RefuseSensitivities;
  ts->ops->adjointstep     = RefuseSensitivities;
  ts->ops->forwardsetup    = RefuseSensitivities;
  ts->ops->forwardintegral = RefuseSensitivities;
  ts->usessnes             = PETSC_TRUE;
  ts->default_adapt_type   = TSADAPTBASIC;
  if (ts->max_snes_failures == 1) ts->max_snes_failures = GLM_DEFAULT_SNES_FAILURES;
  if (ts->max_reject == 10) ts->max_reject = GLM_DEFAULT_REJECTIONS;

  glm->policy.enabled = PETSC_TRUE;
  glm->startRatio     = DEFAULT_START_RATIO;
  PetscCall(TSIMEXGLMSetType(ts, DEFAULT_METHOD));
  glm->methodChosen = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXGLMSetType - Chooses the method

  Logically Collective

  Input Parameters:
+ ts   - the time stepper
- type - a built-in or registered method

  Options Database Key:
. -ts_imexglm_type name - the same

  Level: intermediate

.seealso: `TSIMEXGLMGetType()`, `TSIMEXGLMRegister()`
@*/
PetscErrorCode TSIMEXGLMSetType(TS ts, TSIMEXGLMType type)
{
  TS_IMEXGLM       *glm;
  const GLMTableau *tab;

  PetscFunctionBegin;
  PetscCall(GLMTry(ts, &glm));
  PetscCheck(type, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_NULL, "The method's name is NULL");
  if (!glm || strcmp(glm->tab.name, type) != 0) {
    if (!glm) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(GLMRegistryFind(PetscObjectComm((PetscObject)ts), type, &tab));
    PetscCall(GLMSetMethod(ts, tab));
  }
  glm->methodChosen = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXGLMGetType - Gives the name of the method, valid until the method changes

  Not Collective

  Level: intermediate

.seealso: `TSIMEXGLMSetType()`
@*/
PetscErrorCode TSIMEXGLMGetType(TS ts, TSIMEXGLMType *type)
{
  TS_IMEXGLM *glm;

  PetscFunctionBegin;
  PetscCall(GLMRequire(ts, &glm));
  PetscAssertPointer(type, 2);
  *type = glm->tab.name;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TSIMEXGLMSetFullyImplicit - Solves F(t, u, u') = G(t, u) with the implicit part alone

  Logically Collective

  Options Database Key:
. -ts_imexglm_fully_implicit - the same

  Level: intermediate

.seealso: `TSIMEXGLM`, `TSARKIMEXSetFullyImplicit()`
@*/
PetscErrorCode TSIMEXGLMSetFullyImplicit(TS ts, PetscBool flag)
{
  TS_IMEXGLM *glm;

  PetscFunctionBegin;
  PetscCall(GLMTry(ts, &glm));
  if (!glm || glm->fullyImplicit == flag) PetscFunctionReturn(PETSC_SUCCESS);
  glm->fullyImplicit = flag;
  PetscCall(TSRestartStep(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TSIMEXGLMSetStart - Chooses the starting procedure

  Logically Collective

  Input Parameters:
+ ts    - the time stepper
. type  - `TS_IMEXGLM_START_COLLOCATION`, the default, or `TS_IMEXGLM_START_PAPER`, which needs an identity mass matrix
- ratio - the length of the paper's starting steps over h, from 0.01 to 1, or `PETSC_DEFAULT` to leave it

  Options Database Keys:
+ -ts_imexglm_start_type collocation|paper - the type
- -ts_imexglm_start_ratio ratio            - the ratio

  Level: advanced

.seealso: `TSIMEXGLM`
@*/
PetscErrorCode TSIMEXGLMSetStart(TS ts, TSIMEXGLMStartType type, PetscReal ratio)
{
  TS_IMEXGLM *glm;

  PetscFunctionBegin;
  PetscCall(GLMTry(ts, &glm));
  if (!glm) PetscFunctionReturn(PETSC_SUCCESS);
  if (ratio == (PetscReal)PETSC_DEFAULT) ratio = glm->startRatio;
  PetscCheck(type == TS_IMEXGLM_START_COLLOCATION || type == TS_IMEXGLM_START_PAPER, PetscObjectComm((PetscObject)ts),
             PETSC_ERR_ARG_OUTOFRANGE, "Unknown start type %d; use TS_IMEXGLM_START_COLLOCATION or TS_IMEXGLM_START_PAPER", (int)type);
  PetscCheck(ratio >= MIN_START_RATIO && ratio <= MAX_START_RATIO, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "The start's step ratio (-ts_imexglm_start_ratio) is %g but must be from %g to %g", (double)ratio, MIN_START_RATIO,
             MAX_START_RATIO);
  glm->startType  = type;
  glm->startRatio = ratio;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TSIMEXGLMSetSolverPolicy - Lets the stepper reuse matrices and choose solver tolerances wherever the user has not; on by default

  Logically Collective

  Options Database Key:
. -ts_imexglm_solver_policy bool - the same

  Level: intermediate

.seealso: `TSIMEXGLM`
@*/
PetscErrorCode TSIMEXGLMSetSolverPolicy(TS ts, PetscBool flag)
{
  TS_IMEXGLM *glm;

  PetscFunctionBegin;
  PetscCall(GLMTry(ts, &glm));
  if (glm) glm->policy.enabled = flag;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The TS type: its life cycle. */
#include "imexglmimpl.h"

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

/* Frees the history and all that works on it. */
PetscErrorCode GLMFreeVectors(TS ts)
{
  TS_IMEXGLM *glm = GLMOf(ts);
  GLMRun     *run = &glm->run;

  PetscFunctionBegin;
  PetscCall(GLMPoolDestroy(&glm->pool));
  PetscCall(GLMSolverReset(&run->solver));
  run->history    = (GLMHistory){.pool = &glm->pool, .tab = GLMMethod(glm)};
  run->origin     = (GLMOrigin){0};
  run->structure  = (GLMStructure){0};
  run->witness    = (GLMWitness){0};
  glm->stage      = (GLMStage){0};
  glm->attempt    = (GLMAttempt){0};
  glm->tolerances = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMSetMethod(TS ts, const GLMTableau *tab, PetscBool automatic)
{
  TS_IMEXGLM *glm = GLMOf(ts);
  GLMTableau *own = GLMMethod(glm);

  PetscFunctionBegin;
  if (!GLMTableauEqual(own, tab) ||
      (automatic != glm->run.control.automatic && (glm->run.control.now.pace.member || glm->run.control.now.pace.next))) {
    PetscCall(GLMFreeVectors(ts));
    if (own->s != tab->s) PetscCall(VecDestroyVecs(glm->stages ? own->s : 0, &glm->stages));
    GLMControlSetUp(&glm->run.control, tab, automatic);
  }
  glm->run.control.automatic = automatic;
  if (own != tab) PetscCall(PetscStrncpy(own->name, tab->name, sizeof(own->name)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a SNES that has our type back PETSc's default, with the line search that the user may have set up. */
static PetscErrorCode ReleaseSNES(TS ts)
{
  SNESLineSearch search;
  PetscBool      ours = PETSC_FALSE, basic, named;

  PetscFunctionBegin;
  if (GLMOf(ts)->snesChosen && ts->snes) PetscCall(PetscObjectTypeCompare((PetscObject)ts->snes, SNESSTAGENEWTON, &ours));
  GLMOf(ts)->snesChosen = PETSC_FALSE;
  if (!ours) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetLineSearch(ts->snes, &search));
  PetscCall(PetscObjectReference((PetscObject)search));
  PetscCall(SNESSetType(ts->snes, SNESNEWTONLS));
  PetscCall(SNESSetLineSearch(ts->snes, search));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)search, &basic, "basic", "none", ""));
  PetscCall(PetscOptionsHasName(((PetscObject)search)->options, ((PetscObject)search)->prefix, "-snes_linesearch_type", &named));
  if (basic && !named) PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHBT));
  PetscCall(PetscObjectDereference((PetscObject)search));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stage solver is the default where the user has named no SNES type, and no nonlinear preconditioner, which it does not take. */
PetscErrorCode GLMChooseSNES(TS ts)
{
  TS_IMEXGLM *glm = GLMOf(ts);
  PetscObject snes;
  PetscBool   named, preconditioned;

  PetscFunctionBegin;
  PetscCall(TSGetSNES(ts, (SNES *)&snes));
  PetscCall(SNESHasNPC(ts->snes, &preconditioned));
  if (!preconditioned) PetscCall(PetscOptionsHasName(snes->options, snes->prefix, "-npc_snes_type", &preconditioned));
  if (!glm->policy || preconditioned) PetscFunctionReturn(ReleaseSNES(ts));
  if (snes->type_name) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsHasName(snes->options, snes->prefix, "-snes_type", &named));
  if (named) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESSetType(ts->snes, SNESSTAGENEWTON));
  glm->snesChosen = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Monitors run after a step's events and post-step hook and before the next pre-step hook, which is where a solve resumes. */
static PetscErrorCode Monitor(TS ts, PetscInt step, PETSC_UNUSED PetscReal time, Vec u, PETSC_UNUSED void *context)
{
  TS_IMEXGLM *glm;

  PetscFunctionBegin;
  PetscCall(GLMTry(ts, &glm));
  if (!glm || step < 0 || ts->adjoint_max_steps) PetscFunctionReturn(PETSC_SUCCESS);
  glm->record.monitored = (PetscBool)!ts->reason;
  if (ts->reason > 0 && !glm->run.witness.u && GLMRecordEndsNow(ts)) PetscCall(GLMWitnessTake(ts));
  PetscCall(GLMCheckpointsMonitor(ts, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc keeps one copy of it. For a restart it goes first, so that the user's monitors see the resumed solution. */
PetscErrorCode GLMInstallMonitor(TS ts)
{
  PetscFunctionBegin;
  if (ts->numbermonitors < MAXTSMONITORS) PetscCall(TSMonitorSet(ts, Monitor, NULL, NULL));
  for (PetscInt i = ts->numbermonitors - 1; i > 0 && GLMOf(ts)->checkpoints.restart[0]; i--) {
    if (ts->monitor[i] != Monitor) continue;
    ts->monitor[i]            = ts->monitor[i - 1];
    ts->monitordestroy[i]     = ts->monitordestroy[i - 1];
    ts->monitorcontext[i]     = ts->monitorcontext[i - 1];
    ts->monitor[i - 1]        = Monitor;
    ts->monitordestroy[i - 1] = NULL;
    ts->monitorcontext[i - 1] = NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSSetUp_IMEXGLM(TS ts)
{
  const TSEquationType type = ts->equation_type;
  DM                   dm;
  DMTS                 callbacks;

  PetscFunctionBegin;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMGetDMTS(dm, &callbacks));
  PetscCheck(!callbacks->ops->i2function, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "TSIMEXGLM solves first-order systems; write the TSSetI2Function() problem as one, or use -ts_type alpha2");
  PetscCheck(!callbacks->ops->transientvar, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "TSIMEXGLM does not support TSSetTransientVariable(); solve for the conserved variables, or use -ts_type bdf");
  PetscCheck(type != TS_EQ_DAE_SEMI_EXPLICIT_INDEX3 && type != TS_EQ_DAE_SEMI_EXPLICIT_INDEXHI && type != TS_EQ_DAE_IMPLICIT_INDEX3 &&
                 type != TS_EQ_DAE_IMPLICIT_INDEXHI,
             PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "TSIMEXGLM solves DAEs of index 1 and 2 only; reduce the index by differentiating the constraint");
  PetscCall(GLMChooseSNES(ts));
  PetscCall(GLMHookDM(ts, dm));
  PetscCall(GLMInstallMonitor(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSReset_IMEXGLM(TS ts)
{
  TS_IMEXGLM *glm = GLMOf(ts);

  PetscFunctionBegin;
  PetscCall(GLMDerivativesReset(ts));
  PetscCall(GLMFreeVectors(ts));
  PetscCall(VecDestroyVecs(glm->stages ? GLMMethod(glm)->s : 0, &glm->stages));
  PetscCall(GLMHookDM(ts, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSDestroy_IMEXGLM(TS ts)
{
  PetscFunctionBegin;
  PetscCall(TSReset_IMEXGLM(ts));
  if (((PetscObject)ts)->refct > 0) PetscCall(ReleaseSNES(ts)); /* the TS is getting another type */
  PetscCall(PetscFree(ts->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  TSIMEXGLM - Implicit-explicit general linear methods for u' = f + g, with f nonstiff and g stiff

  Their stage order equals their order, so they keep it on stiff problems and with time-dependent boundary data.
  `TSSetRHSFunction()` gives f. `TSSetIFunction()` gives M u' - g; `TSIMEXGLMSetRHSForm()` says whether f includes the factor M^-1.

  Options Database Keys:
+ -ts_imexglm_type name         - the method, by default auto
. -ts_imexglm_rhs_form residual - solve F = G, with G explicit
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
  ts->ops->startingmethod  = GLMCheckpointsSetUp;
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
  ts->usessnes             = PETSC_TRUE;
  ts->default_adapt_type   = TSADAPTBASIC;
  GLMDerivativesSetOperations(ts);
  GLMSettingsSetDefaults(glm);
  PetscCall(GLMSetMethod(ts, GLMRegistryFind(TSIMEXGLMSUPER4), PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The public setters. */
#include "imexglmimpl.h"

/* The paper's ratio, and the range outside which differences at the start's points are too noisy or too coarse. */
#define DEFAULT_START_RATIO 0.5
#define MIN_START_RATIO     0.01
#define MAX_START_RATIO     1.0

void GLMSettingsSetDefaults(TS_IMEXGLM *glm)
{
  glm->policy     = PETSC_TRUE;
  glm->startRatio = DEFAULT_START_RATIO;
}

static PetscErrorCode RefuseUnknown(MPI_Comm comm, const char name[])
{
  char known[1024] = "";

  PetscFunctionBegin;
  for (PetscInt i = 0; GLMRegistryGet(i); i++) {
    PetscCall(PetscStrlcat(known, " ", sizeof(known)));
    PetscCall(PetscStrlcat(known, GLMRegistryGet(i)->name, sizeof(known)));
  }
  SETERRQ(comm, PETSC_ERR_ARG_UNKNOWN_TYPE, "Unknown TSIMEXGLM method '%s'. Choose one of:%s " TSIMEXGLMAUTO, name, known);
}

/*@C
  TSIMEXGLMSetType - Chooses the method

  Logically Collective

  Input Parameters:
+ ts   - the time stepper
- type - a built-in or registered method, or `TSIMEXGLMAUTO`, the default, which changes the method and its order as it goes

  Options Database Key:
. -ts_imexglm_type name - the same

  Level: intermediate

.seealso: `TSIMEXGLMGetType()`, `TSIMEXGLMRegister()`
@*/
PetscErrorCode TSIMEXGLMSetType(TS ts, TSIMEXGLMType type)
{
  TS_IMEXGLM       *glm;
  const GLMTableau *tab;
  PetscBool         automatic;

  PetscFunctionBegin;
  PetscCall(GLMTry(ts, &glm));
  PetscCheck(type, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_NULL, "The method's name is NULL");
  if (!glm) PetscFunctionReturn(PETSC_SUCCESS);
  automatic = (PetscBool)(strcmp(type, TSIMEXGLMAUTO) == 0 && !GLMRegistryFind(type));
  tab       = GLMRegistryFind(automatic ? TSIMEXGLMSUPER4 : type);
  if (!glm->run.control.automatic && strcmp(GLMMethod(glm)->name, type) == 0) tab = GLMMethod(glm);
  if (!tab) PetscCall(RefuseUnknown(PetscObjectComm((PetscObject)ts), type));
  PetscCall(GLMSetMethod(ts, tab, automatic));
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
  *type = glm->run.control.automatic ? TSIMEXGLMAUTO : GLMMethod(glm)->name;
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
  if (type != glm->startType && glm->form == TS_IMEXGLM_RHS_RESIDUAL) PetscCall(TSRestartStep(ts));
  glm->startType  = type;
  glm->startRatio = ratio;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TSIMEXGLMSetSolverPolicy - Lets the stepper bring its own SNES type and reuse matrices, where the user has chosen otherwise for neither; on by default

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
  if (!glm || glm->policy == flag) PetscFunctionReturn(PETSC_SUCCESS);
  glm->policy = flag;
  if (glm->snesChosen) PetscCall(GLMChooseSNES(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TSIMEXGLMSetRHSForm - Says what the RHS function G is, when the IFunction F has a mass matrix M

  Logically Collective

  Input Parameters:
+ ts   - the time stepper
- form - `TS_IMEXGLM_RHS_SLOPE`, the default, for a G that includes M^-1, as `TSARKIMEX` has it; or `TS_IMEXGLM_RHS_RESIDUAL`,
         for F(t, u, u') = G(t, u), as finite elements give it

  Options Database Key:
. -ts_imexglm_rhs_form slope|residual - the same

  Level: beginner

  Note:
  G is explicit in both forms. In the residual form it must be zero in the rows where M is.

.seealso: `TSIMEXGLM`, `TSIMEXGLMSetFullyImplicit()`
@*/
PetscErrorCode TSIMEXGLMSetRHSForm(TS ts, TSIMEXGLMRHSForm form)
{
  TS_IMEXGLM *glm;

  PetscFunctionBegin;
  PetscCall(GLMTry(ts, &glm));
  if (!glm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(form == TS_IMEXGLM_RHS_SLOPE || form == TS_IMEXGLM_RHS_RESIDUAL, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "Unknown RHS form %d; use TS_IMEXGLM_RHS_SLOPE or TS_IMEXGLM_RHS_RESIDUAL", (int)form);
  if (form != glm->form) PetscCall(TSRestartStep(ts));
  glm->form        = form;
  glm->formSettled = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The TS type: its life cycle. */
#include "imexglmimpl.h"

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

/* The dominant eigenvalue of M stands for a Runge-Kutta method's R(z): that of the implicit part, unless the problem has only an f. */
static PetscErrorCode TSComputeLinearStability_IMEXGLM(TS ts, PetscReal xr, PetscReal xi, PetscReal *yr, PetscReal *yi)
{
  TS_IMEXGLM        *glm = GLMOf(ts);
  const PetscComplex z   = PetscCMPLX(xr, xi);
  GLMComplexMatrix   stages, M;
  GLMIFunction       ifunction;
  GLMRHSFunction     rhsfunction;
  PetscComplex       eigenvalue;
  DM                 dm;

  PetscFunctionBegin;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMTSGetIFunction(dm, &ifunction, NULL));
  PetscCall(DMTSGetRHSFunction(dm, &rhsfunction, NULL));
  if (rhsfunction && !ifunction && !glm->fullyImplicit) GLMStabilityMatrix(GLMMethod(glm), z, 0, stages, M);
  else GLMStabilityMatrix(GLMMethod(glm), 0, z, stages, M);
  PetscCall(GLMDominantEigenvalue(GLMMethod(glm)->r, M, &eigenvalue));
  *yr = PetscRealPartComplex(eigenvalue);
  *yi = PetscImaginaryPartComplex(eigenvalue);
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
  if (((PetscObject)ts)->refct > 0) PetscCall(GLMReleaseSNES(ts)); /* the TS is getting another type */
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
  ts->data                  = glm;
  ts->ops->setup            = TSSetUp_IMEXGLM;
  ts->ops->startingmethod   = GLMCheckpointsSetUp;
  ts->ops->step             = TSStep_IMEXGLM;
  ts->ops->interpolate      = TSInterpolate_IMEXGLM;
  ts->ops->rollback         = TSRollBack_IMEXGLM;
  ts->ops->getstages        = TSGetStages_IMEXGLM;
  ts->ops->evaluatestep     = TSEvaluateStep_IMEXGLM;
  ts->ops->evaluatewlte     = TSEvaluateWLTE_IMEXGLM;
  ts->ops->linearstability  = TSComputeLinearStability_IMEXGLM;
  ts->ops->adjointsetup     = TSAdjointSetUp_IMEXGLM;
  ts->ops->adjointstep      = TSAdjointStep_IMEXGLM;
  ts->ops->adjointintegral  = TSAdjointIntegral_IMEXGLM;
  ts->ops->forwardintegral  = TSForwardIntegral_IMEXGLM;
  ts->ops->forwardstep      = TSForwardStep_IMEXGLM;
  ts->ops->forwardgetstages = TSForwardGetStages_IMEXGLM;
  ts->ops->forwardreset     = TSForwardReset_IMEXGLM;
  ts->ops->snesfunction     = SNESTSFormFunction_IMEXGLM;
  ts->ops->snesjacobian     = SNESTSFormJacobian_IMEXGLM;
  ts->ops->setfromoptions   = TSSetFromOptions_IMEXGLM;
  ts->ops->view             = TSView_IMEXGLM;
  ts->ops->reset            = TSReset_IMEXGLM;
  ts->ops->destroy          = TSDestroy_IMEXGLM;
  ts->usessnes              = PETSC_TRUE;
  ts->default_adapt_type    = TSADAPTBASIC;
  glm->run.problem          = (GLMProblem){.ts = ts, .pool = &glm->pool};
  GLMSettingsSetDefaults(glm);
  PetscCall(GLMSetMethod(ts, GLMRegistryFind(TSIMEXGLMSUPER4), PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

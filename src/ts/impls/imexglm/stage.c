/* One stage: the equation that the SNES sees, on the fine DM and on coarse and subdomain DMs. */
#include "imexglmimpl.h"

static const char knownName[] = "TSIMEXGLM_Z", slopeName[] = "TSIMEXGLM_Ydot";

static PetscErrorCode GetStates(Vec Y, Vec Ydot, PetscObjectState states[2])
{
  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)Y, &states[0]));
  PetscCall(PetscObjectStateGet((PetscObject)Ydot, &states[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms Ydot = shift (Y - Z) on the SNES's DM and lends that DM to the TS, whose callbacks ask it for their grid. */
static PetscErrorCode BeginCallback(TS ts, SNES snes, Vec Y, DM *own, Vec *Ydot)
{
  GLMStage *stage = &((TS_IMEXGLM *)ts->data)->stage;
  Vec       Z     = stage->Z;
  DM        dm;

  PetscFunctionBegin;
  PetscCheck(stage->Ydot, PetscObjectComm((PetscObject)ts), PETSC_ERR_ORDER, "The SNES of a TSIMEXGLM has equations only during a stage");
  PetscCall(SNESGetDM(snes, &dm));
  *Ydot = stage->Ydot;
  if (dm != ts->dm) {
    *Ydot = NULL;
    PetscCall(DMGetNamedGlobalVector(dm, knownName, &Z));
    PetscCall(DMGetNamedGlobalVector(dm, slopeName, Ydot));
  }
  PetscCall(VecAXPBYPCZ(*Ydot, -stage->shift, stage->shift, 0, Z, Y));
  stage->source = dm == ts->dm ? Y : NULL;
  PetscCall(GetStates(Y, *Ydot, stage->states));
  if (dm != ts->dm) PetscCall(DMRestoreNamedGlobalVector(dm, knownName, &Z));
  *own   = ts->dm;
  ts->dm = dm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndCallback(TS ts, DM own, Vec *Ydot)
{
  PetscFunctionBegin;
  if (ts->dm != own) PetscCall(DMRestoreNamedGlobalVector(ts->dm, slopeName, Ydot));
  ts->dm = own;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESTSFormFunction_IMEXGLM(SNES snes, Vec Y, Vec F, TS ts)
{
  const TS_IMEXGLM *glm = (TS_IMEXGLM *)ts->data;
  DM                own;
  Vec               Ydot;

  PetscFunctionBegin;
  PetscCall(BeginCallback(ts, snes, Y, &own, &Ydot));
  PetscCall(TSComputeIFunction(ts, glm->stage.time, Y, Ydot, F, (PetscBool)!glm->fullyImplicit));
  PetscCall(EndCallback(ts, own, &Ydot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESTSFormJacobian_IMEXGLM(SNES snes, Vec Y, Mat A, Mat B, TS ts)
{
  const TS_IMEXGLM *glm = (TS_IMEXGLM *)ts->data;
  DM                own;
  Vec               Ydot;

  PetscFunctionBegin;
  PetscCall(BeginCallback(ts, snes, Y, &own, &Ydot));
  PetscCall(TSComputeIJacobian(ts, glm->stage.time, Y, Ydot, glm->stage.shift, A, B, (PetscBool)!glm->fullyImplicit));
  PetscCall(EndCallback(ts, own, &Ydot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the hooks of the TS's own DM have a context. The DMs made from it may outlive the TS, and keep Z under a name. */
static PetscErrorCode Transfer(DM from, DM to, const GLMStage *stage, Mat restriction, Vec scale, VecScatter scatter)
{
  Vec Z = stage ? stage->Z : NULL, image = NULL;

  PetscFunctionBegin;
  if (stage && !stage->Ydot) PetscFunctionReturn(PETSC_SUCCESS); /* another solver shares the DM */
  if (!stage) PetscCall(DMGetNamedGlobalVector(from, knownName, &Z));
  PetscCall(DMGetNamedGlobalVector(to, knownName, &image));
  if (scatter) {
    PetscCall(VecScatterBegin(scatter, Z, image, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(scatter, Z, image, INSERT_VALUES, SCATTER_FORWARD));
  } else {
    PetscCall(MatRestrict(restriction, Z, image));
    if (scale) PetscCall(VecPointwiseMult(image, scale, image));
  }
  PetscCall(DMRestoreNamedGlobalVector(to, knownName, &image));
  if (!stage) PetscCall(DMRestoreNamedGlobalVector(from, knownName, &Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestrictHook(DM fine, Mat restriction, Vec scale, PETSC_UNUSED Mat injection, DM coarse, void *stage)
{
  return Transfer(fine, coarse, (GLMStage *)stage, restriction, scale, NULL);
}

static PetscErrorCode CoarsenHook(PETSC_UNUSED DM fine, DM coarse, PETSC_UNUSED void *stage)
{
  return DMCoarsenHookAdd(coarse, CoarsenHook, RestrictHook, NULL);
}

static PetscErrorCode SubdomainRestrictHook(DM dm, VecScatter global, PETSC_UNUSED VecScatter local, DM subdomain, void *stage)
{
  return Transfer(dm, subdomain, (GLMStage *)stage, NULL, NULL, global);
}

static PetscErrorCode SubdomainHook(PETSC_UNUSED DM dm, DM subdomain, PETSC_UNUSED void *stage)
{
  return DMSubDomainHookAdd(subdomain, SubdomainHook, SubdomainRestrictHook, NULL);
}

/* Moves the hooks to this DM, or with NULL removes them. */
PetscErrorCode GLMStageHookDM(TS ts, DM dm)
{
  TS_IMEXGLM *glm = (TS_IMEXGLM *)ts->data;

  PetscFunctionBegin;
  if (dm == glm->hooked) PetscFunctionReturn(PETSC_SUCCESS);
  if (glm->hooked) {
    PetscCall(DMCoarsenHookRemove(glm->hooked, CoarsenHook, RestrictHook, &glm->stage));
    PetscCall(DMSubDomainHookRemove(glm->hooked, SubdomainHook, SubdomainRestrictHook, &glm->stage));
    PetscCall(DMDestroy(&glm->hooked));
  }
  if (dm) {
    PetscCall(DMCoarsenHookAdd(dm, CoarsenHook, RestrictHook, &glm->stage));
    PetscCall(DMSubDomainHookAdd(dm, SubdomainHook, SubdomainRestrictHook, &glm->stage));
    PetscCall(PetscObjectReference((PetscObject)dm));
  }
  glm->hooked = dm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lets the adaptor judge the stage. Without error control nothing would lengthen the step again, so PETSc's default of one failure holds. */
static PetscErrorCode Check(TS ts, PetscReal time, Vec Y, PetscBool *ok)
{
  const PetscInt allowed = ts->max_snes_failures;

  PetscFunctionBegin;
  if (allowed == GLM_DEFAULT_SNES_FAILURES && !((TS_IMEXGLM *)ts->data)->control.adaptive) ts->max_snes_failures = 1;
  PetscCall(TSAdaptCheckStage(ts->adapt, ts, time, Y, ok));
  ts->max_snes_failures = allowed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reports an infinity or a NaN as the failed solve that it would have caused. */
PetscErrorCode GLMStageNotFinite(TS ts, Vec Y, PetscBool *ok)
{
  PetscFunctionBegin;
  PetscCall(SNESSetConvergedReason(ts->snes, GLM_SNES_DIVERGED_NAN));
  PetscCall(Check(ts, ts->ptime, Y, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Solves Y = Z + g(time, Y)/shift from the guess in Y, with Z in the stage. G gets shift (Y - Z), which is g without the
  solver error that an evaluation would multiply by the stiffness. If there is no g, G is not touched.
*/
PetscErrorCode GLMStageSolve(TS ts, PetscReal time, PetscReal shift, Vec Y, Vec safeGuess, Vec G, PetscBool *ok)
{
  TS_IMEXGLM      *glm   = (TS_IMEXGLM *)ts->data;
  GLMStage        *stage = &glm->stage;
  PetscObjectState states[2];

  PetscFunctionBegin;
  PetscCall(TSPreStage(ts, time));
  if (glm->has[GLM_IMPLICIT]) {
    stage->time   = time;
    stage->shift  = shift;
    stage->Ydot   = G;
    stage->source = NULL;
    PetscCall(PetscLogEventBegin(GLM_Stage, ts, 0, 0, 0));
    PetscCall(GLMNewtonSolve(ts, Y, safeGuess));
    PetscCall(PetscLogEventEnd(GLM_Stage, ts, 0, 0, 0));
    stage->Ydot = NULL;
    /* Newton's last residual has usually formed G already. */
    PetscCall(GetStates(Y, G, states));
    if (stage->source != Y || states[0] != stage->states[0] || states[1] != stage->states[1])
      PetscCall(VecAXPBYPCZ(G, -shift, shift, 0, stage->Z, Y));
  } else {
    PetscCall(VecCopy(stage->Z, Y));
    PetscCall(SNESSetConvergedReason(ts->snes, SNES_CONVERGED_ITS));
  }
  PetscCall(Check(ts, time, Y, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *F gets a vector with f(time, Y), if there is an f. A NaN in it shows at the end of the step, but a debug PETSc would abort first. */
PetscErrorCode GLMStageExplicit(TS ts, PetscReal time, Vec Y, Vec *F, PetscBool *ok)
{
  TS_IMEXGLM *glm  = (TS_IMEXGLM *)ts->data;
  PetscReal   norm = 0;

  PetscFunctionBegin;
  if (!glm->has[GLM_EXPLICIT]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMPoolGet(&glm->pool, F));
  PetscCall(TSComputeRHSFunction(ts, time, Y, *F));
  if (PetscDefined(USE_DEBUG)) PetscCall(VecNorm(*F, NORM_2, &norm));
  if (PetscIsInfOrNanReal(norm)) PetscCall(GLMStageNotFinite(ts, Y, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMStagePost(TS ts, PetscReal time, PetscInt index, Vec Y)
{
  TS_IMEXGLM *glm = (TS_IMEXGLM *)ts->data;

  PetscFunctionBegin;
  if (ts->poststage && !glm->stages) PetscCall(VecDuplicateVecs(ts->vec_sol, glm->tab.s, &glm->stages));
  if (!glm->stages) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(Y, glm->stages[index]));
  PetscCall(TSPostStage(ts, time, index, glm->stages));
  PetscFunctionReturn(PETSC_SUCCESS);
}

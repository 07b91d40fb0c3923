/* The stage equation as the SNES sees it, on the TS's DM and on coarse and subdomain DMs. */
#include "imexglmimpl.h"

static const char knownName[] = "TSIMEXGLM_Z", slopeName[] = "TSIMEXGLM_Ydot";

/* F, or with A its Jacobian, at Y and Ydot = shift (Y - Z). The SNES's DM is lent to the TS, whose callbacks ask it for their grid. */
static PetscErrorCode Evaluate(TS ts, SNES snes, Vec Y, Vec F, Mat A, Mat B)
{
  const GLMStage *stage = &GLMOf(ts)->run.problem.stage;
  const PetscBool split = GLMOf(ts)->run.problem.split;
  Vec             Z = stage->Z, Ydot = stage->Ydot;
  DM              dm, own            = ts->dm;
  PetscErrorCode  error;

  PetscFunctionBegin;
  PetscCheck(Z, PetscObjectComm((PetscObject)ts), PETSC_ERR_ORDER, "The SNES of a TSIMEXGLM has equations only during a stage");
  PetscCall(SNESGetDM(snes, &dm));
  if (dm != own) PetscCall(DMGetNamedGlobalVector(dm, knownName, &Z));
  if (dm != own) PetscCall(DMGetNamedGlobalVector(dm, slopeName, &Ydot));
  PetscCall(GLMTermsEvaluate(&(GLMTerms){2, {Y, Z}, {stage->shift, -stage->shift}}, Ydot));
  ts->dm = dm;
  error  = A ? TSComputeIJacobian(ts, stage->time, Y, Ydot, stage->shift + stage->boost, A, B, split)
             : TSComputeIFunction(ts, stage->time, Y, Ydot, F, split);
  ts->dm = own;
  if (dm != own) PetscCall(DMRestoreNamedGlobalVector(dm, knownName, &Z));
  if (dm != own) PetscCall(DMRestoreNamedGlobalVector(dm, slopeName, &Ydot));
  PetscCall(error);
  if (F && stage->boost > 0 && dm == own) PetscCall(GLMDifferencesBoost(&GLMOf(ts)->run.problem, Y, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESTSFormFunction_IMEXGLM(SNES snes, Vec Y, Vec F, TS ts)
{
  return Evaluate(ts, snes, Y, F, NULL, NULL);
}

PetscErrorCode SNESTSFormJacobian_IMEXGLM(SNES snes, Vec Y, Mat A, Mat B, TS ts)
{
  return Evaluate(ts, snes, Y, NULL, A, B);
}

/* Only the hooks of the TS's own DM have a context. The DMs made from it may outlive the TS, and keep Z under a name. */
static PetscErrorCode Transfer(DM from, DM to, const GLMStage *stage, Mat restriction, Vec scale, VecScatter scatter)
{
  Vec Z = stage ? stage->Z : NULL, image = NULL;

  PetscFunctionBegin;
  if (stage && !stage->Z) PetscFunctionReturn(PETSC_SUCCESS); /* another solver shares the DM */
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
PetscErrorCode GLMHookDM(TS ts, DM dm)
{
  TS_IMEXGLM *glm   = GLMOf(ts);
  GLMStage   *stage = &glm->run.problem.stage;

  PetscFunctionBegin;
  if (dm == glm->hooked) PetscFunctionReturn(PETSC_SUCCESS);
  if (glm->hooked) {
    PetscCall(DMCoarsenHookRemove(glm->hooked, CoarsenHook, RestrictHook, stage));
    PetscCall(DMSubDomainHookRemove(glm->hooked, SubdomainHook, SubdomainRestrictHook, stage));
    PetscCall(DMDestroy(&glm->hooked));
  }
  if (dm) {
    PetscCall(DMCoarsenHookAdd(dm, CoarsenHook, RestrictHook, stage));
    PetscCall(DMSubDomainHookAdd(dm, SubdomainHook, SubdomainRestrictHook, stage));
    PetscCall(PetscObjectReference((PetscObject)dm));
  }
  glm->hooked = dm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

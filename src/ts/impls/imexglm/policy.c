/* Which solver settings the user has left to the stepper. A setting is the user's if an option names it or its value is not PETSc's default. */
#include "imexglmimpl.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/linesearchimpl.h>
#include <petsc/private/snesimpl.h>

static PetscErrorCode AnyOption(PetscObject object, const char *const names[], PetscBool *found)
{
  PetscFunctionBegin;
  *found = PETSC_FALSE;
  for (; *names && !*found; names++) PetscCall(PetscOptionsHasName(object->options, object->prefix, *names, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMPolicyReadOptions(TS ts)
{
  static const char *const lag[]        = {"-snes_lag_jacobian", "-snes_lag_preconditioner", NULL};
  static const char *const lineSearch[] = {"-snes_linesearch_type",
                                           "-snes_linesearch_damping",
                                           "-snes_linesearch_order",
                                           "-snes_linesearch_maxstep",
                                           "-snes_linesearch_monitor",
                                           "-snes_linesearch_minlambda",
                                           "-snes_linesearch_alpha",
                                           "-snes_linesearch_maxlambda",
                                           "-snes_linesearch_max_it",
                                           "-snes_linesearch_keeplambda",
                                           NULL};
  static const char *const newton[]     = {"-snes_rtol", "-snes_atol", "-snes_stol", "-snes_convergence_test", NULL};
  static const char *const krylov[]     = {"-ksp_rtol", "-ksp_atol", "-ksp_convergence_test", NULL};
  static const char *const type[]       = {"-ksp_type", NULL};
  GLMPolicy               *policy       = &((TS_IMEXGLM *)ts->data)->policy;
  SNES                     snes;
  KSP                      ksp;

  PetscFunctionBegin;
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(AnyOption((PetscObject)snes, lag, &policy->userLag));
  PetscCall(AnyOption((PetscObject)snes, lineSearch, &policy->userLineSearch));
  PetscCall(AnyOption((PetscObject)snes, newton, &policy->userSNESTolerance));
  PetscCall(AnyOption((PetscObject)ksp, krylov, &policy->userKSPTolerance));
  PetscCall(AnyOption((PetscObject)ksp, type, &policy->userKSPType));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PetscObjectTypeCompare() for use inside a condition; the object may be NULL. */
PetscBool GLMIsType(const void *object, const char type[])
{
  const char *name = object ? ((const struct _p_PetscObject *)object)->type_name : NULL;

  return (PetscBool)(name && strcmp(name, type) == 0);
}

/* A SNES without a type is about to become NEWTONLS. */
static PetscBool IsNewton(SNES snes)
{
  return (PetscBool)(!snes->npc && (!((PetscObject)snes)->type_name || GLMIsType(snes, SNESNEWTONLS)));
}

PetscErrorCode GLMPolicyRelease(TS ts)
{
  GLMPolicy *policy = &((TS_IMEXGLM *)ts->data)->policy;

  PetscFunctionBegin;
  if (policy->madePreonly && ts->snes && GLMIsType(ts->snes->ksp, KSPPREONLY)) PetscCall(KSPSetType(ts->snes->ksp, KSPGMRES));
  policy->madePreonly = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool KrylovIsDefault(const GLMPolicy *policy, SNES snes)
{
  return (PetscBool)(!policy->userKSPTolerance && !snes->ksp_ewconv && snes->ksp->rtol == (PetscReal)1e-5 &&
                     snes->ksp->abstol <= (PetscReal)1e-25 && snes->ksp->converged == KSPConvergedDefault);
}

/* The default GMRES applies an exact factorisation twice, only to confirm what Newton's residual shows anyway. */
static PetscErrorCode SkipKrylovIfDirect(TS ts)
{
  GLMPolicy *policy = &((TS_IMEXGLM *)ts->data)->policy;
  SNES       snes   = ts->snes;
  KSP        ksp;
  PC         pc;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  if (!policy->enabled || policy->userKSPType || !IsNewton(snes) || !KrylovIsDefault(policy, snes) || ksp->numbermonitors ||
      !ksp->guess_zero || ksp->guess || ksp->guess_knoll || !(GLMIsType(pc, PCLU) || GLMIsType(pc, PCCHOLESKY)) || snes->mf ||
      snes->jacobian != snes->jacobian_pre || snes->lagpreconditioner != 1) {
    PetscCall(GLMPolicyRelease(ts));
  } else if (GLMIsType(ksp, KSPGMRES)) {
    PetscCall(KSPSetType(ksp, KSPPREONLY));
    policy->madePreonly = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMPolicyBeginStep(TS ts)
{
  TS_IMEXGLM *glm      = (TS_IMEXGLM *)ts->data;
  PetscReal   smallest = ts->atol;
  PetscInt    size;
  SNES        snes;

  PetscFunctionBegin;
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SkipKrylovIfDirect(ts));
  glm->policy.tolerance = -1;
  if (!glm->control.adaptive || !glm->policy.enabled) PetscFunctionReturn(PETSC_SUCCESS);
  if (ts->vatol) PetscCall(VecMin(ts->vatol, NULL, &smallest));
  PetscCall(VecGetSize(ts->vec_sol, &size));
  glm->policy.tolerance = smallest * (ts->adapt->wnormtype == NORM_2 ? PetscSqrtReal((PetscReal)size) : 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMPolicyGetFreedom(TS ts, GLMFreedom *freedom)
{
  const GLMPolicy *policy = &((TS_IMEXGLM *)ts->data)->policy;
  SNES             snes   = ts->snes;
  const PetscBool  newton = IsNewton(snes);
  SNESLineSearch   search;
  PetscReal        limit;

  PetscFunctionBegin;
  *freedom = (GLMFreedom){.ksponly = (PetscBool)(!snes->npc && GLMIsType(snes, SNESKSPONLY)), .preonly = GLMIsType(snes->ksp, KSPPREONLY)};
  freedom->hooked = (PetscBool)(newton || freedom->ksponly);
  if (!policy->enabled || !freedom->hooked) PetscFunctionReturn(PETSC_SUCCESS);
  /* A test of the user's own may stop after a fixed number of iterations, which with an old matrix would not be enough. */
  freedom->reuse     = (PetscBool)(!policy->userLag && snes->lagjacobian == 1 && snes->lagpreconditioner == 1 &&
                               (!newton || snes->ops->converged == SNESConvergedDefault));
  freedom->ownKrylov = (PetscBool)(!freedom->preonly && KrylovIsDefault(policy, snes));
  if (!newton) PetscFunctionReturn(PETSC_SUCCESS);
  if (!((PetscObject)snes)->type_name) PetscCall(SNESSetType(snes, SNESNEWTONLS));
  freedom->ownTest = (PetscBool)(!policy->userSNESTolerance && snes->ops->converged == SNESConvergedDefault &&
                                 snes->rtol == (PetscReal)1e-8 && snes->stol == (PetscReal)1e-8 && snes->abstol <= (PetscReal)1e-25);
  PetscCall(SNESGetLineSearch(snes, &search));
  PetscCall(SNESLineSearchGetTolerances(search, NULL, &limit, NULL, NULL, NULL, NULL));
  freedom->wholeUpdate = (PetscBool)(limit == (PetscReal)GLM_LINE_SEARCH_LIMIT && !search->ops->precheck && !search->ops->postcheck &&
                                     !GLMIsType(search, SNESLINESEARCHSHELL));
  freedom->fullStep    = (PetscBool)(freedom->wholeUpdate && !policy->userLineSearch && GLMIsType(search, SNESLINESEARCHBT) &&
                                  search->damping == 1 && search->order == SNES_LINESEARCH_ORDER_CUBIC && !search->monitor);
  PetscFunctionReturn(PETSC_SUCCESS);
}

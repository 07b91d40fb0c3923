/* Reuse saves matrices but never changes an answer, and the user's settings win. */
#include "scalar.h"

#define EXACT_SOLVES "-ts_imexglm_solver_policy 0 -snes_rtol 1e-13 -snes_stol 1e-14 -ksp_rtol 1e-13 -snes_linesearch_type basic"

static PetscErrorCode SameAnswer(const char description[], const char method[], const char options[], PetscInt steps)
{
  Problem  *problem;
  Result    result;
  PetscReal distance;
  Vec       exact, reused;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, description, &problem));
  PetscCall(VecDuplicate(problem->initial, &exact));
  PetscCall(VecDuplicate(problem->initial, &reused));
  PetscCall(ProblemSolve(problem, Text("-ts_imexglm_type %s %s", method, options), steps, reused, &result));
  CHECK(result.reason == TS_CONVERGED_TIME, "%s, %s %s: reason %d", description, method, options, (int)result.reason);
  PetscCall(ProblemSolve(problem, Text("-ts_imexglm_type %s " EXACT_SOLVES, method), steps, exact, &result));
  CHECK(result.reason == TS_CONVERGED_TIME, "%s, %s, with exact solves: reason %d", description, method, (int)result.reason);
  PetscCall(ProblemMeasure(problem, exact, &result));
  PetscCall(Distance(exact, reused, &distance));
  CHECK(distance < 0.1 * result.error + 1e-9, "%s, %s %s: reuse moved the answer by %g, and its error is %g", description, method, options,
        (double)distance, (double)result.error);
  PetscCall(VecDestroy(&exact));
  PetscCall(VecDestroy(&reused));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobians(const char options[], PetscBool reused)
{
  Scalar   scalar = {.rate = -2, .slope = 1};
  PetscInt iterations;

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(&scalar, "fg", Text(FIXED "%s", options)));
  PetscCall(TSSolve(scalar.ts, scalar.u));
  PetscCall(TSGetSNESIterations(scalar.ts, &iterations));
  CHECK(scalar.jacobians == (reused ? 2 : iterations), "'%s' made %d Jacobians in %d iterations", options, (int)scalar.jacobians,
        (int)iterations);
  PetscCall(ScalarCheck(options, scalar.u, PetscExpReal(-1), 1e-7));
  PetscCall(ScalarClose(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WatchKrylov(KSP ksp, PETSC_UNUSED PetscInt iteration, PETSC_UNUSED PetscReal norm, void *rtol)
{
  return KSPGetTolerances(ksp, (PetscReal *)rtol, NULL, NULL, NULL);
}

static PetscErrorCode OneIteration(PETSC_UNUSED SNES snes, PetscInt iteration, PETSC_UNUSED PetscReal xnorm, PETSC_UNUSED PetscReal snorm,
                                   PETSC_UNUSED PetscReal fnorm, SNESConvergedReason *reason, void *calls)
{
  ++*(PetscInt *)calls;
  *reason = iteration >= 1 ? SNES_CONVERGED_ITS : SNES_CONVERGED_ITERATING;
  return PETSC_SUCCESS;
}

/* The user's tolerance and test are used during the solve, and the SNES is left as it was found. */
static PetscErrorCode UserSettings(PetscBool own)
{
  Scalar    scalar = {.rate = -2, .slope = 1};
  PetscReal during = 0, before, after;
  PetscInt  calls  = 0, lag;
  SNES      snes;
  KSP       ksp;

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(&scalar, "fg", own ? FIXED "-ksp_rtol 1e-5" : FIXED));
  PetscCall(TSGetSNES(scalar.ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPMonitorSet(ksp, WatchKrylov, &during, NULL));
  if (own) PetscCall(SNESSetConvergenceTest(snes, OneIteration, &calls, NULL));
  PetscCall(KSPGetTolerances(ksp, &before, NULL, NULL, NULL));
  PetscCall(TSSolve(scalar.ts, scalar.u));
  PetscCall(KSPGetTolerances(ksp, &after, NULL, NULL, NULL));
  PetscCall(SNESGetLagJacobian(snes, &lag));
  CHECK(after == before && lag == 1 && (own ? during == 1e-5 && after == 1e-5 : during >= 1e-5 && during <= 0.1) && (calls > 400) == own,
        "rtol %g during and %g after, lag %d, %d tests", (double)during, (double)after, (int)lag, (int)calls);
  PetscCall(ScalarClose(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Shorten(PETSC_UNUSED SNESLineSearch search, PETSC_UNUSED Vec U, Vec update, PetscBool *changed,
                              PETSC_UNUSED void *context)
{
  *changed = PETSC_TRUE;
  return VecScale(update, 0.9);
}

typedef enum { BY_HOOK, BY_DAMPING, BY_LENGTH } Shortening;

/* A line search set up in code, here to shorten the updates, is obeyed, and what it leaves undone is not taken for solved. */
static PetscErrorCode ShortenedUpdates(Shortening how)
{
  Scalar         scalar = {.rate = -2, .slope = 1};
  PetscInt       solves, iterations;
  SNES           snes;
  SNESLineSearch search;

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(&scalar, "fg", FIXED "-ksp_type gmres -pc_type jacobi"));
  PetscCall(TSGetSNES(scalar.ts, &snes));
  PetscCall(SNESGetLineSearch(snes, &search));
  if (how == BY_HOOK) PetscCall(SNESLineSearchSetPreCheck(search, Shorten, NULL));
  else if (how == BY_DAMPING) PetscCall(SNESLineSearchSetDamping(search, 0.9));
  else {
    PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHBT));
    PetscCall(SNESLineSearchSetTolerances(search, PETSC_DEFAULT, 1e-3, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  }
  PetscCall(CountSolves(scalar.ts, &solves));
  PetscCall(TSSolve(scalar.ts, scalar.u));
  PetscCall(TSGetSNESIterations(scalar.ts, &iterations));
  CHECK(iterations > solves + 8, "%d iterations in %d solves: the updates were taken whole", (int)iterations, (int)solves);
  PetscCall(ScalarCheck("shortened updates", scalar.u, PetscExpReal(-1), 1e-9));
  PetscCall(ScalarClose(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  FOR_METHODS (method) {
    PetscCall(SameAnswer("varying_stiffness", method->name, "", 100));
    PetscCall(SameAnswer("varying_stiffness", method->name, "-snes_type ksponly", 100));
    PetscCall(SameAnswer("varying_stiffness", method->name, "-snes_type ksponly -ksp_type preonly", 100));
    PetscCall(SameAnswer("varying_stiffness", method->name, "-snes_rtol 0.1", 100));
    PetscCall(SameAnswer("varying_stiffness", method->name, "-snes_max_it 1 -snes_convergence_test skip", 100));
    PetscCall(SameAnswer("cubic", method->name, "", 100));
    PetscCall(SameAnswer("van_der_pol_slow", method->name, "", 20));
  }
  PetscCall(SameAnswer("van_der_pol_slow", "super4", "-snes_rtol 1e-12 -snes_linesearch_type bt", 20));
  PetscCall(Jacobians("", PETSC_TRUE));
  PetscCall(Jacobians("-snes_type ksponly", PETSC_TRUE));
  PetscCall(Jacobians("-snes_lag_jacobian 1", PETSC_FALSE));
  if (PetscGlobalSize == 1) PetscCall(Jacobians("-pc_type lu -ksp_guess_type fischer", PETSC_TRUE)); /* preonly would refuse the guess */
  PetscCall(Jacobians("-ts_imexglm_solver_policy 0", PETSC_FALSE));
  PetscCall(UserSettings(PETSC_TRUE));
  PetscCall(UserSettings(PETSC_FALSE));
  PetscCall(ShortenedUpdates(BY_HOOK));
  PetscCall(ShortenedUpdates(BY_DAMPING));
  if (PETSC_VERSION_LT(3, 24, 0)) PetscCall(ShortenedUpdates(BY_LENGTH)); /* later, the default line search has no limit on the length */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: output/empty.out

TEST*/

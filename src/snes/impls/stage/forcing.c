/* The relative tolerance of a linear solve, where the user has set none: as accurate as the stage needs, and no more. */
#include "stage.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/snesimpl.h>

#define DEFAULT_RTOL   1e-5 /* PETSc's */
#define DEFAULT_ATOL   1e-50
#define DEFAULT_MAX_IT 10000
#define MARK           (DEFAULT_RTOL * (1 + 16 * PETSC_MACHINE_EPSILON)) /* no user's number, so even a 1e-5 of theirs is told from it */
#define PART           0.03 /* of the error allowed: what a Krylov method leaves is rough in time, and the error estimate amplifies it */
#define SAFETY         0.3  /* the same where nothing is estimated: a KSP's norm is not the error */
#define LOOSEST        0.1  /* a looser one saves no iteration */
#define TIGHTEST       1e-5 /* beyond it a second iteration costs little more, and cannot stall on roundoff */

/* The SNES becomes ours, or stops being so. */
PetscErrorCode GLMForcingMark(SNES snes, PetscBool ours)
{
  KSP       ksp   = snes->ksp;
  PetscBool named = PETSC_FALSE;

  PetscFunctionBegin;
  if (ours) PetscCall(SNESGetKSP(snes, &ksp));
  if (ours) PetscCall(PetscOptionsHasName(((PetscObject)ksp)->options, ((PetscObject)ksp)->prefix, "-ksp_rtol", &named));
  if (ours && !named && ksp->rtol == (PetscReal)DEFAULT_RTOL) ksp->rtol = MARK;
  if (!ours && ksp && ksp->rtol == (PetscReal)MARK) ksp->rtol = DEFAULT_RTOL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A test of the nonlinear residual was chosen with accurate linear solves in mind, so it too leaves the KSP as it is. */
PetscBool GLMForcingIsOurs(SNES snes)
{
  const KSP ksp = snes->ksp;

  return (PetscBool)(ksp && ksp->rtol == (PetscReal)MARK && ksp->abstol == (PetscReal)DEFAULT_ATOL &&
                     ksp->converged == KSPConvergedDefault && !snes->ksp_ewconv && !GLMSolverHasUserTest(snes));
}

/* The loosest that the KSP's own tolerance can be. */
PetscReal GLMForcingLoosest(SNES snes)
{
  return snes->ksp_ewconv ? 1 : snes->ksp->rtol;
}

/*
  For a residual of this norm, and at most `loosest`; or 0 to leave the KSP alone. With tolerances, the update is expected in
  proportion to the last. Without them, the error allowed is a share of the first update.
*/
PetscReal GLMForcing(const GLMSolver *solver, PetscReal norm, PetscReal loosest)
{
  const GLMSolverGoal *goal  = &solver->goal;
  const GLMSolverAge  *age   = &solver->age;
  const PetscReal      trust = PetscExpReal(-age->doubt);
  PetscReal            need;

  if (goal->recorded || !goal->safe || !GLMForcingIsOurs(solver->snes)) return GLMForcingLoosest(solver->snes) > loosest ? loosest : 0;
  if (!goal->tolerance) need = SAFETY * goal->share;
  else need = age->reach > 0 ? PART * goal->share * goal->shift / (age->reach * norm) : 0;
  return PetscMax(PetscMin(trust * PetscMin(PetscMax(need, SAFETY * goal->part), LOOSEST), loosest), TIGHTEST);
}

/* The limit on iterations for a solve with our tolerance. It is the user's, unless a failure costs only a shorter step. */
PetscInt GLMForcingBudget(const GLMSolver *solver)
{
  const GLMSolverGoal *goal = &solver->goal;
  const SNES           snes = solver->snes;
  const KSP            ksp  = snes->ksp;

  if (!goal->hasty || goal->budget == 0 || ksp->max_it != DEFAULT_MAX_IT || ksp->errorifnotconverged || snes->errorifnotconverged)
    return ksp->max_it;
  return (PetscInt)PetscMin(goal->budget, DEFAULT_MAX_IT);
}

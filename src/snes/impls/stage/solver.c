/* One stage, by whichever SNES type there is. A type that the user chose is steered by its first guess and its lags alone. */
#include "stage.h"
#include <petsc/private/snesimpl.h>

#define MAX_DELAY   64
#define GUESS_ERROR 1e-4 /* relative; PETSc's default tolerance asks for 1e-8 of it, which is still above roundoff */

typedef struct {
  Vec      b, X;
  PetscInt iterations, linearIterations;
} Task;

/* SNESSolve() with these lags in the SNES and its nonlinear preconditioners; 0 leaves the user's, which come back in any case. */
static PetscErrorCode SolveWithLag(SNES snes, SNES level, PetscInt lag, Task *task)
{
  PetscInt       jacobian, preconditioner;
  PetscErrorCode error;

  PetscFunctionBegin;
  if (!level || !lag) {
    PetscCall(SNESSolve(snes, task->b, task->X));
    task->iterations += snes->iter;
    task->linearIterations += snes->linear_its;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SNESGetLagJacobian(level, &jacobian));
  PetscCall(SNESGetLagPreconditioner(level, &preconditioner));
  PetscCall(SNESSetLagJacobian(level, lag));
  PetscCall(SNESSetLagPreconditioner(level, 1));
  error = SolveWithLag(snes, level->npc, lag, task);
  PetscCall(SNESSetLagJacobian(level, jacobian == -2 ? -1 : jacobian));
  PetscCall(SNESSetLagPreconditioner(level, preconditioner == -2 ? -1 : preconditioner));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a new matrix if `renew`, and otherwise as the user's lags say. */
static PetscErrorCode SolveAsChosen(GLMSolver *solver, PetscBool renew, Task *task)
{
  SNES snes = solver->snes;

  PetscFunctionBegin;
  if (renew) {
    solver->age.shift = 0;
    PetscCall(GLMSolverWork(task->X, &solver->point));
    PetscCall(VecCopy(task->X, solver->point));
  }
  PetscCall(SolveWithLag(snes, snes, renew ? 1 : 0, task));
  if (renew && snes->iter && snes->reason > 0) PetscCall(GLMSolverNoteMatrix(solver));
  else if (snes->jacobian_pre) PetscCall(PetscObjectStateGet((PetscObject)snes->jacobian_pre, &solver->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPONLY never looks at its result, so after an old matrix we must. If that fails, X is the guess again. */
static PetscErrorCode SolveWithOldMatrix(GLMSolver *solver, Task *task, PetscBool *accurate)
{
  SNES       snes = solver->snes;
  Vec        X = task->X, R = snes->vec_func, D = snes->vec_sol_update;
  GLMVerdict verdict;
  PetscReal  norm;

  PetscFunctionBegin;
  PetscCall(GLMSolverWork(X, &solver->before));
  PetscCall(GLMSolverWork(X, &solver->linear));
  PetscCall(SolveWithLag(snes, snes, -1, task));
  *accurate = PETSC_FALSE;
  if (snes->reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (snes->numbermonitors) { /* it has evaluated the new residual for them */
    PetscCall(VecWAXPY(solver->linear, 1, D, X));
    PetscCall(SNESComputeFunction(snes, solver->linear, solver->before));
  } else PetscCall(VecCopy(R, solver->before));
  PetscCall(GLMSolverNorm(D, &norm));
  if (PetscIsInfOrNanReal(norm)) PetscFunctionReturn(VecCopy(solver->goal.safe, X));
  PetscCall(GLMSolverTrust(solver, X, solver->before, D, accurate));
  if (*accurate) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(snes->jacobian, D, solver->linear));
  PetscCall(VecAYPX(solver->linear, -1, solver->before));
  PetscCall(SNESComputeFunction(snes, X, R));
  PetscCall(GLMSolverJudge(solver, X, R, D, PETSC_TRUE, GLM_EXACT_SOLVE, &verdict));
  *accurate = (PetscBool)(verdict.matrix <= 1);
  if (!*accurate) PetscCall(VecAXPY(X, 1, D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveLinear(GLMSolver *solver, PetscBool has, Task *task)
{
  GLMSolverAge *age = &solver->age;
  PetscBool     accurate;

  PetscFunctionBegin;
  if (!GLMSolverMayReuse(solver)) PetscFunctionReturn(SolveAsChosen(solver, (PetscBool)!has, task));
  if (has && !age->pause && solver->snes->vec_sol_update) {
    PetscCall(SolveWithOldMatrix(solver, task, &accurate));
    age->pause = age->delay = accurate ? 0 : PetscMin(2 * age->delay + 1, MAX_DELAY);
    if (accurate) PetscFunctionReturn(PETSC_SUCCESS);
  } else age->pause = PetscMax(age->pause - 1, 0);
  PetscCall(SolveAsChosen(solver, PETSC_TRUE, task));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A tolerance relative to the first residual cannot be met from a guess that is nearly exact, so it is moved towards the safe one. */
static PetscErrorCode SolveNonlinear(GLMSolver *solver, PetscBool has, Task *task)
{
  Vec       X = task->X, safe = solver->goal.safe;
  PetscReal size, distance, weight;

  PetscFunctionBegin;
  PetscCall(GLMSolverWork(X, &solver->probe));
  PetscCall(VecWAXPY(solver->probe, -1, X, safe));
  PetscCall(GLMSolverNorm(solver->probe, &distance));
  PetscCall(GLMSolverNorm(X, &size));
  weight = GUESS_ERROR * size < distance ? GUESS_ERROR * size / distance : 1;
  PetscCall(VecAXPY(X, weight, solver->probe));
  PetscCall(SolveAsChosen(solver, (PetscBool)!has, task));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No iteration corrects a guess along the matrix's null space, so there it stays with the safe one. */
static PetscErrorCode AnchorNullSpace(GLMSolver *solver, Vec X)
{
  MatNullSpace kernel = NULL;

  PetscFunctionBegin;
  if (solver->snes->jacobian) PetscCall(MatGetNullSpace(solver->snes->jacobian, &kernel));
  if (!kernel) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPY(X, -1, solver->goal.safe));
  PetscCall(MatNullSpaceRemove(kernel, X));
  PetscCall(VecAXPY(X, 1, solver->goal.safe));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A component below its tolerance is extrapolated poorly, and a guess on the other side of zero may lead to another root. */
static PetscErrorCode KeepSigns(const GLMSolverGoal *goal, Vec X)
{
  const PetscScalar *safe, *tolerance;
  PetscScalar       *x;
  PetscInt           n;

  PetscFunctionBegin;
  if (!goal->tolerance) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(goal->safe, &safe));
  PetscCall(VecGetArrayRead(goal->tolerance, &tolerance));
  PetscCall(VecGetArray(X, &x));
  for (PetscInt i = 0; i < n; i++)
    if (PetscRealPart(x[i] * PetscConj(safe[i])) < 0 && PetscAbsScalar(safe[i]) < PetscRealPart(tolerance[i])) x[i] = safe[i];
  PetscCall(VecRestoreArray(X, &x));
  PetscCall(VecRestoreArrayRead(goal->tolerance, &tolerance));
  PetscCall(VecRestoreArrayRead(goal->safe, &safe));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves R(X) = b, or 0 for NULL, to solver->goal from the guess in X, and adds to the counts. The outcome is the SNES's reason. */
PetscErrorCode GLMSolverSolve(GLMSolver *solver, Vec b, Vec X, PetscInt *iterations, PetscInt *linearIterations)
{
  SNES           snes = solver->snes;
  Task           task = {b, X, 0, 0};
  PetscBool      ours, linear, has;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(KeepSigns(&solver->goal, X));
  PetscCall(AnchorNullSpace(solver, X));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESSTAGENEWTON, &ours));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESKSPONLY, &linear));
  if (ours) {
    PetscCall(GLMNewtonAttach(snes, solver));
    error = SolveWithLag(snes, snes, 0, &task);
    PetscCall(GLMNewtonAttach(snes, NULL));
    PetscCall(error);
  } else {
    PetscCall(GLMSolverHasMatrix(solver, &has));
    PetscCall((linear ? SolveLinear : SolveNonlinear)(solver, has, &task));
    if (snes->reason < 0) {
      PetscCall(PetscInfo(snes, "The solve ended with %s; trying again from the safe guess\n", SNESConvergedReasons[snes->reason]));
      PetscCall(VecCopy(solver->goal.safe, X));
      PetscCall(SolveAsChosen(solver, PETSC_TRUE, &task));
    }
  }
  *iterations += task.iterations;
  *linearIterations += task.linearIterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees the vectors, and forgets the matrix. */
PetscErrorCode GLMSolverReset(GLMSolver *solver)
{
  Vec *const vectors[] = {&solver->point, &solver->before, &solver->linear, &solver->first, &solver->floor, &solver->probe, &solver->row};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  solver->age = (GLMSolverAge){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMSolverIsBounded(const GLMSolver *solver, PetscBool *bounded)
{
  PetscFunctionBegin;
  *bounded = (PetscBool)(solver->snes->xl || solver->snes->xu || solver->snes->ops->computevariablebounds);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets *differ, on this rank, if a component touches a bound in one of the two vectors and not in the other. */
PetscErrorCode GLMSolverCompareContacts(const GLMSolver *solver, Vec A, Vec B, PetscMPIInt *differ)
{
  const Vec          vectors[4] = {A, B, solver->snes->xl, solver->snes->xu};
  const PetscScalar *x[4];
  PetscInt           n;

  PetscFunctionBegin;
  if (!vectors[2] || !vectors[3]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(A, &n));
  for (PetscInt k = 0; k < 4; k++) PetscCall(VecGetArrayRead(vectors[k], &x[k]));
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt k = 2; k < 4; k++) *differ |= (x[0][i] == x[k][i]) != (x[1][i] == x[k][i]);
  for (PetscInt k = 0; k < 4; k++) PetscCall(VecRestoreArrayRead(vectors[k], &x[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* W and M exactly at a point that a solve has visited, for derivatives. */
#include "problem.h"

/* A product by which the matrix is known again; or NULL if it has none but differences. */
static PetscErrorCode Sign(GLMProblem *problem, Vec *signature)
{
  Vec *v = &problem->jacobian.direction;
  Mat  W;

  PetscFunctionBegin;
  PetscCall(GLMSolverGetMatrix(&problem->solver, &W));
  if (!W) GLMPoolPut(problem->pool, signature);
  if (!W) PetscFunctionReturn(PETSC_SUCCESS);
  if (!*v) {
    PetscCall(GLMPoolGet(problem->pool, v));
    PetscCall(GLMEntriesDraw(NULL, 0, *v));
  }
  PetscCall(GLMPoolGet(problem->pool, signature));
  PetscCall(MatMult(W, *v, *signature));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A product hides a change in a column of small units. That only ages the preconditioner, but M may stay only beside an equal copy. */
static PetscErrorCode Confirm(GLMProblem *problem, PetscBool *same)
{
  PetscBool comparable;
  Mat       W;

  PetscFunctionBegin;
  PetscCall(GLMSolverGetMatrix(&problem->solver, &W));
  PetscCall(MatHasOperation(W, MATOP_EQUAL, &comparable));
  if (problem->jacobian.copy) PetscCall(MatEqual(problem->jacobian.copy, W, same));
  else if (comparable) PetscCall(MatDuplicate(W, MAT_COPY_VALUES, &problem->jacobian.copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds M, and leaves W assembled. No probe can show that M is the identity in every unit, so it is always used. */
static PetscErrorCode TakeBoth(GLMProblem *problem, GLMJacobian *jacobian)
{
  PetscFunctionBegin;
  PetscCall(GLMMassTake(problem, problem->solver.point, &jacobian->M));
  if (!jacobian->M.stored) PetscCall(GLMProblemAssemble(problem, problem->solver.point, 0, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the user's Jacobian can say that it has not changed, so it is always asked. If it has not, M and the preconditioner stay. */
PetscErrorCode GLMProblemLinearise(GLMProblem *problem, const GLMPoint *at)
{
  GLMJacobian       *jacobian = &problem->jacobian;
  GLMSolver         *solver   = &problem->solver;
  const GLMSolverAge age      = solver->age;
  const PetscBool    ours     = (PetscBool)(jacobian->formation == solver->formations + 1 && jacobian->state == solver->state);
  const PetscBool    anew     = (PetscBool)(jacobian->varies || !jacobian->copy || !ours || age.shift != at->shift);
  Vec                before   = jacobian->signature;
  PetscBool          has, same = PETSC_FALSE;

  PetscFunctionBegin;
  jacobian->signature = NULL;
  jacobian->formation = 0;
  if (anew) PetscCall(MatDestroy(&jacobian->copy));
  PetscCall(GLMProblemPoseAt(problem, at, &jacobian->Z));
  PetscCall(GLMSolverHasMatrix(solver, &has));
  if (has && !ours) PetscCall(Sign(problem, &before));
  PetscCall(anew ? TakeBoth(problem, jacobian) : GLMProblemAssemble(problem, solver->point, 0, PETSC_FALSE));
  PetscCall(Sign(problem, &jacobian->signature));
  if (has && before && jacobian->signature) PetscCall(VecEqual(before, jacobian->signature, &same));
  GLMPoolPut(problem->pool, &before);
  if (same) PetscCall(Confirm(problem, &same));
  if (same) solver->age = age;
  else if (!anew) PetscCall(TakeBoth(problem, jacobian));
  PetscCall(same ? GLMSolverKeepMatrix(solver) : GLMSolverFactorise(solver));
  jacobian->varies    = (PetscBool)!same;
  jacobian->formation = solver->formations + 1;
  jacobian->state     = solver->state;
  PetscFunctionReturn(PETSC_SUCCESS);
}

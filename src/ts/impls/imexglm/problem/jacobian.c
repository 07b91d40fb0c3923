/* W and M exactly at a point that a solve has visited, for derivatives. */
#include "problem.h"

#define UNIT (GLM_EXACT_SOLVE / 100) /* an M that is taken for the identity errs by so much at every step */

/* A product by which the matrix is known again; or NULL if it has none but differences. */
static PetscErrorCode Sign(GLMProblem *problem, Vec *signature)
{
  Vec v = NULL;
  Mat W;

  PetscFunctionBegin;
  PetscCall(GLMSolverGetMatrix(&problem->solver, &W));
  if (!W) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMPoolGet(problem->pool, &v));
  PetscCall(GLMPoolGet(problem->pool, signature));
  PetscCall(GLMEntriesDraw(NULL, 0, v));
  PetscCall(MatMult(W, v, *signature));
  GLMPoolPut(problem->pool, &v);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds M, and leaves W assembled. */
static PetscErrorCode TakeBoth(GLMProblem *problem, GLMJacobian *jacobian)
{
  PetscFunctionBegin;
  PetscCall(GLMMassTake(problem, problem->solver.point, &jacobian->M));
  if (!jacobian->M.stored) PetscCall(GLMProblemAssemble(problem, problem->solver.point, 0, PETSC_FALSE));
  PetscCall(GLMMassDiffers(problem, &jacobian->M, UNIT, &jacobian->massive));
  if (!jacobian->massive) PetscCall(GLMMassDrop(problem, &jacobian->M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the user's Jacobian can say that it has not changed, so it is always asked. If it has not, M and the preconditioner stay. */
PetscErrorCode GLMProblemLinearise(GLMProblem *problem, const GLMPoint *at)
{
  GLMJacobian       *jacobian = &problem->jacobian;
  GLMSolver         *solver   = &problem->solver;
  const GLMSolverAge age      = solver->age;
  const PetscBool    anew     = (PetscBool)(jacobian->varies || jacobian->formation != solver->formations + 1 || age.shift != at->shift);
  Vec                before = NULL, after = NULL;
  PetscBool          has, same            = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(GLMProblemPoseAt(problem, at, &jacobian->Z));
  PetscCall(GLMSolverHasMatrix(solver, &has));
  if (has) PetscCall(Sign(problem, &before));
  PetscCall(anew ? TakeBoth(problem, jacobian) : GLMProblemAssemble(problem, solver->point, 0, PETSC_FALSE));
  if (before) PetscCall(Sign(problem, &after));
  if (before) PetscCall(VecEqual(before, after, &same));
  GLMPoolPut(problem->pool, &before);
  GLMPoolPut(problem->pool, &after);
  if (same) solver->age = age;
  else if (!anew) PetscCall(TakeBoth(problem, jacobian));
  PetscCall(same ? GLMSolverKeepMatrix(solver) : GLMSolverFactorise(solver));
  jacobian->varies    = (PetscBool)!same;
  jacobian->formation = solver->formations + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The implicit function, and the equation of one stage. */
#include "problem.h"

/* F(time, u, slope), with NULL for a slope of zero. The IFunction gets a copy of the slope, since it may write to it. */
PetscErrorCode GLMProblemResidual(GLMProblem *problem, PetscReal time, Vec u, Vec slope, Vec F)
{
  Vec *copy = &problem->stage.Ydot;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(problem->pool, copy));
  PetscCall(slope ? VecCopy(slope, *copy) : VecZeroEntries(*copy));
  PetscCall(TSComputeIFunction(problem->ts, time, u, *copy, F, problem->split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The RHS function or F. */
PetscErrorCode GLMProblemEvaluate(GLMProblem *problem, PetscInt part, const GLMPoint *at, Vec *value)
{
  PetscFunctionBegin;
  PetscCall(GLMPoolGet(problem->pool, value));
  if (part == GLM_EXPLICIT) PetscCall(TSComputeRHSFunction(problem->ts, at->time, at->u, *value));
  else PetscCall(GLMProblemResidual(problem, at->time, at->u, at->slope, *value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes this the SNES's equation, until stage.Z is cleared. */
PetscErrorCode GLMProblemPose(GLMProblem *problem, PetscReal time, PetscReal shift, Vec Z)
{
  PetscFunctionBegin;
  PetscCall(GLMPoolGet(problem->pool, &problem->stage.Ydot));
  problem->stage             = (GLMStage){time, shift, Z, problem->stage.Ydot, problem->stage.base, 0, PETSC_FALSE};
  problem->solver.goal.shift = shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stage whose solution is this point, for a matrix there. *Z comes from the pool. */
PetscErrorCode GLMProblemPoseAt(GLMProblem *problem, const GLMPoint *at, Vec *Z)
{
  GLMSolver *solver = &problem->solver;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(problem->pool, Z));
  PetscCall(VecWAXPY(*Z, -1 / at->shift, at->slope, at->u));
  PetscCall(GLMSolverWork(at->u, &solver->point));
  PetscCall(VecCopy(at->u, solver->point));
  solver->goal = (GLMSolverGoal){0};
  PetscCall(GLMProblemPose(problem, at->time, at->shift, *Z));
  PetscCall(GLMSolverPose(solver, NULL, solver->point));
  GLMPoolPutPair(problem->pool, &problem->origin.Z); /* a checkpoint cannot form this matrix again */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stage's slope at Y. */
PetscErrorCode GLMProblemSlope(GLMProblem *problem, Vec Y, Vec *slope)
{
  PetscFunctionBegin;
  PetscCall(GLMPoolGet(problem->pool, slope));
  PetscCall(GLMTermsEvaluate(&(GLMTerms){2, {Y, problem->stage.Z}, {problem->stage.shift, -problem->stage.shift}}, *slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMProblemVisit(GLMProblem *problem, Vec Y, GLMPoint *at)
{
  PetscFunctionBegin;
  at->time  = problem->stage.time;
  at->shift = problem->stage.shift;
  PetscCall(GLMProblemSlope(problem, Y, &at->slope));
  PetscCall(GLMPoolKeep(problem->pool, Y, &at->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stage's matrix at X, the solver's point, for a shift that is greater by `boost`. That holds until the next call. */
PetscErrorCode GLMProblemAssemble(GLMProblem *problem, Vec X, PetscReal boost, PetscBool factorise)
{
  problem->stage.boost = boost;
  if (boost == 0) GLMPoolPut(problem->pool, &problem->stage.base);
  return GLMSolverAssemble(&problem->solver, X, factorise);
}

/* With the matrix that the last solve has left. A MATMFFD has products only within a solve, so it gives zero. */
PetscErrorCode GLMProblemMultiply(void *problem, Vec v, Vec product)
{
  Mat W;

  PetscFunctionBegin;
  PetscCall(GLMSolverGetMatrix(&((GLMProblem *)problem)->solver, &W));
  PetscCall(W ? MatMult(W, v, product) : VecZeroEntries(product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

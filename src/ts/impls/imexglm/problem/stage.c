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

/* Makes this the SNES's equation, until stage.Z is cleared. */
PetscErrorCode GLMProblemPose(GLMProblem *problem, PetscReal time, PetscReal shift, Vec Z)
{
  PetscFunctionBegin;
  PetscCall(GLMPoolGet(problem->pool, &problem->stage.Ydot));
  problem->stage             = (GLMStage){time, shift, Z, problem->stage.Ydot, 0, NULL};
  problem->solver.goal.shift = shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Notes the stage's slope at Y, and Y itself if `whole`. */
PetscErrorCode GLMProblemVisit(GLMProblem *problem, Vec Y, PetscBool whole)
{
  const GLMStage *stage = &problem->stage;
  GLMPoint       *last  = &problem->last;

  PetscFunctionBegin;
  last->time  = stage->time;
  last->shift = stage->shift;
  PetscCall(GLMPoolGet(problem->pool, &last->slope));
  PetscCall(VecAXPBYPCZ(last->slope, -stage->shift, stage->shift, 0, stage->Z, Y));
  if (!whole) GLMPoolPut(problem->pool, &last->u);
  if (whole) PetscCall(GLMPoolGet(problem->pool, &last->u));
  if (whole) PetscCall(VecCopy(Y, last->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stage's matrix at X, the solver's point, for a shift that is greater by `boost`. That holds until the next call. */
PetscErrorCode GLMProblemAssemble(GLMProblem *problem, Vec X, PetscReal boost, PetscBool factorise)
{
  problem->stage.boost = boost;
  problem->stage.point = problem->solver.point;
  return GLMSolverAssemble(&problem->solver, X, factorise);
}

/* Differences of F in the slope, beside a point that a solve visits: for M where there is no Jacobian, and for F's curvature. */
#include "problem.h"

#define NUDGE 1e-4 /* the relative change of the slope: enough to stand out from the roundoff of stiff terms */

/* product = (F(u, slope + step v) - F(u, slope)) / step. The second is `base`, unless that is NULL. */
PetscErrorCode GLMDifferencesQuotient(GLMProblem *problem, const GLMPoint *at, Vec base, PetscReal step, Vec v, Vec product)
{
  Vec work = NULL;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(problem->pool, &work));
  PetscCall(VecWAXPY(work, step, v, at->slope));
  PetscCall(GLMProblemResidual(problem, at->time, at->u, work, product));
  if (!base) PetscCall(GLMProblemResidual(problem, at->time, at->u, at->slope, work));
  PetscCall(VecAXPY(product, -1, base ? base : work));
  PetscCall(VecScale(product, 1 / step));
  GLMPoolPut(problem->pool, &work);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How much F's difference quotient changes from half the way to a slope of zero to all of it, relatively; or 0 if roundoff could do that. */
PetscErrorCode GLMDifferencesCurvature(GLMProblem *problem, const GLMPoint *at, PetscReal *curvature)
{
  Vec       base = NULL, whole = NULL, half = NULL;
  PetscReal floor, size, change;

  PetscFunctionBegin;
  *curvature = 0;
  if (!problem->given || !problem->solver.floor || !at->slope) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMPoolGet(problem->pool, &whole));
  PetscCall(GLMPoolGet(problem->pool, &half));
  PetscCall(GLMProblemEvaluate(problem, GLM_IMPLICIT, at, &base));
  PetscCall(GLMDifferencesQuotient(problem, at, base, -1, at->slope, whole));
  PetscCall(GLMDifferencesQuotient(problem, at, base, -0.5, at->slope, half));
  PetscCall(VecAXPY(whole, -1, half));
  PetscCall(VecNorm(half, NORM_1, &size));
  PetscCall(VecNorm(whole, NORM_1, &change));
  PetscCall(VecNorm(problem->solver.floor, NORM_1, &floor));
  if (change > GLM_NOISE * floor) *curvature = change / PetscMax(size, change);
  GLMPoolPut(problem->pool, &base);
  GLMPoolPut(problem->pool, &whole);
  GLMPoolPut(problem->pool, &half);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  M v. The SNES's differences move the state by `reach`, and so the slope by shift times that. Here the slope moves alone: by `part`
  times as much, or times a trifle of its size if that is more.
*/
static PetscErrorCode Nudge(GLMProblem *problem, const GLMPoint *at, Vec base, PetscReal reach, PetscReal part, Vec v, Vec product)
{
  PetscReal speed, length, step;

  PetscFunctionBegin;
  PetscCall(VecNorm(at->slope, NORM_INFINITY, &speed));
  PetscCall(VecNorm(v, NORM_INFINITY, &length));
  step = part * PetscMax(at->shift * reach, NUDGE * speed) / length;
  PetscCall(step > 0 && step < PETSC_INFINITY ? GLMDifferencesQuotient(problem, at, base, step, v, product) : VecCopy(v, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* M v, with the reach that a matrix-free solver has by default. */
PetscErrorCode GLMDifferencesApply(GLMProblem *problem, const GLMPoint *at, PetscReal part, Vec v, Vec product)
{
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(VecNorm(at->u, NORM_INFINITY, &size));
  PetscCall(Nudge(problem, at, NULL, PETSC_SQRT_MACHINE_EPSILON * (1 + size), part, v, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds boost M (Y - point) to the stage's F at Y. The point itself comes first, and only differences ask for any other Y. */
PetscErrorCode GLMDifferencesBoost(GLMProblem *problem, Vec Y, Vec F)
{
  GLMStage *stage = &problem->stage;
  GLMPoint  at    = {stage->time, stage->shift, problem->solver.point, NULL};
  Vec       v = NULL, product = NULL;
  PetscReal reach;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(problem->pool, &v));
  PetscCall(VecWAXPY(v, -1, at.u, Y));
  PetscCall(VecNorm(v, NORM_INFINITY, &reach));
  if (reach > 0) {
    PetscCall(GLMProblemSlope(problem, at.u, &at.slope));
    PetscCall(GLMPoolGet(problem->pool, &product));
    PetscCall(Nudge(problem, &at, stage->base, reach, 1, v, product));
    PetscCall(VecAXPY(F, stage->boost, product));
    stage->differenced = PETSC_TRUE;
  } else {
    PetscCall(GLMPoolGet(problem->pool, &stage->base));
    PetscCall(VecCopy(F, stage->base));
  }
  GLMPoolPut(problem->pool, &v);
  GLMPoolPut(problem->pool, &product);
  GLMPoolPut(problem->pool, &at.slope);
  PetscFunctionReturn(PETSC_SUCCESS);
}

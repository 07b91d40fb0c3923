/*
  Does g carry waves? IMEX-BDF is unstable on those that it does not resolve, and by the time that shows it has filled the solution
  with noise that nothing damps. With A the Jacobian of g, the mean of v A^2 v over random signs v is that of the eigenvalues'
  squares, which is negative if they lie mostly near the imaginary axis. Differences of the IFunction give it without a matrix.
*/
#include "imexglmimpl.h"

#define NUDGE 1e-6 /* relative to the solution, unless the tolerances are smaller */
#define FEW   8

/* v becomes A v. Both are in units of the tolerances, and zero where there is none or no mass. */
static PetscErrorCode Apply(TS ts, Vec rest, Vec unit, Vec v)
{
  TS_IMEXGLM *glm = GLMOf(ts);
  Vec         u = glm->run.history.values[0].u, moved = NULL;
  PetscReal   size, length, largest, step;

  PetscFunctionBegin;
  PetscCall(VecNorm(u, NORM_INFINITY, &size));
  PetscCall(VecNorm(v, NORM_1, &length));
  if (length == 0 || PetscIsInfOrNanReal(length)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(v, NORM_INFINITY, &length));
  PetscCall(VecNorm(unit, NORM_INFINITY, &largest));
  step = (size > 0 && largest > 0 ? PetscMin(1, NUDGE * size / largest) : 1) / length;
  PetscCall(GLMPoolGet(&glm->pool, &moved));
  PetscCall(VecPointwiseMult(moved, unit, v));
  PetscCall(VecAYPX(moved, step, u));
  PetscCall(GLMAtRest(ts, ts->ptime, moved, v));
  PetscCall(VecAXPBY(v, 1 / step, -1 / step, rest));
  if (glm->run.structure.mass) PetscCall(VecPointwiseMult(moved, unit, glm->run.structure.mass));
  else PetscCall(VecCopy(unit, moved));
  PetscCall(VecReciprocal(moved)); /* which leaves zeros */
  PetscCall(VecPointwiseMult(v, v, moved));
  GLMPoolPut(&glm->pool, &moved);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Random signs, or with `only` >= 0 that unknown alone. */
static PetscErrorCode Draw(PetscInt only, Vec signs)
{
  PetscScalar *v;
  PetscInt     first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(signs, &first, &end));
  PetscCall(VecGetArray(signs, &v));
  for (PetscInt i = first; i < end; i++) v[i - first] = only >= 0 ? i == only : (GLMScatter(i, 5) < 1.5 ? -1 : 1);
  PetscCall(VecRestoreArray(signs, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The signs cancel the cross terms only among many unknowns. Of a few, each is probed alone. */
PetscErrorCode GLMFindWaves(TS ts)
{
  TS_IMEXGLM *glm  = GLMOf(ts);
  Vec         rest = NULL, unit = NULL, signs = NULL, v = NULL;
  PetscReal   square = 0;
  PetscScalar moment;
  PetscInt    n;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(&glm->pool, &rest));
  PetscCall(GLMPoolGet(&glm->pool, &unit));
  PetscCall(GLMPoolGet(&glm->pool, &signs));
  PetscCall(GLMPoolGet(&glm->pool, &v));
  PetscCall(GLMAtRest(ts, ts->ptime, glm->run.history.values[0].u, rest));
  PetscCall(GLMScaleTolerances(&glm->stepper.scale, glm->run.history.values[0].u, 0, unit));
  PetscCall(VecGetSize(rest, &n));
  for (PetscInt round = 0; round < (n <= FEW ? n : 1); round++) {
    PetscCall(Draw(n <= FEW ? round : -1, signs));
    PetscCall(VecCopy(signs, v));
    for (PetscInt power = 0; power < 2; power++) PetscCall(Apply(ts, rest, unit, v));
    PetscCall(VecDot(v, signs, &moment));
    square -= PetscRealPart(moment) / (PetscReal)n;
  }
  glm->run.structure.frequency = square > 0 && square < PETSC_INFINITY ? PetscSqrtReal(square) : 0;
  GLMPoolPut(&glm->pool, &rest);
  GLMPoolPut(&glm->pool, &unit);
  GLMPoolPut(&glm->pool, &signs);
  GLMPoolPut(&glm->pool, &v);
  PetscFunctionReturn(PETSC_SUCCESS);
}

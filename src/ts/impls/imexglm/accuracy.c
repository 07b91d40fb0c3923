/* Is a Newton iterate accurate enough for the step, even if the matrix that made it is old? */
#include "attempt.h"

#define WEIGHTED_ERROR 0.01 /* under error control, the share of the tolerance that the solver may use */

static PetscBool IsMatrixFree(SNES snes)
{
  return (PetscBool)(snes->mf || GLMIsType(snes->jacobian, MATMFFD));
}

/* The error allowed after an update of size snorm that leaves `error`. */
static PetscErrorCode Allowance(Attempt *attempt, SNES snes, PetscReal xnorm, PetscReal snorm)
{
  const GLMPolicy *policy = &attempt->glm->policy;
  PetscReal        weighted, unused;

  PetscFunctionBegin;
  attempt->glm->matrix.lastFloor = PetscMax(policy->reduction * policy->tolerance / 10, ROUNDOFF * xnorm);
  attempt->allowed               = PetscMax(attempt->reduction * attempt->firstUpdate, attempt->glm->matrix.lastFloor);
  if (policy->tolerance < 0 || attempt->allowed <= WEIGHTED_ERROR * policy->tolerance || !(snorm < PetscSqrtReal(PETSC_MAX_REAL) * 1e-50))
    PetscFunctionReturn(PETSC_SUCCESS);
  /* A small component with a tight tolerance may hide in the 2-norm. */
  PetscCall(TSErrorWeightedENorm(attempt->ts, snes->vec_sol_update, snes->vec_sol, snes->vec_sol, attempt->ts->adapt->wnormtype, &weighted,
                                 &unused, &unused));
  if (weighted > 0) attempt->allowed = PetscMin(attempt->allowed, WEIGHTED_ERROR * snorm / weighted);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual that rounding the solution alone leaves; but one huge row must not excuse a real error in the others. */
static PetscErrorCode ResidualFloor(Attempt *attempt, SNES snes, PetscReal xnorm, PetscReal *floor)
{
  GLMMatrixAge *matrix = &attempt->glm->matrix;
  PetscBool     known;

  PetscFunctionBegin;
  if (matrix->norm < 0) {
    PetscCall(
        PetscObjectBaseTypeCompareAny((PetscObject)snes->jacobian, &known, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATSEQDENSE, MATMPIDENSE, ""));
    matrix->norm = attempt->glm->stage.shift;
    if (known) PetscCall(MatNorm(snes->jacobian, NORM_INFINITY, &matrix->norm));
  }
  *floor = xnorm * PetscMin(2 * PETSC_MACHINE_EPSILON * matrix->norm, 1e4 * ROUNDOFF / matrix->gain);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Is the iterate accurate enough? `unexplained` is the part of the residual that the linear model did not predict, and
  `linear` the relative error of the linear solve. The usual estimate is the update times rate/(1 - rate). An old matrix that
  is too stiff in some component, or a shortened step, makes that update look small, so then it must also pass a bound that
  ignores the stiffness.
*/
static PetscBool IsAccurate(Attempt *attempt, PetscReal xnorm, PetscReal snorm, PetscReal unexplained, PetscReal linear, PetscReal floor)
{
  const PetscReal rate    = attempt->fnorm > 0 ? unexplained / attempt->fnorm : 0;
  const PetscBool rounded = (PetscBool)(unexplained <= floor);

  attempt->error = snorm * (linear + (rate < 0.5 ? rate / (1 - rate) : 1));
  if (rounded && attempt->error <= attempt->allowed + 100 * ROUNDOFF * xnorm && attempt->allowed >= ROUNDOFF * xnorm) return PETSC_TRUE;
  if (attempt->error > attempt->allowed) return PETSC_FALSE;
  if ((attempt->fresh && rate < 0.5) || rounded) return PETSC_TRUE;
  attempt->error = PetscMax(attempt->error, unexplained * attempt->glm->matrix.gain);
  return (PetscBool)(attempt->error <= attempt->allowed);
}

/*
  The relative error of the update as a solution of the linear system, or -1 if the KSP does not vouch for it. KSPONLY, or an
  absolute tolerance that is met, says that the user accepts whatever error is left.
*/
static PetscReal LinearError(const Attempt *attempt, SNES snes)
{
  KSP ksp = snes->ksp;

  if (attempt->may.ksponly) return 0;
  if (!attempt->may.wholeUpdate || snes->linesearch->lambda != 1 || ksp->converged != KSPConvergedDefault) return -1;
  if (snes->lagpreconditioner != 1) return -1; /* the KSP measures through a preconditioner made for another matrix */
  if (ksp->reason == KSP_CONVERGED_ATOL) return 0;
  return ksp->reason == KSP_CONVERGED_RTOL ? ksp->rtol : -1;
}

/* Judges the iteration just made; *rate is how little the matrix helped. */
PetscErrorCode GLMJudgeIteration(Attempt *attempt, SNES snes, PetscReal xnorm, PetscReal snorm, PetscReal fnorm, PetscBool *accurate,
                                 PetscReal *rate)
{
  GLMMatrixAge *matrix = &attempt->glm->matrix;
  PetscReal     floor = 0, unexplained = fnorm;

  PetscFunctionBegin;
  if (snes->iter <= 1) matrix->lastUpdate = attempt->firstUpdate = snorm;
  if (attempt->fnorm > 0) matrix->gain = PetscMax(matrix->gain, snorm / attempt->fnorm);
  if (matrix->freshKrylov < 0) matrix->freshKrylov = snes->ksp->its;
  if (IsMatrixFree(snes)) { /* the operator is always current; only the preconditioner ages */
    attempt->fresh = PETSC_TRUE;
    matrix->waste += PetscMax(0, snes->ksp->its - 2 * matrix->freshKrylov - 1);
  } else if (!attempt->fresh && snes->iter > 2) matrix->waste++;
  PetscCall(Allowance(attempt, snes, xnorm, snorm));
  PetscCall(ResidualFloor(attempt, snes, xnorm, &floor));
  *accurate = IsAccurate(attempt, xnorm, snorm, unexplained, 0, floor);
  if (!*accurate && attempt->residual && !IsMatrixFree(snes)) {
    const PetscReal linear = LinearError(attempt, snes);

    PetscCall(VecAYPX(attempt->residual, -1, snes->vec_func));
    PetscCall(MatMultAdd(snes->jacobian, snes->vec_sol_update, attempt->residual, attempt->residual));
    PetscCall(VecNorm(attempt->residual, NORM_2, &unexplained));
    if (linear >= 0) *accurate = IsAccurate(attempt, xnorm, snorm, unexplained, linear, floor);
  }
  *rate = unexplained > floor ? unexplained / attempt->fnorm : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Linear solves for derivatives, which have no Newton iteration to make up for what the KSP leaves. Only the true residual counts. */
#include "stage.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/snesimpl.h>

#define TARGET     (GLM_EXACT_SOLVE / 20) /* of the right-hand side; it adds up over the steps */
#define ROUND      1e-6                   /* asked of the KSP at a time: less may stall on roundoff */
#define STALLED    0.9
#define MAX_ROUNDS 200
#define MAX_STALLS 4
#define UNDERFLOW  (GLM_TINY / PetscPowRealInt(PETSC_MACHINE_EPSILON, 3)) /* a stiff mode's gradient soon loses its digits */

static PetscErrorCode MultiplyTranspose(void *W, Vec v, Vec product)
{
  return MatMultTranspose((Mat)W, v, product);
}

/*
  The norm of the residual that may be left. No norm sees a row in small units, so the residual keeps only the rows that are too
  large: beside |W| |D| after a factorisation, whose pivots depend on the units, and beside |W| times the largest of D after a Krylov method.
*/
static PetscErrorCode CheckRows(GLMSolver *solver, GLMProduct *multiply, Vec D, PetscReal *floor, PetscReal *rest)
{
  MatSolverType package;
  PetscBool     factored;
  PetscReal     size = 1;
  PetscInt      row;

  PetscFunctionBegin;
  PetscCall(GLMSolverIsFactored(solver, &factored, &package));
  if (!factored) PetscCall(VecNorm(D, NORM_INFINITY, &size));
  PetscCall(GLMSolverWork(D, &solver->firstResidual));
  PetscCall(GLMEntriesGauge(multiply, solver->snes->jacobian, factored ? D : NULL, solver->probe, solver->linear, solver->firstResidual));
  PetscCall(VecScale(solver->firstResidual, size));
  PetscCall(VecShift(solver->firstResidual, UNDERFLOW));
  PetscCall(GLMSolverNorm(solver->firstResidual, floor));
  *floor *= factored ? TARGET : GLM_ROUNDOFF;
  PetscCall(GLMEntriesExceed((GLMExcess){solver->before, TARGET, solver->firstResidual, 0, NULL}, solver->probe, &row));
  *rest = 0;
  if (row >= 0) PetscCall(VecPointwiseMult(solver->before, solver->before, solver->probe));
  if (row >= 0) PetscCall(GLMSolverNorm(solver->before, rest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* R - W D, less what no solve can reach. */
static PetscErrorCode Residual(GLMSolver *solver, PetscBool transpose, Vec R, Vec D, PetscReal *norm)
{
  Mat          W = solver->snes->jacobian;
  MatNullSpace unreachable;

  PetscFunctionBegin;
  if (D) PetscCall((transpose ? MatMultTranspose : MatMult)(W, D, solver->before));
  PetscCall(D ? VecAYPX(solver->before, -1, R) : VecCopy(R, solver->before));
  PetscCall((transpose ? MatGetNullSpace : MatGetTransposeNullSpace)(W, &unreachable));
  if (unreachable) PetscCall(MatNullSpaceRemove(unreachable, solver->before));
  PetscCall(GLMSolverNorm(solver->before, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refine(GLMSolver *solver, PetscBool transpose, Vec R, Vec D, PetscReal *left)
{
  PetscReal first, norm, rest; /* of the residual, and of the part that is to be solved for */
  PetscInt  stalls = 0;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(D));
  PetscCall(Residual(solver, transpose, R, NULL, &first));
  *left = first == 0 ? 0 : 1;
  rest = norm = first;
  for (PetscInt round = 0; round < MAX_ROUNDS && stalls < MAX_STALLS && rest > 0 && !PetscIsInfOrNanReal(norm); round++) {
    const PetscReal last = norm, rtol = PetscMin(solver->snes->ksp->rtol, PetscClipInterval(TARGET / 4 / *left, ROUND, GLM_CHECK_RTOL));
    PetscReal       rate, floor;
    PetscInt        row;

    PetscCall(GLMSolverApply(solver, transpose, solver->before, rest, rtol, 0, solver->probe, &rate));
    if (rate < 0) break;
    PetscCall(VecAXPY(D, 1, solver->probe));
    PetscCall(Residual(solver, transpose, R, D, &norm));
    *left = (rest = norm) / first;
    if (PetscIsInfOrNanReal(norm) || (*left > TARGET && norm < STALLED * last)) continue;
    PetscCall(GLMEntriesExceed((GLMExcess){solver->before, TARGET, R, 0, NULL}, NULL, &row));
    if (row < 0) *left = 0;
    if (row < 0) break;
    stalls++;
    PetscCall(CheckRows(solver, transpose ? MultiplyTranspose : GLMMatMultiply, D, &floor, &rest));
    if (rest == 0 && norm <= PetscMax(TARGET * first, floor)) *left = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* W D = R, or its transpose. *left is 0 if that has succeeded, and otherwise the residual's norm over R's. The KSP is left as it was. */
PetscErrorCode GLMSolverExact(GLMSolver *solver, PetscBool transpose, Vec R, Vec D, PetscReal *left)
{
  SNES            snes    = solver->snes;
  const PetscBool forcing = snes->ksp_ewconv;
  const PetscReal atol = snes->ksp->abstol, waste = solver->age.waste;
  PetscErrorCode  error;

  PetscFunctionBegin;
  PetscCall(GLMSolverWork(R, &solver->before));
  PetscCall(GLMSolverWork(R, &solver->probe));
  snes->ksp_ewconv  = PETSC_FALSE;
  snes->ksp->abstol = 0;
  error             = Refine(solver, transpose, R, D, left);
  snes->ksp_ewconv  = forcing;
  snes->ksp->abstol = atol;
  solver->age.waste = waste;
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Divide(void *solver, Vec v, Vec quotient)
{
  PetscReal left;

  PetscFunctionBegin;
  PetscCall(GLMSolverRefine((GLMSolver *)solver, v, quotient, &left));
  if (left < 0) PetscCall(VecZeroEntries(quotient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The sizes whose roundoff a solution D has: about |W^-1| |W| |D|, or zeros for a matrix of differences. Where rows mix algebraic and
  differential terms, they grow with the shift.
*/
PetscErrorCode GLMSolverExactNoise(GLMSolver *solver, Vec D, Vec noise)
{
  Vec work, rows;
  Mat W;

  PetscFunctionBegin;
  PetscCall(GLMSolverGetMatrix(solver, &W));
  if (!W) PetscFunctionReturn(VecZeroEntries(noise));
  PetscCall(VecDuplicate(D, &work));
  PetscCall(VecDuplicate(D, &rows));
  PetscCall(GLMEntriesGauge(GLMMatMultiply, W, D, work, noise, rows));
  PetscCall(GLMEntriesGauge(Divide, solver, rows, work, rows, noise));
  PetscCall(VecDestroy(&work));
  PetscCall(VecDestroy(&rows));
  PetscCall(VecScale(noise, GLM_ROUNDOFF / PETSC_MACHINE_EPSILON));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Linear solves for derivatives, which have no Newton iteration to make up for what the KSP leaves. Only the true residual counts. */
#include "stage.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/snesimpl.h>

#define TARGET     (GLM_EXACT_SOLVE / 20) /* of the right-hand side; it adds up over the steps */
#define ROUND      1e-6                   /* asked of the KSP at a time: less may stall on roundoff */
#define STALLED    0.9
#define MAX_ROUNDS 200
#define ROW        (10 * GLM_EXACT_SOLVE) /* of a row's own size */

static PetscErrorCode Multiply(void *W, Vec v, Vec product)
{
  return MatMult((Mat)W, v, product);
}

static PetscErrorCode MultiplyTranspose(void *W, Vec v, Vec product)
{
  return MatMultTranspose((Mat)W, v, product);
}

/* A norm would not see a row in small units. *floor is the norm of the residual that roundoff leaves. */
static PetscErrorCode CheckRows(GLMSolver *solver, GLMProduct *multiply, Vec D, PetscBool *small, PetscReal *floor)
{
  PetscReal size;
  PetscInt  row;

  PetscFunctionBegin;
  PetscCall(GLMSolverWork(D, &solver->firstResidual));
  PetscCall(GLMEntriesGauge(multiply, solver->snes->jacobian, NULL, solver->probe, solver->linear, solver->firstResidual));
  PetscCall(VecNorm(D, NORM_INFINITY, &size));
  PetscCall(GLMEntriesExceed((GLMExcess){solver->before, ROW * size, solver->firstResidual, 0, NULL}, NULL, &row));
  PetscCall(GLMSolverNorm(solver->firstResidual, floor));
  *small = (PetscBool)(row < 0);
  *floor *= GLM_ROUNDOFF * size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refine(GLMSolver *solver, PetscBool transpose, Vec R, Vec D, PetscReal *left)
{
  GLMProduct  *multiply = transpose ? MultiplyTranspose : Multiply;
  Mat          W        = solver->snes->jacobian;
  MatNullSpace unreachable;
  PetscReal    first, norm, floor = 0;
  PetscBool    small = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall((transpose ? MatGetNullSpace : MatGetTransposeNullSpace)(W, &unreachable));
  PetscCall(VecZeroEntries(D));
  PetscCall(VecCopy(R, solver->before));
  if (unreachable) PetscCall(MatNullSpaceRemove(unreachable, solver->before));
  PetscCall(GLMSolverNorm(solver->before, &first));
  *left = first == 0 ? 0 : 1;
  norm  = first;
  for (PetscInt round = 0; round<MAX_ROUNDS && * left> 0 && !PetscIsInfOrNanReal(norm); round++) {
    const PetscReal last = norm, rtol = PetscMin(solver->snes->ksp->rtol, PetscClipInterval(TARGET / 4 / *left, ROUND, GLM_CHECK_RTOL));
    PetscReal       rate;

    PetscCall(VecZeroEntries(solver->probe));
    PetscCall(GLMSolverApply(solver, transpose, solver->before, norm, rtol, solver->probe, &rate));
    if (rate < 0) break;
    PetscCall(VecAXPY(D, 1, solver->probe));
    PetscCall(multiply(W, D, solver->before));
    PetscCall(VecAYPX(solver->before, -1, R));
    if (unreachable) PetscCall(MatNullSpaceRemove(unreachable, solver->before));
    PetscCall(GLMSolverNorm(solver->before, &norm));
    *left = norm / first;
    if (PetscIsInfOrNanReal(norm) || (*left > TARGET && norm < STALLED * last && !solver->age.direct)) continue;
    if (*left > TARGET || !solver->age.direct) PetscCall(CheckRows(solver, multiply, D, &small, &floor));
    if (small && norm <= PetscMax(TARGET * first, floor)) *left = 0;
    if (norm >= STALLED * last) break;
  }
  if (PetscIsInfOrNanReal(norm)) *left = PETSC_INFINITY;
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

/* The matrix that the SNES holds: forming it, pricing it and solving with it. */
#include "stage.h"
#include <petsc/private/snesimpl.h>
#include <petscdmshell.h>

#define MAX_REFINEMENTS 4
#define SMALL_RESIDUAL  1e-18 /* a smaller one is scaled up, or the KSP's absolute tolerance would soon stop it */

PetscErrorCode GLMSolverWork(Vec like, Vec *work)
{
  PetscFunctionBegin;
  if (!*work) PetscCall(VecDuplicate(like, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMSolverReadOptions(GLMSolver *solver)
{
  PetscObject snes = (PetscObject)solver->snes;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(snes->options, snes->prefix, "-snes_lag_jacobian", &solver->lagNamed));
  if (!solver->lagNamed) PetscCall(PetscOptionsHasName(snes->options, snes->prefix, "-snes_lag_preconditioner", &solver->lagNamed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Is it ours to say when a matrix is too old? */
PetscBool GLMSolverMayReuse(const GLMSolver *solver)
{
  return (PetscBool)(solver->goal.reuse && !solver->lagNamed && solver->snes->lagjacobian == 1 && solver->snes->lagpreconditioner == 1);
}

/* A monitor or a linear RHS function may have used the matrix for something else, or the user may have set another. */
PetscErrorCode GLMSolverHasMatrix(const GLMSolver *solver, PetscBool *has)
{
  PetscObject      matrix = (PetscObject)solver->snes->jacobian_pre;
  PetscObjectState state;
  PetscBool        shell;

  PetscFunctionBegin;
  *has = PETSC_FALSE;
  if (!matrix || solver->age.shift == 0 || solver->age.shift != solver->goal.shift || matrix->id != solver->id)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare(matrix, MATMFFD, &shell));
  PetscCall(PetscObjectStateGet(matrix, &state));
  *has = (PetscBool)(shell || state == solver->state);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The SNES has a new matrix, for the current shift. */
PetscErrorCode GLMSolverNoteMatrix(GLMSolver *solver)
{
  PetscObject   matrix = (PetscObject)solver->snes->jacobian_pre;
  GLMSolverAge *age    = &solver->age;

  PetscFunctionBegin;
  solver->formations++;
  age->shift  = solver->goal.shift;
  age->waste  = 0;
  age->solves = age->credit = 0;
  age->krylov               = -1;
  age->direct               = PETSC_FALSE;
  if (!matrix) PetscFunctionReturn(PETSC_SUCCESS);
  solver->id = matrix->id;
  PetscCall(PetscObjectStateGet(matrix, &solver->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lags are 1 until the PC is set up, since multigrid forms its coarse Jacobians there. */
static PetscErrorCode Assemble(SNES snes, Vec X, PetscBool preconditioner, PetscBool factorise)
{
  const PetscInt lags[] = {snes->lagjacobian, snes->lagpreconditioner};
  PetscErrorCode error;

  PetscFunctionBegin;
  snes->lagjacobian = 1;
  if (preconditioner) snes->lagpreconditioner = 1;
  error = SNESComputeJacobian(snes, X, snes->jacobian, snes->jacobian_pre);
  if (!error) error = KSPSetOperators(snes->ksp, snes->jacobian, snes->jacobian_pre);
  if (!error && factorise) error = KSPSetUp(snes->ksp);
  if (!error && factorise) error = KSPSetUpOnBlocks(snes->ksp);
  snes->lagjacobian       = lags[0] == -2 ? -1 : lags[0];
  snes->lagpreconditioner = lags[1] == -2 ? -1 : lags[1];
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms the matrix at X, where the SNES has just evaluated its function; and the preconditioner too, or as its lag says. */
PetscErrorCode GLMSolverForm(GLMSolver *solver, Vec X, PetscBool preconditioner)
{
  PetscLogDouble before, after;

  PetscFunctionBegin;
  solver->age.shift = 0;
  PetscCall(PetscGetFlops(&before));
  PetscCall(Assemble(solver->snes, X, preconditioner, PETSC_TRUE));
  PetscCall(PetscGetFlops(&after));
  PetscCall(GLMSolverNoteMatrix(solver));
  PetscCall(GLMSolverWork(X, &solver->point));
  if (X != solver->point) PetscCall(VecCopy(X, solver->point));
  solver->age.waste = (PetscReal)(after - before); /* until the first linear solve turns it into a price */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same from outside a solve. */
PetscErrorCode GLMSolverFormAt(GLMSolver *solver, Vec b, Vec X, PetscBool factorise)
{
  SNES snes = solver->snes;
  DM   dm;

  PetscFunctionBegin;
  PetscCall(SNESSetSolution(snes, X));
  PetscCall(PetscObjectReference((PetscObject)b));
  PetscCall(VecDestroy(&snes->vec_rhs));
  snes->vec_rhs = b;
  PetscCall(SNESGetDM(snes, &dm));
  PetscCall(DMShellSetGlobalVector(dm, X));
  PetscCall(SNESSetUp(snes));
  PetscCall(SNESSetUpMatrices(snes));
  PetscCall(SNESComputeFunction(snes, X, snes->vec_func));
  if (factorise) PetscCall(GLMSolverForm(solver, X, PETSC_TRUE));
  else PetscCall(Assemble(snes, X, PETSC_TRUE, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  After a matrix's first linear solve. Its price comes from PETSc's flop counts, which unlike a clock are the same in every run;
  assembly and factorisation run at about half a solve's speed. Other packages count unreliably, and get a 2D problem's price.
*/
static PetscErrorCode Appraise(GLMSolver *solver, Vec R, PetscLogDouble flops, PetscInt iterations, PetscReal left)
{
  SNES          snes      = solver->snes;
  PetscReal     counts[2] = {solver->age.waste, (PetscReal)flops};
  MatSolverType package   = NULL;
  PetscBool     factors;
  PetscInt      size;
  void         *monitor;
  PC            pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(snes->ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCCHOLESKY, ""));
  if (factors) PetscCall(PCFactorGetMatSolverType(pc, &package));
  else PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCREDUNDANT, &factors));
  PetscCall(KSPGetMonitorContext(snes->ksp, &monitor));
  PetscCall(VecGetSize(R, &size));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 2, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)snes)));
  solver->age.direct =
      (PetscBool)(factors && !monitor && iterations <= 1 && left <= GLM_EXACT_SOLVE && snes->jacobian == snes->jacobian_pre);
  if (solver->age.direct) counts[1] /= 2; /* a Krylov method applies the factors twice */
  if (counts[1] == 0 || (package && strcmp(package, MATSOLVERPETSC) != 0)) solver->age.price = 2 + PetscSqrtReal((PetscReal)size) / 3;
  else solver->age.price = 1 + 2 * counts[0] / counts[1];
  solver->age.waste  = 0;
  solver->age.krylov = iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An exact factorisation is applied as it is: a Krylov method would only confirm it. */
static PetscErrorCode Apply(GLMSolver *solver, PetscBool transpose, Vec R, Vec D, PetscInt *iterations)
{
  KSP ksp = solver->snes->ksp;
  PC  pc;

  PetscFunctionBegin;
  *iterations = 1;
  PetscCall(KSPGetPC(ksp, &pc));
  if (solver->age.direct) PetscCall((transpose ? PCApplyTranspose : PCApply)(pc, R, D));
  else {
    PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(ksp, R, D));
    PetscCall(KSPGetIterationNumber(ksp, iterations));
  }
  solver->snes->linear_its += *iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(GLMSolver *solver, PetscBool transpose, Vec R, Vec D, PetscReal *left)
{
  Mat                W = solver->snes->jacobian;
  MatNullSpace       kernel;
  KSPConvergedReason reason;
  PetscLogDouble     before, after;
  PetscReal          norm, scale = 1;
  PetscInt           iterations;

  PetscFunctionBegin;
  *left = 0;
  if (solver->age.direct) PetscFunctionReturn(Apply(solver, transpose, R, D, &iterations));
  PetscCall(GLMSolverWork(R, &solver->linear));
  PetscCall(GLMSolverNorm(R, &norm));
  if (norm == 0) PetscFunctionReturn(VecZeroEntries(D));
  if (norm < SMALL_RESIDUAL || norm > 1 / PetscSqr(SMALL_RESIDUAL))
    scale = PetscPowReal(2, -PetscMax(PetscFloorReal(PetscLog2Real(norm)), -1000));
  PetscCall(VecAXPBY(solver->linear, scale, 0, R));
  PetscCall(PetscGetFlops(&before));
  PetscCall(Apply(solver, transpose, solver->linear, D, &iterations));
  PetscCall(PetscGetFlops(&after));
  PetscCall(KSPGetConvergedReason(solver->snes->ksp, &reason));
  *left = -1;
  if (reason < 0 && (reason != KSP_DIVERGED_ITS || ++solver->snes->numLinearSolveFailures >= solver->snes->maxLinearSolveFailures))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScale(D, 1 / scale));
  PetscCall((transpose ? MatMultTranspose : MatMult)(W, D, solver->linear));
  PetscCall(VecAYPX(solver->linear, -1, R));
  PetscCall(GLMSolverNorm(solver->linear, left));
  *left = PetscIsInfOrNanReal(*left) ? -1 : *left / norm;
  PetscCall(MatGetNullSpace(W, &kernel));
  if (solver->age.krylov < 0) PetscCall(Appraise(solver, R, after - before, iterations, kernel || *left < 0 ? 1 : *left));
  else solver->age.waste += (PetscReal)PetscMax(0, iterations - 2 * solver->age.krylov - 1) / (PetscReal)(solver->age.krylov + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* W D = R. Unless *left is 0, solver->linear is R - W D and *left its norm over R's; or -1 if the KSP failed. */
PetscErrorCode GLMSolverLinear(GLMSolver *solver, Vec R, Vec D, PetscReal *left)
{
  return Solve(solver, PETSC_FALSE, R, D, left);
}

/* W D = R or its transpose, refined until it is exact: derivatives have no Newton iteration to make up for the KSP's tolerance. */
PetscErrorCode GLMSolverRefine(GLMSolver *solver, PetscBool transpose, Vec R, Vec D)
{
  PetscReal left, total;

  PetscFunctionBegin;
  PetscCall(Solve(solver, transpose, R, D, &total));
  PetscCheck(total >= 0, PetscObjectComm((PetscObject)R), PETSC_ERR_NOT_CONVERGED,
             "A linear solve for the sensitivities failed; -ksp_converged_reason tells why, and a stronger -pc_type may help");
  for (PetscInt round = 0; round < MAX_REFINEMENTS && total > GLM_EXACT_SOLVE / 100; round++) {
    PetscCall(GLMSolverWork(R, &solver->before));
    PetscCall(GLMSolverWork(R, &solver->probe));
    PetscCall(VecCopy(solver->linear, solver->before));
    PetscCall(Solve(solver, transpose, solver->before, solver->probe, &left));
    if (left < 0 || left > 0.5) break;
    PetscCall(VecAXPY(D, 1, solver->probe));
    total *= left;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix that the SNES holds: forming it, and knowing whether it is still there. */
#include "stage.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/snesimpl.h>
#include <petscdmshell.h>

PetscErrorCode GLMSolverWork(Vec like, Vec *work)
{
  PetscFunctionBegin;
  if (!*work) PetscCall(VecDuplicate(like, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees the vectors, and forgets the matrix. */
PetscErrorCode GLMSolverReset(GLMSolver *solver)
{
  Vec *const vectors[] = {&solver->point,  &solver->scale, &solver->gauge,       &solver->floor,         &solver->before, &solver->rows,
                          &solver->linear, &solver->probe, &solver->firstUpdate, &solver->firstResidual, &solver->guess};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  solver->age = (GLMSolverAge){0};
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

/* The tolerances of SNESSTAGENEWTON default to 0, so any other value, like any other test, is the user's. */
PetscBool GLMSolverHasUserTest(SNES snes)
{
  return (PetscBool)(snes->ops->converged != SNESConvergedDefault || snes->rtol > 0 || snes->stol > 0 || snes->abstol > 0);
}

/* Is the SNES of a type whose KSP solves with W, and with nothing else? */
PetscErrorCode GLMSolverIsNewton(const GLMSolver *solver, PetscBool *newton)
{
  return PetscObjectTypeCompareAny((PetscObject)solver->snes, newton, SNESSTAGENEWTON, SNESKSPONLY, SNESNEWTONLS, "");
}

/* W; or NULL if the SNES has no use for one, or has it from differences of the function. */
PetscErrorCode GLMSolverGetMatrix(const GLMSolver *solver, Mat *W)
{
  PetscBool differenced;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)solver->snes->jacobian, MATMFFD, &differenced));
  *W = differenced ? NULL : solver->snes->jacobian;
  PetscFunctionReturn(PETSC_SUCCESS);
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
  age->noise  = PetscMax(age->noise - 0.25, 0);
  age->solves = 0;
  age->krylov = -1;
  age->direct = age->gauged = PETSC_FALSE;
  if (!matrix) PetscFunctionReturn(PETSC_SUCCESS);
  solver->id = matrix->id;
  PetscCall(PetscObjectStateGet(matrix, &solver->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller has assembled the matrix that was there, so the preconditioner stays. */
PetscErrorCode GLMSolverKeepMatrix(GLMSolver *solver)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)solver->snes->jacobian_pre, &solver->state));
  if (solver->snes->ksp) PetscCall(KSPSetReusePreconditioner(solver->snes->ksp, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix of differences is always true, once it has been told of the SNES's new iterate; only its preconditioner ages. */
PetscErrorCode GLMSolverFollow(GLMSolver *solver, PetscBool *differenced)
{
  Mat W = solver->snes->jacobian;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)W, MATMFFD, differenced));
  if (!*differenced) PetscFunctionReturn(PETSC_SUCCESS);
  solver->age.gauged = PETSC_FALSE;
  PetscCall(MatAssemblyBegin(W, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(W, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Readies the SNES as SNESSolve() would, for use outside it. */
PetscErrorCode GLMSolverPose(GLMSolver *solver, Vec b, Vec X)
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
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPSetUp(), but -ksp_diagonal_scale leaves the matrices scaled only during a solve: products with W are needed between them. */
static PetscErrorCode SetUpUnscaled(KSP ksp, Mat A, Mat P)
{
  PetscFunctionBegin;
  PetscCall(KSPSetOperators(ksp, A, P));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPSetUpOnBlocks(ksp));
  if (!ksp->dscale || ksp->dscalefix2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecReciprocal(ksp->diagonal));
  PetscCall(MatDiagonalScale(P, ksp->diagonal, ksp->diagonal));
  if (A != P) PetscCall(MatDiagonalScale(A, ksp->diagonal, ksp->diagonal));
  PetscCall(VecReciprocal(ksp->diagonal));
  ksp->dscalefix = ksp->dscalefix2 = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { JACOBIAN = 1, PRECONDITIONER = 2, FACTORS = 4 };

/* The lags are 1 until the PC is set up, since multigrid forms its coarse Jacobians there. */
static PetscErrorCode Build(SNES snes, Vec X, int parts)
{
  const PetscInt lags[] = {snes->lagjacobian, snes->lagpreconditioner};
  PetscErrorCode error  = PETSC_SUCCESS;
  KSP            ksp;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(snes, &ksp));
  snes->lagjacobian = 1;
  if (parts & PRECONDITIONER) snes->lagpreconditioner = 1;
  if (parts & PRECONDITIONER) PetscCall(KSPSetReusePreconditioner(ksp, PETSC_FALSE));
  if (parts & JACOBIAN) error = SNESComputeJacobian(snes, X, snes->jacobian, snes->jacobian_pre);
  if (!error && parts & FACTORS) error = SetUpUnscaled(ksp, snes->jacobian, snes->jacobian_pre);
  snes->lagjacobian       = lags[0] == -2 ? -1 : lags[0];
  snes->lagpreconditioner = lags[1] == -2 ? -1 : lags[1];
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual and a matrix at X, the SNES's solution, for a look at the equations. No stage will reuse it. */
PetscErrorCode GLMSolverAssemble(GLMSolver *solver, Vec X, PetscBool factorise)
{
  PetscFunctionBegin;
  solver->age.shift  = 0;
  solver->age.direct = PETSC_FALSE;
  PetscCall(SNESSetUpMatrices(solver->snes));
  PetscCall(SNESComputeFunction(solver->snes, X, solver->snes->vec_func));
  PetscCall(Build(solver->snes, X, JACOBIAN | PRECONDITIONER | (factorise ? FACTORS : 0)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix is about to be formed at X. What the caller does first is no part of the solve, and stays out of its limits. */
PetscErrorCode GLMSolverExamine(GLMSolver *solver, Vec X, PetscBool *assembled)
{
  SNES           snes        = solver->snes;
  const PetscInt evaluations = snes->nfuncs, failures = snes->numLinearSolveFailures, iterations = snes->linear_its;

  PetscFunctionBegin;
  *assembled        = PETSC_FALSE;
  solver->age.shift = 0;
  if (snes->ksp && snes->ksp->dscale) snes->ksp->dscalefix = PETSC_TRUE; /* also where another SNES type sets it up */
  PetscCall(GLMSolverWork(X, &solver->point));
  if (X != solver->point) PetscCall(VecCopy(X, solver->point));
  if (solver->goal.examine) PetscCall(solver->goal.examine(solver->goal.context, X, assembled));
  solver->asides += snes->linear_its - iterations;
  snes->nfuncs                 = evaluations;
  snes->numLinearSolveFailures = failures;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The parts that are still missing of a new matrix at X. */
static PetscErrorCode Complete(GLMSolver *solver, Vec X, int parts)
{
  PetscLogDouble before, after;

  PetscFunctionBegin;
  PetscCall(PetscGetFlops(&before));
  PetscCall(Build(solver->snes, X, parts | FACTORS));
  PetscCall(PetscGetFlops(&after));
  solver->flops = after - before;
  PetscCall(GLMSolverNoteMatrix(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes what GLMSolverAssemble() has left the matrix of the current shift. */
PetscErrorCode GLMSolverFactorise(GLMSolver *solver)
{
  return Complete(solver, NULL, PRECONDITIONER);
}

/* Forms the matrix at X, where the SNES has just evaluated its function; and the preconditioner too, or as its lag says. */
PetscErrorCode GLMSolverForm(GLMSolver *solver, Vec X, PetscBool preconditioner)
{
  PetscBool assembled;

  PetscFunctionBegin;
  PetscCall(GLMSolverExamine(solver, X, &assembled));
  PetscCall(Complete(solver, X, (assembled ? 0 : JACOBIAN) | (preconditioner || assembled ? PRECONDITIONER : 0)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same outside a solve, after GLMSolverPose(). */
PetscErrorCode GLMSolverFormAt(GLMSolver *solver, Vec X)
{
  PetscFunctionBegin;
  PetscCall(SNESSetUpMatrices(solver->snes));
  PetscCall(SNESComputeFunction(solver->snes, X, solver->snes->vec_func));
  PetscCall(GLMSolverForm(solver, X, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

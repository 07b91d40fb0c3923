/* Linear solves with the matrix that the SNES holds, and its price in them. */
#include "stage.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/snesimpl.h>

#define MAX_REFINEMENTS 4
#define REFINED         (GLM_EXACT_SOLVE / 100)
#define SMALL_RESIDUAL  1e-18 /* a smaller one is scaled up, or the KSP's absolute tolerance would soon stop it */

/* The 2-norm, or the 1-norm where squares would leave the range of the numbers. */
PetscErrorCode GLMSolverNorm(Vec R, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(VecNorm(R, NORM_2, norm));
  if (*norm > 0 && !PetscIsInfOrNanReal(*norm)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(R, NORM_1, norm));
  /* Newer versions of VecSet() do not zero a vector whose cached 2-norm is 0. */
  if (*norm > 0) PetscCall(PetscObjectStateIncrease((PetscObject)R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Is the preconditioner a factorisation of W itself? *package is that of LU or Cholesky, and otherwise NULL. */
PetscErrorCode GLMSolverIsFactored(const GLMSolver *solver, PetscBool *factors, MatSolverType *package)
{
  PC pc;

  PetscFunctionBegin;
  *package = NULL;
  PetscCall(KSPGetPC(solver->snes->ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, factors, PCLU, PCCHOLESKY, ""));
  if (*factors) PetscCall(PCFactorGetMatSolverType(pc, package));
  else PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCREDUNDANT, factors));
  *factors = (PetscBool)(*factors && solver->snes->jacobian == solver->snes->jacobian_pre);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  After a matrix's first linear solve. Its price comes from PETSc's flop counts, which unlike a clock are the same in every run;
  assembly and factorisation run at about half a solve's speed. Other packages count unreliably, and get a 2D problem's price.
*/
static PetscErrorCode Appraise(GLMSolver *solver, Vec R, PetscLogDouble flops, PetscInt iterations, PetscReal left)
{
  SNES          snes      = solver->snes;
  PetscReal     counts[2] = {(PetscReal)solver->flops, (PetscReal)flops};
  MatSolverType package;
  PetscBool     factors, once;
  PetscInt      size;

  PetscFunctionBegin;
  PetscCall(GLMSolverIsFactored(solver, &factors, &package));
  PetscCall(VecGetSize(R, &size));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 2, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)snes)));
  solver->age.direct = (PetscBool)(factors && iterations <= 1 && left <= GLM_EXACT_SOLVE);
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->ksp, KSPPREONLY, &once));
  if (solver->age.direct && !once) counts[1] /= 2; /* a Krylov method applies the factors twice */
  if (counts[1] == 0 || (package && strcmp(package, MATSOLVERPETSC) != 0)) solver->age.price = 2 + PetscSqrtReal((PetscReal)size) / 3;
  else solver->age.price = 1 + 2 * counts[0] / counts[1];
  solver->age.krylov = iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Did the right-hand side meet the absolute tolerance as it was? That would leave the stage unsolved, so it is solved again without. */
PetscBool GLMSolverWasIdle(KSP ksp)
{
  return (PetscBool)(ksp && ksp->reason == KSP_CONVERGED_ATOL && !ksp->its && ksp->rnorm > 0);
}

static PetscErrorCode ApplyFactors(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSP_PCApply(ksp, ksp->vec_rhs, ksp->vec_sol));
  ksp->its    = 1;
  ksp->reason = KSP_CONVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* BiCGStab breaks down on a residual that lies in one constraint's row, so a solve that has broken down begins again from where it is. */
static PetscErrorCode SolvePastBreakdown(KSP ksp, PetscBool transpose, Vec R, Vec D)
{
  PetscErrorCode (*const solve)(KSP, Vec, Vec) = transpose ? KSPSolveTranspose : KSPSolve;
  const PetscBool zero                         = ksp->guess_zero;
  PetscErrorCode  error                        = solve(ksp, R, D);
  const PetscInt  spent                        = ksp->its;

  if (error || ksp->reason != KSP_DIVERGED_BREAKDOWN || !spent) return error;
  ksp->guess_zero = PETSC_FALSE;
  error           = solve(ksp, R, D);
  ksp->guess_zero = zero;
  ksp->its += spent;
  return error;
}

/*
  KSPSolve(), with its hooks and viewers, of the right-hand side in solver->linear. A Krylov method would only confirm an exact
  factorisation, so unless someone watches its iterations it stands aside. A positive rtol holds for this solve, unless a hook sets another,
  and so does `least` if it is over the absolute tolerance.
*/
static PetscErrorCode Apply(GLMSolver *solver, PetscBool transpose, PetscReal rtol, PetscReal least, Vec D, PetscInt *iterations)
{
  KSP ksp                             = solver->snes->ksp;
  PetscErrorCode (*const method)(KSP) = ksp->ops->solve;
  const PetscReal own = ksp->rtol, atol = ksp->abstol;
  const PetscInt  limit = ksp->max_it, budget = rtol > 0 ? GLMForcingBudget(solver) : limit;
  const PetscBool forced = solver->snes->ksp_ewconv;
  PetscErrorCode  error;

  PetscFunctionBegin;
  if (!ksp->guess_zero) PetscCall(VecZeroEntries(D)); /* what it holds is no guess */
  if (rtol > 0) ksp->rtol = rtol;
  if (rtol > 0) solver->snes->ksp_ewconv = PETSC_FALSE;
  ksp->max_it = budget;
  ksp->abstol = PetscMax(atol, least);
  if (solver->age.direct && !ksp->numbermonitors && !ksp->res_hist && ksp->converged == KSPConvergedDefault) ksp->ops->solve = ApplyFactors;
  error = SolvePastBreakdown(ksp, transpose, solver->linear, D);
  if (!error && GLMSolverWasIdle(ksp)) {
    ksp->abstol = 0;
    error       = SolvePastBreakdown(ksp, transpose, solver->linear, D);
    ksp->abstol = atol;
  }
  ksp->ops->solve          = method;
  solver->snes->ksp_ewconv = forced;
  if (ksp->rtol == rtol && rtol > 0) ksp->rtol = own;
  if (ksp->abstol == least && least > atol) ksp->abstol = atol;
  if (ksp->max_it == budget) ksp->max_it = limit;
  PetscCall(error);
  if (ksp->dscale) PetscCall(PetscObjectStateGet((PetscObject)solver->snes->jacobian_pre, &solver->state));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  solver->snes->linear_its += *iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's incomplete factorisations remember a zero pivot for good, which would fail every later matrix too. */
static PetscErrorCode ClearFailure(KSP ksp)
{
  PetscBool incomplete, blocks, overlapping;
  PetscInt  n = 0;
  KSP      *parts;
  Mat       factors;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &incomplete, PCILU, PCICC, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBJACOBI, &blocks));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCASM, &overlapping));
  if (incomplete) PetscCall(PCFactorGetMatrix(pc, &factors));
  if (incomplete) PetscCall(MatFactorClearError(factors));
  if (blocks || overlapping) PetscCall((blocks ? PCBJacobiGetSubKSP : PCASMGetSubKSP)(pc, &n, NULL, &parts));
  for (PetscInt i = 0; i < n; i++) PetscCall(ClearFailure(parts[i]));
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of v's part in the kernel. */
static PetscErrorCode KernelNorm(MatNullSpace kernel, Vec v, Vec work, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(v, work));
  PetscCall(MatNullSpaceRemove(kernel, work));
  PetscCall(VecAXPY(work, -1, v));
  PetscCall(GLMSolverNorm(work, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A good guess leaves so small a residual that the roundoff outside a singular W's range is more than the KSP may leave. PETSc removes
  that only if given the transpose's null space. Is W's own that one too, as with a pressure, and R's part in it over `most`?
*/
static PetscErrorCode IsBeyondReach(GLMSolver *solver, MatNullSpace kernel, Vec R, PetscReal most, Vec work, PetscBool *beyond)
{
  PetscReal part, sum, terms;

  PetscFunctionBegin;
  PetscCall(KernelNorm(kernel, R, work, &part));
  if (!(part > most)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMEntriesDraw(solver->age.gauged ? solver->scale : NULL, 0, work));
  PetscCall(MatMult(solver->snes->jacobian, work, solver->linear));
  PetscCall(KernelNorm(kernel, solver->linear, work, &sum));
  PetscCall(VecAbs(solver->linear));
  PetscCall(KernelNorm(kernel, solver->linear, work, &terms));
  *beyond = (PetscBool)(sum <= GLM_EXACT_SOLVE * terms);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* R has this norm. Where the solve is loosened to rtol and then judged row by row, that stands for *left, and saves its reduction. */
PetscErrorCode GLMSolverApply(GLMSolver *solver, PetscBool transpose, Vec R, PetscReal norm, PetscReal rtol, PetscReal least, Vec D,
                              PetscReal *left)
{
  Mat                W = solver->snes->jacobian;
  MatNullSpace       kernel;
  KSPConvergedReason reason;
  PetscLogDouble     before, after;
  PetscReal          scale = 1;
  PetscInt           iterations;
  PetscBool          beyond = PETSC_FALSE;

  PetscFunctionBegin;
  *left = 0;
  PetscCall(GLMSolverWork(R, &solver->linear));
  if (norm == 0) PetscFunctionReturn(VecZeroEntries(D));
  if (norm < SMALL_RESIDUAL || norm > 1 / PetscSqr(SMALL_RESIDUAL))
    scale = PetscPowReal(2, -PetscMax(PetscFloorReal(PetscLog2Real(norm)), -1000));
  PetscCall(MatGetNullSpace(W, &kernel));
  if (kernel && !transpose) PetscCall(IsBeyondReach(solver, kernel, R, (rtol > 0 ? rtol : solver->snes->ksp->rtol) * norm / 2, D, &beyond));
  PetscCall(VecAXPBY(solver->linear, scale, 0, R));
  if (beyond) PetscCall(MatNullSpaceRemove(kernel, solver->linear));
  PetscCall(PetscGetFlops(&before));
  PetscCall(Apply(solver, transpose, rtol, scale * least, D, &iterations));
  PetscCall(PetscGetFlops(&after));
  PetscCall(KSPGetConvergedReason(solver->snes->ksp, &reason));
  if (reason == KSP_DIVERGED_PC_FAILED) PetscCall(ClearFailure(solver->snes->ksp));
  if (reason == KSP_DIVERGED_PC_FAILED) solver->age.shift = 0;
  *left = -1;
  if (reason < 0 && (reason != KSP_DIVERGED_ITS || ++solver->snes->numLinearSolveFailures >= solver->snes->maxLinearSolveFailures))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScale(D, 1 / scale));
  /* PETSc does this only on the left. A free constant would grow until its roundoff drowned the other unknowns. */
  if (kernel && !transpose && solver->snes->ksp->pc_side != PC_LEFT) PetscCall(MatNullSpaceRemove(kernel, D));
  *left = 0;
  if (solver->age.direct) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall((transpose ? MatMultTranspose : MatMult)(W, D, solver->linear));
  PetscCall(VecAYPX(solver->linear, -1, R));
  *left = rtol * norm;
  if (rtol == 0 || least > 0 || !solver->goal.tolerance || solver->age.krylov < 0) PetscCall(GLMSolverNorm(solver->linear, left));
  *left = PetscIsInfOrNanReal(*left) ? -1 : *left / norm;
  if (solver->age.shift == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (solver->age.krylov < 0) PetscCall(Appraise(solver, R, after - before, iterations, kernel || *left < 0 ? 1 : *left));
  else solver->age.waste += (PetscReal)PetscMax(0, iterations - 2 * solver->age.krylov - 1) / (PetscReal)(solver->age.krylov + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  W D = R, where R has this norm, to the tolerance that the stage needs but at most `loosest`. Unless *left is 0, solver->linear is
  R - W D and *left about its norm over R's; or -1 if the KSP failed.
*/
PetscErrorCode GLMSolverLinear(GLMSolver *solver, Vec R, PetscReal norm, PetscReal loosest, Vec D, PetscReal *left)
{
  const PetscReal rtol  = norm > 0 ? GLMForcing(solver, norm, loosest) : 0;
  PetscReal       least = 0;
  MatNullSpace    kernel;

  PetscFunctionBegin;
  solver->loosened = (PetscBool)(rtol > GLM_CHECK_RTOL);
  /* The roundoff in a null space's rows may be out of reach, so only a check goes on below it. */
  PetscCall(MatGetNullSpace(solver->snes->jacobian, &kernel));
  if (kernel && loosest == 1 && solver->floor && solver->snes->ksp->normtype == KSP_NORM_UNPRECONDITIONED)
    PetscCall(KernelNorm(kernel, solver->floor, D, &least));
  PetscCall(GLMSolverApply(solver, PETSC_FALSE, R, norm, rtol, least, D, left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Did the last solve end because its Krylov method iterated in vain, and not for a bad pivot or a NaN? */
PetscBool GLMSolverKrylovFailed(const GLMSolver *solver)
{
  return (PetscBool)(solver->snes->reason == SNES_DIVERGED_LINEAR_SOLVE && solver->snes->linear_its > solver->snes->iter + 1);
}

/* W D = R, refined until it is exact or gets no better. *left is the residual's norm over R's, or -1. */
PetscErrorCode GLMSolverRefine(GLMSolver *solver, Vec R, Vec D, PetscReal *left)
{
  PetscReal norm, rate;

  PetscFunctionBegin;
  PetscCall(GLMSolverNorm(R, &norm));
  PetscCall(GLMSolverApply(solver, PETSC_FALSE, R, norm, 0, 0, D, left));
  for (PetscInt round = 0; round < MAX_REFINEMENTS && REFINED < *left; round++) {
    PetscCall(GLMSolverWork(R, &solver->before));
    PetscCall(GLMSolverWork(R, &solver->probe));
    PetscCall(VecCopy(solver->linear, solver->before));
    PetscCall(GLMSolverApply(solver, PETSC_FALSE, solver->before, *left * norm, 0, 0, solver->probe, &rate));
    if (rate < 0 || rate > 0.5) break;
    PetscCall(VecAXPY(D, 1, solver->probe));
    *left *= rate;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a solve with M = I: v becomes shift W^-1 v. What the KSP leaves stays undamped, as does all of v without a W. Adds to the counts. */
PetscErrorCode GLMSolverDamp(GLMSolver *solver, Vec v, PetscInt *iterations, PetscInt *linearIterations)
{
  const PetscInt before = solver->snes->linear_its;
  PetscBool      newton, has;
  PetscReal      norm, left;
  Mat            W;

  PetscFunctionBegin;
  PetscCall(GLMSolverIsNewton(solver, &newton));
  PetscCall(GLMSolverHasMatrix(solver, &has));
  if (!newton || !has) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMSolverGetMatrix(solver, &W));
  if (!W) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMSolverWork(v, &solver->probe));
  PetscCall(GLMSolverNorm(v, &norm));
  PetscCall(GLMSolverApply(solver, PETSC_FALSE, v, norm, 0, 0, solver->probe, &left));
  if (left >= 0) PetscCall(VecAXPBY(v, solver->goal.shift, 0, solver->probe));
  if (left > 0) PetscCall(VecAXPY(v, 1, solver->linear));
  *iterations += 1;
  *linearIterations += solver->snes->linear_its - before;
  PetscFunctionReturn(PETSC_SUCCESS);
}

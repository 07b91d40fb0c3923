/* One stage, by whichever SNES type there is. A type that the user chose is steered by its first guess and its lags alone. */
#include "stage.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/snesimpl.h>

#define MAX_DELAY   64
#define MAX_UNSEEN  16    /* solves with matrices of the SNES's own, before the caller may examine one again */
#define SLOW        0.1   /* a solve that leaves more of its residual */
#define NO_ATOL     1e-25 /* PETSc's default is at most this, in any precision */
#define GUESS_ERROR 1e-4  /* relative; PETSc's default tolerance asks for 1e-8 of it, which is still above roundoff */

typedef struct {
  Vec       b, X;
  PetscInt  iterations, linearIterations;
  PetscBool evaluated; /* since the last SNESSolve(), we have put the residual at X into the SNES */
} Task;

/* A nonzero guess for the KSP would be its last update, which dwarfs what our guess or an iteration leaves. */
static PetscErrorCode SolveFromZero(SNES snes, Task *task)
{
  KSP             ksp      = snes->ksp;
  const PetscBool guessing = (PetscBool)(ksp && !ksp->guess_zero);
  PetscErrorCode  error;

  if (guessing) ksp->guess_zero = PETSC_TRUE;
  error = SNESSolve(snes, task->b, task->X);
  if (guessing) ksp->guess_zero = PETSC_FALSE;
  return error;
}

static PetscErrorCode Solve(SNES snes, Task *task)
{
  PetscErrorCode error;
  PetscReal      atol;

  PetscFunctionBegin;
  PetscCall(SolveFromZero(snes, task));
  if (snes->reason > 0 && !snes->linear_its && GLMSolverWasIdle(snes->ksp)) {
    atol              = snes->ksp->abstol;
    snes->ksp->abstol = 0;
    error             = SolveFromZero(snes, task);
    snes->ksp->abstol = atol;
    PetscCall(error);
  }
  task->evaluated = PETSC_FALSE;
  task->iterations += snes->iter;
  task->linearIterations += snes->linear_its;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solve() with these lags in the SNES and its nonlinear preconditioners; 0 leaves the user's, which come back in any case. */
static PetscErrorCode SolveWithLag(SNES snes, SNES level, PetscInt lag, Task *task)
{
  PetscInt       jacobian, preconditioner;
  PetscErrorCode error;

  PetscFunctionBegin;
  if (!level || !lag) PetscFunctionReturn(Solve(snes, task));
  PetscCall(SNESGetLagJacobian(level, &jacobian));
  PetscCall(SNESGetLagPreconditioner(level, &preconditioner));
  PetscCall(SNESSetLagJacobian(level, lag));
  PetscCall(SNESSetLagPreconditioner(level, 1));
  error = SolveWithLag(snes, level->npc, lag, task);
  PetscCall(SNESSetLagJacobian(level, jacobian == -2 ? -1 : jacobian));
  PetscCall(SNESSetLagPreconditioner(level, preconditioner == -2 ? -1 : preconditioner));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a new matrix if `renew`, and otherwise as the user's lags say. */
static PetscErrorCode SolveAsChosen(GLMSolver *solver, PetscBool renew, Task *task)
{
  SNES      snes = solver->snes;
  PetscBool assembled;
  Mat       W;

  PetscFunctionBegin;
  if (renew) PetscCall(GLMSolverPose(solver, task->b, task->X));
  task->linearIterations -= solver->asides;
  if (renew) PetscCall(GLMSolverExamine(solver, task->X, &assembled));
  task->linearIterations += solver->asides; /* SNESSolve() counts anew */
  PetscCall(SolveWithLag(snes, snes, renew ? 1 : 0, task));
  if (renew && snes->iter && snes->reason > 0) {
    PetscCall(GLMSolverNoteMatrix(solver));
    PetscCall(GLMSolverGetMatrix(solver, &W));
    if (W && snes->usesksp) PetscCall(GLMSolverGauge(solver, task->X));
  } else if (snes->jacobian_pre) PetscCall(PetscObjectStateGet((PetscObject)snes->jacobian_pre, &solver->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Is X finite, and inside the function's domain? */
static PetscErrorCode Admit(const GLMSolver *solver, Vec X, PetscBool *inside)
{
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(GLMSolverNorm(X, &norm));
  *inside = (PetscBool)!PetscIsInfOrNanReal(norm);
  if (*inside && solver->goal.admit) PetscCall(solver->goal.admit(solver->goal.domain, X, inside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPONLY never looks at its result, so after an old matrix we must. If that fails, X is the guess again. */
static PetscErrorCode SolveWithOldMatrix(GLMSolver *solver, Task *task, PetscBool *accurate)
{
  SNES       snes = solver->snes;
  Vec        X = task->X, R = snes->vec_func, D = snes->vec_sol_update;
  GLMVerdict verdict;
  PetscBool  inside;

  PetscFunctionBegin;
  PetscCall(GLMSolverWork(X, &solver->before));
  PetscCall(GLMSolverWork(X, &solver->linear));
  PetscCall(SolveWithLag(snes, snes, -1, task));
  *accurate = PETSC_FALSE;
  if (snes->reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (snes->numbermonitors) { /* it has evaluated the new residual for them */
    PetscCall(VecWAXPY(solver->linear, 1, D, X));
    PetscCall(SNESComputeFunction(snes, solver->linear, solver->before));
  } else PetscCall(VecCopy(R, solver->before));
  PetscCall(Admit(solver, X, &inside));
  if (!inside) PetscFunctionReturn(VecCopy(solver->goal.safe, X));
  PetscCall(MatMult(snes->jacobian, D, solver->linear));
  PetscCall(VecAYPX(solver->linear, -1, solver->before));
  PetscCall(SNESComputeFunction(snes, X, R));
  task->evaluated = PETSC_TRUE;
  PetscCall(GLMSolverJudge(solver, X, R, D, 1, GLM_EXACT_SOLVE, &verdict));
  *accurate = (PetscBool)(verdict.matrix <= 1 && !PetscIsInfOrNanReal(verdict.norm));
  if (!*accurate) PetscCall(VecAXPY(X, 1, D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveLinear(GLMSolver *solver, PetscBool has, Task *task)
{
  GLMSolverAge *age      = &solver->age;
  PetscBool     accurate = PETSC_FALSE;

  PetscFunctionBegin;
  if (!GLMSolverMayReuse(solver)) PetscFunctionReturn(SolveAsChosen(solver, (PetscBool)!has, task));
  if (has && !age->pause && solver->snes->vec_sol_update) {
    PetscCall(SolveWithOldMatrix(solver, task, &accurate));
    age->pause = age->delay = accurate ? 0 : PetscMin(2 * age->delay + 1, MAX_DELAY);
    if (accurate) PetscFunctionReturn(PETSC_SUCCESS);
  } else age->pause = PetscMax(age->pause - 1, 0);
  PetscCall(SolveAsChosen(solver, PETSC_TRUE, task));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A tolerance relative to the first residual cannot be met from a guess that is nearly exact, so it is moved towards the safe one. */
static PetscErrorCode Spoil(GLMSolver *solver, Vec X)
{
  PetscReal size, distance;

  PetscFunctionBegin;
  PetscCall(GLMSolverWork(X, &solver->probe));
  PetscCall(VecWAXPY(solver->probe, -1, X, solver->goal.safe));
  PetscCall(GLMSolverNorm(solver->probe, &distance));
  PetscCall(GLMSolverNorm(X, &size));
  PetscCall(GUESS_ERROR * size < distance ? VecAXPY(X, GUESS_ERROR * size / distance, solver->probe) : VecCopy(solver->goal.safe, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A test of the update ends the solve from any guess. From a spoilt one it would end a short step's with the slope still far off. */
static PetscErrorCode SolveNonlinear(GLMSolver *solver, PetscBool has, PetscBool testsUpdate, Task *task)
{
  PetscFunctionBegin;
  if (!testsUpdate) PetscCall(Spoil(solver, task->X));
  if (solver->age.solves > MAX_UNSEEN && solver->snes->lagjacobian == 1 && solver->snes->lagpreconditioner == 1) has = PETSC_FALSE;
  PetscCall(SolveAsChosen(solver, (PetscBool)!has, task));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where Newton's method overshoots a slope, it does so at any step, so this last try is not ended for that. */
static PetscErrorCode SolveFromSafeGuess(GLMSolver *solver, Task *task)
{
  SNES            snes   = solver->snes;
  const PetscReal divtol = snes->divtol;
  PetscErrorCode  error;

  PetscFunctionBegin;
  PetscCall(PetscInfo(snes, "The solve ended with %s; trying again from the safe guess\n", SNESConvergedReasons[snes->reason]));
  PetscCall(VecCopy(solver->goal.safe, task->X));
  if (divtol == GLM_DEFAULT_DIVTOL) snes->divtol = PetscSqrtReal(PETSC_MAX_REAL);
  error        = SolveAsChosen(solver, PETSC_TRUE, task);
  snes->divtol = divtol;
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where even the safe guess is exact, no relative tolerance can be met. A solve that has stalled with every row at roundoff is done. */
static PetscErrorCode AcceptRoundoff(GLMSolver *solver, Vec X)
{
  SNES     snes = solver->snes;
  PetscInt row;
  Mat      W;

  PetscFunctionBegin;
  PetscCall(GLMSolverGetMatrix(solver, &W));
  if (!W || !snes->usesksp || (snes->reason != SNES_DIVERGED_MAX_IT && snes->reason != SNES_DIVERGED_LINE_SEARCH))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMSolverGauge(solver, X));
  PetscCall(SNESComputeFunction(snes, X, snes->vec_func));
  PetscCall(GLMEntriesExceed((GLMExcess){snes->vec_func, 1, solver->floor, 0, NULL}, NULL, &row));
  if (row < 0) snes->reason = SNES_CONVERGED_SNORM_RELATIVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What of the residual counts. With a null space some may have to stay: a `further` solve shows that, by removing next to none of it. */
static PetscErrorCode Removable(GLMSolver *solver, PetscBool further, Vec *R)
{
  SNES         snes   = solver->snes;
  MatNullSpace kernel = NULL;
  PetscReal    removed, left;

  PetscFunctionBegin;
  *R = snes->vec_func;
  if (further) PetscCall(MatGetNullSpace(snes->jacobian, &kernel));
  if (!kernel || snes->reason == SNES_DIVERGED_LINEAR_SOLVE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMSolverWork(*R, &solver->linear));
  PetscCall(MatMult(snes->jacobian, snes->vec_sol_update, solver->linear));
  PetscCall(GLMSolverNorm(solver->linear, &removed));
  PetscCall(GLMSolverNorm(*R, &left));
  if (removed <= SLOW * left) *R = solver->linear;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The SNES ends at an update under -snes_stol, which its line search drops if it overshoots. On a short step that would look like a stall
  in every round, so that test is lifted unless the function is known to be noisy.
*/
static PetscErrorCode SolveFurther(GLMSolver *solver, PetscBool renew, Task *task)
{
  SNES            snes = solver->snes;
  const PetscReal stol = snes->stol;
  PetscErrorCode  error;

  if (solver->age.noise == 0) snes->stol = PetscMin(stol, GLM_ROUNDOFF);
  error      = SolveAsChosen(solver, renew, task);
  snes->stol = stol;
  return error;
}

/*
  PETSc's tests are of norms, and one large row or unknown lets them pass with the others unsolved. Then the SNES goes on, with new
  matrices if it is slow, for as long as it gains or the error is gross. The task had `spent` iterations before this try.
*/
static PetscErrorCode Verify(GLMSolver *solver, PetscBool linear, PetscInt spent, Task *task)
{
  SNES                      snes   = solver->snes;
  const SNESConvergedReason reason = snes->reason;
  PetscReal                 before = PETSC_INFINITY, norm;
  PetscBool                 renew  = PETSC_FALSE, has, inside, unsolved;
  Vec                       R;

  PetscFunctionBegin;
  for (PetscInt round = 0;; round++) {
    const PetscBool last = (PetscBool)(snes->reason < 0 || PetscMax(round, task->iterations - spent) >= snes->max_its);

    if (!task->evaluated && (linear || snes->reason < 0)) {
      PetscCall(Admit(solver, task->X, &inside));
      if (!inside) PetscFunctionReturn(PETSC_SUCCESS); /* the caller's own check of the stage will fail */
      PetscCall(SNESComputeFunction(snes, task->X, snes->vec_func));
    }
    PetscCall(Removable(solver, (PetscBool)(round > 0), &R));
    PetscCall(GLMSolverIsUnsolved(solver, task->X, R, last, &unsolved));
    if (!unsolved || last) break;
    PetscCall(GLMSolverNorm(R, &norm));
    if (renew && !(norm < before)) PetscCall(GLMSolverIsUnsolved(solver, task->X, R, PETSC_TRUE, &unsolved));
    if (!unsolved) {
      GLMSolverNoteNoise(solver);
      break;
    }
    PetscCall(GLMSolverHasMatrix(solver, &has)); /* the function may have written over it */
    renew  = (PetscBool) !(has && norm < SLOW * before);
    before = norm;
    PetscCall(linear && !renew && GLMSolverMayReuse(solver) ? SolveWithLag(snes, snes, -1, task) : SolveFurther(solver, renew, task));
  }
  if (!unsolved && snes->reason < 0) GLMSolverNoteNoise(solver);
  snes->reason = unsolved ? SNES_DIVERGED_MAX_IT : reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By a type that the user chose. It is `usual` if it is Newton's method with PETSc's own test. */
static PetscErrorCode SolveByOther(GLMSolver *solver, PetscBool linear, PetscBool usual, PetscBool has, Task *task)
{
  SNES            snes     = solver->snes;
  const PetscBool verified = (PetscBool)(linear || usual);
  PetscInt        spent;

  PetscFunctionBegin;
  if (verified && !solver->goal.tolerance) {
    PetscCall(GLMSolverWork(task->X, &solver->guess));
    PetscCall(VecCopy(task->X, solver->guess));
  }
  PetscCall(linear ? SolveLinear(solver, has, task)
                   : SolveNonlinear(solver, has, (PetscBool)(usual && snes->stol >= GLM_EXACT_SOLVE), task));
  if (verified && snes->reason > 0) PetscCall(Verify(solver, linear, 0, task));
  if (snes->reason >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  spent = task->iterations;
  PetscCall(SolveFromSafeGuess(solver, task));
  PetscCall(AcceptRoundoff(solver, task->X));
  if (verified && snes->reason > 0) PetscCall(Verify(solver, linear, spent, task));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No iteration corrects a guess along the matrix's null space, so there it stays with the safe one. */
static PetscErrorCode AnchorNullSpace(GLMSolver *solver, Vec X)
{
  MatNullSpace kernel = NULL;

  PetscFunctionBegin;
  if (solver->snes->jacobian) PetscCall(MatGetNullSpace(solver->snes->jacobian, &kernel));
  if (!kernel) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPY(X, -1, solver->goal.safe));
  PetscCall(MatNullSpaceRemove(kernel, X));
  PetscCall(VecAXPY(X, 1, solver->goal.safe));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  For goal.once. KSPONLY would do no more, and is left to do it if its KSP is tight enough for a check. The function may write over the
  matrix, so that is looked for after it. It is not *done if a Krylov method has missed a row.
*/
static PetscErrorCode Correct(GLMSolver *solver, PetscBool linear, Task *task, PetscBool *done)
{
  SNES      snes = solver->snes;
  PetscReal norm, left  = -1;
  PetscBool has, missed = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(GLMSolverPose(solver, task->b, task->X));
  PetscCall(SNESComputeFunction(snes, task->X, snes->vec_func));
  PetscCall(GLMSolverNorm(snes->vec_func, &norm));
  PetscCall(GLMSolverHasMatrix(solver, &has));
  has = (PetscBool)(has && (GLMSolverMayReuse(solver) || snes->lagjacobian != 1));
  if (linear && snes->ksp && GLMForcingLoosest(snes) <= GLM_CHECK_RTOL) {
    PetscCall(has ? SolveWithLag(snes, snes, -1, task) : SolveAsChosen(solver, PETSC_TRUE, task));
    *done = (PetscBool)(snes->reason > 0);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *done = (PetscBool)(norm == 0);
  if (*done || PetscIsInfOrNanReal(norm)) PetscFunctionReturn(PETSC_SUCCESS);
  snes->linear_its = 0;
  PetscCall(has ? GLMSolverFollow(solver, &has) : GLMSolverForm(solver, task->X, PETSC_TRUE));
  PetscCall(GLMSolverWork(task->X, &solver->before));
  PetscCall(GLMSolverLinear(solver, snes->vec_func, norm, GLM_CHECK_RTOL, solver->before, &left));
  task->iterations++;
  task->linearIterations += snes->linear_its;
  if (left > 0 && solver->goal.tolerance) PetscCall(GLMSolverExceeds(solver, task->X, solver->linear, 1, &missed));
  *done = (PetscBool)(left >= 0 && !missed);
  if (*done) PetscCall(VecAXPY(task->X, -1, solver->before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseGuess(GLMSolver *solver, Vec X)
{
  const GLMSolverGoal *goal   = &solver->goal;
  PetscBool            inside = PETSC_TRUE;

  PetscFunctionBegin;
  if (goal->tolerance) PetscCall(GLMEntriesKeepSigns(goal->safe, goal->tolerance, X));
  PetscCall(AnchorNullSpace(solver, X));
  if (goal->admit) PetscCall(goal->admit(goal->domain, X, &inside));
  if (!inside) PetscCall(VecCopy(goal->safe, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves R(X) = b, or 0 for NULL, to solver->goal from the guess in X, and adds to the counts. The outcome is the SNES's reason. */
PetscErrorCode GLMSolverSolve(GLMSolver *solver, Vec b, Vec X, PetscInt *iterations, PetscInt *linearIterations)
{
  SNES           snes = solver->snes;
  Task           task = {b, X, 0, 0, PETSC_FALSE};
  PetscBool      ours, linear, newton, has, done = PETSC_FALSE;
  PetscErrorCode error;

  PetscFunctionBegin;
  if (!solver->goal.once) PetscCall(ChooseGuess(solver, X));
  PetscCall(GLMSolverIsNewton(solver, &newton));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESSTAGENEWTON, &ours));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESKSPONLY, &linear));
  if (solver->goal.once && newton && !snes->npc) PetscCall(Correct(solver, linear, &task, &done));
  PetscCall(GLMSolverHasMatrix(solver, &has));
  if (done) snes->reason = SNES_CONVERGED_ITS;
  else if (ours) {
    PetscCall(GLMNewtonAttach(snes, solver));
    error = SolveWithLag(snes, snes, 0, &task);
    PetscCall(GLMNewtonAttach(snes, NULL));
    PetscCall(error);
  } else {
    const PetscBool usual = (PetscBool)(newton && !linear && snes->ops->converged == SNESConvergedDefault), forced = snes->forceiteration;

    if (usual && snes->abstol > NO_ATOL) snes->forceiteration = PETSC_TRUE; /* a guess that met it would stay unsolved */
    error                = SolveByOther(solver, linear, usual, has, &task);
    snes->forceiteration = forced;
    PetscCall(error);
  }
  solver->age.solves++;
  *iterations += task.iterations;
  *linearIterations += task.linearIterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMSolverIsBounded(const GLMSolver *solver, PetscBool *bounded)
{
  PetscFunctionBegin;
  *bounded = (PetscBool)(solver->snes->xl || solver->snes->xu || solver->snes->ops->computevariablebounds);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets *differ, on this rank, if a component touches a bound in one of the two vectors and not in the other. */
PetscErrorCode GLMSolverCompareContacts(const GLMSolver *solver, Vec A, Vec B, PetscMPIInt *differ)
{
  SNES snes = solver->snes;

  return snes->xl && snes->xu ? GLMEntriesCompareContacts(A, B, snes->xl, snes->xu, differ) : PETSC_SUCCESS;
}

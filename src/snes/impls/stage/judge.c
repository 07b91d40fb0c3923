/*
  Is an iterate accurate enough, even if the matrix that made it is old? Rows and unknowns are different spaces, and only W joins
  them: with a the error allowed in the unknowns, a row may keep a residual of |W| a. That alone is too kind in two ways, and both
  are measured. A smooth residual stands for more error, as the last update has shown. And where W is stiffer than the equations,
  the row's residual has fallen by less than W promised, and is allowed that much less.
*/
#include "stage.h"

#define BIAS         0.1  /* without tolerances: an old matrix errs the same way in every solve, and that adds up */
#define REPEATED     1e-3 /* the same for a solve that may be made again, with a matrix of another age */
#define MAX_SHRUNK   4.0  /* the gauge is taken again before it allows this much too much */
#define MAX_HIDDEN   1e5  /* an old matrix that is this much too stiff could hide an error under its roundoff */
#define SMALL_UPDATE 10   /* times the error allowed, which is still under the tolerance */
#define CANCELLED    0.1  /* a sum that is less than this of its terms */
#define MAX_NOISE    11   /* roundoff times 4 to this power is its square root */
#define FINE         0.02 /* tolerances that another SNES type may leave without making the error estimate noisy */
#define GROSS        10   /* and at all */
#define STABLE       1e-4 /* without tolerances, the same of its update and of the solution: the methods' stiff growth would feed on more */

static PetscErrorCode Gauge(GLMSolver *solver, Vec sizes, Vec work, Vec gauge)
{
  Mat W;

  PetscFunctionBegin;
  PetscCall(SNESGetJacobian(solver->snes, &W, NULL, NULL, NULL));
  PetscCall(GLMSolverWork(gauge, &solver->probe));
  PetscCall(GLMEntriesGauge(GLMMatMultiply, W, sizes, solver->probe, work, gauge));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scale at X, and the gauge and the floor that go with it. The scale is made twice, since it is also the only spare vector. */
PetscErrorCode GLMSolverGauge(GLMSolver *solver, Vec X)
{
  const GLMSolverGoal *goal = &solver->goal;

  PetscFunctionBegin;
  PetscCall(GLMSolverWork(X, &solver->scale));
  PetscCall(GLMSolverWork(X, &solver->floor));
  PetscCall(GLMSolverWork(X, &solver->gauge));
  PetscCall(GLMEntriesScale(X, goal->safe, NULL, solver->scale));
  if (goal->known) PetscCall(GLMEntriesKeepLarger(solver->scale, goal->known));
  PetscCall(Gauge(solver, solver->scale, solver->gauge, solver->floor));
  PetscCall(VecScale(solver->floor, GLM_ROUNDOFF));
  PetscCall(GLMEntriesScale(X, goal->safe, goal->tolerance, solver->scale));
  PetscCall(Gauge(solver, solver->scale, solver->scale, solver->gauge));
  PetscCall(GLMEntriesScale(X, goal->safe, goal->tolerance, solver->scale));
  solver->age.gauged = PETSC_TRUE;
  PetscCall(VecDestroy(&solver->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  An update near roundoff tells nothing about W, but the way from the safe guess does: a row must change along it about as W says.
  That is not asked of a row in which the terms cancel, as a constraint's do. A matrix that fails is dropped.
*/
static PetscErrorCode DropIfFarTooStiff(GLMSolver *solver, Vec X, Vec R)
{
  Vec      secant = solver->before, tangent;
  PetscInt row;
  Mat      W;

  PetscFunctionBegin;
  PetscCall(SNESGetJacobian(solver->snes, &W, NULL, NULL, NULL));
  PetscCall(GLMSolverWork(X, &solver->linear));
  tangent = solver->linear;
  PetscCall(VecWAXPY(solver->probe, -1, X, solver->goal.safe));
  PetscCall(MatMult(W, solver->probe, tangent));
  PetscCall(SNESComputeFunction(solver->snes, solver->goal.safe, secant));
  PetscCall(VecAXPY(secant, -1, R));
  PetscCall(GLMEntriesExceed((GLMExcess){tangent, MAX_HIDDEN, secant, MAX_HIDDEN, solver->floor}, NULL, &row));
  if (row < 0) PetscFunctionReturn(PETSC_SUCCESS);
  solver->age.gauged = PETSC_FALSE;
  PetscCall(VecCopy(solver->probe, solver->scale));
  PetscCall(Gauge(solver, solver->scale, solver->scale, solver->gauge));
  PetscCall(VecAXPBY(solver->gauge, MAX_HIDDEN, CANCELLED, solver->floor));
  PetscCall(GLMEntriesExceed((GLMExcess){tangent, MAX_HIDDEN, secant, 1, solver->gauge}, NULL, &row));
  if (row >= 0) solver->age.shift = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error that a residual stands for: by its rows, or as the sum of the updates to come, if each contracts like the last. */
static PetscReal Error(const PetscReal means[], PetscInt plain, PetscInt strict)
{
  const PetscReal rate = means[GLM_BEFORE] > 0 ? PetscSqrtReal(means[plain] / means[GLM_BEFORE]) : 0;

  return PetscMax(PetscSqrtReal(means[strict]), PetscSqrtReal(means[GLM_UPDATE]) * rate / PetscMax(PetscAbsReal(1 - rate), GLM_LEAST_FALL));
}

static PetscErrorCode Measure(const GLMSolver *solver, GLMIteration *iteration, PetscReal means[], GLMVerdict *verdict)
{
  const PetscReal factor = PetscExpReal(solver->age.doubt);
  PetscReal       error, norm;

  PetscFunctionBegin;
  iteration->scale = solver->scale;
  iteration->gauge = solver->gauge;
  iteration->floor = solver->floor;
  PetscCall(GLMEntriesMeasure(iteration, means));
  error = Error(means, GLM_AFTER, GLM_AFTER_STRICT);
  norm  = means[GLM_SQUARES] > 0 && !PetscIsInfOrNanReal(means[GLM_SQUARES]) ? PetscSqrtReal(means[GLM_SQUARES]) : means[GLM_SIZES];
  if (PetscIsInfOrNanReal(means[GLM_UPDATE])) norm = (PetscReal)INFINITY;
  *verdict = (GLMVerdict){PetscSqrtReal(means[GLM_UPDATE]),
                          factor * error,
                          factor * Error(means, GLM_MISSED, GLM_MISSED_STRICT),
                          error,
                          norm,
                          PetscSqrtReal(means[GLM_TRAVEL]),
                          (PetscBool)(means[GLM_LARGE] > 0)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An iteration has stalled above roundoff. */
void GLMSolverNoteNoise(GLMSolver *solver)
{
  solver->age.noise = PetscMin(solver->age.noise + 2, MAX_NOISE);
}

/* A row of R that stands for more than an error of this size in every unknown, and so many times its roundoff; or -1. */
static PetscErrorCode FindRow(GLMSolver *solver, Vec R, PetscReal size, PetscReal noise, PetscInt *row)
{
  PetscFunctionBegin;
  if (!solver->rows) {
    Vec work;

    PetscCall(VecDuplicate(R, &solver->rows));
    PetscCall(VecDuplicate(R, &work));
    PetscCall(Gauge(solver, NULL, work, solver->rows));
    PetscCall(VecDestroy(&work));
  }
  PetscCall(GLMEntriesExceed((GLMExcess){R, size, solver->rows, noise, solver->floor}, NULL, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Without tolerances. What a Krylov method leaves is small in its norm only, and the tail of a pulse cannot be had to its own size.
  So each row is held only to the largest update. The norm alone will not do, as a faint row is nothing in it. A method that the user
  has loosened may stop before it has seen the error, so its small update shows nothing.
*/
static PetscErrorCode ForgiveKrylov(GLMSolver *solver, const GLMIteration *iteration, PetscReal left, GLMVerdict *verdict)
{
  PetscReal update, target, size;
  PetscInt  row;

  PetscFunctionBegin;
  if (GLMForcingLoosest(solver->snes) > GLM_CHECK_RTOL) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMSolverNorm(iteration->update, &update));
  PetscCall(GLMSolverNorm(iteration->firstUpdate, &target));
  PetscCall(GLMSolverNorm(iteration->X, &size));
  if (!(left * update <= solver->goal.share * target + GLM_ROUNDOFF * size)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(iteration->firstUpdate, NORM_INFINITY, &target));
  PetscCall(FindRow(solver, iteration->linear, solver->goal.share * target, iteration->noise, &row));
  if (row < 0) verdict->error = PetscMin(verdict->error, verdict->matrix);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In iteration k, from 1, X has moved by -D, which took the residual from solver->before to R. The linear solve left `left` of it. */
PetscErrorCode GLMSolverJudge(GLMSolver *solver, Vec X, Vec R, Vec D, PetscInt k, PetscReal left, GLMVerdict *verdict)
{
  const GLMSolverGoal *goal      = &solver->goal;
  GLMIteration         iteration = {X, goal->safe, D, goal->tolerance, .before = solver->before, R, left > 0 ? solver->linear : NULL};
  const PetscBool      gauged    = solver->age.gauged;
  PetscReal            means[GLM_MEASURES];

  PetscFunctionBegin;
  if (!goal->tolerance) {
    if (k == 1) PetscCall(GLMEntriesLevel(X, goal->safe, D, &solver->level));
    iteration.firstUpdate   = k == 1 ? D : solver->firstUpdate;
    iteration.firstResidual = k == 1 ? solver->before : solver->firstResidual;
  }
  iteration.share = goal->tolerance ? goal->share : (goal->recorded ? REPEATED : BIAS) * goal->share;
  iteration.level = goal->tolerance ? 1 : solver->level;
  iteration.noise = PetscPowReal(4, solver->age.noise);
  PetscCall(GLMSolverWork(X, &solver->probe));
  if (!gauged) PetscCall(GLMSolverGauge(solver, X));
  PetscCall(Measure(solver, &iteration, means, verdict));
  if (PetscIsInfOrNanReal(verdict->norm)) PetscFunctionReturn(PETSC_SUCCESS);
  if (gauged && (means[GLM_SHRUNK] > PetscSqr(MAX_SHRUNK) || (verdict->error > 1 && (means[GLM_GROWN] > 0 || k > 1)))) {
    PetscCall(GLMSolverGauge(solver, X));
    PetscCall(Measure(solver, &iteration, means, verdict));
  }
  if (!goal->tolerance && left > 0 && verdict->error > 1) PetscCall(ForgiveKrylov(solver, &iteration, left, verdict));
  if (!goal->tolerance && k == 1) {
    PetscCall(GLMSolverWork(X, &solver->firstUpdate));
    PetscCall(GLMSolverWork(X, &solver->firstResidual));
    PetscCall(VecCopy(D, solver->firstUpdate));
    PetscCall(VecCopy(solver->before, solver->firstResidual));
  }
  /* A row that has fallen as promised keeps no more than a small update has really changed it by, whatever W is. */
  if (k == 1) solver->untested = (PetscBool)(means[GLM_STUCK] > 0 && (means[GLM_LAGGING] > 0 || verdict->update > SMALL_UPDATE));
  if (verdict->error > 1 || !solver->untested || !solver->age.solves) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DropIfFarTooStiff(solver, X, R));
  if (solver->age.shift == 0) verdict->error = verdict->matrix = MAX_HIDDEN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does a row of the residual R stand for more than so many tolerances? The gauge may be old, so it is taken again before that is believed. */
PetscErrorCode GLMSolverExceeds(GLMSolver *solver, Vec X, Vec R, PetscReal tolerances, PetscBool *exceeds)
{
  PetscInt row = 0;

  PetscFunctionBegin;
  for (PetscInt fresh = !solver->age.gauged; fresh < 2 && row >= 0; fresh++) {
    if (fresh) PetscCall(GLMSolverGauge(solver, X));
    PetscCall(GLMEntriesExceed((GLMExcess){R, tolerances, solver->gauge, GROSS, solver->floor}, NULL, &row));
  }
  *exceeds = (PetscBool)(row >= 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Among many rows the random signs cancel in a few, whose floor is then far too low. Other signs raise it. Only without tolerances. */
static PetscErrorCode RaiseFloor(GLMSolver *solver)
{
  Mat W;

  PetscFunctionBegin;
  PetscCall(SNESGetJacobian(solver->snes, &W, NULL, NULL, NULL));
  PetscCall(GLMSolverWork(solver->floor, &solver->before));
  for (PetscInt round = 2; round < 4; round++) {
    PetscCall(GLMEntriesDraw(solver->scale, round, solver->probe));
    PetscCall(MatMult(W, solver->probe, solver->before));
    PetscCall(VecScale(solver->before, GLM_ROUNDOFF));
    PetscCall(GLMEntriesKeepLarger(solver->floor, solver->before));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Has another SNES type left more in a row of its residual R than is fine; or if `gross`, more than may be left at all? Without
  tolerances a Krylov method is measured by the largest unknown. A factorisation can serve each by its own size, but for noise.
*/
PetscErrorCode GLMSolverIsUnsolved(GLMSolver *solver, Vec X, Vec R, PetscBool gross, PetscBool *unsolved)
{
  PetscBool     factored;
  MatSolverType package;
  PetscReal     noise, size, way, allowed;
  PetscInt      row;

  PetscFunctionBegin;
  if (solver->goal.tolerance)
    PetscFunctionReturn(GLMSolverExceeds(solver, X, R, gross ? GROSS : PetscMin(FINE, solver->goal.share), unsolved));
  if (!solver->age.gauged) PetscCall(GLMSolverGauge(solver, X));
  PetscCall(GLMSolverIsFactored(solver, &factored, &package));
  /* A Krylov method stalls in a faint row at the other rows' roundoff, which must not excuse those as noisy. */
  noise = PetscPowReal(4, gross ? MAX_NOISE : (factored ? solver->age.noise : 0));
  PetscCall(VecNorm(X, NORM_INFINITY, &size));
  PetscCall(GLMSolverWork(X, &solver->probe));
  if (!gross) PetscCall(VecWAXPY(solver->probe, -1, X, solver->guess));
  PetscCall(VecNorm(gross ? X : solver->probe, NORM_INFINITY, &way));
  PetscCall(FindRow(solver, R, factored ? (noise - 1) * GLM_ROUNDOFF * size : STABLE * way, noise * GROSS, &row));
  *unsolved = (PetscBool)(row >= 0);
  if (!*unsolved || !factored) PetscFunctionReturn(PETSC_SUCCESS);
  allowed = size > 0 ? STABLE * way / size : 0;
  PetscCall(GLMSolverExceeds(solver, X, R, allowed, unsolved));
  if (!*unsolved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RaiseFloor(solver));
  PetscCall(GLMEntriesExceed((GLMExcess){R, allowed, solver->gauge, GROSS, solver->floor}, NULL, &row));
  *unsolved = (PetscBool)(row >= 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

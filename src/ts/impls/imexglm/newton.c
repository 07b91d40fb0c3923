/*
  Drives the SNES through one stage. All stages share a shift and have a first guess of order p + 1, so an old matrix and
  one full Newton step are usually enough. The hooks below are installed for one SNESSolve() and then removed, so the user
  sees the SNES as they left it. Whatever fails is tried again with the user's own settings and fresh matrices.
*/
#include "attempt.h"
#include <petsc/private/pcimpl.h>

#define SLOW_RATE      0.2 /* an iteration that reduces the residual less than this asks for a new matrix */
#define DIVERGING_RATE 2.0
#define MAX_ITERATIONS 12 /* of the optimistic attempt */
#define MAX_WASTE      25 /* iterations lost to an old matrix before it is replaced: about the price of a sparse factorisation */
#define MAX_PAUSE      64

/* The start's later sweeps do not remove the solver error of its first, whose updates are as large as the step's change. */
#define START_REDUCTION (1e6 * PETSC_MACHINE_EPSILON)

static PetscBool IsDue(SNES snes, PetscInt lag, PetscInt count)
{
  return (PetscBool)(lag == -2 || (lag > 0 && (snes->iter + count) % lag == 0));
}

/* Whatever the lags are, the next iteration forms the matrix and the preconditioner. */
static void ForceRebuild(SNES snes)
{
  for (; snes; snes = snes->npc) {
    if (snes->lagjacobian == -1) snes->lagjacobian = -2;
    if (snes->lagpreconditioner == -1) snes->lagpreconditioner = -2;
    snes->jac_iter = snes->pre_iter = 0;
  }
}

/* A checkpoint cannot hold a factorisation, so it holds the point at which to form the same one again. */
static PetscErrorCode RememberMatrix(Attempt *attempt, SNES snes)
{
  TS_IMEXGLM   *glm    = attempt->glm;
  GLMMatrixAge *matrix = &glm->matrix;

  PetscFunctionBegin;
  matrix->stage.time  = glm->stage.time;
  matrix->stage.shift = glm->stage.shift;
  matrix->norm        = -1;
  matrix->gain        = 1 / glm->stage.shift;
  matrix->freshKrylov = -1;
  matrix->waste       = 0;
  PetscCall(GLMPoolGet(&glm->pool, &matrix->Y));
  PetscCall(GLMPoolGet(&glm->pool, &matrix->stage.Z));
  PetscCall(VecCopy(snes->vec_sol, matrix->Y));
  PetscCall(VecCopy(glm->stage.Z, matrix->stage.Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A monitor or a linear RHS function may use the same matrix for something else, or the user may have set another. */
static PetscErrorCode RebuildIfOverwritten(SNES snes)
{
  PetscObjectState state;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)snes->jacobian_pre, &state));
  if (snes->ksp->pc->pmat != snes->jacobian_pre || snes->ksp->pc->matstate != state) ForceRebuild(snes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A lag of -2 becomes -1 at the fine grid's Jacobian, and multigrid's coarse ones would be skipped. So it is 1 for that iteration. */
static void LiftLag(Attempt *attempt, SNES snes)
{
  if (snes->lagjacobian != -2) return;
  attempt->lagLifted = PETSC_TRUE;
  snes->lagjacobian  = 1;
}

static void LowerLag(Attempt *attempt, SNES snes)
{
  if (attempt->lagLifted) snes->lagjacobian = -1;
  attempt->lagLifted = PETSC_FALSE;
}

/* Runs before each linear solve. */
static PetscErrorCode Update(SNES snes, PetscInt iteration)
{
  Attempt          *attempt = (Attempt *)snes->cnvP;
  const TS_IMEXGLM *glm     = attempt->glm;

  PetscFunctionBegin;
  if (attempt->update) PetscCall(attempt->update(snes, iteration));
  LowerLag(attempt, snes);
  if (attempt->may.reuse) PetscCall(RebuildIfOverwritten(snes));
  LiftLag(attempt, snes);
  if (attempt->restoring) PetscFunctionReturn(PETSC_SUCCESS);
  attempt->fresh = IsDue(snes, snes->lagjacobian, snes->jac_iter);
  if (attempt->fresh && IsDue(snes, snes->lagpreconditioner, snes->pre_iter)) PetscCall(RememberMatrix(attempt, snes));
  if (attempt->residual) PetscCall(VecCopy(snes->vec_func, attempt->residual));
  if (attempt->may.ownKrylov) {
    /* The previous stage's update predicts this one's, and with it the reduction that reaches the error allowed. */
    const PetscReal expected = iteration ? attempt->error : glm->matrix.lastUpdate;
    const PetscReal allowed  = iteration ? attempt->allowed : glm->matrix.lastFloor;
    const PetscReal rtol     = expected > 0 && !attempt->may.ksponly ? allowed / expected : 0;

    snes->ksp->rtol = PetscClipInterval(rtol, attempt->reduction, 0.1) / 2;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the place of the default line search, which costs two more reductions and fails on a residual at roundoff. */
static PetscErrorCode FullStep(SNESLineSearch search)
{
  PetscFunctionBegin;
  PetscCall(VecAXPY(search->vec_sol, -1, search->vec_update));
  PetscCall(SNESComputeFunction(search->snes, search->vec_sol, search->vec_func));
  PetscCall(SNESLineSearchComputeNorms(search));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Converged(SNES snes, PetscInt iteration, PetscReal xnorm, PetscReal snorm, PetscReal fnorm,
                                SNESConvergedReason *reason, void *context)
{
  Attempt  *attempt = (Attempt *)context;
  PetscBool accurate;
  PetscReal rate;

  PetscFunctionBegin;
  LowerLag(attempt, snes);
  if (attempt->restoring) {
    *reason = iteration ? SNES_CONVERGED_ITS : SNES_CONVERGED_ITERATING;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (attempt->converged) PetscCall(attempt->converged(snes, iteration, xnorm, snorm, fnorm, reason, attempt->context));
  if (iteration && attempt->optimistic && !attempt->may.ksponly && *reason >= 0 && *reason != SNES_CONVERGED_FNORM_ABS) {
    const PetscBool smallUpdate = (PetscBool)(*reason == SNES_CONVERGED_SNORM_RELATIVE);

    PetscCall(GLMJudgeIteration(attempt, snes, xnorm, snorm, fnorm, &accurate, &rate));
    if (attempt->may.ownTest) {
      const PetscBool stalled = (PetscBool)(smallUpdate && attempt->fresh && iteration > 1 && fnorm > attempt->fnorm / 2); /* noise in F */

      *reason = accurate || stalled ? SNES_CONVERGED_SNORM_RELATIVE : SNES_CONVERGED_ITERATING;
    } else if (!accurate && !attempt->fresh && attempt->may.reuse) {
      *reason = SNES_CONVERGED_ITERATING; /* the user's tolerance was chosen for Newton's method, which overshoots it */
    } else if (!*reason && accurate && snorm <= ROUNDOFF * xnorm) *reason = SNES_CONVERGED_SNORM_RELATIVE;
    if (!*reason && attempt->may.reuse && (rate > SLOW_RATE || 2 * iteration >= MAX_ITERATIONS)) ForceRebuild(snes);
    /* The updates tell divergence better than the residual, which a good step raises when the equations are scaled unevenly. */
    if (!*reason && attempt->fresh && attempt->freshUpdate > 0 && snorm > DIVERGING_RATE * attempt->freshUpdate)
      *reason = SNES_DIVERGED_DTOL;
    if (attempt->fresh) attempt->freshUpdate = PetscMax(snorm, snes->stol * xnorm);
    if (!*reason && attempt->may.ownTest && iteration >= MAX_ITERATIONS) *reason = SNES_DIVERGED_MAX_IT;
  }
  attempt->fnorm   = fnorm;
  attempt->stopped = (PetscBool)(*reason != SNES_CONVERGED_ITERATING);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPONLY makes one step and never looks at the result, so after an old matrix the stepper must. If it fails, Y is the guess again. */
static PetscErrorCode VerifyLinearStep(Attempt *attempt, SNES snes, Vec Y, PetscBool *accurate)
{
  GLMMatrixAge *matrix = &attempt->glm->matrix;
  PetscReal     xnorm, snorm, fnorm, rate;

  PetscFunctionBegin;
  PetscCall(VecNorm(snes->vec_func, NORM_2, &attempt->fnorm));
  PetscCall(VecNorm(snes->vec_sol_update, NORM_2, &snorm));
  PetscCall(VecNorm(Y, NORM_2, &xnorm));
  *accurate = PETSC_FALSE;
  if (!PetscIsInfOrNanReal(xnorm)) {
    PetscCall(SNESComputeFunction(snes, Y, snes->vec_func));
    PetscCall(VecNorm(snes->vec_func, NORM_2, &fnorm));
    PetscCall(GLMJudgeIteration(attempt, snes, xnorm, snorm, fnorm, accurate, &rate));
  }
  matrix->nextPause = *accurate ? 0 : PetscMin(2 * matrix->nextPause + 1, MAX_PAUSE);
  matrix->pause     = matrix->nextPause;
  if (!*accurate) PetscCall(VecAXPY(Y, 1, snes->vec_sol_update));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool LineSearchFailed(SNES snes)
{
  return (PetscBool)(snes->reason == SNES_DIVERGED_LINE_SEARCH || snes->reason == SNES_DIVERGED_LOCAL_MIN);
}

/* One SNESSolve() with the hooks in place. *settled is false if it must be repeated with a new matrix. */
static PetscErrorCode Run(Attempt *attempt, Vec Y, PetscBool *settled)
{
  SNES            snes   = attempt->ts->snes;
  GLMPool        *pool   = &attempt->glm->pool;
  const PetscReal rtol   = snes->ksp->rtol;
  const PetscBool strict = snes->errorifnotconverged, fullStep = attempt->may.fullStep;
  PetscErrorCode (*search)(SNESLineSearch) = fullStep ? snes->linesearch->ops->apply : NULL;
  PetscErrorCode error;

  PetscFunctionBegin;
  attempt->converged = snes->ops->converged;
  attempt->update    = snes->ops->update;
  attempt->context   = snes->cnvP;
  if (attempt->optimistic && !attempt->may.preonly) PetscCall(GLMPoolGet(pool, &attempt->residual));
  if (attempt->may.hooked) {
    snes->ops->converged = Converged;
    snes->ops->update    = Update;
    snes->cnvP           = attempt;
  }
  if (fullStep) snes->linesearch->ops->apply = FullStep;
  if (attempt->optimistic) snes->errorifnotconverged = PETSC_FALSE;

  error = SNESSolve(snes, NULL, Y);

  snes->ops->converged      = attempt->converged;
  snes->ops->update         = attempt->update;
  snes->cnvP                = attempt->context;
  snes->errorifnotconverged = strict;
  if (fullStep) snes->linesearch->ops->apply = search;
  if (attempt->may.ownKrylov) snes->ksp->rtol = rtol;
  LowerLag(attempt, snes);
  if (attempt->may.reuse) snes->lagjacobian = 1;
  PetscCall(error);

  *settled = PETSC_TRUE;
  if (attempt->may.reuse && !attempt->fresh) {
    /* A line search that fails on a small update counts as convergence, which after an old matrix it is not. */
    if (!attempt->may.ksponly) *settled = (PetscBool)(attempt->stopped || (snes->reason < 0 && !LineSearchFailed(snes)));
    else if (snes->reason > 0) PetscCall(VerifyLinearStep(attempt, snes, Y, settled));
  }
  GLMPoolPut(pool, &attempt->residual);
  if (!attempt->restoring) {
    attempt->ts->snes_its += snes->iter;
    attempt->ts->ksp_its += snes->linear_its;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a checkpoint was read: one throw-away iteration at the remembered point leaves the SNES with the matrix it had. */
static PetscErrorCode RestoreMatrix(TS ts, const GLMFreedom *freedom)
{
  TS_IMEXGLM    *glm           = (TS_IMEXGLM *)ts->data;
  SNES           snes          = ts->snes;
  const GLMStage current       = glm->stage;
  const PetscInt jacobianCount = snes->jac_iter, preconditionerCount = snes->pre_iter;
  Attempt        attempt = {.ts = ts, .glm = glm, .may.hooked = PETSC_TRUE, .restoring = PETSC_TRUE};
  PetscBool      settled;
  Vec            Y = NULL;

  PetscFunctionBegin;
  glm->matrix.restore = PETSC_FALSE;
  if (!freedom->hooked || !glm->matrix.Y) glm->matrix.stage.shift = 0;
  if (glm->matrix.stage.shift != current.shift) PetscFunctionReturn(PETSC_SUCCESS);
  glm->stage.time = glm->matrix.stage.time;
  glm->stage.Z    = glm->matrix.stage.Z;
  PetscCall(GLMPoolGet(&glm->pool, &Y));
  PetscCall(VecCopy(glm->matrix.Y, Y));
  PetscCall(TSPreStage(ts, glm->stage.time));
  ForceRebuild(snes);
  PetscCall(Run(&attempt, Y, &settled));
  GLMPoolPut(&glm->pool, &Y);
  glm->stage     = current;
  snes->jac_iter = jacobianCount;
  snes->pre_iter = preconditionerCount;
  PetscCall(TSPreStage(ts, current.time));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A line search cannot reduce a residual that is already at roundoff. That is convergence, whatever the tolerances ask. */
static PetscErrorCode ForgiveLineSearch(SNES snes, Vec Y)
{
  PetscReal xnorm, snorm;

  PetscFunctionBegin;
  if (!LineSearchFailed(snes)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(Y, NORM_2, &xnorm));
  PetscCall(VecNorm(snes->vec_sol_update, NORM_2, &snorm));
  if (snorm <= 100 * ROUNDOFF * xnorm) snes->reason = SNES_CONVERGED_SNORM_RELATIVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves the current stage from the guess in Y, or failing that from safeGuess. The outcome is the SNES's converged reason. */
PetscErrorCode GLMNewtonSolve(TS ts, Vec Y, Vec safeGuess)
{
  TS_IMEXGLM   *glm    = (TS_IMEXGLM *)ts->data;
  GLMMatrixAge *matrix = &glm->matrix;
  SNES          snes   = ts->snes;
  Attempt       first = {.ts = ts, .glm = glm}, second = first;
  PetscBool     settled;

  PetscFunctionBegin;
  PetscCall(GLMPolicyGetFreedom(ts, &first.may));
  if (matrix->restore) PetscCall(RestoreMatrix(ts, &first.may));
  first.reduction  = glm->history.kind == GLM_STEP_STAGES ? glm->policy.reduction : START_REDUCTION;
  first.optimistic = (PetscBool)(glm->policy.enabled && first.may.hooked);
  if (first.may.reuse) snes->lagjacobian = -1;
  if (matrix->stage.shift != glm->stage.shift) {
    /* If the guess needs no iteration, the request stays with the SNES; Update() records the shift when it is met. */
    ForceRebuild(snes);
    matrix->stage.shift = first.may.hooked ? 0 : glm->stage.shift;
  } else if (first.may.reuse && (matrix->waste > MAX_WASTE || matrix->pause > 0)) ForceRebuild(snes);
  matrix->pause = PetscMax(matrix->pause - 1, 0);
  PetscCall(Run(&first, Y, &settled));
  if (!settled) PetscCall(Run(&first, Y, &settled));
  PetscCall(ForgiveLineSearch(snes, Y));
  if (snes->reason > 0) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(PetscInfo(ts, "The stage at time %g failed with %s; trying again from a safer guess with fresh matrices\n",
                      (double)glm->stage.time, SNESConvergedReasons[snes->reason]));
  second.may.hooked = first.may.hooked;
  PetscCall(VecCopy(safeGuess, Y));
  ForceRebuild(snes);
  PetscCall(Run(&second, Y, &settled));
  PetscCall(ForgiveLineSearch(snes, Y));
  if (snes->reason < 0) matrix->stage.shift = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  One step by collocation at t + j h/p, j = 1..p. Its stage order is p, it uses only the stage
  equation, so any mass matrix will do, and it stays inside the step. With P the polynomial through the values Y_j,
  the equations P'(t_j) = f_j + g_j are solved by defect correction with IMEX Euler on steps tau = h/p:

    (Y_j - Y_{j-1})/tau - f_{j-1} - g_j  =  [(Y_j - Y_{j-1})/tau - f_{j-1} - P'(t_j) + f_j]  of the previous sweep.

  A sweep gains one order where g is mild and everything where it is very stiff, and all its solves have the same shift.
*/
#include "imexglmimpl.h"

#define MAX_SWEEPS 3    /* times p */
#define STALLED    0.7  /* a sweep that shrinks the error less than this is the last */
#define SETTLED    1e-3 /* under error control, a weighted change that needs no further sweep */

static PetscErrorCode Sweep(TS ts, Vec scratch, PetscReal *change, PetscBool *ok)
{
  TS_IMEXGLM     *glm              = (TS_IMEXGLM *)ts->data;
  GLMHistory     *history          = &glm->history;
  const PetscInt  p                = glm->tab.p;
  const PetscReal tau              = history->h / (PetscReal)p;
  Vec             Y[GLM_MAX_NODES] = {history->Y[0]}, F[GLM_MAX_NODES] = {history->slope[0][GLM_EXPLICIT]};
  GLMSum          sum = {0};

  PetscFunctionBegin;
  for (PetscInt j = 1; j <= p && *ok; j++) {
    const PetscReal theta = (PetscReal)j / (PetscReal)p, time = GLMStageTime(ts, theta);

    PetscCall(GLMPoolGet(&glm->pool, &Y[j]));
    GLMSumAdd(&sum, 1, history->Y[j]);
    GLMSumAdd(&sum, 1, Y[j - 1]);
    GLMSumAdd(&sum, -1, history->Y[j - 1]);
    PetscCall(GLMSumStore(&sum, Y[j]));
    GLMSumAdd(&sum, 1, Y[j]);
    GLMAddInterpolant(history, theta, 1, -1 / (PetscReal)p, &sum);
    GLMSumAdd(&sum, tau, history->slope[j][GLM_EXPLICIT]);
    GLMSumAdd(&sum, tau, F[j - 1]);
    GLMSumAdd(&sum, -tau, history->slope[j - 1][GLM_EXPLICIT]);
    PetscCall(GLMSumStore(&sum, glm->stage.Z));
    PetscCall(GLMStageSolve(ts, time, 1 / tau, Y[j], Y[j - 1], scratch, ok));
    if (*ok) PetscCall(GLMStageExplicit(ts, time, Y[j], &F[j], ok));
    if (*ok) PetscCall(GLMStagePost(ts, time, 0, Y[j]));
  }
  if (*ok && change) {
    GLMSumAdd(&sum, 1, Y[p]);
    GLMSumAdd(&sum, -1, history->Y[p]);
    PetscCall(GLMControlNorm(ts, &sum, ts->adapt->wnormtype, change));
  }
  for (PetscInt j = 1; j <= p; j++) {
    GLMPoolPut(&glm->pool, &history->Y[j]);
    GLMPoolPut(&glm->pool, &history->slope[j][GLM_EXPLICIT]);
    history->Y[j]                   = Y[j];
    history->slope[j][GLM_EXPLICIT] = F[j];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of tau^p u^(p): the most sensitive thing that later steps take from the polynomial. */
PetscErrorCode GLMHighestDifference(const GLMHistory *history, Vec scratch, PetscReal *norm)
{
  const PetscInt p   = history->tab->p;
  GLMSum         sum = {0};

  PetscFunctionBegin;
  GLMAddInterpolant(history, 1, p, PetscPowRealInt(1 / (PetscReal)p, p), &sum);
  PetscCall(GLMSumStore(&sum, scratch));
  PetscCall(VecNorm(scratch, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  p sweeps give a local error of order p + 1 where g is mild or very stiff. In between, each only divides the error by five
  or so, and they go on for as long as that error dominates the highest difference, which shows in its falling.
*/
static PetscErrorCode IterateToOrder(TS ts, Vec scratch, PetscBool *ok)
{
  TS_IMEXGLM    *glm        = (TS_IMEXGLM *)ts->data;
  const PetscInt p          = glm->tab.p;
  PetscReal      difference = PETSC_MAX_REAL;

  PetscFunctionBegin;
  for (PetscInt sweep = 1; sweep <= MAX_SWEEPS * p && *ok; sweep++) {
    const PetscReal last = difference;

    PetscCall(Sweep(ts, scratch, NULL, ok));
    if (sweep < p - 1 || !*ok) continue;
    PetscCall(GLMHighestDifference(&glm->history, scratch, &difference));
    if (sweep >= p && !(difference < STALLED * last)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under error control the sweeps stop when the verdict is clear. *change is the last one's, weighted. */
static PetscErrorCode IterateToTolerance(TS ts, Vec scratch, PetscReal *change, PetscBool *ok)
{
  TS_IMEXGLM    *glm      = (TS_IMEXGLM *)ts->data;
  const PetscInt p        = glm->tab.p;
  PetscReal      estimate = 0;

  PetscFunctionBegin;
  for (PetscInt sweep = 1; sweep <= MAX_SWEEPS * p && *ok; sweep++) {
    const PetscReal lastChange = *change, lastEstimate = estimate;
    PetscBool       steady;

    PetscCall(Sweep(ts, scratch, change, ok));
    if (*ok) PetscCall(GLMControlEstimate(ts, ts->adapt->wnormtype, &estimate));
    if (estimate == PETSC_MAX_REAL) break;
    if (sweep == 1) continue;
    steady = (PetscBool)(PetscAbsReal(estimate - lastEstimate) <= 0.3 * estimate + SETTLED * SETTLED);
    /* An inconsistent algebraic value inflates the estimate until the closing solve replaces it. */
    if (steady && (*change <= SETTLED || (estimate > 2 && !glm->algebraic))) break;
    if (sweep > 2 && *change > 1 && *change > STALLED * lastChange) break;
    if (sweep >= p && steady && PetscMax(estimate, *change) < 0.3) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* f at the beginning, extrapolated from the collocation points. */
void GLMAddExtrapolatedF(const GLMHistory *history, PetscReal weight, GLMSum *sum)
{
  PetscReal nodes[GLM_MAX_NODES] = {0}, basis[GLM_MAX_NODES][GLM_MAX_NODES];

  for (PetscInt j = 0; j < history->tab->p; j++) nodes[j] = (PetscReal)(j + 1);
  GLMLagrange(history->tab->p, nodes, 0, basis);
  for (PetscInt j = 0; j < history->tab->p; j++) GLMSumAdd(sum, weight * basis[0][j], history->slope[j + 1][GLM_EXPLICIT]);
}

/*
  Collocation never looks at the beginning of the step. One more solve there, Y_0 = u + tau (g(Y_0) - the polynomial's g),
  moves u by a local error if all is smooth. It moves it further across a jump in g, a stiff layer or an inconsistent
  algebraic value, and in the last two cases to where the polynomial should start.
*/
static PetscErrorCode Close(TS ts, Vec scratch, PetscReal time, PetscBool *ok)
{
  TS_IMEXGLM     *glm     = (TS_IMEXGLM *)ts->data;
  GLMHistory     *history = &glm->history;
  const PetscReal tau     = history->h / (PetscReal)glm->tab.p;
  GLMSum          sum     = {0};

  PetscFunctionBegin;
  GLMAddInterpolant(history, 0, 1, -tau / history->h, &sum);
  GLMSumAdd(&sum, 1, history->Y[0]);
  GLMAddExtrapolatedF(history, tau, &sum);
  PetscCall(GLMSumStore(&sum, glm->stage.Z));
  PetscCall(GLMStageSolve(ts, time, 1 / tau, history->Y[0], history->Y[1], scratch, ok));
  if (*ok) PetscCall(GLMStagePost(ts, time, 0, history->Y[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sweeps from constant values, with the f in the history's first node as the first guess of f, and closes. */
PetscErrorCode GLMCollocate(TS ts, Vec scratch, PetscReal time, PetscReal *wlte, PetscBool *ok)
{
  TS_IMEXGLM *glm     = (TS_IMEXGLM *)ts->data;
  GLMHistory *history = &glm->history;

  PetscFunctionBegin;
  for (PetscInt j = 0; j <= glm->tab.p; j++) {
    PetscCall(GLMPoolGet(&glm->pool, &history->Y[j]));
    PetscCall(VecCopy(history->values[0].u, history->Y[j]));
    if (!j || !glm->has[GLM_EXPLICIT]) continue;
    PetscCall(GLMPoolGet(&glm->pool, &history->slope[j][GLM_EXPLICIT]));
    PetscCall(VecCopy(history->slope[0][GLM_EXPLICIT], history->slope[j][GLM_EXPLICIT]));
  }
  PetscCall(glm->control.adaptive ? IterateToTolerance(ts, scratch, wlte, ok) : IterateToOrder(ts, scratch, ok));
  if (*ok && glm->has[GLM_IMPLICIT]) PetscCall(Close(ts, scratch, time, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

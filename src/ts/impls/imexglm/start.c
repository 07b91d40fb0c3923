/*
  The default start: the first step by collocation at t + j h/p, j = 1..p. Its stage order is p, it uses only the stage
  equation, so any mass matrix will do, and it stays inside the step. With P the polynomial through the values Y_j,
  the equations P'(t_j) = f_j + g_j are solved by defect correction with IMEX Euler on steps tau = h/p:

    (Y_j - Y_{j-1})/tau - f_{j-1} - g_j  =  [(Y_j - Y_{j-1})/tau - f_{j-1} - P'(t_j) + f_j]  of the previous sweep.

  A sweep gains one order where g is mild and everything where it is very stiff, and all its solves have the same shift.
*/
#include "imexglmimpl.h"

#define MAX_SWEEPS 3 /* times p */
#define STALLED 0.7 /* a sweep that shrinks the error less than this is the last */
#define SETTLED 1e-3 /* under error control, a weighted change that needs no further sweep */

/* A start whose first value had to move by this fraction of the step's change has crossed a stiff layer. */
#define LAYER 1e-4

static PetscErrorCode Sweep(TS ts, Vec scratch, PetscReal *change, PetscBool *ok)
{
  TS_IMEXGLM     *glm     = (TS_IMEXGLM *)ts->data;
  GLMHistory     *history = &glm->history;
  const PetscInt  p       = glm->tab.p;
  const PetscReal tau     = history->h / (PetscReal)p;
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
static PetscErrorCode HighestDifference(const GLMHistory *history, Vec scratch, PetscReal *norm)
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
    PetscCall(HighestDifference(&glm->history, scratch, &difference));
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
static void AddExtrapolatedF(const GLMHistory *history, PetscReal weight, GLMSum *sum)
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
  AddExtrapolatedF(history, tau, &sum);
  PetscCall(GLMSumStore(&sum, glm->stage.Z));
  PetscCall(GLMStageSolve(ts, time, 1 / tau, history->Y[0], history->Y[1], scratch, ok));
  if (*ok) PetscCall(GLMStagePost(ts, time, 0, history->Y[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A stiff layer must be resolved, but an inconsistent algebraic value never can be. Both keep Y_0 - u from falling with h;
  only for the second does M (Y_0 - u) fall.
*/
static PetscErrorCode ProbeLayer(TS ts, Vec scratch, GLMLayerProbe *probe)
{
  TS_IMEXGLM         *glm      = (TS_IMEXGLM *)ts->data;
  GLMHistory         *history  = &glm->history;
  const GLMLayerProbe previous = *probe;
  Vec                 u = history->values[0].u, slope = glm->stage.Z, atRest = NULL;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(&glm->pool, &atRest));
  PetscCall(VecZeroEntries(slope));
  PetscCall(TSComputeIFunction(ts, ts->ptime, u, slope, atRest, PETSC_TRUE));
  PetscCall(VecAXPBYPCZ(slope, -1 / history->h, 1 / history->h, 0, u, history->Y[0]));
  PetscCall(TSComputeIFunction(ts, ts->ptime, u, slope, scratch, PETSC_TRUE));
  PetscCall(VecAXPY(scratch, -1, atRest));
  GLMPoolPut(&glm->pool, &atRest);
  PetscCall(VecNorm(slope, NORM_2, &probe->offset));
  PetscCall(VecNorm(scratch, NORM_2, &probe->weighted));
  probe->h = history->h;
  probe->offset *= probe->h;
  probe->weighted *= probe->h;
  glm->algebraic = (PetscBool)(probe->h < previous.h / 5 && PetscAbsReal(probe->offset - previous.offset) < 0.01 * probe->offset &&
                               probe->weighted <= previous.weighted / 4);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to *wlte the estimate that later steps will have, and what the polynomial misses at the beginning. */
static PetscErrorCode Estimate(TS ts, Vec scratch, PetscReal time, GLMLayerProbe *probe, PetscReal *wlte, PetscBool *ok)
{
  TS_IMEXGLM     *glm     = (TS_IMEXGLM *)ts->data;
  GLMHistory     *history = &glm->history;
  const PetscReal tau     = history->h / (PetscReal)glm->tab.p;
  PetscReal       smooth, jump = 0, offset = 0;
  GLMSum          sum = {0};

  PetscFunctionBegin;
  PetscCall(GLMControlEstimate(ts, ts->adapt->wnormtype, &smooth));
  if (glm->has[GLM_EXPLICIT]) {
    PetscCall(GLMStageExplicit(ts, time, history->Y[0], &history->slope[0][GLM_EXPLICIT], ok));
    GLMSumAdd(&sum, tau, history->slope[0][GLM_EXPLICIT]);
    AddExtrapolatedF(history, -tau, &sum);
    PetscCall(GLMControlNorm(ts, &sum, ts->adapt->wnormtype, &jump));
  }
  if (glm->has[GLM_IMPLICIT] && !glm->algebraic) {
    GLMSumAdd(&sum, 1, history->Y[0]);
    GLMSumAdd(&sum, -1, history->values[0].u);
    PetscCall(GLMControlNorm(ts, &sum, ts->adapt->wnormtype, &offset));
    if (offset > 1 && offset < PETSC_MAX_REAL) PetscCall(ProbeLayer(ts, scratch, probe));
  }
  *wlte = PetscMax(PetscMax(*wlte, smooth), PetscMax(jump, offset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A layer spoils the polynomial's derivatives even if it is within the tolerance, and later steps would amplify that. */
static PetscErrorCode CrossedLayer(TS ts, Vec scratch, PetscBool *crossed)
{
  const GLMHistory *history = &((TS_IMEXGLM *)ts->data)->history;
  PetscReal         offset, change;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(scratch, -1, history->values[0].u, history->Y[0]));
  PetscCall(VecNorm(scratch, NORM_2, &offset));
  PetscCall(VecWAXPY(scratch, -1, history->Y[0], GLMHistorySolution(history)));
  PetscCall(VecNorm(scratch, NORM_2, &change));
  *crossed = (PetscBool)(offset > LAYER * change);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sweeps from constant values, with the f in the history's first node as the first guess of f, and closes. */
static PetscErrorCode Collocate(TS ts, Vec scratch, PetscReal time, PetscReal *wlte, PetscBool *ok)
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

/* An f from the wrong side of a layer costs the sweeps their order. With no error control to notice, take f from Y_0 until it settles. */
static PetscErrorCode CollocateBeyondLayer(TS ts, Vec scratch, PetscReal time, PetscBool *ok)
{
  TS_IMEXGLM *glm = (TS_IMEXGLM *)ts->data;
  Vec        *F   = &glm->history.slope[0][GLM_EXPLICIT];
  PetscReal   change, size, unused;

  PetscFunctionBegin;
  for (PetscInt round = 0; round < glm->tab.p && *ok; round++) {
    PetscCall(VecCopy(*F, scratch));
    PetscCall(GLMStageExplicit(ts, time, glm->history.Y[0], F, ok));
    PetscCall(VecAXPY(scratch, -1, *F));
    PetscCall(VecNorm(scratch, NORM_2, &change));
    PetscCall(HighestDifference(&glm->history, scratch, &size));
    if (!*ok || !(change * glm->history.h > size)) break;
    PetscCall(Collocate(ts, scratch, time, &unused, ok));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts a first step of ts->time_step on a history that holds only the solution. If it crossed a *layer, the next step should be a start too. */
PetscErrorCode GLMStart(TS ts, GLMLayerProbe *probe, PetscBool *layer, PetscBool *ok)
{
  TS_IMEXGLM *glm     = (TS_IMEXGLM *)ts->data;
  GLMHistory *history = &glm->history;
  /* Just after the beginning, in case the equations switch exactly there */
  const PetscReal time    = ts->ptime + PetscMin(PETSC_MACHINE_EPSILON * PetscMax(ts->time_step, 2 * PetscAbsReal(ts->ptime)), ts->time_step);
  PetscReal       wlte    = 0;
  Vec             scratch = NULL;

  PetscFunctionBegin;
  history->kind = GLM_STEP_START;
  history->h    = ts->time_step;
  PetscCall(GLMPoolGet(&glm->pool, &scratch));
  PetscCall(TSPreStage(ts, time));
  PetscCall(GLMStageExplicit(ts, time, history->values[0].u, &history->slope[0][GLM_EXPLICIT], ok));
  if (*ok) PetscCall(GLMStagePost(ts, time, 0, history->values[0].u));
  if (*ok) PetscCall(Collocate(ts, scratch, time, &wlte, ok));
  if (*ok) PetscCall(CrossedLayer(ts, scratch, layer));
  if (*ok && glm->control.adaptive) {
    PetscCall(Estimate(ts, scratch, time, probe, &wlte, ok));
    glm->control.wlte = wlte;
  } else if (*ok && *layer && glm->has[GLM_EXPLICIT]) PetscCall(CollocateBeyondLayer(ts, scratch, time, ok));
  GLMPoolPut(&glm->pool, &scratch);
  PetscFunctionReturn(PETSC_SUCCESS);
}

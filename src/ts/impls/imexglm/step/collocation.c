/*
  One step by collocation at t + j h/p, j = 1..p. Its stage order is p, it uses only the stage
  equation, so any mass matrix will do, and it stays inside the step. With P the polynomial through the values Y_j,
  the equations P'(t_j) = f_j + g_j are solved by defect correction with IMEX Euler on steps tau = h/p:

    (Y_j - Y_{j-1})/tau - f_{j-1} - g_j  =  [(Y_j - Y_{j-1})/tau - f_{j-1} - P'(t_j) + f_j]  of the previous sweep.

  A sweep gains one order where g is mild and everything where it is very stiff, and all its solves have the same shift.
*/
#include "step.h"

#define MAX_SWEEPS 3    /* times p */
#define STALLED    0.7  /* a sweep that shrinks the error less than this is the last */
#define SETTLED    0.1  /* under error control, a weighted change that needs no further sweep */
#define EXACTING   1e-3 /* the same for an exacting start, before the sweeps have its order */
#define STEADY     0.3  /* an estimate that a sweep changes by less than this part, or by a trifle, is the solution's own */
#define TRIFLE     1e-2 /* of that change */
#define LAYER      1e-4 /* a first value that had to move by this fraction of the step's change has crossed a stiff layer */

static PetscErrorCode Sweep(GLMStepper *stepper, PetscReal *change, PetscBool *ok)
{
  GLMHistory     *history          = stepper->history;
  const PetscInt  p                = history->tab->p;
  const PetscReal tau              = history->h / (PetscReal)p;
  Vec             Y[GLM_MAX_NODES] = {history->Y[0]};
  GLMPair         F[GLM_MAX_NODES] = {history->slope[0][GLM_EXPLICIT]}, Z = {0};
  GLMSum          sum = {0};

  PetscFunctionBegin;
  for (PetscInt j = 1; j <= p && *ok; j++) {
    const PetscReal theta = (PetscReal)j / (PetscReal)p;

    GLMSumAdd(&sum, 1, history->Y[j]);
    GLMSumAdd(&sum, 1, Y[j - 1]);
    GLMSumAdd(&sum, -1, history->Y[j - 1]);
    PetscCall(GLMSumQueue(history->pool, &sum, &Y[j]));
    GLMSumAdd(&sum, 1, Y[j]);
    GLMAddInterpolant(history, theta, 1, -1 / (PetscReal)p, &sum);
    GLMSumAddPair(&sum, tau, history->slope[j][GLM_EXPLICIT]);
    GLMSumAddPair(&sum, tau, F[j - 1]);
    GLMSumAddPair(&sum, -tau, history->slope[j - 1][GLM_EXPLICIT]);
    PetscCall(GLMSumStorePair(history->pool, &sum, &Z));
    PetscCall(GLMStageSolve(stepper, theta, tau, Z, Y[j - 1], &Y[j]));
    PetscCall(GLMStageFinish(stepper, theta, 0, Y[j], &F[j], ok));
  }
  GLMPoolPutPair(history->pool, &Z);
  if (*ok && change) {
    GLMSumAdd(&sum, 1, Y[p]);
    GLMSumAdd(&sum, -1, history->Y[p]);
    PetscCall(GLMHistoryNorm(history, &stepper->scale, &sum, change));
  }
  for (PetscInt j = 1; j <= p; j++) {
    GLMPoolPut(history->pool, &history->Y[j]);
    GLMPoolPutPair(history->pool, &history->slope[j][GLM_EXPLICIT]);
    history->Y[j]                   = Y[j];
    history->slope[j][GLM_EXPLICIT] = F[j];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of tau^p u^(p): the most sensitive thing that later steps take from the polynomial. */
PetscErrorCode GLMHighestDifference(GLMStepper *stepper, GLMScale *scale, PetscReal *norm)
{
  const PetscInt p   = stepper->history->tab->p;
  GLMSum         sum = {0};

  GLMAddInterpolant(stepper->history, 1, p, PetscPowRealInt(1 / (PetscReal)p, p), &sum);
  return GLMHistoryNorm(stepper->history, scale, &sum, norm);
}

/*
  p sweeps give a local error of order p + 1 where g is mild or very stiff. In between, each only divides the error by five
  or so, and they go on for as long as that error dominates the highest difference, which shows in its falling.
*/
static PetscErrorCode IterateToOrder(GLMStepper *stepper, PetscBool *ok)
{
  const PetscInt p          = stepper->history->tab->p;
  PetscReal      difference = PETSC_MAX_REAL;

  PetscFunctionBegin;
  for (PetscInt sweep = 1; sweep <= MAX_SWEEPS * p && *ok; sweep++) {
    const PetscReal last = difference;

    PetscCall(Sweep(stepper, NULL, ok));
    if (sweep < p - 1 || !*ok) continue;
    /* Without tolerances each component is measured by its own size, but one that is only roundoff must not decide. */
    PetscCall(VecNorm(stepper->history->Y[p], NORM_INFINITY, &stepper->scale.tolerance.atol));
    stepper->scale.tolerance.atol *= PETSC_SQRT_MACHINE_EPSILON;
    PetscCall(GLMHighestDifference(stepper, &stepper->scale, &difference));
    if (sweep >= p && !(difference < STALLED * last)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a mass matrix, an inconsistent algebraic value may inflate the estimate until the closing solve replaces it. */
static PetscBool MayGiveUp(const GLMStepper *stepper)
{
  return (PetscBool)(stepper->refusable && !stepper->scale.mass->present);
}

/* Under error control the sweeps stop when the verdict is clear. *change is the last one's, weighted. */
static PetscErrorCode IterateToTolerance(GLMStepper *stepper, PetscReal *change, PetscBool *ok)
{
  const PetscInt  p        = stepper->history->tab->p;
  const PetscReal settled  = stepper->exacting ? EXACTING : SETTLED;
  PetscReal       estimate = 0;

  PetscFunctionBegin;
  for (PetscInt sweep = 1; sweep <= MAX_SWEEPS * p && *ok; sweep++) {
    const PetscReal lastChange = *change, lastEstimate = estimate;
    PetscBool       steady;

    PetscCall(Sweep(stepper, change, ok));
    if (*ok) PetscCall(GLMEstimate(stepper, NULL, &estimate));
    if (estimate == PETSC_MAX_REAL) break;
    if (sweep == 1) continue;
    steady = (PetscBool)(PetscAbsReal(estimate - lastEstimate) <= STEADY * estimate + TRIFLE * settled);
    if (sweep < p && stepper->recorded && !(estimate > 1 && MayGiveUp(stepper))) continue;
    if (steady && (*change <= (sweep < p ? settled : SETTLED) || (estimate > 1 && MayGiveUp(stepper)))) break;
    /* What the first sweep's solves have left takes p more to go, and till then the change need not fall. A step that may yet pass waits. */
    if (sweep > (estimate > 1 ? 2 : p + 1) && *change > 1 && *change > STALLED * lastChange) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *offset is the distance from the base's solution to the step's first value. */
PetscErrorCode GLMCrossedLayer(GLMStepper *stepper, GLMScale *scale, PetscReal *offset, PetscBool *layer)
{
  const GLMHistory *history = stepper->history;
  Vec const         ends[]  = {history->values[0].u, GLMHistorySolution(history)};
  PetscReal         distances[2];
  GLMSum            sum = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2; k++) {
    GLMSumAdd(&sum, 1, history->Y[0]);
    GLMSumAdd(&sum, -1, ends[k]);
    PetscCall(GLMHistoryNorm(history, scale, &sum, &distances[k]));
  }
  *offset = distances[0];
  *layer  = (PetscBool)(distances[0] > LAYER * distances[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y_0 was solved for at a later tick of the clock. It is taken back along its own polynomial, since u may be inconsistent. */
static PetscErrorCode TakeBackDrift(GLMStepper *stepper)
{
  GLMHistory    *history              = stepper->history;
  const PetscInt p                    = history->tab->p;
  PetscReal      nodes[GLM_MAX_NODES] = {0}, basis[GLM_MAX_NODES][GLM_MAX_NODES];
  GLMSum         sum                  = {0};

  for (PetscInt j = 0; j <= p; j++) nodes[j] = j ? (PetscReal)j : PetscMin((PetscReal)p * stepper->delay, 0.5);
  GLMLagrange(p + 1, nodes, 0, basis);
  for (PetscInt j = 0; j <= p; j++) GLMSumAdd(&sum, basis[0][j], history->Y[j]);
  return GLMSumStore(history->pool, &sum, &history->Y[0]);
}

/*
  Collocation never looks at the beginning of the step. One more solve there, Y_0 = u + tau (g(Y_0) - the polynomial's g),
  moves u by a local error if all is smooth. That may take a u on the edge of its range beyond it, so Y_0 is shown to no function
  unless it has *moved further: across a jump in g, a stiff layer or an inconsistent algebraic value.
*/
static PetscErrorCode Close(GLMStepper *stepper, PetscBool *moved, PetscBool *ok)
{
  const GLMEquations *equations = &stepper->equations;
  GLMHistory         *history   = stepper->history;
  const PetscReal     tau       = history->h / (PetscReal)history->tab->p;
  GLMScale            plain     = {.tolerance = stepper->scale.tolerance};
  PetscReal           offset, highest;
  GLMPair             Z   = {0};
  GLMSum              sum = {0};

  PetscFunctionBegin;
  GLMAddInterpolant(history, 0, 1, stepper->delay - tau / history->h, &sum);
  GLMSumAdd(&sum, 1, history->Y[0]);
  GLMAddFirstF(history, 0, tau, &sum);
  PetscCall(GLMSumStorePair(history->pool, &sum, &Z));
  PetscCall(equations->begin(equations->context, 0));
  PetscCall(equations->correct(equations->context, 0, 1 / tau, Z, history->Y[1], history->Y[0]));
  PetscCall(TakeBackDrift(stepper));
  PetscCall(GLMCrossedLayer(stepper, &plain, &offset, moved));
  PetscCall(GLMHighestDifference(stepper, &plain, &highest));
  *moved = (PetscBool)(*moved && offset > highest / 2);
  if (*moved) PetscCall(equations->solve(equations->context, 0, 1 / tau, Z, history->Y[1], history->Y[0]));
  if (*moved) PetscCall(TakeBackDrift(stepper));
  PetscCall(GLMStageFinish(stepper, 0, 0, *moved ? history->Y[0] : history->values[0].u, NULL, ok));
  GLMPoolPutPair(history->pool, &Z);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sweeps from constant values, with the f in the history's first node as the first guess of f, and closes. */
PetscErrorCode GLMCollocate(GLMStepper *stepper, PetscReal *change, PetscBool *moved, PetscBool *ok)
{
  GLMHistory *history = stepper->history;
  GLMSum      sum     = {0};

  PetscFunctionBegin;
  for (PetscInt j = 0; j <= history->tab->p; j++) {
    PetscCall(GLMPoolCopy(history->pool, history->values[0].u, &history->Y[j]));
    if (!j) continue;
    GLMSumAddPair(&sum, 1, history->slope[0][GLM_EXPLICIT]);
    PetscCall(GLMSumStorePair(history->pool, &sum, &history->slope[j][GLM_EXPLICIT]));
  }
  PetscCall(stepper->adaptive ? IterateToTolerance(stepper, change, ok) : IterateToOrder(stepper, ok));
  *moved = PETSC_FALSE;
  if (MayGiveUp(stepper) && *change > 1) PetscFunctionReturn(PETSC_SUCCESS);
  if (*ok && stepper->equations.has[GLM_IMPLICIT]) PetscCall(Close(stepper, moved, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The default start: a collocation step, its error estimate, and what to do about stiff layers and inconsistent values. */
#include "step.h"

/* A start whose first value had to move by this fraction of the step's change has crossed a stiff layer. */
#define LAYER 1e-4

static PetscErrorCode Distance(GLMStepper *stepper, Vec a, Vec b, PetscReal *norm)
{
  GLMSum sum = {0};

  GLMSumAdd(&sum, 1, a);
  GLMSumAdd(&sum, -1, b);
  return GLMHistoryNorm(stepper->history, &stepper->scale, &sum, norm);
}

/* Evaluates f at Y_0, as the first node's. */
static PetscErrorCode EvaluateFirst(GLMStepper *stepper, Vec Y, PetscBool *ok)
{
  PetscFunctionBegin;
  PetscCall(stepper->equations.begin(stepper->equations.context, 0));
  PetscCall(GLMStageFinish(stepper, 0, 0, Y, &stepper->history->slope[0][GLM_EXPLICIT], ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stiff layer must be resolved, but an inconsistent algebraic value never can be; so Y_0 - u counts as far as M sees it. */
static PetscErrorCode WeighOffset(GLMStepper *stepper, PetscReal *offset)
{
  GLMHistory *history = stepper->history;
  GLMPair     moved = {0}, weighed = {0};
  GLMSum      sum = {0};

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(history->pool, &moved.u));
  PetscCall(GLMPoolGet(history->pool, &weighed.r));
  PetscCall(VecWAXPY(moved.u, -1, history->values[0].u, history->Y[0]));
  PetscCall(stepper->equations.weigh(stepper->equations.context, moved.u, weighed.r));
  GLMSumAddPair(&sum, 1, weighed);
  PetscCall(GLMHistoryNorm(history, &stepper->scale, &sum, offset));
  GLMPoolPutPair(history->pool, &moved);
  GLMPoolPutPair(history->pool, &weighed);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to the error the estimate that later steps will have, and what the polynomial misses at the beginning. */
static PetscErrorCode Estimate(GLMStepper *stepper, PetscReal offset, GLMStartReport *report, PetscBool *ok)
{
  GLMHistory     *history = stepper->history;
  const PetscReal tau = history->h / (PetscReal)history->tab->p, before = report->offset;
  PetscReal       smooth, jump                                          = 0;
  GLMSum          sum = {0};

  PetscFunctionBegin;
  PetscCall(GLMEstimate(stepper, &smooth));
  if (stepper->equations.has[GLM_EXPLICIT]) {
    PetscCall(EvaluateFirst(stepper, history->Y[0], ok));
    GLMSumAddPair(&sum, tau, history->slope[0][GLM_EXPLICIT]);
    GLMAddFirstF(history, -tau, &sum);
    PetscCall(GLMHistoryNorm(history, &stepper->scale, &sum, &jump));
  }
  if (stepper->scale.mass && offset > 0) PetscCall(WeighOffset(stepper, &offset));
  report->offset = offset;
  /* At index 2, an offset that a shorter step has left as it was is the projection onto the constraint. */
  if (stepper->scale.differential && PetscAbsReal(offset - before) < 0.1 * offset) offset = 0;
  report->error = PetscMax(PetscMax(report->error, smooth), PetscMax(jump, offset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An f from the wrong side of a layer costs the sweeps their order. With no error control to notice, take f from Y_0 until it settles. */
static PetscErrorCode CollocateBeyondLayer(GLMStepper *stepper, PetscBool *ok)
{
  GLMHistory *history = stepper->history;
  GLMPair    *f       = &history->slope[0][GLM_EXPLICIT];
  PetscReal   change, size, unused;
  GLMSum      sum = {0};

  PetscFunctionBegin;
  for (PetscInt round = 0; round < history->tab->p && *ok; round++) {
    GLMPair old = *f;

    *f = (GLMPair){0};
    PetscCall(EvaluateFirst(stepper, history->Y[0], ok));
    GLMSumAddPair(&sum, history->h, *f);
    GLMSumAddPair(&sum, -history->h, old);
    PetscCall(GLMHistoryNorm(history, &stepper->scale, &sum, &change));
    GLMPoolPutPair(history->pool, &old);
    PetscCall(GLMHighestDifference(stepper, &size));
    if (!*ok || !(change > size)) break;
    PetscCall(GLMCollocate(stepper, &unused, ok));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts a first step h, of the method's order, on a history that holds only the solution. */
PetscErrorCode GLMStart(GLMStepper *stepper, const GLMTableau *tab, PetscReal h, GLMStartReport *report, PetscBool *ok)
{
  GLMHistory *history = stepper->history;
  PetscReal   offset, change;

  PetscFunctionBegin;
  history->tab  = tab;
  history->kind = GLM_STEP_START;
  history->h    = h;
  report->error = 0;
  report->layer = PETSC_FALSE;
  PetscCall(EvaluateFirst(stepper, history->values[0].u, ok));
  if (*ok) PetscCall(GLMCollocate(stepper, &report->error, ok));
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  /* A layer spoils the polynomial's derivatives even if it is within the tolerance, and later steps would amplify that. */
  PetscCall(Distance(stepper, history->Y[0], history->values[0].u, &offset));
  PetscCall(Distance(stepper, GLMHistorySolution(history), history->Y[0], &change));
  report->layer = (PetscBool)(offset > LAYER * change);
  if (stepper->adaptive) PetscCall(Estimate(stepper, offset, report, ok));
  else if (report->layer && stepper->equations.has[GLM_EXPLICIT]) PetscCall(CollocateBeyondLayer(stepper, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

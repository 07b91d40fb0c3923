/* The default start: a collocation step, its error estimate, and what to do about stiff layers and inconsistent values. */
#include "step.h"

/* Evaluates f at Y_0, as the first node's. */
static PetscErrorCode EvaluateFirst(GLMStepper *stepper, Vec Y, PetscBool *ok)
{
  PetscFunctionBegin;
  PetscCall(stepper->equations.begin(stepper->equations.context, 0));
  PetscCall(GLMStageFinish(stepper, 0, 0, Y, &stepper->history->slope[0][GLM_EXPLICIT], ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to the error the estimate that later steps will have, and what the polynomial misses at the beginning. */
static PetscErrorCode Estimate(GLMStepper *stepper, PetscBool moved, GLMStartReport *report, PetscBool *ok)
{
  GLMHistory     *history = stepper->history;
  const PetscReal tau = history->h / (PetscReal)history->tab->p, before = report->offset;
  PetscReal       offset, jump                                          = 0;
  GLMSum          sum = {0};

  PetscFunctionBegin;
  PetscCall(GLMEstimate(stepper, NULL, &report->smooth));
  if (stepper->equations.has[GLM_EXPLICIT]) {
    if (moved) PetscCall(EvaluateFirst(stepper, history->Y[0], ok));
    GLMSumAddPair(&sum, tau, history->slope[0][GLM_EXPLICIT]);
    GLMAddFirstF(history, 0, -tau, &sum);
    PetscCall(GLMHistoryNorm(history, &stepper->scale, &sum, &jump));
  }
  /* A stiff layer must be resolved, but an inconsistent algebraic value never can be; so Y_0 - u counts as far as M sees it. */
  GLMSumAdd(&sum, 1, history->Y[0]);
  GLMSumAdd(&sum, -1, history->values[0].u);
  PetscCall(GLMHistoryMassNorm(history, &stepper->scale, &sum, &offset));
  report->offset = offset;
  /* At index 2, an offset that a shorter step has left as it was is the projection onto the constraint. */
  if (stepper->scale.mass->exempt && PetscAbsReal(offset - before) < 0.1 * offset) offset = 0;
  report->smooth = PetscMax(report->smooth, jump);
  report->error  = PetscMax(report->error, PetscMax(report->smooth, offset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An f from the wrong side of a layer costs the sweeps their order. With no error control to notice, take f from Y_0 until it settles. */
static PetscErrorCode CollocateBeyondLayer(GLMStepper *stepper, PetscBool *ok)
{
  GLMHistory *history = stepper->history;
  GLMPair    *f       = &history->slope[0][GLM_EXPLICIT];
  PetscReal   change, size, unused;
  PetscBool   moved = PETSC_TRUE;
  GLMSum      sum   = {0};

  PetscFunctionBegin;
  for (PetscInt round = 0; round < history->tab->p && moved && *ok; round++) {
    GLMPair old = *f;

    *f = (GLMPair){0};
    PetscCall(EvaluateFirst(stepper, history->Y[0], ok));
    GLMSumAddPair(&sum, history->h, *f);
    GLMSumAddPair(&sum, -history->h, old);
    PetscCall(GLMHistoryNorm(history, &stepper->scale, &sum, &change));
    GLMPoolPutPair(history->pool, &old);
    PetscCall(GLMHighestDifference(stepper, &stepper->scale, &size));
    if (!*ok || !(change > size)) break;
    PetscCall(GLMCollocate(stepper, &unused, &moved, ok));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts a first step h, of the method's order, on a history that holds only the solution. */
PetscErrorCode GLMStart(GLMStepper *stepper, const GLMTableau *tab, PetscReal h, GLMStartReport *report, PetscBool *ok)
{
  GLMHistory *history = stepper->history;
  GLMScale    own     = stepper->scale; /* at fixed step the sweeps give it a floor, which would hide a layer in small units */
  PetscReal   offset;
  PetscBool   moved;

  PetscFunctionBegin;
  history->tab  = tab;
  history->kind = GLM_STEP_START;
  history->h    = h;
  report->error = 0;
  report->layer = PETSC_FALSE;
  PetscCall(EvaluateFirst(stepper, history->values[0].u, ok));
  if (*ok) PetscCall(GLMCollocate(stepper, &report->error, &moved, ok));
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  /* A layer spoils the polynomial's derivatives even if it is within the tolerance, and later steps would amplify that. */
  PetscCall(GLMCrossedLayer(stepper, stepper->adaptive ? &stepper->scale : &own, &offset, &report->layer));
  GLMPoolPut(history->pool, &own.rows);
  if (stepper->adaptive) PetscCall(Estimate(stepper, moved, report, ok));
  else if (moved && stepper->equations.has[GLM_EXPLICIT]) PetscCall(CollocateBeyondLayer(stepper, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

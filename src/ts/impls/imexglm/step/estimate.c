/* What the step on top of the history shows of its own error, and of other methods'. */
#include "step.h"

/* The weighted error of the step on top of the history. */
PetscErrorCode GLMEstimate(GLMStepper *stepper, PetscReal *error)
{
  GLMSum sum = {0};

  GLMAddError(stepper->history, &sum);
  return GLMHistoryNorm(stepper->history, &stepper->scale, &sum, error);
}

static PetscErrorCode Difference(GLMStepper *stepper, PetscInt k, PetscReal ofValues, PetscReal ofF, PetscReal *norm)
{
  GLMSum sum = {0};

  GLMAddDifference(stepper->history, k, ofValues, ofF, &sum);
  return GLMHistoryNorm(stepper->history, &stepper->scale, &sum, norm);
}

/* errors[j]: the estimate that IMEX-BDF of order j would have, from one order below the step's to two above, where the history is long enough to tell. */
PetscErrorCode GLMEstimateOrders(GLMStepper *stepper, PetscInt highest, PetscReal errors[])
{
  const GLMHistory *history = stepper->history;
  const PetscInt    k       = history->tab->p;
  GLMSum            sum     = {0};

  PetscFunctionBegin;
  for (PetscInt j = PetscMax(k - 1, 1); j <= PetscMin(k + 2, highest) && j < history->nvalues && j <= history->nsamples; j++) {
    if (j == k) continue;
    GLMAddMultistepError(history, j, &sum);
    PetscCall(GLMHistoryNorm(history, &stepper->scale, &sum, &errors[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The highest difference of the solutions over the one before it; and h times that difference of f, over it. */
PetscErrorCode GLMEstimateRoughness(GLMStepper *stepper, PetscReal *roughness, PetscReal *explicitness)
{
  const GLMHistory *history = stepper->history;
  const PetscInt    k       = PetscMin(history->tab->p + (history->tab->family == GLM_MULTISTEP), history->nvalues - 1);
  PetscReal         lower, higher, ofF = 0;

  PetscFunctionBegin;
  if (k < 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Difference(stepper, k - 1, 1, 0, &lower));
  PetscCall(Difference(stepper, k, 1, 0, &higher));
  if (history->scale == 0 && history->nsamples >= k) PetscCall(Difference(stepper, PetscMin(k + 1, history->nsamples), 0, 1, &ofF));
  if (lower > 0 && higher > 0) *roughness = higher / lower;
  if (higher > 0) *explicitness = ofF / higher;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the step on top of the history shows of its own error, and of other methods'. */
#include "step.h"

/* The weighted error of the step on top of the history. */
PetscErrorCode GLMEstimate(GLMStepper *stepper, PetscReal *error)
{
  GLMSum sum = {0};

  GLMAddError(stepper->history, &sum);
  return GLMHistoryNorm(stepper->history, &stepper->scale, &sum, error);
}

/* errors[j]: the estimate that IMEX-BDF of order j would have, from the lowest to two above the step's, where the history is long enough to tell. */
PetscErrorCode GLMEstimateOrders(GLMStepper *stepper, PetscInt lowest, PetscInt highest, PetscReal gain, PetscReal errors[])
{
  const GLMHistory *history = stepper->history;
  const PetscInt    k       = history->tab->p;
  GLMSum            sum     = {0};

  PetscFunctionBegin;
  for (PetscInt j = PetscMax(lowest, 1); j <= PetscMin(k + 2, highest) && j < history->nvalues && j <= history->nsamples; j++) {
    if (j == k) continue;
    GLMAddMultistepError(history, j, gain, &sum);
    PetscCall(GLMHistoryNorm(history, &stepper->scale, &sum, &errors[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the step on top of the history shows of its own error, and of other methods'. */
#include "step.h"

/* The weighted error of the step on top of the history. */
PetscErrorCode GLMEstimate(GLMStepper *stepper, PetscReal *error)
{
  GLMSum sum = {0};

  GLMAddError(stepper->history, &sum);
  return GLMHistoryNorm(stepper->history, &stepper->scale, &sum, error);
}

/* errors[j]: the estimate that IMEX-BDF of each other order j would have, where the history is long enough to tell. */
PetscErrorCode GLMEstimateOrders(GLMStepper *stepper, PetscInt highest, PetscReal gain, PetscReal errors[])
{
  const GLMHistory *history = stepper->history;
  GLMSum            sum     = {0};

  PetscFunctionBegin;
  for (PetscInt j = 1; j <= highest && j < history->nvalues && j <= history->nsamples; j++) {
    if (j == history->tab->p) continue;
    GLMAddMultistepError(history, j, gain, &sum);
    PetscCall(GLMHistoryNorm(history, &stepper->scale, &sum, &errors[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

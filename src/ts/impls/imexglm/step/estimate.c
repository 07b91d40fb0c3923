/* What the step on top of the history shows of its own error, and of other methods'. */
#include "step.h"

#define CRUDE 2 /* up to this order the prediction is only an Euler step, and a higher order's gain from the second guess says nothing */

/* The weighted error of the step on top of the history. The sums of a second guess, if given, are totalled in the same reduction. */
PetscErrorCode GLMEstimate(GLMStepper *stepper, PetscReal fit[GLM_FIT], PetscReal *error)
{
  PetscReal sums[2 * GLM_TALLIES + GLM_FIT] = {0}, *second = sums + GLM_TALLIES, *fitted = second + GLM_TALLIES;
  GLMSum    sum = {0};

  PetscFunctionBegin;
  GLMAddError(stepper->history, &sum);
  PetscCall(GLMHistoryTally(stepper->history, &stepper->scale, &sum, sums));
  GLMAddSecondError(stepper->history, &sum);
  if (sum.u.n) PetscCall(GLMHistoryTally(stepper->history, &stepper->scale, &sum, second));
  if (fit) PetscCall(PetscArraycpy(fitted, fit, GLM_FIT));
  PetscCall(GLMEntriesTotal(stepper->history->values[0].u, 2 * GLM_TALLIES + (fit ? GLM_FIT : 0), sums));
  if (fit) PetscCall(PetscArraycpy(fit, fitted, GLM_FIT));
  *error = PetscMax(GLMTalliesNorm(sums), GLMTalliesNorm(second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The estimate of a one-step pair, with this vector, or NULL, for the difference that shows a jump in g. */
static PetscErrorCode EstimateWith(GLMStepper *stepper, Vec jump, PetscReal *error)
{
  const GLMHistory *history = stepper->history;
  GLMSum            sum     = {0};

  GLMAddError(history, &sum);
  GLMAddJump(history, GLM_IMPLICIT, -history->h, &sum);
  GLMSumAdd(&sum, history->h, jump);
  return GLMHistoryNorm(history, &stepper->scale, &sum, error);
}

/*
  That difference takes g at the step's beginning, so it grows with the stiffness, which in fact damps what a jump costs. Where it
  makes most of *error, it is worth a solve to damp it likewise.
*/
PetscErrorCode GLMEstimateDamped(GLMStepper *stepper, PetscReal *error)
{
  GLMHistory *history = stepper->history;
  GLMSum      sum     = {0};
  Vec         jump    = NULL;
  PetscReal   rest;

  PetscFunctionBegin;
  if (history->tab->family != GLM_ONE_STEP || !stepper->equations.has[GLM_IMPLICIT]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EstimateWith(stepper, NULL, &rest));
  if (rest >= *error / 2) PetscFunctionReturn(PETSC_SUCCESS);
  GLMAddJump(history, GLM_IMPLICIT, 1, &sum);
  PetscCall(GLMPoolGet(history->pool, &jump));
  PetscCall(GLMTermsEvaluate(&sum.u, jump));
  PetscCall(stepper->equations.damp(stepper->equations.context, jump));
  PetscCall(EstimateWith(stepper, jump, error));
  GLMPoolPut(history->pool, &jump);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* errors[j]: the estimate that IMEX-BDF of each other order j would have, where the history is long enough to tell. */
PetscErrorCode GLMEstimateOrders(GLMStepper *stepper, PetscInt highest, PetscReal gain, PetscReal errors[])
{
  const GLMHistory *history                              = stepper->history;
  PetscReal         sums[GLM_MAX_ORDER + 1][GLM_TALLIES] = {{0}};
  GLMSum            sum                                  = {0};

  PetscFunctionBegin;
  highest = PetscMin(highest, PetscMin(history->nvalues - 1, history->nsamples));
  for (PetscInt j = 1; j <= highest; j++) {
    if (j == history->tab->p) continue;
    GLMAddMultistepError(history, j, j < PetscMin(history->tab->p, CRUDE + 1) ? 1 : gain, &sum);
    PetscCall(GLMHistoryTally(history, &stepper->scale, &sum, sums[j]));
  }
  PetscCall(GLMEntriesTotal(history->values[0].u, (highest + 1) * GLM_TALLIES, &sums[0][0]));
  for (PetscInt j = 1; j <= highest; j++)
    if (j != history->tab->p) errors[j] = GLMTalliesNorm(sums[j]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

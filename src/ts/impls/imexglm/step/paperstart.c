/* The paper's start: p - 1 IMEX Runge-Kutta steps of length ratio h, and the past from the polynomials through f and g at their ends. */
#include "step.h"

/* The samples, at the future times j ratio h, go to `ahead`. */
static PetscErrorCode LookAhead(GLMStepper *stepper, PetscInt p, PetscReal h, PetscReal ratio, GLMHistory *ahead, PetscBool *ok)
{
  const GLMEquations *equations = &stepper->equations;
  GLMHistory          run       = {.pool = ahead->pool, .nvalues = 1};
  GLMStepper          runner    = {.equations = *equations, .history = &run};
  GLMTableau          rk;

  PetscFunctionBegin;
  GLMTableauSetRungeKutta(&rk);
  PetscCall(GLMPoolCopy(run.pool, ahead->values[0].u, &run.values[0].u));
  for (PetscInt j = 0; j < p && *ok; j++) {
    const PetscReal theta  = ratio * (PetscReal)j;
    GLMSample      *sample = &ahead->samples[ahead->nsamples++];

    sample->t = theta * h;
    PetscCall(equations->begin(equations->context, theta));
    PetscCall(GLMStageFinish(&runner, theta, 0, run.values[0].u, &sample->slope[GLM_EXPLICIT], ok));
    if (*ok && equations->has[GLM_IMPLICIT])
      PetscCall(equations->evaluate(equations->context, GLM_IMPLICIT, theta, run.values[0].u, &sample->slope[GLM_IMPLICIT], ok));
    if (j == p - 1 || !*ok) break;
    PetscCall(GLMHistoryPrepare(&run, &rk, ratio * h, PETSC_FALSE));
    PetscCall(GLMStages(&runner, theta, ratio, ok));
    if (*ok) PetscCall(GLMHistoryAdvance(&run, GLM_ONE_STEP));
    GLMHistoryForget(&run);
  }
  GLMPoolPut(run.pool, &run.values[0].u);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a history that holds only the solution a past of order p, for a step h. */
PetscErrorCode GLMPaperStart(GLMStepper *stepper, PetscInt p, PetscReal h, PetscReal ratio, PetscBool *ok)
{
  GLMHistory *history = stepper->history;
  GLMHistory  ahead   = {.pool = history->pool, .scale = h, .h = h, .nvalues = 1, .values = {history->values[0]}};
  GLMSum      sum     = {0};

  PetscFunctionBegin;
  PetscCall(LookAhead(stepper, p, h, ratio, &ahead, ok));
  for (PetscInt j = 0; j < p && *ok; j++) {
    GLMSample *sample = &history->samples[history->nsamples++];
    GLMValue  *value  = &history->values[history->nvalues++];

    sample->t = -h * (PetscReal)j / 2;
    value->t  = sample->t - h / 2;
    GLMAddSamples(&ahead, GLM_EXPLICIT, p, sample->t, 1, &sum);
    PetscCall(GLMSumStorePair(history->pool, &sum, &sample->slope[GLM_EXPLICIT]));
    GLMAddTaylor(&ahead, value->t, &sum);
    PetscCall(GLMSumStore(history->pool, &sum, &value->u));
  }
  GLMHistoryForget(&ahead);
  PetscFunctionReturn(PETSC_SUCCESS);
}

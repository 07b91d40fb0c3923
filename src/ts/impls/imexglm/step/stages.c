/* The stages of any tableau. */
#include "step.h"

/* Y = Z + diagonal g(Y), from the guess in *Y. */
PetscErrorCode GLMStageSolve(GLMStepper *stepper, PetscReal theta, PetscReal diagonal, GLMPair Z, Vec safe, Vec *Y)
{
  const GLMEquations *equations = &stepper->equations;

  PetscFunctionBegin;
  PetscCall(equations->begin(equations->context, theta));
  if (diagonal > 0 && equations->has[GLM_IMPLICIT]) PetscCall(equations->solve(equations->context, theta, 1 / diagonal, Z, safe, *Y));
  else PetscCall(GLMPoolCopy(stepper->history->pool, Z.u, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Has the value judged, and then evaluates f there unless that is NULL. */
PetscErrorCode GLMStageFinish(GLMStepper *stepper, PetscReal theta, PetscInt stage, Vec Y, GLMPair *f, PetscBool *ok)
{
  const GLMEquations *equations = &stepper->equations;

  PetscFunctionBegin;
  if (*ok) PetscCall(equations->end(equations->context, theta, stage, Y, ok));
  if (*ok && f && equations->has[GLM_EXPLICIT]) PetscCall(equations->evaluate(equations->context, GLM_EXPLICIT, theta, Y, f, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The paper's stage equation, Y_i = Z_i + h ahat_ii g(Y_i), for a history that has been prepared; the step covers `length` of the
  callbacks' theta. g is taken as (Y_i - Z_i)/(h ahat_ii), since an evaluation would multiply solver error by the stiffness.
  The paper's other equation, for the external vectors, waits in GLMHistoryAdvance() until the step can no longer be rolled back.
*/
PetscErrorCode GLMStages(GLMStepper *stepper, PetscReal from, PetscReal length, PetscBool *ok)
{
  const GLMEquations *equations = &stepper->equations;
  GLMHistory         *history   = stepper->history;
  const GLMTableau   *tab       = history->tab;
  GLMPair             Z         = {0};
  GLMSum              sum       = {0};

  PetscFunctionBegin;
  history->kind = GLM_STEP_STAGES;
  for (PetscInt i = 0; i < tab->s && *ok; i++) {
    const PetscReal theta = from + length * tab->c[i], diagonal = history->h * GLMHistoryDiagonal(history, i);
    const PetscBool needsG = (PetscBool)(equations->has[GLM_IMPLICIT] && (tab->family == GLM_GENERAL || i < tab->s - 1));
    const PetscBool solves = (PetscBool)(diagonal > 0 && equations->has[GLM_IMPLICIT]);
    GLMPair        *slope  = history->slope[i];

    GLMAddKnownPart(history, i, &sum);
    PetscCall(solves && !sum.r.n && !Z.r ? GLMSumQueue(history->pool, &sum, &Z.u) : GLMSumStorePair(history->pool, &sum, &Z));
    if (solves) GLMAddGuess(history, i, Z.u, &sum);
    if (solves) PetscCall(GLMSumStore(history->pool, &sum, &history->Y[i]));
    PetscCall(GLMStageSolve(stepper, theta, diagonal, Z, history->values[0].u, &history->Y[i]));
    PetscCall(GLMStageFinish(stepper, theta, i, history->Y[i], &slope[GLM_EXPLICIT], ok));
    if (!*ok || !needsG) continue;
    if (diagonal > 0) {
      GLMSumAdd(&sum, 1 / diagonal, history->Y[i]);
      GLMSumAddPair(&sum, -1 / diagonal, Z);
      PetscCall(GLMSumStorePair(history->pool, &sum, &slope[GLM_IMPLICIT]));
    } else PetscCall(equations->evaluate(equations->context, GLM_IMPLICIT, theta, history->Y[i], &slope[GLM_IMPLICIT], ok));
  }
  GLMPoolPutPair(history->pool, &Z);
  PetscFunctionReturn(PETSC_SUCCESS);
}

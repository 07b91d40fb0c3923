/*
  A step of IMEX-BDF is Y = Z + d (s + g(Y)), where s stands for f(Y). Its usual s extrapolates f, which is both its largest error
  and its stability limit. With E_k the extrapolation from k samples, there is a second guess of the same order:

    s_0 = E_k f,    s_1 = f(Z + d E_{k-1} (f + g)),    s = s_0 + blend (s_1 - s_0).

  s_1 reaches further, but not beside a stiff g. So the next blend is the one that would have fitted this step's f(Y) best.
*/
#include "step.h"

/* *second is s_1, or stays NULL if the prediction lies outside the domain. Where it is not finite it is s_0, and the sums count that. */
static PetscErrorCode Predict(GLMStepper *stepper, Vec Z, PetscReal diagonal, Vec first, GLMPair *second, PetscReal sums[], PetscBool *ok)
{
  const GLMEquations *equations  = &stepper->equations;
  GLMHistory         *history    = stepper->history;
  Vec                 prediction = NULL;
  GLMSum              sum        = {0};
  PetscBool           inside;
  PetscLogDouble      before, after;

  PetscFunctionBegin;
  GLMSumAdd(&sum, 1, Z);
  GLMAddSlopes(history, PetscMax(history->tab->p - 1, 1), diagonal, &sum);
  PetscCall(GLMSumStore(history->pool, &sum, &prediction));
  PetscCall(equations->begin(equations->context, 1));
  PetscCall(equations->admit(equations->context, 1, prediction, &inside));
  PetscCall(PetscGetFlops(&before));
  if (inside) PetscCall(equations->evaluate(equations->context, GLM_EXPLICIT, 1, prediction, second, ok));
  PetscCall(PetscGetFlops(&after));
  sums[GLM_FIT_DEARER] = (PetscReal)(after - before);
  GLMPoolPut(history->pool, &prediction);
  if (inside && *ok) PetscCall(GLMEntriesMend(first, second->u, &sums[GLM_FIT_MENDED]));
  else GLMPoolPutPair(history->pool, second);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The step, for a history that has been prepared. Its s goes where a second stage's f would, and f + g where its g would. The sums come
  in as zeros, and leave as this rank's.
*/
PetscErrorCode GLMStageWithSecondGuess(GLMStepper *stepper, PetscReal blend, PetscReal sums[GLM_FIT], PetscBool *ok)
{
  const GLMEquations *equations = &stepper->equations;
  GLMHistory         *history   = stepper->history;
  const PetscReal     diagonal  = history->h * GLMHistoryDiagonal(history, 0);
  GLMPair            *slope = history->slope[0], Z = {0}, change = {0};
  Vec                *s   = &history->slope[1][GLM_EXPLICIT].u;
  GLMSum              sum = {0};
  PetscLogDouble      before, after;

  PetscFunctionBegin;
  PetscCall(PetscGetFlops(&before));
  history->kind = GLM_STEP_STAGES;
  GLMAddSamples(history, GLM_EXPLICIT, history->tab->p, history->h, 1, &sum);
  PetscCall(GLMSumQueue(history->pool, &sum, s));
  GLMAddBackwardPart(history, &sum);
  PetscCall(GLMSumQueue(history->pool, &sum, &Z.u));
  GLMAddGuess(history, 0, Z.u, &sum);
  PetscCall(GLMSumQueue(history->pool, &sum, &history->Y[0]));
  PetscCall(Predict(stepper, Z.u, diagonal, *s, &change, sums, ok));
  if (change.u) {
    GLMSumAdd(&sum, 1, change.u);
    GLMSumAdd(&sum, -1, *s);
    PetscCall(GLMSumQueue(history->pool, &sum, &change.u));
    GLMSumAdd(&sum, 1, *s);
    GLMSumAdd(&sum, blend, change.u);
    PetscCall(GLMSumQueue(history->pool, &sum, s));
  }
  PetscCall(GLMPoolCombine(history->pool, 1, Z.u, diagonal, *s, &Z.u));
  if (*ok) {
    PetscCall(equations->solve(equations->context, 1, 1 / diagonal, Z, history->values[0].u, history->Y[0]));
    GLMSumAdd(&sum, 1 / diagonal, history->Y[0]);
    GLMSumAdd(&sum, -1 / diagonal, Z.u);
  }
  PetscCall(GLMStageFinish(stepper, 1, 0, history->Y[0], &slope[GLM_EXPLICIT], ok));
  GLMSumAddPair(&sum, 1, slope[GLM_EXPLICIT]);
  if (*ok) PetscCall(GLMSumStorePair(history->pool, &sum, &slope[GLM_IMPLICIT]));
  if (*ok && change.u) PetscCall(GLMEntriesFit(&stepper->scale.tolerance, history->Y[0], slope[GLM_EXPLICIT].u, *s, change.u, sums));
  PetscCall(PetscGetFlops(&after));
  sums[GLM_FIT_DEARER] -= (PetscReal)(after - before) - 2 * sums[GLM_FIT_DEARER];
  GLMPoolPutPair(history->pool, &Z);
  GLMPoolPutPair(history->pool, &change);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the sums of all ranks, for a step that had this blend. */
GLMFit GLMFitSecondGuess(const PetscReal sums[GLM_FIT], PetscReal blend)
{
  const PetscReal misses = sums[GLM_FIT_MISSES], mixed = sums[GLM_FIT_MIXED], changes = sums[GLM_FIT_CHANGES], n = sums[GLM_FIT_COUNT];

  if (n == 0) return (GLMFit){0};
  return (GLMFit){changes > 0 && changes < PETSC_INFINITY ? blend + mixed / changes : blend,
                  PetscSqrtReal(PetscAbsReal(misses + blend * (2 * mixed + blend * changes)) / n),
                  PetscSqrtReal(PetscAbsReal(misses + (blend - 1) * (2 * mixed + (blend - 1) * changes)) / n), PetscSqrtReal(misses / n)};
}

/* The paper's start: p - 1 IMEX Runge-Kutta steps of length tau, and the external vectors from f and g at their ends. */
#include "imexglmimpl.h"

/* ARK4(3)6L[2]SA of Kennedy and Carpenter, Appl. Numer. Math. 44 (2003). The weights of both parts are the last implicit row. */
#define STAGES 6
/* clang-format off */
static const PetscReal rk[GLM_PARTS][STAGES][STAGES] = {
  {{0},
   {1. / 2},
   {13861. / 62500, 6889. / 62500},
   {-116923316275. / 2393684061468, -2731218467317. / 15368042101831, 9408046702089. / 11113171139209},
   {-451086348788. / 2902428689909, -2682348792572. / 7519795681897, 12662868775082. / 11960479115383, 3355817975965. / 11060851509271},
   {647845179188. / 3216320057751, 73281519250. / 8382639484533, 552539513391. / 3454668386233, 3354512671639. / 8306763924573, 4040. / 17871}},
  {{0},
   {1. / 4, 1. / 4},
   {8611. / 62500, -1743. / 31250, 1. / 4},
   {5012029. / 34652500, -654441. / 2922500, 174375. / 388108, 1. / 4},
   {15267082809. / 155376265600, -71443401. / 120774400, 730878875. / 902184768, 2285395. / 8070912, 1. / 4},
   {82889. / 524892, 0, 15625. / 83664, 69875. / 102672, -2260. / 8211, 1. / 4}}};
/* clang-format on */
static const PetscReal abscissae[STAGES] = {0, 1. / 2, 83. / 250, 31. / 50, 17. / 20, 1};

/* g = -F(t, u, 0), which holds only for an identity mass matrix; so check that F(t, u, u') = u' - g. */
static PetscErrorCode EvaluateG(TS ts, PetscReal time, Vec u, Vec *G)
{
  TS_IMEXGLM     *glm   = (TS_IMEXGLM *)ts->data;
  const PetscBool split = (PetscBool)!glm->fullyImplicit;
  Vec             slope = glm->stage.Z, residual = NULL;
  PetscReal       size, defect;

  PetscFunctionBegin;
  if (!glm->has[GLM_IMPLICIT]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMPoolGet(&glm->pool, G));
  PetscCall(VecZeroEntries(slope));
  PetscCall(TSComputeIFunction(ts, time, u, slope, *G, split));
  PetscCall(VecScale(*G, -1));
  PetscCall(VecNorm(*G, NORM_INFINITY, &size));
  if (PetscIsInfOrNanReal(size)) PetscFunctionReturn(PETSC_SUCCESS); /* the step will fail on it */
  PetscCall(VecNorm(u, NORM_INFINITY, &defect));
  size += 1 + defect / ts->time_step;
  PetscCall(GLMPoolGet(&glm->pool, &residual));
  PetscCall(VecCopy(*G, slope));
  PetscCall(VecShift(slope, size));
  PetscCall(TSComputeIFunction(ts, time, u, slope, residual, split));
  PetscCall(VecShift(residual, -size));
  PetscCall(VecNorm(residual, NORM_INFINITY, &defect));
  GLMPoolPut(&glm->pool, &residual);
  PetscCheck(defect <= PETSC_SQRT_MACHINE_EPSILON * size, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "The paper's start needs an identity mass matrix, and this IFunction has another; use -ts_imexglm_start_type collocation");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step from the sample `from`, whose solution u becomes that at the step's end. The stages borrow the history's empty step. */
static PetscErrorCode RungeKuttaStep(TS ts, const GLMSample *from, PetscReal tau, Vec u, PetscBool *ok)
{
  TS_IMEXGLM *glm        = (TS_IMEXGLM *)ts->data;
  Vec(*slope)[GLM_PARTS] = glm->history.slope, *Y = glm->history.Y;
  GLMSum sum = {0};

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(&glm->pool, Y));
  PetscCall(VecCopy(u, *Y));
  for (PetscInt i = 1; i <= STAGES && *ok; i++) {
    const PetscReal time = PetscMin(ts->ptime + from->t + tau * abscissae[PetscMin(i, STAGES - 1)], ts->max_time);

    GLMSumAdd(&sum, 1, u);
    for (PetscInt j = 0; j < i; j++)
      for (PetscInt part = 0; part < GLM_PARTS; part++)
        GLMSumAdd(&sum, tau * (i < STAGES ? rk[part][i][j] : rk[GLM_IMPLICIT][STAGES - 1][j]), j ? slope[j][part] : from->slope[part]);
    PetscCall(GLMSumStore(&sum, i < STAGES ? glm->stage.Z : u));
    if (i == STAGES) break;
    if (glm->has[GLM_IMPLICIT]) PetscCall(GLMPoolGet(&glm->pool, &slope[i][GLM_IMPLICIT]));
    PetscCall(GLMStageSolve(ts, time, 1 / (tau * rk[GLM_IMPLICIT][i][i]), *Y, u, slope[i][GLM_IMPLICIT], ok));
    if (*ok) PetscCall(GLMStageExplicit(ts, time, *Y, &slope[i][GLM_EXPLICIT], ok));
    if (*ok) PetscCall(GLMStagePost(ts, time, 0, *Y));
  }
  GLMHistoryDropStep(&glm->history);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Builds the base for a step h on a history that holds only the solution. tau shrinks if the last point would be past the final time. */
PetscErrorCode GLMPaperStart(TS ts, PetscReal h, PetscBool *ok)
{
  TS_IMEXGLM     *glm     = (TS_IMEXGLM *)ts->data;
  GLMHistory     *history = &glm->history;
  const PetscInt  p       = glm->tab.p;
  const PetscReal tau     = PetscMin(glm->startRatio * h, (ts->max_time - ts->ptime) / (PetscReal)PetscMax(p - 1, 1));
  Vec             u       = NULL;
  GLMSum          sum     = {0};

  PetscFunctionBegin;
  PetscCheck(tau > 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "The paper's start cannot step past the final time; raise it");
  PetscCall(GLMPoolGet(&glm->pool, &u));
  PetscCall(VecCopy(history->values[0].u, u));
  for (PetscInt j = 0; j < p && *ok; j++) {
    GLMSample      *sample = &history->samples[p - 1 - j];
    const PetscReal time   = PetscMin(ts->ptime + (PetscReal)j * tau, ts->max_time);

    sample->t = (PetscReal)j * tau;
    PetscCall(TSPreStage(ts, time));
    PetscCall(EvaluateG(ts, time, u, &sample->slope[GLM_IMPLICIT]));
    PetscCall(GLMStageExplicit(ts, time, u, &sample->slope[GLM_EXPLICIT], ok));
    if (*ok) PetscCall(GLMStagePost(ts, time, 0, u));
    if (j < p - 1 && *ok) PetscCall(RungeKuttaStep(ts, sample, tau, u, ok));
  }
  GLMPoolPut(&glm->pool, &u);
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  history->nsamples = p;
  PetscCall(GLMHistoryRescale(history, h));
  /* Dense output and the error estimate need solutions from before the beginning. */
  for (; history->nvalues < GLMHistoryValuesKept(&glm->tab); history->nvalues++) {
    GLMValue *value = &history->values[history->nvalues];

    value->t = -h * (PetscReal)history->nvalues / 2;
    PetscCall(GLMPoolGet(&glm->pool, &value->u));
    GLMAddTaylor(history, value->t, &sum);
    PetscCall(GLMSumStore(&sum, value->u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

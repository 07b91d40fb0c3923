/* One step. */
#include "imexglmimpl.h"

/* A layer that has not decayed after this many further starts is slow enough for the method, or is noise at a steady state. */
#define MAX_LAYER_STARTS 2

static const char citation[] = "@article{ZhangSanduBlaise2016,\n"
                               "  title   = {High Order Implicit-Explicit General Linear Methods with Optimized Stability Regions},\n"
                               "  author  = {Zhang, Hong and Sandu, Adrian and Blaise, Sebastien},\n"
                               "  journal = {SIAM Journal on Scientific Computing},\n"
                               "  volume  = {38},\n"
                               "  year    = {2016}\n}\n";

/* t + c h, except that a step matched to the final time ends exactly there. */
PetscReal GLMStageTime(TS ts, PetscReal c)
{
  const PetscReal time = ts->ptime + c * ts->time_step;
  const PetscReal ulps = 4 * PETSC_MACHINE_EPSILON * PetscMax(PetscAbsReal(time), PetscAbsReal(ts->ptime));

  return ts->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP && PetscAbsReal(time - ts->max_time) <= ulps && ts->ptime < ts->max_time
             ? ts->max_time
             : time;
}

/*
  The paper's stage equation, Y_i = Z_i + h ahat_ii g(Y_i). Its other equation, for the external vectors, waits in
  GLMHistoryAdvance() until this step can no longer be rolled back.
*/
static PetscErrorCode Stages(TS ts, PetscReal h, PetscBool *ok)
{
  TS_IMEXGLM       *glm     = (TS_IMEXGLM *)ts->data;
  const GLMTableau *tab     = &glm->tab;
  GLMHistory       *history = &glm->history;
  GLMSum            sum     = {0};

  PetscFunctionBegin;
  history->kind = GLM_STEP_STAGES;
  history->h    = h;
  for (PetscInt i = 0; i < tab->s && *ok; i++) {
    const PetscReal time = GLMStageTime(ts, tab->c[i]), diagonal = h * tab->A[GLM_IMPLICIT][i][i];
    Vec            *Y = &history->Y[i], *slope = history->slope[i];

    PetscCall(GLMPoolGet(&glm->pool, Y));
    GLMAddKnownPart(history, i, 1, &sum);
    PetscCall(GLMSumStore(&sum, glm->stage.Z));
    if (glm->has[GLM_IMPLICIT]) {
      GLMSumAdd(&sum, 1, glm->stage.Z);
      GLMAddExtrapolation(history, GLM_IMPLICIT, i, diagonal, &sum);
      PetscCall(GLMSumStore(&sum, *Y));
      PetscCall(GLMPoolGet(&glm->pool, &slope[GLM_IMPLICIT]));
    }
    PetscCall(GLMStageSolve(ts, time, 1 / diagonal, *Y, history->values[0].u, slope[GLM_IMPLICIT], ok));
    if (*ok) PetscCall(GLMStageExplicit(ts, time, *Y, &slope[GLM_EXPLICIT], ok));
    if (*ok) PetscCall(GLMStagePost(ts, time, i, *Y));
    if (i != tab->solutionStage) GLMPoolPut(&glm->pool, Y);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restart(TS ts, GLMLayerProbe *probe, GLMPace *pace, PetscBool *ok)
{
  TS_IMEXGLM *glm   = (TS_IMEXGLM *)ts->data;
  PetscBool   layer = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscInfo(ts, "Starting at time %g with step %g\n", (double)ts->ptime, (double)ts->time_step));
  GLMHistoryForget(&glm->history);
  glm->starts++;
  PetscCall(PetscLogEventBegin(GLM_Start, ts, 0, 0, 0));
  if (glm->startType == TS_IMEXGLM_START_PAPER) PetscCall(GLMPaperStart(ts, ts->time_step, ok));
  else PetscCall(GLMStart(ts, probe, &layer, ok));
  if (layer && glm->control.pace.layers < MAX_LAYER_STARTS) pace->layers = glm->control.pace.layers + 1;
  PetscCall(PetscLogEventEnd(GLM_Start, ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts a step of ts->time_step on the history, with its error estimate. If not *ok, the adaptor has shortened the step or given up. */
static PetscErrorCode Attempt(TS ts, PetscInt rejections, GLMLayerProbe *probe, GLMPace *pace, PetscBool *ok)
{
  TS_IMEXGLM *glm     = (TS_IMEXGLM *)ts->data;
  GLMControl *control = &glm->control;
  PetscReal   h, size = 0;
  PetscBool   restart;

  PetscFunctionBegin;
  *ok           = PETSC_TRUE;
  control->wlte = -1;
  PetscCall(GLMControlPlan(ts, rejections, &h, pace, &restart));
  if (restart) PetscCall(Restart(ts, probe, pace, ok));
  else if (h != glm->history.scale) {
    glm->changes++;
    PetscCall(PetscLogEventBegin(GLM_Rescale, ts, 0, 0, 0));
    PetscCall(GLMHistoryRescale(&glm->history, h));
    PetscCall(PetscLogEventEnd(GLM_Rescale, ts, 0, 0, 0));
  }
  if (*ok && glm->history.kind == GLM_STEP_NONE) PetscCall(Stages(ts, h, ok));
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  if (!control->adaptive) PetscCall(VecNorm(GLMHistorySolution(&glm->history), NORM_2, &size));
  else if (control->wlte < 0) PetscCall(GLMControlEstimate(ts, ts->adapt->wnormtype, &control->wlte));
  if (PetscIsInfOrNanReal(size) || control->wlte == PETSC_MAX_REAL) PetscCall(GLMStageNotFinite(ts, ts->vec_sol, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the history's base to ts->ptime, or drops all of it if the problem has changed. */
static PetscErrorCode Begin(TS ts)
{
  static PetscBool cited = PETSC_FALSE;
  TS_IMEXGLM      *glm   = (TS_IMEXGLM *)ts->data;
  PetscBool        stale;

  PetscFunctionBegin;
  PetscCall(PetscCitationsRegister(citation, &cited));
  PetscCall(GLMStageHookDM(ts, ts->dm));
  PetscCall(GLMControlBeginStep(ts));
  PetscCall(GLMRecordIsStale(ts, &stale));
  if (stale) {
    GLMHistoryForget(&glm->history);
    PetscCall(GLMPoolGet(&glm->pool, &glm->history.values[0].u));
    PetscCall(VecCopy(ts->vec_sol, glm->history.values[0].u));
    PetscCall(GLMRecordFindParts(ts));
    PetscCall(GLMPolicyReadOptions(ts));
    glm->control.pace       = (GLMPace){0};
    glm->matrix.stage.shift = glm->matrix.lastUpdate = 0;
    glm->matrix.pause = glm->matrix.nextPause = 0;
  } else PetscCall(GLMHistoryAdvance(&glm->history));
  PetscCall(GLMPolicyBeginStep(ts));
  glm->record.baseTime = ts->ptime;
  glm->record.time     = PETSC_MIN_REAL; /* if a callback raises an error, a half-made step must not be built upon */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Accept(TS ts, PetscReal next)
{
  TS_IMEXGLM     *glm = (TS_IMEXGLM *)ts->data;
  const PetscReal end = GLMStageTime(ts, 1);

  PetscFunctionBegin;
  PetscCall(VecCopy(GLMHistorySolution(&glm->history), ts->vec_sol));
  if (end == ts->ptime + ts->time_step || next > end - (ts->ptime + ts->time_step))
    ts->time_step = next; /* not to close a gap of one ulp */
  ts->ptime = end;
  if (glm->history.kind == GLM_STEP_START) PetscCall(GLMInterpolateStages(ts));
  PetscCall(GLMRecordStep(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSStep_IMEXGLM(TS ts)
{
  TS_IMEXGLM   *glm    = (TS_IMEXGLM *)ts->data;
  GLMLayerProbe probe  = {0};
  PetscBool     accept = PETSC_TRUE, ok;

  PetscFunctionBegin;
  PetscCall(GLMAllocate(ts));
  PetscCall(GLMCheckpointBeginStep(ts));
  PetscCall(Begin(ts));
  for (PetscInt rejections = 0; !ts->reason; rejections++) {
    const PetscReal tried = ts->time_step, floor = GLMControlFloor(ts);
    GLMPace         pace;
    PetscReal       next;

    PetscCall(Attempt(ts, rejections, &probe, &pace, &ok));
    if (ok) {
      PetscCall(GLMControlChoose(ts, &pace, &next, &accept));
      if (accept) {
        PetscCall(Accept(ts, next));
        PetscFunctionReturn(PETSC_SUCCESS);
      }
      ts->time_step = next;
    }
    accept = PETSC_FALSE;
    GLMHistoryDropStep(&glm->history);
    if (!ok) GLMHistoryForget(&glm->history); /* its noise may be what defeated the solver */
    ts->reject++;
    ts->time_step = PetscMax(ts->time_step, PetscMin(tried, floor));
    if (!ts->reason && ((ts->max_reject >= 0 && rejections >= ts->max_reject) || tried <= floor)) {
      PetscCall(PetscInfo(ts, "Giving up at time %g after %" PetscInt_FMT " rejections, with step %g\n", (double)ts->ptime, rejections + 1,
                          (double)ts->time_step));
      ts->reason = TS_DIVERGED_STEP_REJECTED;
    }
  }
  GLMHistoryForget(&glm->history);
  PetscCall(GLMRecordUpdate(ts, ts->ptime));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What PETSc may ask about the last step, and undoing it. */
#include "imexglmimpl.h"

PetscErrorCode TSInterpolate_IMEXGLM(TS ts, PetscReal t, Vec U)
{
  TS_IMEXGLM       *glm     = (TS_IMEXGLM *)ts->data;
  const GLMHistory *history = &glm->history;
  GLMRecord        *record  = &glm->record;
  GLMSum            sum     = {0};

  PetscFunctionBegin;
  if (t == ts->ptime && !record->interpolated) GLMSumAdd(&sum, 1, ts->vec_sol);
  else {
    PetscCheck(GLMRecordEndsNow(ts) && (history->kind != GLM_STEP_NONE || history->scale > 0), PetscObjectComm((PetscObject)ts),
               PETSC_ERR_ARG_WRONGSTATE,
               "There is no step to interpolate in: it failed, or was discarded by a reset, a rollback or a new time. Take a step first");
    if (t == record->baseTime) GLMSumAdd(&sum, 1, history->values[0].u);
    else if (history->kind == GLM_STEP_NONE) GLMAddTaylor(history, t - record->baseTime, &sum);
    else GLMAddInterpolant(history, (t - record->baseTime) / (record->time - record->baseTime), 0, 1, &sum);
  }
  PetscCall(GLMSumStore(&sum, U));
  if (t == ts->max_time && t < ts->ptime && ts->exact_final_time == TS_EXACTFINALTIME_INTERPOLATE) {
    record->interpolated      = PETSC_TRUE;
    record->interpolationTime = t;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSRollBack_IMEXGLM(TS ts)
{
  TS_IMEXGLM    *glm    = (TS_IMEXGLM *)ts->data;
  const PetscInt events = glm->record.events;

  PetscFunctionBegin;
  PetscCheck(glm->history.kind != GLM_STEP_NONE, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "There is no step to roll back; TSRollBack() must follow a successful step with the same method");
  GLMHistoryDropStep(&glm->history);
  glm->control.pace = glm->control.before;
  PetscCall(VecCopy(glm->history.values[0].u, ts->vec_sol));
  PetscCall(GLMRecordUpdate(ts, glm->record.baseTime));
  glm->record.events = events;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the stage vectors, if anyone asked for them, for a step that did not. */
PetscErrorCode GLMInterpolateStages(TS ts)
{
  TS_IMEXGLM *glm = (TS_IMEXGLM *)ts->data;
  GLMSum      sum = {0};

  PetscFunctionBegin;
  for (PetscInt i = 0; glm->stages && i < glm->tab.s; i++) {
    if (glm->history.kind == GLM_STEP_NONE) GLMSumAdd(&sum, 1, ts->vec_sol);
    else if (glm->history.kind == GLM_STEP_START) GLMAddInterpolant(&glm->history, glm->tab.c[i], 0, 1, &sum);
    else {
      GLMAddKnownPart(&glm->history, i, 1, &sum);
      GLMSumAdd(&sum, glm->history.h * glm->tab.A[GLM_IMPLICIT][i][i], glm->history.slope[i][GLM_IMPLICIT]);
    }
    PetscCall(GLMSumStore(&sum, glm->stages[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSGetStages_IMEXGLM(TS ts, PetscInt *ns, Vec *Y[])
{
  TS_IMEXGLM *glm = (TS_IMEXGLM *)ts->data;

  PetscFunctionBegin;
  if (ns) *ns = glm->tab.s;
  if (Y && !glm->stages && ts->vec_sol) {
    PetscCall(VecDuplicateVecs(ts->vec_sol, glm->tab.s, &glm->stages));
    PetscCall(GLMInterpolateStages(ts));
  }
  if (Y) *Y = glm->stages;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Order p - 1 is the solution less the error estimate. An adaptor subtracts it from vec_sol, which only an accepted step changes. */
PetscErrorCode TSEvaluateStep_IMEXGLM(TS ts, PetscInt order, Vec U, PetscBool *done)
{
  TS_IMEXGLM     *glm      = (TS_IMEXGLM *)ts->data;
  const PetscBool embedded = (PetscBool)(order == glm->tab.p - 1);
  const PetscBool possible = (PetscBool)(glm->history.kind != GLM_STEP_NONE && (embedded || order == glm->tab.p));
  GLMSum          sum      = {0};

  PetscFunctionBegin;
  if (done) *done = possible;
  PetscCheck(possible || done, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "TSIMEXGLM can evaluate a step that it has taken, at order %" PetscInt_FMT " or one less", glm->tab.p);
  if (!possible) PetscFunctionReturn(PETSC_SUCCESS);
  GLMSumAdd(&sum, 1, embedded && glm->pending ? ts->vec_sol : GLMHistorySolution(&glm->history));
  if (embedded) GLMAddError(&glm->history, glm->control.errorConstant, &sum);
  PetscCall(GLMSumStore(&sum, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSEvaluateWLTE_IMEXGLM(TS ts, NormType type, PetscInt *order, PetscReal *wlte)
{
  TS_IMEXGLM *glm = (TS_IMEXGLM *)ts->data;

  PetscFunctionBegin;
  if (order) *order = glm->tab.p;
  if (glm->history.kind == GLM_STEP_NONE) *wlte = -1;
  else if (glm->pending && glm->control.wlte >= 0 && type == ts->adapt->wnormtype) *wlte = glm->control.wlte;
  else PetscCall(GLMControlEstimate(ts, type, wlte));
  PetscFunctionReturn(PETSC_SUCCESS);
}

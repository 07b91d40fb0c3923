/* What PETSc may ask about the last step, and undoing it. */
#include "imexglmimpl.h"

PetscErrorCode TSInterpolate_IMEXGLM(TS ts, PetscReal t, Vec U)
{
  TS_IMEXGLM       *glm     = GLMOf(ts);
  const GLMHistory *history = &glm->run.history;
  const PetscReal   base    = glm->run.baseTime;
  GLMRecord        *record  = &glm->record;
  GLMSum            sum     = {0};

  PetscFunctionBegin;
  if (t == ts->ptime && !record->interpolated) GLMSumAdd(&sum, 1, ts->vec_sol);
  else {
    PetscCheck(GLMRecordEndsNow(ts) && (history->kind != GLM_STEP_NONE || history->scale > 0 || history->nvalues > 1),
               PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
               "There is no step to interpolate in: it failed, or was discarded by a reset, a rollback or a new time. Take a step first");
    GLMAddSolution(history, t - base, record->time - base, &sum);
  }
  PetscCall(GLMTermsEvaluate(&sum.u, U));
  if (t == ts->max_time && t < ts->ptime && ts->exact_final_time == TS_EXACTFINALTIME_INTERPOLATE) {
    record->interpolated      = PETSC_TRUE;
    record->interpolationTime = t;
    if (glm->tape) PetscCall(GLMTapeSetFinal(glm->tape, &sum.u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSRollBack_IMEXGLM(TS ts)
{
  TS_IMEXGLM    *glm    = GLMOf(ts);
  GLMRun        *run    = &glm->run;
  const PetscInt events = glm->record.events;

  PetscFunctionBegin;
  PetscCheck(run->history.kind != GLM_STEP_NONE && !glm->attempt.open, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "There is no step to roll back; TSRollBack() must follow a successful step with the same method");
  GLMHistoryDropStep(&run->history);
  run->steps[run->control.now.pace.member]--;
  run->control.now = run->control.before;
  PetscCall(VecCopy(run->history.values[0].u, ts->vec_sol));
  PetscCall(GLMDerivativesRollBack(ts));
  PetscCall(GLMRecordUpdate(ts, run->baseTime));
  glm->record.events = events;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stage vectors, if anyone asked for them. A step that was not the named method's gives its dense output at those times. */
PetscErrorCode GLMFillStages(TS ts)
{
  TS_IMEXGLM       *glm     = GLMOf(ts);
  const GLMHistory *history = &glm->run.history;
  const GLMTableau *tab     = GLMMethod(glm);

  PetscFunctionBegin;
  for (PetscInt i = 0; glm->stages && i < tab->s; i++) {
    GLMSum sum = {0};

    if (history->kind == GLM_STEP_NONE) GLMSumAdd(&sum, 1, ts->vec_sol);
    else if (history->kind == GLM_STEP_STAGES && history->tab == tab) GLMSumAdd(&sum, 1, history->Y[i]);
    else GLMAddInterpolant(history, tab->c[i], 0, 1, &sum);
    PetscCall(GLMTermsEvaluate(&sum.u, glm->stages[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSGetStages_IMEXGLM(TS ts, PetscInt *ns, Vec *Y[])
{
  TS_IMEXGLM *glm = GLMOf(ts);

  PetscFunctionBegin;
  if (ns) *ns = GLMMethod(glm)->s;
  if (Y && !glm->stages && ts->vec_sol) {
    PetscCall(VecDuplicateVecs(ts->vec_sol, GLMMethod(glm)->s, &glm->stages));
    PetscCall(GLMFillStages(ts));
  }
  if (Y) *Y = glm->stages;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One order less is the solution less the error estimate. An adaptor subtracts it from vec_sol, which only an accepted step changes. */
PetscErrorCode TSEvaluateStep_IMEXGLM(TS ts, PetscInt order, Vec U, PetscBool *done)
{
  TS_IMEXGLM       *glm      = GLMOf(ts);
  const GLMHistory *history  = &glm->run.history;
  const PetscInt    own      = glm->attempt.pending ? GLMControlErrorOrder(&glm->run.control, &glm->attempt.plan) : GLMMethod(glm)->p;
  const PetscBool   embedded = (PetscBool)(order == own - 1);
  const PetscBool   possible = (PetscBool)(history->kind != GLM_STEP_NONE && (embedded || order == own));
  GLMSum            sum      = {0};

  PetscFunctionBegin;
  if (done) *done = possible;
  PetscCheck(possible || done, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "TSIMEXGLM can evaluate a step that it has taken, at order %" PetscInt_FMT " or one less", own);
  if (!possible) PetscFunctionReturn(PETSC_SUCCESS);
  glm->attempt.asked = PETSC_TRUE;
  GLMSumAdd(&sum, 1, embedded && glm->attempt.pending ? ts->vec_sol : GLMHistorySolution(history));
  if (embedded) GLMAddError(history, &sum);
  PetscCall(GLMTermsEvaluate(&sum.u, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSEvaluateWLTE_IMEXGLM(TS ts, NormType type, PetscInt *order, PetscReal *wlte)
{
  TS_IMEXGLM *glm     = GLMOf(ts);
  GLMAttempt *attempt = &glm->attempt;

  PetscFunctionBegin;
  attempt->asked = PETSC_TRUE;
  if (order) *order = GLMControlErrorOrder(&glm->run.control, &attempt->plan);
  if (glm->run.history.kind == GLM_STEP_NONE) *wlte = -1;
  else if (attempt->pending && attempt->report.error >= 0 && type == ts->adapt->wnormtype) *wlte = attempt->report.error;
  else {
    GLMAdaptSetScale(ts, PETSC_TRUE);
    glm->stepper.scale.tolerance.maximum = (PetscBool)(type == NORM_INFINITY);
    PetscCall(GLMEstimate(&glm->stepper, NULL, wlte));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

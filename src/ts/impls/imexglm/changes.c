/* Is the history still about the user's problem? Flags and state counters miss changes, so the values themselves are compared. */
#include "imexglmimpl.h"

#define FIRST_STEPS 8

static PetscErrorCode Observe(TS ts, GLMRecord *record)
{
  PetscFunctionBegin;
  PetscCall(DMTSGetIFunction(ts->dm, &record->ifunction, &record->icontext));
  PetscCall(DMTSGetRHSFunction(ts->dm, &record->rhsfunction, &record->rhscontext));
  record->events = ts->event ? ts->event->recorder.ctr : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Notes that the history ends at `time`. */
PetscErrorCode GLMRecordUpdate(TS ts, PetscReal time)
{
  GLMRecord *record = &GLMOf(ts)->record;

  PetscFunctionBegin;
  PetscCall(Observe(ts, record));
  record->time         = time;
  record->interpolated = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Is there a history, and does it end where the clock stands? */
PetscBool GLMRecordEndsNow(TS ts)
{
  const TS_IMEXGLM *glm = GLMOf(ts);

  return (PetscBool)(!glm->attempt.open && GLMHistorySolution(&glm->run.history) && ts->ptime == glm->record.time);
}

/*
  A second TSSolve() in INTERPOLATE mode is handed the interpolant that the first returned, while the clock stands at the step's
  end: that is the same solve continued, from the step's end.
*/
static PetscErrorCode IsInterpolant(TS ts, PetscBool *same)
{
  TS_IMEXGLM *glm      = GLMOf(ts);
  Vec         returned = NULL;
  GLMSum      sum      = {0};

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(&glm->pool, &returned));
  GLMAddSolution(&glm->run.history, glm->record.interpolationTime - glm->run.baseTime, glm->record.time - glm->run.baseTime, &sum);
  PetscCall(GLMTermsEvaluate(&sum.u, returned));
  PetscCall(VecEqual(ts->vec_sol, returned, same));
  GLMPoolPut(&glm->pool, &returned);
  if (*same) PetscCall(VecCopy(GLMHistorySolution(&glm->run.history), ts->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Touching or leaving a bound changes the equations within the step, and at fixed step no error estimate would notice. */
static PetscErrorCode ContactsChanged(TS ts, PetscMPIInt *changed)
{
  const TS_IMEXGLM *glm     = GLMOf(ts);
  const GLMHistory *history = &glm->run.history;

  PetscFunctionBegin;
  for (PetscInt i = 0; glm->run.problem.bounded && !glm->stepper.adaptive && i < GLM_MAX; i++)
    if (history->Y[i]) PetscCall(GLMSolverCompareContacts(&glm->run.problem.solver, history->values[0].u, history->Y[i], changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  What one rank alone has seen or been given must not send the ranks different ways, so the flags are those of all. Between two
  steps of a TSSolve() in which no rank has any callback to run, there is nothing to agree on.
*/
PetscErrorCode GLMHasChanged(TS ts, PetscMPIInt flags[GLM_FLAGS], PetscBool *changed)
{
  TS_IMEXGLM *glm    = GLMOf(ts);
  GLMRecord  *record = &glm->record, now;
  PetscBool   same;

  PetscFunctionBegin;
  *changed = PETSC_TRUE;
  PetscCall(PetscObjectStateIncrease((PetscObject)ts->vec_sol)); /* after a write on one rank, the others would keep its cached norms */
  PetscCall(Observe(ts, &now));
  if (now.events != record->events) record->lull = ts->time_step;
  flags[GLM_FLAGGED] = ts->steprestart || now.events != record->events || now.ifunction != record->ifunction ||
                       now.icontext != record->icontext || now.rhsfunction != record->rhsfunction || now.rhscontext != record->rhscontext;
  flags[GLM_WATCHED] = !record->monitored || ts->prestep || ts->poststep || ts->postevaluate;
  flags[GLM_GUARDED] = ts->functiondomainerror || ts->adapt->checkstage;
  flags[GLM_STAGED]  = ts->poststage != NULL;
  flags[GLM_MOVED]   = 0;
  flags[GLM_CALLED]  = flags[GLM_WATCHED] || flags[GLM_GUARDED] || flags[GLM_STAGED] || ts->prestage || ts->event || ts->trajectory ||
                      ts->numbermonitors > 1 || GLMResizes(ts) || glm->run.problem.bounded;
  if (!record->alone || flags[GLM_CALLED]) {
    if (GLMRecordEndsNow(ts)) PetscCall(ContactsChanged(ts, &flags[GLM_FLAGGED]));
    if (GLMRecordEndsNow(ts)) PetscCall(GLMEntriesCompare(ts->vec_sol, GLMHistorySolution(&glm->run.history), &flags[GLM_MOVED]));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, flags, GLM_FLAGS, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)ts)));
  }
  record->alone = (PetscBool)!flags[GLM_CALLED];
  if (!GLMRecordEndsNow(ts)) PetscFunctionReturn(PETSC_SUCCESS);
  same = (PetscBool)!flags[GLM_MOVED];
  if (!same && record->interpolated) PetscCall(IsInterpolant(ts, &same));
  if (same && !flags[GLM_FLAGGED]) PetscCall(GLMWitnessCompare(&glm->run.problem, &glm->run.problem.witness, changed, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* GLMWitnessCompare(), as if the step had this number. */
PetscErrorCode GLMCompareAtStep(TS ts, PetscInt step, const GLMWitness *witness, PetscBool *changed)
{
  const PetscInt own = ts->steps;
  PetscErrorCode error;

  ts->steps = step;
  error     = GLMWitnessCompare(&GLMOf(ts)->run.problem, witness, changed, NULL);
  ts->steps = own;
  return error;
}

/*
  Functions may pick their data by the step number, with no hook to watch. That is looked for at every step of a run with derivatives
  or once it has been seen, and otherwise in the first few steps. A function that differs from itself is only noisy.
*/
PetscErrorCode GLMCompareNumbers(TS ts, PetscBool *changed)
{
  TS_IMEXGLM    *glm     = GLMOf(ts);
  GLMProblem    *problem = &glm->run.problem;
  PetscBool      noisy   = PETSC_FALSE;
  PetscErrorCode error;

  PetscFunctionBegin;
  if (*changed || !ts->steps || problem->witness.at.u) PetscFunctionReturn(PETSC_SUCCESS);
  if (!ts->trajectory && !ts->forward_solve && !glm->record.numbered && ts->steps > FIRST_STEPS) PetscFunctionReturn(PETSC_SUCCESS);
  ts->steps--;
  error = GLMWitnessTake(problem, ts->ptime, GLMHistorySolution(&glm->run.history));
  ts->steps++;
  PetscCall(error);
  PetscCall(GLMWitnessCompare(problem, &problem->witness, changed, NULL));
  if (*changed) PetscCall(GLMCompareAtStep(ts, ts->steps - 1, &problem->witness, &noisy));
  if (noisy) *changed = PETSC_FALSE;
  if (*changed) glm->record.numbered = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The step after an event may have to be cut into many, as for a stiff layer. PETSc would find the event again after each that is
  too short to leave its tolerance. It finds none with a negative tolerance, nor by a change of sign from 0.
*/
void GLMMuteEvents(TS ts, PetscBool mute)
{
  const TSEvent event = ts->event;

  for (PetscInt i = 0; GLM_EVENTS_REPEAT && event && i < event->nevents; i++) {
    event->vtol[i] = PetscAbsReal(event->vtol[i]);
    if (!mute || PetscAbsScalar(event->fvalue_prev[i]) >= event->vtol[i]) continue;
    event->vtol[i]        = -event->vtol[i];
    event->fvalue_prev[i] = 0;
  }
}

/* Monitors run after a step's events and post-step hook and before the next pre-step hook. The last call is the end of the solve. */
static PetscErrorCode Monitor(TS ts, PetscInt step, PETSC_UNUSED PetscReal time, PETSC_UNUSED Vec u, PETSC_UNUSED void *context)
{
  TS_IMEXGLM *glm;

  PetscFunctionBegin;
  PetscCall(GLMTry(ts, &glm));
  if (!glm || step < 0 || glm->adjoint.replaying) PetscFunctionReturn(PETSC_SUCCESS);
  GLMMuteEvents(ts, PETSC_FALSE);
  glm->record.monitored = (PetscBool)!ts->reason;
  if (ts->reason) glm->record.alone = PETSC_FALSE;
  if (ts->reason > 0 && !glm->run.problem.witness.at.u && GLMRecordEndsNow(ts))
    PetscCall(GLMWitnessTake(&glm->run.problem, ts->ptime, GLMHistorySolution(&glm->run.history)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc keeps one copy of it. */
PetscErrorCode GLMInstallMonitor(TS ts)
{
  return ts->numbermonitors < MAXTSMONITORS ? TSMonitorSet(ts, Monitor, NULL, NULL) : PETSC_SUCCESS;
}

/* Is the history still about the user's problem? Flags and state counters miss changes, so the values themselves are compared. */
#include "imexglmimpl.h"

#define SAME (1e4 * PETSC_MACHINE_EPSILON) /* threads or other ranks may sum a function's terms in another order */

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

/* f, or F with the slope u/h, which shows a change of the mass matrix too. */
static PetscErrorCode Testify(TS ts, PetscInt part, Vec *value)
{
  TS_IMEXGLM       *glm     = GLMOf(ts);
  const GLMWitness *witness = &glm->run.witness;
  Vec               slope   = NULL;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(&glm->pool, value));
  if (part == GLM_EXPLICIT) PetscFunctionReturn(TSComputeRHSFunction(ts, witness->time, witness->u, *value));
  PetscCall(GLMPoolGet(&glm->pool, &slope));
  PetscCall(VecAXPBY(slope, 1 / witness->h, 0, witness->u));
  PetscCall(GLMResidual(ts, witness->time, witness->u, slope, *value));
  GLMPoolPut(&glm->pool, &slope);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void GLMWitnessDrop(TS ts)
{
  TS_IMEXGLM *glm = GLMOf(ts);

  GLMPoolPut(&glm->pool, &glm->run.witness.u);
  for (PetscInt part = 0; part < GLM_PARTS; part++) GLMPoolPut(&glm->pool, &glm->run.witness.values[part]);
}

/* At the end of the history, before the program gets a chance to change anything. */
PetscErrorCode GLMWitnessTake(TS ts)
{
  TS_IMEXGLM *glm     = GLMOf(ts);
  GLMWitness *witness = &glm->run.witness;

  PetscFunctionBegin;
  witness->time = ts->ptime;
  witness->h    = glm->run.history.h;
  PetscCall(GLMPoolGet(&glm->pool, &witness->u));
  PetscCall(VecCopy(GLMHistorySolution(&glm->run.history), witness->u));
  for (PetscInt part = 0; part < GLM_PARTS; part++)
    if (glm->stepper.equations.has[part]) PetscCall(Testify(ts, part, &witness->values[part]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EquationsChanged(TS ts, PetscBool *changed)
{
  TS_IMEXGLM       *glm     = GLMOf(ts);
  const GLMWitness *witness = &glm->run.witness;
  Vec               now = NULL, size = NULL;
  PetscReal         excess = 0, total = 0;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(&glm->pool, &size));
  for (PetscInt part = 0; part < GLM_PARTS && !*changed; part++) {
    if (!witness->values[part]) continue;
    PetscCall(Testify(ts, part, &now));
    PetscCall(VecAXPY(now, -1, witness->values[part]));
    PetscCall(VecNorm(now, NORM_1, &total));
    if (total == 0) continue;
    PetscCall(VecAbs(now));
    PetscCall(VecCopy(witness->values[part], size));
    PetscCall(VecAbs(size));
    PetscCall(VecAXPY(now, -SAME, size));
    PetscCall(VecMax(now, NULL, &excess));
    *changed = (PetscBool)(excess > 0 || PetscIsInfOrNanReal(total));
  }
  GLMPoolPut(&glm->pool, &now);
  GLMPoolPut(&glm->pool, &size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A second TSSolve() in INTERPOLATE mode is handed the interpolant that the first returned, while the clock stands at the step's
  end: that is the same solve continued, from the step's end.
*/
static PetscErrorCode SolutionChanged(TS ts, PetscBool *changed)
{
  TS_IMEXGLM *glm = GLMOf(ts);
  Vec         own = GLMHistorySolution(&glm->run.history), returned = NULL;
  PetscBool   same;

  PetscFunctionBegin;
  PetscCall(VecEqual(ts->vec_sol, own, &same));
  if (!same && glm->record.interpolated) {
    PetscCall(GLMPoolGet(&glm->pool, &returned));
    PetscCall(TSInterpolate_IMEXGLM(ts, glm->record.interpolationTime, returned));
    PetscCall(VecEqual(ts->vec_sol, returned, &same));
    GLMPoolPut(&glm->pool, &returned);
    if (same) PetscCall(VecCopy(own, ts->vec_sol));
  }
  *changed = (PetscBool)!same;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Touching or leaving a bound changes the equations within the step, and at fixed step no error estimate would notice. */
static PetscErrorCode ContactsChanged(TS ts, PetscMPIInt *changed)
{
  const TS_IMEXGLM *glm     = GLMOf(ts);
  const GLMHistory *history = &glm->run.history;

  PetscFunctionBegin;
  for (PetscInt i = 0; glm->bounded && !glm->stepper.adaptive && i < GLM_MAX; i++)
    if (history->Y[i]) PetscCall(GLMSolverCompareContacts(&glm->run.solver, history->values[0].u, history->Y[i], changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMHasChanged(TS ts, PetscBool *changed)
{
  const GLMRecord *record = &GLMOf(ts)->record;
  GLMRecord        now;
  PetscMPIInt      flagged;

  PetscFunctionBegin;
  *changed = PETSC_TRUE;
  if (!GLMRecordEndsNow(ts)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Observe(ts, &now));
  flagged = ts->steprestart || now.events != record->events || now.ifunction != record->ifunction || now.icontext != record->icontext ||
            now.rhsfunction != record->rhsfunction || now.rhscontext != record->rhscontext;
  PetscCall(ContactsChanged(ts, &flagged));
  /* A flag on one rank alone must not send the ranks different ways. */
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &flagged, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)ts)));
  PetscCall(SolutionChanged(ts, changed));
  if (flagged) *changed = PETSC_TRUE;
  if (!*changed && GLMOf(ts)->run.witness.u) PetscCall(EquationsChanged(ts, changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

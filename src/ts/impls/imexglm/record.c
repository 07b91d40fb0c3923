/* Is the history still about the user's problem? PETSc's steprestart flag misses several ways of changing it. */
#include "imexglmimpl.h"

static PetscErrorCode Observe(TS ts, GLMRecord *record)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectGetId((PetscObject)ts->vec_sol, &record->id));
  PetscCall(PetscObjectStateGet((PetscObject)ts->vec_sol, &record->state));
  PetscCall(DMTSGetIFunction(ts->dm, &record->ifunction, &record->icontext));
  PetscCall(DMTSGetRHSFunction(ts->dm, &record->rhsfunction, &record->rhscontext));
  record->events = ts->event ? ts->event->recorder.ctr : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Notes that the history ends at `time`, with the solution now in the TS. */
PetscErrorCode GLMRecordUpdate(TS ts, PetscReal time)
{
  GLMRecord *record = &((TS_IMEXGLM *)ts->data)->record;

  PetscFunctionBegin;
  PetscCall(Observe(ts, record));
  record->time          = time;
  record->fingerprinted = PETSC_FALSE;
  record->interpolated  = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Is there a history, and does it end where the clock stands? */
PetscBool GLMRecordEndsNow(TS ts)
{
  const TS_IMEXGLM *glm = (TS_IMEXGLM *)ts->data;

  return (PetscBool)(GLMHistorySolution(&glm->history) && ts->ptime == glm->record.time);
}

PetscErrorCode GLMRecordFindParts(TS ts)
{
  TS_IMEXGLM *glm = (TS_IMEXGLM *)ts->data;
  GLMRecord   now;

  PetscFunctionBegin;
  PetscCall(Observe(ts, &now));
  PetscCheck(now.ifunction || now.rhsfunction, PetscObjectComm((PetscObject)ts), PETSC_ERR_USER,
             "There are no equations; call TSSetRHSFunction() or TSSetIFunction()");
  glm->has[GLM_EXPLICIT] = (PetscBool)(now.rhsfunction && !glm->fullyImplicit);
  glm->has[GLM_IMPLICIT] = (PetscBool)(now.ifunction || glm->fullyImplicit);
  if (ts->equation_type == TS_EQ_DAE_SEMI_EXPLICIT_INDEX1 || ts->equation_type == TS_EQ_DAE_IMPLICIT_INDEX1) glm->algebraic = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm and the sum of each function at the latest solution. They change when the user changes a parameter. */
PetscErrorCode GLMRecordFingerprint(TS ts, PetscReal fingerprint[])
{
  TS_IMEXGLM *glm = (TS_IMEXGLM *)ts->data;
  Vec         u = GLMHistorySolution(&glm->history), value = glm->stage.Z, slope = NULL;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(&glm->pool, &slope));
  PetscCall(VecCopy(u, slope));
  for (PetscInt part = 0; part < GLM_PARTS; part++) {
    PetscScalar sum = 0;

    fingerprint[2 * part] = 0;
    if (glm->has[part]) {
      if (part == GLM_EXPLICIT) PetscCall(TSComputeRHSFunction(ts, glm->record.time, u, value));
      else PetscCall(TSComputeIFunction(ts, glm->record.time, u, slope, value, (PetscBool)!glm->fullyImplicit));
      PetscCall(VecNorm(value, NORM_1, &fingerprint[2 * part]));
      PetscCall(VecSum(value, &sum));
    }
    fingerprint[2 * part + 1] = PetscRealPart(sum) + PetscImaginaryPart(sum);
  }
  GLMPoolPut(&glm->pool, &slope);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepFingerprint(TS ts)
{
  GLMRecord *record = &((TS_IMEXGLM *)ts->data)->record;

  PetscFunctionBegin;
  PetscCall(GLMRecordFingerprint(ts, record->fingerprint));
  record->fingerprinted = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FingerprintIfStopped(TS ts, PETSC_UNUSED PetscInt step, PETSC_UNUSED PetscReal time, PETSC_UNUSED Vec u,
                                           PETSC_UNUSED void *context)
{
  TS_IMEXGLM *glm;

  PetscFunctionBegin;
  PetscCall(GLMTry(ts, &glm));
  if (glm && ts->reason > 0 && !glm->record.fingerprinted && GLMRecordEndsNow(ts)) PetscCall(KeepFingerprint(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After an accepted step. The last of a solve is fingerprinted; if a hook makes it the last, only a monitor gets to know. */
PetscErrorCode GLMRecordStep(TS ts)
{
  PetscFunctionBegin;
  PetscCall(GLMRecordUpdate(ts, ts->ptime));
  if (ts->ptime >= ts->max_time || ts->steps + 1 >= ts->max_steps) PetscCall(KeepFingerprint(ts));
  else if (ts->numbermonitors < MAXTSMONITORS) PetscCall(TSMonitorSet(ts, FingerprintIfStopped, NULL, NULL)); /* PETSc keeps one copy */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Writing to the solution need not change it. And a second TSSolve() in INTERPOLATE mode is handed the interpolant that the
  first returned, while the clock stands at the step's end: that is the same solve continued, from the step's end.
*/
static PetscErrorCode SolutionChanged(TS ts, PetscBool *changed)
{
  TS_IMEXGLM *glm = (TS_IMEXGLM *)ts->data;
  Vec         own = GLMHistorySolution(&glm->history);
  PetscBool   same;

  PetscFunctionBegin;
  PetscCall(VecEqual(ts->vec_sol, own, &same));
  if (!same && glm->record.interpolated) {
    PetscCall(TSInterpolate_IMEXGLM(ts, glm->record.interpolationTime, glm->stage.Z));
    PetscCall(VecEqual(ts->vec_sol, glm->stage.Z, &same));
    if (same) PetscCall(VecCopy(own, ts->vec_sol));
  }
  *changed = (PetscBool)!same;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMRecordIsStale(TS ts, PetscBool *stale)
{
  const GLMRecord *record = &((TS_IMEXGLM *)ts->data)->record;
  GLMRecord        now;
  PetscMPIInt      flags[2];
  PetscBool        changed = PETSC_FALSE;

  PetscFunctionBegin;
  *stale = PETSC_TRUE;
  if (!GLMRecordEndsNow(ts)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Observe(ts, &now));
  flags[0] = ts->steprestart || now.events != record->events || now.ifunction != record->ifunction || now.icontext != record->icontext ||
             now.rhsfunction != record->rhsfunction || now.rhscontext != record->rhscontext;
  flags[1] = now.id != record->id || now.state != record->state;
  /* A write on one rank alone must not send the ranks different ways. */
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, flags, 2, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)ts)));
  if (flags[1]) PetscCall(SolutionChanged(ts, &changed));
  *stale = (PetscBool)(flags[0] || changed);
  if (*stale || !record->fingerprinted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMRecordFingerprint(ts, now.fingerprint));
  for (PetscInt i = 0; i < GLM_FINGERPRINT; i++)
    if (!(PetscAbsReal(now.fingerprint[i] - record->fingerprint[i]) <= 1e6 * PETSC_MACHINE_EPSILON * record->fingerprint[i - i % 2]))
      *stale = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* When checkpoints are written and read, and moving a snapshot out of and into a TS. */
#include "snapshot.h"
#include <petsc/private/snesimpl.h>

/* Copies between the TS and the snapshot, in the direction given. */
#define EXCHANGE(inTS, inSnapshot) (void)(restore ? ((inTS) = (inSnapshot)) : ((inSnapshot) = (inTS)))

static PetscErrorCode Exchange(TS ts, GLMSnapshot *snapshot, PetscBool restore)
{
  SNES      snes;
  PetscBool filtered;

  PetscFunctionBegin;
  PetscCall(TSGetSNES(ts, &snes));
  EXCHANGE(ts->ptime, snapshot->time);
  EXCHANGE(ts->ptime_prev, snapshot->previousTime);
  EXCHANGE(ts->time_step, snapshot->step);
  EXCHANGE(ts->steps, snapshot->steps);
  EXCHANGE(ts->reject, snapshot->rejections);
  EXCHANGE(ts->num_snes_failures, snapshot->failures);
  EXCHANGE(ts->snes_its, snapshot->newtonIterations);
  EXCHANGE(ts->ksp_its, snapshot->krylovIterations);
  EXCHANGE(snes->jac_iter, snapshot->jacobianCount);
  EXCHANGE(snes->pre_iter, snapshot->preconditionerCount);
  EXCHANGE(ts->adapt->timestepjustdecreased, snapshot->justDecreased);
  EXCHANGE(*GLMAdaptCachedStep(ts->adapt), snapshot->cachedStep);
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->adapt, TSADAPTDSP, &filtered));
  for (PetscInt i = 0; i < 3; i++) {
    if (filtered) {
      EXCHANGE(((GLMAdaptDSP *)ts->adapt->data)->cerror[i], snapshot->dsp.cerror[i]);
      EXCHANGE(((GLMAdaptDSP *)ts->adapt->data)->hratio[i], snapshot->dsp.hratio[i]);
    } else snapshot->dsp.cerror[i] = snapshot->dsp.hratio[i] = 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckName(TS ts, const char file[])
{
  PetscFunctionBegin;
  PetscCall(GLMArchiveCheckSupport(PetscObjectComm((PetscObject)ts)));
  PetscCheck(file && file[0] && strlen(file) < PETSC_MAX_PATH_LEN - 8, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONG,
             "A checkpoint needs a file name of 1 to %d characters", PETSC_MAX_PATH_LEN - 9);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXGLMWriteCheckpoint - Writes all that is needed to resume the run exactly; an earlier file of that name survives any failure

  Collective

  Level: intermediate

  Note:
  Call it between steps: from a monitor, or after `TSStep()` or `TSSolve()`.

.seealso: `TSIMEXGLMSetCheckpoint()`, `TSIMEXGLMReadCheckpoint()`
@*/
PetscErrorCode TSIMEXGLMWriteCheckpoint(TS ts, const char file[])
{
  TS_IMEXGLM *glm;
  GLMSnapshot snapshot = {.ts = ts};

  PetscFunctionBegin;
  PetscCall(GLMRequire(ts, &glm));
  PetscCall(CheckName(ts, file));
  PetscCall(TSSetUp(ts));
  PetscCheck(!glm->stage.Ydot && !glm->pending && (glm->record.time != PETSC_MIN_REAL || !GLMHistorySolution(&glm->history)),
             PetscObjectComm((PetscObject)ts), PETSC_ERR_ORDER,
             "A checkpoint cannot be written during a step; write it from a monitor or after TSStep()");
  PetscCall(GLMRecordIsStale(ts, &snapshot.stale));
  if (snapshot.stale) PetscCall(GLMRecordFindParts(ts));
  snapshot.glm      = *glm;
  snapshot.solution = ts->vec_sol;
  if (!snapshot.stale) PetscCall(GLMRecordFingerprint(ts, snapshot.glm.record.fingerprint));
  PetscCall(Exchange(ts, &snapshot, PETSC_FALSE));
  PetscCall(PetscLogEventBegin(GLM_Checkpoint, ts, 0, 0, 0));
  PetscCall(GLMArchiveWrite(file, ts->dm, ts->vec_sol, glm->pool.nall - glm->pool.nfree + 1, GLMSnapshotContents, &snapshot));
  PetscCall(PetscLogEventEnd(GLM_Checkpoint, ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSnapshot(TS ts, const char file[], GLMSnapshot *snapshot)
{
  const TS_IMEXGLM *glm  = (TS_IMEXGLM *)ts->data;
  TS_IMEXGLM       *read = &snapshot->glm;
  MPI_Comm          comm = PetscObjectComm((PetscObject)ts);

  PetscFunctionBegin;
  PetscCall(GLMPoolReserve(&read->pool, ts->vec_sol, 1));
  PetscCall(GLMArchiveRead(file, ts->dm, &read->pool, GLMSnapshotContents, snapshot));
  PetscCall(GLMTableauVerify(comm, &read->tab));
  PetscCheck(!glm->methodChosen || GLMTableauEqual(&glm->tab, &read->tab), comm, PETSC_ERR_ARG_INCOMP,
             "The checkpoint %s was written by the method %s, but this run asks for %s. Choose no method, and the file's is used", file,
             read->tab.name, glm->tab.name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The clock has jumped: output times and event indicators must follow it. */
static PetscErrorCode CatchUp(TS ts)
{
  const PetscReal *times;
  PetscInt         n, *next;

  PetscFunctionBegin;
  GLMGetOutputTimes(ts, &n, &times, &next);
  for (PetscInt i = 0; i < n; i++)
    if (times[i] <= ts->ptime + 1e-6 * ts->time_step) *next = PetscMin(i + 1, n - 1);
  if (ts->event) PetscCall(TSEventInitialize(ts->event, ts, ts->ptime, ts->vec_sol));
  PetscCall(TSPreStage(ts, ts->ptime)); /* the hook may prepare data for the functions, which are fingerprinted next */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads into a state of its own first, so that a refused file leaves the TS as it was. */
static PetscErrorCode Read(TS ts, const char file[])
{
  TS_IMEXGLM    *glm      = (TS_IMEXGLM *)ts->data;
  GLMSnapshot    snapshot = {.ts = ts};
  GLMControl     control;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(GLMRecordFindParts(ts));
  snapshot.glm         = *glm;
  snapshot.glm.pool    = (GLMPool){0};
  snapshot.glm.history = (GLMHistory){.tab = &glm->tab, .pool = &glm->pool};
  snapshot.glm.stage   = (GLMStage){0};
  snapshot.glm.matrix  = (GLMMatrixAge){.restore = PETSC_TRUE};
  error                = ReadSnapshot(ts, file, &snapshot);
  if (error) PetscCall(GLMPoolDestroy(&snapshot.glm.pool));
  PetscCall(error);

  PetscCall(GLMSetMethod(ts, &snapshot.glm.tab));
  PetscCall(GLMPoolDestroy(&glm->pool));
  snapshot.glm.stages = glm->stages;
  control             = snapshot.glm.control;
  *glm                = snapshot.glm;
  GLMControlSetUp(glm);
  glm->control.pace   = control.pace;
  glm->control.before = control.before;
  PetscCall(VecCopy(snapshot.solution, ts->vec_sol));
  GLMPoolPut(&glm->pool, &snapshot.solution);
  PetscCall(GLMAllocate(ts));
  PetscCall(Exchange(ts, &snapshot, PETSC_TRUE));
  ts->steprestart  = snapshot.stale;
  ts->steprollback = PETSC_FALSE;
  PetscCall(CatchUp(ts));
  PetscCall(GLMRecordUpdate(ts, ts->ptime));
  glm->record.fingerprinted = PETSC_TRUE;
  glm->checkpoint.lastStep  = ts->steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXGLMReadCheckpoint - Sets the solution, time, step, method and history from a checkpoint

  Collective

  Options Database Key:
. -ts_imexglm_restart file - does the same when the solve begins

  Level: intermediate

  Note:
  Call it when the problem is complete and has its `TSSetSolution()`; the next `TSSolve()` continues the run.

.seealso: `TSIMEXGLMWriteCheckpoint()`
@*/
PetscErrorCode TSIMEXGLMReadCheckpoint(TS ts, const char file[])
{
  TS_IMEXGLM *glm;

  PetscFunctionBegin;
  PetscCall(GLMRequire(ts, &glm));
  PetscCall(CheckName(ts, file));
  PetscCall(TSSetUp(ts));
  PetscCall(Read(ts, file));
  glm->checkpoint.restart[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -ts_imexglm_restart is read at set-up. A program that sets up first and its initial condition afterwards has undone that. */
static PetscErrorCode FinishRestart(TS ts)
{
  TS_IMEXGLM      *glm        = (TS_IMEXGLM *)ts->data;
  GLMCheckpoint   *checkpoint = &glm->checkpoint;
  PetscObjectState state;
  PetscObjectId    id;
  PetscMPIInt      undone;

  PetscFunctionBegin;
  if (!checkpoint->restart[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectStateGet((PetscObject)ts->vec_sol, &state));
  PetscCall(PetscObjectGetId((PetscObject)ts->vec_sol, &id));
  undone = !checkpoint->restarted || state != glm->record.state || id != glm->record.id || ts->ptime != glm->record.time ||
           ts->steps != checkpoint->lastStep || ts->time_step != checkpoint->restartStep;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &undone, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)ts)));
  if (undone) PetscCall(Read(ts, checkpoint->restart));
  PetscCheck(ts->ptime < ts->max_time ||
                 (ts->reason && (ts->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP ? ts->ptime : ts->ptime_prev) <= ts->max_time),
             PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_INCOMP,
             "The checkpoint %s is at time %g, not before the final time %g; raise -ts_max_time", checkpoint->restart, (double)ts->ptime,
             (double)ts->max_time);
  if (ts->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP && !ts->reason) ts->time_step = PetscMin(ts->time_step, ts->max_time - ts->ptime);
  checkpoint->restart[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A checkpoint that falls due while an event is being located waits, since the event handler's state is not in it. */
static PetscErrorCode WriteIfDue(TS ts)
{
  GLMCheckpoint *checkpoint = &((TS_IMEXGLM *)ts->data)->checkpoint;

  PetscFunctionBegin;
  PetscCall(FinishRestart(ts));
  checkpoint->lastStep = PetscMin(checkpoint->lastStep, ts->steps + (ts->steprollback ? 1 : 0));
  if (!checkpoint->file[0] || ts->reason < 0 || ts->steprollback || GLMEventIsStepping(ts) || ts->steps == checkpoint->lastStep)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!ts->reason && ts->steps / checkpoint->interval == checkpoint->lastStep / checkpoint->interval) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSIMEXGLMWriteCheckpoint(ts, checkpoint->file));
  checkpoint->lastStep = ts->steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Monitors run after a step's events and post-step hook and before the next pre-step hook, which is where a solve resumes. */
static PetscErrorCode Monitor(TS ts, PetscInt step, PETSC_UNUSED PetscReal time, PETSC_UNUSED Vec u, PETSC_UNUSED void *context)
{
  PetscBool      ours;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSIMEXGLM, &ours));
  if (!ours || step < 0) PetscFunctionReturn(PETSC_SUCCESS);
  /* TSMonitor() has locked the solution, but the user's monitors must see the restarted one. */
  PetscCall(VecLockReadPop(u));
  error = FinishRestart(ts);
  PetscCall(VecLockReadPush(u));
  PetscCall(error);
  PetscCall(WriteIfDue(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a program that calls TSStep() itself, or cancelled the monitors. */
PetscErrorCode GLMCheckpointBeginStep(TS ts)
{
  PetscFunctionBegin;
  PetscCall(WriteIfDue(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMCheckpointSetUp(TS ts)
{
  GLMCheckpoint *checkpoint = &((TS_IMEXGLM *)ts->data)->checkpoint;

  PetscFunctionBegin;
  if (checkpoint->file[0] || checkpoint->restart[0]) PetscCall(TSMonitorSet(ts, Monitor, NULL, NULL));
  if (!checkpoint->restart[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Read(ts, checkpoint->restart));
  checkpoint->restarted   = PETSC_TRUE;
  checkpoint->restartStep = ts->time_step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXGLMSetCheckpoint - Writes a checkpoint every so many steps, and at the end of each solve

  Logically Collective

  Input Parameters:
+ ts       - the time stepper
. file     - the HDF5 file, replaced each time; NULL to stop
- interval - the number of steps between checkpoints

  Options Database Keys:
+ -ts_imexglm_checkpoint file           - the file
- -ts_imexglm_checkpoint_interval steps - the interval, 100 by default

  Level: intermediate

.seealso: `TSIMEXGLMWriteCheckpoint()`, `TSIMEXGLMReadCheckpoint()`
@*/
PetscErrorCode TSIMEXGLMSetCheckpoint(TS ts, const char file[], PetscInt interval)
{
  TS_IMEXGLM *glm;
  char        temporary[PETSC_MAX_PATH_LEN + 8];

  PetscFunctionBegin;
  PetscCall(GLMTry(ts, &glm));
  if (!glm) PetscFunctionReturn(PETSC_SUCCESS);
  if (file) {
    PetscCall(CheckName(ts, file));
    PetscCheck(interval > 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
               "The checkpoint interval (-ts_imexglm_checkpoint_interval) is %" PetscInt_FMT " but must be a positive number of steps",
               interval);
    PetscCall(PetscSNPrintf(temporary, sizeof(temporary), "%s.tmp", file));
    PetscCall(GLMFileReserve(PetscObjectComm((PetscObject)ts), temporary, 1)); /* a bad folder should not wait for the first checkpoint */
    glm->checkpoint.interval = interval;
    if (ts->setupcalled) PetscCall(TSMonitorSet(ts, Monitor, NULL, NULL));
  }
  PetscCall(PetscStrncpy(glm->checkpoint.file, file ? file : "", sizeof(glm->checkpoint.file)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

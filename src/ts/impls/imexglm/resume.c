/* When checkpoints are written and read, and moving a snapshot out of and into a TS. */
#include "imexglmimpl.h"

/* Copies between the TS and the snapshot, in the direction given. */
#define EXCHANGE(inTS, inSnapshot) (void)(restore ? ((inTS) = (inSnapshot)) : ((inSnapshot) = (inTS)))

static void Exchange(TS ts, GLMSnapshot *snapshot, PetscBool restore)
{
  EXCHANGE(ts->ptime, snapshot->time);
  EXCHANGE(ts->ptime_prev, snapshot->previousTime);
  EXCHANGE(ts->time_step, snapshot->step);
  EXCHANGE(ts->steps, snapshot->steps);
  EXCHANGE(ts->reject, snapshot->rejections);
  EXCHANGE(ts->num_snes_failures, snapshot->failures);
  EXCHANGE(ts->snes_its, snapshot->newtonIterations);
  EXCHANGE(ts->ksp_its, snapshot->krylovIterations);
  EXCHANGE(ts->adapt->timestepjustdecreased, snapshot->justDecreased);
  EXCHANGE(GLMAdaptCachedStep(ts->adapt), snapshot->cachedStep);
}

static PetscErrorCode DescribeSplitting(TS ts, GLMSnapshot *snapshot)
{
  const TS_IMEXGLM *glm = GLMOf(ts);
  const PetscBool  *has = glm->stepper.equations.has;

  PetscFunctionBegin;
  PetscCall(GLMEquationsSetUp(ts));
  (void)snprintf(snapshot->splitting, sizeof(snapshot->splitting), "%s%s%s%s", has[GLM_EXPLICIT] ? "f" : "", has[GLM_IMPLICIT] ? "g" : "",
                 glm->fullyImplicit ? ", fully implicit" : "", glm->stepper.weighted && has[GLM_EXPLICIT] ? ", residual form" : "");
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
  GLMSnapshot snapshot = {0};

  PetscFunctionBegin;
  PetscCall(GLMRequire(ts, &glm));
  PetscCall(CheckName(ts, file));
  PetscCall(TSSetUp(ts));
  /* During a step, or after one that an error ended, only the last solution is written. */
  PetscCall(GLMHasChanged(ts, &snapshot.stale));
  PetscCall(DescribeSplitting(ts, &snapshot));
  if (!snapshot.stale && !glm->run.witness.u) PetscCall(GLMWitnessTake(ts));
  snapshot.run      = &glm->run;
  snapshot.solution = ts->vec_sol;
  Exchange(ts, &snapshot, PETSC_FALSE);
  if (GLMEventIsStepping(ts)) snapshot.step = GLMEventKeptStep(ts); /* the resumed run looks for the event anew */
  PetscCall(PetscLogEventBegin(GLM_Checkpoint, ts, 0, 0, 0));
  PetscCall(GLMSnapshotWrite(file, ts->dm, &snapshot));
  PetscCall(PetscLogEventEnd(GLM_Checkpoint, ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Version 1 has the norm and the sum of each function, with the solution for a slope, in place of a witness. */
static PetscErrorCode CompareFingerprint(TS ts, GLMSnapshot *snapshot, PetscBool *same)
{
  GLMPool *pool  = snapshot->run->history.pool;
  Vec      value = NULL, slope = NULL;

  PetscFunctionBegin;
  *same = PETSC_TRUE;
  PetscCall(TSPreStage(ts, snapshot->time));
  PetscCall(GLMPoolGet(pool, &value));
  PetscCall(GLMPoolCopy(pool, snapshot->solution, &slope));
  for (PetscInt part = 0; part < GLM_PARTS; part++) {
    const PetscReal *stored = &snapshot->fingerprint[2 * part];
    PetscScalar      sum;
    PetscReal        norm;

    if (!GLMOf(ts)->stepper.equations.has[part]) continue;
    if (part == GLM_EXPLICIT) PetscCall(TSComputeRHSFunction(ts, snapshot->time, snapshot->solution, value));
    else PetscCall(GLMResidual(ts, snapshot->time, snapshot->solution, slope, value));
    PetscCall(VecNorm(value, NORM_1, &norm));
    PetscCall(VecSum(value, &sum));
    if (!(PetscAbsReal(norm - stored[0]) + PetscAbsReal(PetscRealPart(sum) + PetscImaginaryPart(sum) - stored[1]) <=
          GLM_EXACT_SOLVE * stored[0]))
      *same = PETSC_FALSE;
  }
  GLMPoolPut(pool, &value);
  GLMPoolPut(pool, &slope);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSnapshot(TS ts, const char file[], GLMSnapshot *snapshot)
{
  TS_IMEXGLM       *glm  = GLMOf(ts);
  const GLMControl *read = &snapshot->run->control;
  MPI_Comm          comm = PetscObjectComm((PetscObject)ts);
  PetscMPIInt       ranks;
  PetscBool         same = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(DescribeSplitting(ts, snapshot));
  PetscCall(GLMSnapshotRead(file, ts->dm, ts->vec_sol, snapshot));
  PetscCheck(!glm->methodChosen || (GLMTableauEqual(GLMMethod(glm), read->members) && (glm->run.control.automatic || !read->automatic)),
             comm, PETSC_ERR_ARG_INCOMP,
             "The checkpoint %s was written by the method %s, but this run asks for %s. Choose no method, and the file's is used", file,
             read->automatic ? TSIMEXGLMAUTO : read->members[0].name, glm->run.control.automatic ? TSIMEXGLMAUTO : GLMMethod(glm)->name);
  if (snapshot->version == 1 && !snapshot->stale) PetscCall(CompareFingerprint(ts, snapshot, &same));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCheck(snapshot->placed || same, comm, PETSC_ERR_FILE_UNEXPECTED,
             "The version 1 checkpoint %s does not record the order of its unknowns, and the equations do not recognise them on %d ranks. "
             "Resume with the ranks and the parameters that wrote it",
             file, ranks);
  snapshot->stale = (PetscBool)(snapshot->stale || !same);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The clock has jumped: output times and event indicators must follow it, and the step must fit this run's times, not the writer's. */
static PetscErrorCode CatchUp(TS ts)
{
  const PetscReal tolerance = 1e-6 * GLMOf(ts)->run.control.now.pace.h + 4 * PETSC_MACHINE_EPSILON * PetscAbsReal(ts->ptime);
  const PetscInt  n         = GLMOutputCount(ts);
  PetscReal       target    = ts->max_time;

  PetscFunctionBegin;
  for (PetscInt i = n - 1; i >= 0 && GLMOutputTimes(ts)[i] > ts->ptime + tolerance; i--) target = GLMOutputTimes(ts)[GLMOutputNext(ts) = i];
  if (n && GLMOutputTimes(ts)[n - 1] <= ts->ptime + tolerance) GLMOutputNext(ts) = n - 1;
  if (ts->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP && target > ts->ptime && ts->time_step > (1 + 1e-6) * (target - ts->ptime))
    ts->time_step = target - ts->ptime;
  if (ts->event) PetscCall(TSEventInitialize(ts->event, ts, ts->ptime, ts->vec_sol));
  PetscCall(TSPreStage(ts, ts->ptime)); /* the hook may prepare data for the functions, which are compared with the witness next */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over a snapshot's run, and the pool that holds its vectors. */
static PetscErrorCode Adopt(TS ts, GLMSnapshot *snapshot, const GLMPool *pool)
{
  TS_IMEXGLM *glm   = GLMOf(ts);
  GLMRun     *run   = &glm->run;
  Vec         point = snapshot->run->solver.point;

  PetscFunctionBegin;
  PetscCall(GLMDerivativesReset(ts));
  PetscCall(GLMSetMethod(ts, snapshot->run->control.members, snapshot->run->control.automatic));
  PetscCall(GLMFreeVectors(ts));
  glm->pool         = *pool;
  *run              = *snapshot->run;
  run->history.pool = &glm->pool;
  run->history.tab  = &run->control.members[run->control.now.pace.member];
  run->solver       = (GLMSolver){.snes = ts->snes, .age = run->solver.age};
  run->origin.lost  = PETSC_TRUE;
  glm->attempt.plan = (GLMPlan){.member = run->control.now.pace.member, .restart = (PetscBool)(run->history.kind == GLM_STEP_START)};
  PetscCall(GLMSolverReadOptions(&run->solver));
  if (point) PetscCall(GLMSolverWork(point, &run->solver.point));
  if (point) PetscCall(VecCopy(point, run->solver.point));
  PetscCall(VecCopy(snapshot->solution, ts->vec_sol));
  if (!GLMHistorySolution(&run->history)) {
    run->history.nvalues     = 1;
    run->history.values[0].u = snapshot->solution;
  } else GLMPoolPut(&glm->pool, &snapshot->solution);
  GLMPoolPut(&glm->pool, &point);
  Exchange(ts, snapshot, PETSC_TRUE);
  ts->steprestart  = snapshot->stale;
  ts->steprollback = PETSC_FALSE;
  PetscCall(CatchUp(ts));
  PetscCall(GLMRecordUpdate(ts, ts->ptime));
  if (snapshot->version == 1 && !snapshot->stale) PetscCall(GLMWitnessTake(ts));
  glm->record.unprobed      = (PetscBool)(snapshot->version == 1);
  glm->checkpoints.lastStep = ts->steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads into a run of its own first, so that a refused file leaves the TS as it was. */
static PetscErrorCode Read(TS ts, const char file[])
{
  GLMPool        pool     = {.like = ts->vec_sol};
  GLMSnapshot    snapshot = {0};
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(PetscNew(&snapshot.run));
  snapshot.run->history.pool = &pool;
  error                      = ReadSnapshot(ts, file, &snapshot);
  if (error) PetscCall(GLMPoolDestroy(&pool));
  else error = Adopt(ts, &snapshot, &pool);
  PetscCall(PetscFree(snapshot.run));
  PetscCall(error);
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
  glm->checkpoints.restart[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool ClockIsResumed(TS ts)
{
  const TS_IMEXGLM *glm = GLMOf(ts);

  return (PetscBool)(glm->checkpoints.restarted && ts->ptime == glm->record.time && ts->steps == glm->checkpoints.lastStep);
}

/* -ts_imexglm_restart is read at set-up. A program that sets up first and its initial condition afterwards has undone that. */
static PetscErrorCode FinishRestart(TS ts)
{
  TS_IMEXGLM     *glm         = GLMOf(ts);
  GLMCheckpoints *checkpoints = &glm->checkpoints;
  PetscBool       intact      = (PetscBool)(ClockIsResumed(ts) && ts->time_step == checkpoints->restartStep && GLMRecordEndsNow(ts));

  PetscFunctionBegin;
  if (intact) PetscCall(VecEqual(ts->vec_sol, GLMHistorySolution(&glm->run.history), &intact));
  if (!intact) PetscCall(Read(ts, checkpoints->restart));
  PetscCheck(ts->ptime < ts->max_time ||
                 (ts->reason && (ts->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP ? ts->ptime : ts->ptime_prev) <= ts->max_time),
             PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_INCOMP,
             "The checkpoint %s is at time %g, not before the final time %g; raise -ts_max_time", checkpoints->restart, (double)ts->ptime,
             (double)ts->max_time);
  if (ts->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP && !ts->reason) ts->time_step = PetscMin(ts->time_step, ts->max_time - ts->ptime);
  checkpoints->restart[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The event handler's state is not in a checkpoint, so one that falls due while an event is being located waits, unless the solve ends there. */
static PetscErrorCode WriteIfDue(TS ts)
{
  GLMCheckpoints *checkpoints = &GLMOf(ts)->checkpoints;

  PetscFunctionBegin;
  checkpoints->lastStep = PetscMin(checkpoints->lastStep, ts->steps + (ts->steprollback ? 1 : 0));
  if (!checkpoints->file[0] || ts->reason < 0 || ts->steps == checkpoints->lastStep) PetscFunctionReturn(PETSC_SUCCESS);
  if (!ts->reason &&
      (ts->steprollback || GLMEventIsStepping(ts) || ts->steps / checkpoints->interval == checkpoints->lastStep / checkpoints->interval))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSIMEXGLMWriteCheckpoint(ts, checkpoints->file));
  checkpoints->lastStep = ts->steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The monitors that follow have been given the time already; if the program has set it back, the restart waits for the step. */
PetscErrorCode GLMCheckpointsMonitor(TS ts, PETSC_UNUSED Vec u)
{
  PetscErrorCode error;

  PetscFunctionBegin;
  if (GLMOf(ts)->checkpoints.restart[0]) {
    if (!ClockIsResumed(ts) && !ts->reason) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(VecLockReadPop(u)); /* which TSMonitor() has locked */
    error = FinishRestart(ts);
    PetscCall(VecLockReadPush(u));
    PetscCall(error);
  }
  PetscCall(WriteIfDue(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also for a program that calls TSStep() itself, or cancelled the monitors. */
PetscErrorCode GLMCheckpointsBeginStep(TS ts)
{
  PetscFunctionBegin;
  if (GLMOf(ts)->checkpoints.restart[0]) {
    PetscCall(FinishRestart(ts));
    if (GLMOf(ts)->record.monitored) PetscCall(TSMonitor(ts, ts->steps, ts->ptime, ts->vec_sol));
    if (GLMOf(ts)->record.monitored) PetscCall(TSPreStep(ts));
  }
  if (!GLMOf(ts)->record.monitored) PetscCall(WriteIfDue(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMCheckpointsSetUp(TS ts)
{
  GLMCheckpoints *checkpoints = &GLMOf(ts)->checkpoints;

  PetscFunctionBegin;
  if (!checkpoints->restart[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Read(ts, checkpoints->restart));
  checkpoints->restarted   = PETSC_TRUE;
  checkpoints->restartStep = ts->time_step;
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
  char        target[PETSC_MAX_PATH_LEN], temporary[PETSC_MAX_PATH_LEN + 8];

  PetscFunctionBegin;
  PetscCall(GLMTry(ts, &glm));
  if (!glm) PetscFunctionReturn(PETSC_SUCCESS);
  if (file) {
    PetscCall(CheckName(ts, file));
    PetscCheck(interval > 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
               "The checkpoint interval (-ts_imexglm_checkpoint_interval) is %" PetscInt_FMT " but must be a positive number of steps",
               interval);
    PetscCall(GLMFileResolve(PetscObjectComm((PetscObject)ts), file, target, temporary));
    PetscCall(GLMFileReserve(PetscObjectComm((PetscObject)ts), temporary, 1)); /* a bad folder should not wait for the first checkpoint */
    glm->checkpoints.interval = interval;
    if (ts->setupcalled) PetscCall(GLMInstallMonitor(ts));
  }
  PetscCall(PetscStrncpy(glm->checkpoints.file, file ? file : "", sizeof(glm->checkpoints.file)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

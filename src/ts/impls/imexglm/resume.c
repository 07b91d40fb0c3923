/* When checkpoints are written and read, and moving a snapshot out of and into a TS. */
#include "imexglmimpl.h"
#include "checkpoint/checkpoint.h"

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
                 glm->fullyImplicit ? ", fully implicit" : "", glm->run.problem.weighted ? ", residual form" : "");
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
  PetscMPIInt flags[GLM_FLAGS];

  PetscFunctionBegin;
  PetscCall(GLMRequire(ts, &glm));
  PetscCall(CheckName(ts, file));
  PetscCall(TSSetUp(ts));
  /* During a step, or after one that an error ended, only the last solution is written. */
  PetscCall(GLMHasChanged(ts, flags, &snapshot.stale));
  PetscCall(DescribeSplitting(ts, &snapshot));
  /* A witness also shows the order of the unknowns. Renewing a stale one would hide the change from this run. */
  if (snapshot.stale && !glm->attempt.open) PetscCall(TSRestartStep(ts));
  if (GLMRecordEndsNow(ts) && (snapshot.stale || !glm->run.problem.witness.at.u))
    PetscCall(GLMWitnessTake(&glm->run.problem, ts->ptime, ts->vec_sol));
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
  GLMProblem *problem = &snapshot->run->problem;
  Vec         value   = NULL;

  PetscFunctionBegin;
  *same = PETSC_TRUE;
  for (PetscInt part = 0; part < GLM_PARTS; part++) {
    const PetscReal *stored = &snapshot->fingerprint[2 * part];
    PetscScalar      sum;
    PetscReal        norm;

    if (!GLMOf(ts)->stepper.equations.has[part]) continue;
    PetscCall(GLMProblemEvaluate(problem, part, &(GLMPoint){snapshot->time, 0, snapshot->solution, snapshot->solution}, &value));
    PetscCall(VecNorm(value, NORM_1, &norm));
    PetscCall(VecSum(value, &sum));
    if (!(PetscAbsReal(norm - stored[0]) + PetscAbsReal(PetscRealPart(sum) + PetscImaginaryPart(sum) - stored[1]) <=
          GLM_EXACT_SOLVE * stored[0]))
      *same = PETSC_FALSE;
  }
  GLMPoolPut(problem->pool, &value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the file does not settle the order of its unknowns, the equations must recognise them. An old file may lack the means. */
static PetscErrorCode CheckOrder(TS ts, const char file[], GLMSnapshot *snapshot)
{
  GLMProblem     *problem   = &snapshot->run->problem;
  MPI_Comm        comm      = PetscObjectComm((PetscObject)ts);
  const PetscBool summed    = (PetscBool)(snapshot->version == 1 && !snapshot->stale),
                  witnessed = (PetscBool)(!snapshot->placed && problem->witness.at.u);
  PetscBool same = PETSC_TRUE, foreign = (PetscBool)(snapshot->version >= 3), changed;

  PetscFunctionBegin;
  if (summed || witnessed) PetscCall(TSPreStage(ts, snapshot->time));
  if (summed) PetscCall(CompareFingerprint(ts, snapshot, &same));
  if (witnessed) PetscCall(GLMWitnessCompare(problem, &problem->witness, &changed, &foreign));
  PetscCheck(snapshot->placed || (same && !foreign), comm, PETSC_ERR_FILE_UNEXPECTED,
             "The version %" PetscInt_FMT " checkpoint %s does not record the order of its unknowns, and the equations do not recognise "
             "them on %d ranks. Resume with the ranks and the parameters that wrote it",
             snapshot->version, file, snapshot->layout.ranks);
  if (!snapshot->placed && snapshot->version < 3 && snapshot->layout.ranks > 1 && !snapshot->layout.da)
    PetscCall(PetscFPrintf(comm, PETSC_STDERR,
                           "TSIMEXGLM warning: %s is too old to record its partition. Make sure that this run has the same.\n", file));
  snapshot->stale = (PetscBool)(snapshot->stale || !same);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSnapshot(TS ts, const char file[], GLMSnapshot *snapshot)
{
  TS_IMEXGLM       *glm  = GLMOf(ts);
  const GLMControl *read = &snapshot->run->control;
  MPI_Comm          comm = PetscObjectComm((PetscObject)ts);

  PetscFunctionBegin;
  PetscCall(DescribeSplitting(ts, snapshot));
  snapshot->run->problem = (GLMProblem){.ts = ts, .pool = snapshot->run->history.pool, .split = glm->run.problem.split};
  PetscCall(GLMSnapshotRead(file, ts->dm, ts->vec_sol, snapshot));
  PetscCheck(!glm->methodChosen || (GLMTableauEqual(GLMMethod(glm), read->members) && (glm->run.control.automatic || !read->automatic)),
             comm, PETSC_ERR_ARG_INCOMP,
             "The checkpoint %s was written by the method %s, but this run asks for %s. Choose no method, and the file's is used", file,
             read->automatic ? TSIMEXGLMAUTO : read->members[0].name, glm->run.control.automatic ? TSIMEXGLMAUTO : GLMMethod(glm)->name);
  PetscCall(CheckOrder(ts, file, snapshot));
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

/* The solver's vectors were read into the pool, but are its own. */
static PetscErrorCode AdoptSolver(GLMPool *pool, GLMSolver *solver)
{
  Vec *const vectors[] = {&solver->point, &solver->scale, &solver->gauge, &solver->floor};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) {
    Vec read = *vectors[i];

    if (read) PetscCall(VecDuplicate(read, vectors[i]));
    if (read) PetscCall(VecCopy(read, *vectors[i]));
    GLMPoolPut(pool, &read);
  }
  PetscCall(GLMSolverReadOptions(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over a snapshot's run, and the pool that holds its vectors. */
static PetscErrorCode Adopt(TS ts, GLMSnapshot *snapshot, const GLMPool *pool)
{
  TS_IMEXGLM *glm     = GLMOf(ts);
  GLMRun     *run     = &glm->run;
  GLMProblem *problem = &run->problem;

  PetscFunctionBegin;
  PetscCall(GLMDerivativesReset(ts));
  PetscCall(GLMSetMethod(ts, snapshot->run->control.members, snapshot->run->control.automatic));
  PetscCall(GLMFreeVectors(ts));
  glm->pool         = *pool;
  *run              = *snapshot->run;
  run->history.pool = problem->pool = &glm->pool;
  run->history.tab                  = &run->control.members[run->control.now.pace.member];
  glm->attempt.plan = (GLMPlan){.member = run->control.now.pace.member, .restart = (PetscBool)(run->history.kind == GLM_STEP_START)};
  PetscCall(GLMEquationsSetUp(ts));
  PetscCall(AdoptSolver(&glm->pool, &problem->solver));
  PetscCall(GLMPoolKeep(&glm->pool, problem->witness.at.slope, &problem->slope));
  if (problem->slope && problem->structure.mass.present) {
    problem->M.at = (GLMPoint){snapshot->time, 1 / snapshot->step, NULL, NULL};
    PetscCall(GLMPoolKeep(&glm->pool, problem->slope, &problem->M.at.slope));
    PetscCall(GLMPoolKeep(&glm->pool, problem->witness.at.u, &problem->M.at.u));
  }
  if (snapshot->stale) GLMStructureDoubt(problem, PETSC_FALSE);
  PetscCall(VecCopy(snapshot->solution, ts->vec_sol));
  if (!GLMHistorySolution(&run->history)) {
    run->history.nvalues     = 1;
    run->history.values[0].u = snapshot->solution;
  } else GLMPoolPut(&glm->pool, &snapshot->solution);
  Exchange(ts, snapshot, PETSC_TRUE);
  ts->steprestart  = snapshot->stale;
  ts->steprollback = PETSC_FALSE;
  PetscCall(CatchUp(ts));
  PetscCall(GLMRecordUpdate(ts, ts->ptime));
  if (snapshot->version == 1 && !snapshot->stale) PetscCall(GLMWitnessTake(problem, ts->ptime, ts->vec_sol));
  glm->checkpoints.adopted  = PETSC_TRUE;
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

/*
  A solve resumes here: after a step's events and post-step hook, and before the next pre-step hook. The monitors that follow have
  been given the time already; if the program has set it back, the restart waits for the step.
*/
static PetscErrorCode Monitor(TS ts, PetscInt step, PETSC_UNUSED PetscReal time, PETSC_UNUSED Vec u, PETSC_UNUSED void *context)
{
  TS_IMEXGLM    *glm;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(GLMTry(ts, &glm));
  if (!glm || step < 0 || glm->adjoint.replaying) PetscFunctionReturn(PETSC_SUCCESS);
  glm->checkpoints.monitored = (PetscBool)!ts->reason;
  if (glm->checkpoints.restart[0]) {
    if (!ClockIsResumed(ts) && !ts->reason) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(VecLockReadPop(u)); /* which TSMonitor() has locked */
    error = FinishRestart(ts);
    PetscCall(VecLockReadPush(u));
    PetscCall(error);
  }
  PetscCall(WriteIfDue(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc keeps one copy of it. For a restart it goes first, so that the user's monitors see the resumed solution. */
static PetscErrorCode InstallMonitor(TS ts)
{
  const GLMCheckpoints *checkpoints = &GLMOf(ts)->checkpoints;

  PetscFunctionBegin;
  if ((checkpoints->file[0] || checkpoints->restart[0]) && ts->numbermonitors < MAXTSMONITORS)
    PetscCall(TSMonitorSet(ts, Monitor, NULL, NULL));
  for (PetscInt i = ts->numbermonitors - 1; i > 0 && checkpoints->restart[0]; i--) {
    if (ts->monitor[i] != Monitor) continue;
    ts->monitor[i]            = ts->monitor[i - 1];
    ts->monitordestroy[i]     = ts->monitordestroy[i - 1];
    ts->monitorcontext[i]     = ts->monitorcontext[i - 1];
    ts->monitor[i - 1]        = Monitor;
    ts->monitordestroy[i - 1] = NULL;
    ts->monitorcontext[i - 1] = NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The step of a TS that has to do with checkpoints. It serves a program that calls TSStep() itself, or cancelled the monitors. */
static PetscErrorCode Step(TS ts)
{
  GLMCheckpoints *checkpoints = &GLMOf(ts)->checkpoints;

  PetscFunctionBegin;
  if (GLMOf(ts)->adjoint.replaying) PetscFunctionReturn(TSStep_IMEXGLM(ts));
  if (checkpoints->restart[0]) {
    PetscCall(FinishRestart(ts));
    if (checkpoints->monitored) PetscCall(TSMonitor(ts, ts->steps, ts->ptime, ts->vec_sol));
    if (checkpoints->monitored) PetscCall(TSPreStep(ts));
  }
  if (!checkpoints->monitored) PetscCall(WriteIfDue(ts));
  checkpoints->monitored = PETSC_FALSE;
  PetscCall(InstallMonitor(ts));
  if (checkpoints->adopted) {
    checkpoints->adopted = PETSC_FALSE;
    PetscCall(GLMProblemRestore(&GLMOf(ts)->run.problem));
    PetscCall(TSPreStage(ts, ts->ptime));
  }
  PetscCall(TSStep_IMEXGLM(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMCheckpointsSetUp(TS ts)
{
  GLMCheckpoints *checkpoints = &GLMOf(ts)->checkpoints;

  PetscFunctionBegin;
  PetscCall(InstallMonitor(ts));
  if (!checkpoints->restart[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Read(ts, checkpoints->restart));
  checkpoints->restarted   = PETSC_TRUE;
  checkpoints->restartStep = ts->time_step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The file is read when the solve begins. */
PetscErrorCode GLMCheckpointsSetRestart(TS ts, const char file[])
{
  PetscFunctionBegin;
  PetscCall(PetscStrncpy(GLMOf(ts)->checkpoints.restart, file, sizeof(GLMOf(ts)->checkpoints.restart)));
  ts->ops->step = Step;
  if (ts->setupcalled) PetscCall(InstallMonitor(ts));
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
  ts->ops->step               = Step;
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
    ts->ops->step             = Step;
  }
  PetscCall(PetscStrncpy(glm->checkpoints.file, file ? file : "", sizeof(glm->checkpoints.file)));
  if (ts->setupcalled) PetscCall(InstallMonitor(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

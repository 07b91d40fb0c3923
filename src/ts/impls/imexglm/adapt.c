/* Between the TS's adaptor, clock and output times on one side, and the rules of control/ on the other. */
#include "imexglmimpl.h"

#define MAX_FORCED 3     /* steps that a jump may need at the floor; a singularity needs ever more */
#define TICKS      60    /* divides by the denominators of the usual abscissae */
#define COARSE     1e-9  /* a clock whose tick is more of a step than this must be heeded */
#define NO_LEAST   1e-20 /* PETSc's default least step, at which it accepts any error. No user has asked for that */

/* A start begins just after t, in case the equations switch exactly there. */
PetscReal GLMStartTime(TS ts)
{
  return ts->ptime + PetscMin(PETSC_MACHINE_EPSILON * PetscMax(ts->time_step, 2 * PetscAbsReal(ts->ptime)), ts->time_step);
}

/* t + theta h. A step matched to the final time ends exactly there, and no stage lies beyond it. */
PetscReal GLMStageTime(TS ts, PetscReal theta)
{
  const PetscReal time = ts->ptime + theta * ts->time_step;
  const PetscReal ulps = 4 * PETSC_MACHINE_EPSILON * PetscMax(PetscAbsReal(time), PetscAbsReal(ts->ptime));

  if (theta == 0 && GLMOf(ts)->run.history.kind == GLM_STEP_START) return GLMStartTime(ts);
  if (ts->ptime >= ts->max_time || PetscAbsReal(time - ts->max_time) > ulps) return time;
  return ts->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP || time > ts->max_time
             ? (theta == 1 && ts->exact_final_time != TS_EXACTFINALTIME_MATCHSTEP ? time : ts->max_time)
             : time;
}

/* Below this step the stage times cannot be told apart. */
static PetscReal ClockFloor(TS ts)
{
  return PetscMax(32 * PETSC_MACHINE_EPSILON * PetscAbsReal(ts->ptime), 1 / PetscSqrtReal(PETSC_MAX_REAL));
}

/* No shorter step is of any use. */
PetscReal GLMFloor(TS ts)
{
  return PetscMax(ClockFloor(ts), GLMOf(ts)->run.problem.structure.floor);
}

/* From `time` to the next time at which a step must end; PETSC_MAX_REAL if there is none. */
static PetscReal Remaining(TS ts, PetscReal time, PetscReal h)
{
  if (ts->exact_final_time != TS_EXACTFINALTIME_MATCHSTEP) return PETSC_MAX_REAL;
  for (PetscInt i = GLMOutputCount(ts) ? GLMOutputNext(ts) : 0; i < GLMOutputCount(ts); i++)
    if (GLMOutputTimes(ts)[i] > time + 1e-6 * h + 4 * PETSC_MACHINE_EPSILON * PetscAbsReal(time))
      return PetscMin(GLMOutputTimes(ts)[i], ts->max_time) - time;
  return ts->max_time - time;
}

/* Under error control, the step h raised to the floor, as far as output times and events allow. */
PetscReal GLMAdaptLift(TS ts, PetscReal h)
{
  if (!GLMOf(ts)->stepper.adaptive || GLMEventIsStepping(ts) || h >= GLMFloor(ts)) return h;
  return PetscMax(h, PetscMin(GLMFloor(ts), Remaining(ts, ts->ptime, 0)));
}

/* Checks the clock and the tolerances, and finds whether the error is controlled. */
PetscErrorCode GLMAdaptBeginStep(TS ts)
{
  TS_IMEXGLM *glm  = GLMOf(ts);
  MPI_Comm    comm = PetscObjectComm((PetscObject)ts);
  PetscBool   prescribed;

  PetscFunctionBegin;
  /* An event handler whose bracket has closed asks for no step at all, and takes one under its least for the event. */
  if (ts->time_step == 0 && GLMEventIsStepping(ts)) ts->time_step = PETSC_MACHINE_EPSILON * NO_LEAST;
  PetscCheck(ts->time_step > 0 && !PetscIsInfOrNanReal(ts->time_step), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The time step is %g but must be positive and finite; set it with -ts_dt or TSSetTimeStep()", (double)ts->time_step);
  PetscCheck(!PetscIsInfOrNanReal(ts->ptime) && !PetscIsNanReal(ts->max_time), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The time is %g and the final time %g; set numbers with -ts_init_time and -ts_max_time", (double)ts->ptime,
             (double)ts->max_time);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts->adapt, &prescribed, TSADAPTNONE, TSADAPTHISTORY, TSADAPTCFL, ""));
  glm->stepper.adaptive = (PetscBool)(!prescribed && !glm->run.prescribed);
  if (!glm->stepper.adaptive) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck((ts->vatol || ts->atol >= 0) && (ts->vrtol || ts->rtol >= 0) && (ts->vatol || ts->vrtol || ts->atol + ts->rtol > 0), comm,
             PETSC_ERR_ARG_OUTOFRANGE, "-ts_atol is %g and -ts_rtol %g; neither may be negative or NaN, and one must be positive",
             (double)ts->atol, (double)ts->rtol);
  ts->time_step = GLMAdaptLift(ts, ts->time_step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's tolerances; without error control, each component's own size, by which a start judges its sweeps. */
void GLMAdaptSetScale(TS ts, PetscBool tolerances)
{
  TS_IMEXGLM *glm   = GLMOf(ts);
  GLMScale   *scale = &glm->stepper.scale;

  GLMPoolPut(&glm->pool, &scale->rows);
  *scale = (GLMScale){{.rtol = 1}, &glm->run.problem.structure.mass, GLMMassMultiply, GLMProblemMultiply, .context = &glm->run.problem};
  if (tolerances)
    scale->tolerance =
        (GLMTolerance){ts->atol, ts->rtol, ts->vatol, ts->vrtol, ts->adapt->ignore_max, (PetscBool)(ts->adapt->wnormtype == NORM_INFINITY)};
}

/* May g be had without a solve, as the one-step pair needs? */
static PetscBool HasIdentity(TS ts)
{
  const GLMProblem *problem = &GLMOf(ts)->run.problem;

  return (PetscBool)((!problem->given || (problem->structure.known && !problem->structure.mass.present)) && !problem->weighted &&
                     !problem->bounded);
}

/* The step that the clock will advance by. Under error control a coarse clock gets one whose stages fall on its ticks, lest they be noisy. */
static PetscReal Tick(TS ts)
{
  const PetscReal size  = PetscMax(PetscAbsReal(ts->ptime), PetscAbsReal(ts->ptime + ts->time_step));
  const PetscReal tick  = PETSC_MACHINE_EPSILON * PetscPowReal(2, PetscFloorReal(PetscLog2Real(size)));
  const PetscReal count = PetscFloorReal(ts->time_step / (TICKS * tick));
  PetscReal       taken;

  if (GLMOf(ts)->stepper.adaptive && tick > COARSE * ts->time_step && count >= 2 && !GLMEventIsStepping(ts) &&
      ts->time_step + tick < Remaining(ts, ts->ptime, 0))
    ts->time_step = count * TICKS * tick;
  taken = (ts->ptime + ts->time_step) - ts->ptime;
  return taken > 0 && PetscAbsReal(taken - ts->time_step) > COARSE * taken ? taken : ts->time_step;
}

/* Decides how to take a step of ts->time_step. */
PetscErrorCode GLMAdaptPlan(TS ts, PetscInt rejections)
{
  TS_IMEXGLM       *glm     = GLMOf(ts);
  const GLMHistory *history = &glm->run.history;
  const GLMProblem *problem = &glm->run.problem;
  const PetscReal   h       = Tick(ts);
  /* The clock gathers a rounding error at each step, and MATCHSTEP passes them on to h. That is no change. */
  GLMSituation situation = {
      .h           = h,
      .floor       = GLMFloor(ts),
      .roundoff    = PetscMin((PetscReal)(ts->steps + 10) * PETSC_MACHINE_EPSILON * (PetscAbsReal(ts->ptime) + h), 1e-6 * h),
      .price       = glm->run.problem.solver.age.price,
      .rejections  = rejections,
      .order       = PetscMin(history->nvalues - 1, history->nsamples),
      .external    = (PetscBool)(history->scale > 0),
      .adaptive    = glm->stepper.adaptive,
      .partial     = (PetscBool)(problem->structure.mass.exempt != NULL),
      .predictable = (PetscBool)(problem->has[GLM_EXPLICIT] && problem->has[GLM_IMPLICIT] && !problem->weighted && !problem->bounded),
      .identity    = HasIdentity(ts)};
  PetscBool strict;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < history->nvalues; j++) situation.past[j] = -history->values[j].t;
  PetscCall(GLMControlPlan(&glm->run.control, &situation, &glm->attempt.plan));
  GLMAdaptSetScale(ts, glm->stepper.adaptive);
  /* Other adaptors may accept an error over 1. */
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts->adapt, &strict, TSADAPTBASIC, TSADAPTDSP, ""));
  glm->stepper.refusable = (PetscBool)(glm->stepper.adaptive && strict && !ts->adapt->always_accept && !GLMEventIsStepping(ts) &&
                                       h > 2 * PetscMax(ts->adapt->dt_min, GLMFloor(ts)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The default yields where our estimate says that it is too long. */
static PetscReal Least(TS ts)
{
  const PetscBool yields = (PetscBool)(GLMOf(ts)->attempt.report.error > 1 || ts->time_step < (PetscReal)NO_LEAST);

  return ts->adapt->dt_min == (PetscReal)NO_LEAST && yields ? 0 : ts->adapt->dt_min;
}

/* The ratio of steps that the error alone suggests. */
static PetscReal Plain(TS ts)
{
  const TS_IMEXGLM *glm   = GLMOf(ts);
  const PetscReal   order = (PetscReal)GLMControlErrorOrder(&glm->run.control, &glm->attempt.plan);
  const PetscReal   ratio = ts->adapt->safety * PetscPowReal(PetscMax(glm->attempt.report.error, PETSC_MACHINE_EPSILON), -1 / order);

  return PetscClipInterval(ratio, ts->adapt->clip[0], ts->adapt->clip[1]);
}

/*
  Every adaptor accepts a step that is its least, which a `forced` one is made to be. dsp aims at the tolerance itself and judges by its
  filter, which may pass any error or reject a small one. So the error decides, through the safety factor, and bounds what it proposes.
*/
static PetscErrorCode Ask(TS ts, PetscBool forced, PetscReal *next, PetscBool *accept)
{
  const TSAdapt   adapt = ts->adapt;
  const PetscReal least = adapt->dt_min, safety = adapt->safety;
  PetscBool       filtered;
  PetscErrorCode  error;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTDSP, &filtered));
  if (filtered) adapt->safety = GLMOf(ts)->attempt.report.error > 1 ? PETSC_MAX_REAL : 0;
  adapt->dt_min = PetscMax(Least(ts), forced ? ts->time_step : 0);
  error         = TSAdaptChoose(adapt, ts, ts->time_step, NULL, next, accept);
  adapt->dt_min = least;
  adapt->safety = safety;
  PetscCall(error);
  if (filtered && GLMOf(ts)->attempt.asked && !forced) *next = PetscMin(*next, Plain(ts) * ts->time_step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The adaptor has proposed `next` after the step h. Where it has matched that to an output time, it has not said what it would allow. */
static GLMLimits Limits(TS ts, PetscReal next, PetscBool accept)
{
  const TSAdapt   adapt = ts->adapt;
  const PetscReal h = ts->time_step, time = accept ? GLMStageTime(ts, 1) : ts->ptime;
  GLMLimits       limits = {next / h, adapt->safety, adapt->clip[1], Least(ts), adapt->dt_max, Remaining(ts, time, h), ts->max_time - time};

  limits.longest = PetscMin(limits.longest, PetscMax(GLMEffortLongest(&GLMOf(ts)->run.control.now.effort), limits.shortest));
  if (accept && next >= limits.remaining / 2 * (1 - 1e-6)) limits.proposed = Plain(ts);
  return limits;
}

/* Asks the adaptor about the step on top of the history, and reshapes its answer. */
PetscErrorCode GLMAdaptChoose(TS ts, PetscInt rejections, PetscReal *next, PetscBool *accept)
{
  TS_IMEXGLM       *glm     = GLMOf(ts);
  GLMAttempt       *attempt = &glm->attempt;
  GLMControl       *control = &glm->run.control;
  const GLMTableau *tab     = &control->members[attempt->plan.member];
  const PetscReal   error = attempt->report.error, h = ts->time_step;
  const PetscBool   event = (PetscBool)GLMEventIsStepping(ts);
  GLMLimits         limits;
  PetscBool         forced;

  PetscFunctionBegin;
  /* A jump cannot be placed more finely than the clock allows, so at the floor the step goes over it, and the next starts afresh. */
  forced = (PetscBool)(h <= ClockFloor(ts) && error > 1 && attempt->plan.state.pace.forced++ < MAX_FORCED);
  if (forced) attempt->plan.state.pace.layers = 1;
  /* PETSc accepts the step after an event unseen, though it is a new first step. */
  if (error > 1 && !ts->adapt->always_accept && h > PetscMax(Least(ts), GLMFloor(ts)) && event && !ts->event->iterctr) {
    *accept = PETSC_FALSE;
    limits  = Limits(ts, h * PetscMax(ts->adapt->clip[0], PetscPowReal(error, -1 / (PetscReal)tab->p) / 2), PETSC_FALSE);
    *next   = GLMControlRejected(control, &attempt->plan, &attempt->report, &limits, rejections);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  attempt->pending = PETSC_TRUE;
  attempt->asked   = PETSC_FALSE;
  PetscCall(TSAdaptCandidatesClear(ts->adapt));
  PetscCall(
      TSAdaptCandidateAdd(ts->adapt, tab->name, GLMControlErrorOrder(control, &attempt->plan), tab->p, 1, (PetscReal)tab->s, PETSC_TRUE));
  PetscCall(Ask(ts, forced, next, accept));
  attempt->pending = PETSC_FALSE;
  if (!event) glm->run.prescribed = (PetscBool)(!attempt->asked && (glm->stepper.adaptive || glm->run.prescribed));
  if (*accept) GLMControlCommit(control, &attempt->plan, &attempt->report, glm->stepper.adaptive);
  if (!attempt->asked || !glm->stepper.adaptive) PetscFunctionReturn(PETSC_SUCCESS);
  limits = Limits(ts, *next, *accept);
  if (*accept) PetscCall(GLMControlAccepted(control, &attempt->plan, &attempt->report, &limits, next));
  else *next = GLMControlRejected(control, &attempt->plan, &attempt->report, &limits, rejections);
  GLMAdaptCachedStep(ts->adapt) = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

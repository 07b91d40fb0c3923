/*
  Step size control. A new h at every step makes these methods unstable, so a change is followed by a hold whose length
  comes from the tableau. Two layers keep to that. GLMControlPlan() sees every step, whoever chose it, and restarts when
  rescaling cannot be trusted. Choose() reshapes an error-based adaptor's proposals so that this is seldom needed.
*/
#include "imexglmimpl.h"

#define MARGIN               0.85 /* a step that will be held is chosen this much shorter than the adaptor's */
#define MIN_GROWTH           1.25 /* a smaller gain does not pay for a hold and a factorisation */
#define RESTART_GROWTH       8.0  /* a larger one is reached sooner by restarting than by rescaling and holding */
#define UNWATCHED_GROWTH     2.0  /* a larger one is stable too, but amplifies errors in a way that only error control would notice */
#define MAX_OCTAVES_OF_NOISE 7    /* of ratio^p */
#define PEAK_FADING          0.5  /* growth follows the recent peak of the estimate, which passes through zero now and then */
#define START_SHRINKING      1e-2 /* a rejected start costs many solves, so its retry may be this much shorter */
#define RESCALED_TRIES       3    /* after this many rejections the history itself is in doubt */
#define MAX_FORCED           3    /* steps that a jump may need at the floor; a singularity needs ever more */
#define MIN_CONSTANT         0.01 /* with a smaller error constant, loose tolerances would allow steps beyond the asymptotic range */

void GLMControlSetUp(TS_IMEXGLM *glm)
{
  PetscReal forced = 0;

  for (PetscInt part = 0; part < GLM_PARTS; part++) forced = PetscMax(forced, GLMForcedError(&glm->tab, part, -0.2, -0.1, 0.1));
  /* The estimate stands for the global error, which is about forced h^(p+1) u^(p+1), and so forced/4 times h^p u^(p) at 25 steps a period. */
  glm->control = (GLMControl){.errorConstant = PetscClipInterval(forced / 4, MIN_CONSTANT, 1), .wlte = -1};
  /* A solver error returns, multiplied by the stiff growth and the extrapolation, in the next guesses; the loop must damp. */
  glm->policy.reduction = PetscMin(1e-3, 1e-2 / GLMStiffGrowth(&glm->tab));
}

/* GLMHold() on a grid: half octaves from 1/16 to 1, quarter octaves from there to 4. */
static PetscErrorCode Hold(TS_IMEXGLM *glm, PetscReal ratio, PetscInt *hold)
{
  const PetscReal octaves = PetscLog2Real(ratio);
  const PetscReal index   = ratio < 1 ? PetscMax(PetscFloorReal(2 * octaves), -8) : PetscMax(PetscCeilReal(4 * octaves - 0.1), 1);

  PetscFunctionBegin;
  *hold = GLM_HOLD_NEVER;
  if (index <= 8) {
    PetscInt *cached = &glm->control.holds[8 + (PetscInt)index];

    if (!*cached) PetscCall(GLMHold(&glm->tab, PetscPowReal(2, index / (ratio < 1 ? 2 : 4)), cached));
    *hold = *cached;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ratio that lengthens the step fastest, holds included. It multiplies roundoff by its p-th power, so that is bounded too. */
static PetscErrorCode MaxRatio(TS_IMEXGLM *glm, PetscReal *ratio)
{
  const PetscReal octaves[] = {0.25, 0.5, 1, 1.5, 2};
  PetscReal       fastest   = 0;

  PetscFunctionBegin;
  *ratio = 1;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(octaves) && octaves[k] * (PetscReal)glm->tab.p <= MAX_OCTAVES_OF_NOISE; k++) {
    PetscInt hold;

    PetscCall(Hold(glm, PetscPowReal(2, octaves[k]), &hold));
    if (hold == GLM_HOLD_NEVER) break;
    if (octaves[k] / (PetscReal)hold <= fastest) continue;
    fastest = octaves[k] / (PetscReal)hold;
    *ratio  = PetscPowReal(2, octaves[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Below this step the stage times cannot be told apart. */
PetscReal GLMControlFloor(TS ts)
{
  return PetscMax(32 * PETSC_MACHINE_EPSILON * PetscAbsReal(ts->ptime), 1 / PetscSqrtReal(PETSC_MAX_REAL));
}

/* The next time at which a step must end, after `time`; PETSC_MAX_REAL if there is none. */
static PetscReal Target(TS ts, PetscReal time, PetscReal h)
{
  const PetscReal *times;
  PetscInt         n, *next;

  if (ts->exact_final_time != TS_EXACTFINALTIME_MATCHSTEP) return PETSC_MAX_REAL;
  GLMGetOutputTimes(ts, &n, &times, &next);
  for (PetscInt i = next ? *next : 0; i < n; i++)
    if (times[i] > time + 1e-6 * h) return PetscMin(times[i], ts->max_time);
  return ts->max_time;
}

PetscErrorCode GLMControlBeginStep(TS ts)
{
  GLMControl *control = &((TS_IMEXGLM *)ts->data)->control;
  MPI_Comm    comm    = PetscObjectComm((PetscObject)ts);
  PetscBool   prescribed;

  PetscFunctionBegin;
  PetscCheck(ts->time_step > 0 && !PetscIsInfOrNanReal(ts->time_step), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The time step is %g but must be positive and finite; set it with -ts_dt or TSSetTimeStep()", (double)ts->time_step);
  PetscCheck(!PetscIsInfOrNanReal(ts->ptime) && !PetscIsNanReal(ts->max_time), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The time is %g and the final time %g; set numbers with -ts_init_time and -ts_max_time", (double)ts->ptime,
             (double)ts->max_time);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts->adapt, &prescribed, TSADAPTNONE, TSADAPTHISTORY, TSADAPTCFL, ""));
  control->adaptive = (PetscBool)!prescribed;
  if (prescribed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck((ts->vatol || ts->atol >= 0) && (ts->vrtol || ts->rtol >= 0) && (ts->vatol || ts->vrtol || ts->atol + ts->rtol > 0), comm,
             PETSC_ERR_ARG_OUTOFRANGE, "-ts_atol is %g and -ts_rtol %g; neither may be negative or NaN, and one must be positive",
             (double)ts->atol, (double)ts->rtol);
  if (!GLMEventIsStepping(ts) && ts->time_step < GLMControlFloor(ts))
    ts->time_step = PetscMax(ts->time_step, PetscMin(GLMControlFloor(ts), Target(ts, ts->ptime, 0) - ts->ptime));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Decides how to take a step of ts->time_step: the h to compute with, the pace after it, and whether the history must go. */
PetscErrorCode GLMControlPlan(TS ts, PetscInt rejections, PetscReal *h, GLMPace *pace, PetscBool *restart)
{
  TS_IMEXGLM    *glm  = (TS_IMEXGLM *)ts->data;
  const GLMPace *last = &glm->control.pace;
  PetscReal      ratio, maxRatio = 1, roundoff;
  PetscInt       hold;

  PetscFunctionBegin;
  *h    = ts->time_step;
  *pace = (GLMPace){.h = *h, .forced = *h < 1e3 * GLMControlFloor(ts) ? last->forced : 0};
  *restart =
      (PetscBool)(glm->history.scale == 0 || *h <= GLMControlFloor(ts) || last->h == 0 || last->layers || rejections >= RESCALED_TRIES);
  if (*restart) PetscFunctionReturn(PETSC_SUCCESS);

  /* The clock gathers a rounding error at each step, and MATCHSTEP passes them on to h. That is no change. */
  roundoff = PetscMin((PetscReal)(ts->steps + 10) * PETSC_MACHINE_EPSILON * (PetscAbsReal(ts->ptime) + *h), 1e-6 * *h);
  if (PetscAbsReal(last->slip + (*h - last->h)) <= roundoff) {
    *pace = *last;
    pace->slip += *h - last->h;
    pace->hold     = PetscMax(last->hold - 1, 0);
    pace->strained = (PetscBool)(last->strained && pace->hold);
    *h             = last->h;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  ratio = *h / last->h;
  if (ratio > 1) PetscCall(MaxRatio(glm, &maxRatio));
  if (!glm->control.adaptive) maxRatio = PetscMin(maxRatio, UNWATCHED_GROWTH);
  PetscCall(Hold(glm, ratio, &hold));
  /* One early shortening is left to error control, which would see its harm. */
  *restart = (PetscBool)(hold == GLM_HOLD_NEVER || ratio > 1.02 * maxRatio ||
                         (last->hold && (!glm->control.adaptive || ratio > 1 || last->strained)));
  if (*restart) PetscFunctionReturn(PETSC_SUCCESS);
  pace->hold     = hold - 1;
  pace->strained = (PetscBool)(last->hold > 0);
  pace->error    = last->error * PetscPowRealInt(ratio, glm->tab.p);
  pace->peak     = pace->error;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weighted norm of a sum, or PETSC_MAX_REAL for one that PETSc's norm would abort on. Overwrites the stage's Z. */
PetscErrorCode GLMControlNorm(TS ts, GLMSum *sum, NormType type, PetscReal *norm)
{
  TS_IMEXGLM *glm = (TS_IMEXGLM *)ts->data;
  Vec         u = glm->history.values[0].u, error = glm->stage.Z;
  PetscReal   absolute, relative;

  PetscFunctionBegin;
  PetscCall(GLMSumStore(sum, error));
  PetscCall(VecNorm(error, NORM_2, norm));
  if (*norm < PetscPowReal(PETSC_MAX_REAL, 0.25))
    PetscCall(TSErrorWeightedENorm(ts, error, u, GLMHistorySolution(&glm->history), type, norm, &absolute, &relative));
  else *norm = PETSC_MAX_REAL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMControlEstimate(TS ts, NormType type, PetscReal *wlte)
{
  TS_IMEXGLM *glm = (TS_IMEXGLM *)ts->data;
  GLMSum      sum = {0};

  PetscFunctionBegin;
  GLMAddError(&glm->history, glm->control.errorConstant, &sum);
  PetscCall(GLMControlNorm(ts, &sum, type, wlte));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ratio to follow an accepted step with, given the adaptor's. */
static PetscErrorCode AcceptedRatio(TS ts, PetscReal proposed, PetscReal *ratio)
{
  TS_IMEXGLM     *glm   = (TS_IMEXGLM *)ts->data;
  const GLMPace  *pace  = &glm->control.pace;
  const PetscReal p     = (PetscReal)glm->tab.p,
                  ideal = MARGIN * ts->adapt->safety * PetscPowReal(PetscMax(pace->peak, PETSC_MACHINE_EPSILON), -1 / p);
  PetscReal maxRatio;

  PetscFunctionBegin;
  *ratio = 1;
  if (proposed < 1) {
    if (!pace->hold || pace->error > 1) *ratio = MARGIN * proposed;
  } else if (ideal >= RESTART_GROWTH && proposed > 1 && PetscMin(ts->adapt->clip[1], ts->adapt->dt_max / pace->h) >= RESTART_GROWTH) {
    *ratio = PetscMin(ideal, ts->adapt->clip[1]);
  } else if (!pace->hold) {
    PetscCall(MaxRatio(glm, &maxRatio));
    if (ideal >= MIN_GROWTH) *ratio = PetscMin(PetscMin(ideal, proposed), maxRatio);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stands in for the adaptor's own choice during TSAdaptChoose(), so that its monitor and MATCHSTEP see the step really taken. */
static PetscErrorCode Choose(TSAdapt adapt, TS ts, PetscReal h, PetscInt *scheme, PetscReal *next, PetscBool *accept, PetscReal *wlte,
                             PetscReal *absolute, PetscReal *relative)
{
  TS_IMEXGLM     *glm  = (TS_IMEXGLM *)ts->data;
  const PetscReal time = ts->ptime + h;
  PetscReal       ratio, remaining, steps;

  PetscFunctionBegin;
  PetscCall(glm->control.choose(adapt, ts, h, scheme, next, accept, wlte, absolute, relative));
  if (*wlte < 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (*accept) PetscCall(AcceptedRatio(ts, *next / h, &ratio));
  else {
    ratio = MARGIN * PetscMin(*next / h, 1);
    if (glm->history.kind == GLM_STEP_START)
      ratio = PetscMin(ratio, PetscMax(START_SHRINKING, PetscPowReal(*wlte, -1 / (PetscReal)glm->tab.p)));
  }
  *next = PetscMin(ratio * h, adapt->dt_max);

  /* Equal steps to the next output time spare the two uneven ones that MATCHSTEP would put there. */
  remaining = Target(ts, *accept ? time : ts->ptime, h) - (*accept ? time : ts->ptime);
  steps     = PetscCeilReal(remaining / *next * (1 - 1e-9));
  if (steps >= 1 && steps < 1e6 && (ratio != 1 || (!glm->control.pace.hold && steps <= GLM_HOLD_NEVER))) {
    if (PetscAbsReal(remaining / steps - h) > 1e-9 * h || !*accept) *next = remaining / steps;
    else *next = h;
  }
  *next                      = PetscMax(*next, adapt->dt_min);
  *GLMAdaptCachedStep(adapt) = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Asks the adaptor about the step on top of the history. If it is accepted, `pace` becomes the current one. */
PetscErrorCode GLMControlChoose(TS ts, GLMPace *pace, PetscReal *next, PetscBool *accept)
{
  TS_IMEXGLM     *glm     = (TS_IMEXGLM *)ts->data;
  GLMControl     *control = &glm->control;
  TSAdapt         adapt   = ts->adapt;
  const PetscBool lenient = adapt->always_accept;
  PetscErrorCode  error;

  PetscFunctionBegin;
  /* PETSc accepts the step after an event unseen, though it is a new first step. */
  if (control->wlte > 1 && GLMEventIsStepping(ts) && !ts->event->iterctr && !adapt->always_accept &&
      ts->time_step > PetscMax(adapt->dt_min, GLMControlFloor(ts))) {
    *accept = PETSC_FALSE;
    *next   = ts->time_step * PetscMax(START_SHRINKING, PetscPowReal(control->wlte, -1 / (PetscReal)glm->tab.p) / 2);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* A jump cannot be placed more finely than the clock allows, so at the floor the step goes over it, and the next starts afresh. */
  if (control->wlte > 1 && ts->time_step <= GLMControlFloor(ts) && pace->forced < MAX_FORCED) {
    adapt->always_accept = PETSC_TRUE;
    pace->forced++;
    pace->layers = 1;
  }
  pace->error     = PetscMax(control->wlte, 0);
  pace->peak      = PetscMax(pace->error, PEAK_FADING * pace->peak);
  control->before = control->pace;
  control->pace   = *pace;
  PetscCall(TSAdaptCandidatesClear(adapt));
  PetscCall(TSAdaptCandidateAdd(adapt, glm->tab.name, glm->tab.p, glm->tab.p, 1, (PetscReal)glm->tab.s, PETSC_TRUE));
  control->choose = adapt->ops->choose;
  if (control->adaptive) adapt->ops->choose = Choose;
  glm->pending         = PETSC_TRUE;
  error                = TSAdaptChoose(adapt, ts, ts->time_step, NULL, next, accept);
  glm->pending         = PETSC_FALSE;
  adapt->ops->choose   = control->choose;
  adapt->always_accept = lenient;
  PetscCall(error);
  if (!*accept) control->pace = control->before;
  PetscFunctionReturn(PETSC_SUCCESS);
}

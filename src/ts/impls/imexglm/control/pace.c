/*
  The step and the order to follow a step under error control. Each order allows the step at which its estimate would be about a
  quarter. The best is taken at once if the next error is expected near 1, and otherwise only when that pays for a new matrix.
*/
#include "control.h"

#define ALARM            0.6  /* at this expected error a step is shortened, before it is rejected */
#define AIM              0.25 /* about the error that a new step has */
#define MARGIN           0.85 /* a step that will be held is chosen this much shorter than the adaptor's */
#define GENERAL_CUT      0.5  /* and a general method's this much again if it errs: each rescaling stirs up what it does not resolve */
#define MIN_GROWTH       1.2  /* a smaller gain does not pay for a hold */
#define HIGHER_ORDER     1.06 /* each order counts for this much more step, since noise in the differences flatters the low ones */
#define PEAK_FADING      0.5  /* growth follows the recent peak of the estimate, which passes through zero now and then */
#define MAX_GROWTH       2.4  /* up to this ratio order 2 is zero-stable at any rate; beyond it small unknowns lose their signs */
#define ROUGH            0.9  /* h times the rate of a mode, from which the orders above 2 may be unstable on it */
#define INTERVAL         4    /* steps between looks at the other orders */
#define SLACK            0.1  /* an adaptor that shortens a step with so small an error has reasons of its own */
#define PATIENCE         3    /* a matrix is bought when waiting has lost its price over this, since the gain may yet grow */
#define RESTART_GROWTH   8.0  /* a general method reaches a larger one sooner by restarting than by rescaling and holding */
#define STUCK            30   /* times a start's price that a run has cost, and times that still to go, before it may be stuck */
#define START_SHRINKING  1e-3 /* the most that a rejected start is shortened */
#define START_TARGET     0.1  /* and the error that it then aims at */
#define MAX_LAYER_STARTS 2    /* a layer that outlasts so many more starts is slow enough for the method, or is noise */
#define SUDDEN           30   /* times the recent peak: at fixed step, a roughness that shows a kink */
#define BOLD             3    /* from this many rejections on, each shortens the step ten times more: PETSc allows only ten */
#define SAME             1e-9 /* steps that differ by less are the same */
#define FAR              1e6  /* steps to an output time that are too many to count exactly */

static PetscReal Ideal(const GLMLimits *limits, PetscReal error, PetscInt order)
{
  return MARGIN * limits->safety * PetscPowReal(PetscMax(error, PETSC_MACHINE_EPSILON), -1 / (PetscReal)order);
}

/*
  The next error over this one: a rise past the error aimed at is expected to go on, so an unstable mode is caught while a mild cut
  will do. Where a matrix is dear, a false alarm costs more than the rejection that a true one saves.
*/
static PetscReal Trend(const GLMPlan *plan, const GLMReport *report)
{
  return report->price < GLM_CHEAP ? PetscMax(report->error / PetscMax(plan->state.pace.peak, AIM), 1) : 1;
}

/* Is a step longer by this ratio worth a new matrix? The rest of the run must save its price. Each step so far has cost so many solves. */
static PetscBool Pays(GLMPace *pace, const GLMReport *report, const GLMLimits *limits, PetscReal solves, PetscReal steps, PetscReal ratio,
                      PetscReal most)
{
  const PetscReal saving = solves * (1 - 1 / ratio);

  if (ratio <= 1 || ratio < PetscMin(MIN_GROWTH, most)) return PETSC_FALSE;
  pace->lost = PetscMin(pace->lost + saving * steps, report->price);
  return (PetscBool)((report->price < GLM_CHEAP || PATIENCE * pace->lost >= report->price || ratio >= most) &&
                     saving * limits->horizon / pace->h > report->price);
}

/*
  A general method's estimate may be its own ringing, which can keep the step short for good. So while the end is out of sight, a much
  longer start is tried each time that the cost of the run has doubled.
*/
static PetscBool MayBeStuck(const GLMControl *control, const GLMReport *report, const GLMLimits *limits)
{
  const PetscReal life  = control->now.choice.life,
                  start = (PetscReal)GLMControlSolves(control, &(GLMPlan){.restart = PETSC_TRUE}) + report->price;

  return (PetscBool)(life > STUCK * start && report->cost * limits->horizon / control->now.pace.h > STUCK * life &&
                     PetscPowReal(2, PetscFloorReal(PetscLog2Real(life))) > control->before.choice.life);
}

/* *owed is the step to come back to. A program's cuts would otherwise add up, each beginning a hold. */
static PetscErrorCode GeneralRatio(GLMControl *control, const GLMReport *report, const GLMLimits *limits, PetscReal *ratio, PetscReal *owed)
{
  const GLMPace  *pace  = &control->now.pace;
  const PetscReal ideal = Ideal(limits, pace->peak, control->members[0].p);
  const PetscReal most  = PetscMin(limits->maxRatio, limits->longest / pace->h);
  PetscReal       maxRatio;

  PetscFunctionBegin;
  *ratio = 1;
  *owed  = limits->proposed < 1 ? 0 : PetscMin(pace->wanted, ideal * pace->h);
  if (limits->proposed < 1) {
    if (!pace->hold || pace->error > 1) *ratio = (pace->error > ALARM ? GENERAL_CUT : 1) * MARGIN * limits->proposed;
  } else if (2 * pace->h < *owed || (limits->proposed > 1 && PetscMin(ideal, most) >= RESTART_GROWTH)) {
    *ratio = PetscMin(ideal, limits->maxRatio);
  } else if (limits->proposed > 1 && MayBeStuck(control, report, limits)) {
    *ratio = PetscMin(RESTART_GROWTH, limits->maxRatio);
  } else if (!pace->hold) {
    PetscCall(GLMControlMaxRatio(control, &maxRatio));
    if (ideal >= MIN_GROWTH) *ratio = PetscMin(PetscMin(ideal, limits->proposed), maxRatio);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal OneStepRatio(GLMControl *control, const GLMPlan *plan, const GLMReport *report, const GLMLimits *limits)
{
  const PetscReal ratio = MARGIN * limits->proposed, solves = (PetscReal)GLMControlSolves(control, plan);

  if (report->price < GLM_CHEAP) return limits->proposed;
  return limits->proposed < 1 || Pays(&control->now.pace, report, limits, solves, 1, ratio, MARGIN * limits->maxRatio) ? ratio : 1;
}

static PetscReal ErrorOf(const GLMPace *pace, const GLMReport *report, PetscInt k)
{
  return k == pace->member ? report->error : report->errors[k];
}

/*
  The greatest ratio at which order k is safe, on the waves that were found in g and on the mode that makes its error. Each difference
  of that mode is h times its rate times the one before; and at the edge of stability, no shorter step of that order would be rid of it.
*/
static PetscReal Safe(const GLMPace *pace, const GLMReport *report, PetscInt k)
{
  const PetscReal own = ErrorOf(pace, report, k), second = ErrorOf(pace, report, 2);
  const PetscReal rate = k > 2 && own > 0 && second > 0 ? PetscPowReal((PetscReal)(k + 1) * own / (3 * second), 1 / (PetscReal)(k - 2)) : 0;
  const PetscReal load = PetscMax(report->frequency * pace->h / GLMChoiceWaveLimit(k), rate / ROUGH);

  return load > 0 ? 1 / load : PETSC_INFINITY;
}

/* Are there waves in g that would soon limit an order above 2? */
static PetscBool NearWaves(const GLMPace *pace, const GLMReport *report)
{
  return (PetscBool)(report->frequency * pace->h * MAX_GROWTH > GLMChoiceWaveLimit(3));
}

/*
  The ratio that the best member allows, this one's estimate being of order `own`; *free is the best if g had no waves. The order
  rises only with the step. Order 1 hides the gain of any other, and serves only to grow faster than they may, or to damp waves.
  One difference can be small by chance, so order 2 must allow its greatest growth too.
*/
static PetscReal BestOrder(const GLMPace *pace, PetscInt own, PetscReal trend, const GLMReport *report, const GLMLimits *limits,
                           PetscInt *member, PetscReal *free)
{
  const PetscReal most = PetscMax(limits->longest / pace->h, 1), second = Ideal(limits, ErrorOf(pace, report, 2), 3);
  PetscReal       best = 1, highest = -1;

  for (PetscInt k = 0; k <= GLM_MAX_BDF; k++) {
    const PetscBool same  = (PetscBool)(k == pace->member);
    const PetscReal ideal = Ideal(limits, trend * (same ? pace->peak : report->errors[k]), same ? own : k + 1);
    const PetscReal ratio = PetscMin(PetscMin(ideal, Safe(pace, report, k)), most);
    const PetscReal score =
        k == 1 && !NearWaves(pace, report) && PetscMin(ratio, second) < MAX_GROWTH ? 0 : ratio * PetscPowRealInt(HIGHER_ORDER, k);

    if (!same && (k == 0 || report->errors[k] < 0)) continue;
    *free = PetscMax(*free, ideal);
    if (score <= highest || (k > PetscMax(pace->member, 2) && ratio < 1)) continue;
    highest = score;
    best    = ratio;
    *member = k;
  }
  return best;
}

/* The greatest ratio. A leap may pass over a pulse unseen, so it is made only where it is stable and saves dear matrices. */
static PetscReal Most(const GLMReport *report, const GLMLimits *limits, PetscBool stable)
{
  return stable && report->price >= GLM_CHEAP ? limits->maxRatio : PetscMin(limits->maxRatio, MAX_GROWTH);
}

/* May the member go on, if a change to the best does not pay? Not past its limit on waves, nor at order 1 without them. */
static PetscBool MayStay(const GLMPace *pace, const GLMReport *report, PetscInt best)
{
  if (NearWaves(pace, report)) return (PetscBool)(report->frequency * pace->h <= MIN_GROWTH * GLMChoiceWaveLimit(pace->member));
  return (PetscBool)(pace->member != 1 || best == 1);
}

/* Sets the next member too, which for `auto` is the order and for a named method stays 0; and after a look at the orders *free. */
static PetscReal MultistepRatio(GLMControl *control, const GLMPlan *plan, const GLMReport *report, const GLMLimits *limits, PetscReal *free)
{
  GLMPace        *pace  = &control->now.pace;
  const PetscReal trend = Trend(plan, report);
  const PetscBool alarm = (PetscBool)(trend * pace->error > ALARM);
  PetscInt        order = pace->member;
  PetscReal       ratio, most;

  if (pace->error > 1 && limits->shortest >= pace->h) return 1; /* the user's least step: no order does better */
  if (limits->proposed < 1 && pace->error < SLACK) return limits->proposed;
  if (pace->hold && !alarm)
    return pace->error < AIM ? PetscClipInterval(pace->wanted / pace->h, 1, MAX_GROWTH) : 1; /* past a cut by others */
  ratio = BestOrder(pace, GLMControlErrorOrder(control, plan), trend, report, limits, &order, free);
  most  = Most(report, limits, (PetscBool)(order == 1));
  if (alarm) ratio = PetscMin(ratio, 1) * (report->price < GLM_CHEAP ? 1 : MARGIN); /* one bold cut saves matrices */
  else if (MayStay(pace, report, order) && !Pays(pace, report, limits, 1, INTERVAL, PetscMin(ratio, most), most)) {
    pace->hold = INTERVAL;
    return 1;
  }
  pace->next = order;
  return PetscMin(ratio, most);
}

/*
  From a start to IMEX-BDF, whose estimate is about twice h^p u^(p). It keeps to the step for which the start's matrix serves,
  unless that is far too short.
*/
static PetscReal FirstMultistepRatio(const GLMControl *control, const GLMPlan *plan, const GLMReport *report, const GLMLimits *limits)
{
  const GLMTableau *tab   = &control->members[control->now.pace.next];
  const PetscReal   same  = 1 / ((PetscReal)tab->p * tab->A[GLM_IMPLICIT][0][0]);
  const PetscReal   ratio = Ideal(limits, 2 * report->smooth / control->members[0].estimateConstant, tab->p);

  return control->now.pace.layers ? 1
                                  : PetscMin(ratio, ratio >= limits->maxRatio || plan->cramped ? Most(report, limits, PETSC_TRUE) : same);
}

/* Equal steps to the next output time spare the two uneven ones that would otherwise come before it. */
static PetscReal Even(const GLMLimits *limits, PetscReal h, PetscReal next, PetscBool mayChange)
{
  const PetscReal steps = PetscCeilReal(limits->remaining / next * (1 - SAME));

  if (steps >= 1 && steps < FAR && (next != h || steps <= 2 || (mayChange && steps <= GLM_HOLD_NEVER))) next = limits->remaining / steps;
  if (steps > 1 && PetscAbsReal(next - h) <= SAME * h) next = h;
  return PetscMin(PetscMax(next, limits->shortest), limits->remaining > 0 ? limits->remaining : PETSC_MAX_REAL);
}

/* Does the decision after this step need the other orders' errors? */
PetscBool GLMControlIsCurious(const GLMControl *control, const GLMPlan *plan, const GLMReport *report)
{
  if (!control->automatic || plan->restart) return PETSC_FALSE;
  return (PetscBool)(control->members[plan->member].family == GLM_MULTISTEP &&
                     (Trend(plan, report) * report->error > ALARM || !plan->state.pace.hold));
}

/*
  At fixed step, the roughness that is usual. That of a start, or the one before a change of step, may rise by the method's growth.
  That is no kink, and more starts would only amplify any waves in it.
*/
static PetscReal Usual(const GLMControl *control, const GLMPlan *plan, const GLMReport *report)
{
  const PetscReal before = !plan->restart && control->now.pace.error > 0 ? control->now.pace.error : report->roughness;

  return plan->state.pace.peak > 0 ? plan->state.pace.peak : before * control->members[0].stiffGrowth / (SUDDEN * PEAK_FADING);
}

/* At fixed step, is the roughness new or rising fast, and could the method amplify it past the tolerances? */
PetscBool GLMControlSeesRise(const GLMControl *control, const GLMPlan *plan, const GLMReport *report)
{
  return (PetscBool)(report->roughness >
                     PetscMax(1 / control->members[0].stiffGrowth, plan->restart ? 0 : control->now.pace.error / PEAK_FADING));
}

/*
  Have a general method's stages, at fixed step, met a kink that they could amplify past the tolerances? A shorter step that is rougher
  than the last, and than the tolerances, counts as one: its rescaling has stirred up a wave, which the next change would keep.
*/
PetscBool GLMControlSeesKink(const GLMControl *control, const GLMPlan *plan, const GLMReport *report)
{
  const GLMPace  *last    = &control->now.pace;
  const PetscReal sudden  = PetscMax(SUDDEN * Usual(control, plan, report), 1 / control->members[0].stiffGrowth);
  const PetscReal stirred = plan->h < last->h ? PetscMax(last->error, 1) : PETSC_MAX_REAL;

  return (PetscBool)(report->roughness > PetscMin(sudden, stirred));
}

/* The step was accepted, whoever chooses the next. */
void GLMControlCommit(GLMControl *control, const GLMPlan *plan, const GLMReport *report, PetscBool adaptive)
{
  GLMPace        *pace   = &control->now.pace;
  const PetscReal peak   = report->roughness > 0 ? Usual(control, plan, report) : plan->state.pace.peak;
  const PetscInt  layers = report->roughness > SUDDEN * pace->error ? 0 : pace->layers; /* a kink is not the layer that came before */

  control->why    = NULL;
  control->before = control->now;
  control->now    = plan->state;
  pace->error     = PetscMax(report->error, report->roughness);
  pace->peak      = PetscMax(pace->error, PEAK_FADING * peak);
  /* The usual roughness rises no faster than it fades, or a kink's ringing could build up unseen over a few steps. */
  if (report->roughness > 0 && plan->state.pace.peak > 0) pace->peak = PetscMin(pace->peak, peak / PEAK_FADING);
  /* A multistep method does not amplify what is left of a layer. */
  if ((report->projected || (report->layer && !(adaptive && pace->next))) && layers < MAX_LAYER_STARTS) pace->layers = layers + 1;
  if (report->curved) pace->layers = 1;
  GLMChoiceCommit(control, plan, report, adaptive);
  if (control->members[pace->member].family != control->members[control->before.pace.member].family) GLMEffortForget(&control->now.effort);
  if (adaptive) GLMEffortCommit(&control->now.effort, plan, report);
}

/* After GLMControlCommit(): the next step; the member to take it is left in the pace. */
PetscErrorCode GLMControlAccepted(GLMControl *control, const GLMPlan *plan, const GLMReport *report, const GLMLimits *limits,
                                  PetscReal *next)
{
  GLMPace        *pace   = &control->now.pace;
  const GLMFamily family = control->members[pace->next].family;
  const PetscReal h      = pace->h;
  PetscReal       ratio, free = 0, owed = 0;

  PetscFunctionBegin;
  if (family == GLM_GENERAL) PetscCall(GeneralRatio(control, report, limits, &ratio, &owed));
  else if (plan->restart && GLMChoiceWantsOneStep(&control->now.choice, PETSC_TRUE)) ratio = OneStepRatio(control, plan, report, limits);
  else if (plan->restart) ratio = free = FirstMultistepRatio(control, plan, report, limits);
  else if (family != control->members[pace->member].family) ratio = 1 / (PetscReal)control->members[pace->next].p;
  else if (2 * h < pace->wanted && report->error < ALARM) ratio = pace->wanted / h; /* a step cut short tells little */
  else if (family == GLM_MULTISTEP) ratio = MultistepRatio(control, plan, report, limits, &free);
  else ratio = OneStepRatio(control, plan, report, limits);
  *next = ratio * h;
  if (control->automatic)
    GLMChoiceHeedWaves(control, report, limits, PetscMin(PetscMin(free * h, limits->longest), PetscMax(limits->remaining, h)), next);
  if (pace->next != pace->member && !plan->restart && !control->why) control->why = "it allows a longer step";
  *next        = PetscMin(*next, limits->longest);
  pace->wanted = PetscMax(*next, pace->next ? 0 : owed);
  *next        = Even(limits, h, *next, (PetscBool)(!pace->hold && family == GLM_GENERAL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The step for another try, after so many. */
PetscReal GLMControlRejected(GLMControl *control, const GLMPlan *plan, const GLMReport *report, const GLMLimits *limits,
                             PetscInt rejections)
{
  const GLMFamily family = control->members[plan->member].family;
  const PetscInt  order  = GLMControlErrorOrder(control, plan);
  PetscReal       ratio  = (family == GLM_ONE_STEP ? 1 : MARGIN) * PetscMin(limits->proposed, 1);

  if (family == GLM_GENERAL && !plan->restart) ratio *= GENERAL_CUT;
  /* A start's error falls more slowly than its order says, and one that barely passes is a poor base. */
  if (plan->restart)
    ratio = PetscMin(ratio, PetscMax(START_SHRINKING, PetscPowReal(START_TARGET / report->error, 1 / ((PetscReal)order - 0.5))));
  if (rejections >= BOLD) ratio = PetscMin(ratio, PetscPowRealInt(0.1, rejections - BOLD + 1));
  if (rejections >= BOLD && family == GLM_MULTISTEP) control->now.pace.next = PetscMin(plan->member, 2);
  return PetscMin(Even(limits, 0, PetscMin(ratio * plan->h, limits->longest), PETSC_TRUE), PetscMax(ratio * plan->h, limits->shortest));
}

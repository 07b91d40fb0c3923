/*
  The step to follow a step under error control. The adaptor's answer is reshaped: a step is held for a while, changed only when
  that pays for a new matrix or avoids a rejection, and evened out towards the next output time.
*/
#include "control.h"

#define MARGIN           0.85 /* a step that will be held is chosen this much shorter than the adaptor's */
#define MIN_GROWTH       1.2  /* a smaller gain does not pay for a hold */
#define RESTART_GROWTH   8.0  /* a general method reaches a larger one sooner by restarting than by rescaling and holding */
#define PEAK_FADING      0.5  /* growth follows the recent peak of the estimate, which passes through zero now and then */
#define START_SHRINKING  1e-3 /* the most that a rejected start is shortened */
#define START_TARGET     0.1  /* and the error that it then aims at */
#define MAX_LAYER_STARTS 2    /* a layer that outlasts so many more starts is slow enough for the method, or is noise */
#define STRETCH          1e2  /* the most by which a longer step may magnify the highest term of the history */
#define MILD             0.1 /* h times f's Lipschitz constant, up to which the narrow region of order 6 is worth the risk of a dear matrix */
#define OTHER_ORDER      1.1 /* the gain that another order must promise */

static PetscReal Ideal(const GLMLimits *limits, PetscReal error, PetscInt order)
{
  return MARGIN * limits->safety * PetscPowReal(PetscMax(error, PETSC_MACHINE_EPSILON), -1 / (PetscReal)order);
}

/* Does the decision after this step need the report's details? */
PetscBool GLMControlIsCurious(const GLMControl *control, const GLMPlan *plan, PetscReal error)
{
  if (!control->automatic || plan->restart) return PETSC_FALSE;
  return (PetscBool)(error > GLM_ALARM || (control->members[plan->member].family == GLM_MULTISTEP && !plan->state.pace.hold));
}

/* The step was accepted, whoever chooses the next. */
void GLMControlCommit(GLMControl *control, const GLMPlan *plan, const GLMReport *report, PetscBool adaptive)
{
  GLMPace   *pace   = &control->now.pace;
  GLMChoice *choice = &control->now.choice;

  control->why    = NULL;
  control->before = control->now;
  control->now    = plan->state;
  pace->error     = PetscMax(report->error, 0);
  pace->peak      = PetscMax(pace->error, PEAK_FADING * pace->peak);
  /* A multistep method does not amplify what is left of a layer. */
  if ((report->unseen || (report->layer && !(adaptive && pace->next))) && control->before.pace.layers < MAX_LAYER_STARTS)
    pace->layers = control->before.pace.layers + 1;
  choice->life += adaptive ? report->cost : !pace->layers;
  if (pace->member == GLM_RUNGE_KUTTA && choice->brief && !GLMChoiceWantsOneStep(choice, adaptive)) {
    choice->brief = 0;
    pace->next    = adaptive ? control->members[0].p : 0;
    control->why  = "the history lasts again";
  }
}

static PetscErrorCode GeneralRatio(GLMControl *control, const GLMLimits *limits, PetscReal *ratio)
{
  const GLMPace  *pace  = &control->now.pace;
  const PetscReal ideal = PetscMin(Ideal(limits, pace->peak, control->members[0].p), GLMChoiceCeiling(&control->now.choice, 0) / pace->h);
  PetscReal       maxRatio;

  PetscFunctionBegin;
  *ratio = 1;
  if (limits->proposed < 1) {
    if (!pace->hold || pace->error > 1) *ratio = MARGIN * limits->proposed;
  } else if (ideal >= RESTART_GROWTH && limits->proposed > 1 && PetscMin(limits->maxRatio, limits->longest / pace->h) >= RESTART_GROWTH) {
    *ratio = PetscMin(ideal, limits->maxRatio);
  } else if (!pace->hold) {
    PetscCall(GLMControlMaxRatio(control, &maxRatio));
    if (ideal >= MIN_GROWTH) *ratio = PetscMin(PetscMin(ideal, limits->proposed), maxRatio);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Is a step longer by this ratio worth a new matrix? Not unless the rest of the run will save its price. And since the ratio may
  yet grow, not before the steps since the last look, of so many solves, have lost a part of it.
*/
static PetscBool Pays(GLMPace *pace, const GLMReport *report, const GLMLimits *limits, PetscReal solves, PetscReal steps, PetscReal ratio,
                      PetscReal most)
{
  const PetscReal saving = solves * (1 - 1 / ratio);

  if (ratio < MIN_GROWTH) return PETSC_FALSE;
  pace->lost += saving * steps;
  return (PetscBool)((report->price < GLM_CHEAP || pace->lost >= report->price / 3 || ratio >= most) &&
                     saving * limits->horizon / pace->h > report->price);
}

static PetscReal OneStepRatio(GLMControl *control, const GLMReport *report, const GLMLimits *limits)
{
  GLMPace        *pace   = &control->now.pace;
  const PetscReal ratio  = PetscMin(limits->proposed, GLMChoiceCeiling(&control->now.choice, GLM_RUNGE_KUTTA) / pace->h);
  const PetscReal solves = (PetscReal)control->members[GLM_RUNGE_KUTTA].s - 2;

  if (report->price < GLM_CHEAP) return ratio;
  if (ratio < 1) return MARGIN * ratio;
  return Pays(pace, report, limits, solves, 1, MARGIN * ratio, limits->maxRatio) ? MARGIN * ratio : 1;
}

/* The order, among this one and those reported, that allows the longest step; returns that step's ratio. */
static PetscReal BestOrder(const GLMControl *control, const GLMReport *report, const GLMLimits *limits, PetscReal h, PetscReal error,
                           PetscInt *member)
{
  const PetscInt current = *member, k = control->members[current].p;
  PetscReal      best = PetscMin(Ideal(limits, error, k + (current > 0)), GLMChoiceCeiling(&control->now.choice, current) / h),
            needed    = OTHER_ORDER * best;

  for (PetscInt j = 1; j <= GLM_MAX_BDF; j++) {
    const PetscReal ratio = PetscMin(Ideal(limits, report->errors[j], j + 1), GLMChoiceCeiling(&control->now.choice, j) / h);

    if (report->errors[j] < 0 || ratio <= needed) continue;
    if (j == GLM_MAX_BDF && report->price >= GLM_CHEAP && report->explicitness * ratio > MILD) continue;
    needed = best = ratio;
    *member       = j;
  }
  return best;
}

static PetscReal MultistepRatio(GLMControl *control, const GLMReport *report, const GLMLimits *limits)
{
  GLMPace        *pace     = &control->now.pace;
  const PetscBool dear     = (PetscBool)(report->price >= GLM_CHEAP);
  const PetscInt  interval = 2 + (PetscInt)PetscMin(report->price / 8, 8); /* steps between looks at the other orders */
  PetscInt        member   = pace->member;
  const PetscReal best     = BestOrder(control, report, limits, pace->h, pace->peak, &member);
  const PetscReal most     = PetscMin(limits->maxRatio, PetscPowReal(STRETCH, 1 / (PetscReal)control->members[member].p));
  PetscReal       ratio    = PetscMin(best, most);

  if (pace->error > 1 && limits->shortest >= pace->h) return 1; /* the user's least step: no order does better */
  if (pace->error > GLM_ALARM && !(dear && pace->hold && pace->error < 1)) {
    /* A rough mode at a high order is that order's instability. Where matrices are dear, one bold cut beats several small ones. */
    if (report->roughness >= GLM_ROUGH && pace->member > 3) member = pace->member - 1;
    ratio = PetscMin(ratio, 1) * (dear ? MARGIN : 1);
  } else if (limits->proposed < 1 && pace->error < 0.1) ratio = limits->proposed; /* the adaptor has its own reasons */
  else if (pace->hold && (ratio < most || pace->hold >= control->members[member].p - 1)) return 1;
  else if (!Pays(pace, report, limits, 1, (PetscReal)interval, ratio, most) && !(limits->maxRatio < MIN_GROWTH && ratio > 1)) {
    pace->hold = interval;
    return 1;
  }
  pace->next = member;
  return ratio;
}

/* From a start to a multistep method, whose steps are a p-th as long. If one fits, that for which the start's matrix serves. */
static PetscReal FirstMultistepRatio(GLMControl *control, const GLMLimits *limits, PetscBool dear)
{
  const GLMPace    *pace = &control->now.pace;
  const GLMTableau *tab  = &control->members[pace->next];
  const PetscReal   p = (PetscReal)tab->p, free = 1 / (p * tab->A[GLM_IMPLICIT][0][0]);
  const PetscReal   constant = control->members[0].estimateConstant * PetscPowRealInt(p, tab->p);
  const PetscReal   ratio    = PetscMin(Ideal(limits, 2 * pace->error / constant, tab->p) / p, limits->maxRatio);

  return pace->layers ? 1 : (ratio > free && ratio < (dear ? 10 : 2) * free ? free : ratio);
}

/* Equal steps to the next output time spare the two uneven ones that would otherwise come before it. */
static PetscReal Even(const GLMLimits *limits, PetscReal h, PetscReal next, PetscBool mayChange)
{
  const PetscReal steps = PetscCeilReal(limits->remaining / next * (1 - 1e-9));

  if (steps >= 1 && steps < 1e6 && (next != h || steps <= 2 || (mayChange && steps <= GLM_HOLD_NEVER))) next = limits->remaining / steps;
  if (steps > 1 && PetscAbsReal(next - h) <= 1e-9 * h) next = h;
  return PetscMin(PetscMax(next, limits->shortest), limits->remaining > 0 ? limits->remaining : PETSC_MAX_REAL);
}

/* After GLMControlCommit(): the next step; the member to take it is left in the pace. */
PetscErrorCode GLMControlAccepted(GLMControl *control, const GLMPlan *plan, const GLMReport *report, const GLMLimits *limits,
                                  PetscReal *next)
{
  GLMPace        *pace   = &control->now.pace;
  const GLMFamily family = control->members[pace->next].family;
  const PetscReal h      = pace->h;
  PetscReal       ratio;

  PetscFunctionBegin;
  if (family == GLM_GENERAL) PetscCall(GeneralRatio(control, limits, &ratio));
  else if (plan->restart) ratio = FirstMultistepRatio(control, limits, (PetscBool)(report->price >= GLM_CHEAP));
  else if (family != control->members[pace->member].family) ratio = 1 / (PetscReal)control->members[pace->next].p;
  else if (2 * h < pace->wanted && report->error < GLM_ALARM) ratio = pace->wanted / h; /* a step cut short tells little */
  else ratio = family == GLM_MULTISTEP ? MultistepRatio(control, report, limits) : OneStepRatio(control, report, limits);
  *next = ratio * h;
  if (control->automatic && !plan->restart) {
    if (report->error > GLM_ALARM && (ratio < 1 || pace->next != pace->member))
      GLMChoiceShrinking(&control->now.choice, pace->member, h, report);
    GLMChoiceReview(control, report, limits, plan->identity, next);
  }
  if (control->automatic) GLMChoiceAvoidWaves(control, report, limits, plan->identity, next);
  if (pace->next != pace->member && !plan->restart && !control->why) control->why = "it allows a longer step";
  pace->wanted = *next = PetscMin(*next, limits->longest);
  *next                = Even(limits, h, *next, (PetscBool)(!pace->hold && family == GLM_GENERAL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The step for another try, after so many. Each shortens it more boldly, since PETSc allows only ten by default. */
PetscReal GLMControlRejected(GLMControl *control, const GLMPlan *plan, const GLMReport *report, const GLMLimits *limits,
                             PetscInt rejections)
{
  GLMPace        *pace   = &control->now.pace;
  const GLMFamily family = control->members[plan->member].family;
  const PetscInt  order  = GLMControlErrorOrder(control, plan);
  const PetscReal ideal  = Ideal(limits, report->error, order);
  PetscReal       ratio  = (family == GLM_ONE_STEP ? 1 : MARGIN) * PetscMin(limits->proposed, 1);

  /* A start's error falls more slowly than its order says, and one that barely passes is a poor base. */
  if (plan->restart)
    ratio = PetscMin(ratio, PetscMax(START_SHRINKING, PetscPowReal(START_TARGET / report->error, 1 / ((PetscReal)order - 0.5))));
  else if (control->automatic && GLMChoiceGivesUp(control, ideal, &ratio)) ratio /= plan->h;
  else if (control->automatic) {
    if (!rejections) GLMChoiceShrinking(&control->now.choice, plan->member, plan->h, report);
    if (family == GLM_MULTISTEP && rejections >= 3) pace->next = PetscMin(plan->member, 2);
    else if (family == GLM_MULTISTEP && plan->member > 4 && report->roughness >= GLM_ROUGH) pace->next = plan->member - 1;
  }
  if (rejections >= 3) ratio = PetscMin(ratio, PetscPowRealInt(0.1, rejections - 2));
  pace->wanted = 0;
  return PetscMin(Even(limits, 0, PetscMin(ratio * plan->h, limits->longest), PETSC_TRUE), PetscMax(ratio * plan->h, limits->shortest));
}

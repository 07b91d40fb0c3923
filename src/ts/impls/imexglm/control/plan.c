/*
  How to take a step of a given size, whoever chose it. A new h at every step makes a general method unstable, so a change is
  followed by a hold whose length comes from the tableau, and a change that comes too early or is too large restarts the method.
*/
#include "control.h"

#define UNWATCHED_GROWTH     2.0   /* a larger one is stable too, but amplifies errors in a way that only error control would notice */
#define MAX_OCTAVES_OF_NOISE 7     /* of ratio^p */
#define LEEWAY               0.025 /* octaves by which evening out the steps may exceed a ratio */
#define NEAR_FLOOR           1e3   /* within this factor of its floor, a step may still be at the same jump */
#define MAX_EXTRAPOLATION    1e7   /* by which a multistep method may amplify roundoff, which its estimate does not count */
#define RESCALED_TRIES       3     /* after this many rejections the history itself is in doubt */

void GLMControlSetUp(GLMControl *control, const GLMTableau *tab, PetscBool automatic)
{
  control->members[0] = *tab;
  for (PetscInt k = 1; k <= GLM_MAX_BDF; k++) GLMTableauSetBDF(&control->members[k], k);
  GLMTableauSetRungeKutta(&control->members[GLM_RUNGE_KUTTA]);
  for (PetscInt i = 0; i <= 2 * GLM_HOLD_BINS; i++) control->holds[i] = 0;
  control->automatic = automatic;
  control->now = control->before = (GLMState){0};
}

/* The history is gone. What was learnt of the problem is kept if the same run is `continued`. */
void GLMControlLose(GLMControl *control, PetscBool adaptive, PetscBool continued)
{
  GLMState *now = &control->now;

  GLMChoiceLose(&now->choice, adaptive);
  if (continued) now->pace = (GLMPace){.member = now->pace.member, .next = now->pace.next, .lost = now->pace.lost};
  else *now = (GLMState){.pace.next = control->automatic && adaptive ? control->members[0].p : 0, .choice.brief = now->choice.brief};
}

/* GLMHold() on a grid: half octaves from 1/16 to 1, quarter octaves from there to 4. */
static PetscErrorCode Hold(GLMControl *control, PetscReal ratio, PetscInt *hold)
{
  const PetscReal octaves = PetscLog2Real(ratio);
  const PetscReal index =
      ratio < 1 ? PetscMax(PetscFloorReal(2 * octaves), -GLM_HOLD_BINS) : PetscMax(PetscCeilReal(4 * (octaves - LEEWAY)), 1);

  PetscFunctionBegin;
  *hold = GLM_HOLD_NEVER;
  if (index <= GLM_HOLD_BINS) {
    PetscInt *cached = &control->holds[GLM_HOLD_BINS + (PetscInt)index];

    if (!*cached) PetscCall(GLMHold(&control->members[0], PetscPowReal(2, index / (ratio < 1 ? 2 : 4)), cached));
    *hold = *cached;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ratio that lengthens member 0's step fastest, holds included. It multiplies roundoff by its p-th power, so that is bounded too. */
PetscErrorCode GLMControlMaxRatio(GLMControl *control, PetscReal *ratio)
{
  const PetscReal octaves[] = {0.25, 0.5, 1, 1.5, 2};
  PetscReal       fastest   = 0;

  PetscFunctionBegin;
  *ratio = 1;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(octaves) && octaves[k] * (PetscReal)control->members[0].p <= MAX_OCTAVES_OF_NOISE; k++) {
    PetscInt hold;

    PetscCall(Hold(control, PetscPowReal(2, octaves[k]), &hold));
    if (hold == GLM_HOLD_NEVER) break;
    if (octaves[k] / (PetscReal)hold <= fastest) continue;
    fastest = octaves[k] / (PetscReal)hold;
    *ratio  = PetscPowReal(2, octaves[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The estimate of the planned step is proportional to this power of h. */
PetscInt GLMControlErrorOrder(const GLMControl *control, const GLMPlan *plan)
{
  const GLMTableau *tab = &control->members[plan->member];

  return tab->p + (tab->family == GLM_MULTISTEP && plan->member);
}

/* The least that the planned step costs, in solves; with no g, evaluations stand for them. */
PetscInt GLMControlSolves(const GLMControl *control, const GLMPlan *plan)
{
  const GLMTableau *tab = &control->members[plan->member];

  return plan->restart ? tab->p * tab->p : tab->s - (tab->family == GLM_ONE_STEP ? 2 : 0);
}

/* The member that was decided on, or the nearest that can step here. The one-step pair goes on until its steps make a history. */
static PetscInt Member(const GLMControl *control, const GLMSituation *situation)
{
  const PetscInt next = control->now.pace.next;

  if (!control->automatic || next == 0) return 0;
  if (situation->identity && (next == GLM_RUNGE_KUTTA || (control->now.pace.member == GLM_RUNGE_KUTTA && situation->order < next)))
    return GLM_RUNGE_KUTTA;
  return situation->adaptive ? PetscMax(1, PetscMin(PetscMin(next, GLM_MAX_BDF), situation->order)) : 0;
}

/* After a change that came early, must the next one restart? One start does not damp what a program's cuts have stirred up. */
static PetscBool Strains(const GLMSituation *situation, PetscBool restart, PetscReal ratio, PetscInt hold)
{
  return (PetscBool)(situation->adaptive && (restart ? ratio < 1 && !situation->rejections : hold > 1));
}

/* A change of h within one member. Under error control a multistep method may change it at any time, as a one-step method always may. */
static PetscErrorCode Change(GLMControl *control, const GLMSituation *situation, GLMPlan *plan)
{
  const GLMTableau *tab      = &control->members[plan->member];
  const GLMPace    *last     = &control->now.pace;
  GLMPace          *pace     = &plan->state.pace;
  const PetscReal   ratio    = plan->h / last->h;
  PetscReal         maxRatio = 1;
  PetscInt          hold     = tab->family == GLM_MULTISTEP ? tab->p : 1;

  PetscFunctionBegin;
  if (tab->family == GLM_GENERAL ? situation->external || last->member == 0 : (tab->family == GLM_MULTISTEP && !situation->adaptive)) {
    if (ratio > 1) PetscCall(GLMControlMaxRatio(control, &maxRatio));
    if (!situation->adaptive) maxRatio = PetscMin(maxRatio, UNWATCHED_GROWTH);
    PetscCall(Hold(control, ratio, &hold));
    /* One early shortening after a rejection is left to error control, if that would see its harm in every unknown. */
    plan->restart  = (PetscBool)(hold == GLM_HOLD_NEVER || PetscLog2Real(ratio / maxRatio) > LEEWAY || last->strained ||
                                (last->hold && (!situation->rejections || !situation->adaptive || situation->partial)));
    pace->strained = (PetscBool)(last->hold && Strains(situation, plan->restart, ratio, hold));
    if (plan->restart) PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (last->member == plan->member && situation->adaptive)
    pace->peak = pace->error = last->error * PetscPowRealInt(ratio, GLMControlErrorOrder(control, plan));
  /* A multistep method is stable without a hold. A program that keeps cutting its step would never let one end, or a longer step pay. */
  if (tab->family == GLM_MULTISTEP && situation->adaptive && !situation->rejections && last->hold && last->wanted >= last->h) {
    hold       = last->hold;
    pace->lost = last->lost;
  }
  pace->hold = hold - 1;
  /* With the shift of equal steps, the error of the first uneven one falls only in proportion to h. */
  plan->tailored =
      (PetscBool)(tab->family == GLM_MULTISTEP && situation->adaptive && (situation->rejections || situation->price < GLM_CHEAP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Can this member not go on from the history as it is? */
static PetscBool NeedsStart(const GLMControl *control, const GLMSituation *situation, PetscInt member)
{
  const GLMPace *last = &control->now.pace;
  const PetscInt p    = control->members[member].p;
  PetscReal      weights[GLM_MAX_NODES][GLM_MAX_NODES];

  if (member == GLM_RUNGE_KUTTA) return PETSC_FALSE;
  if (last->h == 0 || last->layers || situation->h <= situation->floor) return PETSC_TRUE; /* there is none worth the name */
  if (last->member != member && !situation->adaptive) return PETSC_TRUE;                   /* nothing would see a poor handover */
  if (member == 0 && (situation->rejections >= RESCALED_TRIES || last->member == GLM_RUNGE_KUTTA)) return PETSC_TRUE;
  if (member == 0 && situation->external) return PETSC_FALSE;
  return (PetscBool)(situation->order < p || !(GLMAmplification(p + 1, situation->past, -situation->h, 0, weights) <= MAX_EXTRAPOLATION));
}

/* In place of a step from the history: a start, or the one-step pair. */
static void BeginAnew(const GLMControl *control, const GLMSituation *situation, GLMPlan *plan)
{
  GLMPace *pace = &plan->state.pace;

  plan->restart =
      (PetscBool) !(control->automatic && situation->identity && GLMChoiceWantsOneStep(&plan->state.choice, situation->adaptive));
  pace->next   = !plan->restart ? GLM_RUNGE_KUTTA : (plan->member ? control->members[0].p : 0);
  plan->member = pace->member = plan->restart ? 0 : GLM_RUNGE_KUTTA;
}

PetscErrorCode GLMControlPlan(GLMControl *control, const GLMSituation *situation, GLMPlan *plan)
{
  const GLMPace  *last   = &control->now.pace;
  const PetscInt  member = Member(control, situation);
  const PetscReal h = situation->h, slip = last->slip + (h - last->h);
  const PetscBool cramped = (PetscBool)(h < NEAR_FLOOR * situation->floor);
  const GLMPace   fresh   = {.h      = h,
                             .wanted = last->wanted,
                             .lost   = last->h == 0 ? last->lost : 0,
                             .forced = cramped ? last->forced : 0,
                             .member = member,
                             .next   = member};
  GLMPace        *pace    = &plan->state.pace;

  PetscFunctionBegin;
  *plan = (GLMPlan){member, h, NeedsStart(control, situation, member), cramped,
                    .state = {fresh, control->now.choice, control->now.guess, control->now.effort}};
  if (!plan->restart && last->member == member && PetscAbsReal(slip) <= situation->roundoff) {
    *pace          = *last;
    pace->slip     = slip;
    pace->hold     = PetscMax(last->hold - 1, 0);
    pace->strained = (PetscBool)(last->strained && pace->hold);
    plan->h        = last->h;
  } else if (!plan->restart && last->h > 0) {
    PetscCall(Change(control, situation, plan));
    /* Without error control, a step that keeps changing is as bad as a solution that does. */
    if (!situation->adaptive && (plan->restart || member == GLM_RUNGE_KUTTA)) GLMChoiceLose(&plan->state.choice, PETSC_FALSE);
  }
  if (situation->rejections) pace->wanted = 0; /* a step that has failed is not taken up again */
  if (plan->restart) BeginAnew(control, situation, plan);
  plan->second = (PetscBool)(plan->member && plan->member <= GLM_MAX_BDF && situation->predictable && !plan->state.guess.pause &&
                             situation->rejections < RESCALED_TRIES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

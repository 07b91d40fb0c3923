/*
  Which family `auto` uses. IMEX-BDF is the cheapest wherever it is stable, but stability cannot be foreseen, only met. So a
  family is tried, and kept if it covers more time per cost than the last; each failed trial makes the next one wait longer.
*/
#include "control.h"

#define BRIEF_COST  50   /* a history that costs less than this has not paid for its start */
#define BRIEF_STEPS 4    /* the same at fixed step */
#define EXPLICIT    0.15 /* f is to blame for it if h times its Lipschitz constant is above this, for each solve of the step */
#define RESOLVED    0.4  /* h times the frequency of the waves in g, up to which IMEX-BDF is safe on them */
#define STIFF_WAVES 2.0  /* and from which they are stiff */
#define UNDER       0.9  /* a ceiling lies this far under the step that failed */
#define FIRST_WAIT  10   /* steps before a ceiling is lifted a little */
#define WINDOW      25   /* the cost over which a rate is measured, beyond two matrices */
#define PROBATION   6    /* windows during which a family must stay ahead of the one that it replaced */
#define PATIENCE    3    /* windows before the first trial; ten times as many while nothing is wrong */
#define AHEAD       1.2  /* a trial begins with a step that would win by this factor */
#define BACKOFF     3    /* the factor on that for each trial */

static PetscReal Brief(PetscBool adaptive)
{
  return adaptive ? BRIEF_COST : BRIEF_STEPS;
}

void GLMChoiceLose(GLMChoice *choice, PetscBool adaptive)
{
  if (choice->life > 0) choice->brief = choice->life < Brief(adaptive) ? choice->brief + 1 : 0;
  choice->life = 0;
}

/* At fixed step, a few short solves in a row should still be the DIMSIM's. */
PetscBool GLMChoiceWantsOneStep(const GLMChoice *choice, PetscBool adaptive)
{
  return (PetscBool)(choice->brief >= (adaptive ? 1 : 2) && choice->life < 2 * Brief(adaptive));
}

static PetscReal Solves(PetscInt member)
{
  return member == 0 ? 4 : (member == GLM_RUNGE_KUTTA ? 5 : 1);
}

/*
  The member must leave the step h. If a rough mode is why, and it failed at no longer a step before, it is hunting around a
  stability limit: stay under that, and for twice as long each time.
*/
void GLMChoiceShrinking(GLMChoice *choice, PetscInt member, PetscReal h, const GLMReport *report)
{
  const PetscReal before = choice->failedAt[member];

  if (report->roughness < GLM_ROUGH) return;
  choice->troubles++;
  choice->limited          = (PetscBool)(report->explicitness > EXPLICIT * Solves(member));
  choice->failedAt[member] = h;
  if (choice->ceiling[member] > 0) choice->ceiling[member] = PetscMin(choice->ceiling[member], UNDER * h);
  if (h < UNDER * before || h > 2 * before) return;
  choice->ceiling[member] = UNDER * PetscMin(h, before);
  choice->wait            = 2 * PetscMax(choice->wait, FIRST_WAIT);
  choice->calm = choice->lift = 0;
}

PetscReal GLMChoiceCeiling(const GLMChoice *choice, PetscInt member)
{
  return choice->ceiling[member] > 0 ? choice->ceiling[member] : PETSC_MAX_REAL / 1e100;
}

/* A limit moves with the solution, so the ceilings are lifted after a calm, ever faster while nothing fails. */
static void LiftCeilings(GLMChoice *choice)
{
  if (choice->wait == 0 || ++choice->calm < choice->wait) return;
  choice->lift = choice->lift > 0 ? choice->lift * choice->lift : 1 / UNDER;
  choice->calm = 0;
  for (PetscInt member = 0; member < GLM_MEMBERS; member++) choice->ceiling[member] *= choice->lift < 2 ? choice->lift : 0;
  if (choice->lift >= 2) choice->wait = choice->lift = 0;
}

/* From IMEX-BDF: the one-step pair, whose explicit part reaches furthest, if f is to blame, and otherwise the A-stable DIMSIM.
   From those, IMEX-BDF, unless the waves would turn by too great a phase in its step. */
static PetscInt Challenger(const GLMControl *control, PetscBool identity, PetscReal phase)
{
  const GLMChoice *choice = &control->now.choice;
  const PetscInt   first  = choice->limited || !choice->troubles ? GLM_RUNGE_KUTTA : 0;

  if (control->members[control->now.pace.next].family != GLM_MULTISTEP) {
    if (phase <= RESOLVED) return control->members[0].p;
    return identity && control->now.pace.next == 0 && phase <= STIFF_WAVES ? GLM_RUNGE_KUTTA : 0;
  }
  if (!identity) return 0;
  return choice->failed == first + 1 ? GLM_RUNGE_KUTTA - first : first;
}

static void Switch(GLMControl *control, PetscInt member, PetscReal h, PetscReal *next, const char why[])
{
  GLMChoice *choice = &control->now.choice;

  control->now.pace.next = member;
  control->why           = why;
  choice->spent = choice->troubles = 0;
  *next                            = PetscMin(h, GLMChoiceCeiling(choice, member));
}

static void GoBack(GLMControl *control, PetscInt failed, PetscReal *next)
{
  GLMChoice *choice = &control->now.choice;

  choice->failed    = failed + 1;
  choice->rivalRate = 0;
  Switch(control, choice->rival, choice->rivalStep, next, "the trial of the last one failed");
}

/* A step was rejected, and would need this ratio. If it was the first of a trial and so far off, the trial ends, with the step *next. */
PetscBool GLMChoiceGivesUp(GLMControl *control, PetscReal ratio, PetscReal *next)
{
  const GLMState *now = &control->now;

  if (now->choice.rivalRate == 0 || now->choice.spent > 0 || ratio > 0.5 || control->members[now->pace.next].family == GLM_MULTISTEP)
    return PETSC_FALSE;
  GoBack(control, now->pace.next, next);
  return PETSC_TRUE;
}

/* IMEX-BDF must not meet waves that it does not resolve. Stiff ones go to the DIMSIM; the one-step pair damps those in between. */
void GLMChoiceAvoidWaves(GLMControl *control, const GLMReport *report, const GLMLimits *limits, PetscBool identity, PetscReal *next)
{
  const GLMPace  *pace   = &control->now.pace;
  const PetscReal phase  = report->frequency * *next;
  const PetscInt  member = phase > STIFF_WAVES || !identity ? 0 : GLM_RUNGE_KUTTA;

  if (control->members[pace->next].family != GLM_MULTISTEP || phase <= RESOLVED) return;
  control->now.choice.rivalRate = 0;
  Switch(control, member, PetscMin(2 * *next, limits->maxRatio * pace->h), next, "g has waves that IMEX-BDF would amplify");
}

/* After each accepted step, with the next one chosen within the family. May choose another family, and its step. */
void GLMChoiceReview(GLMControl *control, const GLMReport *report, const GLMLimits *limits, PetscBool identity, PetscReal *next)
{
  GLMChoice      *choice = &control->now.choice;
  const GLMPace  *pace   = &control->now.pace;
  const PetscReal window = WINDOW + 2 * report->price;
  const PetscBool usual  = (PetscBool)(control->members[pace->next].family == GLM_MULTISTEP && choice->troubles < 2);
  const PetscReal before = choice->rate;
  PetscReal       rate;

  LiftCeilings(choice);
  choice->time += pace->h;
  choice->cost += report->cost;
  choice->spent += report->cost;
  choice->steps++;
  if (choice->cost < window) return;
  rate = choice->rate = (choice->time + choice->steps * *next) / 2 / choice->cost;
  choice->time = choice->cost = choice->steps = 0;
  if (control->why || GLMChoiceWantsOneStep(choice, PETSC_TRUE)) return;
  if (choice->spent > PROBATION * window) choice->rivalRate = 0;
  if (rate < (choice->spent < 2 * window ? 0.7 : 1) * choice->rivalRate) GoBack(control, pace->member, next);
  else if (rate > AHEAD * before && control->members[pace->next].family == GLM_MULTISTEP)
    choice->troubles = 0; /* any challenger would seem to win */
  else if (pace->next == 0 && choice->spent > 2 * window && rate > AHEAD * before && report->frequency * *next <= RESOLVED)
    Switch(control, control->members[0].p, *next / 2, next, "the steps keep growing, so stability is not what limits them");
  else if (choice->spent >= (usual ? 10 : 1) * PetscMax(choice->patience, PATIENCE * window) && limits->horizon > 4 * window * rate) {
    const PetscInt challenger = Challenger(control, identity, report->frequency * AHEAD * *next / Solves(pace->next));

    if (challenger == pace->next) return;
    choice->patience  = BACKOFF * PetscMax(choice->patience, PATIENCE * window);
    choice->rival     = pace->next;
    choice->rivalRate = rate;
    choice->rivalStep = *next;
    Switch(control, challenger, PetscMin(AHEAD * *next / Solves(pace->next) * Solves(challenger), limits->maxRatio * pace->h), next,
           control->members[challenger].family == GLM_MULTISTEP ? "it may be stable now"
                                                                : (challenger ? "f may be limiting the step" : "g may have stiff waves"));
  }
}

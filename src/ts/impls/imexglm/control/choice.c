/*
  Which family `auto` uses. IMEX-BDF is the cheapest wherever it is stable, but stability cannot be foreseen, only met. So a
  family is tried, and kept if it covers more time per cost than the last; each failed trial makes the next one wait longer.
*/
#include "control.h"

#define BRIEF_COST  50   /* a history that costs less than this has not paid for its start */
#define BRIEF_STEPS 4    /* the same at fixed step */
#define ROUGH       0.7  /* differences that fall more slowly belong to a mode that is unstable, or at least unresolved */
#define EXPLICIT    0.15 /* f is to blame for it if h times its Lipschitz constant is above this, for each solve of the step */
#define UNDER       0.9  /* a ceiling lies this far under the step that failed */
#define FIRST_WAIT  10   /* steps before a ceiling is lifted a little */
#define WINDOW      25   /* the cost over which a rate is measured, beyond two matrices */
#define PROBATION   6    /* windows during which a family must stay ahead of the one that it replaced */
#define PATIENCE    3    /* windows before the first trial; ten times as many while nothing is wrong */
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

/* The member must leave the step h. If a rough mode is why, that is a stability limit: stay under it, and longer each time. */
void GLMChoiceShrinking(GLMChoice *choice, PetscInt member, PetscReal h, const GLMReport *report)
{
  if (report->roughness < ROUGH) return;
  choice->troubles++;
  choice->limited         = (PetscBool)(report->explicitness > EXPLICIT * Solves(member));
  choice->wait            = choice->lift > 0 && choice->calm < choice->wait ? 2 * choice->wait : PetscMax(choice->wait, FIRST_WAIT);
  choice->ceiling[member] = UNDER * h;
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
  for (PetscInt member = 0; member < GLM_MEMBERS; member++) choice->ceiling[member] *= choice->lift < 10 ? choice->lift : 0;
  if (choice->lift >= 10) choice->wait = choice->lift = 0;
  else if (choice->lift > 1 / UNDER) choice->wait = PetscMax(choice->wait / 2, FIRST_WAIT);
}

/* From IMEX-BDF: the one-step pair, whose explicit part reaches furthest, if f is to blame, and otherwise the A-stable DIMSIM. */
static PetscInt Challenger(const GLMControl *control, PetscBool identity)
{
  const GLMChoice *choice = &control->now.choice;
  const PetscInt   first = choice->limited || !choice->troubles ? GLM_RUNGE_KUTTA : 0;

  if (control->members[control->now.pace.next].family != GLM_MULTISTEP) return control->members[0].p;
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

/* After each accepted step, with the next one chosen within the family. May choose another family, and its step. */
void GLMChoiceReview(GLMControl *control, const GLMReport *report, const GLMLimits *limits, PetscBool identity, PetscReal *next)
{
  GLMChoice      *choice = &control->now.choice;
  const GLMPace  *pace   = &control->now.pace;
  const PetscReal window = WINDOW + 2 * report->price;
  const PetscBool usual  = (PetscBool)(control->members[pace->next].family == GLM_MULTISTEP && choice->troubles < 2);
  PetscReal       rate;

  LiftCeilings(choice);
  choice->time += pace->h;
  choice->cost += report->cost;
  choice->spent += report->cost;
  choice->steps++;
  if (choice->cost < window) return;
  rate         = (choice->time + choice->steps * *next) / 2 / choice->cost;
  choice->time = choice->cost = choice->steps = 0;
  if (control->why || GLMChoiceWantsOneStep(choice, PETSC_TRUE)) return;
  if (choice->spent > PROBATION * window) choice->rivalRate = 0;
  if (rate < (choice->spent < 2 * window ? 0.7 : 1) * choice->rivalRate) {
    choice->failed    = pace->member + 1;
    choice->rivalRate = 0;
    Switch(control, choice->rival, choice->rivalStep, next, "the trial of the last one failed");
  } else if (choice->spent >= (usual ? 10 : 1) * PetscMax(choice->patience, PATIENCE * window) && limits->horizon > 4 * window * rate) {
    const PetscInt challenger = Challenger(control, identity);

    choice->patience  = BACKOFF * PetscMax(choice->patience, PATIENCE * window);
    choice->rival     = pace->next;
    choice->rivalRate = rate;
    choice->rivalStep = *next;
    Switch(control, challenger, PetscMin(1.2 * *next / Solves(pace->next) * Solves(challenger), limits->maxRatio * pace->h), next,
           control->members[challenger].family == GLM_MULTISTEP ? "it may be stable now" : (challenger ? "f may be limiting the step" : "g may have stiff waves"));
  }
}

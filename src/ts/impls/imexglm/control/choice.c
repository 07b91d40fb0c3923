/*
  What `auto` steps with. It is IMEX-BDF, with a second guess of f where that pays; but the DIMSIM while g has stiff waves, and
  the one-step pair while the history keeps being lost.
*/
#include "control.h"

#define BRIEF_COST  50   /* a history that costs less than this has not paid for its start */
#define BRIEF_STEPS 4    /* the same at fixed step */
#define LEAST_BLEND 0.1  /* a second guess that gets less weight is not worth its evaluation */
#define LEAST_SHARE 0.02 /* nor one where f makes less than this of the error */
#define EXACT       1e-6 /* nor one this much better than the first: f does not depend on u */
#define IDLE        8    /* after so many such steps in a row it pauses for as many, and at most for twice that */
#define STIFF       2.0 /* h times the frequency of the waves, beyond which the DIMSIM's four solves cover more than IMEX-BDF's safe steps */
#define RETURN      0.9 /* the DIMSIM is left only this far under that */
#define STRIDE      2   /* the DIMSIM's step for a given tolerance, over IMEX-BDF's */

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

/* The blend goes half way to the fit, since one step's fit is noisy and the blend decides stability. */
static void ReviewGuess(GLMGuess *guess, const GLMReport *report)
{
  const GLMGuessReport *fit = &report->fit;

  guess->blend = (guess->blend + (fit->blend > 0 ? PetscMin(fit->blend, 1) : 0)) / 2;
  guess->idle  = !fit->dear && fit->blend > LEAST_BLEND && fit->first > LEAST_SHARE * report->error && fit->second > EXACT * fit->first
                     ? 0
                     : PetscMin(guess->idle + 1, 2 * IDLE);
  if (guess->idle >= IDLE) guess->pause = guess->idle;
}

/* The planned step, and those after it, are to do without the second guess. */
void GLMChoicePause(GLMPlan *plan)
{
  plan->second            = PETSC_FALSE;
  plan->state.guess.pause = 2 * IDLE;
}

/* The step has been accepted. */
void GLMChoiceCommit(GLMControl *control, const GLMPlan *plan, const GLMReport *report, PetscBool adaptive)
{
  GLMState *now = &control->now;

  if (plan->second) ReviewGuess(&now->guess, report);
  else now->guess.pause = PetscMax(now->guess.pause - 1, 0);
  if (!adaptive) now->choice.life += !now->pace.layers;
  else now->choice.life += plan->restart ? PetscMin(report->cost, BRIEF_COST / 2.0) : report->cost; /* a dear start is no long life */
  if (now->pace.member != GLM_RUNGE_KUTTA || GLMChoiceWantsOneStep(&now->choice, adaptive)) return;
  now->choice.brief = 0;
  now->pace.next    = adaptive ? control->members[0].p : 0;
  control->why      = "the history lasts again";
}

/*
  h times the typical frequency of the waves, up to which IMEX-BDF is safe on them. Orders 1 and 2 are A-stable. 3 and 4 amplify
  every wave, but only slowly. 5 and 6 are stable up to 0.7, and the highest frequency is about 1.4 times the typical one.
*/
PetscReal GLMChoiceWaveLimit(PetscInt order)
{
  return order <= 2 ? PETSC_INFINITY : (order <= 4 ? 0.25 : 0.5);
}

/*
  After IMEX-BDF has looked at its orders, `free` is the step that they would allow without waves, and otherwise 0. An A-stable
  order damps waves that are under the tolerance, and is left to it for as long as its step grows, or they limit every order.
*/
void GLMChoiceHeedWaves(GLMControl *control, const GLMReport *report, const GLMLimits *limits, PetscReal free, PetscReal *next)
{
  GLMPace        *pace    = &control->now.pace;
  const PetscBool limited = (PetscBool)(free < STRIDE * *next && report->frequency * *next < STIFF);
  const PetscBool damping = (PetscBool)(pace->next <= 2 && (*next > pace->h || limited));

  if (pace->next == 0 && !pace->hold && report->frequency * *next < RETURN * STIFF) {
    pace->next   = control->members[0].p;
    control->why = "it resolves any waves in g";
    *next /= (PetscReal)control->members[0].s;
  } else if (report->frequency * free > STIFF && !damping) {
    pace->next   = 0;
    control->why = "g has waves that IMEX-BDF would amplify";
    *next        = PetscMin(STRIDE * free, limits->maxRatio * pace->h);
  }
}

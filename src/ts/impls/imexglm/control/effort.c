/*
  What a Krylov method's iterations say about the step. Where they rise faster than the step, a shorter one gets there sooner. A
  step is compared with the cheapest lately, and if it has proved dearer it is barred, until twenty times its waste has been spent.
  So asking again costs a twentieth at most; and a bar ends at once if the shorter step is dearer still. Costs are in iterations,
  and rates for one solve a step, since how many a step takes varies with the stage solver's checks and not with its length.
*/
#include "control.h"

#define OVERHEAD 4    /* all else that goes with a solve; where the iterations are no more, half the step cannot be cheaper */
#define NOISE    1.25 /* a step that is dearer by less wastes nothing */
#define TRIFLE   20   /* a waste that is not worth a change */
#define REPAID   20   /* times the waste */
#define SUSPECT  60   /* a first step that takes more is compared with a shorter one */
#define HOPELESS 3    /* a solve is given up at so many times the cheapest's cost, but not before SUSPECT */

static void Bar(GLMEffort *effort, PetscReal h, PetscReal rate, PetscReal longest, PetscReal waste)
{
  *effort = (GLMEffort){h, rate, .longest = longest, .debt = REPAID * waste};
}

/* The planned step has been accepted. A start pays towards the debt too, but its cost does not compare. */
void GLMEffortCommit(GLMEffort *effort, const GLMPlan *plan, const GLMReport *report)
{
  const PetscReal h = plan->h, solves = PetscMax(report->solves, 1), cost = report->iterations / solves + OVERHEAD;

  effort->debt = PetscMax(effort->debt - solves * cost, 0);
  if (plan->restart) return;
  if (effort->h > effort->longest && cost / h > effort->rate) effort->debt = 0;
  if (cost <= 2 * OVERHEAD || cost / h <= effort->rate || h < effort->h || effort->rate == 0) {
    effort->rate  = (effort->rate == 0 ? PetscMin(cost, SUSPECT) : cost) / h;
    effort->h     = h;
    effort->waste = 0;
    return;
  }
  effort->waste = PetscMax(effort->waste + solves * (cost - NOISE * effort->rate * h), 0);
  if (effort->waste > TRIFLE + report->price * effort->rate * effort->h)
    Bar(effort, h, cost / h, PetscMin(effort->h, h / 2), effort->waste);
}

/* Another family of methods steps from now on, whose costs do not compare. */
void GLMEffortForget(GLMEffort *effort)
{
  if (effort->rate > 0) effort->rate = PETSC_INFINITY;
}

/*
  The Krylov method has failed on a step h, which so costs at least these iterations. Under a bar, at a length that has served or is
  shorter than the last that failed, the length is not the cause.
*/
void GLMEffortFail(GLMEffort *effort, PetscReal h, PetscReal iterations)
{
  Bar(effort, h, iterations / h, h / 2, effort->debt > 0 && h <= effort->h ? 0 : iterations + TRIFLE);
}

PetscReal GLMEffortLongest(const GLMEffort *effort)
{
  return effort->debt > 0 ? effort->longest : PETSC_INFINITY;
}

/* The iterations after which a solve for a step h is better given up; or 0 if there is nothing to compare with. */
PetscReal GLMEffortBudget(const GLMEffort *effort, PetscReal h)
{
  return effort->h > 0 && h >= effort->h ? PetscMax(HOPELESS * effort->rate * h, SUSPECT) : 0;
}

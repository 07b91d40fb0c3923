/* The next step and the next method: numbers in, a decision out. It knows no vector and no clock, so all ranks and all runs agree. */
#pragma once

#include "method/method.h"

#pragma GCC visibility push(hidden)

/* The members that `auto` moves among. Member 0 is the named method, or for `auto` the DIMSIM; member k is IMEX-BDF of order k. */
#define GLM_MAX_BDF     6
#define GLM_RUNGE_KUTTA (GLM_MAX_BDF + 1)
#define GLM_MEMBERS     (GLM_MAX_BDF + 2)
#define GLM_HOLD_BINS   8 /* for ratios under 1, and as many over it */

/* A matrix that costs fewer solves than this is not worth saving at the expense of a step. */
#define GLM_CHEAP 6

/* What the step size rule remembers. */
typedef struct {
  PetscReal h;           /* of the last accepted step, or 0 if the history is new */
  PetscReal slip;        /* the roundoff-sized changes of h that were ignored, summed */
  PetscReal error, peak; /* the last weighted error or roughness, and a fading maximum of the recent ones, for this h */
  PetscReal wanted;      /* the step that was chosen before an output time cut it short */
  PetscReal lost;        /* the solves that a longer step would have saved by now */
  PetscInt  hold;        /* equal steps still owed for the last change */
  PetscInt  layers;      /* the starts in a row that crossed a stiff layer, or 0 if the history can be built on */
  PetscInt  forced;      /* the steps accepted beyond the tolerance since h was last well above its floor */
  PetscInt  member;      /* that took the last step */
  PetscInt  next;        /* that is to take the next */
  PetscBool strained;    /* the last change came before the previous hold was over, and another would restart */
} GLMPace;

/* How long histories have lasted. Costs are in linear solves, a new matrix counting as its price. */
typedef struct {
  PetscReal life;  /* the cost of this one so far; at fixed step, its steps */
  PetscInt  brief; /* how many in a row were lost before they had paid for their start */
} GLMChoice;

/* IMEX-BDF's second guess of f. */
typedef struct {
  PetscReal blend;
  PetscInt  idle;  /* steps in a row at which it has not paid */
  PetscInt  pause; /* steps that are still to do without it */
} GLMGuess;

/* What the linear solver's iterations have shown. */
typedef struct {
  PetscReal h, rate;       /* the step that has lately cost least for each unit of time, and that cost; 0 before the first */
  PetscReal waste;         /* of the steps since */
  PetscReal longest, debt; /* no longer step is taken until so much has been spent */
} GLMEffort;

typedef struct {
  GLMPace   pace;
  GLMChoice choice;
  GLMGuess  guess;
  GLMEffort effort;
} GLMState;

typedef struct {
  GLMTableau  members[GLM_MEMBERS];
  PetscBool   automatic;
  GLMState    now, before;                  /* a rollback goes back to `before` */
  PetscInt    holds[2 * GLM_HOLD_BINS + 1]; /* GLMHold() of member 0, and 0 until needed */
  const char *why;                          /* the last decision changed the member for this reason */
} GLMControl;

/* Where a step is about to be tried. */
typedef struct {
  PetscReal h, floor, roundoff;  /* as asked for; the least that the clock resolves; a change of h that is only the clock's */
  PetscReal price;               /* of a matrix */
  PetscReal past[GLM_MAX_NODES]; /* how long ago the past solutions were */
  PetscInt  rejections;
  PetscInt  order;       /* the highest that the past solutions support */
  PetscBool external;    /* there are external vectors */
  PetscBool adaptive;    /* the error is controlled */
  PetscBool partial;     /* but not that of every unknown */
  PetscBool identity;    /* the mass matrix is the identity, which the one-step pair needs */
  PetscBool predictable; /* f is a slope, there is a solve to save, and no bound for a prediction to cross */
} GLMSituation;

typedef struct {
  PetscInt  member;
  PetscReal h;
  PetscBool restart;  /* it is a start */
  PetscBool cramped;  /* near the floor, where a shorter step would have to be a start too */
  PetscBool tailored; /* IMEX-BDF is to fit its shift to the change of step, at the price of one more matrix */
  PetscBool second;   /* it is to make a second guess of f */
  GLMState  state;    /* after the step, if it is accepted */
} GLMPlan;

/* How the guesses of f have fared. */
typedef struct {
  PetscReal blend;         /* that would have been best */
  PetscReal first, second; /* h times their weighted errors */
  PetscReal gain;          /* the error of the blend used, over the first's; at most 1 */
  PetscBool dear;          /* f takes more flops than the rest of the step, so the guess adds over half; it saves a quarter as a rule */
} GLMGuessReport;

/* What a step has shown. The other orders' errors are -1 where the history is too short, or GLMControlIsCurious() did not ask for them. */
typedef struct {
  PetscReal      error, cost, price;      /* weighted; of this step and its rejected tries; of a matrix */
  PetscReal      solves, iterations;      /* of this try alone: linear solves, and the Krylov method's iterations */
  PetscReal      smooth;                  /* of a start, the part of its error that is the solution's own */
  PetscReal      roughness;               /* of a general method's stages at fixed step: their weighted highest difference; otherwise 0 */
  PetscBool      curved;                  /* the method could amplify that until F is far from linear in the slope */
  PetscReal      frequency;               /* of the waves in g, or 0 */
  PetscBool      layer;                   /* a start crossed one, or a kink */
  PetscBool      projected;               /* or put a tangent onto the constraints */
  PetscReal      errors[GLM_MAX_BDF + 1]; /* that IMEX-BDF of each order would have */
  GLMGuessReport fit;
} GLMReport;

/* What the adaptor and the output times allow. */
typedef struct {
  PetscReal proposed, safety, maxRatio; /* the adaptor's ratio, its safety factor, and the most that it would ever propose */
  PetscReal shortest, longest;
  PetscReal remaining, horizon; /* to the next time at which a step must end, and to the final time */
} GLMLimits;

/* plan.c */
void           GLMControlSetUp(GLMControl *control, const GLMTableau *tab, PetscBool automatic);
void           GLMControlLose(GLMControl *control, PetscBool adaptive, PetscBool continued);
PetscErrorCode GLMControlMaxRatio(GLMControl *control, PetscReal *ratio);
PetscErrorCode GLMControlPlan(GLMControl *control, const GLMSituation *situation, GLMPlan *plan);
PetscInt       GLMControlErrorOrder(const GLMControl *control, const GLMPlan *plan);
PetscInt       GLMControlSolves(const GLMControl *control, const GLMPlan *plan);

/* pace.c */
PetscBool      GLMControlIsCurious(const GLMControl *control, const GLMPlan *plan, const GLMReport *report);
PetscBool      GLMControlSeesRise(const GLMControl *control, const GLMPlan *plan, const GLMReport *report);
PetscBool      GLMControlSeesKink(const GLMControl *control, const GLMPlan *plan, const GLMReport *report);
void           GLMControlCommit(GLMControl *control, const GLMPlan *plan, const GLMReport *report, PetscBool adaptive);
PetscErrorCode GLMControlAccepted(GLMControl *control, const GLMPlan *plan, const GLMReport *report, const GLMLimits *limits,
                                  PetscReal *next);
PetscReal      GLMControlRejected(GLMControl *control, const GLMPlan *plan, const GLMReport *report, const GLMLimits *limits,
                                  PetscInt rejections);

/* effort.c */
void      GLMEffortCommit(GLMEffort *effort, const GLMPlan *plan, const GLMReport *report);
void      GLMEffortForget(GLMEffort *effort);
void      GLMEffortFail(GLMEffort *effort, PetscReal h, PetscReal iterations);
PetscReal GLMEffortLongest(const GLMEffort *effort);
PetscReal GLMEffortBudget(const GLMEffort *effort, PetscReal h);

/* choice.c */
PetscBool GLMChoiceWantsOneStep(const GLMChoice *choice, PetscBool adaptive);
void      GLMChoiceLose(GLMChoice *choice, PetscBool adaptive);
void      GLMChoicePause(GLMPlan *plan);
void      GLMChoiceCommit(GLMControl *control, const GLMPlan *plan, const GLMReport *report, PetscBool adaptive);
PetscReal GLMChoiceWaveLimit(PetscInt order);
void      GLMChoiceHeedWaves(GLMControl *control, const GLMReport *report, const GLMLimits *limits, PetscReal free, PetscReal *next);

#pragma GCC visibility pop

/* One step on top of a history: a start, or a method's stages. The equations are a few callbacks. */
#pragma once

#include "history/history.h"

#pragma GCC visibility push(hidden)

/* Times are fractions theta of the step. A callback clears *ok if the step cannot go on. */
typedef struct {
  void     *context;
  PetscBool has[GLM_PARTS];
  PetscErrorCode (*begin)(void *context, PetscReal theta);
  /* Y = Z + g(Y)/shift, from the guess in Y or failing that from `safe`, which is an earlier value */
  PetscErrorCode (*solve)(void *context, PetscReal theta, PetscReal shift, GLMPair Z, Vec safe, Vec Y);
  /* The same by one iteration, so that the equations are evaluated at the guess alone */
  PetscErrorCode (*correct)(void *context, PetscReal theta, PetscReal shift, GLMPair Z, Vec safe, Vec Y);
  /* f(Y), or for an identity mass matrix g(Y) */
  PetscErrorCode (*evaluate)(void *context, PetscInt part, PetscReal theta, Vec Y, GLMPair *slope, PetscBool *ok);
  PetscErrorCode (*end)(void *context, PetscReal theta, PetscInt stage, Vec Y, PetscBool *ok);
  PetscErrorCode (*admit)(void *context, PetscReal theta, Vec Y, PetscBool *inside); /* the functions' domain */
  /* v becomes about what the last solve would leave of it, were it added to Z */
  PetscErrorCode (*damp)(void *context, Vec v);
} GLMEquations;

typedef struct {
  GLMEquations equations;
  GLMHistory  *history;
  GLMScale     scale;
  PetscBool    adaptive;
  PetscBool    exacting;  /* member 0 follows the start: its estimate or its steps amplify what the sweeps leave */
  PetscBool    recorded;  /* derivatives will need all the sweeps of its order, even where the solution is at rest */
  PetscBool    refusable; /* a start whose error is too large will be rejected, and need not be finished */
  PetscReal    delay;     /* of a start's first time, over the step */
} GLMStepper;

/* What a start has found. */
typedef struct {
  PetscReal error;  /* weighted, under error control */
  PetscReal smooth; /* the part of that which is the solution's own, and which later steps will have too */
  PetscReal offset; /* the part which lies at the very beginning; it comes in as that of the last try, or 0 */
  PetscBool layer;  /* it crossed a stiff layer, so the next step should be a start too */
} GLMStartReport;

/* stages.c */
PetscErrorCode GLMStageSolve(GLMStepper *stepper, PetscReal theta, PetscReal diagonal, GLMPair Z, Vec safe, Vec *Y);
PetscErrorCode GLMStageFinish(GLMStepper *stepper, PetscReal theta, PetscInt stage, Vec Y, GLMPair *f, PetscBool *ok);
PetscErrorCode GLMStages(GLMStepper *stepper, PetscReal from, PetscReal length, PetscBool *ok);

/* secondguess.c */
/* The best blend, and the weighted norms of f - s_0, f - s_1 and f - s. */
typedef struct {
  PetscReal blend, first, second, blended;
} GLMFit;

PetscErrorCode GLMStageWithSecondGuess(GLMStepper *stepper, PetscReal blend, PetscReal sums[GLM_FIT], PetscBool *ok);
GLMFit         GLMFitSecondGuess(const PetscReal sums[GLM_FIT], PetscReal blend);

/* estimate.c */
PetscErrorCode GLMEstimate(GLMStepper *stepper, PetscReal fit[GLM_FIT], PetscReal *error);
PetscErrorCode GLMEstimateDamped(GLMStepper *stepper, PetscReal *error);
PetscErrorCode GLMEstimateOrders(GLMStepper *stepper, PetscInt highest, PetscReal gain, PetscReal errors[]);

/* collocation.c */
PetscErrorCode GLMCollocate(GLMStepper *stepper, PetscReal *change, PetscBool *moved, PetscBool *ok);
PetscErrorCode GLMCrossedLayer(GLMStepper *stepper, GLMScale *scale, PetscReal *offset, PetscBool *layer);
PetscErrorCode GLMHighestDifference(GLMStepper *stepper, GLMScale *scale, PetscReal *norm);

/* start.c, paperstart.c */
PetscErrorCode GLMStart(GLMStepper *stepper, const GLMTableau *tab, PetscReal h, GLMStartReport *report, PetscBool *ok);
PetscErrorCode GLMPaperStart(GLMStepper *stepper, PetscInt p, PetscReal h, PetscReal ratio, PetscBool *ok);

#pragma GCC visibility pop

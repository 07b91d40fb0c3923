/*
  What a method remembers: a base at the beginning of a step, and that step on top of it. The step is folded into the base only
  when the next one begins, so a rejection or a rollback merely drops it. Knows vectors and tableaux, but no TS.
*/
#pragma once

#include "method/method.h"
#include "sys/entries.h"

#pragma GCC visibility push(hidden)

#define GLM_MAX_VECTORS (8 * GLM_MAX + 12 * GLM_MAX_NODES)

_Static_assert(GLM_MAX_TERMS >= 3 * GLM_MAX + 3 * GLM_MAX_NODES, "a sum must have room for all of a step");

/* u + M^-1 r, so that a slope may be known only by its product with the mass matrix. A NULL vector is zero. */
typedef struct {
  Vec u, r;
} GLMPair;

/* A linear combination, collected term by term so that it costs one pass. */
typedef struct {
  GLMTerms u, r;
} GLMSum;

/* Vectors change roles by pointer, never by copy. An observer is told of every sum that is stored. */
typedef struct {
  Vec      like;
  PetscInt nall, nfree;
  Vec      all[GLM_MAX_VECTORS], free[GLM_MAX_VECTORS];
  PetscErrorCode (*observe)(void *observer, const GLMTerms *terms, Vec result);
  void *observer;

  PetscInt nqueued; /* sums that wait to share a pass with the next one stored */
  GLMTerms queued[GLM_MAX_SUMS];
  Vec      results[GLM_MAX_SUMS];
} GLMPool;

/* vectors.c */
PetscErrorCode GLMPoolGet(GLMPool *pool, Vec *vec);
void           GLMPoolPut(GLMPool *pool, Vec *vec);
void           GLMPoolPutPair(GLMPool *pool, GLMPair *pair);
PetscErrorCode GLMPoolCombine(GLMPool *pool, PetscReal a, Vec A, PetscReal b, Vec B, Vec *result);
PetscErrorCode GLMPoolKeep(GLMPool *pool, Vec from, Vec *to);
PetscErrorCode GLMPoolCopy(GLMPool *pool, Vec from, Vec *to);
PetscInt       GLMPoolSlot(const GLMPool *pool, Vec vec);
void           GLMPoolMarkUsed(const GLMPool *pool, PetscBool used[GLM_MAX_VECTORS]);
PetscErrorCode GLMPoolDestroy(GLMPool *pool);
void           GLMSumAdd(GLMSum *sum, PetscReal weight, Vec vec);
void           GLMSumAddPair(GLMSum *sum, PetscReal weight, GLMPair pair);
PetscErrorCode GLMSumQueue(GLMPool *pool, GLMSum *sum, Vec *result);
PetscErrorCode GLMSumStore(GLMPool *pool, GLMSum *sum, Vec *result);
PetscErrorCode GLMSumStorePair(GLMPool *pool, GLMSum *sum, GLMPair *result);

/* These numbers are in checkpoints. */
typedef enum { GLM_STEP_NONE = 0, GLM_STEP_STAGES = 1, GLM_STEP_START = 2 } GLMStepKind;

typedef struct {
  PetscReal t;                /* relative to the base, so that a large time loses no digits of a short step */
  GLMPair   slope[GLM_PARTS]; /* f; and g while there are external vectors, or else f + g after a second guess */
} GLMSample;

typedef struct {
  PetscReal t;
  Vec       u;
} GLMValue;

typedef struct {
  GLMPool *pool;
  PetscInt depth; /* past solutions to keep even if the method needs fewer */

  /* The base. values[0] is the solution there. */
  PetscReal scale; /* the h that the external vectors are for, or 0 without them */
  GLMPair   y[GLM_MAX];
  PetscInt  nsamples, nvalues;
  GLMSample samples[GLM_MAX_NODES]; /* newest first */
  GLMValue  values[GLM_MAX_NODES];  /* newest first */

  /* The step. Stages: Y[i] and its slopes at c_i. A start: Y[j] and f at j/p. */
  const GLMTableau *tab;
  GLMStepKind       kind;
  PetscReal         h;
  PetscBool         tailored; /* IMEX-BDF takes the leading coefficient that suits its uneven past, and not that of equal steps */
  Vec               Y[GLM_MAX];
  GLMPair           slope[GLM_MAX][GLM_PARTS];
} GLMHistory;

/* The latest solution, or NULL before the first step. */
static inline Vec GLMHistorySolution(const GLMHistory *history)
{
  if (history->kind == GLM_STEP_NONE) return history->values[0].u;
  return history->Y[history->kind == GLM_STEP_START ? history->tab->p : history->tab->solutionStage];
}

/* Is the step on top made of a general method's stages? */
static inline PetscBool GLMHistoryIsGeneral(const GLMHistory *history)
{
  return (PetscBool)(history->kind == GLM_STEP_STAGES && history->tab->family == GLM_GENERAL);
}

/* history.c */
void           GLMHistoryDropStep(GLMHistory *history);
void           GLMHistoryForget(GLMHistory *history);
PetscErrorCode GLMHistoryPrepare(GLMHistory *history, const GLMTableau *tab, PetscReal h, PetscBool tailored);
PetscErrorCode GLMHistoryAdvance(GLMHistory *history, GLMFamily next);

/* formulas.c: each adds a linear combination of the history to a sum */
void GLMAddPast(const GLMHistory *history, PetscInt n, PetscReal t, PetscReal unit, PetscInt derivative, PetscReal weight, GLMSum *sum);
void GLMAddSamples(const GLMHistory *history, PetscInt part, PetscInt n, PetscReal t, PetscReal weight, GLMSum *sum);
PetscReal GLMHistoryDiagonal(const GLMHistory *history, PetscInt stage);
void      GLMAddBackwardPart(const GLMHistory *history, GLMSum *sum);
void      GLMAddSlopes(const GLMHistory *history, PetscInt n, PetscReal weight, GLMSum *sum);
void      GLMAddKnownPart(const GLMHistory *history, PetscInt stage, GLMSum *sum);
void      GLMAddGuess(const GLMHistory *history, PetscInt stage, Vec Z, GLMSum *sum);
void      GLMAddInterpolant(const GLMHistory *history, PetscReal theta, PetscInt derivative, PetscReal weight, GLMSum *sum);
void      GLMAddFirstF(const GLMHistory *history, PetscInt derivative, PetscReal weight, GLMSum *sum);
void      GLMAddTaylor(const GLMHistory *history, PetscReal t, GLMSum *sum);
void      GLMAddSolution(const GLMHistory *history, PetscReal t, PetscReal length, GLMSum *sum);
void      GLMAddDifference(const GLMHistory *history, PetscInt k, PetscReal ofValues, PetscReal ofF, GLMSum *sum);
void      GLMAddMultistepError(const GLMHistory *history, PetscInt k, PetscReal gain, GLMSum *sum);
void      GLMAddSecondError(const GLMHistory *history, GLMSum *sum);
void      GLMAddJump(const GLMHistory *history, PetscInt part, PetscReal weight, GLMSum *sum);
void      GLMAddError(const GLMHistory *history, GLMSum *sum);

/* norm.c */
typedef struct {
  PetscBool present; /* the mass matrix is not the identity */
  Vec       exempt;  /* 1 at the unknowns of index 2, or NULL if there are none */
} GLMMass;

/* What an error is measured against. */
typedef struct {
  GLMTolerance   tolerance;
  const GLMMass *mass;  /* or NULL */
  GLMProduct    *weigh; /* multiplies by it */
  GLMProduct    *push;  /* and by the stage's matrix */
  void          *context;
  Vec            noise; /* see GLMStepError */
  Vec            rows;  /* |M| times the tolerances, from the pool once it is needed */
} GLMScale;

/* A norm has a tally of the unknowns and one of the rows. */
#define GLM_TALLIES (2 * GLM_TALLY)

static inline PetscReal GLMTalliesNorm(const PetscReal tallies[GLM_TALLIES])
{
  return PetscMax(GLMTallyNorm(tallies), GLMTallyNorm(tallies + GLM_TALLY));
}

PetscErrorCode GLMHistoryTally(const GLMHistory *history, GLMScale *scale, GLMSum *sum, PetscReal tallies[GLM_TALLIES]);
PetscErrorCode GLMHistoryNorm(const GLMHistory *history, GLMScale *scale, GLMSum *sum, PetscReal *norm);
PetscErrorCode GLMHistoryMassNorm(const GLMHistory *history, GLMScale *scale, GLMSum *sum, PetscReal *norm);

#pragma GCC visibility pop

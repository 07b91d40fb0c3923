/*
  What the method remembers: a base at the beginning of a step, and that step on top of it. The step is folded into the
  base only when the next one begins, so a rejection or a rollback merely drops it, and no stage value needs a vector.
*/
#pragma once

#include "stability.h"
#include "vectors.h"

#pragma GCC visibility push(hidden)

/* These numbers are in checkpoints. */
typedef enum { GLM_STEP_NONE = 0, GLM_STEP_STAGES = 1, GLM_STEP_START = 2 } GLMStepKind;

typedef struct {
  PetscReal t;                /* relative to the base, so that a large time loses no digits of a short step */
  Vec       slope[GLM_PARTS]; /* f and g */
} GLMSample;

typedef struct {
  PetscReal t;
  Vec       u;
} GLMValue;

typedef struct {
  const GLMTableau *tab;
  GLMPool          *pool;

  /* The base. values[0] is the solution there; without external vectors (scale = 0) it is all there is. */
  PetscReal scale; /* the h that the external vectors are for */
  Vec       y[GLM_MAX];
  PetscInt  nsamples, nvalues;
  GLMSample samples[GLM_MAX_NODES]; /* newest first */
  GLMValue  values[GLM_MAX_NODES];  /* newest first */

  /* The step. Stages: slope[i] at c_i, and only the solution in Y. A start: Y[j] and f at j/p. */
  GLMStepKind kind;
  PetscReal   h;
  Vec         Y[GLM_MAX], slope[GLM_MAX][GLM_PARTS];
} GLMHistory;

/* history.c */
PetscInt       GLMHistoryValuesKept(const GLMTableau *tab);
Vec            GLMHistorySolution(const GLMHistory *history);
void           GLMHistoryDropStep(GLMHistory *history);
void           GLMHistoryForget(GLMHistory *history);
PetscErrorCode GLMHistoryRescale(GLMHistory *history, PetscReal h);
PetscErrorCode GLMHistoryAdvance(GLMHistory *history);

/* formulas.c: each adds a linear combination of the history to a sum */
void GLMAddKnownPart(const GLMHistory *history, PetscInt stage, PetscReal weight, GLMSum *sum);
void GLMAddExtrapolation(const GLMHistory *history, PetscInt part, PetscInt stage, PetscReal weight, GLMSum *sum);
void GLMAddInterpolant(const GLMHistory *history, PetscReal theta, PetscInt derivative, PetscReal weight, GLMSum *sum);
void GLMAddTaylor(const GLMHistory *history, PetscReal t, GLMSum *sum);
void GLMAddError(const GLMHistory *history, PetscReal constant, GLMSum *sum);

#pragma GCC visibility pop

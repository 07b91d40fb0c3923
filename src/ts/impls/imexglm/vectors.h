/* The two things that the stepper does with vectors: recycle them, and sum them. */
#pragma once

#include "dense.h"

#pragma GCC visibility push(hidden)

#define GLM_MAX_VECTORS (4 * GLM_MAX + 5 * GLM_MAX_NODES + 8)

/* Vectors change roles by pointer, never by copy. */
typedef struct {
  PetscInt nall, nfree;
  Vec      all[GLM_MAX_VECTORS], free[GLM_MAX_VECTORS];
} GLMPool;

PetscErrorCode GLMPoolReserve(GLMPool *pool, Vec like, PetscInt n);
PetscErrorCode GLMPoolGet(GLMPool *pool, Vec *vec);
void           GLMPoolPut(GLMPool *pool, Vec *vec);
PetscErrorCode GLMPoolDestroy(GLMPool *pool);

/* A linear combination, collected term by term so that it costs one VecMAXPY(). */
typedef struct {
  PetscInt  n;
  Vec       vec[GLM_MAX_VECTORS];
  PetscReal weight[GLM_MAX_VECTORS];
} GLMSum;

void           GLMSumAdd(GLMSum *sum, PetscReal weight, Vec vec);
PetscErrorCode GLMSumStore(GLMSum *sum, Vec result);

#pragma GCC visibility pop

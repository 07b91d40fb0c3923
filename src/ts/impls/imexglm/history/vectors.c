/* The two things that the stepper does with vectors: recycle them, and sum them. */
#include "history.h"

/* Gives *vec a vector of arbitrary content, unless it has one. VecDuplicateVecs() could make roundoff depend on which are neighbours. */
PetscErrorCode GLMPoolGet(GLMPool *pool, Vec *vec)
{
  PetscFunctionBegin;
  if (*vec) PetscFunctionReturn(PETSC_SUCCESS);
  if (!pool->nfree) {
    PetscCheck(pool->nall < GLM_MAX_VECTORS, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The vector pool overflowed");
    PetscCall(VecDuplicate(pool->nall ? pool->all[0] : pool->like, &pool->all[pool->nall]));
    pool->free[pool->nfree++] = pool->all[pool->nall++];
  }
  *vec = pool->free[--pool->nfree];
  PetscFunctionReturn(PETSC_SUCCESS);
}

void GLMPoolPut(GLMPool *pool, Vec *vec)
{
  if (*vec) pool->free[pool->nfree++] = *vec;
  *vec = NULL;
}

void GLMPoolPutPair(GLMPool *pool, GLMPair *pair)
{
  GLMPoolPut(pool, &pair->u);
  GLMPoolPut(pool, &pair->r);
}

/* *result = a A + b B */
PetscErrorCode GLMPoolCombine(GLMPool *pool, PetscReal a, Vec A, PetscReal b, Vec B, Vec *result)
{
  GLMSum sum = {0};

  GLMSumAdd(&sum, a, A);
  GLMSumAdd(&sum, b, B);
  return GLMSumStore(pool, &sum, result);
}

PetscErrorCode GLMPoolCopy(GLMPool *pool, Vec from, Vec *to)
{
  return GLMPoolCombine(pool, 1, from, 0, NULL, to);
}

/* A copy that no step depends on, so the observer is not told. That of NULL is NULL. */
PetscErrorCode GLMPoolKeep(GLMPool *pool, Vec from, Vec *to)
{
  PetscFunctionBegin;
  if (from) PetscCall(GLMPoolGet(pool, to));
  if (from) PetscCall(VecCopy(from, *to));
  else GLMPoolPut(pool, to);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vector's number for as long as the pool lasts, or -1 if it is not the pool's. */
PetscInt GLMPoolSlot(const GLMPool *pool, Vec vec)
{
  for (PetscInt i = 0; i < pool->nall; i++)
    if (pool->all[i] == vec) return i;
  return -1;
}

void GLMPoolMarkUsed(const GLMPool *pool, PetscBool used[GLM_MAX_VECTORS])
{
  for (PetscInt i = 0; i < GLM_MAX_VECTORS; i++) used[i] = (PetscBool)(i < pool->nall);
  for (PetscInt i = 0; i < pool->nfree; i++) used[GLMPoolSlot(pool, pool->free[i])] = PETSC_FALSE;
}

PetscErrorCode GLMPoolDestroy(GLMPool *pool)
{
  PetscFunctionBegin;
  while (pool->nall) PetscCall(VecDestroy(&pool->all[--pool->nall]));
  pool->nfree = pool->nqueued = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddTerm(GLMTerms *terms, PetscReal weight, Vec vec)
{
  PetscInt i = 0;

  if (!vec || weight == 0) return;
  while (i < terms->n && terms->vec[i] != vec) i++;
  if (i == terms->n) {
    terms->vec[terms->n]      = vec;
    terms->weight[terms->n++] = 0;
  }
  terms->weight[i] += weight;
}

/* A NULL vector is zero, which is how an absent f or g costs nothing. */
void GLMSumAdd(GLMSum *sum, PetscReal weight, Vec vec)
{
  AddTerm(&sum->u, weight, vec);
}

void GLMSumAddPair(GLMSum *sum, PetscReal weight, GLMPair pair)
{
  AddTerm(&sum->u, weight, pair.u);
  AddTerm(&sum->r, weight, pair.r);
}

static PetscErrorCode Queue(GLMPool *pool, GLMTerms *terms, Vec *result)
{
  PetscFunctionBegin;
  PetscCheck(pool->nqueued < GLM_MAX_SUMS, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The queue of sums overflowed");
  PetscCall(GLMPoolGet(pool, result));
  if (pool->observe) PetscCall(pool->observe(pool->observer, terms, *result));
  pool->queued[pool->nqueued]    = *terms;
  pool->results[pool->nqueued++] = *result;
  terms->n                       = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Store(GLMPool *pool, GLMTerms *terms, Vec *result)
{
  PetscFunctionBegin;
  PetscCall(Queue(pool, terms, result));
  PetscCall(GLMEntriesSum(pool->nqueued, pool->queued, pool->results));
  pool->nqueued = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* GLMSumStore(), but the result has its values only with the next sum stored, so that the history is read once for all. */
PetscErrorCode GLMSumQueue(GLMPool *pool, GLMSum *sum, Vec *result)
{
  sum->r.n = 0;
  return Queue(pool, &sum->u, result);
}

/* Stores a sum that stands for a solution, and so has no part r to speak of, and empties it. *result may be NULL, for a new vector. */
PetscErrorCode GLMSumStore(GLMPool *pool, GLMSum *sum, Vec *result)
{
  sum->r.n = 0;
  return Store(pool, &sum->u, result);
}

PetscErrorCode GLMSumStorePair(GLMPool *pool, GLMSum *sum, GLMPair *result)
{
  PetscFunctionBegin;
  if (sum->r.n) PetscCall(Store(pool, &sum->r, &result->r));
  else GLMPoolPut(pool, &result->r);
  if (sum->u.n) PetscCall(Store(pool, &sum->u, &result->u));
  else GLMPoolPut(pool, &result->u);
  PetscFunctionReturn(PETSC_SUCCESS);
}

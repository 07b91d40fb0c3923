#include "vectors.h"

/* Grows the pool to n vectors. Each is duplicated alone: VecDuplicateVecs() may make roundoff depend on which are neighbours. */
PetscErrorCode GLMPoolReserve(GLMPool *pool, Vec like, PetscInt n)
{
  PetscFunctionBegin;
  PetscCheck(n <= GLM_MAX_VECTORS, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The vector pool overflowed");
  while (pool->nall < n) {
    PetscCall(VecDuplicate(like, &pool->all[pool->nall]));
    pool->free[pool->nfree++] = pool->all[pool->nall++];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives *vec a vector of arbitrary content, unless it has one. */
PetscErrorCode GLMPoolGet(GLMPool *pool, Vec *vec)
{
  PetscFunctionBegin;
  if (*vec) PetscFunctionReturn(PETSC_SUCCESS);
  if (!pool->nfree) PetscCall(GLMPoolReserve(pool, pool->all[0], pool->nall + 1));
  *vec = pool->free[--pool->nfree];
  PetscFunctionReturn(PETSC_SUCCESS);
}

void GLMPoolPut(GLMPool *pool, Vec *vec)
{
  if (*vec) pool->free[pool->nfree++] = *vec;
  *vec = NULL;
}

PetscErrorCode GLMPoolDestroy(GLMPool *pool)
{
  PetscFunctionBegin;
  while (pool->nall) PetscCall(VecDestroy(&pool->all[--pool->nall]));
  pool->nfree = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A NULL vector is zero, which is how an absent f or g costs nothing. */
void GLMSumAdd(GLMSum *sum, PetscReal weight, Vec vec)
{
  PetscInt i = 0;

  if (!vec || weight == 0) return;
  while (i < sum->n && sum->vec[i] != vec) i++;
  if (i == sum->n) {
    sum->vec[sum->n]      = vec;
    sum->weight[sum->n++] = 0;
  }
  sum->weight[i] += weight;
}

/* Stores the sum and empties it. The result may be one of the terms. */
PetscErrorCode GLMSumStore(GLMSum *sum, Vec result)
{
  PetscScalar weights[GLM_MAX_VECTORS];
  Vec         others[GLM_MAX_VECTORS];
  PetscInt    first = 0, n = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < sum->n; i++)
    if (sum->vec[i] == result) first = i;
  for (PetscInt i = 0; i < sum->n; i++) {
    if (i == first) continue;
    weights[n]  = sum->weight[i];
    others[n++] = sum->vec[i];
  }
  if (!sum->n) PetscCall(VecZeroEntries(result));
  else if (sum->vec[first] == result) PetscCall(VecScale(result, sum->weight[first]));
  else if (sum->weight[first] == 1) PetscCall(VecCopy(sum->vec[first], result));
  else PetscCall(VecAXPBY(result, sum->weight[first], 0, sum->vec[first]));
  if (n) PetscCall(VecMAXPY(result, n, weights, others));
  sum->n = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

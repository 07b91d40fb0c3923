/* Every loop over the entries of vectors, so that a port to device vectors has one place to go. A result is the same on all
   ranks, but for those that are said to be one rank's: they wait to share a reduction. */
#pragma once

#include "sys/compat.h"
#include <petscvec.h>

#pragma GCC visibility push(hidden)

#define GLM_ROUNDOFF (16 * PETSC_MACHINE_EPSILON) /* relative to an unknown, the error not worth another iteration */
#define GLM_TINY     (8 / PETSC_MAX_REAL)         /* about the least number that has all its digits */

/* One round of a multiplicative hash. It guards against damage, not against forgery. Checkpoints depend on it. */
static inline uint64_t GLMMix(uint64_t hash, uint64_t word)
{
  hash = (hash ^ word) * UINT64_C(0x9e3779b97f4a7c15);
  return hash ^ hash >> 29;
}

static inline uint64_t GLMBits(PetscReal value)
{
  const union {
    double   number;
    uint64_t bits;
  } view = {(double)value};

  return view.bits;
}

#define GLM_MAX_TERMS 63
#define GLM_MAX_SUMS  4

typedef struct {
  PetscInt  n;
  Vec       vec[GLM_MAX_TERMS];
  PetscReal weight[GLM_MAX_TERMS];
} GLMTerms;

PetscErrorCode GLMEntriesSum(PetscInt n, const GLMTerms terms[], const Vec results[]);

static inline PetscErrorCode GLMTermsEvaluate(const GLMTerms *terms, Vec result)
{
  return GLMEntriesSum(1, terms, &result);
}

typedef PetscErrorCode GLMProduct(void *context, Vec v, Vec product);

/* |A| > b |B| + c |C|, or a NaN. B and C may be NULL. */
typedef struct {
  Vec       A;
  PetscReal b;
  Vec       B;
  PetscReal c;
  Vec       C;
} GLMExcess;

PetscErrorCode GLMEntriesTotal(Vec like, PetscInt n, PetscReal sums[]);
PetscErrorCode GLMEntriesCopy(Vec from, Vec to);
PetscErrorCode GLMEntriesHash(Vec vec, uint64_t *hash);
PetscErrorCode GLMEntriesMixRounded(Vec vec, uint64_t *hash);
PetscErrorCode GLMEntriesUnit(PetscInt index, Vec v);
PetscErrorCode GLMEntriesDraw(Vec sizes, PetscInt round, Vec v);
PetscErrorCode GLMEntriesKeepLarger(Vec A, Vec B);
PetscErrorCode GLMEntriesGauge(GLMProduct *multiply, void *context, Vec sizes, Vec v, Vec product, Vec gauge);
PetscErrorCode GLMEntriesExceed(GLMExcess test, Vec marks, PetscInt *last);
PetscErrorCode GLMEntriesKeepSigns(Vec safe, Vec tolerances, Vec X);
PetscErrorCode GLMEntriesMend(Vec B, Vec A, PetscReal *count);
PetscErrorCode GLMEntriesCompare(Vec A, Vec B, PetscMPIInt *differ);
PetscErrorCode GLMEntriesCompareContacts(Vec A, Vec B, Vec lower, Vec upper, PetscMPIInt *differ);

typedef struct {
  PetscReal atol, rtol;
  Vec       vatol, vrtol;
  PetscReal ignored; /* smaller unknowns do not count */
  PetscBool maximum; /* the maximum norm, and not the root mean square */
} GLMTolerance;

/* An error over a step. Only `error` is needed. */
typedef struct {
  Vec       error, base, end, slope;
  PetscReal values, slopes; /* by how much it amplifies the roundoff in those */
  Vec       exempt;         /* nonzero where it does not count */
  Vec       noise;          /* the size to which the values are rounded, where that exceeds their own */
} GLMStepError;

/* A sum of squares and their number, from which a norm follows once the ranks have added theirs. */
#define GLM_TALLY 2

static inline PetscReal GLMTallyNorm(const PetscReal tally[GLM_TALLY])
{
  return tally[0] < PETSC_MAX_REAL ? PetscSqrtReal(tally[0] / PetscMax(tally[1], 1)) : PETSC_MAX_REAL;
}

PetscErrorCode GLMEntriesTally(const GLMTolerance *tolerance, const GLMStepError *step, PetscReal tally[GLM_TALLY]);
PetscErrorCode GLMEntriesTolerances(const GLMTolerance *tolerance, Vec base, Vec end, PetscReal ignored, Vec tolerances);

/* The sums for a least-squares fit of a guess s = s_0 + blend (s_1 - s_0) to f; the number of entries at which s_1 was not finite;
   and the flops of f less those of the rest of the step. */
enum { GLM_FIT_MISSES, GLM_FIT_MIXED, GLM_FIT_CHANGES, GLM_FIT_COUNT, GLM_FIT_MENDED, GLM_FIT_DEARER, GLM_FIT };

PetscErrorCode GLMEntriesFit(const GLMTolerance *tolerance, Vec u, Vec f, Vec s, Vec change, PetscReal sums[GLM_FIT]);

/* One iteration for R(X) = 0 with the matrix W. Without tolerances the first iteration's update and residual stand for them. */
typedef struct {
  Vec       X, safe, update, tolerances, firstUpdate, scale; /* of the unknowns; the scale is that of the gauge */
  Vec       before, after, linear, firstResidual;            /* of the rows; `linear` is what W predicted, or NULL for zero */
  Vec       gauge, floor;                                    /* |W| scale, and the residual that rounding X leaves */
  PetscReal share, level, noise;                             /* see GLMSolverGoal and GLMSolverAge */
} GLMIteration;

/* Means of squares, in units of what is allowed; then four fractions of the entries, and two plain sums. */
enum {
  GLM_UPDATE,
  GLM_TRAVEL, /* from `safe` to X */
  GLM_BEFORE,
  GLM_AFTER,
  GLM_MISSED,       /* the part of that which W did not predict */
  GLM_AFTER_STRICT, /* those two again, with each row only as stiff as it has just proved to be */
  GLM_MISSED_STRICT,
  GLM_SHRUNK,  /* the gauge's scale over today's */
  GLM_GROWN,   /* far above the gauge's scale */
  GLM_LARGE,   /* whose update is more than noise could be */
  GLM_STUCK,   /* that have moved since `safe`, with an update too small to test W */
  GLM_LAGGING, /* rows that have fallen by less than half of what W promised */
  GLM_SQUARES, /* of the residual after */
  GLM_SIZES,
  GLM_MEASURES
};

#define GLM_LEAST_FALL 1e-6 /* of the fall that W promised; a row that shows less may just be rounding */

PetscErrorCode GLMEntriesScale(Vec X, Vec safe, Vec tolerances, Vec scale);
PetscErrorCode GLMEntriesLevel(Vec X, Vec safe, Vec update, PetscReal *level);
PetscErrorCode GLMEntriesMeasure(const GLMIteration *iteration, PetscReal means[GLM_MEASURES]);

#pragma GCC visibility pop

#include "entries.h"

#define MAX_INPUTS 12
#define HUGE_RATIO 1e30 /* keeps squares finite in any precision that matters */
#define SMALLEST   1e-2 /* down to this part of its tolerance an unknown is solved to its own size, lest it lose its sign */
#define UNTESTED   1e-3 /* the relative tolerance of an unknown that has none, for the others depend on it */

/* The local entries of some vectors to read, NULL where one is absent, and of one to write. The first to read or that one is there. */
typedef struct {
  Vec                in[MAX_INPUTS], out;
  const PetscScalar *x[MAX_INPUTS];
  PetscScalar       *y;
  PetscInt           n, first;
  MPI_Comm           comm;
} Entries;

static PetscErrorCode Open(Entries *e)
{
  Vec like = e->out ? e->out : e->in[0];

  PetscFunctionBegin;
  PetscCall(PetscObjectGetComm((PetscObject)like, &e->comm));
  PetscCall(VecGetLocalSize(like, &e->n));
  PetscCall(VecGetOwnershipRange(like, &e->first, NULL));
  for (PetscInt k = 0; k < MAX_INPUTS; k++)
    if (e->in[k]) PetscCall(VecGetArrayRead(e->in[k], &e->x[k]));
  if (e->out) PetscCall(VecGetArray(e->out, &e->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Close(Entries *e)
{
  PetscFunctionBegin;
  if (e->out) PetscCall(VecRestoreArray(e->out, &e->y));
  for (PetscInt k = 0; k < MAX_INPUTS; k++)
    if (e->in[k]) PetscCall(VecRestoreArrayRead(e->in[k], &e->x[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reduce(Entries *e, void *values, PetscMPIInt n, MPI_Datatype type, MPI_Op operation)
{
  PetscFunctionBegin;
  PetscCall(Close(e));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, n, type, operation, e->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal Abs(const Entries *e, PetscInt k, PetscInt i)
{
  return e->x[k] ? PetscAbsScalar(e->x[k][i]) : 0;
}

/* The larger of the first two. */
static inline PetscReal Size(const Entries *e, PetscInt i)
{
  return PetscMax(Abs(e, 0, i), Abs(e, 1, i));
}

/* (a/b)^2, with 0/0 = 0 and a NaN huge. */
static inline PetscReal Squared(PetscReal a, PetscReal b)
{
  return a == 0 ? 0 : PetscSqr(a < HUGE_RATIO * b ? a / b : HUGE_RATIO);
}

/* VecCopy() between vectors that may differ in type. */
PetscErrorCode GLMEntriesCopy(Vec from, Vec to)
{
  Entries e = {.in = {from}, .out = to};

  PetscFunctionBegin;
  PetscCall(Open(&e));
  PetscCall(PetscArraycpy(e.y, e.x[0], e.n));
  PetscFunctionReturn(Close(&e));
}

/* A sum over the entries, so that it does not depend on the ranks. */
PetscErrorCode GLMEntriesHash(Vec vec, uint64_t *hash)
{
  Entries e = {.in = {vec}};

  PetscFunctionBegin;
  *hash = 0;
  PetscCall(Open(&e));
  for (PetscInt i = 0; i < e.n; i++)
    *hash += GLMMix(GLMMix((uint64_t)e.first + (uint64_t)i, GLMBits(PetscRealPart(e.x[0][i]))), GLMBits(PetscImaginaryPart(e.x[0][i])));
  PetscFunctionReturn(Reduce(&e, hash, 1, MPI_UINT64_T, MPI_SUM));
}

/* Adds this rank's entries to its hash, in single precision. */
PetscErrorCode GLMEntriesMixRounded(Vec vec, uint64_t *hash)
{
  Entries e = {.in = {vec}};

  PetscFunctionBegin;
  PetscCall(Open(&e));
  for (PetscInt i = 0; i < e.n; i++) *hash = GLMMix(*hash, GLMBits((float)PetscRealPart(e.x[0][i])));
  PetscFunctionReturn(Close(&e));
}

PetscErrorCode GLMEntriesUnit(PetscInt index, Vec v)
{
  Entries e = {.out = v};

  PetscFunctionBegin;
  PetscCall(Open(&e));
  for (PetscInt i = 0; i < e.n; i++) e.y[i] = e.first + i == index;
  PetscFunctionReturn(Close(&e));
}

/* The sizes, or 1 for NULL, times factors of either sign near 1 that look random and are the same in every run. Round -1 has signs only. */
PetscErrorCode GLMEntriesDraw(Vec sizes, PetscInt round, Vec v)
{
  Entries e = {.in = {sizes}, .out = v};

  PetscFunctionBegin;
  PetscCall(Open(&e));
  for (PetscInt i = 0; i < e.n; i++) {
    const uint64_t hash = GLMMix(GLMMix((uint64_t)round << 40, (uint64_t)e.first + (uint64_t)i + 1), 0);

    e.y[i] = (sizes ? Abs(&e, 0, i) : 1) * (1 - 2 * (PetscReal)(int)(hash >> 63)) *
             (round < 0 ? 1 : 0.75 + (PetscReal)(int)(hash >> 40 & 4095) / 8192);
  }
  PetscFunctionReturn(Close(&e));
}

/* A = max(|A|, |B|). Not every Vec type has PETSc's function for that. */
PetscErrorCode GLMEntriesKeepLarger(Vec A, Vec B)
{
  Entries e = {.in = {B}, .out = A};

  PetscFunctionBegin;
  PetscCall(Open(&e));
  for (PetscInt i = 0; i < e.n; i++) e.y[i] = PetscMax(PetscAbsScalar(e.y[i]), Abs(&e, 0, i));
  PetscFunctionReturn(Close(&e));
}

/* |A| sizes, from two products, since one may cancel. It errs low, and so on the strict side. v and product are work vectors. */
PetscErrorCode GLMEntriesGauge(GLMProduct *multiply, void *context, Vec sizes, Vec v, Vec product, Vec gauge)
{
  PetscFunctionBegin;
  for (PetscInt round = 0; round < 2; round++) {
    PetscCall(GLMEntriesDraw(sizes, round, v));
    PetscCall(multiply(context, v, round ? product : gauge));
  }
  PetscFunctionReturn(GLMEntriesKeepLarger(gauge, product));
}

/* *last is the last entry at which the test holds, or -1. The marks, if wanted, are 1 wherever it does and otherwise 0. */
PetscErrorCode GLMEntriesExceed(GLMExcess test, Vec marks, PetscInt *last)
{
  Entries e = {.in = {test.A, test.B, test.C}, .out = marks};

  PetscFunctionBegin;
  *last = -1;
  PetscCall(Open(&e));
  for (PetscInt i = 0; i < e.n; i++) {
    const int exceeds = !(Abs(&e, 0, i) <= test.b * Abs(&e, 1, i) + test.c * Abs(&e, 2, i));

    if (exceeds) *last = e.first + i;
    if (e.y) e.y[i] = exceeds;
  }
  PetscFunctionReturn(Reduce(&e, last, 1, MPIU_INT, MPI_MAX));
}

/* An unknown below its tolerance is extrapolated poorly, and a guess on the other side of zero may lead to another root. */
PetscErrorCode GLMEntriesKeepSigns(Vec safe, Vec tolerances, Vec X)
{
  Entries e = {.in = {safe, tolerances}, .out = X};

  PetscFunctionBegin;
  PetscCall(Open(&e));
  for (PetscInt i = 0; i < e.n; i++)
    if (PetscRealPart(e.y[i] * PetscConj(e.x[0][i])) < 0 && Abs(&e, 0, i) < Abs(&e, 1, i)) e.y[i] = e.x[0][i];
  PetscFunctionReturn(Close(&e));
}

/* Sets *differ, on this rank alone, if an unknown touches a bound in one of A and B and not in the other. */
PetscErrorCode GLMEntriesCompareContacts(Vec A, Vec B, Vec lower, Vec upper, PetscMPIInt *differ)
{
  Entries e = {.in = {A, B, lower, upper}};

  PetscFunctionBegin;
  PetscCall(Open(&e));
  for (PetscInt i = 0; i < e.n; i++)
    for (PetscInt k = 2; k < 4; k++) *differ |= (e.x[0][i] == e.x[k][i]) != (e.x[1][i] == e.x[k][i]);
  PetscFunctionReturn(Close(&e));
}

enum { BASE, END, ATOL, RTOL, SLOPE, EXEMPT };

/* Infinite for an unknown that does not count. */
static inline PetscReal Tolerance(const GLMTolerance *tolerance, const Entries *e, PetscInt i, PetscReal size)
{
  if (size < tolerance->ignored) return PETSC_INFINITY;
  return (e->x[ATOL] ? Abs(e, ATOL, i) : tolerance->atol) + (e->x[RTOL] ? Abs(e, RTOL, i) : tolerance->rtol) * size;
}

/* For the larger of two solutions, of which `end` may be NULL, and at least its roundoff. One that does not count gets `ignored`. */
PetscErrorCode GLMEntriesTolerances(const GLMTolerance *tolerance, Vec base, Vec end, PetscReal ignored, Vec tolerances)
{
  Entries e = {.in = {base, end, tolerance->vatol, tolerance->vrtol}, .out = tolerances};

  PetscFunctionBegin;
  PetscCall(Open(&e));
  for (PetscInt i = 0; i < e.n; i++) {
    const PetscReal size = Size(&e, i), value = Tolerance(tolerance, &e, i, size);

    e.y[i] = value < PETSC_INFINITY ? PetscMax(value, GLM_ROUNDOFF * size) : ignored;
  }
  PetscFunctionReturn(Close(&e));
}

/*
  The weighted norm, or PETSC_MAX_REAL if anything is not finite. PETSc's own aborts on a tiny value beside large ones, and counts
  roundoff, which no step size reduces. The error becomes zero where it has no tolerance, or is only roundoff.
*/
PetscErrorCode GLMEntriesNorm(const GLMTolerance *tolerance, const GLMStepError *step, PetscReal *norm)
{
  Entries   e         = {.in = {step->base, step->end, tolerance->vatol, tolerance->vrtol, step->slope, step->exempt}, .out = step->error};
  PetscReal totals[2] = {0};

  PetscFunctionBegin;
  PetscCall(Open(&e));
  for (PetscInt i = 0; i < e.n; i++) {
    const PetscReal size = Size(&e, i), allowed = Tolerance(tolerance, &e, i, size);
    const PetscReal error   = PetscAbsScalar(e.y[i]) - PETSC_MACHINE_EPSILON * (step->values * size + step->slopes * Abs(&e, SLOPE, i));
    const PetscReal square  = Squared(PetscMax(error, 0), allowed);
    const int       counted = allowed > 0 && allowed < PETSC_INFINITY;

    if (!(PetscAbsReal(error) < PETSC_INFINITY)) totals[0] = PETSC_MAX_REAL;
    if (!counted || error <= 0) e.y[i] = 0;
    if (!counted || Abs(&e, EXEMPT, i) > 0) continue;
    totals[0] = tolerance->maximum ? PetscMax(totals[0], square) : totals[0] + square;
    totals[1]++;
  }
  PetscCall(Reduce(&e, totals, 2, MPIU_REAL, tolerance->maximum ? MPIU_MAX : MPIU_SUM));
  *norm = totals[0] < PETSC_MAX_REAL ? PetscSqrtReal(totals[0] / (tolerance->maximum ? 1 : PetscMax(totals[1], 1))) : PETSC_MAX_REAL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By least squares, in units of the tolerances at u. `change` is s_1 - s_0. */
PetscErrorCode GLMEntriesFit(const GLMTolerance *tolerance, Vec u, Vec f, Vec s, Vec change, PetscReal blend, GLMFit *fit)
{
  Entries   e       = {.in = {u, NULL, tolerance->vatol, tolerance->vrtol, f, s, change}};
  PetscReal sums[4] = {0};

  PetscFunctionBegin;
  PetscCall(Open(&e));
  for (PetscInt i = 0; i < e.n; i++) {
    const PetscReal   allowed = Tolerance(tolerance, &e, i, Abs(&e, BASE, i)), weight = allowed > 0 ? 1 / allowed : 0;
    const PetscScalar miss = weight * (e.x[4][i] - e.x[5][i]), step = weight * e.x[6][i];

    sums[0] += PetscRealPart(miss * PetscConj(miss));
    sums[1] += PetscRealPart(miss * PetscConj(step));
    sums[2] += PetscRealPart(step * PetscConj(step));
    sums[3]++;
  }
  PetscCall(Reduce(&e, sums, 4, MPIU_REAL, MPIU_SUM));
  fit->blend   = sums[2] > 0 && sums[2] < PETSC_INFINITY ? blend + sums[1] / sums[2] : blend;
  fit->first   = PetscSqrtReal(PetscAbsReal(sums[0] + blend * (2 * sums[1] + blend * sums[2])) / sums[3]);
  fit->second  = PetscSqrtReal(PetscAbsReal(sums[0] + (blend - 1) * (2 * sums[1] + (blend - 1) * sums[2])) / sums[3]);
  fit->blended = PetscSqrtReal(sums[0] / sums[3]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { SOLUTION, SAFE, TOLERANCES, UPDATE, FIRST_UPDATE, SCALE, BEFORE, AFTER, LINEAR, FIRST_RESIDUAL, GAUGE, FLOOR };

static inline PetscReal Scale(const Entries *e, PetscInt i, PetscReal size)
{
  const PetscReal tolerance = Abs(e, TOLERANCES, i);

  if (!e->x[TOLERANCES]) return size;
  return tolerance < PETSC_INFINITY ? PetscMin(tolerance > 0 ? tolerance : UNTESTED * size, PetscMax(size, SMALLEST * tolerance))
                                    : UNTESTED * size;
}

/* What each unknown is solved to a share of: about its tolerance, or without tolerances its size. */
PetscErrorCode GLMEntriesScale(Vec X, Vec safe, Vec tolerances, Vec scale)
{
  Entries e = {.in = {X, safe, tolerances}, .out = scale};

  PetscFunctionBegin;
  PetscCall(Open(&e));
  for (PetscInt i = 0; i < e.n; i++) e.y[i] = Scale(&e, i, Size(&e, i));
  PetscFunctionReturn(Close(&e));
}

/* The geometric mean of the update over each unknown's size: unlike a norm, it does not depend on anyone's units. */
PetscErrorCode GLMEntriesLevel(Vec X, Vec safe, Vec update, PetscReal *level)
{
  Entries   e       = {.in = {X, safe, [UPDATE] = update}};
  PetscReal sums[2] = {0};

  PetscFunctionBegin;
  PetscCall(Open(&e));
  for (PetscInt i = 0; i < e.n; i++) {
    const PetscReal size = Size(&e, i);

    if (!(size > 0)) continue;
    sums[0] += (int)(GLMBits(PetscClipInterval(Abs(&e, UPDATE, i) / size, PETSC_MACHINE_EPSILON, 1)) >> 52) - 1023; /* the exponent */
    sums[1]++;
  }
  PetscCall(Reduce(&e, sums, 2, MPIU_REAL, MPIU_SUM));
  *level = sums[1] > 0 ? PetscPowReal(2, sums[0] / sums[1]) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void MeasureUnknown(const GLMIteration *it, const Entries *e, PetscInt i, PetscReal sums[])
{
  const PetscReal size = Size(e, i), scale = Scale(e, i, size), old = Abs(e, SCALE, i), update = Abs(e, UPDATE, i);
  const PetscReal allowed = it->share * PetscMax(it->level * scale, Abs(e, FIRST_UPDATE, i)), noise = it->noise * GLM_ROUNDOFF * size;

  sums[GLM_UPDATE] += Squared(update, allowed + noise);
  if (old > 2 * scale) sums[GLM_SHRUNK] += Squared(old, scale);
  sums[GLM_GROWN] += scale > 4 * old;
  sums[GLM_LARGE] += update > PETSC_SQRT_MACHINE_EPSILON * size + (it->tolerances ? UNTESTED * allowed : 0);
  if (update <= GLM_LEAST_FALL * allowed + noise && it->safe)
    sums[GLM_STUCK] += PetscAbsScalar(e->x[SOLUTION][i] - e->x[SAFE][i]) > (it->tolerances ? 1 : PETSC_SQRT_MACHINE_EPSILON) * scale;
}

static inline void MeasureRow(const GLMIteration *it, const Entries *e, PetscInt i, PetscReal sums[])
{
  const PetscScalar before = e->x[BEFORE][i], after = e->x[AFTER][i], linear = e->x[LINEAR] ? e->x[LINEAR][i] : 0;
  const PetscReal   floor = it->noise * Abs(e, FLOOR, i), gauge = it->share * it->level * Abs(e, GAUGE, i) + floor;
  const PetscReal   first = it->share * Abs(e, FIRST_RESIDUAL, i), allowed = PetscMax(first, gauge);
  const PetscReal   left = PetscMax(PetscAbsScalar(after) - floor, 0), missed = PetscMax(PetscAbsScalar(after - linear) - floor, 0);
  const PetscReal   fall = PetscAbsScalar(before - after), promised = PetscAbsScalar(before - linear);
  PetscReal         strict;

  sums[GLM_BEFORE] += Squared(PetscAbsScalar(before), allowed);
  if (left == 0 && missed == 0) return;
  strict = fall < promised && missed > 0 ? PetscMax(first, gauge * PetscMax(fall / promised, GLM_LEAST_FALL)) : allowed;
  sums[GLM_AFTER] += Squared(left, allowed);
  sums[GLM_MISSED] += Squared(missed, allowed);
  sums[GLM_AFTER_STRICT] += Squared(left, strict);
  sums[GLM_MISSED_STRICT] += Squared(missed, strict);
}

/* Unknown i and row i share a loop, and nothing else. */
PetscErrorCode GLMEntriesMeasure(const GLMIteration *it, PetscReal means[GLM_MEASURES])
{
  Entries   e = {.in = {it->X, it->safe, it->tolerances, it->update, it->firstUpdate, it->scale, it->before, it->after, it->linear,
                        it->firstResidual, it->gauge, it->floor}};
  PetscReal sums[GLM_MEASURES] = {0};
  PetscInt  n;

  PetscFunctionBegin;
  PetscCall(VecGetSize(it->X, &n));
  PetscCall(Open(&e));
  for (PetscInt i = 0; i < e.n; i++) {
    MeasureUnknown(it, &e, i, sums);
    MeasureRow(it, &e, i, sums);
  }
  for (PetscInt k = 0; k < GLM_MEASURES; k++) means[k] = sums[k] / (PetscReal)PetscMax(n, 1);
  PetscFunctionReturn(Reduce(&e, means, GLM_MEASURES, MPIU_REAL, MPIU_SUM));
}

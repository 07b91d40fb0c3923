#include "entries.h"

#define MAX_INPUTS 12
#define BLOCK      512
#define HUGE_RATIO 1e30 /* keeps squares finite in any precision that matters */
#define SMALLEST   1e-2 /* down to this part of its tolerance an unknown is solved to its own size, lest it lose its sign */
#define UNTESTED   1e-3 /* the relative tolerance of an unknown that has none, for the others depend on it */

/* The dearest loops are compiled for wider registers too, and the loader picks. Without fused products the entries are the same. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && !defined(__INTEL_COMPILER) &&                 \
    !defined(__NVCOMPILER) && !defined(__AVX2__)
  #define WIDE __attribute__((target_clones("avx2", "default")))
#else
  #define WIDE
#endif

/* The local entries of some vectors to read, NULL where one is absent, and of one to write. The first to read or that one is there. */
typedef struct {
  Vec                in[MAX_INPUTS], out;
  const PetscScalar *x[MAX_INPUTS];
  PetscScalar       *y;
  PetscInt           n, first;
  MPI_Comm           comm;
} Entries;

/* Some of them, with zeros for an absent vector. The loops of every step go by blocks and have no branches, so that they vectorise. */
typedef struct {
  const PetscScalar *x[MAX_INPUTS];
  PetscScalar       *y;
  PetscInt           n, next;
} Block;

static const PetscScalar zeros[BLOCK];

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

/* Moves on, from a block of zeros to the first. Is there one? */
static inline PetscBool Next(const Entries *e, Block *b)
{
  b->n = PetscMin(e->n - b->next, BLOCK);
  for (PetscInt k = 0; k < MAX_INPUTS; k++) b->x[k] = e->x[k] ? e->x[k] + b->next : zeros;
  b->y = e->y ? e->y + b->next : NULL;
  b->next += b->n;
  return (PetscBool)(b->n > 0);
}

#define ABS(k) PetscAbsScalar(b.x[k][i])

/* Unlike PETSc's macros, these evaluate each argument once, and compile to one instruction. */
static inline PetscReal Max(PetscReal a, PetscReal b)
{
  return a > b ? a : b;
}

static inline PetscReal Min(PetscReal a, PetscReal b)
{
  return a < b ? a : b;
}

/* b, raised so that a/b is finite. */
static inline PetscReal Divisor(PetscReal a, PetscReal b)
{
  return Max(Max(b, a * (1 / HUGE_RATIO)), GLM_TINY);
}

/* Sums what the ranks have found, in place. */
PetscErrorCode GLMEntriesTotal(Vec like, PetscInt n, PetscReal sums[])
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (PetscMPIInt)n, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)like)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal Abs(const Entries *e, PetscInt k, PetscInt i)
{
  return e->x[k] ? PetscAbsScalar(e->x[k][i]) : 0;
}

/* y = the sum of m terms, from entry `first` on. y may be the first term, and no other. */
WIDE static void SumBlock(PetscInt m, const PetscReal w[], PetscScalar *const x[], PetscInt first, PetscInt n, PetscScalar y[])
{
  for (PetscInt k = 0; k == 0 || k < m; k += k ? 3 : 4) {
    const PetscScalar *a[4];
    PetscReal          c[4];

    for (PetscInt j = 0, term = k ? k - 1 : 0; j < 4; j++, term++) {
      a[j] = k && !j ? y : (term < m ? x[term] + first : zeros);
      c[j] = k && !j ? 1 : (term < m ? w[term] : 0);
    }
#pragma omp simd
    for (PetscInt i = 0; i < n; i++) y[i] = c[0] * a[0][i] + c[1] * a[1][i] + c[2] * a[2][i] + c[3] * a[3][i];
  }
}

/* The distinct vectors of some sums, each opened once. The results come first. */
typedef struct {
  PetscInt     n, written;
  Vec          vec[GLM_MAX_SUMS * (GLM_MAX_TERMS + 1)];
  PetscScalar *array[GLM_MAX_SUMS * (GLM_MAX_TERMS + 1)];
} Arrays;

static PetscErrorCode Find(Arrays *arrays, Vec vec, PetscBool write, PetscScalar **array)
{
  PetscInt i = 0;

  PetscFunctionBegin;
  while (i < arrays->n && arrays->vec[i] != vec) i++;
  if (i == arrays->n) {
    arrays->vec[arrays->n++] = vec;
    arrays->written += write;
    PetscCall(write ? VecGetArray(vec, &arrays->array[i]) : VecGetArrayRead(vec, (const PetscScalar **)&arrays->array[i]));
  }
  *array = arrays->array[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Up to GLM_MAX_SUMS sums in one pass. Each sees the results of those before it, and its own may be one of its terms. */
PetscErrorCode GLMEntriesSum(PetscInt n, const GLMTerms terms[], const Vec results[])
{
  PetscScalar *x[GLM_MAX_SUMS][GLM_MAX_TERMS], *y[GLM_MAX_SUMS];
  PetscReal    w[GLM_MAX_SUMS][GLM_MAX_TERMS];
  PetscInt     size;
  Arrays       arrays;

  PetscFunctionBegin;
  arrays.n = arrays.written = 0;
  PetscCall(VecGetLocalSize(results[0], &size));
  for (PetscInt k = 0; k < n; k++) PetscCall(Find(&arrays, results[k], PETSC_TRUE, &y[k]));
  for (PetscInt k = 0; k < n; k++) {
    PetscInt own = 0;

    for (PetscInt j = 0; j < terms[k].n; j++) own = terms[k].vec[j] == results[k] ? j : own;
    for (PetscInt j = 0; j < terms[k].n; j++) {
      const PetscInt place = j == own ? 0 : j + (j < own);

      w[k][place] = terms[k].weight[j];
      PetscCall(Find(&arrays, terms[k].vec[j], PETSC_FALSE, &x[k][place]));
    }
    PetscCall(PetscLogFlops((PetscLogDouble)PetscMax(2 * terms[k].n - 1, 0) * (PetscLogDouble)size));
  }
  for (PetscInt first = 0; first < size; first += BLOCK)
    for (PetscInt k = 0; k < n; k++) SumBlock(terms[k].n, w[k], x[k], first, PetscMin(size - first, BLOCK), y[k] + first);
  for (PetscInt i = 0; i < arrays.n; i++)
    PetscCall(i < arrays.written ? VecRestoreArray(arrays.vec[i], &arrays.array[i])
                                 : VecRestoreArrayRead(arrays.vec[i], (const PetscScalar **)&arrays.array[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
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

/* |A| sizes, from two products, since one may cancel. It errs low, and so on the strict side. v and product are work; product may be sizes. */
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
  for (Block b = {0}; Next(&e, &b);) {
#pragma omp simd
    for (PetscInt i = 0; i < b.n; i++) {
      const PetscScalar guess = b.y[i], value = b.x[0][i];

      b.y[i] = (PetscRealPart(guess * PetscConj(value)) < 0) & (ABS(0) < ABS(1)) ? value : guess;
    }
  }
  PetscFunctionReturn(Close(&e));
}

/* Entries of A that are not finite become B's. *count grows by their number on this rank. */
PetscErrorCode GLMEntriesMend(Vec B, Vec A, PetscReal *count)
{
  Entries   e      = {.in = {B}, .out = A};
  PetscReal mended = 0;

  PetscFunctionBegin;
  PetscCall(Open(&e));
  for (Block b = {0}; Next(&e, &b);) {
#pragma omp simd reduction(+ : mended)
    for (PetscInt i = 0; i < b.n; i++) {
      const PetscScalar own = b.y[i], other = b.x[0][i];

      mended += PetscAbsScalar(own) < PETSC_INFINITY ? 0.0 : 1.0;
      b.y[i] = PetscAbsScalar(own) < PETSC_INFINITY ? own : other;
    }
  }
  *count += mended;
  PetscFunctionReturn(Close(&e));
}

/* Sets *differ, on this rank alone, unless the vectors are the same bit for bit. */
PetscErrorCode GLMEntriesCompare(Vec A, Vec B, PetscMPIInt *differ)
{
  Entries   e    = {.in = {A, B}};
  PetscBool same = PETSC_FALSE;
  PetscInt  n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(B, &n));
  PetscCall(Open(&e));
  if (n == e.n) PetscCall(PetscArraycmp(e.x[0], e.x[1], e.n, &same));
  *differ = !same;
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

enum { BASE, END, ATOL, RTOL, SLOPE, EXEMPT, NOISE };

/* A tolerance that is given by a vector has no number. */
static GLMTolerance Numbers(const GLMTolerance *tolerance)
{
  return (GLMTolerance){tolerance->vatol ? 0 : tolerance->atol, tolerance->vrtol ? 0 : tolerance->rtol, .ignored = tolerance->ignored};
}

/* Infinite for an unknown that does not count. */
static inline PetscReal Tolerance(GLMTolerance numbers, PetscReal atol, PetscReal rtol, PetscReal size)
{
  const PetscReal sum = numbers.atol + atol + (numbers.rtol + rtol) * size;

  return size < numbers.ignored ? PETSC_INFINITY : sum;
}

/* For the larger of two solutions, of which `end` may be NULL, and at least its roundoff. One that does not count gets `ignored`. */
PetscErrorCode GLMEntriesTolerances(const GLMTolerance *tolerance, Vec base, Vec end, PetscReal ignored, Vec tolerances)
{
  Entries            e       = {.in = {base, end, tolerance->vatol, tolerance->vrtol}, .out = tolerances};
  const GLMTolerance numbers = Numbers(tolerance);

  PetscFunctionBegin;
  PetscCall(Open(&e));
  for (Block b = {0}; Next(&e, &b);) {
#pragma omp simd
    for (PetscInt i = 0; i < b.n; i++) {
      const PetscReal size = Max(ABS(BASE), ABS(END)), value = Tolerance(numbers, ABS(ATOL), ABS(RTOL), size);
      const PetscReal least = Max(value, GLM_ROUNDOFF * size);

      b.y[i] = value < PETSC_INFINITY ? least : ignored;
    }
  }
  PetscCall(PetscLogFlops(3.0 * (PetscLogDouble)e.n));
  PetscFunctionReturn(Close(&e));
}

enum { SQUARES, COUNT, LARGEST, BROKEN, TALLIED };

WIDE static void TallyBlock(GLMTolerance numbers, const GLMStepError *step, Block b, PetscReal sums[TALLIED])
{
  const PetscReal values = PETSC_MACHINE_EPSILON * step->values, slopes = PETSC_MACHINE_EPSILON * step->slopes;
  PetscReal       squares = 0, largest = 0, count = 0, broken = 0;

#pragma omp simd reduction(+ : squares, count, broken) reduction(max : largest)
  for (PetscInt i = 0; i < b.n; i++) {
    const PetscScalar entry = b.y[i];
    const PetscReal   size = Max(ABS(BASE), ABS(END)), allowed = Tolerance(numbers, ABS(ATOL), ABS(RTOL), size);
    const PetscReal   error = PetscAbsScalar(entry) - (values * Max(size, ABS(NOISE)) + slopes * ABS(SLOPE)), excess = Max(error, 0);
    const PetscReal   counted = (allowed > 0) & (allowed < PETSC_INFINITY) ? 1.0 : 0.0, weight = ABS(EXEMPT) > 0 ? 0.0 : counted;
    const PetscReal   ratio = weight * excess / Divisor(excess, allowed);

    broken += PetscAbsReal(error) < PETSC_INFINITY ? 0.0 : 1.0;
    b.y[i] = (counted * excess > 0) & (error < PETSC_INFINITY) ? entry : 0;
    squares += ratio * ratio;
    largest = Max(ratio, largest);
    count += weight;
  }
  sums[SQUARES] += squares;
  sums[COUNT] += count;
  sums[LARGEST] = Max(largest, sums[LARGEST]);
  sums[BROKEN] += broken;
}

/*
  This rank's part of the weighted norm. PETSc's own norm aborts on a tiny value beside large ones, and counts roundoff, which no
  step size reduces. The error becomes zero where it has no tolerance, is only roundoff, or is not finite.
*/
PetscErrorCode GLMEntriesTally(const GLMTolerance *tolerance, const GLMStepError *step, PetscReal tally[GLM_TALLY])
{
  Entries     e             = {.in  = {step->base, step->end, tolerance->vatol, tolerance->vrtol, step->slope, step->exempt, step->noise},
                               .out = step->error};
  PetscReal   sums[TALLIED] = {0};
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCall(Open(&e));
  for (Block b = {0}; Next(&e, &b);) TallyBlock(Numbers(tolerance), step, b, sums);
  PetscCall(PetscLogFlops(10.0 * (PetscLogDouble)e.n));
  tally[0] = sums[BROKEN] > 0 ? PETSC_MAX_REAL : (tolerance->maximum ? PetscSqr(sums[LARGEST]) : sums[SQUARES]);
  tally[1] = sums[COUNT];
  if (!tolerance->maximum) PetscFunctionReturn(Close(&e));
  PetscCall(Reduce(&e, tally, 1, MPIU_REAL, MPIU_MAX));
  PetscCallMPI(MPI_Comm_rank(e.comm, &rank));
  if (rank) tally[0] = 0;
  tally[1] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's part of the products of the miss f - s and the change s_1 - s_0, in units of the tolerances at u. */
PetscErrorCode GLMEntriesFit(const GLMTolerance *tolerance, Vec u, Vec f, Vec s, Vec change, PetscReal sums[GLM_FIT])
{
  Entries            e       = {.in = {u, NULL, tolerance->vatol, tolerance->vrtol, f, s, change}};
  const GLMTolerance numbers = Numbers(tolerance);
  PetscReal          misses = 0, mixed = 0, changes = 0;

  PetscFunctionBegin;
  PetscCall(Open(&e));
  for (Block b = {0}; Next(&e, &b);) {
#pragma omp simd reduction(+ : misses, mixed, changes)
    for (PetscInt i = 0; i < b.n; i++) {
      const PetscReal   allowed = Tolerance(numbers, ABS(ATOL), ABS(RTOL), ABS(BASE));
      const PetscReal   weight  = ((allowed > 0) & (allowed < PETSC_INFINITY) ? 1.0 : 0.0) / Divisor(0, allowed);
      const PetscScalar miss = weight * (b.x[4][i] - b.x[5][i]), step = weight * b.x[6][i];

      misses += PetscRealPart(miss * PetscConj(miss));
      mixed += PetscRealPart(miss * PetscConj(step));
      changes += PetscRealPart(step * PetscConj(step));
    }
  }
  sums[GLM_FIT_MISSES]  = misses;
  sums[GLM_FIT_MIXED]   = mixed;
  sums[GLM_FIT_CHANGES] = changes;
  sums[GLM_FIT_COUNT]   = (PetscReal)e.n;
  PetscCall(PetscLogFlops(12.0 * (PetscLogDouble)e.n));
  PetscFunctionReturn(Close(&e));
}

enum { SOLUTION, SAFE, TOLERANCES, UPDATE, FIRST_UPDATE, SCALE, BEFORE, AFTER, LINEAR, FIRST_RESIDUAL, GAUGE, FLOOR };

/* An unknown without a tolerance gets this part of its size. */
static inline PetscReal Scale(PetscReal part, PetscReal tolerance, PetscReal size)
{
  const PetscReal own = part * size, tested = Min(tolerance, Max(size, SMALLEST * tolerance));

  return (tolerance > 0) & (tolerance < PETSC_INFINITY) ? tested : own;
}

/* What each unknown is solved to a share of: about its tolerance, or without tolerances its size. */
PetscErrorCode GLMEntriesScale(Vec X, Vec safe, Vec tolerances, Vec scale)
{
  Entries         e    = {.in = {X, safe, tolerances}, .out = scale};
  const PetscReal part = tolerances ? UNTESTED : 1;

  PetscFunctionBegin;
  PetscCall(Open(&e));
  for (Block b = {0}; Next(&e, &b);) {
#pragma omp simd
    for (PetscInt i = 0; i < b.n; i++) b.y[i] = Scale(part, ABS(TOLERANCES), Max(ABS(SOLUTION), ABS(SAFE)));
  }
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
    const PetscReal size = Max(Abs(&e, SOLUTION, i), Abs(&e, SAFE, i));

    if (!(size > 0)) continue;
    sums[0] += (int)(GLMBits(PetscClipInterval(Abs(&e, UPDATE, i) / size, PETSC_MACHINE_EPSILON, 1)) >> 52) - 1023; /* the exponent */
    sums[1]++;
  }
  PetscCall(Reduce(&e, sums, 2, MPIU_REAL, MPIU_SUM));
  *level = sums[1] > 0 ? PetscPowReal(2, sums[0] / sums[1]) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

WIDE static void MeasureUnknowns(const GLMIteration *it, Block b, PetscReal sums[])
{
  const PetscReal part = it->tolerances ? UNTESTED : 1, trifle = it->tolerances ? UNTESTED : 0, roundoff = it->noise * GLM_ROUNDOFF;
  const PetscReal far = it->tolerances ? 1 : PETSC_SQRT_MACHINE_EPSILON, share = it->share, level = it->level;
  PetscReal       updates = 0, travels = 0, shrunk = 0, grown = 0, large = 0, stuck = 0;

#pragma omp simd reduction(+ : updates, travels, shrunk, grown, large, stuck)
  for (PetscInt i = 0; i < b.n; i++) {
    const PetscReal size = Max(ABS(SOLUTION), ABS(SAFE)), scale = Scale(part, ABS(TOLERANCES), size), old = ABS(SCALE),
                    update  = ABS(UPDATE);
    const PetscReal allowed = share * Max(level * scale, ABS(FIRST_UPDATE)), noise = roundoff * size;
    const PetscReal way   = PetscAbsScalar(b.x[SOLUTION][i] - b.x[SAFE][i]);
    const PetscReal moved = update / Divisor(update, allowed + noise), excess = (old > 2 * scale ? old : 0.0) / Divisor(old, scale);

    updates += moved * moved;
    travels += PetscSqr(way / Divisor(way, allowed + noise));
    shrunk += excess * excess;
    grown += scale > 4 * old ? 1.0 : 0.0;
    large += update > PETSC_SQRT_MACHINE_EPSILON * size + trifle * allowed ? 1.0 : 0.0;
    stuck += (update <= GLM_LEAST_FALL * allowed + noise) & (way > far * scale) ? 1.0 : 0.0;
  }
  sums[GLM_UPDATE] += updates;
  sums[GLM_TRAVEL] += travels;
  sums[GLM_SHRUNK] += shrunk;
  sums[GLM_GROWN] += grown;
  sums[GLM_LARGE] += large;
  sums[GLM_STUCK] += it->safe ? stuck : 0;
}

WIDE static void MeasureRows(const GLMIteration *it, Block b, PetscReal sums[])
{
  const PetscReal noise = it->noise, share = it->share, level = it->share * it->level;
  PetscReal       befores = 0, afters = 0, misses = 0, strictAfters = 0, strictMisses = 0, squares = 0, sizes = 0, lagging = 0;

#pragma omp simd reduction(+ : befores, afters, misses, strictAfters, strictMisses, squares, sizes, lagging)
  for (PetscInt i = 0; i < b.n; i++) {
    const PetscScalar before = b.x[BEFORE][i], after = b.x[AFTER][i], linear = b.x[LINEAR][i];
    const PetscReal   floor = noise * ABS(FLOOR), gauge = level * ABS(GAUGE) + floor, first = share * ABS(FIRST_RESIDUAL);
    const PetscReal   left = Max(ABS(AFTER) - floor, 0), missed = Max(PetscAbsScalar(after - linear) - floor, 0), most = Max(left, missed);
    const PetscReal   fall = PetscAbsScalar(before - after), promised = PetscAbsScalar(before - linear);
    const PetscReal   shown  = Max(Min(fall, promised) / Divisor(0, promised), (fall < promised) & (missed > 0) ? GLM_LEAST_FALL : 1.0);
    const PetscReal   plain  = 1 / Divisor(Max(most, ABS(BEFORE)), Max(first, gauge));
    const PetscReal   strict = 1 / Divisor(most, Max(first, gauge * shown));

    befores += PetscSqr(plain * ABS(BEFORE));
    afters += PetscSqr(plain * left);
    misses += PetscSqr(plain * missed);
    strictAfters += PetscSqr(strict * left);
    strictMisses += PetscSqr(strict * missed);
    lagging += 2 * fall < promised ? 1.0 : 0.0;
    squares += PetscSqr(ABS(AFTER));
    sizes += ABS(AFTER);
  }
  sums[GLM_BEFORE] += befores;
  sums[GLM_AFTER] += afters;
  sums[GLM_MISSED] += misses;
  sums[GLM_AFTER_STRICT] += strictAfters;
  sums[GLM_MISSED_STRICT] += strictMisses;
  sums[GLM_LAGGING] += lagging;
  sums[GLM_SQUARES] += squares;
  sums[GLM_SIZES] += sizes;
}

/* Unknowns and rows share the blocks, and nothing else. */
PetscErrorCode GLMEntriesMeasure(const GLMIteration *it, PetscReal means[GLM_MEASURES])
{
  Entries  e = {.in = {it->X, it->safe, it->tolerances, it->update, it->firstUpdate, it->scale, it->before, it->after, it->linear,
                       it->firstResidual, it->gauge, it->floor}};
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(means, GLM_MEASURES));
  PetscCall(VecGetSize(it->X, &n));
  PetscCall(Open(&e));
  for (Block b = {0}; Next(&e, &b);) {
    MeasureUnknowns(it, b, means);
    MeasureRows(it, b, means);
  }
  for (PetscInt k = 0; k < GLM_SQUARES; k++) means[k] /= (PetscReal)PetscMax(n, 1);
  PetscCall(PetscLogFlops(45.0 * (PetscLogDouble)e.n));
  PetscFunctionReturn(Reduce(&e, means, GLM_MEASURES, MPIU_REAL, MPIU_SUM));
}

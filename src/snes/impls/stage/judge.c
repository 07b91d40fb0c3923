/*
  Is an iterate accurate enough, even if the matrix that made it is old? A matrix that is too stiff in one component makes that
  update small and that residual fall slowly, and any norm hides both. So each component's error is estimated from its own
  residual r: it is r over the row's stiffness, which is at least shift times its mass, and which the last update has measured.
*/
#include "stage.h"

#define MAX_UNCHECKED 7    /* solves in a row that go without a closing residual */
#define MAX_EXPOSURE  10.0 /* tolerances that those may cost together if the stiffness vanishes at once */
#define MAX_HIDDEN    1e-9 /* without tolerances, the relative error that may pass for roundoff in a stiff row */
#define BIAS          0.1  /* without tolerances: an old matrix errs the same way in every solve, and that adds up */
#define SMALLEST      1e-2 /* down to this part of its tolerance a component is solved to its own size, lest it lose its sign */
#define HUGE_RATIO    1e30 /* keeps squares finite in any precision that matters */

enum { SOLUTION, SAFE, UPDATE, FIRST, TOLERANCE, MASS, BEFORE, AFTER, LINEAR, FLOOR, INPUTS };

/* The entries of the vectors that a test reads; NULL for those that are absent. */
typedef struct {
  const GLMSolver   *solver;
  Vec                vec[INPUTS];
  const PetscScalar *x[INPUTS];
  PetscInt           n;
} Inputs;

static PetscErrorCode Open(const GLMSolver *solver, Vec X, Vec D, Inputs *in)
{
  PetscFunctionBegin;
  in->solver         = solver;
  in->vec[SOLUTION]  = X;
  in->vec[SAFE]      = solver->goal.safe;
  in->vec[UPDATE]    = D;
  in->vec[TOLERANCE] = solver->goal.tolerance;
  in->vec[MASS]      = solver->goal.mass;
  PetscCall(VecGetLocalSize(X, &in->n));
  for (PetscInt k = 0; k < INPUTS; k++)
    if (in->vec[k]) PetscCall(VecGetArrayRead(in->vec[k], &in->x[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns n sums over this rank's components into means over all; sums[n] is the count. */
static PetscErrorCode Close(Inputs *in, PetscInt n, PetscReal sums[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < INPUTS; k++)
    if (in->vec[k]) PetscCall(VecRestoreArrayRead(in->vec[k], &in->x[k]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (PetscMPIInt)n + 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)in->vec[SOLUTION])));
  for (PetscInt k = 0; k < n; k++) sums[k] /= PetscMax(sums[n], 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal Entry(const Inputs *in, PetscInt k, PetscInt i)
{
  return in->x[k] ? PetscAbsScalar(in->x[k][i]) : 0;
}

static inline PetscReal Size(const Inputs *in, PetscInt i)
{
  return PetscMax(PetscAbsScalar(in->x[SOLUTION][i]), Entry(in, SAFE, i));
}

static inline PetscReal Tolerance(const Inputs *in, PetscInt i, PetscReal size)
{
  return in->x[TOLERANCE] ? PetscRealPart(in->x[TOLERANCE][i])
                          : PetscMax(Entry(in, in->x[FIRST] ? FIRST : UPDATE, i), in->solver->age.level * size);
}

static inline PetscReal Allowed(const Inputs *in, PetscReal tolerance, PetscReal size)
{
  const PetscReal part = in->x[TOLERANCE] ? PetscMin(tolerance, PetscMax(size, SMALLEST * tolerance)) : BIAS * tolerance;

  return in->solver->goal.share * part + (GLM_ROUNDOFF + 2 * in->solver->age.noise) * size;
}

static inline PetscReal LeastStiffness(const Inputs *in, PetscInt i)
{
  return in->solver->goal.shift * (in->x[MASS] ? PetscRealPart(in->x[MASS][i]) : 1);
}

/* (a/b)^2, with 0/0 = 0 and a NaN huge. */
static inline PetscReal Squared(PetscReal a, PetscReal b)
{
  return a == 0 ? 0 : PetscSqr(a < HUGE_RATIO * b ? a / b : HUGE_RATIO);
}

/* The 2-norm, or the 1-norm where squares would leave the range of the numbers. */
PetscErrorCode GLMSolverNorm(Vec R, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(VecNorm(R, NORM_2, norm));
  if (*norm == 0 || PetscIsInfOrNanReal(*norm)) PetscCall(VecNorm(R, NORM_1, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each entry of A becomes the larger, or the smaller, of its size and B's. Not every Vec type has PETSc's function for that. */
PetscErrorCode GLMKeepSizes(Vec A, Vec B, PetscBool larger)
{
  PetscScalar       *a;
  const PetscScalar *b;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(A, &n));
  PetscCall(VecGetArray(A, &a));
  PetscCall(VecGetArrayRead(B, &b));
  for (PetscInt i = 0; i < n; i++) a[i] = PetscAbsScalar((PetscAbsScalar(a[i]) < PetscAbsScalar(b[i])) == larger ? b[i] : a[i]);
  PetscCall(VecRestoreArrayRead(B, &b));
  PetscCall(VecRestoreArray(A, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual that rounding X leaves in each row, eps |W| |X|, from two products with X's entries scaled at random. */
PetscErrorCode GLMSolverFindFloor(GLMSolver *solver, Vec X)
{
  PetscInt first, end;
  Mat      W;

  PetscFunctionBegin;
  PetscCall(SNESGetJacobian(solver->snes, &W, NULL, NULL, NULL));
  PetscCall(GLMSolverWork(X, &solver->floor));
  PetscCall(GLMSolverWork(X, &solver->probe));
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  PetscCall(GLMSolverWork(X, &solver->row));
  for (uint32_t round = 0; round < 2; round++) {
    PetscScalar *x;

    PetscCall(VecCopy(X, solver->probe));
    PetscCall(VecGetArray(solver->probe, &x));
    for (PetscInt i = first; i < end; i++) {
      uint32_t hash = (2 * (uint32_t)i + round + 1) * UINT32_C(0x9e3779b1);

      hash = (hash ^ hash >> 15) * UINT32_C(0x85ebca6b);
      x[i - first] *= GLM_ROUNDOFF * (hash >> 31 ? -1 : 1) * (0.5 + (PetscReal)(hash >> 16 & 1023) / 1024);
    }
    PetscCall(VecRestoreArray(solver->probe, &x));
    PetscCall(MatMult(W, solver->probe, round ? solver->row : solver->floor));
  }
  PetscCall(GLMKeepSizes(solver->floor, solver->row, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  May X - D go unchecked, with R the residual at X? The matrix must have been all but exact at its last check. If the stiffness
  has vanished since, the right update was R over the least stiffness; so its distance from D bounds the harm.
*/
PetscErrorCode GLMSolverTrust(GLMSolver *solver, Vec X, Vec R, Vec D, PetscBool *trusted)
{
  GLMSolverAge *age     = &solver->age;
  Inputs        in      = {.vec[BEFORE] = R};
  PetscReal     sums[3] = {0};

  PetscFunctionBegin;
  *trusted = PETSC_FALSE;
  if (!age->credit || age->rate > solver->goal.share) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Open(solver, X, D, &in));
  for (PetscInt i = 0; i < in.n; i++) {
    const PetscReal size = Size(&in, i), tolerance = Tolerance(&in, i, size), allowed = Allowed(&in, tolerance, size);
    const PetscReal least = LeastStiffness(&in, i);

    sums[0] += Squared(PetscAbsScalar(in.x[UPDATE][i]), allowed);
    sums[1] +=
        Squared(PetscAbsScalar(in.x[BEFORE][i] - least * in.x[UPDATE][i]), least * ((in.x[TOLERANCE] ? 1 : BIAS) * tolerance + allowed));
  }
  sums[2] = (PetscReal)in.n;
  PetscCall(Close(&in, 2, sums));
  *trusted = (PetscBool)(age->rate * PetscSqrtReal(sums[0]) <= 0.1 && age->exposure + PetscSqrtReal(sums[1]) <= MAX_EXPOSURE);
  if (!*trusted) PetscFunctionReturn(PETSC_SUCCESS);
  age->exposure += PetscSqrtReal(sums[1]);
  age->credit--;
  age->solves++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The geometric mean of the first update over each component's size: unlike a norm, it does not depend on anyone's units. */
static PetscErrorCode FindLevel(GLMSolver *solver, Vec X, Vec D)
{
  Inputs    in      = {0};
  PetscReal sums[2] = {0};

  PetscFunctionBegin;
  PetscCall(Open(solver, X, D, &in));
  for (PetscInt i = 0; i < in.n; i++) {
    const PetscReal update = Entry(&in, UPDATE, i), size = Size(&in, i);
    int             exponent;

    if (!(size > 0)) continue;
    (void)frexp((double)PetscClipInterval(update / size, PETSC_MACHINE_EPSILON, 1), &exponent);
    sums[0] += exponent - 1;
    sums[1]++;
  }
  PetscCall(Close(&in, 1, sums));
  solver->age.level = sums[1] > 0 ? PetscPowReal(2, sums[0]) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(const GLMSolver *solver, Vec X, Vec D, Inputs in, GLMVerdict *verdict)
{
  PetscReal sums[5] = {0};

  PetscFunctionBegin;
  PetscCall(Open(solver, X, D, &in));
  for (PetscInt i = 0; i < in.n; i++) {
    const PetscReal size = Size(&in, i), tolerance = Tolerance(&in, i, size), allowed = Allowed(&in, tolerance, size);
    const PetscReal update = PetscAbsScalar(in.x[UPDATE][i]), fall = PetscAbsScalar(in.x[BEFORE][i] - in.x[AFTER][i]);
    const PetscReal least = LeastStiffness(&in, i), stiffness = update > 0 ? PetscMax(least, fall / update) : least;
    PetscReal       floor = Entry(&in, FLOOR, i);

    if (tolerance >= PETSC_INFINITY) continue;
    /* The floor comes from the old matrix, so it may not excuse more than the tolerance. An algebraic row has no such bound. */
    if (least > 0) floor = PetscMin(floor, least * PetscMax(tolerance, MAX_HIDDEN * size));
    sums[0] += Squared(update, allowed);
    sums[1] += Squared(PetscMax(0, PetscAbsScalar(in.x[AFTER][i]) - floor), stiffness * allowed);
    if (in.x[LINEAR]) sums[2] += Squared(PetscMax(0, PetscAbsScalar(in.x[AFTER][i] - in.x[LINEAR][i]) - floor), stiffness * allowed);
    sums[3] += Squared(update, size);
    sums[4]++;
  }
  if (!in.x[LINEAR]) sums[2] = sums[1];
  PetscCall(Close(&in, 4, sums));
  *verdict = (GLMVerdict){PetscSqrtReal(sums[0]), PetscSqrtReal(sums[1]), PetscSqrtReal(sums[2]), PetscSqrtReal(sums[3])};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X has just moved by -D, which took the residual from solver->before to R. The linear solve left the fraction `left` of it. */
PetscErrorCode GLMSolverJudge(GLMSolver *solver, Vec X, Vec R, Vec D, PetscBool first, PetscReal left, GLMVerdict *verdict)
{
  const GLMSolverGoal *goal = &solver->goal;
  GLMSolverAge        *age  = &solver->age;
  Inputs               in   = {.vec = {[BEFORE] = solver->before, [AFTER] = R, [LINEAR] = left > 0 ? solver->linear : NULL}};
  PetscReal            update, target, size;

  PetscFunctionBegin;
  if (!goal->tolerance && first) PetscCall(FindLevel(solver, X, D));
  if (!goal->tolerance && !first) in.vec[FIRST] = solver->first;
  PetscCall(Measure(solver, X, D, in, verdict));
  if (verdict->matrix > 1) {
    PetscCall(GLMSolverFindFloor(solver, X));
    in.vec[FLOOR] = solver->floor;
    PetscCall(Measure(solver, X, D, in, verdict));
  }
  /* What a Krylov method leaves is small in its norm only, and the tail of a pulse cannot be had to its own size. */
  if (!goal->tolerance && left > 0 && verdict->error > 1) {
    PetscCall(GLMSolverNorm(D, &update));
    PetscCall(GLMSolverNorm(first ? D : solver->first, &target));
    PetscCall(GLMSolverNorm(X, &size));
    if (left * update <= goal->share * target + GLM_ROUNDOFF * size) verdict->error = PetscMin(verdict->error, verdict->matrix);
  }
  if (!first) PetscFunctionReturn(PETSC_SUCCESS);
  age->rate     = verdict->matrix / PetscMax(verdict->update, 1);
  age->exposure = 0;
  age->credit   = PetscMin(age->solves, MAX_UNCHECKED);
  age->solves++;
  if (goal->tolerance || verdict->error == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMSolverWork(X, &solver->first));
  PetscCall(VecCopy(D, solver->first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

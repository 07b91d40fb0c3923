/* The weighted norm of an error. PETSc's own aborts on a tiny value beside large ones, and takes roundoff for error. */
#include "history.h"

#define HUGE_RATIO 1e100 /* its square is finite */

enum { BASE, END, ERROR, RESIDUAL, SLOPE, ATOL, RTOL, MASS, INPUTS };

static PetscErrorCode Access(const Vec vectors[], const PetscScalar *x[], PetscErrorCode (*access)(Vec, const PetscScalar **))
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < INPUTS; k++)
    if (vectors[k]) PetscCall(access(vectors[k], &x[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Infinite for a component that does not count. */
static inline PetscReal Tolerance(const GLMScale *scale, const PetscScalar *const x[], PetscInt i, PetscReal size)
{
  if (size < scale->ignored || (scale->differential && x[MASS][i] == 0)) return PETSC_INFINITY;
  return (x[ATOL] ? PetscRealPart(x[ATOL][i]) : scale->atol) + (x[RTOL] ? PetscRealPart(x[RTOL][i]) : scale->rtol) * size;
}

/* A component that does not count gets the value `exempt`. */
PetscErrorCode GLMScaleTolerances(const GLMScale *scale, Vec u, PetscReal exempt, Vec tolerances)
{
  const Vec          vectors[INPUTS] = {[BASE] = u, [ATOL] = scale->vatol, [RTOL] = scale->vrtol, [MASS] = scale->mass};
  const PetscScalar *x[INPUTS]       = {NULL};
  PetscScalar       *tolerance;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(u, &n));
  PetscCall(Access(vectors, x, VecGetArrayRead));
  PetscCall(VecGetArray(tolerances, &tolerance));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal value = Tolerance(scale, x, i, PetscAbsScalar(x[BASE][i]));

    tolerance[i] = value < PETSC_INFINITY ? value : exempt;
  }
  PetscCall(VecRestoreArray(tolerances, &tolerance));
  PetscCall(Access(vectors, x, VecRestoreArrayRead));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsValue(const GLMHistory *history, Vec vec)
{
  for (PetscInt i = 0; i < GLM_MAX; i++)
    if (vec == history->Y[i] || (i < history->nvalues && vec == history->values[i].u)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* The sums of the weights' sizes: by how much the sum amplifies the roundoff in the values, and in the slopes. */
static void FindGains(const GLMHistory *history, const GLMSum *sum, PetscReal *values, PetscReal *slopes)
{
  *values = *slopes = 0;
  for (PetscInt i = 0; i < sum->u.n; i++) *(IsValue(history, sum->u.vec[i]) ? values : slopes) += PetscAbsReal(sum->u.weight[i]);
  for (PetscInt i = 0; i < sum->r.n; i++) *slopes += PetscAbsReal(sum->r.weight[i]);
}

/*
  The norm of a sum over the step, which is emptied; PETSC_MAX_REAL if anything is not finite. What rounding the values, the
  slopes and the clock can explain is left out, since no step size reduces it. M^-1 is taken to be the inverse of the rows' sizes.
*/
PetscErrorCode GLMHistoryNorm(const GLMHistory *history, const GLMScale *scale, GLMSum *sum, PetscReal *norm)
{
  const GLMPair f     = history->slope[history->kind == GLM_STEP_START ? history->tab->p : history->tab->solutionStage][GLM_EXPLICIT];
  Vec vectors[INPUTS] = {history->values[0].u, GLMHistorySolution(history), NULL, NULL, f.r ? f.r : f.u, scale->vatol, scale->vrtol,
                         scale->mass};
  const PetscScalar *x[INPUTS] = {NULL};
  PetscReal          values, slopes, drift, totals[2] = {0};
  PetscInt           n;

  PetscFunctionBegin;
  FindGains(history, sum, &values, &slopes);
  drift = values * scale->tick / history->h;
  PetscCall(GLMPoolGet(history->pool, &vectors[ERROR]));
  PetscCall(GLMTermsEvaluate(&sum->u, vectors[ERROR]));
  if (sum->r.n) PetscCall(GLMPoolGet(history->pool, &vectors[RESIDUAL]));
  if (sum->r.n) PetscCall(GLMTermsEvaluate(&sum->r, vectors[RESIDUAL]));
  sum->u.n = sum->r.n = 0;
  PetscCall(VecGetLocalSize(vectors[BASE], &n));
  PetscCall(Access(vectors, x, VecGetArrayRead));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal size = PetscMax(PetscAbsScalar(x[BASE][i]), PetscAbsScalar(x[END][i])), tolerance = Tolerance(scale, x, i, size);
    const PetscReal inverse = !x[MASS] ? 1 : (x[MASS][i] != 0 ? 1 / PetscRealPart(x[MASS][i]) : 0);
    const PetscReal slope   = x[SLOPE] ? PetscAbsScalar(x[SLOPE][i]) * (f.r ? inverse : 1) : 0;
    const PetscReal noise =
        PETSC_MACHINE_EPSILON * (values * size + slopes * slope) + PetscMin(drift, 1e-2) * PetscAbsScalar(x[END][i] - x[BASE][i]);
    const PetscReal error  = PetscAbsScalar(x[ERROR][i] + (x[RESIDUAL] ? inverse * x[RESIDUAL][i] : 0)) - noise;
    const PetscReal square = error <= 0 ? 0 : PetscSqr(PetscMin(HUGE_RATIO, error / tolerance));

    if (!(error < PETSC_INFINITY && error > -PETSC_INFINITY)) totals[0] = PETSC_MAX_REAL;
    if (!(tolerance > 0 && tolerance < PETSC_INFINITY)) continue;
    totals[0] = scale->maximum ? PetscMax(totals[0], square) : totals[0] + square;
    totals[1]++;
  }
  PetscCall(Access(vectors, x, VecRestoreArrayRead));
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, totals, 2, MPIU_REAL, scale->maximum ? MPIU_MAX : MPIU_SUM, PetscObjectComm((PetscObject)vectors[BASE])));
  GLMPoolPut(history->pool, &vectors[ERROR]);
  GLMPoolPut(history->pool, &vectors[RESIDUAL]);
  *norm = totals[0] < PETSC_MAX_REAL ? PetscSqrtReal(totals[0] / (scale->maximum ? 1 : PetscMax(totals[1], 1))) : PETSC_MAX_REAL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

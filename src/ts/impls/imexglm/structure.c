/* What the IFunction's values tell of the mass matrix and of the constraints. No Jacobian is needed, and nothing is declared. */
#include "imexglmimpl.h"

#define LOUD    1024.0 /* a probe's slope over the problem's own, so that its effect is not lost in roundoff */
#define NUDGE   1e-3   /* the relative change of an algebraic unknown */
#define NOTHING 1e-9   /* a relative difference that is taken for roundoff */

PetscErrorCode GLMResidual(TS ts, PetscReal time, Vec u, Vec udot, Vec F)
{
  return TSComputeIFunction(ts, time, u, udot, F, (PetscBool)!GLMOf(ts)->fullyImplicit);
}

/* F(time, u, 0) */
PetscErrorCode GLMAtRest(TS ts, PetscReal time, Vec u, Vec F)
{
  GLMPool *pool = &GLMOf(ts)->pool;
  Vec      zero = NULL;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(pool, &zero));
  PetscCall(VecZeroEntries(zero));
  PetscCall(GLMResidual(ts, time, u, zero, F));
  GLMPoolPut(pool, &zero);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* product = M v. v is scaled to a slope that stands out from g. */
PetscErrorCode GLMWeigh(TS ts, PetscReal time, Vec u, Vec v, Vec product)
{
  GLMPool  *pool = &GLMOf(ts)->pool;
  Vec       rest = NULL, slope = NULL;
  PetscReal size, length, scale;

  PetscFunctionBegin;
  PetscCall(VecNorm(u, NORM_INFINITY, &size));
  PetscCall(VecNorm(v, NORM_INFINITY, &length));
  scale = length > 0 ? PetscMax(size, length) / length / ts->time_step : 1;
  if (!(scale < PETSC_INFINITY)) scale = 1;
  PetscCall(GLMPoolGet(pool, &rest));
  PetscCall(GLMPoolGet(pool, &slope));
  PetscCall(GLMAtRest(ts, time, u, rest));
  PetscCall(VecAXPBY(slope, scale, 0, v));
  PetscCall(GLMResidual(ts, time, u, slope, product));
  PetscCall(VecAXPBY(product, -1 / scale, 1 / scale, rest));
  GLMPoolPut(pool, &rest);
  GLMPoolPut(pool, &slope);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A number in [1, 2) that looks random, and is the same in every run. */
PetscReal GLMScatter(PetscInt index, PetscInt round)
{
  uint32_t hash = (8 * (uint32_t)index + (uint32_t)round + 1) * UINT32_C(0x9e3779b1);

  hash = (hash ^ hash >> 15) * UINT32_C(0x85ebca6b);
  return 1 + (PetscReal)(hash >> 20) / 4096;
}

/*
  ratio_i = (M v)_i / v_i for a scattered slope v. In even rounds v follows each component's own size, which suits unknowns in
  different units; in odd rounds it is of one size, which suits a field that passes through zero.
*/
static PetscErrorCode Ratios(TS ts, PetscReal time, Vec u, Vec rest, PetscInt round, Vec ratio)
{
  GLMPool           *pool = &GLMOf(ts)->pool;
  const PetscScalar *values, *forces;
  PetscScalar       *v;
  PetscReal          size, force, common;
  PetscInt           first, end;
  Vec                slope = NULL, copy = NULL;

  PetscFunctionBegin;
  PetscCall(VecNorm(u, NORM_INFINITY, &size));
  PetscCall(VecNorm(rest, NORM_INFINITY, &force));
  common = size / ts->time_step + force > 0 ? size / ts->time_step + force : 1;
  PetscCall(GLMPoolGet(pool, &slope));
  PetscCall(VecGetOwnershipRange(u, &first, &end));
  PetscCall(VecGetArrayRead(u, &values));
  PetscCall(VecGetArrayRead(rest, &forces));
  PetscCall(VecGetArray(slope, &v));
  for (PetscInt i = 0; i < end - first; i++) {
    const PetscReal own = PetscAbsScalar(values[i]) / ts->time_step + PetscAbsScalar(forces[i]);

    v[i] = LOUD * GLMScatter(first + i, round) * (round % 2 || !(own > PETSC_MACHINE_EPSILON / PETSC_MAX_REAL * 1e100) ? common : own);
  }
  PetscCall(VecRestoreArray(slope, &v));
  PetscCall(VecRestoreArrayRead(rest, &forces));
  PetscCall(VecRestoreArrayRead(u, &values));
  PetscCall(GLMPoolGet(pool, &copy));
  PetscCall(VecCopy(slope, copy)); /* an IFunction may write to it */
  PetscCall(GLMResidual(ts, time, u, copy, ratio));
  GLMPoolPut(pool, &copy);
  PetscCall(VecAXPY(ratio, -1, rest));
  PetscCall(VecPointwiseDivide(ratio, ratio, slope));
  GLMPoolPut(pool, &slope);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a NaN the step will fail anyway, so that counts as the identity. */
static PetscErrorCode IsIdentity(TS ts, PetscReal time, Vec u, Vec rest, PetscBool *identity)
{
  GLMPool  *pool  = &GLMOf(ts)->pool;
  Vec       ratio = NULL;
  PetscReal defect;

  PetscFunctionBegin;
  *identity = PETSC_TRUE;
  PetscCall(VecNorm(rest, NORM_1, &defect));
  if (PetscIsInfOrNanReal(defect)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMPoolGet(pool, &ratio));
  PetscCall(Ratios(ts, time, u, rest, 1, ratio));
  PetscCall(VecShift(ratio, -1));
  PetscCall(VecNorm(ratio, NORM_INFINITY, &defect));
  GLMPoolPut(pool, &ratio);
  *identity = (PetscBool) !(defect > NOTHING);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* g = -F(time, u, 0), which holds if the mass matrix is the identity there. */
PetscErrorCode GLMSlopeAtRest(TS ts, PetscReal time, Vec u, Vec g, PetscBool *identity)
{
  PetscFunctionBegin;
  PetscCall(GLMAtRest(ts, time, u, g));
  PetscCall(IsIdentity(ts, time, u, g, identity));
  PetscCall(VecScale(g, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row's size is the larger of two rounds, since one may cancel; and of the two kinds of round the smaller, which errs on the safe side. */
static PetscErrorCode FindMass(TS ts, Vec u, Vec rest, Vec mass)
{
  GLMPool *pool  = &GLMOf(ts)->pool;
  Vec      other = NULL, ratio = NULL;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(pool, &other));
  PetscCall(GLMPoolGet(pool, &ratio));
  for (PetscInt kind = 0; kind < 2; kind++) {
    Vec size = kind ? other : mass;

    PetscCall(Ratios(ts, ts->ptime, u, rest, kind, size));
    PetscCall(Ratios(ts, ts->ptime, u, rest, kind + 2, ratio));
    PetscCall(GLMKeepSizes(size, ratio, PETSC_TRUE));
  }
  PetscCall(GLMKeepSizes(mass, other, PETSC_FALSE));
  GLMPoolPut(pool, &other);
  GLMPoolPut(pool, &ratio);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* change = F(u + a nudge of the algebraic unknowns) - F(u). Row i is taken to go with unknown i, as in any saddle-point system. */
static PetscErrorCode Nudge(TS ts, Vec u, Vec rest, PetscBool scattered, Vec change)
{
  TS_IMEXGLM        *glm = GLMOf(ts);
  const PetscScalar *mass;
  PetscScalar       *x;
  PetscReal          size[2] = {0};
  PetscInt           first, end;
  Vec                moved = NULL;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(&glm->pool, &moved));
  PetscCall(VecCopy(u, moved));
  PetscCall(VecNorm(u, NORM_INFINITY, &size[1]));
  PetscCall(VecGetOwnershipRange(u, &first, &end));
  PetscCall(VecGetArrayRead(glm->run.structure.mass, &mass));
  PetscCall(VecGetArray(moved, &x));
  for (PetscInt i = 0; i < end - first; i++)
    if (mass[i] == 0) size[0] = PetscMax(size[0], PetscAbsScalar(x[i]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, size, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)ts)));
  for (PetscInt i = 0; i < end - first; i++)
    if (mass[i] == 0)
      x[i] += NUDGE * (size[0] > NOTHING * size[1] ? size[0] : (size[1] > 0 ? size[1] : 1)) * (scattered ? GLMScatter(first + i, 4) : 1);
  PetscCall(VecRestoreArray(moved, &x));
  PetscCall(VecRestoreArrayRead(glm->run.structure.mass, &mass));
  PetscCall(GLMAtRest(ts, ts->ptime, moved, change));
  PetscCall(VecAXPY(change, -1, rest));
  GLMPoolPut(&glm->pool, &moved);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClassifyConstraints(TS ts, Vec u, Vec rest)
{
  TS_IMEXGLM        *glm       = GLMOf(ts);
  GLMStructure      *structure = &glm->run.structure;
  Vec                scattered = NULL, even = NULL;
  const PetscScalar *mass, *a, *b;
  PetscMPIInt        found[2] = {ts->equation_type == TS_EQ_DAE_SEMI_EXPLICIT_INDEX2 || ts->equation_type == TS_EQ_DAE_IMPLICIT_INDEX2, 0};
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(&glm->pool, &scattered));
  PetscCall(GLMPoolGet(&glm->pool, &even));
  PetscCall(Nudge(ts, u, rest, PETSC_TRUE, scattered));
  PetscCall(Nudge(ts, u, rest, PETSC_FALSE, even));
  PetscCall(VecGetLocalSize(u, &n));
  PetscCall(VecGetArrayRead(structure->mass, &mass));
  PetscCall(VecGetArrayRead(scattered, &a));
  PetscCall(VecGetArrayRead(even, &b));
  for (PetscInt i = 0; i < n; i++) {
    if (mass[i] == 0 && a[i] == 0) found[0] = 1;
    if (mass[i] == 0 && PetscAbsScalar(b[i]) <= NUDGE * NUDGE * PetscAbsScalar(a[i])) found[1] = 1;
  }
  PetscCall(VecRestoreArrayRead(even, &b));
  PetscCall(VecRestoreArrayRead(scattered, &a));
  PetscCall(VecRestoreArrayRead(structure->mass, &mass));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 2, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)ts)));
  structure->index2   = (PetscBool)found[0];
  structure->floating = (PetscBool)found[1];
  GLMPoolPut(&glm->pool, &scattered);
  GLMPoolPut(&glm->pool, &even);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the history's base: two evaluations if the mass matrix is the identity, and otherwise up to eight. */
PetscErrorCode GLMStructureProbe(TS ts)
{
  TS_IMEXGLM   *glm       = GLMOf(ts);
  GLMStructure *structure = &glm->run.structure;
  Vec           u = glm->run.history.values[0].u, rest = NULL;
  PetscBool     identity = PETSC_TRUE;
  PetscReal     least;

  PetscFunctionBegin;
  GLMPoolPut(&glm->pool, &structure->mass);
  *structure = (GLMStructure){0};
  if (!glm->stepper.equations.has[GLM_IMPLICIT]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMPoolGet(&glm->pool, &rest));
  PetscCall(GLMAtRest(ts, ts->ptime, u, rest));
  PetscCall(IsIdentity(ts, ts->ptime, u, rest, &identity));
  if (!identity) {
    PetscCall(GLMPoolGet(&glm->pool, &structure->mass));
    PetscCall(FindMass(ts, u, rest, structure->mass));
    PetscCall(VecMin(structure->mass, NULL, &least));
    structure->algebraic = (PetscBool)(least == 0);
    if (structure->algebraic) PetscCall(ClassifyConstraints(ts, u, rest));
  }
  GLMPoolPut(&glm->pool, &rest);
  PetscCall(GLMAdaptSetScale(ts, glm->stepper.adaptive));
  if (glm->run.control.automatic && glm->stepper.adaptive) PetscCall(GLMFindWaves(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefuseAlgebraicRHS(TS ts, Vec G)
{
  const PetscScalar *mass, *g;
  PetscInt           first, end, row = -1;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(G, &first, &end));
  PetscCall(VecGetArrayRead(GLMOf(ts)->run.structure.mass, &mass));
  PetscCall(VecGetArrayRead(G, &g));
  for (PetscInt i = first; i < end; i++)
    if (mass[i - first] == 0 && PetscAbsScalar(g[i - first]) > 0) row = i;
  PetscCall(VecRestoreArrayRead(G, &g));
  PetscCall(VecRestoreArrayRead(GLMOf(ts)->run.structure.mass, &mass));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &row, 1, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)ts)));
  PetscCheck(row < 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "The RHS function is nonzero in row %" PetscInt_FMT
             ", an algebraic row, which cannot be explicit. Move that term to the IFunction, "
             "zero the RHS function in Dirichlet rows, or use -ts_imexglm_fully_implicit",
             row);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* G = the RHS function at (time, u). Refuses what the residual form cannot solve, and warns if an unchosen form matters. */
PetscErrorCode GLMStructureCheckRHS(TS ts, PetscReal time, Vec u, Vec G)
{
  TS_IMEXGLM *glm     = GLMOf(ts);
  Vec         product = NULL;
  PetscReal   size, difference;

  PetscFunctionBegin;
  if (glm->stepper.weighted && glm->run.structure.algebraic) PetscCall(RefuseAlgebraicRHS(ts, G));
  /* G may be zero at first, so look again whenever the step number has doubled. */
  if (glm->formSettled || !glm->run.structure.mass || (ts->steps & (ts->steps - 1))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(G, NORM_1, &size));
  if (PetscIsInfOrNanReal(size)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMPoolGet(&glm->pool, &product));
  PetscCall(GLMWeigh(ts, time, u, G, product));
  PetscCall(VecAXPY(product, -1, G));
  PetscCall(VecNorm(product, NORM_1, &difference));
  GLMPoolPut(&glm->pool, &product);
  if (!(difference > PetscSqrtReal(NOTHING) * size) || size == 0) PetscFunctionReturn(PETSC_SUCCESS);
  glm->formSettled = PETSC_TRUE;
  PetscCall(
      PetscFPrintf(PetscObjectComm((PetscObject)ts), PETSC_STDERR,
                   "TSIMEXGLM warning: the IFunction has a mass matrix M, and the RHS function G is taken to include M^-1, as by arkimex. "
                   "To solve F(t, u, u') = G(t, u) instead, give -ts_imexglm_rhs_form residual; to silence this, give slope.\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

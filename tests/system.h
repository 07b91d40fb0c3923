/*
  A small system given by formulas, on any number of ranks. The formulas are written for complex numbers, so that every Jacobian
  is exact by the complex step and independent of the library.
*/
#pragma once

#include "check.h"
#include <complex.h>

#define SYSTEM_MAX 256
#define PARAMETERS 2

typedef double complex Number;
typedef struct System  System;
typedef void           Formula(const System *s, double t, const Number u[], const Number udot[], Number out[]);

struct System {
  PetscInt  n;
  Formula  *F, *G; /* the IFunction and the RHS function; either may be NULL */
  double    initial[SYSTEM_MAX], t0, end;
  Number    p[PARAMETERS];
  PetscBool derivatives; /* G has a Jacobian, and both have one for p */
  PetscBool nested;      /* the vectors are VecNests of one block */
  PetscBool failing;     /* the functions raise an error after t0 + 0.1 */
  PetscBool dense;       /* the matrix is, so that its LU pivots */
  PetscBool alone;       /* each rank solves it for itself */
  PetscBool idle;        /* of several ranks, the first owns nothing */
  void     *data;

  PetscOptions options;
  TS           ts;
  Vec          u;
  Mat          J;
};

#define FORMULA(name)                                                                                                                      \
  static void name(PETSC_UNUSED const System *s, PETSC_UNUSED double t, PETSC_UNUSED const Number u[], PETSC_UNUSED const Number udot[],   \
                   Number out[])

/* Every rank gets all the entries. */
static inline PetscErrorCode Gather(Vec U, Number all[])
{
  double             values[SYSTEM_MAX] = {0};
  const PetscScalar *u;
  PetscInt           n, first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(U, &n));
  PetscCall(VecGetOwnershipRange(U, &first, &last));
  PetscCall(VecGetArrayRead(U, &u));
  for (PetscInt i = first; i < last; i++) values[i] = PetscRealPart(u[i - first]);
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, (int)n, MPI_DOUBLE, MPI_SUM, PetscObjectComm((PetscObject)U)));
  for (PetscInt i = 0; i < n; i++) all[i] = values[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode Scatter(const Number all[], Vec U)
{
  PetscScalar *u;
  PetscInt     first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(U, &first, &last));
  PetscCall(VecGetArray(U, &u));
  for (PetscInt i = first; i < last; i++) u[i - first] = creal(all[i]);
  PetscCall(VecRestoreArray(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SystemEvaluate(System *s, Formula *formula, PetscReal t, Vec U, Vec Udot, Vec result)
{
  Number u[SYSTEM_MAX], udot[SYSTEM_MAX], out[SYSTEM_MAX];

  PetscFunctionBeginUser;
  PetscCall(Gather(U, u));
  if (Udot) PetscCall(Gather(Udot, udot));
  formula(s, t, u, udot, out);
  PetscCall(Scatter(out, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By u, with shift times the derivative by u'; or by the parameters. */
static inline PetscErrorCode SystemDifferentiate(System *s, Formula *formula, PetscReal t, Vec U, Vec Udot, PetscReal shift,
                                                 PetscBool byParameters, Mat J)
{
  const double step = 1e-100;
  Number       u[SYSTEM_MAX], udot[SYSTEM_MAX] = {0}, out[SYSTEM_MAX];
  PetscInt     first, last, columns;

  PetscFunctionBeginUser;
  PetscCall(Gather(U, u));
  if (Udot) PetscCall(Gather(Udot, udot));
  PetscCall(MatGetOwnershipRange(J, &first, &last));
  PetscCall(MatGetSize(J, NULL, &columns));
  PetscCall(MatSetOption(J, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE)); /* PETSc loses that in adding the RHS Jacobian */
  PetscCall(MatZeroEntries(J));
  for (PetscInt j = 0; j < columns; j++) {
    Number *varied = !byParameters ? &u[j] : (j < PARAMETERS ? &s->p[j] : NULL);

    if (!varied) continue;
    *varied += step * _Complex_I;
    if (!byParameters) udot[j] += shift * step * _Complex_I;
    formula(s, t, u, udot, out);
    *varied = creal(*varied);
    udot[j] = creal(udot[j]);
    for (PetscInt i = first; i < last; i++)
      if (i == j || s->n <= 8 || cimag(out[i]) != 0) PetscCall(MatSetValue(J, i, j, cimag(out[i]) / step, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SystemF(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *s)
{
  const System *system = (const System *)s;

  CHECK(!system->failing || t < system->t0 + 0.1, "the callback's own error");

  return SystemEvaluate((System *)s, ((System *)s)->F, t, U, Udot, F);
}

static inline PetscErrorCode SystemG(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec G, void *context)
{
  System *s = (System *)context;

  CHECK(!s->failing || t < s->t0 + 0.1, "the callback's own error");
  return SystemEvaluate(s, s->G, t, U, NULL, G);
}

static inline PetscErrorCode SystemFJacobian(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec Udot, PetscReal shift, Mat A, Mat P, void *s)
{
  PetscFunctionBeginUser;
  PetscCall(SystemDifferentiate((System *)s, ((System *)s)->F, t, U, Udot, shift, PETSC_FALSE, ((System *)s)->J));
  if (P != ((System *)s)->J) PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  if (P != ((System *)s)->J) PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (A != P) PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  if (A != P) PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SystemGJacobian(PETSC_UNUSED TS ts, PetscReal t, Vec U, PETSC_UNUSED Mat A, Mat P, void *s)
{
  return SystemDifferentiate((System *)s, ((System *)s)->G, t, U, NULL, 0, PETSC_FALSE, P);
}

static inline PetscErrorCode SystemFJacobianP(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec Udot, PETSC_UNUSED PetscReal shift, Mat P,
                                              void *s)
{
  return SystemDifferentiate((System *)s, ((System *)s)->F, t, U, Udot, 0, PETSC_TRUE, P);
}

static inline PetscErrorCode SystemGJacobianP(PETSC_UNUSED TS ts, PetscReal t, Vec U, Mat P, void *s)
{
  return SystemDifferentiate((System *)s, ((System *)s)->G, t, U, NULL, 0, PETSC_TRUE, P);
}

static inline MPI_Comm SystemComm(const System *s)
{
  return s->alone ? PETSC_COMM_SELF : PETSC_COMM_WORLD;
}

static inline PetscErrorCode SystemMatrix(const System *s, PetscBool byParameters, Mat *J)
{
  const PetscInt columns = byParameters ? PARAMETERS : s->n, room = PetscMin(columns, 12);
  PetscInt       rows = PETSC_DECIDE;
  PetscMPIInt    rank, size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(SystemComm(s), &rank));
  PetscCallMPI(MPI_Comm_size(SystemComm(s), &size));
  if (s->idle && size > 1) rows = rank ? (s->n + rank - 1) / (size - 1) : 0;
  if (s->dense) PetscFunctionReturn(MatCreateDense(SystemComm(s), rows, byParameters ? PETSC_DECIDE : rows, s->n, columns, NULL, J));
  PetscCall(MatCreateAIJ(SystemComm(s), rows, byParameters ? PETSC_DECIDE : rows, s->n, columns, room, NULL, room, NULL, J));
  PetscCall(MatSetOption(*J, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SystemSetDerivatives(System *s)
{
  Mat J[3];

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 3; k++) PetscCall(SystemMatrix(s, (PetscBool)(k > 0), &J[k]));
  if (s->G) PetscCall(TSSetRHSJacobian(s->ts, J[0], J[0], SystemGJacobian, s));
  if (s->G) PetscCall(TSSetRHSJacobianP(s->ts, J[1], SystemGJacobianP, s));
  if (s->F) PetscCall(TSSetIJacobianP(s->ts, J[2], SystemFJacobianP, s));
  for (PetscInt k = 0; k < 3; k++) PetscCall(MatDestroy(&J[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SystemRewind(System *s)
{
  Number initial[SYSTEM_MAX];

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < s->n; i++) initial[i] = s->initial[i];
  PetscCall(Scatter(initial, s->u));
  PetscCall(TSSetTime(s->ts, s->t0));
  PetscCall(TSSetStepNumber(s->ts, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a direct solver and tolerances of 1e-6, unless the options say otherwise. */
static inline PetscErrorCode SystemOpen(System *s, const char options[])
{
  PetscMPIInt size;
  Mat         nest = NULL;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(SystemComm(s), &size));
  PetscCall(
      OptionsBegin(Text("-ts_type imexglm -pc_type %s -ts_atol 1e-6 -ts_rtol 1e-6 -ts_exact_final_time matchstep -ts_max_steps 200000 %s",
                        size > 1 ? "redundant" : "lu", options),
                   &s->options));
  PetscCall(SystemMatrix(s, PETSC_FALSE, &s->J));
  PetscCall(MatCreateVecs(s->J, &s->u, NULL));
  if (s->nested) {
    Vec block = s->u;

    PetscCall(VecCreateNest(PETSC_COMM_WORLD, 1, NULL, &block, &s->u));
    PetscCall(VecDestroy(&block));
  }
  PetscCall(TSCreate(SystemComm(s), &s->ts));
  PetscCall(TSSetApplicationContext(s->ts, s));
  if (s->G) PetscCall(TSSetRHSFunction(s->ts, NULL, SystemG, s));
  if (s->F) PetscCall(TSSetIFunction(s->ts, NULL, SystemF, s));
  if (s->nested) PetscCall(MatCreateNest(PETSC_COMM_WORLD, 1, NULL, 1, NULL, &s->J, &nest));
  if (s->nested) PetscCall(MatNestSetVecType(nest, VECNEST));
  if (s->F) PetscCall(TSSetIJacobian(s->ts, nest ? nest : s->J, nest ? nest : s->J, SystemFJacobian, s));
  PetscCall(MatDestroy(&nest));
  if (s->derivatives) PetscCall(SystemSetDerivatives(s));
  PetscCall(SystemRewind(s));
  PetscCall(TSSetSolution(s->ts, s->u));
  PetscCall(TSSetMaxTime(s->ts, s->end));
  PetscCall(TSSetFromOptions(s->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SystemClose(System *s)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&s->ts));
  PetscCall(VecDestroy(&s->u));
  PetscCall(MatDestroy(&s->J));
  PetscCall(OptionsEnd(&s->options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  TSConvergedReason reason;
  PetscInt          iterations, steps;
  double            u[SYSTEM_MAX];
} Outcome;

/* Solves to this time. The iterations are added to the outcome's. */
static inline PetscErrorCode SystemSolveTo(System *s, PetscReal end, Outcome *outcome)
{
  Number   u[SYSTEM_MAX];
  PetscInt before, after, step;

  PetscFunctionBeginUser;
  PetscCall(TSGetStepNumber(s->ts, &step));
  PetscCall(TSGetSNESIterations(s->ts, &before));
  PetscCall(TSSetMaxTime(s->ts, end));
  PetscCall(TSSolve(s->ts, s->u));
  PetscCall(TSGetConvergedReason(s->ts, &outcome->reason));
  PetscCall(TSGetSNESIterations(s->ts, &after));
  PetscCall(TSGetStepNumber(s->ts, &outcome->steps));
  outcome->iterations += after - (step ? before : 0);
  PetscCall(Gather(s->u, u));
  for (PetscInt i = 0; i < s->n; i++) outcome->u[i] = creal(u[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SystemFinish(System *s, Outcome *outcome)
{
  PetscFunctionBeginUser;
  *outcome = (Outcome){0};
  PetscCall(SystemSolveTo(s, s->end, outcome));
  PetscCall(SystemClose(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SystemRun(System *s, const char options[], Outcome *outcome)
{
  PetscFunctionBeginUser;
  PetscCall(SystemOpen(s, options));
  PetscCall(SystemFinish(s, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SystemSetScales(System *s, const Number atol[], PetscReal rtol)
{
  Vec scales;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(s->u, &scales));
  PetscCall(Scatter(atol, scales));
  PetscCall(TSSetTolerances(s->ts, PETSC_DECIDE, scales, rtol, NULL));
  PetscCall(VecDestroy(&scales));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define CHECK_NEAR(what, value, expected, tolerance)                                                                                       \
  CHECK(fabs((double)(value) - (expected)) <= (tolerance), "%s: %.12g is %.2e from %.12g", what, (double)(value),                          \
        (double)(value) - (expected), (double)(expected))

#define AT_STEP "-ts_adapt_type none -ts_dt "
#define ARKIMEX "-ts_type arkimex -ts_arkimex_type 4 -ts_max_snes_failures 1000 -ts_max_reject 100 "

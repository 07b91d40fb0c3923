/* u' = f + g for one unknown on each rank, with g = rate u + source, f = slope u + forcing, and a record of the calls. */
#pragma once

#include "check.h"

typedef struct Scalar {
  PetscReal rate, source, slope, forcing;
  void (*vary)(struct Scalar *at, PetscReal t, PetscReal u); /* changes a copy's coefficients */
  PetscReal latest;
  PetscInt  fCalls, gCalls, jacobians;

  PetscOptions options;
  TS           ts;
  Vec          u;
} Scalar;

static inline PetscErrorCode ScalarValue(Vec U, PetscReal *value)
{
  const PetscScalar *u;

  PetscFunctionBeginUser;
  *value = 0;
  PetscCall(VecGetArrayRead(U, &u));
  *value = PetscRealPart(u[0]);
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unlike VecSet(), this accepts a NaN. */
static inline PetscErrorCode ScalarSet(Vec U, PetscReal value)
{
  PetscScalar *u;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(U, &u));
  u[0] = value;
  PetscCall(VecRestoreArray(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ScalarAt(Scalar *scalar, PetscReal t, Vec U, Scalar *at, PetscReal *u)
{
  PetscFunctionBeginUser;
  PetscCall(ScalarValue(U, u));
  scalar->latest = PetscMax(scalar->latest, t);
  *at            = *scalar;
  if (at->vary) at->vary(at, t, *u);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ScalarRHS(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec F, void *context)
{
  Scalar    at;
  PetscReal u;

  PetscFunctionBeginUser;
  ((Scalar *)context)->fCalls++;
  PetscCall(ScalarAt((Scalar *)context, t, U, &at, &u));
  PetscCall(ScalarSet(F, at.slope * u + at.forcing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ScalarIFunction(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *context)
{
  Scalar    at;
  PetscReal u, udot;

  PetscFunctionBeginUser;
  ((Scalar *)context)->gCalls++;
  PetscCall(ScalarAt((Scalar *)context, t, U, &at, &u));
  PetscCall(ScalarValue(Udot, &udot));
  PetscCall(ScalarSet(F, udot - at.rate * u - at.source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ScalarIJacobian(PETSC_UNUSED TS ts, PetscReal t, Vec U, PETSC_UNUSED Vec Udot, PetscReal shift,
                                             PETSC_UNUSED Mat A, Mat P, void *context)
{
  Scalar    at;
  PetscReal u;
  PetscInt  row;

  PetscFunctionBeginUser;
  ((Scalar *)context)->jacobians++;
  PetscCall(ScalarAt((Scalar *)context, t, U, &at, &u));
  PetscCall(VecGetOwnershipRange(U, &row, NULL));
  PetscCall(MatSetValue(P, row, row, shift - at.rate, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ScalarAttach(Scalar *scalar, const char parts[])
{
  Mat J;

  PetscFunctionBeginUser;
  if (strchr(parts, 'f')) PetscCall(TSSetRHSFunction(scalar->ts, NULL, ScalarRHS, scalar));
  if (!strchr(parts, 'g')) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, 1, 1, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &J));
  PetscCall(TSSetIFunction(scalar->ts, NULL, ScalarIFunction, scalar));
  PetscCall(TSSetIJacobian(scalar->ts, J, J, ScalarIJacobian, scalar));
  PetscCall(MatDestroy(&J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From u(0) = 1 to t = 1 by MATCHSTEP, with the parts named: "f", "g" or "fg". */
static inline PetscErrorCode ScalarOpen(Scalar *scalar, const char parts[], const char options[])
{
  PetscFunctionBeginUser;
  PetscCall(OptionsBegin(options, &scalar->options));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, 1, PETSC_DETERMINE, &scalar->u));
  PetscCall(VecSet(scalar->u, 1));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &scalar->ts));
  PetscCall(TSSetType(scalar->ts, TSIMEXGLM));
  PetscCall(TSSetSolution(scalar->ts, scalar->u));
  PetscCall(TSSetApplicationContext(scalar->ts, scalar));
  PetscCall(ScalarAttach(scalar, parts));
  PetscCall(TSSetMaxTime(scalar->ts, 1));
  PetscCall(TSSetExactFinalTime(scalar->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(scalar->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ScalarClose(Scalar *scalar)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&scalar->ts));
  PetscCall(VecDestroy(&scalar->u));
  PetscCall(OptionsEnd(&scalar->options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ScalarCheck(const char what[], Vec U, PetscReal expected, PetscReal tolerance)
{
  PetscReal u;

  PetscFunctionBeginUser;
  PetscCall(ScalarValue(U, &u));
  CHECK(PetscAbsReal(u - expected) <= tolerance, "at %s: the solution is %.12g, which is %.2e from %.12g", what, (double)u,
        (double)(u - expected), (double)expected);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ScalarSolveTo(Scalar *scalar, PetscReal end)
{
  PetscFunctionBeginUser;
  PetscCall(TSSetMaxTime(scalar->ts, end));
  PetscCall(TSSolve(scalar->ts, scalar->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define FIXED "-ts_adapt_type none -ts_dt 0.02 "

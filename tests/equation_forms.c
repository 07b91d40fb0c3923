/* The forms that order.c does not reach: one function only, TS_LINEAR, and what is refused. */
#include "scalar.h"

static PetscErrorCode OnePart(const Method *method, const char parts[], const char options[], PetscBool implicit)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 1; k <= 2; k++) {
    const PetscReal h      = 0.02 / (PetscReal)k;
    Scalar          scalar = {.rate = -2, .slope = -2};
    PetscInt        solves;

    PetscCall(ScalarOpen(&scalar, parts, Text("-ts_imexglm_type %s -ts_adapt_type none -ts_dt %g %s", method->name, (double)h, options)));
    PetscCall(CountSolves(scalar.ts, &solves));
    PetscCall(TSSolve(scalar.ts, scalar.u));
    PetscCall(ScalarCheck(Text("%s, %s %s", method->name, parts, options), scalar.u, PetscExpReal(-2),
                          PetscPowRealInt(2 * h, method->stageOrder) / 2));
    CHECK((solves > 0) == implicit, "%s %s made %d solves", parts, options, (int)solves);
    PetscCall(ScalarClose(&scalar));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Decay(PETSC_UNUSED TS ts, PetscReal t, PETSC_UNUSED Vec U, Mat J, PETSC_UNUSED Mat P, PETSC_UNUSED void *context)
{
  PetscInt row;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(J, &row, NULL));
  PetscCall(MatSetValue(J, row, row, -6 * t, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc shifts a constant RHS Jacobian in place; a varying one it writes, at each evaluation, over the matrix that the SNES holds. */
static PetscErrorCode Linear(PetscBool constant, const char options[])
{
  Scalar scalar = {0};
  Mat    J;

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(&scalar, "", options));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, 1, 1, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &J));
  PetscCall(MatAssemblyBegin(J, MAT_FLUSH_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FLUSH_ASSEMBLY));
  PetscCall(MatDiagonalSet(J, scalar.u, INSERT_VALUES));
  PetscCall(MatScale(J, -3));
  PetscCall(TSSetProblemType(scalar.ts, TS_LINEAR));
  PetscCall(TSSetRHSFunction(scalar.ts, NULL, TSComputeRHSFunctionLinear, NULL));
  PetscCall(TSSetRHSJacobian(scalar.ts, J, J, constant ? TSComputeRHSJacobianConstant : Decay, NULL));
  PetscCall(MatDestroy(&J));
  PetscCall(TSSolve(scalar.ts, scalar.u));
  PetscCall(ScalarCheck(options, scalar.u, PetscExpReal(-3), 1e-7));
  PetscCall(ScalarClose(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SecondOrder(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, PETSC_UNUSED Vec V, Vec A, Vec F,
                                  PETSC_UNUSED void *context)
{
  return VecWAXPY(F, 1, U, A);
}

static PetscErrorCode Conserved(PETSC_UNUSED TS ts, Vec U, Vec C, PETSC_UNUSED void *context)
{
  return VecPointwiseMult(C, U, U);
}

static PetscErrorCode Refusals(void)
{
  Case test;

  PetscFunctionBeginUser;
  PetscCall(CaseOpen("circle_mass", "-ts_imexglm_start_type paper", &test));
  CHECK_REFUSED(TSSolve(test.ts, test.u), "needs an identity mass matrix");
  PetscCall(CaseClose(&test));
  PetscCall(CaseOpen("circle_dae", "", &test));
  PetscCall(TSSetEquationType(test.ts, TS_EQ_DAE_IMPLICIT_INDEX3));
  CHECK_REFUSED(TSSolve(test.ts, test.u), "index 1 and 2 only");
  PetscCall(CaseClose(&test));
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(CaseOpen("circle", "", &test));
    PetscCall(k ? TSSetTransientVariable(test.ts, Conserved, NULL) : TSSetI2Function(test.ts, NULL, SecondOrder, NULL));
    CHECK_REFUSED(TSSolve(test.ts, test.u), k ? "solve for the conserved variables" : "first-order systems");
    PetscCall(CaseClose(&test));
  }
  PetscCall(CaseOpen("circle", "-ts_save_trajectory -ts_trajectory_type memory", &test));
  PetscCall(TSSolve(test.ts, test.u));
  PetscCall(TSSetCostGradients(test.ts, 1, &test.u, NULL));
  CHECK_REFUSED(TSAdjointSolve(test.ts), "call TSSetRHSJacobian()");
  PetscCall(CaseClose(&test));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  FOR_METHODS (method) {
    PetscCall(OnePart(method, "g", "", PETSC_TRUE));
    PetscCall(OnePart(method, "f", "", PETSC_FALSE));
    PetscCall(OnePart(method, "f", "-ts_imexglm_fully_implicit -snes_fd", PETSC_TRUE));
  }
  PetscCall(Linear(PETSC_TRUE, "-ts_rtol 1e-8 -ts_atol 1e-8"));
  for (PetscInt constant = 0; constant < 2; constant++)
    PetscCall(Linear((PetscBool)constant, "-ts_rtol 1e-8 -ts_atol 1e-8 -ts_imexglm_fully_implicit"));
  PetscCall(Refusals());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: output/empty.out

TEST*/

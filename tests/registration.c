/* Derived coefficients match the paper's; a general tableau runs at its order; a wrong one is refused with the reason. */
#include "check.h"
#include "printed.h"

static PetscErrorCode PrintedCoefficients(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < COUNT(printed); k++) {
    PetscReal values[30];
    Case      test;

    PetscCall(CaseOpen("circle", Text("-ts_imexglm_type %s", printed[k].method), &test));
    PetscCall(TSIMEXGLMGetCoefficients(test.ts, printed[k].symbol, values));
    for (int i = 0; i < printed[k].count; i++)
      CHECK(PetscAbsReal(values[i] - printed[k].values[i]) < 1e-12, "entry %d of %s's %s is %.15f", i, printed[k].method, printed[k].symbol,
            (double)values[i]);
    PetscCall(CaseClose(&test));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRuns(const Method *method)
{
  Problem  *problem;
  PetscReal errors[2];
  Result    result;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, "circle", &problem));
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(ProblemRun(problem, Text("-ts_imexglm_type %s", method->name), 100 << k, &result));
    errors[k] = result.error;
  }
  PetscCall(CheckOrder("registered", method, method->order, errors));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, "van_der_pol_3", &problem));
  PetscCall(ProblemRun(problem, Text("-ts_imexglm_type %s -ts_rtol 1e-3 -ts_atol 1e-3", method->name), 0, &result));
  CHECK(result.scaledError < 0.1, "%s, adaptive: error %g", method->name, (double)result.scaledError);
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* IMEX Euler; and two IMEX-BDF2 steps of h/2 as one step, with a third external vector that splits the first in halves. */
static PetscErrorCode GeneralTableaux(void)
{
  const PetscReal zero = 0, one = 1, c[] = {0.5, 1}, A[] = {0, 0, 2. / 3, 0}, Ahat[] = {1. / 3, 0, 4. / 9, 1. / 3};
  const PetscReal U[] = {1, 0, 1, 4. / 3, 1, 4. / 3}, B[] = {5. / 18, 1. / 3, -2. / 9, -1. / 3, 5. / 18, 1. / 3};
  const PetscReal Bhat[] = {13. / 54, 2. / 9, -4. / 27, -1. / 9, 13. / 54, 2. / 9};
  const PetscReal V[]    = {13. / 18, 2. / 3, 13. / 18, -4. / 9, -1. / 3, -4. / 9, 13. / 18, 2. / 3, 13. / 18};

  PetscFunctionBeginUser;
  PetscCall(TSIMEXGLMRegister("euler", 1, 1, 1, &one, &zero, &one, &one, &one, &one, &one));
  PetscCall(CheckRuns(&(Method){"euler", 1, 1, 1}));
  PetscCall(TSIMEXGLMRegister("twice", 2, 2, 3, c, A, Ahat, U, B, Bhat, V));
  PetscCall(CheckRuns(&(Method){"twice", 2, 2, 2}));
  CHECK_REFUSED(TSIMEXGLMRegister("boast", 3, 2, 3, c, A, Ahat, U, B, Bhat, V), "conditions of order 3 in its explicit part, residual");
  CHECK_REFUSED(TSIMEXGLMRegister("swapped", 2, 2, 3, c, A, Ahat, U, B, B, V), "order 1 in its implicit part, residual");
  CHECK_REFUSED(TSIMEXGLMRegister("explicit", 1, 1, 1, &one, &zero, &zero, &one, &one, &one, &one), "must be positive");
  CHECK_REFUSED(TSIMEXGLMRegister("no_end", 1, 1, 1, &zero, &zero, &one, &one, &one, &one, &one), "a stage with c = 1");
  CHECK_REFUSED(TSIMEXGLMRegister("large", 2, 13, 3, c, A, Ahat, U, B, Bhat, V), "must be 1 to 12");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Consistent, but V has the eigenvalue 2. */
static PetscErrorCode NotZeroStable(void)
{
  const PetscReal c = 1, A = 0, Ahat = 1, U[] = {1, 0}, B[] = {1, 0}, V[] = {1, 0, 0, 2};

  PetscFunctionBeginUser;
  CHECK_REFUSED(TSIMEXGLMRegister("growing", 1, 1, 2, &c, &A, &Ahat, U, B, B, V), "zero-stability");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first is dimsim2 with another A; the second has its abscissae the other way round, so its last stage is not the solution. */
static PetscErrorCode ShortForm(void)
{
  const PetscReal lambda = 1 - PETSC_SQRT2 / 2, c[] = {0, 1}, backwards[] = {1, 0}, repeated[] = {1, 1};
  const PetscReal v[] = {(3 - PETSC_SQRT2) / 2, (PETSC_SQRT2 - 1) / 2}, rounded[] = {0.79289, 0.2071}, upper[] = {0, 2, 0, 0};
  const PetscReal A[] = {0, 0, 2, 0}, Ahat[] = {lambda, 0, (2 * PETSC_SQRT2 + 6) / 7, lambda}, notFinite[] = {0, 0, NAN, 0};
  Problem        *problem;
  Result          coarse, fine;

  PetscFunctionBeginUser;
  PetscCall(TSIMEXGLMRegisterDIMSIM("mine", 2, c, v, A, Ahat));
  PetscCall(TSIMEXGLMRegisterDIMSIM("mine", 2, c, v, A, Ahat));
  PetscCall(CheckRuns(&(Method){"mine", 2, 2, 2}));
  PetscCall(TSIMEXGLMRegisterDIMSIM("backwards", 2, backwards, v, A, Ahat));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, "circle", &problem));
  PetscCall(ProblemRun(problem, "-ts_imexglm_type backwards", 200, &coarse));
  PetscCall(ProblemRun(problem, "-ts_imexglm_type backwards", 400, &fine));
  PetscCall(CheckOrder("registered", &(Method){"backwards", 2, 2, 2}, 2, (PetscReal[]){coarse.error, fine.error}));
  PetscCall(ProblemDestroy(&problem));
  CHECK_REFUSED(TSIMEXGLMRegisterDIMSIM("dimsim2", 2, c, v, A, Ahat), "already registered");
  CHECK_REFUSED(TSIMEXGLMRegisterDIMSIM("rounded", 2, c, rounded, A, Ahat), "too few digits");
  CHECK_REFUSED(TSIMEXGLMRegisterDIMSIM("upper", 2, c, v, upper, Ahat), "lower triangular");
  CHECK_REFUSED(TSIMEXGLMRegisterDIMSIM("repeated", 2, repeated, v, A, Ahat), "distinct abscissae");
  CHECK_REFUSED(TSIMEXGLMRegisterDIMSIM("nan", 2, c, v, notFinite, Ahat), "not a finite number");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  PetscCall(PrintedCoefficients());
  PetscCall(GeneralTableaux());
  PetscCall(NotZeroStable());
  PetscCall(ShortForm());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: 1
    output_file: output/empty.out

TEST*/

/* First steps of any size, and PETSc's adaptivity options. */
#include "scalar.h"

static PetscErrorCode FirstStep(const Method *method)
{
  const char *const problems[] = {"circle", "van_der_pol_6"};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < (method->order >= 5 ? 2 : 1); k++) {
    Problem *problem;
    Result   runs[3];

    PetscCall(ProblemCreate(PETSC_COMM_WORLD, problems[k], &problem));
    for (PetscInt i = 0; i < 3; i++) {
      PetscCall(ProblemRun(
          problem,
          Text("-ts_imexglm_type %s -ts_rtol 1e-5 -ts_atol 1e-5 -ts_dt %s", method->name, (const char *[]){"1e-2", "1e4", "1e-8"}[i]), 0,
          &runs[i]));
      CHECK(runs[i].scaledError < 2e-4, "%s, %s, first step %d: error %g", problems[k], method->name, (int)i, (double)runs[i].scaledError);
      CHECK(runs[i].solves < 1.2 * (double)runs[0].solves + 200, "%s, %s, first step %d: %d solves against %d", problems[k], method->name,
            (int)i, (int)runs[i].solves, (int)runs[0].solves);
    }
    PetscCall(ProblemDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first step is a million times longer than the layer, which must still be followed. */
static PetscErrorCode InitialLayer(void)
{
  Scalar    scalar = {.rate = -1e6};
  PetscReal t;

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(&scalar, "fg", "-ts_rtol 1e-7 -ts_atol 1e-7 -ts_dt 1"));
  do {
    PetscCall(TSStep(scalar.ts));
    PetscCall(TSGetTime(scalar.ts, &t));
    PetscCall(ScalarCheck("in the layer", scalar.u, PetscExpReal(-1e6 * t), 1e-6));
  } while (t < 1);
  CHECK(scalar.fCalls < 1500, "the layer and the climb cost %d evaluations", (int)scalar.fCalls);
  PetscCall(ScalarClose(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An algebraic value that does not meet its constraint is a layer that no step resolves. */
static PetscErrorCode InconsistentValue(const char options[])
{
  Case         test;
  PetscScalar *u;
  PetscReal    error = 0;

  PetscFunctionBeginUser;
  PetscCall(CaseOpen("circle_dae", options, &test));
  PetscCall(VecGetArray(test.u, &u));
  u[2] = 1;
  PetscCall(VecRestoreArray(test.u, &u));
  PetscCall(TSSolve(test.ts, test.u));
  PetscCall(TrackError(test.problem, test.problem->finalTime, test.u, &error));
  CHECK(error < 1e-6, "inconsistent DAE, %s: error %g", options, (double)error);
  PetscCall(CaseClose(&test));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Adaptors(const Method *method)
{
  const char *const adaptors[] = {"-ts_adapt_type dsp", "-ts_adapt_type dsp -ts_adapt_dsp_filter H312PID", "-ts_adapt_clip 0.9,1.02",
                                  "-ts_adapt_wnormtype infinity", "-ts_adapt_type glee"};
  Problem          *problem;
  Result            result;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, "prothero_robinson", &problem));
  for (PetscInt k = 0; k < COUNT(adaptors); k++) {
    PetscCall(ProblemRun(
        problem, Text("-ts_imexglm_type %s -ts_rtol 1e-5 -ts_atol 1e-5 -ts_dt 0.01 -ts_max_steps 4000 %s", method->name, adaptors[k]), 0,
        &result));
    CHECK(result.error < 1e-5, "%s, %s: reason %d, error %g", method->name, adaptors[k], (int)result.reason, (double)result.error);
  }
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Limits(void)
{
  Problem *problem;
  Result   result;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, "circle", &problem));
  PetscCall(ProblemRun(problem, "-ts_dt 0.001 -ts_adapt_dt_max 0.02", 0, &result));
  CHECK(result.steps >= 200 && result.steps < 215, "dt_max = 0.02 gave %d steps over 4", (int)result.steps);
  PetscCall(ProblemRun(problem, "-ts_imexglm_type super4 -ts_dt 0.2 -ts_adapt_dt_min 0.2 -ts_rtol 1e-12 -ts_atol 1e-12", 0, &result));
  CHECK(result.steps == 20 && result.error < 1e-4, "dt_min = 0.2 gave %d steps over 4", (int)result.steps);
  PetscCall(ProblemRun(problem, "-ts_dt 4 -ts_max_reject 0 -ts_rtol 1e-9 -ts_atol 1e-9", 0, &result));
  CHECK(result.reason == TS_DIVERGED_STEP_REJECTED && !result.steps, "-ts_max_reject 0 gave reason %d", (int)result.reason);
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scalar tolerances are loose, so only the vectors can give this error. */
static PetscErrorCode VectorTolerances(void)
{
  Case      test;
  PetscReal error = 0;
  Vec       tolerance;

  PetscFunctionBeginUser;
  PetscCall(CaseOpen("circle", "", &test));
  PetscCall(VecDuplicate(test.u, &tolerance));
  PetscCall(VecSet(tolerance, 1e-10));
  PetscCall(TSSetTolerances(test.ts, 1, tolerance, 1, tolerance));
  PetscCall(TSSolve(test.ts, test.u));
  PetscCall(TrackError(test.problem, test.problem->finalTime, test.u, &error));
  CHECK(error < 1e-9, "vector tolerances: error %g", (double)error);
  PetscCall(VecDestroy(&tolerance));
  PetscCall(CaseClose(&test));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  FOR_METHODS (method) {
    PetscCall(FirstStep(method));
    PetscCall(Adaptors(method));
  }
  PetscCall(InitialLayer());
  PetscCall(InconsistentValue("-ts_rtol 1e-7 -ts_atol 1e-7"));
  PetscCall(InconsistentValue(FIXED));
  PetscCall(Limits());
  PetscCall(VectorTolerances());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: output/empty.out

TEST*/

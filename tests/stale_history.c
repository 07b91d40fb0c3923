/* Each way of changing the problem between steps gives the exact solution of the changed problem; no change costs no restart. */
#include "scalar.h"

#define TOLERANCE 1e-7
#define DECAY                                                                                                                              \
  (Scalar)                                                                                                                                 \
  {                                                                                                                                        \
    .rate = -2, .slope = 1                                                                                                                 \
  }

typedef enum {
  NOTHING,
  TOUCH,
  SOLUTION,
  ONE_RANK,
  NEW_VECTOR,
  TIME,
  METHOD,
  TYPE,
  RESET,
  RESTART,
  PARAMETER_F,
  PARAMETER_G,
  FUNCTION,
  CHANGES
} Change;

static PetscErrorCode Doubled(TS ts, PetscReal t, Vec U, Vec F, void *context)
{
  PetscFunctionBeginUser;
  PetscCall(ScalarRHS(ts, t, U, F, context));
  PetscCall(VecScale(F, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the change at t = 1/2, and scales *expected by what it does to u(1). */
static PetscErrorCode Apply(Scalar *scalar, Change change, PetscReal *expected)
{
  PetscMPIInt rank;
  PetscReal   u;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(ScalarValue(scalar->u, &u));
  if (change == NEW_VECTOR) {
    PetscCall(VecDestroy(&scalar->u));
    PetscCall(VecCreateMPI(PETSC_COMM_WORLD, 1, PETSC_DETERMINE, &scalar->u));
  }
  if (change == TOUCH) PetscCall(ScalarSet(scalar->u, u));
  if (change == SOLUTION || change == NEW_VECTOR || (change == ONE_RANK && !rank)) {
    PetscCall(ScalarSet(scalar->u, 3 * u));
    *expected *= 3;
  }
  if (change == TIME) PetscCall(TSSetTime(scalar->ts, 0));
  if (change == TIME) *expected *= PetscExpReal(-0.5);
  if (change == METHOD) PetscCall(TSIMEXGLMSetType(scalar->ts, TSIMEXGLMDIMSIM4));
  if (change == TYPE) PetscCall(TSSetType(scalar->ts, TSBDF));
  if (change == TYPE) PetscCall(TSSetType(scalar->ts, TSIMEXGLM));
  if (change == RESET) PetscCall(TSReset(scalar->ts));
  if (change == RESET) PetscCall(ScalarAttach(scalar, "fg"));
  if (change == RESTART) PetscCall(TSRestartStep(scalar->ts));
  if (change == PARAMETER_F) scalar->slope = 2;
  if (change == PARAMETER_G) scalar->rate = -1;
  if (change == FUNCTION) PetscCall(TSSetRHSFunction(scalar->ts, NULL, Doubled, scalar));
  if (change >= PARAMETER_F) *expected *= PetscExpReal(0.5);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StopHalfway(TS ts)
{
  PetscInt step;

  PetscFunctionBeginUser;
  PetscCall(TSGetStepNumber(ts, &step));
  if (step == 25) PetscCall(TSSetConvergedReason(ts, TS_CONVERGED_USER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StopInStage(TS ts, PETSC_UNUSED PetscReal time)
{
  return ts->steps == 24 ? TSSetConvergedReason(ts, TS_CONVERGED_USER) : PETSC_SUCCESS;
}

/* The first solve ends at its final time (0), or is stopped after a step (1) or during it (2). */
static PetscErrorCode SecondSolve(Change change, int stopped)
{
  Scalar    scalar   = DECAY;
  PetscReal expected = PetscExpReal(-1);
  PetscInt  solves;

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(&scalar, "fg", FIXED "-ts_imexglm_type dimsim5"));
  if (stopped) PetscCall(stopped == 1 ? TSSetPostStep(scalar.ts, StopHalfway) : TSSetPreStage(scalar.ts, StopInStage));
  PetscCall(ScalarSolveTo(&scalar, stopped ? 1 : 0.5));
  PetscCall(TSSetPostStep(scalar.ts, NULL));
  PetscCall(TSSetPreStage(scalar.ts, NULL));
  PetscCall(Apply(&scalar, change, &expected));
  PetscCall(CountSolves(scalar.ts, &solves));
  PetscCall(ScalarSolveTo(&scalar, 1));
  PetscCall(ScalarCheck(Text("change %d", (int)change), scalar.u, expected, TOLERANCE));
  CHECK(change <= TOUCH ? solves == 125 : (change != RESTART || solves > 125), "change %d was followed by %d solves", (int)change,
        (int)solves);
  PetscCall(ScalarClose(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Triple(TS ts)
{
  PetscInt step;
  Vec      u;

  PetscFunctionBeginUser;
  PetscCall(TSGetStepNumber(ts, &step));
  PetscCall(TSGetSolution(ts, &u));
  if (step == 20) PetscCall(VecScale(u, 3));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Hooks(void)
{
  Scalar scalar = DECAY;

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(&scalar, "fg", FIXED));
  PetscCall(TSSetPreStep(scalar.ts, Triple));
  PetscCall(TSSetPostStep(scalar.ts, Triple));
  PetscCall(TSSetPostEvaluate(scalar.ts, Triple));
  PetscCall(ScalarSolveTo(&scalar, 1));
  PetscCall(ScalarCheck("hooks", scalar.u, 27 * PetscExpReal(-1), 27 * TOLERANCE));
  PetscCall(ScalarClose(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At step 20 one rank takes write access, with the change that the TS's context names. */
static PetscErrorCode Access(TS ts)
{
  Change      *change;
  PetscScalar *u;
  PetscMPIInt  rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(TSGetApplicationContext(ts, &change));
  if (rank || *change == NOTHING || ts->steps != 20) PetscFunctionReturn(PETSC_SUCCESS);
  if (*change == RESTART) PetscCall(TSRestartStep(ts));
  PetscCall(VecGetArray(ts->vec_sol, &u));
  if (*change == ONE_RANK) u[0] *= 3;
  PetscCall(VecRestoreArray(ts->vec_sol, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A request for a restart is heeded even where the values show no reason for it. */
static PetscErrorCode WriteAccess(void)
{
  Change   changes[] = {NOTHING, ONE_RANK, RESTART};
  PetscInt solves[3];

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < COUNT(changes); k++) {
    Scalar      scalar = DECAY;
    PetscMPIInt rank;

    PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
    PetscCall(ScalarOpen(&scalar, "fg", "-ts_rtol 1e-9 -ts_atol 1e-9"));
    PetscCall(TSSetApplicationContext(scalar.ts, &changes[k]));
    PetscCall(TSSetPostStep(scalar.ts, Access));
    PetscCall(CountSolves(scalar.ts, &solves[k]));
    PetscCall(ScalarSolveTo(&scalar, 1));
    PetscCall(ScalarCheck("write access", scalar.u, (changes[k] == ONE_RANK && !rank ? 3 : 1) * PetscExpReal(-1), TOLERANCE));
    PetscCall(ScalarClose(&scalar));
    CHECK(!k || solves[k] > solves[0], "change %d in a hook: %d solves, against %d", (int)changes[k], (int)solves[k], (int)solves[0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every step is taken too long, rolled back and taken again, the first included. */
static PetscErrorCode RollBack(const Method *method)
{
  Scalar    scalar = DECAY;
  PetscReal before, t;
  Vec       between;

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(&scalar, "fg", Text(FIXED "-ts_imexglm_type %s -ts_max_time 2", method->name)));
  PetscCall(VecDuplicate(scalar.u, &between));
  for (PetscInt n = 0; n < 50; n++) {
    const PetscReal tolerance = 5 * PetscPowRealInt(0.02, method->stageOrder);

    PetscCall(ScalarValue(scalar.u, &before));
    PetscCall(TSSetTimeStep(scalar.ts, n % 2 ? 0.02 : 0.023));
    PetscCall(TSStep(scalar.ts));
    PetscCall(TSRollBack(scalar.ts));
    PetscCall(ScalarCheck("rolled back", scalar.u, before, 0));
    PetscCall(TSGetTime(scalar.ts, &t));
    if (n % 2 && n > 1) {
      PetscCall(TSInterpolate(scalar.ts, t - 0.01, between));
      PetscCall(ScalarCheck("interpolated after a rollback", between, PetscExpReal(0.01 - t), tolerance));
    }
    PetscCall(TSSetTimeStep(scalar.ts, 0.02));
    PetscCall(TSStep(scalar.ts));
    PetscCall(ScalarCheck(method->name, scalar.u, PetscExpReal(-0.02 * (PetscReal)(n + 1)), tolerance));
  }
  PetscCall(VecDestroy(&between));
  PetscCall(ScalarClose(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Final times that are no multiple of the step, in several solves. */
static PetscErrorCode FinalTime(const char mode[])
{
  Scalar   scalar = DECAY;
  PetscInt solves;

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(&scalar, "fg", Text(FIXED "-ts_imexglm_type dimsim5 -ts_exact_final_time %s", mode)));
  PetscCall(CountSolves(scalar.ts, &solves));
  for (PetscInt k = 1; k <= 3; k++) {
    PetscReal t;

    PetscCall(ScalarSolveTo(&scalar, 0.333 * (PetscReal)k));
    PetscCall(TSGetSolveTime(scalar.ts, &t));
    CHECK(!strcmp(mode, "stepover") ? t > 0.333 * (PetscReal)k : t == 0.333 * (PetscReal)k, "%s ended at %g", mode, (double)t);
    PetscCall(ScalarCheck(mode, scalar.u, PetscExpReal(-t), TOLERANCE));
  }
  CHECK(!strcmp(mode, "matchstep") || solves <= 49 * 5 + 40, "%s made %d solves, so it restarted", mode, (int)solves);
  PetscCall(ScalarClose(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeSpan(const char options[])
{
  PetscReal times[] = {0, 0.1, 0.10001, 0.37, 0.38, 0.9, 1};
  Scalar    scalar  = DECAY;
  PetscInt  n;
  Vec      *solutions;

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(&scalar, "fg", options));
  PetscCall(TSSetTimeSpan(scalar.ts, COUNT(times), times));
  PetscCall(TSSolve(scalar.ts, scalar.u));
  PetscCall(GLMGetOutputSolutions(scalar.ts, &n, &solutions));
  CHECK(n == COUNT(times), "%d of the span's times were reached", (int)n);
  for (PetscInt i = 0; i < n; i++) PetscCall(ScalarCheck(options, solutions[i], PetscExpReal(-times[i]), TOLERANCE));
  PetscCall(ScalarClose(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  for (PetscInt change = NOTHING; change < CHANGES; change++)
    for (int stopped = 0; stopped < 3; stopped++) PetscCall(SecondSolve((Change)change, stopped));
  PetscCall(Hooks());
  PetscCall(WriteAccess());
  FOR_METHODS (method) PetscCall(RollBack(method));
  PetscCall(FinalTime("stepover"));
  PetscCall(FinalTime("interpolate"));
  PetscCall(FinalTime("matchstep"));
  PetscCall(TimeSpan(FIXED));
  PetscCall(TimeSpan("-ts_rtol 1e-8 -ts_atol 1e-8"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: output/empty.out

TEST*/

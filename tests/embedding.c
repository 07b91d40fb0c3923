/* Several TS objects at once, sub-communicators, stage hooks, trajectories, resizing, and PETSc initialised twice. */
#define OWN_MAIN
#include "scalar.h"

static PetscErrorCode Prefixes(void)
{
  const char *const prefixes[] = {"a_", "b_"}, *const expected[] = {"bdf3", "dimsim4"};
  Case tests[2];

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2; k++) {
    TSIMEXGLMType type;

    PetscCall(CaseOpen("burgers -grid 8",
                       "-a_ts_imexglm_type bdf3 -b_ts_imexglm_type dimsim4 -a_ts_rtol 1e-6 -a_ts_atol 1e-6 -b_ts_rtol 1e-6 -b_ts_atol 1e-6",
                       &tests[k]));
    PetscCall(TSSetOptionsPrefix(tests[k].ts, prefixes[k]));
    PetscCall(TSSetFromOptions(tests[k].ts));
    PetscCall(TSIMEXGLMGetType(tests[k].ts, &type));
    CHECK(!strcmp(type, expected[k]), "the prefix %s gave %s", prefixes[k], type);
  }
  for (PetscInt i = 0; i < 8; i++) {
    PetscCall(TSSetMaxTime(tests[i % 2].ts, 0.125 * (PetscReal)(2 + i - i % 2)));
    PetscCall(TSSolve(tests[i % 2].ts, tests[i % 2].u));
  }
  for (PetscInt k = 1; k >= 0; k--) {
    Result result;

    PetscCall(ProblemMeasure(tests[k].problem, tests[k].u, &result));
    CHECK(result.scaledError < 1e-5, "%s, interleaved: error %g", expected[k], (double)result.scaledError);
    PetscCall(CaseClose(&tests[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The two groups take different steps, so a call on the wrong communicator would hang. */
static PetscErrorCode SubCommunicators(void)
{
  PetscMPIInt rank;
  MPI_Comm    comm;
  Problem    *problem;
  Result      result;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, rank % 2, 0, &comm));
  PetscCall(ProblemCreate(comm, rank % 2 ? "circle_dae" : "allen_cahn -grid 8", &problem));
  PetscCall(ProblemRun(problem, "-ts_rtol 1e-7 -ts_atol 1e-7", 0, &result));
  CHECK(result.scaledError < 1e-6, "on a sub-communicator: error %g", (double)result.scaledError);
  PetscCall(ProblemDestroy(&problem));
  PetscCallMPI(MPI_Comm_free(&comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt  preStages, postStages;
static PetscReal stageTime;

static PetscErrorCode PreStage(PETSC_UNUSED TS ts, PetscReal t)
{
  preStages++;
  stageTime = t;
  return PETSC_SUCCESS;
}

static PetscErrorCode PostStage(TS ts, PetscReal t, PetscInt index, Vec *Y)
{
  PetscFunctionBeginUser;
  CHECK(++postStages == preStages && t == stageTime, "a PostStage at %g does not follow its PreStage", (double)t);
  if (ts->steps) PetscCall(ScalarCheck("PostStage", Y[index], PetscExpReal(-t), 1e-6));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stages are first asked for after the start, or after a later step, or are watched all along. */
static PetscErrorCode Stages(PetscInt steps, PetscBool hooks)
{
  Scalar    scalar = {.rate = -2, .slope = 1};
  PetscReal c[4];
  PetscInt  s;
  Vec      *Y;

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(&scalar, "fg", Text(FIXED "-ts_imexglm_type super4 -ts_max_steps %d", (int)steps)));
  if (hooks) PetscCall(TSSetPreStage(scalar.ts, PreStage));
  if (hooks) PetscCall(TSSetPostStage(scalar.ts, PostStage));
  preStages = postStages = 0;
  PetscCall(TSSolve(scalar.ts, scalar.u));
  PetscCall(TSGetStages(scalar.ts, &s, &Y));
  PetscCall(TSIMEXGLMGetCoefficients(scalar.ts, "c", c));
  CHECK(s == 4 && (!hooks || postStages > 4 * steps), "%d stages, and %d hook calls", (int)s, (int)postStages);
  for (PetscInt i = 0; i < s; i++) PetscCall(ScalarCheck("TSGetStages", Y[i], PetscExpReal(-0.02 * ((PetscReal)steps - 1 + c[i])), 1e-7));
  PetscCall(ScalarClose(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Trajectory(const char options[])
{
  Scalar       scalar = {.rate = -2, .slope = 1};
  TSTrajectory trajectory;
  PetscReal    t = 0.5;

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(&scalar, "fg", Text(FIXED "-ts_save_trajectory -ts_trajectory_dirname trajectory %s", options)));
  PetscCall(TSSolve(scalar.ts, scalar.u));
  PetscCall(ScalarCheck(options, scalar.u, PetscExpReal(-1), 1e-7));
  PetscCall(TSGetTrajectory(scalar.ts, &trajectory));
  if (strstr(options, "basic")) { /* the other gives its states back only to an adjoint */
    PetscCall(TSTrajectoryGetVecs(trajectory, scalar.ts, PETSC_DECIDE, &t, scalar.u, NULL));
    PetscCall(ScalarCheck(options, scalar.u, PetscExpReal(-0.5), 1e-7));
  }
  PetscCall(ScalarClose(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if GLM_HAVE_RESIZE
static PetscErrorCode WantsResize(PETSC_UNUSED TS ts, PetscInt step, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec u, PetscBool *resize,
                                  void *count)
{
  *resize = (PetscBool)(step == 20 && !(*(PetscInt *)count)++);
  return PETSC_SUCCESS;
}

/* The new vectors are longer and hold twice the value. */
static PetscErrorCode Transfer(PETSC_UNUSED TS ts, PetscInt n, Vec old[], Vec resized[], PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < n; i++) {
    PetscReal u;

    PetscCall(ScalarValue(old[i], &u));
    PetscCall(VecCreateMPI(PETSC_COMM_WORLD, 3, PETSC_DETERMINE, &resized[i]));
    PetscCall(VecSet(resized[i], 2 * u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Growth(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, Vec F, PETSC_UNUSED void *context)
{
  return VecCopy(U, F);
}

static PetscErrorCode Decay(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, Vec Udot, Vec F, PETSC_UNUSED void *context)
{
  return VecWAXPY(F, 2, U, Udot);
}

static PetscErrorCode Resize(PetscBool rollback)
{
  Scalar   scalar = {0};
  PetscInt count  = 0;
  Vec      u;

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(&scalar, "", FIXED "-snes_mf"));
  PetscCall(TSSetRHSFunction(scalar.ts, NULL, Growth, NULL));
  PetscCall(TSSetIFunction(scalar.ts, NULL, Decay, NULL));
  PetscCall(GLMSetResize(scalar.ts, rollback, WantsResize, Transfer, &count));
  PetscCall(TSSolve(scalar.ts, NULL));
  PetscCall(TSGetSolution(scalar.ts, &u));
  PetscCall(ScalarCheck("resized", u, 2 * PetscExpReal(-1), 1e-7));
  PetscCall(ScalarClose(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

int main(int argc, char **argv)
{
  if (MPI_Init(&argc, &argv)) return 1;
  for (int round = 0; round < 2; round++) {
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(TSIMEXGLMInitializePackage());
    PetscCall(round ? SubCommunicators() : Prefixes());
    PetscCall(Stages(1, PETSC_FALSE));
    PetscCall(Stages(7, (PetscBool)round));
    /* PETSc 3.18 forgets its trajectory types when it is initialised again. */
    if (!round) PetscCall(Trajectory("-ts_trajectory_type basic"));
    if (!round) PetscCall(Trajectory("-ts_trajectory_type memory"));
#if GLM_HAVE_RESIZE
    PetscCall(Resize((PetscBool)round));
#endif
    PetscCall(Finalize());
  }
  return MPI_Finalize();
}

/*TEST

  test:
    nsize: {{1 3}}
    output_file: output/empty.out

TEST*/

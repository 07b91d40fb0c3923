/* A run resumed from a checkpoint is, bit for bit, the run that never wrote one; on other ranks it agrees to roundoff. */
#include "check.h"

#define WRITE  " -ts_imexglm_checkpoint resume.h5 -ts_imexglm_checkpoint_interval 7 -ts_max_steps "
#define RESUME " -ts_imexglm_restart resume.h5"

static const struct {
  const char *problem, *options;
  int         stop;
} cases[] = {
    {"burgers -grid 12", "-ts_imexglm_type dimsim5 -ts_adapt_type none -ts_dt 0.03 " FACTORISE_ONCE, 1},
    {"burgers -grid 12", "-ts_imexglm_type bdf4 -ts_rtol 1e-7 -ts_atol 1e-7", 21},
    {"allen_cahn -grid 12", "-ts_adapt_type none -ts_dt 0.013 -ts_exact_final_time interpolate", 14},
    {"porous_medium", "-ts_rtol 1e-3 -ts_atol 1e-3", 28},
    {"van_der_pol_3", "", 70},
    {"van_der_pol_3", "-ts_adapt_type dsp -ts_adapt_dsp_filter H211b", 63},
    {"robertson", "-snes_lag_jacobian 3 -snes_lag_jacobian_persists true -ts_rtol 1e-6 -ts_atol 1e-6", 21},
    {"circle_dae", "-ts_adapt_type none -ts_dt 0.05 -snes_fd_color", 14},
    {"varying_stiffness", "-ts_adapt_type none -ts_dt 0.05 -snes_type ksponly", 28},
};

static PetscErrorCode SameRanks(PetscInt k)
{
  Problem  *problem;
  Result    whole, part;
  PetscBool same;
  Vec       u, resumed;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, cases[k].problem, &problem));
  PetscCall(VecDuplicate(problem->initial, &u));
  PetscCall(VecDuplicate(problem->initial, &resumed));
  PetscCall(ProblemSolve(problem, Text("%s -pc_type redundant", cases[k].options), 0, u, &whole));
  PetscCall(ProblemSolve(problem, Text("%s -pc_type redundant" WRITE "%d", cases[k].options, cases[k].stop), 0, resumed, &part));
  PetscCall(ProblemSolve(problem, Text("%s -pc_type redundant" RESUME, cases[k].options), 0, resumed, &part));
  PetscCall(VecEqual(u, resumed, &same));
  CHECK(same && whole.reason == TS_CONVERGED_TIME && part.steps == whole.steps && part.newtonIterations == whole.newtonIterations &&
            part.solves < whole.solves,
        "case %d differs: %d steps and %d iterations against %d and %d", (int)k, (int)part.steps, (int)part.newtonIterations,
        (int)whole.steps, (int)whole.newtonIterations);
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&resumed));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 0 alone writes; all resume, without naming the method or the step. */
static PetscErrorCode OtherRanks(void)
{
  PetscMPIInt rank;
  Problem    *problem;
  Result      whole, part;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (!rank) {
    PetscCall(ProblemCreate(PETSC_COMM_SELF, "burgers -grid 12", &problem));
    PetscCall(ProblemRun(problem, "-ts_imexglm_type dimsim3 -pc_type lu" WRITE "14", 20, &part));
    PetscCall(ProblemDestroy(&problem));
  }
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, "burgers -grid 12", &problem));
  PetscCall(ProblemRun(problem, "-ts_imexglm_type dimsim3 -pc_type redundant", 20, &whole));
  PetscCall(ProblemRun(problem, "-ts_adapt_type none -pc_type redundant" RESUME, 0, &part));
  CHECK(PetscAbsReal(whole.error - part.error) < 1e-13 && part.solves <= 6 * 3 + 1,
        "on other ranks the error is %.15e, not %.15e, after %d solves", (double)part.error, (double)whole.error, (int)part.solves);
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The C functions; and the option in a program that sets its initial condition only after TSSetUp(). */
static PetscErrorCode Functions(void)
{
  Case      first, second;
  PetscBool same;

  PetscFunctionBeginUser;
  PetscCall(CaseOpen("circle", "-ts_rtol 1e-8 -ts_atol 1e-8", &first));
  for (PetscInt n = 0; n < 9; n++) PetscCall(TSStep(first.ts));
  PetscCall(TSIMEXGLMWriteCheckpoint(first.ts, "resume.h5"));
  PetscCall(TSSolve(first.ts, first.u));
  for (PetscInt option = 0; option < 2; option++) {
    PetscInt solves;

    PetscCall(CaseOpen("circle", Text("-ts_rtol 1e-8 -ts_atol 1e-8 %s", option ? RESUME : ""), &second));
    PetscCall(TSSetUp(second.ts));
    PetscCall(VecSet(second.u, 7));
    PetscCall(TSSetTime(second.ts, 0));
    if (!option) PetscCall(TSIMEXGLMReadCheckpoint(second.ts, "resume.h5"));
    PetscCall(CountSolves(second.ts, &solves));
    PetscCall(TSSolve(second.ts, second.u));
    PetscCall(VecEqual(first.u, second.u, &same));
    CHECK(same && solves > 0, "resumed by %s, the run differs", option ? "the option" : "the function");
    PetscCall(CaseClose(&second));
  }
  PetscCall(CaseClose(&first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The run goes on as if the refused file had never been offered. */
static PetscErrorCode RefusalLosesNothing(void)
{
  Case      test;
  PetscReal error = 0;
  PetscInt  solves;

  PetscFunctionBeginUser;
  PetscCall(CaseOpen("circle_dae", "-ts_imexglm_type dimsim5 -ts_adapt_type none -ts_dt 0.04 -ts_max_time 2", &test));
  PetscCall(TSSolve(test.ts, test.u));
  CHECK_REFUSED(TSIMEXGLMReadCheckpoint(test.ts, "resume.h5"), "The layout of resume.h5 is 'size");
  CHECK_REFUSED(TSIMEXGLMReadCheckpoint(test.ts, "absent.h5"), "No such file");
  CHECK_REFUSED(TSIMEXGLMWriteCheckpoint(test.ts, "absent/resume.h5"), "No such file");
  PetscCall(CountSolves(test.ts, &solves));
  PetscCall(TSSetMaxTime(test.ts, 4));
  PetscCall(TSSolve(test.ts, test.u));
  PetscCall(TrackError(test.problem, 4, test.u, &error));
  CHECK(error < 1e-8 && solves == 250, "after the refusals: error %g and %d solves", (double)error, (int)solves);
  PetscCall(CaseClose(&test));
  PetscCall(CaseOpen("circle", "-ts_imexglm_type bdf2" RESUME, &test));
  CHECK_REFUSED(TSSolve(test.ts, test.u), "but this run asks for bdf2");
  PetscCall(CaseClose(&test));
  PetscCall(CaseOpen("circle", "-ts_max_time 0.01" RESUME, &test));
  CHECK_REFUSED(TSSolve(test.ts, test.u), "raise -ts_max_time");
  PetscCall(CaseClose(&test));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < COUNT(cases); k++) PetscCall(SameRanks(k));
  PetscCall(OtherRanks());
  PetscCall(Functions());
  PetscCall(RefusalLosesNothing());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 3}}
    requires: hdf5
    output_file: output/empty.out

TEST*/

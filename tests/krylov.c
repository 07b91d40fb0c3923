/* With a Krylov method each solve is only as accurate as it need be, the user's settings are kept, and the step heeds the iterations. */
#include "check.h"

#define BURGERS "burgers -grid 32 -reference_steps 400"

static PetscErrorCode Loosened(Problem *problem, const char solver[])
{
  Result ours, tight;

  PetscFunctionBeginUser;
  PetscCall(ProblemRun(problem, Text("-ts_atol 1e-6 -ts_rtol 1e-6 %s", solver), 0, &ours));
  PetscCall(ProblemRun(problem, Text("-ts_atol 1e-6 -ts_rtol 1e-6 %s -ksp_rtol 1e-5", solver), 0, &tight));
  CHECK(ours.scaledError < 1e-6 && 10 * ours.krylovIterations < 7 * tight.krylovIterations,
        "'%s': an error of %.1e in %d iterations, against %.1e in %d", solver, (double)ours.scaledError, (int)ours.krylovIterations,
        (double)tight.scaledError, (int)tight.krylovIterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OrderIsKept(Problem *problem)
{
  PetscFunctionBeginUser;
  FOR_METHODS (method) {
    Result runs[2];

    if (method->stageOrder != 3) continue;
    for (PetscInt k = 0; k < 2; k++)
      PetscCall(ProblemRun(problem, Text("-ts_imexglm_type %s -pc_type jacobi", method->name), 100 << k, &runs[k]));
    PetscCall(CheckOrder("GMRES at fixed step", method, method->order, (PetscReal[]){runs[0].error, runs[1].error}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row is not held to its own size there, which would take a second solve for most stages. */
static PetscErrorCode OnceAtFixedStep(Problem *problem)
{
  Result run;

  PetscFunctionBeginUser;
  PetscCall(ProblemRun(problem, "-ts_imexglm_type super4", 60, &run));
  CHECK(run.newtonIterations < 5 * 60, "%d solves for 60 steps of 4 stages", (int)run.newtonIterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal least, most;
  PetscInt  limit;
} Seen;

static PetscErrorCode Watch(KSP ksp, PETSC_UNUSED PetscInt iteration, PETSC_UNUSED PetscReal norm, void *context)
{
  Seen     *seen = (Seen *)context;
  PetscReal rtol;
  PetscInt  limit;

  PetscFunctionBeginUser;
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, NULL, &limit));
  *seen = (Seen){PetscMin(seen->least, rtol), PetscMax(seen->most, rtol), PetscMin(seen->limit, limit)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every solve must have a tolerance in this range, and a limit of at least so many iterations. A positive rtol is set in code. */
static PetscErrorCode Kept(const char options[], PetscReal rtol, Seen expected)
{
  Seen seen = {1, 0, 1000000};
  Case test;
  KSP  ksp;
  SNES snes;

  PetscFunctionBeginUser;
  PetscCall(CaseOpen(BURGERS, options, &test));
  PetscCall(TSGetSNES(test.ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  if (rtol > 0) PetscCall(KSPSetTolerances(ksp, rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPMonitorSet(ksp, Watch, &seen, NULL));
  PetscCall(TSSolve(test.ts, test.u));
  CHECK(seen.least >= expected.least && seen.most <= expected.most && seen.most >= expected.least && seen.limit >= expected.limit,
        "'%s', %g: tolerances from %g to %g, and a limit of %d", options, (double)rtol, (double)seen.least, (double)seen.most,
        (int)seen.limit);
  PetscCall(TSSetType(test.ts, TSARKIMEX));
  PetscCall(KSPGetTolerances(ksp, &seen.least, NULL, NULL, &seen.limit));
  CHECK(options[0] || rtol > 0 || (seen.least == 1e-5 && seen.limit == 10000), "the next type finds a tolerance of %.17g and a limit of %d",
        (double)seen.least, (int)seen.limit);
  PetscCall(CaseClose(&test));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ILU breaks down on Swift and Hohenberg's equation at the steps that a loose tolerance allows. */
static PetscErrorCode StepHeedsIterations(void)
{
  Problem *problem;
  Result   loose, tight;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_SELF, "swift_hohenberg -reference_steps 512", &problem));
  PetscCall(ProblemRun(problem, "-ts_atol 1e-3 -ts_rtol 1e-3", 0, &loose));
  PetscCall(ProblemRun(problem, "-ts_atol 1e-8 -ts_rtol 1e-8", 0, &tight));
  CHECK(loose.scaledError < 1e-2 && tight.scaledError < 1e-7 && loose.flops < 1.5 * tight.flops,
        "Swift-Hohenberg: %.2g flops for an error of %.1e, and %.2g for %.1e", (double)loose.flops, (double)loose.scaledError,
        (double)tight.flops, (double)tight.scaledError);
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the first steps. A debug PETSc makes reductions of its own. */
static PetscErrorCode FewReductions(void)
{
  Problem *problem;
  Result   runs[2];
  Vec      u;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, "rotation", &problem));
  PetscCall(VecDuplicate(problem->initial, &u));
  for (int k = 0; k < 2; k++)
    PetscCall(
        ProblemSolve(problem, Text("-ts_atol 1e-8 -ts_rtol 1e-8 -pc_type redundant -ts_max_steps %d", k ? 500 : 100), 0, u, &runs[k]));
  CHECK(PetscDefined(USE_DEBUG) ||
            runs[1].reductions - runs[0].reductions < 4 * (PetscReal)(runs[1].newtonIterations - runs[0].newtonIterations),
        "%.0f reductions in %d solves", (double)(runs[1].reductions - runs[0].reductions),
        (int)(runs[1].newtonIterations - runs[0].newtonIterations));
  PetscCall(VecDestroy(&u));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  static const char *const solvers[] = {"",
                                        "-ksp_pc_side right",
                                        "-pc_type none",
                                        "-ksp_type cg -pc_type jacobi -ksp_norm_type unpreconditioned",
                                        "-ksp_type cg -ksp_norm_type natural",
                                        "-ksp_type bcgs",
                                        "-ksp_type fgmres -pc_type mg -pc_mg_levels 3"};
  Problem                 *problem;
  PetscMPIInt              ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, BURGERS, &problem));
  for (PetscInt i = 0; i < COUNT(solvers); i++) PetscCall(Loosened(problem, solvers[i]));
  PetscCall(OrderIsKept(problem));
  PetscCall(OnceAtFixedStep(problem));
  PetscCall(ranks > 1 ? FewReductions() : StepHeedsIterations());
  PetscCall(ProblemDestroy(&problem));
  PetscCall(Kept("", 0, (Seen){1e-5, 0.1, 1}));
  PetscCall(Kept("", 1e-5, (Seen){1e-5, 1e-5, 10000}));
  PetscCall(Kept("-ksp_rtol 1e-5", 0, (Seen){1e-5, 1e-5, 10000}));
  PetscCall(Kept("-ksp_rtol 1e-9", 0, (Seen){1e-9, 1e-9, 10000}));
  PetscCall(Kept("-ksp_atol 1e-30", 0, (Seen){1e-5, 1.001e-5, 10000}));
  PetscCall(Kept("-ksp_max_it 500", 0, (Seen){1e-5, 0.1, 500}));
  PetscCall(Kept("-snes_ksp_ew -snes_ksp_ew_version 1 -snes_ksp_ew_rtol0 0.25 -snes_ksp_ew_rtolmax 0.25", 0, (Seen){0, 0.25, 10000}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: output/empty.out

TEST*/

/* Solves one of the two diffusion problems with whatever the options ask for, then reports and writes the result. */
#include "diffusion.h"
#include <petsctime.h>

static PetscErrorCode Report(Problem *problem, TS ts, Vec u, PetscLogDouble seconds, const char stem[])
{
  TSType    type;
  PetscInt  steps, iterations;
  PetscReal norm;
  Vec       reference, error = NULL;

  PetscFunctionBeginUser;
  PetscCall(TSGetType(ts, &type));
  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(TSGetSNESIterations(ts, &iterations));
  PetscCall(TSGetSolveTime(ts, &problem->finalTime));
  PetscCall(PetscPrintf(problem->comm, "%s reached t = %g in %" PetscInt_FMT " steps, %" PetscInt_FMT " Newton iterations, %.3f seconds\n",
                        type, (double)problem->finalTime, steps, iterations, seconds));
  if (problem->referenceSteps && problem->finalTime > 0) {
    PetscCall(ProblemGetReference(problem, &reference));
    PetscCall(VecDuplicate(u, &error));
    PetscCall(VecWAXPY(error, -1, reference, u));
    PetscCall(VecNorm(error, NORM_2, &norm));
    PetscCall(PetscPrintf(problem->comm, "temporal error (2-norm): %.3e\n", (double)norm));
  }
  PetscCall(DiffusionWrite(problem, problem->finalTime, u, error, stem));
  PetscCall(VecDestroy(&error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TutorialRun(const char name[])
{
  Problem       *problem;
  TS             ts;
  Vec            u;
  char           stem[PETSC_MAX_PATH_LEN];
  PetscInt       steps = 0;
  PetscBool      fixed;
  PetscLogDouble begin, end;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, name, &problem));
  PetscCall(PetscStrncpy(stem, name, sizeof(stem)));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Tutorial", NULL);
  PetscCall(PetscOptionsInt("-steps", "Take this many equal steps instead of adapting", NULL, steps, &steps, &fixed));
  PetscCall(PetscOptionsString("-output", "Write STEM.h5 and STEM.xdmf; none for no files", NULL, stem, stem, sizeof(stem), NULL));
  PetscOptionsEnd();
  PetscCheck(!fixed || steps > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-steps must be positive");
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-ts_max_time", &problem->finalTime, NULL));
  if (fixed) PetscCall(OptionsSetDefault("-ts_adapt_type", "none"));

  PetscCall(ProblemCreateTS(problem, &ts));
  PetscCall(TSSetTimeStep(ts, problem->finalTime / (PetscReal)(fixed ? steps : 100)));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(VecDuplicate(problem->initial, &u));
  PetscCall(VecCopy(problem->initial, u));
  PetscCall(PetscTime(&begin));
  PetscCall(TSSolve(ts, u));
  PetscCall(PetscTime(&end));
  PetscCall(Report(problem, ts, u, end - begin, strcmp(stem, "none") != 0 ? stem : ""));
  PetscCall(VecDestroy(&u));
  PetscCall(TSDestroy(&ts));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the two diffusion tutorials read before their run, and print and write after it. */
#include "diffusion.h"
#include <petsctime.h>

PetscErrorCode ReportEnd(Problem *problem, TS ts, Vec u, const Report *report)
{
  TSType         type;
  PetscInt       steps, iterations;
  PetscReal      norm;
  Vec            reference, error = NULL;
  PetscLogDouble now;

  PetscFunctionBeginUser;
  PetscCall(PetscTime(&now));
  PetscCall(TSGetType(ts, &type));
  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(TSGetSNESIterations(ts, &iterations));
  PetscCall(TSGetSolveTime(ts, &problem->finalTime));
  PetscCall(PetscPrintf(problem->comm, "%s reached t = %g in %" PetscInt_FMT " steps, %" PetscInt_FMT " Newton iterations, %.3f seconds\n",
                        type, (double)problem->finalTime, steps, iterations, now - report->began));
  if (problem->referenceSteps && problem->finalTime > 0) {
    PetscCall(ProblemGetReference(problem, &reference));
    PetscCall(VecDuplicate(u, &error));
    PetscCall(VecWAXPY(error, -1, reference, u));
    PetscCall(VecNorm(error, NORM_2, &norm));
    PetscCall(PetscPrintf(problem->comm, "temporal error (2-norm): %.3e\n", (double)norm));
  }
  PetscCall(DiffusionWrite(problem, problem->finalTime, u, error, strcmp(report->stem, "none") != 0 ? report->stem : ""));
  PetscCall(VecDestroy(&error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* report->steps is the number of equal steps that were asked for, or the 100 that give an adaptive run its first. */
PetscErrorCode ReportBegin(Problem *problem, const char name[], Report *report)
{
  PetscBool fixed;

  PetscFunctionBeginUser;
  report->steps = 100;
  PetscCall(PetscStrncpy(report->stem, name, sizeof(report->stem)));
  PetscOptionsBegin(problem->comm, NULL, "Tutorial", NULL);
  PetscCall(PetscOptionsInt("-steps", "Take this many equal steps instead of adapting", NULL, report->steps, &report->steps, &fixed));
  PetscCall(PetscOptionsString("-output", "Write STEM.h5 and STEM.xdmf; none for no files", NULL, report->stem, report->stem,
                               sizeof(report->stem), NULL));
  PetscOptionsEnd();
  PetscCheck(report->steps > 0, problem->comm, PETSC_ERR_ARG_OUTOFRANGE, "-steps must be positive");
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-ts_max_time", &problem->finalTime, NULL));
  if (fixed) PetscCall(OptionsSetDefault("-ts_adapt_type", "none"));
  PetscCall(PetscTime(&report->began));
  PetscFunctionReturn(PETSC_SUCCESS);
}

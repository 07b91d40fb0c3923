/* Does the tolerance mean something? Swept in half decades, a tighter one should cost no less, and err no more. */
#include "bench.h"

#define BUBBLE "bubble -elements 5 -ts_max_time 100"

static const char *const others[] = {"van_der_pol_3", "van_der_pol_6", "van_der_pol_stiff", "prothero_robinson", "robertson", "oregonator",
                                     "kinks",         "amplifier",     "brusselator",       "allen_cahn",        "burgers",   BUBBLE};

static PetscErrorCode Row(const Bench *bench, const char description[], const char label[], const char options[], PetscInt counts[3])
{
  Result    runs[SWEEP_LEVELS];
  PetscReal cost, error;
  Problem  *problem;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, description, &problem));
  PetscCall(ProblemSweep(problem, options, bench->quick ? 7 : SWEEP_LEVELS, runs, &cost, &error));
  for (PetscInt level = 0; level < (bench->quick ? 7 : SWEEP_LEVELS); level++) {
    runs[level].solves = runs[level].newtonIterations;
    runs[level].error  = runs[level].scaledError;
    PetscCall(BenchRecord(bench, description, label, &runs[level]));
  }
  PRINT("| %s | %s | %d, %.1e | %.2f | %.1f |\n", description, label, (int)runs[6].solves, (double)runs[6].error, (double)cost,
        (double)error);
  counts[0]++;
  counts[1] += cost > 1.5;
  counts[2] += error > 3;
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartTolerance(const Bench *bench)
{
  PetscInt counts[3] = {0}, unused[3] = {0};

  PetscFunctionBeginUser;
  PRINT("| problem | method | solves and error at 1e-5 | cost over a tighter run's, at most | error over a looser run's, at most "
        "|\n|---|---|---|---|---|\n");
  for (PetscInt k = 0; FieldName(k); k++) PetscCall(Row(bench, FieldName(k), "imexglm", "-pc_type lu", counts));
  for (PetscInt k = 0; BoxName(k); k++) PetscCall(Row(bench, BoxName(k), "imexglm", "", counts));
  for (PetscInt k = 0; k < COUNT(others); k++)
    PetscCall(Row(bench, others[k], "imexglm", "-pc_type lu -ts_adapt_type basic -ts_imexglm_type auto", counts));
  PetscCall(Row(bench, BUBBLE, "wave4", "-pc_type lu -ts_adapt_type basic -ts_imexglm_type wave4", unused));
  PRINT("\nOf %d problems, %d exceed 1.5 in cost and %d exceed 3 in error.\n", (int)counts[0], (int)counts[1], (int)counts[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

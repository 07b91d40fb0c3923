/* Linear solves to a given error on small stiff problems with no explicit part, against the BDF codes. */
#include "bench.h"

static const char *const problems[] = {"van_der_pol_stiff", "robertson", "oregonator", "kinks", "amplifier"};

static const Contender contenders[] = {{"imexglm", "-ts_dt 1e-6", PETSC_TRUE},
                                       {"PETSc bdf 5", "-ts_type bdf -ts_bdf_order 5 -ts_dt 1e-6 " PATIENT, PETSC_TRUE},
                                       {"IDA", "ida", PETSC_TRUE}};

PetscErrorCode PartStiff(const Bench *bench)
{
  PetscReal mean[BENCH_TARGETS] = {1, 1, 1};

  PetscFunctionBeginUser;
  PRINT("Linear solves to a relative error of 1e-3 / 1e-5 / 1e-7.\n\n| problem | imexglm | PETSc bdf 5 | IDA | ours over the better "
        "|\n|---|---|---|---|---|\n");
  for (PetscInt n = 0; n < COUNT(problems); n++) {
    Work      work[COUNT(contenders)];
    PetscReal ratios[BENCH_TARGETS];
    Problem  *problem;

    PetscCall(ProblemCreate(PETSC_COMM_WORLD, problems[n], &problem));
    PRINT("| %s |", problems[n]);
    for (PetscInt i = 0; i < COUNT(contenders); i++) {
      work[i] = BENCH_NO_WORK;
      PetscCall(BenchWork(bench, problem, problems[n], &contenders[i], &work[i]));
      PetscCall(BenchPrintTriple(" %.0f", work[i].solves));
    }
    for (PetscInt k = 0; k < BENCH_TARGETS; k++) {
      ratios[k] = work[0].solves[k] / PetscMin(work[1].solves[k], work[2].solves[k]);
      mean[k] *= PetscPowReal(ratios[k], 1 / (PetscReal)COUNT(problems));
    }
    PetscCall(BenchPrintTriple(" %.2f", ratios));
    PRINT("\n");
    PetscCall(ProblemDestroy(&problem));
  }
  PRINT("| geometric mean | | | |");
  PetscCall(BenchPrintTriple(" %.2f", mean));
  PRINT("\n");
  PetscFunctionReturn(PETSC_SUCCESS);
}

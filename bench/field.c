/* Linear solves and factorisations to a given error, on PDEs from the literature, with no option but the tolerances and LU. */
#include "bench.h"

#define ARKIMEX "-ts_type arkimex -ts_max_snes_failures 1000 -ts_max_reject 100 -ts_arkimex_type "

/* ksponly makes ARKIMEX's stages one solve each; with a nonlinear g that may cost accuracy, so Newton's method runs too. */
static const Contender peers[] = {{"ARKIMEX 5", ARKIMEX "5 -snes_type ksponly", PETSC_TRUE},
                                  {"ARKIMEX 4", ARKIMEX "4 -snes_type ksponly", PETSC_TRUE},
                                  {"ARKIMEX 3", ARKIMEX "3 -snes_type ksponly", PETSC_TRUE},
                                  {"ARKIMEX 5, Newton", ARKIMEX "5", PETSC_TRUE},
                                  {"ARKIMEX 4, Newton", ARKIMEX "4", PETSC_TRUE},
                                  {"ARKIMEX 3, Newton", ARKIMEX "3", PETSC_TRUE}};

/* PETSc's bdf is given the Jacobian of f + g, by colouring. */
static const Contender bdf = {
    "PETSc bdf 5", "-ts_type bdf -ts_bdf_order 5 -snes_fd_color -snes_fd_color_use_mat -ts_max_snes_failures 1000 -ts_max_reject 100",
    PETSC_TRUE};
static const Contender ours = {"imexglm", "", PETSC_TRUE};

PetscErrorCode PartField(const Bench *bench)
{
  PetscReal mean[BENCH_TARGETS] = {1, 1, 1}, fewest = PETSC_INFINITY;
  PetscInt  n = 0, failures = 0;

  PetscFunctionBeginUser;
  PRINT("Linear solves to a relative error of 1e-3 / 1e-5 / 1e-7.\n\n| problem | best ARKIMEX | imexglm | ratio | PETSc bdf 5 "
        "|\n|---|---|---|---|---|\n");
  for (; FieldName(n); n++) {
    Work      peer = BENCH_NO_WORK, own = BENCH_NO_WORK, implicit = BENCH_NO_WORK;
    PetscReal ratios[BENCH_TARGETS];
    Problem  *problem;

    PetscCall(ProblemCreate(PETSC_COMM_WORLD, FieldName(n), &problem));
    for (PetscInt i = 0; i < (FieldIsLinear(problem) ? 3 : COUNT(peers)); i++)
      PetscCall(BenchWork(bench, problem, FieldName(n), &peers[i], &peer));
    PetscCall(BenchWork(bench, problem, FieldName(n), &ours, &own));
    if (!bench->quick) PetscCall(BenchWork(bench, problem, FieldName(n), &bdf, &implicit));
    for (PetscInt k = 0; k < BENCH_TARGETS; k++) {
      mean[k] *= ratios[k] = peer.solves[k] / own.solves[k];
      fewest               = PetscMin(fewest, peer.jacobians[k] / own.jacobians[k]);
    }
    failures += own.failures;
    PRINT("| %s |", FieldName(n));
    PetscCall(BenchPrintTriple(" %.0f", peer.solves));
    PetscCall(BenchPrintTriple(" %.0f", own.solves));
    PetscCall(BenchPrintTriple(" %.2f", ratios));
    PetscCall(BenchPrintTriple(" %.0f", implicit.solves));
    PRINT("\n");
    PetscCall(ProblemDestroy(&problem));
  }
  for (PetscInt k = 0; k < BENCH_TARGETS; k++) mean[k] = PetscPowReal(mean[k], 1 / (PetscReal)n);
  PRINT("| geometric mean | | |");
  PetscCall(BenchPrintTriple(" %.2f", mean));
  PRINT(" |\n\nARKIMEX factorises at least %.1f times as often. Failed runs of imexglm at tolerances of 1e-2 or less: %d.\n",
        (double)fewest, (int)failures);
  PetscFunctionReturn(PETSC_SUCCESS);
}

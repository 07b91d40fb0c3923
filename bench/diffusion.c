/* Time to a given error on the paper's two PDEs, with a direct solver and with multigrid. */
#include "bench.h"

#define GLM     "-ts_imexglm_type "
#define ARKIMEX "-ts_type arkimex " PATIENT "-ts_arkimex_type "
#define TUNED   " " FACTORISE_ONCE "-ksp_type preonly"
#define CAPPED  " -ts_max_steps 600" /* past the sweep's patience; at a tolerance of 1e-2 ARKIMEX 5 crawls on Burgers */
#define GUESS   " -ts_arkimex_initial_guess_extrapolate "

static const char *const problems[] = {"allen_cahn", "burgers"};

/* "Tuned" factorises once and skips the Krylov method; "lagged" leaves the default GMRES. A first guess is no use to a direct solver. */
static const Contender direct[] = {
    {"super5 tuned", GLM "super5" TUNED, PETSC_FALSE},
    {"super4 tuned", GLM "super4" TUNED, PETSC_FALSE},
    {"dimsim5 tuned", GLM "dimsim5" TUNED, PETSC_FALSE},
    {"dimsim4 tuned", GLM "dimsim4" TUNED, PETSC_FALSE},
    {"bdf5 tuned", GLM "bdf5" TUNED, PETSC_FALSE},
    {"dimsim5 lagged", GLM "dimsim5 " FACTORISE_ONCE, PETSC_FALSE},
    {"dimsim5 as it comes", GLM "dimsim5", PETSC_FALSE},
    {"imexglm as it comes, adaptive", "", PETSC_TRUE},
    {"ARKIMEX 3 tuned", ARKIMEX "3" TUNED, PETSC_FALSE},
    {"ARKIMEX 4 tuned", ARKIMEX "4" TUNED, PETSC_FALSE},
    {"ARKIMEX 5 tuned", ARKIMEX "5" TUNED, PETSC_FALSE},
    {"ARKIMEX 4 lagged", ARKIMEX "4 " FACTORISE_ONCE, PETSC_FALSE},
    {"ARKIMEX 5 lagged", ARKIMEX "5 " FACTORISE_ONCE, PETSC_FALSE},
    {"ARKIMEX 3 as it comes, adaptive", ARKIMEX "3" CAPPED, PETSC_TRUE},
    {"ARKIMEX 4 as it comes, adaptive", ARKIMEX "4" CAPPED, PETSC_TRUE},
    {"ARKIMEX 5 as it comes, adaptive", ARKIMEX "5" CAPPED, PETSC_TRUE},
    {"PETSc bdf 5 lagged, adaptive",
     "-ts_type bdf -ts_bdf_order 5 " PATIENT "-ts_dt 1e-4 -ksp_type preonly -snes_linesearch_type basic -snes_rtol 1e-4 -snes_stol 1e-13 "
     "-ts_max_steps 2000 -snes_lag_jacobian 20 -snes_lag_jacobian_persists true",
     PETSC_TRUE},
    {"PETSc rosw tuned", "-ts_type rosw" TUNED, PETSC_FALSE},
    {"ARKODE 4", "arkode4 -linear -ksp_type preonly", PETSC_FALSE},
    {"ARKODE 5", "arkode5 -linear -ksp_type preonly", PETSC_FALSE},
    {"ARKODE 4, adaptive", "arkode4 -linear -ksp_type preonly", PETSC_TRUE},
    {"ARKODE 5, adaptive", "arkode5 -linear -ksp_type preonly", PETSC_TRUE},
};

static PetscErrorCode Open(PetscInt k, int grid, int referenceSteps, Problem **problem)
{
  char description[96];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(description, sizeof(description), "%s -grid %d -reference_steps %d", problems[k], grid, referenceSteps));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, description, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The least time among the contenders whose labels have both words; infinite if none got there. */
static PetscReal Best(Crossing crossings[][2], const char first[], const char second[])
{
  PetscReal best = PETSC_INFINITY;

  for (PetscInt i = 0; i < COUNT(direct); i++)
    if (strstr(direct[i].label, first) && strstr(direct[i].label, second) && crossings[i][1].seconds > 0)
      best = PetscMin(best, crossings[i][1].seconds);
  return best;
}

static PetscErrorCode PrintRatios(Crossing crossings[][COUNT(direct)][2], PetscReal patience)
{
  static const struct {
    const char *label, *ours[2], *peer[2];
  } ratios[] = {{"super5 tuned against the best tuned ARKIMEX", {"super5", "tuned"}, {"ARKIMEX", "tuned"}},
                {"super5 tuned against the best ARKODE", {"super5", "tuned"}, {"ARKODE", ""}},
                {"bdf5 tuned against the best tuned ARKIMEX", {"bdf5", "tuned"}, {"ARKIMEX", "tuned"}},
                {"bdf5 tuned against the best ARKODE", {"bdf5", "tuned"}, {"ARKODE", ""}},
                {"dimsim5 lagged against the best lagged ARKIMEX", {"dimsim5", "lagged"}, {"ARKIMEX", "lagged"}},
                {"dimsim5 as it comes against the best tuned ARKIMEX", {"dimsim5", "as it comes"}, {"ARKIMEX", "tuned"}},
                {"imexglm as it comes against the best tuned ARKIMEX", {"imexglm", "as it comes"}, {"ARKIMEX", "tuned"}}};

  PetscFunctionBeginUser;
  PRINT("\n| times sooner to 1e-7 | Allen-Cahn | Burgers |\n|---|---|---|\n");
  for (PetscInt i = 0; i < COUNT(ratios); i++) {
    PRINT("| %s |", ratios[i].label);
    for (PetscInt k = 0; k < 2; k++) {
      const PetscReal peer = Best(crossings[k], ratios[i].peer[0], ratios[i].peer[1]),
                      ours = Best(crossings[k], ratios[i].ours[0], ratios[i].ours[1]);

      if (PetscMax(peer, ours) < 1e100) PRINT(" %.1f |", (double)(peer / ours));
      else if (ours < patience) PRINT(" over %.1f |", (double)(patience / ours));
      else PRINT(" - |");
    }
    PRINT("\n");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartDirect(const Bench *bench)
{
  const PetscReal targets[2] = {1e-3, 1e-7}, patience = bench->quick ? 0.5 : 7;
  const int       grid = bench->quick ? 40 : 128;
  Crossing        crossings[2][COUNT(direct)][2];

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2; k++) {
    Problem *problem;

    PetscCall(Open(k, grid, 1000, &problem));
    for (PetscInt i = 0; i < COUNT(direct); i++)
      PetscCall(BenchSweep(bench, problem, problems[k], &direct[i], ProblemDirectSolver(problem), patience, targets, crossings[k][i]));
    PetscCall(ProblemDestroy(&problem));
  }
  PRINT("Seconds to a 2-norm error, %d x %d, LU. A dash: not reached by the time one run took %g s.\n\n", grid, grid, (double)patience);
  PRINT("| | Allen-Cahn, 1e-3 | 1e-7 | Burgers, 1e-3 | 1e-7 |\n|---|---|---|---|---|\n");
  for (PetscInt i = 0; i < COUNT(direct); i++) {
    PRINT("| %s |", direct[i].label);
    for (PetscInt j = 0; j < 4; j++) {
      if (crossings[j / 2][i][j % 2].seconds > 0) PRINT(" %.3f |", (double)crossings[j / 2][i][j % 2].seconds);
      else PRINT(" - |");
    }
    PRINT("\n");
  }
  PetscCall(PrintRatios(crossings, patience));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Contender multigrid[2][3] = {
    {{"super5, ksp_rtol 1e-3", GLM "super5 -ksp_rtol 1e-3", PETSC_FALSE},
     {"super4 as it comes", GLM "super4", PETSC_FALSE},
     {"bdf5, ksp_rtol 1e-3", GLM "bdf5 -ksp_rtol 1e-3", PETSC_FALSE}},
    {{"ARKIMEX 4 lagged, guess", ARKIMEX "4" GUESS FACTORISE_ONCE, PETSC_FALSE},
     {"ARKIMEX 5 lagged, guess", ARKIMEX "5" GUESS FACTORISE_ONCE, PETSC_FALSE},
     {"ARKIMEX 5 lagged, guess, ksp_rtol 1e-3", ARKIMEX "5" GUESS FACTORISE_ONCE "-ksp_rtol 1e-3", PETSC_FALSE}}};

static const char *MultigridSolver(int grid)
{
  static char solver[160];

  (void)snprintf(solver, sizeof(solver), "-ksp_type cg -pc_type mg -pc_mg_levels %d -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1",
                 (int)PetscLog2Real((PetscReal)grid) - 2);
  return solver;
}

/*
  A sweep on the large grid would take the peer hours. So each side's contenders are swept on a grid a quarter as wide, where
  the same field of errors has a quarter of the 2-norm; its fastest then runs once on the large grid, with the steps predicted,
  and that run's time is moved to the target along the order that the sweep showed.
*/
static PetscErrorCode Race(const Bench *bench, Problem *grids[2], const char name[], int grid, const Contender contenders[3],
                           PetscReal *seconds)
{
  const PetscReal target = 1e-7, targets[2] = {1e-3 / 4, target / 4};
  Crossing        best   = {.seconds = PETSC_INFINITY}, crossings[2];
  PetscReal       loose  = PETSC_INFINITY;
  PetscInt        winner = 0;
  Result          result;
  char            large[64];

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < 3; i++) {
    PetscCall(
        BenchSweep(bench, grids[0], name, &contenders[i], MultigridSolver(grid / 4), PetscMin(best.seconds, 100), targets, crossings));
    if (crossings[0].seconds > 0) loose = PetscMin(loose, crossings[0].seconds);
    if (crossings[1].seconds == 0 || crossings[1].seconds > best.seconds) continue;
    best   = crossings[1];
    winner = i;
  }
  PetscCheck(best.steps > 0, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED,
             "No contender reached the target on the small grid; this machine needs more patience");
  PetscCall(BenchRun(grids[1], &contenders[winner], MultigridSolver(grid), PetscCeilReal(best.steps), &result));
  PetscCall(PetscSNPrintf(large, sizeof(large), "%s_%d", name, grid));
  PetscCall(BenchRecord(bench, large, contenders[winner].label, &result));
  *seconds = result.seconds *
             (best.order > 0 ? PetscPowReal(result.error / target, 1 / best.order) : (result.error <= target ? 1 : PETSC_INFINITY));
  PRINT("| %s | %s | %d | %.1f | %.2e | %.1f | %.1f | %.2f |\n", name, contenders[winner].label, (int)result.steps,
        (double)result.krylovIterations / (double)result.solves, (double)result.error, (double)result.seconds, (double)*seconds,
        (double)loose);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartMultigrid(const Bench *bench)
{
  const int grid = bench->quick ? 64 : 512;
  PetscReal seconds[2][2];

  PetscFunctionBeginUser;
  PRINT("CG with multigrid, %d x %d. The last column is the side's best time to a loose error, 2.5e-4, at %d x %d.\n\n", grid, grid,
        grid / 4, grid / 4);
  PRINT("| problem | each side's fastest | steps | CG iterations a solve | error | seconds | seconds to 1e-7 | loose "
        "|\n|---|---|---|---|---|---|---|---|\n");
  for (PetscInt k = 0; k < 2; k++) {
    Problem *grids[2];

    for (int size = 0; size < 2; size++) PetscCall(Open(k, size ? grid : grid / 4, 500, &grids[size]));
    for (PetscInt side = 0; side < 2; side++) PetscCall(Race(bench, grids, problems[k], grid, multigrid[side], &seconds[k][side]));
    for (int size = 0; size < 2; size++) PetscCall(ProblemDestroy(&grids[size]));
  }
  PRINT("\nTimes sooner to 1e-7: %.1f on Allen-Cahn, %.1f on Burgers.\n", (double)(seconds[0][1] / seconds[0][0]),
        (double)(seconds[1][1] / seconds[1][0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

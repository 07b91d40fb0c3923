/*
  Seconds, flops and reductions to a given error on PDEs in two and three dimensions, with a Krylov solver. Reductions are counted
  only on several ranks. -problems A,B runs some of them.
*/
#include "bench.h"

#define PATIENCE 2 /* seconds for one run */
#define FASTEST  6 /* no contender converges at a higher order */

enum { SECONDS, FLOPS, REDUCTIONS, COSTS };
enum { OURS, TUNED, PLAIN, BDF, ARKODE, CVODE, SIDES };

static const char *const sides[]                = {"imexglm", "ARKIMEX tuned", "ARKIMEX as it comes", "PETSc bdf", "ARKODE", "CVODE"};
static const PetscReal   targets[BENCH_TARGETS] = {1e-3, 1e-5, 1e-7};

#define MULTIGRID "-pc_type mg -pc_mg_galerkin -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1 -pc_mg_levels "
#define CAPPED    " -ts_max_steps 2000"
#define WATCHED   " -patience 3" /* after a blow-up at a loose tolerance, ARKIMEX as it comes may never return */
#define NEWTON    " -snes_linesearch_type basic -snes_rtol 1e-4 -snes_stol 1e-13 "
#define GUESS     " -ts_arkimex_initial_guess_extrapolate"
#define PAPERS    " -grid 64 -reference_steps 500"

typedef struct {
  const char *name, *description, *solver;
  PetscBool   nonlinear; /* g is */
} Case;

static const Case cases[] = {{"allen_cahn", "allen_cahn" PAPERS, "", PETSC_FALSE},
                             {"burgers", "burgers" PAPERS, "", PETSC_FALSE},
                             {"schrodinger", "schrodinger", "", PETSC_FALSE},
                             {"rotation", "rotation", "", PETSC_FALSE},
                             {"shallow_water", "shallow_water", "", PETSC_FALSE},
                             {"swift_hohenberg", "swift_hohenberg", "", PETSC_FALSE},
                             {"brusselator_2d", "brusselator_2d", "", PETSC_FALSE},
                             {"porous_fisher", "porous_fisher", "", PETSC_TRUE},
                             {"fisher_3d", "fisher_3d", "", PETSC_FALSE},
                             {"ginzburg_landau_3d", "ginzburg_landau_3d", "", PETSC_FALSE},
                             {"allen_cahn_multigrid", "allen_cahn" PAPERS, MULTIGRID "4", PETSC_FALSE},
                             {"burgers_multigrid", "burgers" PAPERS, MULTIGRID "4", PETSC_FALSE},
                             {"brusselator_multigrid", "brusselator_2d", MULTIGRID "3", PETSC_FALSE}};

/* One problem, and the least that each side has needed for each target; infinite until it is met. */
typedef struct {
  const Bench *bench;
  const Case  *grid;
  Problem     *problem;
  PetscInt     decisive;                        /* the cost by which a hopeless contender is stopped */
  PetscInt     variant, winners[BENCH_TARGETS]; /* of the tuning: that which is running, and the best so far */
  PetscReal    best[SIDES][COSTS][BENCH_TARGETS];
} Race;

static PetscReal Cost(const Result *result, PetscInt kind)
{
  return kind == SECONDS ? result->seconds : (kind == FLOPS ? result->flops : result->reductions);
}

/* A peer may abort on an overflow. A short run that meets a new target is timed twice, and the faster counts. */
static PetscErrorCode Run(const Race *race, const Contender *contender, PetscReal level, PetscReal target, Result *result)
{
  Result again;

  PetscFunctionBeginUser;
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  if (BenchRun(race->problem, contender, race->grid->solver, level, result)) {
    PetscCall(PetscOptionsPop());
    *result = (Result){.error = PETSC_INFINITY};
  }
  PetscCall(PetscPopErrorHandler());
  if (result->error <= target && result->seconds < 0.1) {
    PetscCall(BenchRun(race->problem, contender, race->grid->solver, level, &again));
    result->seconds = PetscMin(result->seconds, again.seconds);
  }
  PetscCall(BenchRecord(race->bench, race->grid->name, contender->label, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Could a finer run still beat the side's best for some target? Only a run that has more steps than the last foretells the next. */
static PetscBool HasHope(const Race *race, PetscInt side, const Result *coarse, const Result *fine)
{
  const PetscBool converging = (PetscBool)(coarse->error < 1e-2 && 10 * fine->steps > 11 * coarse->steps);

  for (PetscInt k = 0; k < BENCH_TARGETS && fine->seconds < PATIENCE; k++) {
    const PetscReal least = Cost(fine, race->decisive) * (converging ? PetscPowReal(fine->error / targets[k], 1.0 / FASTEST) : 1);

    if (!(fine->error <= targets[k]) && least < race->best[side][race->decisive][k]) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static void Note(Race *race, PetscInt side, const Result *coarse, const Result *fine)
{
  for (PetscInt k = 0; k < BENCH_TARGETS && fine->error <= targets[k]; k++) {
    for (PetscInt kind = 0; kind < COSTS; kind++) {
      const PetscReal cost = BenchCost(coarse, Cost(coarse, kind), fine, Cost(fine, kind), targets[k]);

      if (cost >= race->best[side][kind][k]) continue;
      race->best[side][kind][k] = cost;
      if (kind == race->decisive) race->winners[k] = race->variant;
    }
  }
}

/* Runs ever finer, by half strides near the first target. If the first run meets that, a coarser one is made too. */
static PetscErrorCode Enter(Race *race, PetscInt side, const char label[], PetscBool adaptive, const char options[])
{
  const Contender contender = {label, options, adaptive};
  const PetscReal stride = adaptive ? 0.1 : 2, first = adaptive ? 1e-2 : 8;
  Result          coarse = {.error = PETSC_INFINITY}, fine = coarse;
  PetscReal       level = first, next = targets[0];

  PetscFunctionBeginUser;
  do {
    coarse = fine;
    PetscCall(Run(race, &contender, level, next, &fine));
    if (level == first && fine.error <= next) {
      PetscCall(Run(race, &contender, level / stride, next, &coarse));
      Note(race, side, &(Result){.error = PETSC_INFINITY}, &coarse);
    }
    if (!fine.reason && coarse.error <= targets[0]) break;
    Note(race, side, &coarse, &fine);
    for (PetscInt k = 0; k < BENCH_TARGETS && fine.error <= targets[k]; k++)
      next = PetscMin(next, k + 1 < BENCH_TARGETS ? targets[k + 1] : 0);
    level *= PetscPowReal(stride, race->bench->quick || fine.error <= targets[0] || (adaptive && fine.error > 10 * targets[0]) ? 1 : 0.5);
  } while (HasHope(race, side, &coarse, &fine) && level > 1e-13 && level < BENCH_MAX_STEPS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A linear g gets one iteration a stage, and one matrix for a fixed step or for each adaptive one. A nonlinear g gets Newton's
  method with one matrix a step. The linear tolerance and the guess vary too. Order 4 tries every
  variant, and orders 5 and 3 the first and those that won a target.
*/
static PetscErrorCode EnterTuned(Race *race, PetscBool linear)
{
  static const char *const accuracies[] = {"1e-5" GUESS, "1e-7", "1e-3" GUESS, "1e-5", "1e-3", "1e-2" GUESS};
  char                     label[128], options[512];
  PetscInt                 chosen[BENCH_TARGETS] = {0};

  PetscFunctionBeginUser;
  for (int round = 0; round < 3; round++) {
    const int order = 3 + (round + 1) % 3;

    if (round == 1) PetscCall(PetscArraycpy(chosen, race->winners, BENCH_TARGETS));
    for (PetscInt k = 0; k < 2 * COUNT(accuracies); k++) {
      const PetscBool adaptive = (PetscBool)(k % 2);

      if (round && k != chosen[0] && k != chosen[1] && k != chosen[2] && k > 0) continue;
      race->variant = k;
      PetscCall(PetscSNPrintf(label, sizeof(label), "ARKIMEX %d tuned, %s, %.4s%s", order, adaptive ? "adaptive" : "fixed",
                              accuracies[k / 2], accuracies[k / 2][4] ? ", guess" : ""));
      PetscCall(
          PetscSNPrintf(options, sizeof(options),
                        "-ts_type arkimex -ts_arkimex_type %d %s -ksp_rtol %s %s -snes_lag_jacobian %d -snes_lag_jacobian_persists true",
                        order, adaptive ? PATIENT CAPPED : "", accuracies[k / 2], linear ? "-snes_type ksponly" : NEWTON,
                        adaptive || !linear ? 2 * order - 3 : -2));
      PetscCall(Enter(race, TUNED, label, adaptive, options));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EnterOthers(Race *race, PetscBool linear)
{
  static const struct {
    PetscInt    side;
    const char *label, *options;
  } others[] = {
      {PLAIN, "ARKIMEX 5 as it comes", "-ts_type arkimex -ts_arkimex_type 5 " PATIENT CAPPED},
      {PLAIN, "ARKIMEX 4 as it comes", "-ts_type arkimex -ts_arkimex_type 4 " PATIENT CAPPED},
      {PLAIN, "ARKIMEX 3 as it comes", "-ts_type arkimex -ts_arkimex_type 3 " PATIENT CAPPED},
      {BDF, "PETSc bdf 5",
       "-ts_type bdf -ts_bdf_order 5 -ts_dt 1e-4 -ksp_rtol 1e-2 -snes_lag_jacobian 20 -snes_lag_jacobian_persists true " NEWTON PATIENT
           CAPPED},
      {ARKODE, "ARKODE 5", "arkode5 -ksp_rtol 1e-7"},
      {ARKODE, "ARKODE 4", "arkode4 -ksp_rtol 1e-4"},
      {CVODE, "CVODE", "cvode -ksp_rtol 1e-2"}};
  char options[512];

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < COUNT(others); i++) {
    PetscCall(PetscSNPrintf(options, sizeof(options), "%s %s" WATCHED, others[i].options, linear ? "-linear" : "-lag 20"));
    PetscCall(Enter(race, others[i].side, others[i].label, PETSC_TRUE, options));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compete(Race *race, PetscBool all)
{
  const PetscBool linear = (PetscBool)!race->grid->nonlinear;
  Vec             reference;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < SIDES * COSTS * BENCH_TARGETS; i++)
    race->best[i / (COSTS * BENCH_TARGETS)][i / BENCH_TARGETS % COSTS][i % BENCH_TARGETS] = PETSC_INFINITY;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, race->grid->description, &race->problem));
  PetscCall(ProblemGetReference(race->problem, &reference));
  race->problem->measure = ProblemRelativeError;
  PetscCall(Enter(race, OURS, sides[OURS], PETSC_TRUE, ""));
  PetscCall(EnterTuned(race, linear));
  if (all) PetscCall(EnterOthers(race, linear));
  PetscCall(ProblemDestroy(&race->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cells of a row: a side and a cost for each. */
typedef struct {
  PetscInt side, kind;
} Column;

static const Column serial[]   = {{OURS, SECONDS}, {TUNED, SECONDS},  {TUNED, FLOPS},  {PLAIN, SECONDS},
                                  {BDF, SECONDS},  {ARKODE, SECONDS}, {CVODE, SECONDS}};
static const Column parallel[] = {{OURS, REDUCTIONS}, {TUNED, REDUCTIONS}};

/* Ours is printed as it is, and a peer's over ours. The means take in only what was reached. */
static PetscErrorCode PrintRow(const Race *race, PetscInt n, const Column columns[], PetscReal logs[][BENCH_TARGETS],
                               PetscReal counts[][BENCH_TARGETS])
{
  PetscFunctionBeginUser;
  PRINT("| %s |", race ? race->grid->name : "geometric mean");
  for (PetscInt c = 0; c < n; c++) {
    PetscReal values[BENCH_TARGETS];

    for (PetscInt k = 0; k < BENCH_TARGETS; k++) {
      if (race) values[k] = race->best[columns[c].side][columns[c].kind][k] / (c ? race->best[OURS][columns[c].kind][k] : 1);
      else values[k] = PetscExpReal(logs[c][k] / counts[c][k]);
      if (!race || !(values[k] > 0 && values[k] < 1e100)) continue;
      logs[c][k] += PetscLogReal(values[k]);
      counts[c][k]++;
    }
    PetscCall(BenchPrintTriple(c ? " %.1f" : (columns[c].kind == SECONDS ? " %.2f" : " %.0f"), values));
  }
  PRINT("\n");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartGrid(const Bench *bench)
{
  static const char *const kinds[] = {"seconds", "flops", "reductions"};
  const Column            *columns;
  PetscReal                logs[COUNT(serial)][BENCH_TARGETS] = {{0}}, counts[COUNT(serial)][BENCH_TARGETS] = {{0}};
  PetscInt                 chosen = COUNT(cases), n;
  char                    *names[COUNT(cases)];
  PetscMPIInt              ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(PetscOptionsGetStringArray(NULL, NULL, "-problems", names, &chosen, NULL));
  columns = ranks > 1 ? parallel : serial;
  n       = ranks > 1 ? COUNT(parallel) : COUNT(serial);
  PRINT("To a relative error of 1e-3 / 1e-5 / 1e-7 on %d rank(s). A peer's cost is over ours. A dash: not reached in %d s.\n\n| problem |",
        ranks, PATIENCE);
  for (PetscInt c = 0; c < n; c++) PRINT(" %s, %s |", sides[columns[c].side], kinds[columns[c].kind]);
  for (PetscInt c = 0; c <= n; c++) PRINT("%s---|%s", c ? "" : "\n|", c < n ? "" : "\n");
  for (PetscInt i = 0; i < COUNT(cases); i++) {
    Race      race   = {bench, &cases[i], .decisive = columns[0].kind};
    PetscBool wanted = (PetscBool)!chosen;
    PetscInt  place;

    if (chosen) PetscCall(PetscEListFind(chosen, (const char *const *)names, cases[i].name, &place, &wanted));
    if (wanted) PetscCall(Compete(&race, (PetscBool)(ranks == 1)));
    if (wanted) PetscCall(PrintRow(&race, n, columns, logs, counts));
  }
  PetscCall(PrintRow(NULL, n, columns, logs, counts));
  for (PetscInt i = 0; i < chosen; i++) PetscCall(PetscFree(names[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Linear solves and factorisations to a given error, on PDEs from the literature, with no option but the tolerances and LU. */
#include "bench.h"

#define LEVELS  45 /* tolerances from 3e-2 to 1e-12, four a decade; at 1e-1 ARKIMEX blows up and may never return */
#define TARGETS 3

static const PetscReal targets[TARGETS] = {1e-3, 1e-5, 1e-7};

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

typedef struct {
  PetscReal solves[TARGETS], jacobians[TARGETS]; /* infinite where the target was not reached */
  PetscInt  failures;
} Work;

/* The largest error over the largest value. */
static PetscErrorCode Run(Problem *problem, const Contender *contender, PetscReal tolerance, Result *result)
{
  char      options[512];
  PetscReal size;
  Vec       u, reference;

  PetscFunctionBeginUser;
  PetscCall(ProblemGetReference(problem, &reference));
  PetscCall(PetscSNPrintf(options, sizeof(options), "%s -pc_type lu -ts_rtol %.3e -ts_atol %.3e -ts_max_steps 12000", contender->options,
                          (double)tolerance, (double)tolerance));
  PetscCall(VecDuplicate(reference, &u));
  (void)FieldTakeJacobians(problem);
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL)); /* a peer may abort on an overflow */
  if (ProblemSolve(problem, options, 0, u, result)) PetscCall(PetscOptionsPop());
  PetscCall(PetscPopErrorHandler());
  result->solves = result->newtonIterations;
  PetscCall(VecAXPY(u, -1, reference));
  PetscCall(VecNorm(reference, NORM_INFINITY, &size));
  if (result->reason == TS_CONVERGED_TIME) PetscCall(VecNorm(u, NORM_INFINITY, &result->error));
  if (result->reason == TS_CONVERGED_TIME) result->error /= size;
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lowers `work` to the cheapest way to each target: a run that meets it, or the line from the run before in a log-log plot. */
static PetscErrorCode Sweep(const Bench *bench, Problem *problem, const char name[], const Contender *contender, Work *work)
{
  Result   coarse = {.error = PETSC_INFINITY}, fine;
  PetscInt met    = 0;

  PetscFunctionBeginUser;
  for (PetscInt level = 2; level < LEVELS && met < 2; level += bench->quick ? 2 : 1) {
    PetscReal jacobians;

    PetscCall(Run(problem, contender, PetscPowReal(10, -1 - (PetscReal)level / 4), &fine));
    PetscCall(BenchRecord(bench, name, contender->label, &fine));
    jacobians = (PetscReal)FieldTakeJacobians(problem);
    if (fine.reason != TS_CONVERGED_TIME && level >= 4) work->failures++;
    for (PetscInt k = 0; k < TARGETS; k++) {
      PetscReal solves = (PetscReal)fine.solves;

      if (!(fine.error <= targets[k])) continue;
      if (coarse.error > targets[k] && coarse.error < 1e2 * fine.error)
        solves *= PetscPowReal((PetscReal)coarse.solves / solves,
                               PetscLogReal(targets[k] / fine.error) / PetscLogReal(coarse.error / fine.error));
      work->solves[k]    = PetscMin(work->solves[k], solves);
      work->jacobians[k] = PetscMin(work->jacobians[k], jacobians);
    }
    if (fine.error <= targets[TARGETS - 1] || fine.reason == TS_CONVERGED_ITS) met++;
    if ((PetscReal)fine.solves > 2 * work->solves[TARGETS - 1] && level > 12) break;
    coarse = fine;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintTriple(const char format[], const PetscReal values[])
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < TARGETS; k++) {
    if (values[k] < 1e100) PRINT(format, (double)values[k]);
    else PRINT(" -");
    PRINT(k < TARGETS - 1 ? " /" : " |");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartField(const Bench *bench)
{
  const Work none          = {{PETSC_INFINITY, PETSC_INFINITY, PETSC_INFINITY}, {PETSC_INFINITY, PETSC_INFINITY, PETSC_INFINITY}, 0};
  PetscReal  mean[TARGETS] = {1, 1, 1}, fewest = PETSC_INFINITY;
  PetscInt   n = 0, failures = 0;

  PetscFunctionBeginUser;
  PRINT("Linear solves to a relative error of 1e-3 / 1e-5 / 1e-7.\n\n| problem | best ARKIMEX | imexglm | ratio | PETSc bdf 5 "
        "|\n|---|---|---|---|---|\n");
  for (; FieldName(n); n++) {
    Work      peer = none, own = none, implicit = none;
    PetscReal ratios[TARGETS];
    Problem  *problem;

    PetscCall(ProblemCreate(PETSC_COMM_WORLD, FieldName(n), &problem));
    for (PetscInt i = 0; i < (FieldIsLinear(problem) ? 3 : COUNT(peers)); i++)
      PetscCall(Sweep(bench, problem, FieldName(n), &peers[i], &peer));
    PetscCall(Sweep(bench, problem, FieldName(n), &ours, &own));
    if (!bench->quick) PetscCall(Sweep(bench, problem, FieldName(n), &bdf, &implicit));
    for (PetscInt k = 0; k < TARGETS; k++) {
      mean[k] *= ratios[k] = peer.solves[k] / own.solves[k];
      fewest               = PetscMin(fewest, peer.jacobians[k] / own.jacobians[k]);
    }
    failures += own.failures;
    PRINT("| %s |", FieldName(n));
    PetscCall(PrintTriple(" %.0f", peer.solves));
    PetscCall(PrintTriple(" %.0f", own.solves));
    PetscCall(PrintTriple(" %.2f", ratios));
    PetscCall(PrintTriple(" %.0f", implicit.solves));
    PRINT("\n");
    PetscCall(ProblemDestroy(&problem));
  }
  for (PetscInt k = 0; k < TARGETS; k++) mean[k] = PetscPowReal(mean[k], 1 / (PetscReal)n);
  PRINT("| geometric mean | | |");
  PetscCall(PrintTriple(" %.2f", mean));
  PRINT(" |\n\nARKIMEX factorises at least %.1f times as often. Failed runs of imexglm at tolerances of 1e-2 or less: %d.\n",
        (double)fewest, (int)failures);
  PetscFunctionReturn(PETSC_SUCCESS);
}

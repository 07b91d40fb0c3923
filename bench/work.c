/* The linear solves that a contender needs for a given error, with no option but the tolerances and LU. */
#include "bench.h"

#define LEVELS 45 /* tolerances from 3e-2 to 1e-12, four a decade; at 1e-1 ARKIMEX blows up and may never return */

static const PetscReal targets[BENCH_TARGETS] = {1e-3, 1e-5, 1e-7};

static PetscErrorCode Run(Problem *problem, const Contender *contender, PetscReal tolerance, Result *result)
{
  char options[512];
  Vec  u, reference;

  PetscFunctionBeginUser;
  PetscCall(ProblemGetReference(problem, &reference));
  PetscCall(PetscSNPrintf(options, sizeof(options), "%s -pc_type lu -ts_rtol %.3e -ts_atol %.3e -ts_max_steps %d", contender->options,
                          (double)tolerance, (double)tolerance, BENCH_MAX_STEPS));
  PetscCall(VecDuplicate(reference, &u));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL)); /* a peer may abort on an overflow */
  if (!strcmp(contender->options, "ida")) PetscCall(IdaSolve(problem, tolerance, u, result));
  else if (ProblemSolve(problem, options, 0, u, result)) PetscCall(PetscOptionsPop());
  PetscCall(PetscPopErrorHandler());
  result->solves = result->newtonIterations;
  if (result->reason == TS_CONVERGED_TIME) PetscCall(ProblemRelativeError(problem, u, &result->error));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a target costs that the finer of two runs meets: by the line between them in a log-log plot, or after a gap as that run. */
PetscReal BenchCost(const Result *coarse, PetscReal coarseCost, const Result *fine, PetscReal fineCost, PetscReal target)
{
  if (!(coarse->error > target && coarse->error < 1e2 * fine->error && fineCost > 0)) return fineCost;
  return fineCost * PetscPowReal(coarseCost / fineCost, PetscLogReal(target / fine->error) / PetscLogReal(coarse->error / fine->error));
}

/* Lowers `work` to the cheapest way to each target. */
PetscErrorCode BenchWork(const Bench *bench, Problem *problem, const char name[], const Contender *contender, Work *work)
{
  Result   coarse = {.error = PETSC_INFINITY}, fine;
  PetscInt met    = 0;

  PetscFunctionBeginUser;
  for (PetscInt level = 2; level < LEVELS && met < 2; level += bench->quick ? 2 : 1) {
    PetscReal jacobians;

    if (FieldFind(name)) (void)FieldTakeJacobians(problem);
    PetscCall(Run(problem, contender, PetscPowReal(10, -1 - (PetscReal)level / 4), &fine));
    PetscCall(BenchRecord(bench, name, contender->label, &fine));
    jacobians = FieldFind(name) ? (PetscReal)FieldTakeJacobians(problem) : 0;
    if (fine.reason != TS_CONVERGED_TIME && level >= 4) work->failures++;
    for (PetscInt k = 0; k < BENCH_TARGETS; k++) {
      if (!(fine.error <= targets[k])) continue;
      work->solves[k] = PetscMin(work->solves[k], BenchCost(&coarse, (PetscReal)coarse.solves, &fine, (PetscReal)fine.solves, targets[k]));
      work->jacobians[k] = PetscMin(work->jacobians[k], jacobians);
    }
    if (fine.error <= targets[BENCH_TARGETS - 1] || fine.reason == TS_CONVERGED_ITS) met++;
    if ((PetscReal)fine.solves > 2 * work->solves[BENCH_TARGETS - 1] && level > 12) break;
    coarse = fine;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BenchPrintTriple(const char format[], const PetscReal values[])
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < BENCH_TARGETS; k++) {
    if (values[k] < 1e100) PRINT(format, (double)values[k]);
    else PRINT(" -");
    PRINT(k < BENCH_TARGETS - 1 ? " /" : " |");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

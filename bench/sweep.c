/* Running one contender at ever finer levels, and finding where it crosses an error. */
#include "bench.h"

/* The level is a tolerance for an adaptive contender, and otherwise a number of steps. */
PetscErrorCode BenchRun(Problem *problem, const Contender *contender, const char solver[], PetscReal level, Result *result)
{
  const PetscInt steps = contender->adaptive ? 0 : (PetscInt)(level + 0.5);
  char           options[1024];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(options, sizeof(options), "%s %s -ts_rtol %.3e -ts_atol %.3e%s", contender->options, solver, (double)level,
                          (double)level, strstr(contender->options, "-ts_max_steps") ? "" : " -ts_max_steps 200000"));
  if (!strncmp(options, "arkode", 6) || !strncmp(options, "cvode", 5)) PetscCall(SundialsRun(problem, options, steps, level, result));
  else PetscCall(ProblemRun(problem, options, steps, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns are problem, contender, steps, solves, seconds, error, flops and reductions. */
PetscErrorCode BenchRecord(const Bench *bench, const char problem[], const char label[], const Result *result)
{
  PetscFunctionBeginUser;
  if (result->error < 1e3)
    PetscCall(PetscFPrintf(PETSC_COMM_WORLD, bench->data, "%s,\"%s\",%d,%d,%.5f,%.4e,%.4e,%.0f\n", problem, label, (int)result->steps,
                           (int)result->solves, (double)result->seconds, (double)result->error, (double)result->flops,
                           (double)result->reductions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Along the straight line in a log-log plot. After a run that was unstable there is no line, and the finer run counts as it is. */
static Crossing Cross(const Result *coarse, const Result *fine, PetscReal target)
{
  Crossing crossing = {fine->seconds, (PetscReal)fine->steps, 0};

  if (coarse->error < 1e3 * fine->error) {
    const PetscReal back = PetscLogReal(target / fine->error) / PetscLogReal(coarse->error / fine->error);

    crossing.seconds *= PetscPowReal(coarse->seconds / fine->seconds, back);
    crossing.steps *= PetscPowReal((PetscReal)coarse->steps / (PetscReal)fine->steps, back);
    crossing.order = PetscLogReal(coarse->error / fine->error) / PetscLogReal((PetscReal)fine->steps / (PetscReal)coarse->steps);
  }
  return crossing;
}

/* Goes on until the second target is met or a run takes longer than `patience` seconds. A short run is timed twice, and the faster counts. */
PetscErrorCode BenchSweep(const Bench *bench, Problem *problem, const char name[], const Contender *contender, const char solver[],
                          PetscReal patience, const PetscReal targets[2], Crossing crossings[2])
{
  Result    coarse = {.error = PETSC_INFINITY}, fine, again;
  PetscReal level  = contender->adaptive ? 1e-2 : 6;

  PetscFunctionBeginUser;
  crossings[0] = crossings[1] = (Crossing){0};
  while (crossings[1].seconds == 0 && coarse.seconds < patience && level > 1e-14 && level < 1e5) {
    PetscCall(BenchRun(problem, contender, solver, level, &fine));
    if (fine.seconds < 1) {
      PetscCall(BenchRun(problem, contender, solver, level, &again));
      fine.seconds = PetscMin(fine.seconds, again.seconds);
    }
    PetscCall(BenchRecord(bench, name, contender->label, &fine));
    for (PetscInt k = 0; k < 2; k++)
      if (crossings[k].seconds == 0 && fine.error <= targets[k]) crossings[k] = Cross(&coarse, &fine, targets[k]);
    if (contender->adaptive && fine.reason == TS_CONVERGED_ITS) break;
    level *= contender->adaptive ? 0.1 : (fine.seconds < 0.5 ? PETSC_SQRT2 : 2);
    coarse = fine;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

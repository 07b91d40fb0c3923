/* What a gradient of the inverse tutorial's misfit costs, and how soon it has a relative error of 1e-6. */
#include "bench.h"
#include <sys/resource.h>

#define COMMON "-pc_type lu -ksp_type preonly -ts_max_steps 100000"
#define MEMORY "-ts_trajectory_type memory -ts_trajectory_solution_only 0"
#define TARGET 1e-6

static const Contender contenders[] = {
    {"imexglm as it comes", "", PETSC_FALSE},
    {"bdf5", "-ts_imexglm_type bdf5", PETSC_FALSE},
    {"PETSc cn", "-ts_type cn -snes_linesearch_type basic", PETSC_FALSE},
    {"PETSc rk 3", "-ts_type rk -ts_rk_type 3", PETSC_FALSE},
    {"PETSc rk 4", "-ts_type rk -ts_rk_type 4", PETSC_FALSE},
#if PETSC_VERSION_GE(3, 20, 0)
    {"ARKIMEX 5", "-ts_type arkimex -ts_arkimex_type 5 -snes_type ksponly", PETSC_FALSE},
#endif
};

/* A short run is timed three times, and the fastest counts. */
static PetscErrorCode TimeWith(Fit *fit, const char options[], Vec k, Vec gradient, PetscReal *seconds)
{
  PetscOptions database;
  PetscReal    misfit;

  PetscFunctionBeginUser;
  *seconds = PETSC_INFINITY;
  for (int run = 0; run < 3 && (!run || *seconds < 0.5); run++) {
    const PetscLogDouble begin = ProblemClock();

    PetscCall(OptionsBegin(options, &database));
    PetscCall(FitMisfit(fit, k, &misfit, gradient));
    PetscCall(OptionsEnd(&database));
    *seconds = PetscMin(*seconds, (PetscReal)(ProblemClock() - begin));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Time(Fit *fit, const char method[], PetscInt steps, Vec k, Vec gradient, PetscReal *seconds)
{
  char options[512];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(options, sizeof(options), COMMON " " MEMORY " -ts_adapt_type none -ts_dt %.17g %s", 1 / (double)steps, method));
  PetscCall(TimeWith(fit, options, k, gradient, seconds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnderErrorControl(Fit *fit, Vec k, Vec gradient, Vec reference, PetscReal size)
{
  PetscFunctionBeginUser;
  for (int digits = 4; digits <= 8; digits += 2) {
    char      options[256];
    PetscReal seconds, forward, error;
    PetscInt  steps;

    PetscCall(PetscSNPrintf(options, sizeof(options), COMMON " " MEMORY " -ts_atol 1e-%d -ts_rtol 1e-%d", digits, digits));
    PetscCall(TimeWith(fit, options, k, gradient, &seconds));
    steps = fit->steps;
    PetscCall(TimeWith(fit, options, k, NULL, &forward));
    PetscCall(VecAXPY(gradient, -1, reference));
    PetscCall(VecNorm(gradient, NORM_2, &error));
    PRINT("| imexglm at a tolerance of 1e-%d | %d, without a gradient %d | %.1e | %.3f | %.1f |\n", digits, (int)steps, (int)fit->steps,
          (double)(error / size), (double)seconds, (double)(seconds / forward));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One table row for each process, so that the peak memory is that run's alone. */
PetscErrorCode PartRecord(const Bench *bench)
{
  char          options[512], label[128] = "";
  PetscOptions  database;
  PetscReal     seconds, forward, size, bytes;
  struct rusage usage;
  Fit           fit;
  Vec           k, gradient;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-label", label, sizeof(label), NULL));
  PetscCall(PetscSNPrintf(options, sizeof(options), COMMON " -ts_adapt_type none -ts_dt %g %s", bench->quick ? 5e-3 : 5e-4,
                          getenv("BENCH_OPTIONS") ? getenv("BENCH_OPTIONS") : ""));
  PetscCall(OptionsBegin("-grid 100", &database));
  PetscCall(FitCreate(PETSC_COMM_WORLD, &fit));
  PetscCall(OptionsEnd(&database));
  PetscCall(VecDuplicate(fit.truth, &k));
  PetscCall(VecDuplicate(k, &gradient));
  PetscCall(VecSet(k, 1));
  PetscCall(TimeWith(&fit, options, k, NULL, &forward));
  PetscCall(FitMeasure(&fit, options, k, gradient, &seconds, &bytes));
  PetscCall(VecNorm(gradient, NORM_2, &size));
  (void)getrusage(RUSAGE_SELF, &usage);
  PRINT("| %s | %.0f | %.0f | %.1f | %.13e |\n", label, (double)usage.ru_maxrss / 1024, (double)bytes / 1048576,
        (double)(seconds / forward), (double)size);
  PetscCall(VecDestroy(&k));
  PetscCall(VecDestroy(&gradient));
  PetscCall(FitDestroy(&fit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartGradient(const Bench *bench)
{
  const PetscReal patience = bench->quick ? 0.5 : 10;
  PetscOptions    database;
  Fit             fit;
  Vec             k, gradient, reference;
  PetscReal       size, forward;

  PetscFunctionBeginUser;
  PetscCall(OptionsBegin(bench->quick ? "-grid 16" : "-grid 96", &database));
  PetscCall(FitCreate(PETSC_COMM_WORLD, &fit));
  PetscCall(OptionsEnd(&database));
  PetscCall(VecDuplicate(fit.truth, &k));
  PetscCall(VecDuplicate(k, &gradient));
  PetscCall(VecDuplicate(k, &reference));
  PetscCall(VecSet(k, 1));
  PetscCall(Time(&fit, "-ts_imexglm_type dimsim5", 400, k, reference, &forward));
  PetscCall(VecNorm(reference, NORM_2, &size));
  PRINT("A gradient with a relative error of 1e-6, or the last run within %g s.\n\n| | steps | error | seconds | in forward runs "
        "|\n|---|---|---|---|---|\n",
        (double)patience);
  for (PetscInt i = 0; i < COUNT(contenders); i++) {
    /* The explicit methods begin just under their stability limit: h times the diffusion's spectral radius is at most 2.51 or 2.78. */
    const PetscReal radius = 8 * fit.diffusivity * PetscSqr((PetscReal)fit.n);
    PetscReal       steps  = strstr(contenders[i].label, "rk") ? radius / (strchr(contenders[i].label, '3') ? 2.5 : 2.77) + 2 : 6;
    Result          result = {.error = 1};

    while (!(result.error <= TARGET) && result.seconds < patience) {
      result.steps = (PetscInt)steps;
      PetscCall(Time(&fit, contenders[i].options, result.steps, k, gradient, &result.seconds));
      PetscCall(VecAXPY(gradient, -1, reference));
      PetscCall(VecNorm(gradient, NORM_2, &result.error));
      result.error /= size;
      PetscCall(BenchRecord(bench, "gradient", contenders[i].label, &result));
      steps = PetscMax(steps + 1, steps * (result.error > 30 * TARGET ? 2 : 1.2));
    }
    PetscCall(Time(&fit, contenders[i].options, result.steps, k, NULL, &forward));
    PRINT("| %s | %d | %.1e | %.3f | %.1f |\n", contenders[i].label, (int)result.steps, (double)result.error, (double)result.seconds,
          (double)(result.seconds / forward));
  }
  PetscCall(UnderErrorControl(&fit, k, gradient, reference, size));
  PetscCall(VecDestroy(&k));
  PetscCall(VecDestroy(&gradient));
  PetscCall(VecDestroy(&reference));
  PetscCall(FitDestroy(&fit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

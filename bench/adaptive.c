/* Implicit solves against achieved error, at tolerances 1e-3 to 1e-9 with no other option. */
#include "bench.h"

#define LEVELS 7

static const char *const problems[] = {"van_der_pol_3", "van_der_pol_6", "prothero_robinson", "robertson", "brusselator",
                                       "allen_cahn",    "burgers"};

#define GLM(name)                                                                                                                          \
  {                                                                                                                                        \
    name, "-ts_imexglm_type " name, PETSC_TRUE                                                                                             \
  }

/* The first is the yardstick. */
static const Contender contenders[] = {{"ARKIMEX 4", "-ts_type arkimex -ts_arkimex_type 4 " PATIENT, PETSC_TRUE},
                                       GLM("super4"),
                                       GLM("super5"),
                                       GLM("wave4"),
                                       GLM("dimsim3"),
                                       GLM("dimsim4"),
                                       GLM("dimsim5"),
                                       GLM("bdf3"),
                                       GLM("bdf4"),
                                       GLM("bdf5"),
                                       {"ARKIMEX 3", "-ts_type arkimex -ts_arkimex_type 3 " PATIENT, PETSC_TRUE},
                                       {"ARKIMEX 5", "-ts_type arkimex -ts_arkimex_type 5 " PATIENT, PETSC_TRUE},
                                       {"PETSc bdf 5", "-ts_type bdf -ts_bdf_order 5 -ts_dt 1e-6 " PATIENT, PETSC_TRUE},
                                       {"PETSc rosw", "-ts_type rosw " PATIENT, PETSC_TRUE},
                                       {"ARKODE 4", "arkode4", PETSC_TRUE}};

/* log(solves) = intercept + slope log(error), by least squares over the runs that finished. */
typedef struct {
  PetscReal intercept, slope, smallest;
} Line;

static Line FitLine(const Result runs[], PetscInt n)
{
  PetscReal count = 0, x = 0, y = 0, xx = 0, xy = 0, smallest = 1, slope;

  for (PetscInt i = 0; i < n; i++) {
    const PetscReal error = PetscLogReal(runs[i].scaledError), solves = PetscLogReal((PetscReal)runs[i].solves);

    if (error > 0) continue;
    count++;
    x += error;
    y += solves;
    xx += error * error;
    xy += error * solves;
    smallest = PetscMin(smallest, runs[i].scaledError);
  }
  slope = (count * xy - x * y) / (count * xx - x * x);
  return (Line){(y - slope * x) / count, slope, smallest};
}

static PetscReal Solves(Line line, PetscReal error)
{
  return PetscExpReal(line.intercept + line.slope * PetscLogReal(error));
}

typedef struct {
  PetscReal ratio, atTight, worst; /* solves over the yardstick's at equal error, in the mean and at 1e-8; error over tolerance */
  PetscInt  failures;
} Score;

/* An error below the yardstick's smallest earns no more credit than that one. */
static Score Compare(const Result runs[], PetscInt n, Line yardstick)
{
  Score score = {1, Solves(FitLine(runs, n), 1e-8) / Solves(yardstick, 1e-8), 0, 0};

  for (PetscInt i = 0; i < n; i++) {
    if (runs[i].scaledError > 1) {
      score.failures++;
      continue;
    }
    score.ratio *= (PetscReal)runs[i].solves / Solves(yardstick, PetscMax(runs[i].scaledError, yardstick.smallest));
    score.worst = PetscMax(score.worst, runs[i].scaledError * PetscPowRealInt(10, i + 3));
  }
  score.ratio = PetscPowReal(score.ratio, 1 / (PetscReal)PetscMax(n - score.failures, 1));
  return score;
}

static PetscErrorCode PrintRow(const char label[], const Score scores[])
{
  PetscReal mean = 1, worst = 0;
  PetscInt  failures = 0;

  PetscFunctionBeginUser;
  PRINT("| %s |", label);
  for (PetscInt k = 0; k < COUNT(problems); k++) {
    PRINT(" %.2f |", (double)scores[k].ratio);
    mean *= PetscPowReal(scores[k].ratio, 1 / (PetscReal)COUNT(problems));
    worst = PetscMax(worst, scores[k].worst);
    failures += scores[k].failures;
  }
  PRINT(" **%.2f** | %.2f, %.2f | %.1f | %d |\n", (double)mean, (double)scores[COUNT(problems) - 2].atTight,
        (double)scores[COUNT(problems) - 1].atTight, (double)worst, (int)failures);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartAdaptive(const Bench *bench)
{
  const PetscInt levels = bench->quick ? 4 : LEVELS;
  Score          scores[COUNT(contenders)][COUNT(problems)];

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < COUNT(problems); k++) {
    Problem *problem;
    Line     yardstick = {0};
    char     description[64];

    PetscCall(PetscSNPrintf(description, sizeof(description), "%s %s", problems[k], bench->quick ? "-grid 20" : ""));
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, description, &problem));
    for (PetscInt i = 0; i < COUNT(contenders); i++) {
      Result runs[LEVELS];

      for (PetscInt level = 0; level < levels; level++) {
        PetscCall(BenchRun(problem, &contenders[i], "", PetscPowRealInt(0.1, level + 3), &runs[level]));
        runs[level].error = runs[level].scaledError;
        PetscCall(BenchRecord(bench, problems[k], contenders[i].label, &runs[level]));
      }
      if (!i) yardstick = FitLine(runs, levels);
      scores[i][k] = Compare(runs, levels, yardstick);
    }
    PetscCall(ProblemDestroy(&problem));
  }
  PRINT("Implicit solves over ARKIMEX 4's at equal achieved error, at tolerances 1e-3 to 1e-%d.\n\n", (int)levels + 2);
  PRINT("| | van der Pol 1e-3 | 1e-6 | Prothero-Robinson | Robertson | Brusselator | Allen-Cahn | Burgers | mean | the PDEs at 1e-8 | "
        "worst error over tolerance | failed runs |\n");
  PRINT("|---|---|---|---|---|---|---|---|---|---|---|---|\n");
  for (PetscInt i = 0; i < COUNT(contenders); i++) PetscCall(PrintRow(contenders[i].label, scores[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

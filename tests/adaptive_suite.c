/*
  With tolerances and no other option, every method of order 3 and above finishes, with an error within 100 times the
  tolerance or twice ARKIMEX 4's; and the default method needs no more implicit solves than ARKIMEX 4 for the same error.
*/
#include "check.h"

#define ARKIMEX "-ts_type arkimex -ts_arkimex_type 4 -ts_max_snes_failures 100000 -ts_max_reject 1000"
#define LEVELS  7 /* 1e-3 to 1e-9 */

static const char *Tolerance(PetscInt level)
{
  return Text("-ts_rtol 1e-%d -ts_atol 1e-%d", (int)level + 3, (int)level + 3);
}

static PetscErrorCode Accuracy(const char description[])
{
  Problem *problem;
  Result   result, peer;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, description, &problem));
  FOR_METHODS (method) {
    for (PetscInt level = 0; level < LEVELS && method->order >= 3; level++) {
      PetscCall(ProblemRun(problem, Text("-ts_imexglm_type %s %s", method->name, Tolerance(level)), 0, &result));
      if (result.scaledError <= 100 * PetscPowRealInt(0.1, level + 3)) continue;
      PetscCall(ProblemRun(problem, Text(ARKIMEX " %s", Tolerance(level)), 0, &peer));
      CHECK(peer.reason == TS_CONVERGED_TIME && result.scaledError <= 2 * peer.scaledError, "%s, %s, %s: reason %d, error %g", description,
            method->name, Tolerance(level), (int)result.reason, (double)result.scaledError);
    }
  }
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solves for an error, along the straight line between two runs in a log-log plot. */
static PetscReal SolvesFor(const Result runs[2], PetscReal error)
{
  const PetscReal slope =
      PetscLogReal((PetscReal)runs[1].solves / (PetscReal)runs[0].solves) / PetscLogReal(runs[1].scaledError / runs[0].scaledError);

  return (PetscReal)runs[0].solves * PetscPowReal(error / runs[0].scaledError, slope);
}

/* Prothero-Robinson, where we gain a hundredfold, is left out so that it cannot hide a loss. */
static PetscErrorCode Work(void)
{
  const char *const problems[] = {"allen_cahn -grid 24", "burgers -grid 24", "van_der_pol_3", "van_der_pol_6", "robertson", "brusselator"};
  const char *const sides[]    = {"", ARKIMEX};
  PetscReal         product    = 1;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < COUNT(problems); k++) {
    Problem  *problem;
    Result    runs[2][2];
    PetscReal ratio;

    PetscCall(ProblemCreate(PETSC_COMM_WORLD, problems[k], &problem));
    for (PetscInt i = 0; i < 4; i++)
      PetscCall(ProblemRun(problem, Text("%s %s", sides[i / 2], Tolerance(i % 2 ? 6 : 2)), 0, &runs[i / 2][i % 2]));
    ratio = SolvesFor(runs[0], 1e-8) / SolvesFor(runs[1], 1e-8);
    CHECK(k >= 2 || ratio <= 0.5, "%s: %.2f times ARKIMEX's solves at an error of 1e-8", problems[k], (double)ratio);
    product *= SolvesFor(runs[0], 1e-6) / SolvesFor(runs[1], 1e-6);
    PetscCall(ProblemDestroy(&problem));
  }
  CHECK(product <= 1, "%.2f times ARKIMEX's solves at an error of 1e-6, in geometric mean",
        (double)PetscPowReal(product, 1. / COUNT(problems)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  char name[64] = "";

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-problem", name, sizeof(name), NULL));
  if (name[0]) PetscCall(Accuracy(Text("%s -grid 24", name)));
  else PetscCall(Work());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    suffix: accuracy
    requires: !defined(PETSC_USE_DEBUG) !complex !defined(PETSC_USE_64BIT_INDICES)
    args: -problem {{van_der_pol_3 van_der_pol_6 prothero_robinson brusselator allen_cahn burgers oregonator}}
    output_file: output/empty.out

  test:
    suffix: robertson
    args: -problem robertson
    output_file: output/empty.out

  test:
    suffix: work
    requires: !defined(PETSC_USE_DEBUG) !complex !defined(PETSC_USE_64BIT_INDICES)
    output_file: output/empty.out

TEST*/

/* Seeded: whatever steps the user sets, with ratios from 1e-6 to 1e6, a stiff linear problem stays bounded and accurate. */
#include "scalar.h"

#define LONGEST 0.02

/* The solution is cos t. */
static void Forced(Scalar *at, PetscReal t, PETSC_UNUSED PetscReal u)
{
  at->source  = -at->rate * PetscCosReal(t);
  at->forcing = -PetscSinReal(t) - at->slope * PetscCosReal(t);
}

/* `spread` is the largest ratio's logarithm; a step is kept with the chance `keep`. */
static PetscErrorCode Sequence(const Method *method, PetscRandom random, PetscReal rate, PetscReal spread, PetscReal keep)
{
  Scalar    scalar = {.rate = rate, .slope = -1, .vary = Forced};
  PetscReal h      = LONGEST, t, draw;

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(&scalar, "fg", Text("-ts_imexglm_type %s -ts_adapt_type none -ts_max_time 1e3 -pc_type lu", method->name)));
  for (PetscInt n = 0; n < 80; n++) {
    PetscCall(TSSetTimeStep(scalar.ts, h));
    PetscCall(TSStep(scalar.ts));
    PetscCall(TSGetTime(scalar.ts, &t));
    PetscCall(ScalarCheck(Text("%s, rate %g, spread %g, step %d", method->name, (double)rate, (double)spread, (int)n), scalar.u,
                          PetscCosReal(t), PetscPowRealInt(LONGEST, method->stageOrder)));
    PetscCall(PetscRandomGetValueReal(random, &draw));
    if (draw < keep) continue;
    PetscCall(PetscRandomGetValueReal(random, &draw));
    h = PetscClipInterval(h * PetscPowReal(10, spread * (2 * draw - 1)), 1e-6 * LONGEST, LONGEST);
  }
  PetscCall(ScalarClose(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  const PetscReal rates[] = {-1e2, -1e4, -1e9}, spreads[] = {6, 0.6, 0.02};
  PetscRandom     random;

  PetscFunctionBeginUser;
  PetscCall(PetscRandomCreate(PETSC_COMM_SELF, &random));
  PetscCall(PetscRandomSetSeed(random, 2016));
  PetscCall(PetscRandomSeed(random));
  FOR_METHODS (method) {
    for (PetscInt k = 0; k < 18; k++) PetscCall(Sequence(method, random, rates[k % 3], spreads[k / 3 % 3], k < 9 ? 0 : 0.75));
  }
  PetscCall(PetscRandomDestroy(&random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: 1
    output_file: output/empty.out

TEST*/

/* What a shorter step can cure is survived. The rest ends with a diverged reason and the last good solution. */
#include "scalar.h"

#define TIGHT "-ts_rtol 1e-7 -ts_atol 1e-7 -ts_error_if_step_fails 0 "

static PetscReal jumpTime;
static PetscInt  calls;

static void JumpInF(Scalar *at, PetscReal t, PETSC_UNUSED PetscReal u)
{
  at->forcing = t > jumpTime ? 5 : 0;
}

static void JumpInG(Scalar *at, PetscReal t, PETSC_UNUSED PetscReal u)
{
  at->source = t > jumpTime ? 5 : 0;
}

/* So large that no step which the clock can resolve meets the tolerance. */
static void HugeJump(Scalar *at, PetscReal t, PETSC_UNUSED PetscReal u)
{
  at->source = t > jumpTime ? 1e30 : 1e29;
  at->rate   = -1e30;
}

/* A NaN in a few calls only, as from a table looked up out of its range. */
static void Glitch(Scalar *at, PETSC_UNUSED PetscReal t, PETSC_UNUSED PetscReal u)
{
  if (calls++ % 97 < 2 && calls < 300) at->source = at->forcing = NAN;
}

static void WallInF(Scalar *at, PetscReal t, PETSC_UNUSED PetscReal u)
{
  if (t > 0.5) at->forcing = NAN;
}

static void WallInG(Scalar *at, PetscReal t, PETSC_UNUSED PetscReal u)
{
  if (t > 0.5) at->source = INFINITY;
}

/* u' = 2 u^2 is infinite at t = 1/2. */
static void BlowUp(Scalar *at, PETSC_UNUSED PetscReal t, PetscReal u)
{
  at->slope = 2 * u;
}

static PetscErrorCode Positive(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, PetscBool *accept)
{
  PetscReal u;

  PetscFunctionBeginUser;
  PetscCall(ScalarValue(U, &u));
  *accept = (PetscBool)(u > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Survive(const char what[], Scalar *scalar, const char options[], PetscReal expected, PetscReal tolerance)
{
  TSConvergedReason reason;
  PetscInt          rejections;

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(scalar, "fg", options));
  if (!scalar->vary) PetscCall(TSSetFunctionDomainError(scalar->ts, Positive));
  PetscCall(TSSolve(scalar->ts, scalar->u));
  PetscCall(TSGetConvergedReason(scalar->ts, &reason));
  PetscCall(TSGetStepRejections(scalar->ts, &rejections));
  CHECK(reason == TS_CONVERGED_TIME && rejections > 0, "%s, %s: reason %d after %d rejections", what, options, (int)reason,
        (int)rejections);
  PetscCall(ScalarCheck(Text("%s, %s", what, options), scalar->u, expected, tolerance));
  PetscCall(ScalarClose(scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Diverge(const char what[], Scalar *scalar, const char parts[], const char options[], PetscReal earliest)
{
  TSConvergedReason reason;
  PetscReal         t, u;

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(scalar, parts, options));
  PetscCall(TSSolve(scalar->ts, scalar->u));
  PetscCall(TSGetConvergedReason(scalar->ts, &reason));
  PetscCall(TSGetTime(scalar->ts, &t));
  PetscCall(ScalarValue(scalar->u, &u));
  CHECK(reason < 0 && t > earliest && t < 0.521 && u > 0 && !PetscIsInfOrNanReal(u), "%s, %s: reason %d at t = %g with u = %g", what,
        options, (int)reason, (double)t, (double)u);
  if (scalar->vary != BlowUp) PetscCall(ScalarCheck(what, scalar->u, PetscExpReal(-t), 1e-3));
  PetscCall(ScalarClose(scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  FOR_METHODS (method) {
    char adaptive[128], fixed[128];

    if (method->order < 3) continue;
    PetscCall(PetscSNPrintf(adaptive, sizeof(adaptive), TIGHT "-ts_imexglm_type %s", method->name));
    PetscCall(PetscSNPrintf(fixed, sizeof(fixed), TIGHT FIXED "-ts_imexglm_type %s", method->name));
    /* The first jump is before the first step's first node. */
    for (PetscInt k = 0; k < 8; k++) {
      jumpTime = 0.003 + 0.137 * (PetscReal)k;
      PetscCall(Survive(Text("jump at %g", (double)jumpTime), &(Scalar){.rate = -1, .vary = k % 2 ? JumpInG : JumpInF}, adaptive,
                        PetscExpReal(-1) + 5 * (1 - PetscExpReal(jumpTime - 1)), 2e-5));
    }
    jumpTime = 0.003;
    PetscCall(Survive("early jump", &(Scalar){.rate = -1, .vary = JumpInG}, adaptive,
                      PetscExpReal(-1) + 5 * (1 - PetscExpReal(jumpTime - 1)), 2e-5));
    jumpTime = 0.7;
    PetscCall(Survive("huge jump", &(Scalar){.vary = HugeJump}, adaptive, 1, 1e-7));
    calls = 0;
    PetscCall(Survive("NaN", &(Scalar){.rate = -1, .vary = Glitch}, adaptive, PetscExpReal(-1), 1e-5));
    PetscCall(Survive("domain", &(Scalar){.slope = -30}, Text("%s -ts_atol 1e-2 -ts_dt 1", adaptive), PetscExpReal(-30), 1e-3));
    PetscCall(Diverge("NaN in f", &(Scalar){.rate = -1, .vary = WallInF}, "fg", adaptive, 0.4999));
    PetscCall(Diverge("NaN in f alone", &(Scalar){.slope = -1, .vary = WallInF}, "f", fixed, 0.47));
    PetscCall(Diverge("infinite g", &(Scalar){.rate = -1, .vary = WallInG}, "fg", adaptive, 0.4999));
    PetscCall(Diverge("infinite g", &(Scalar){.rate = -1, .vary = WallInG}, "fg", fixed, 0.47));
    PetscCall(Diverge("blow-up", &(Scalar){.vary = BlowUp}, "f", Text("%s -ts_rtol 1e-4", adaptive), 0.49));
  }
  {
    Problem *problem;
    Result   result;

    PetscCall(ProblemCreate(PETSC_COMM_WORLD, "van_der_pol_3", &problem));
    PetscCall(ProblemRun(problem, "-snes_max_it 1 -snes_rtol 1e-6", 0, &result));
    CHECK(result.scaledError < 1e-4, "with Newton failures: reason %d, error %g", (int)result.reason, (double)result.scaledError);
    PetscCall(ProblemRun(problem, "-snes_max_it 1 -snes_rtol 1e-6 -ts_max_snes_failures 1", 0, &result));
    CHECK(result.reason == TS_DIVERGED_NONLINEAR_SOLVE, "-ts_max_snes_failures 1 gave reason %d", (int)result.reason);
    PetscCall(ProblemDestroy(&problem));
    /* The first step is far too long, and leads PETSc's default ILU to a zero pivot. */
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, "amplifier", &problem));
    PetscCall(ProblemRun(problem, "", 0, &result));
    CHECK(result.scaledError < 1e-3, "after a zero pivot: reason %d, error %g", (int)result.reason, (double)result.scaledError);
    PetscCall(ProblemDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: output/empty.out

TEST*/

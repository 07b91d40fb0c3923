/* The stage solver judges each component by its own size, and leaves the user's choices alone. */
#include "system.h"

FORMULA(Fading)
{
  const double rate = pow(10, 4 - 6 * tanh(10 * (t - 1)));

  out[0] = udot[0] - 1e5 * cos(t) + (u[0] - 1e5 * (2 + sin(t)));
  out[1] = udot[1] - 1e-4 * cos(t) + rate * (u[1] - 1e-4 * (2 + sin(t)));
}

/* A matrix from the stiff phase makes the small component's updates vanish. */
static PetscErrorCode SmallBesideLarge(void)
{
  System  s = {.n = 2, .F = Fading, .initial = {2e5, 2e-4}, .end = 4};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, ""));
  PetscCall(SystemSetScales(&s, (Number[]){0.1, 1e-10}, 1e-6));
  PetscCall(SystemFinish(&s, &o));
  CHECK_NEAR("fading stiffness", o.u[1] / 1e-4, 2 + sin(4), 1e-5);
  PetscCall(SystemRun(&s, AT_STEP "0.01", &o));
  CHECK_NEAR("fading stiffness at fixed step", o.u[1] / 1e-4, 2 + sin(4), 1e-10);
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Released)
{
  out[0] = udot[0] - (t < creal(s->p[0]) ? cos(t) - 1e8 * (u[0] - sin(t)) : 2);
}

/* After many exact solves some go unchecked; but the stiffness may vanish in any of them. */
static PetscErrorCode StiffnessVanishes(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 8; k++) {
    System  s = {.n = 1, .F = Released, .p = {3 + 0.037 * k}, .end = 4};
    Outcome o;

    PetscCall(SystemRun(&s, "-ts_adapt_dt_max 0.02", &o));
    CHECK_NEAR("released", o.u[0], sin(creal(s.p[0])) + 2 * (4 - creal(s.p[0])), 1e-4);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Decay)
{
  out[0] = -u[0];
  out[1] = 0;
}

FORMULA(Follower)
{
  out[0] = udot[0];
  out[1] = udot[1] - 1e3 * (u[0] * u[0] / s->initial[0] - u[1]) + 2 * u[1];
}

static PetscErrorCode AnyUnits(void)
{
  PetscFunctionBeginUser;
  for (int decade = -24; decade <= 24; decade += 24) {
    const double scale = pow(10, decade);
    System       s     = {.n = 2, .F = Follower, .G = Decay, .initial = {scale, scale}, .end = 30};
    Outcome      o;

    PetscCall(SystemRun(&s, AT_STEP "0.02 -ts_atol 0", &o));
    CHECK_NEAR("first of any size", o.u[0] / scale / exp(-30), 1, 1e-8);
    CHECK_NEAR("second of any size", o.u[1] / scale / exp(-60), 1, 1e-8);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define SIDE 16

static Number Transport(const System *s, double t, const Number u[], int k)
{
  const int    i = k % SIDE, j = k / SIDE;
  const Number east = u[j * SIDE + (i + 1) % SIDE], west = u[j * SIDE + (i + SIDE - 1) % SIDE];
  const Number laplacian = (east + west + u[(k + SIDE) % s->n] + u[(k + s->n - SIDE) % s->n] - 4 * u[k]) * SIDE * SIDE;

  return -s->p[0] * (east - west) * SIDE / 2 + 0.05 * (1 + 0.9 * sin(3 * t)) * laplacian - u[k] * u[k] * u[k];
}

static double Pattern(int k)
{
  const int i = k % SIDE, j = k / SIDE;

  return 1 + 0.5 * sin(2 * PETSC_PI * i / SIDE) * cos(2 * PETSC_PI * j / SIDE);
}

/* The source makes cos(t) times the pattern the exact solution. */
FORMULA(Advection)
{
  static Number exact[SIDE * SIDE], source[SIDE * SIDE];
  static double time = -1, speed;

  if (t != time || speed != creal(s->p[0])) {
    for (int k = 0; k < s->n; k++) exact[k] = cos(t) * Pattern(k);
    for (int k = 0; k < s->n; k++) source[k] = -sin(t) * Pattern(k) - Transport(s, t, exact, k);
  }
  time  = t;
  speed = creal(s->p[0]);
  for (int k = 0; k < s->n; k++) out[k] = udot[k] - Transport(s, t, u, k) - source[k];
}

static PetscErrorCode ChosenSolver(double speed, double step, const char options[], PetscInt mostIterations)
{
  System  s = {.n = SIDE * SIDE, .F = Advection, .p = {speed}, .end = 50 * step};
  Outcome o;

  PetscFunctionBeginUser;
  for (int k = 0; k < s.n; k++) s.initial[k] = Pattern(k);
  PetscCall(SystemOpen(&s, Text(AT_STEP "%g %s", step, options)));
  if (strstr(options, "vinewton")) {
    Vec bounds[2];

    for (int k = 0; k < 2; k++) PetscCall(VecDuplicate(s.u, &bounds[k]));
    for (int k = 0; k < 2; k++) PetscCall(VecSet(bounds[k], k ? 10 : -10));
    PetscCall(TSVISetVariableBounds(s.ts, bounds[0], bounds[1]));
    for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&bounds[k]));
  }
  PetscCall(SystemFinish(&s, &o));
  for (int k = 0; k < s.n; k++) CHECK_NEAR(options, o.u[k], cos(s.end) * Pattern(k), 1e-8);
  CHECK(o.iterations <= mostIterations, "%s: %d iterations", options, (int)o.iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SettingsAreKept(KSPType chosen)
{
  System    s = {.n = 2, .F = Follower, .G = Decay, .initial = {1, 1}, .end = 1};
  Outcome   o = {0};
  SNES      snes;
  KSP       ksp;
  PetscInt  restart = 200;
  PetscReal rtol;
  PetscBool same;

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, "-ts_dt 1e-3"));
  PetscCall(TSGetSNES(s.ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, chosen));
  PetscCall(KSPGMRESSetRestart(ksp, 200));
  PetscCall(KSPSetTolerances(ksp, 1e-5, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(TSSetMaxSNESFailures(s.ts, 1));
  PetscCall(TSSetMaxStepRejections(s.ts, 10));
  PetscCall(SystemSolveTo(&s, 1, &o));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, chosen, &same));
  if (!strcmp(chosen, KSPGMRES)) PetscCall(KSPGMRESGetRestart(ksp, &restart));
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, NULL, NULL));
  CHECK(same && restart == 200 && rtol == 1e-5 && s.ts->max_snes_failures == 1 && s.ts->max_reject == 10,
        "a setting beside %s was overwritten", chosen);
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, "stagenewton", &same));
  CHECK(same, "the default SNES type is not the stage solver");
  PetscCall(SystemClose(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountHook(PETSC_UNUSED KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x, void *count)
{
  ++*(PetscInt *)count;
  return PETSC_SUCCESS;
}

static PetscErrorCode CountFirst(KSP ksp, PetscInt iteration, PETSC_UNUSED PetscReal norm, void *count)
{
  return iteration ? PETSC_SUCCESS : CountHook(ksp, NULL, NULL, count);
}

static PetscErrorCode HooksSeeEverySolve(PetscBool monitored)
{
  System   s         = {.n = 2, .F = Follower, .G = Decay, .initial = {1, 1}, .end = 1};
  PetscInt counts[3] = {0};
  Outcome  o;
  SNES     snes;
  KSP      ksp;

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, "-ts_dt 1e-3"));
  PetscCall(TSGetSNES(s.ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetPreSolve(ksp, CountHook, &counts[0]));
  PetscCall(KSPSetPostSolve(ksp, CountHook, &counts[1]));
  if (monitored) PetscCall(KSPMonitorSet(ksp, CountFirst, &counts[2], NULL));
  PetscCall(SystemFinish(&s, &o));
  for (int k = 0; k < (monitored ? 3 : 2); k++)
    CHECK(counts[k] == o.iterations, "hook %d saw %d of %d solves", k, (int)counts[k], (int)o.iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Quartic)
{
  out[0] = udot[0] + 100 * u[0] * u[0] * u[0] * u[0];
}

/* No stage of so long a step is solved by one iteration. */
static PetscErrorCode LimitIsKept(const char option[], SNESConvergedReason expected)
{
  System              s = {.n = 1, .F = Quartic, .initial = {1}};
  Outcome             o = {0};
  SNESConvergedReason reason;
  SNES                snes;

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, Text(AT_STEP "0.1 -ts_error_if_step_fails 0 %s", option)));
  PetscCall(SystemSolveTo(&s, 1, &o));
  PetscCall(TSGetSNES(s.ts, &snes));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  CHECK(o.reason == TS_DIVERGED_NONLINEAR_SOLVE && reason == expected && o.iterations == 1, "%s: %s after %d iterations", option,
        SNESConvergedReasons[reason], (int)o.iterations);
  PetscCall(SystemClose(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The slope is p_0. */
FORMULA(CubedSlope)
{
  out[0] = udot[0] + udot[0] * udot[0] * udot[0] - s->p[0] - s->p[0] * s->p[0] * s->p[0];
}

/* Each start overshoots the slope, by updates as small as noise. What it left would add up to hundreds of tolerances. */
static PetscErrorCode OvershootIsNoNoise(double slope, double step, const char options[])
{
  System  s = {.n = 1, .F = CubedSlope, .initial = {2}, .p = {slope}, .end = 100 * step};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, Text("-ts_dt %g -ts_adapt_dt_max %g -ts_atol 1e-7 -ts_rtol 0 %s", step, step, options)));
  PetscCall(TSSetPostStep(s.ts, TSRestartStep));
  PetscCall(SystemFinish(&s, &o));
  CHECK_NEAR(Text("a slope of %g at steps of %g with '%s'", slope, step, options), o.u[0], 2 + slope * s.end, 1e-8);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int hisses;

FORMULA(Hissing)
{
  hisses++;
  out[0] = udot[0] - cos(t) + 1e4 * (u[0] - 2 - sin(t) + 1e-9 * sin(1e17 * creal(u[0])));
}

/* Only the first stall of a run must last, and no longer than the program allows. */
static PetscErrorCode NoiseIsLearnt(const char options[])
{
  System  s = {.n = 1, .F = Hissing, .initial = {2}, .end = 3};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(SystemRun(&s, Text(AT_STEP "0.01 %s", options), &o));
  CHECK(fabs(o.u[0] - 2 - sin(3)) < 1e-7 && o.iterations < 8 * o.steps, "noise with '%s': %d iterations in %d steps", options,
        (int)o.iterations, (int)o.steps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without its test of the update, newtonls meets noise with dozens of evaluations. It must not do so in every solve. */
static PetscErrorCode NoiseIsLearntByNewtonls(void)
{
  System  s = {.n = 1, .F = Hissing, .initial = {2}, .end = 3};
  Outcome o;

  PetscFunctionBeginUser;
  hisses = 0;
  PetscCall(SystemRun(&s, "-ts_dt 0.01 -ts_atol 1e-7 -ts_rtol 1e-7 -snes_type newtonls -snes_linesearch_type basic", &o));
  CHECK(fabs(o.u[0] - 2 - sin(3)) < 1e-7 && hisses < 15 * o.steps, "noise under newtonls: %d evaluations in %d steps", hisses,
        (int)o.steps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  PetscCall(SmallBesideLarge());
  PetscCall(StiffnessVanishes());
  PetscCall(AnyUnits());
  PetscCall(ChosenSolver(10, 0.02, "-pc_type cholesky", 1200));
  PetscCall(ChosenSolver(1, 0.02, "-snes_type ngmres -npc_snes_type newtonls", 1200));
  PetscCall(ChosenSolver(1, 0.002, "-snes_type vinewtonrsls", 600));
  PetscCall(ChosenSolver(1, 0.02, "-snes_mf_operator", 1200));
  PetscCall(SettingsAreKept(KSPGMRES));
  PetscCall(SettingsAreKept(KSPPREONLY));
  PetscCall(HooksSeeEverySolve(PETSC_FALSE));
  PetscCall(HooksSeeEverySolve(PETSC_TRUE));
  PetscCall(LimitIsKept("-snes_max_funcs 2", SNES_DIVERGED_FUNCTION_COUNT));
  PetscCall(LimitIsKept("-snes_max_it 1", SNES_DIVERGED_MAX_IT));
  for (int k = 6; k <= 9; k++) PetscCall(OvershootIsNoNoise(k < 8 ? 1 : 27, pow(10, -k), ""));
  PetscCall(OvershootIsNoNoise(1, 1e-8, "-snes_type newtonls"));
  PetscCall(OvershootIsNoNoise(1, 1e-8, "-snes_type newtonls -ts_adapt_type none"));
  PetscCall(NoiseIsLearntByNewtonls());
  PetscCall(NoiseIsLearnt(""));
  for (int most = 10; most < 16; most++) PetscCall(NoiseIsLearnt(Text("-snes_max_it %d", most)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    output_file: output/empty.out

TEST*/

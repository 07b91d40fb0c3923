/* Ordinary programs with an awkward trait: extreme scales, unannounced changes, errors. */
#include "system.h"

#define POINTS 16

static PetscErrorCode TinyBesideLarge(void)
{
  Problem *problem;
  Result   result;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, "advection", &problem));
  for (int decade = 2; decade <= 5; decade++) {
    PetscCall(ProblemRun(problem, Text("-pc_type lu -ts_atol 1e-%d -ts_rtol 1e-%d", decade, decade), 0, &result));
    CHECK(result.reason > 0 && result.scaledError < 100 * pow(10, -decade), "a bump at 1e-%d: error %g", decade,
          (double)result.scaledError);
  }
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Decay)
{
  out[0] = -u[0];
}

static PetscErrorCode ChangedBlock(void)
{
  System  s = {.n = 1, .G = Decay, .initial = {1}, .nested = PETSC_TRUE};
  Outcome o = {0};
  Vec     block;

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, ""));
  PetscCall(VecNestGetSubVec(s.u, 0, &block));
  PetscCall(SystemSolveTo(&s, 1, &o));
  PetscCall(VecScale(block, 2));
  PetscCall(SystemSolveTo(&s, 2, &o));
  CHECK_NEAR("a doubled block", o.u[0], 2 * exp(-2), 2e-5);
  PetscCall(SystemClose(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Wind)
{
  for (int i = 0; i < POINTS; i++) out[i] = -s->p[0] * (u[(i + 1) % POINTS] - u[(i + POINTS - 1) % POINTS]) * POINTS / 2;
}

static PetscErrorCode ReversedWind(void)
{
  System  s = {.n = POINTS, .G = Wind, .p = {1}};
  Outcome o = {0};

  PetscFunctionBeginUser;
  for (int i = 0; i < POINTS; i++) s.initial[i] = sin(2 * PETSC_PI * i / POINTS);
  PetscCall(SystemOpen(&s, AT_STEP "0.01"));
  PetscCall(SystemSolveTo(&s, 0.5, &o));
  s.p[0] = -1;
  PetscCall(SystemSolveTo(&s, 1, &o));
  for (int i = 0; i < POINTS; i++) CHECK_NEAR("a reversed wind", o.u[i], s.initial[i], 1e-6);
  PetscCall(SystemClose(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Drain)
{
  out[0] = -1;
}

static PetscErrorCode Bound(const char options[])
{
  System  s = {.n = 1, .G = Drain, .initial = {0.5}, .end = 2};
  Outcome o;
  Vec     bounds[2];

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, Text("-snes_type vinewtonrsls %s", options)));
  PetscCall(TSSetRHSJacobian(s.ts, s.J, s.J, SystemGJacobian, &s));
  for (int k = 0; k < 2; k++) PetscCall(VecDuplicate(s.u, &bounds[k]));
  for (int k = 0; k < 2; k++) PetscCall(VecSet(bounds[k], k ? PETSC_INFINITY : 0));
  PetscCall(TSVISetVariableBounds(s.ts, bounds[0], bounds[1]));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&bounds[k]));
  PetscCall(SystemFinish(&s, &o));
  CHECK_NEAR("a bound", o.u[0], 0, 1e-8); /* vinewtonrsls takes a value so near its bound to be on it */
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(ImplicitDecay)
{
  out[0] = udot[0] + u[0];
}

static PetscErrorCode CallbackErrors(Formula *F, Formula *G)
{
  System  s = {.n = 1, .F = F, .G = G, .initial = {1}, .end = 1, .failing = PETSC_TRUE};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, ""));
  for (int k = 0; k < 400; k++) {
    PetscCall(TSSetTimeStep(s.ts, k % 2 ? 0.2 : 1e-3));
    CHECK_REFUSED(TSSolve(s.ts, s.u), "the callback's own error");
    PetscCall(SystemRewind(&s));
  }
  s.failing = PETSC_FALSE;
  PetscCall(SystemFinish(&s, &o));
  CHECK_NEAR("after errors", o.u[0], exp(-1), 2e-5);
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Circle)
{
  out[0] = udot[0] + u[1];
  out[1] = udot[1] - u[0] - 1e3 * (sin(t - s->t0) - u[1]);
}

static PetscErrorCode LateClock(void)
{
  PetscFunctionBeginUser;
  for (int decade = 6; decade <= 9; decade += 3) {
    Outcome o[2];

    for (int late = 0; late < 2; late++) {
      System s = {.n = 2, .F = Circle, .initial = {1, 0}, .t0 = late * 1.7e9, .end = late * 1.7e9 + 5};

      PetscCall(SystemRun(&s, Text("-ts_atol 1e-%d -ts_rtol 1e-%d", decade, decade), &o[late]));
      CHECK_NEAR("a late clock", o[late].u[0], cos(5), pow(10, -decade));
    }
    CHECK(o[1].iterations < 2 * o[0].iterations, "a late clock takes %d iterations, against %d", (int)o[1].iterations,
          (int)o[0].iterations);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Heat)
{
  for (int i = 0; i < 31; i++) out[i] = udot[i] - ((i ? u[i - 1] : 0) - 2 * u[i] + (i < 30 ? u[i + 1] : 0)) * 32 * 32;
}

FORMULA(Heater)
{
  for (int i = 0; i < 31; i++) out[i] = 2;
}

static PetscErrorCode SteadyState(const char method[], PetscInt mostIterations)
{
  System  s = {.n = 31, .F = Heat, .G = Heater, .end = 1e10};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(SystemRun(&s, Text("-ts_imexglm_type %s", method), &o));
  for (int i = 0; i < 31; i++) CHECK_NEAR("a steady state", o.u[i], (i + 1) * (31 - i) / 1024.0, 1e-12);
  CHECK(o.iterations < mostIterations, "%s reaches the steady state in %d iterations", method, (int)o.iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Root)
{
  out[0] = udot[0] - 1e50 / u[0];
}

static PetscErrorCode OtherRoot(const char method[])
{
  System  s = {.n = 1, .F = Root, .initial = {1e6}, .end = 1};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(SystemRun(&s, Text("-ts_error_if_step_fails 0 -ts_imexglm_type %s", method), &o));
  if (o.reason > 0) CHECK_NEAR(method, o.u[0] / 1e25, sqrt(2), 1e-3);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  PetscCall(TinyBesideLarge());
  PetscCall(ChangedBlock());
  PetscCall(ReversedWind());
  PetscCall(Bound(""));
  FOR_METHODS (method) PetscCall(Bound(Text(AT_STEP "0.03 -ts_imexglm_type %s", method->name)));
  PetscCall(CallbackErrors(NULL, Decay));
  PetscCall(CallbackErrors(ImplicitDecay, NULL));
  PetscCall(LateClock());
  PetscCall(SteadyState("auto", 300));
  PetscCall(SteadyState("super4", 1000));
  PetscCall(OtherRoot("auto"));
  FOR_METHODS (method) PetscCall(OtherRoot(method->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    output_file: output/empty.out

TEST*/

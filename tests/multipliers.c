/* An unknown of index 2 leaves the error test however short the step, and comes back when its constraint is gone. */
#include "system.h"

/* Both states are 2 + sin t, plus a kink of size p_0 at t = 1/2 or a layer of rate p_1. The multiplier is 1. */
static Number State(const System *s, double t, Number *slope)
{
  const Number layer = creal(s->p[1]) > 0 ? cexp(-s->p[1] * t) : 0, kink = s->p[0] * (t > 0.5);

  *slope = cos(t) + kink - s->p[1] * layer;
  return 2 + sin(t) + kink * (t - 0.5) + layer;
}

/* With a layer, the slopes come in cubes too. */
FORMULA(Mixed)
{
  const double cube = creal(s->p[1]) > 0;
  Number       v, r[3];
  const Number x = State(s, t, &v);

  for (int i = 0; i < 2; i++)
    r[i] = udot[i] - v + cube * (udot[i] * udot[i] * udot[i] - v * v * v) + (1 + 20 * i) * (u[i] - x) + (1 - 0.3 * i) * (u[2] - 1);
  r[2] = u[0] - x + 0.7 * (u[1] - x);
  for (int i = 0; i < 3; i++) out[i] = r[i] + 0.2 * r[(i + 1) % 3] - 0.1 * r[(i + 2) % 3];
}

static PetscErrorCode Solve(double kink, double rate, const char options[])
{
  const double first = 2 + (rate > 0);
  System       s     = {.n = 3, .F = Mixed, .initial = {first, first, 1}, .p = {kink, rate}, .end = 1, .dense = PETSC_TRUE};
  Outcome      o;
  Number       v;

  PetscFunctionBeginUser;
  PetscCall(SystemRun(&s, Text("-ts_max_steps 3000 %s", options), &o));
  CHECK_NEAR(Text("a kink of %g, a layer of %g, %s", kink, rate, options), o.u[0], creal(State(&s, 1, &v)), 1e-6);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* While p_0 is 0 a force holds the first unknown to sin t. Then that goes on by itself, and the second is sin 20t. */
FORMULA(Contact)
{
  out[0] = udot[0] - cos(t) + (1 - s->p[0]) * u[1];
  out[1] = creal(s->p[0]) > 0 ? u[1] - sin(20 * t) : u[0] - sin(t);
}

static PetscErrorCode Release(void)
{
  System  s = {.n = 2, .F = Contact, .dense = PETSC_TRUE};
  Outcome o = {0};

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, "-ts_dt 1e-2"));
  PetscCall(SystemSolveTo(&s, 4 * PETSC_PI, &o));
  s.p[0] = 1;
  PetscCall(TSSetExactFinalTime(s.ts, TS_EXACTFINALTIME_INTERPOLATE));
  PetscCall(SystemSolveTo(&s, 4 * PETSC_PI + 1, &o));
  CHECK_NEAR("after the release", o.u[1], sin(20), 1e-6);
  PetscFunctionReturn(SystemClose(&s));
}

/* Of index 1, with 2 + sin t for both unknowns. Each row has a share of the slope. */
FORMULA(Drowned)
{
  const Number first = udot[0] + u[0] + u[1] - cos(t) - 4 - 2 * sin(t), second = u[1] * u[1] - (2 + sin(t)) * u[0];

  out[0] = first + 0.3 * second;
  out[1] = s->p[0] * first + second;
}

/* At so short a step roundoff drowns the constraint. The step is raised; a few runs end, and none goes on past a wrong value. */
static PetscErrorCode DrownedConstraint(double step)
{
  int failed = 0;

  PetscFunctionBeginUser;
  for (int k = 0; k < 200; k++) {
    System s     = {.n = 2, .F = Drowned, .initial = {2, 2}, .p = {0.37 + 0.0113 * k}, .end = 1};
    double worst = 0;
    Number u[2];

    PetscCall(SystemOpen(&s, Text("-ts_dt %g -ts_error_if_step_fails 0", step)));
    while (!s.ts->reason && s.ts->ptime < 1e-15 && s.ts->steps < 500) {
      PetscCall(TSStep(s.ts));
      PetscCall(Gather(s.u, u));
      worst = fmax(worst, fabs(creal(u[1]) - 2));
    }
    CHECK(worst < 1e-4, "from a step of %g, run %d has an algebraic value that is wrong by %g", step, k, worst);
    failed += s.ts->reason < 0;
    PetscCall(SystemClose(&s));
  }
  CHECK(failed <= 24, "from a step of %g, %d of 200 runs have failed", step, failed);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  /* At the steps that a kink takes, the noise of differences hides the constraint. */
  for (int k = 1; k <= 10; k++) PetscCall(Solve(0.1 * k, 0, "-ts_dt 1e-2 -snes_fd -ts_atol 1e-7 -ts_rtol 1e-7 -ts_imexglm_type super4"));
  /* From rest, Newton's first step overshoots the slope so far that the matrix is singular there. */
  for (int k = 2; k <= 8; k++) PetscCall(Solve(0, 100, Text("-ts_dt 1e-%d", k)));
  PetscCall(Release());
  PetscCall(DrownedConstraint(1e-23));
  PetscCall(DrownedConstraint(1e-30));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    output_file: output/empty.out

TEST*/

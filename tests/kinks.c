/* Kinks and jumps in the data, wherever in a step they fall. The long random run has found each kind to end wrongly, or not at all. */
#include "system.h"

/* The solution is 2 + sin t, and from t = 0.77 on t - 0.77 more. The parameters weigh a cube of the slope, and the stiffness. */
FORMULA(Kink)
{
  const double x = 2 + sin(t) + fmax(t - 0.77, 0), slope = cos(t) + (t > 0.77);

  out[0] = udot[0] - slope + s->p[0] * (udot[0] * udot[0] * udot[0] - slope * slope * slope) + s->p[1] * (u[0] - x);
}

static PetscErrorCode KinksAtFixedStep(void)
{
  static const char *const types[] = {"auto", "super5", "dimsim4", "dimsim5"};

  PetscFunctionBeginUser;
  for (int k = 0; k < 4 * 6; k++) {
    System  s = {.n = 1, .F = Kink, .initial = {2}, .p = {k % 2, 100 * pow(10, k % 3)}, .end = 2};
    Outcome o;

    PetscCall(SystemRun(&s, Text(AT_STEP "0.02 -ts_imexglm_type %s", types[k / 6]), &o));
    CHECK_NEAR(Text("after a kink, %s, case %d", types[k / 6], k % 6), o.u[0], 3.23 + sin(2), 1e-8);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The kink falls into the first step of the method proper, after a restart or a change of step. */
static PetscErrorCode KinksAfterChanges(void)
{
  const double jumps[] = {1e2, 1e3, 1e4, 1e5};

  PetscFunctionBeginUser;
  for (int k = 0; k < 3 * 4; k++) {
    System  s = {.n = 1, .F = Kink, .initial = {2}, .p = {1, jumps[k / 3]}};
    Outcome o = {0};

    PetscCall(SystemOpen(&s, AT_STEP "0.02"));
    PetscCall(SystemSolveTo(&s, 0.76 - 0.02 * (k % 3), &o));
    PetscCall(k % 3 ? TSRestartStep(s.ts) : TSSetTimeStep(s.ts, 0.016));
    PetscCall(SystemSolveTo(&s, 1, &o));
    PetscCall(SystemClose(&s));
    CHECK_NEAR(Text("a kink after a change, case %d", k), o.u[0], 2.23 + sin(1), 5e-4);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It falls into the last of the starts that a layer is given. */
static PetscErrorCode KinksAfterLayers(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 3; k++) {
    System  s = {.n = 1, .F = Kink, .initial = {2.01 + sin(0.72)}, .p = {1, 900 * pow(3, k)}, .t0 = 0.72, .end = 0.9};
    Outcome o;

    PetscCall(SystemRun(&s, AT_STEP "0.02", &o));
    CHECK_NEAR(Text("a kink after a layer, case %d", k), o.u[0], 2.13 + sin(0.9), 1e-7);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The greatest error at the end of a step, in a run under error control with a kink at 0.77. */
static PetscErrorCode WorstAtKink(double t0, double rate, const char options[], double *worst)
{
  System s = {.n = 1, .F = Kink, .initial = {2 + sin(t0)}, .p = {0, rate}, .t0 = t0, .end = 2};
  Number u[1];

  PetscFunctionBeginUser;
  *worst = 0;
  PetscCall(SystemOpen(&s, options));
  while (s.ts->ptime < 1) {
    PetscCall(TSStep(s.ts));
    PetscCall(Gather(s.u, u));
    *worst = fmax(*worst, fabs(creal(u[0]) - 2 - sin(s.ts->ptime) - fmax(s.ts->ptime - 0.77, 0)));
  }
  PetscCall(SystemClose(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For each stiffness there is a place in the step at which one difference of the stages is blind to the kink. */
static PetscErrorCode KinksAtBlindSpots(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 400; k++) {
    double worst;

    PetscCall(WorstAtKink(-k / 2000.0, 5 << k % 4, "-ts_dt 1e-2 -ts_atol 1e-4 -ts_rtol 0 -ts_imexglm_type dimsim3", &worst));
    CHECK(worst < 3e-3, "a kink under dimsim3, case %d: an error of %.1e", k, worst);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the small errors before a kink, a smoothing filter would accept nearly any at it. */
static PetscErrorCode KinksUnderFilters(void)
{
  static const char *const filters[] = {"H211b", "H312b", "H312PID", "PI42 -ts_adapt_safety 0.3"};

  PetscFunctionBeginUser;
  for (int k = 0; k < COUNT(filters); k++) {
    System  s = {.n = 1, .F = Kink, .initial = {2}, .end = 2};
    Outcome o;

    PetscCall(SystemRun(&s, Text("-ts_atol 1e-8 -ts_rtol 1e-8 -ts_adapt_type dsp -ts_adapt_dsp_filter %s", filters[k]), &o));
    CHECK_NEAR(Text("a kink under %s", filters[k]), o.u[0], 3.23 + sin(2), 1e-6);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(LateKink)
{
  out[0] = udot[0] - 1e3 * (t - s->t0 > creal(s->p[0]));
}

/* The steps must grow again from the shortest that the clock allows. */
static PetscErrorCode KinksAtTheFloor(void)
{
  PetscFunctionBeginUser;
  for (int k = 1; k < 20; k++) {
    System  s = {.n = 1, .F = LateKink, .p = {k / 20.0}, .t0 = 4000 + 10 * k, .end = 4001 + 10 * k};
    Outcome o;

    PetscCall(SystemRun(
        &s, Text("-ts_atol 1e-7 -ts_rtol 1e-7 %s", k % 2 ? "-ts_dt 1e-3 -ts_adapt_type dsp" : "-ts_dt 1e-30 -ts_imexglm_type wave4"), &o));
    CHECK_NEAR("a kink on a late clock", o.u[0], 1e3 * (1 - k / 20.0), 1e-7);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Noise)
{
  out[0] = u[0] - 1e-3 * sin(1e20 * t);
}

/* No step meets the tolerance, and this adaptor, left to itself, would accept any. */
static PetscErrorCode CreepAtTheFloor(void)
{
  System  s = {.n = 1, .F = Noise, .t0 = 1, .end = 2};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, "-ts_adapt_type dsp -ts_adapt_safety 0.1 -ts_dt 1e-14 -ts_max_steps 100 -ts_error_if_step_fails 0"));
  PetscCall(SystemFinish(&s, &o));
  CHECK(o.reason == TS_DIVERGED_STEP_REJECTED, "noise at the floor: %s after %d steps", TSConvergedReasons[o.reason], (int)o.steps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Jump)
{
  out[0] = cos(t) + (t > creal(s->p[0]));
}

FORMULA(ImplicitJump)
{
  Jump(s, t, u, udot, out);
  out[0] = udot[0] - out[0];
}

/* In units of the step times the jump, a start errs by under a half, and the methods' own stages by 2 to 13. */
static PetscErrorCode JumpsAtFixedStep(void)
{
  static const char *const types[] = {"auto", "super5", "dimsim4", "dimsim5"};
  const double             h       = 1 / 64.0;

  PetscFunctionBeginUser;
  for (int k = 0; k < 8 * 10; k++) {
    const int    place  = k / 8;
    const double corner = 1 + place * h / 10;
    System       s      = {.n = 1, .F = k % 2 ? ImplicitJump : NULL, .G = k % 2 ? NULL : Jump, .p = {corner}, .end = 1.25};
    Outcome      o;

    PetscCall(SystemRun(&s, Text(AT_STEP "%g -ts_imexglm_type %s", h, types[k / 2 % 4]), &o));
    CHECK_NEAR(Text("%s with a jump at %g", types[k / 2 % 4], corner), o.u[0], sin(1.25) + 1.25 - corner, place ? h / 2 : 1e-8);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The steps are cut to a thousandth of those in the history, beside which the estimate of a smooth solution's error is faint. */
static PetscErrorCode JumpsAfterDeepCuts(void)
{
  PetscFunctionBeginUser;
  for (int k = 150; k < 200; k++) {
    System  s = {.n = 1, .F = ImplicitJump, .p = {0.5 + k / 200.0}, .end = 2};
    Outcome o;

    PetscCall(SystemRun(&s, "-ts_dt 1e-3 -ts_atol 1e-8 -ts_rtol 1e-8", &o));
    CHECK_NEAR(Text("a jump at %g", creal(s.p[0])), o.u[0], sin(2) + 2 - creal(s.p[0]), 1e-7);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two or three very short steps leave values so close together that a long step's polynomial makes much of their roundoff. */
static PetscErrorCode LongAfterClusters(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 16; k++) {
    System  s = {.n = 1, .F = ImplicitJump, .p = {100}, .end = 100};
    Outcome o = {0};
    double  usual;

    PetscCall(SystemOpen(&s, "-ts_dt 1e-3 -ts_atol 1e-8 -ts_rtol 1e-8"));
    for (int step = 0; step < 60; step++) PetscCall(TSStep(s.ts));
    usual = s.ts->time_step;
    for (int step = 0; step < 2 + k % 2; step++) {
      PetscCall(TSSetTimeStep(s.ts, usual * pow(10, -2 - (k - k % 2) / 2.0)));
      PetscCall(TSStep(s.ts));
    }
    PetscCall(TSSetTimeStep(s.ts, usual));
    PetscCall(SystemSolveTo(&s, 4, &o));
    PetscCall(SystemClose(&s));
    CHECK_NEAR(Text("after short steps, case %d", k), o.u[0], sin(4), 1e-7);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(JumpInG)
{
  out[0] = udot[0] - cos(t) + s->p[1] * (u[0] - sin(t) - (t > creal(s->p[0])));
}

/* The restarts hand the steps to the Runge-Kutta pair, which must see a jump wherever in a step it falls. */
static PetscErrorCode JumpsUnderThePair(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 100; k++) {
    const double corner = 0.5 + k / 100.0;
    System       s      = {.n = 1, .G = Jump, .p = {corner}, .end = 2};
    Outcome      o;

    PetscCall(SystemOpen(&s, "-ts_dt 1e-2 -ts_atol 1e-4 -ts_rtol 0"));
    PetscCall(TSSetPostStep(s.ts, TSRestartStep));
    PetscCall(SystemFinish(&s, &o));
    CHECK_NEAR(Text("a jump at %g", corner), o.u[0], sin(2) + 2 - corner, 2e-3);
  }
  for (int k = 0; k < 300; k++) {
    const double rate = pow(30, k % 3), since = (0.02 + k / 90.0) / fmax(rate, 3);
    System       s = {.n = 1, .F = JumpInG, .p = {2 - since, rate}, .end = 2};
    Outcome      o;

    PetscCall(SystemOpen(&s, "-ts_dt 1e-2 -ts_atol 1e-4 -ts_rtol 0"));
    PetscCall(TSSetPostStep(s.ts, TSRestartStep));
    PetscCall(SystemFinish(&s, &o));
    CHECK_NEAR(Text("a jump in a g of rate %g, %g before the end", rate, since), o.u[0], sin(2) + 1 - exp(-rate * since), 2e-3);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solution is sin t with a kink at p_0. The mass changes by 3.6 decades, and M f with it. */
FORMULA(DriftingKink)
{
  out[0] = pow(10, 1.8 * sin(2 * t)) * udot[0] + 10 * (u[0] - sin(t) - fmax(t - creal(s->p[0]), 0));
}

FORMULA(DriftingKinkSource)
{
  out[0] = pow(10, 1.8 * sin(2 * t)) * (cos(t) + (t > creal(s->p[0])));
}

/* Its ringing builds up over several steps, none of which is suddenly rough. */
static PetscErrorCode KinksBesideDrift(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 40; k++) {
    const double corner = 0.01 + 0.05 * k;
    System       s      = {.n = 1, .F = DriftingKink, .G = DriftingKinkSource, .p = {corner}, .end = 2};
    Outcome      o;

    PetscCall(SystemRun(&s, AT_STEP "0.04 -ts_imexglm_type dimsim4 -ts_imexglm_rhs_form residual", &o));
    CHECK_NEAR(Text("a kink at %g beside a drifting mass", corner), o.u[0], sin(2) + 2 - corner, 1e-3);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  PetscCall(KinksAtFixedStep());
  PetscCall(KinksAfterChanges());
  PetscCall(KinksAfterLayers());
  PetscCall(KinksAtBlindSpots());
  PetscCall(KinksUnderFilters());
  PetscCall(KinksAtTheFloor());
  PetscCall(CreepAtTheFloor());
  PetscCall(JumpsAtFixedStep());
  PetscCall(JumpsAfterDeepCuts());
  PetscCall(LongAfterClusters());
  PetscCall(JumpsUnderThePair());
  PetscCall(KinksBesideDrift());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    requires: !complex
    output_file: output/empty.out

TEST*/

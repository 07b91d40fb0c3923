/* Kinds of program that the long random run has found to cost far more than with PETSc's bdf. */
#include "system.h"

static PetscErrorCode Expect(const char what[], System s, const char options[], PetscErrorCode (*hook)(TS), double exact, double factor)
{
  Outcome o[2];

  PetscFunctionBeginUser;
  for (int peer = 0; peer < 2; peer++) {
    PetscCall(SystemOpen(&s, Text("-ts_dt 1e-3 -ts_max_steps 3000 %s %s", options, peer ? "-ts_type bdf -ts_bdf_order 5" : "")));
    if (hook) PetscCall(TSSetPostStep(s.ts, hook));
    if (peer && s.dense) PetscCall(SystemSetScales(&s, (Number[]){1e-8, 1e-8, 1e30, 1e30, 1e-8}, 1e-8));
    PetscCall(SystemFinish(&s, &o[peer]));
  }
  CHECK(fabs(o[0].u[0] - exact) < 1e-4 && (double)o[0].iterations <= factor * (double)o[1].iterations,
        "%s: an error of %.1e in %d solves, and bdf takes %d", what, o[0].u[0] - exact, (int)o[0].iterations, (int)o[1].iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Wave)
{
  out[0] = 2 * (udot[0] + u[0] - cos(t) - sin(t));
}

static PetscErrorCode Cut(TS ts)
{
  return ts->steps % 2 || 3 * ts->time_step > ts->max_time - ts->ptime ? PETSC_SUCCESS : TSSetTimeStep(ts, 0.7 * ts->time_step);
}

/* The multiplier holds a stiff unknown and a mild one together. */
FORMULA(Constrained)
{
  out[0] = udot[0] + u[2] - cos(t) - 1;
  out[1] = udot[1] + s->p[0] * (u[1] * u[1] - (2 + sin(t)) * (2 + sin(t))) + u[2] - cos(t) - 1;
  out[2] = u[0] + u[1] - 2 - 2 * sin(t);
}

/* A stiff spring whose acceleration is an unknown too, as in a flexible mechanism. No row of M shows the stiffness. */
FORMULA(Hidden)
{
  out[0] = udot[0] + u[2] - cos(t) - 1;
  out[1] = udot[1] - u[4];
  out[2] = u[0] + u[4] - sin(t) - cos(t);
  out[3] = u[3] + 1e8 * (u[1] - sin(t)) + u[2] - 1 + sin(t);
  out[4] = udot[4] - u[3];
}

#define POINTS 24

/* The solution is sin(t + i/4), and its slope is the explicit part. */
FORMULA(Diffusion)
{
  Number error[POINTS + 2] = {0};

  for (int i = 0; i < POINTS; i++) error[i + 1] = u[i] - sin(t + i / 4.0);
  for (int i = 0; i < POINTS; i++) out[i] = udot[i] - 5e3 * (error[i] - 2 * error[i + 1] + error[i + 2]);
}

FORMULA(Forcing)
{
  for (int i = 0; i < POINTS; i++) out[i] = cos(t + i / 4.0);
}

FORMULA(Sound)
{
  Number error[POINTS + 2] = {0};

  for (int i = 0; i < POINTS; i++) error[i + 1] = u[i] - sin(t + i / 4.0);
  for (int i = 0; i < POINTS; i++) out[i] = udot[i] - cos(t + i / 4.0) + 10 * (error[i + 2] - error[i]);
}

/* Past the layer dimsim5 may ring for good on a cubed slope, with a short step and an estimate just too large to lengthen it. */
FORMULA(Ringing)
{
  out[0] = udot[0] * (1 + udot[0] * udot[0]) + s->p[0] * (u[0] - sin(t)) - cos(t) * (1 + cos(t) * cos(t));
}

static PetscErrorCode RingingUnderTolerance(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 32; k++) {
    System  s = {.n = 1, .F = Ringing, .p = {3e5 * pow(1.12, k)}, .initial = {0.01}, .end = 2};
    Outcome o;

    PetscCall(SystemRun(&s, "-ts_dt 1e-3 -ts_max_steps 3000 -ts_imexglm_type dimsim5 -ts_atol 1e-3 -ts_rtol 1e-3", &o));
    CHECK_NEAR(Text("a cubed slope beside a stiffness of %g, after %d steps", creal(s.p[0]), (int)o.steps), o.u[0], sin(2), 1e-3);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Dense LU makes the matrix dear, so a longer step must first have been missed for a while. Every fifth step is taken back and cut. */
static PetscErrorCode RollBacksWithDearMatrix(void)
{
  System s = {.n = POINTS, .F = Sound, .end = 100, .dense = PETSC_TRUE};

  PetscFunctionBeginUser;
  for (int i = 0; i < POINTS; i++) s.initial[i] = sin(i / 4.0);
  PetscCall(SystemOpen(&s, "-ts_dt 1e-3"));
  for (int k = 1; k <= 300; k++) {
    PetscCall(TSStep(s.ts));
    if (k % 5) continue;
    PetscCall(TSRollBack(s.ts));
    PetscCall(TSSetTimeStep(s.ts, 0.7 * s.ts->time_step));
  }
  CHECK(s.ts->ptime > 4, "with rollbacks, 300 steps reach only %g", (double)s.ts->ptime);
  PetscFunctionReturn(SystemClose(&s));
}

/* Each cut begins a hold, in which a general method does not grow. */
static PetscErrorCode CutsOfGeneralMethod(void)
{
  System s = {.n = 1, .F = Wave, .end = 100};

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, "-ts_dt 0.02 -ts_imexglm_type dimsim5 -ts_adapt_type dsp"));
  PetscCall(TSSetPostStep(s.ts, Cut));
  PetscCall(TSSetMaxSteps(s.ts, 200));
  PetscCall(TSSolve(s.ts, s.u));
  CHECK(s.ts->ptime > 14, "with cuts, 200 steps of a general method reach only %g", (double)s.ts->ptime);
  PetscFunctionReturn(SystemClose(&s));
}

FORMULA(Pulled)
{
  out[0] = udot[0] - cos(t) + s->p[0] * (u[0] - sin(t));
}

/* Cuts within a hold could keep a stiff layer alive for good, at steps that resolve it. */
static PetscErrorCode CutsAfterLayer(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    const System s = {.n = 1, .F = Pulled, .initial = {1}, .p = {k % 2 ? 1e6 : 1e3}, .end = 2};

    PetscCall(Expect("cuts after a layer", s, Text("-ts_imexglm_type %s -ts_atol 1e-7 -ts_rtol 1e-7", k / 2 ? "super5" : "dimsim5"), Cut,
                     sin(2), 18));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Starve(KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x, void *solves)
{
  if (++*(int *)solves % 20) return KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, 1000);
  return KSPSetTolerances(ksp, 1e-30, PETSC_DEFAULT, PETSC_DEFAULT, 10);
}

/* Every so many linear solves fail, however short the step. */
static PetscErrorCode FailuresAtAnyStep(void)
{
  System s      = {.n = POINTS, .F = Diffusion, .G = Forcing, .end = 20};
  int    solves = 0;
  KSP    ksp;

  PetscFunctionBeginUser;
  for (int i = 0; i < POINTS; i++) s.initial[i] = sin(i / 4.0);
  PetscCall(SystemOpen(&s, "-ts_dt 0.02 -pc_type none -ts_max_steps 500"));
  PetscCall(SNESGetKSP(s.ts->snes, &ksp));
  PetscCall(KSPSetPreSolve(ksp, Starve, &solves));
  PetscCall(TSSolve(s.ts, s.u));
  CHECK(s.ts->ptime > 5, "with failing linear solves, 500 steps reach only %g", (double)s.ts->ptime);
  PetscFunctionReturn(SystemClose(&s));
}

/* A start's first sweep is far off where g is stiff, which says nothing of the next. */
static PetscErrorCode StiffStarts(void)
{
  System   s = {.n = POINTS, .F = Diffusion, .G = Forcing, .end = 2};
  Outcome  o = {0};
  PetscInt rejections;

  PetscFunctionBeginUser;
  for (int i = 0; i < POINTS; i++) s.initial[i] = sin(i / 4.0);
  PetscCall(SystemOpen(&s, "-ts_dt 0.05 -ts_imexglm_type super4"));
  PetscCall(SystemSolveTo(&s, s.end, &o));
  PetscCall(TSGetStepRejections(s.ts, &rejections));
  PetscCall(SystemClose(&s));
  CHECK(fabs(o.u[0] - sin(2)) < 1e-7 && !rejections, "a stiff start: an error of %.1e after %d rejections", o.u[0] - sin(2),
        (int)rejections);
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Slow)
{
  const double x = 2 + sin(t / 4);

  out[0] = udot[0] - cos(t / 4) / 4 + s->p[0] * (u[0] * u[0] * u[0] - x * x * x);
}

FORMULA(Straying)
{
  out[0] = u[0] - 2 - sin(t / 4);
}

static PetscErrorCode RepeatedStarts(const char options[], double error, PetscInt solves)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 6; k++) {
    System  s = {.n = 1, .F = Slow, .G = Straying, .initial = {2}, .p = {pow(2, k - 3)}, .end = 3};
    Outcome o;

    PetscCall(SystemOpen(&s, Text("-ts_atol 1e-7 -ts_rtol 1e-7 %s", options)));
    PetscCall(TSSetPostStep(s.ts, TSRestartStep));
    PetscCall(SystemFinish(&s, &o));
    CHECK(fabs(o.u[0] - 2 - sin(0.75)) < error && o.iterations < solves,
          "a start at every step, %s, case %d: an error of %.1e after %d solves", options, k, o.u[0] - 2 - sin(0.75), (int)o.iterations);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A leap is taken as a start. dsp would reject its error, though within the tolerance, for being far above those before. */
static PetscErrorCode LeapUnderFilter(void)
{
  System  s = {.n = 1, .F = Pulled, .p = {1}, .end = 1};
  Outcome o = {0};

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, "-ts_dt 1e-3 -ts_adapt_dt_max 1e-3 -ts_adapt_type dsp -ts_imexglm_type super4"));
  PetscCall(SystemSolveTo(&s, s.end, &o));
  PetscCall(TSAdaptSetStepLimits(s.ts->adapt, PETSC_DEFAULT, 1));
  PetscCall(TSSetTimeStep(s.ts, 0.1));
  PetscCall(SystemSolveTo(&s, 1.1, &o));
  CHECK(fabs(o.u[0] - sin(1.1)) < 1e-7 && !s.ts->reject, "a leap under dsp: an error of %.1e after %d rejections", o.u[0] - sin(1.1),
        (int)s.ts->reject);
  PetscFunctionReturn(SystemClose(&s));
}

/* The last unknown is prescribed, by a row that a loose Krylov solve without a preconditioner does not see. */
FORMULA(Rod)
{
  Number error[POINTS + 1] = {0};

  for (int i = 0; i < POINTS; i++) error[i + 1] = u[i] - sin(2 * t + i / 4.0);
  for (int i = 0; i < POINTS - 1; i++) out[i] = udot[i] - 2 * cos(2 * t + i / 4.0) - 1e3 * (error[i] - 2 * error[i + 1] + error[i + 2]);
  out[POINTS - 1] = error[POINTS];
}

/* From zero, only the end moves. So the first residual lies in its row alone, which breaks BiCGStab down. */
FORMULA(HeatedEnd)
{
  for (int i = 0; i < POINTS - 1; i++) out[i] = udot[i] - 1e3 * ((i ? u[i - 1] : 0) - 2 * u[i] + u[i + 1]);
  out[POINTS - 1] = u[POINTS - 1] - POINTS * (1 - exp(-20 * t));
}

static PetscErrorCode Breakdown(void)
{
  System  s = {.n = POINTS, .F = HeatedEnd, .end = 2};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(SystemRun(&s, AT_STEP "0.01 -pc_type none -ksp_type bcgs", &o));
  CHECK_NEAR("the steady state after a breakdown", o.u[0], 1, 1e-9);
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Nonlinear)
{
  out[0] = udot[0] - cos(t) + s->p[0] * (u[0] * u[0] - pow(2 + sin(t), 2));
}

/* The one-step pair's first slope is what the last solve has left, times the stiffness. Its estimate must not grow with that. */
static PetscErrorCode StiffPair(void)
{
  PetscFunctionBeginUser;
  for (int decade = 0; decade <= 8; decade++) {
    System  s = {.n = 1, .F = Nonlinear, .initial = {2}, .p = {pow(10, decade)}, .end = 2};
    Outcome o[2];

    for (int peer = 0; peer < 2; peer++) {
      PetscCall(SystemOpen(&s, Text("-ts_dt 1e-3 -ts_atol 1e-7 -ts_rtol 1e-7 %s", peer ? ARKIMEX : "")));
      PetscCall(TSSetPostStep(s.ts, TSRestartStep));
      PetscCall(SystemFinish(&s, &o[peer]));
    }
    CHECK(fabs(o[0].u[0] - 2 - sin(2)) < 3e-7 && 10 * o[0].iterations <= 13 * o[1].iterations,
          "the pair at a stiffness of 1e%d: an error of %.1e in %d solves, and arkimex takes %d", decade, o[0].u[0] - 2 - sin(2),
          (int)o[0].iterations, (int)o[1].iterations);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Newton's first step from rest overshoots the slope, and a short step changes u by less than the tolerance. */
FORMULA(Cubic)
{
  const double slope = 8 * cos(8 * t);

  out[0] = udot[0] + udot[0] * udot[0] * udot[0] + 64 * (u[0] - 2 - sin(8 * t)) - (slope + slope * slope * slope);
}

FORMULA(SlowCubic)
{
  const double slope = 3 * cos(t);

  out[0] = udot[0] + udot[0] * udot[0] * udot[0] + u[0] - 3 * sin(t) - (slope + slope * slope * slope);
}

/* A start's first solves stop early, and what they leave is in proportion to the step. It must not be taken for a stall. */
static PetscErrorCode CrudeFirstSweeps(void)
{
  System  s = {.n = 1, .F = SlowCubic, .end = 1};
  Outcome o = {0};

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, "-ts_atol 1e-7 -ts_rtol 1e-7"));
  PetscCall(TSSetPostStep(s.ts, TSRestartStep));
  PetscCall(SystemSolveTo(&s, s.end, &o));
  PetscCall(SystemClose(&s));
  CHECK(fabs(o.u[0] - 3 * sin(1)) < 3e-7 && o.iterations < 3000, "crude first sweeps: an error of %.1e after %d solves",
        o.u[0] - 3 * sin(1), (int)o.iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A kink at p_0 takes the steps down to where the slopes are all that is left to get right. */
FORMULA(KinkedCubic)
{
  const double slope = cos(t) + (t > creal(s->p[0]));

  out[0] = udot[0] + udot[0] * udot[0] * udot[0] - (slope + slope * slope * slope);
}

FORMULA(StiffCubic)
{
  const Number slope = s->p[0] * cos(t);

  out[0] = udot[0] + udot[0] * udot[0] * udot[0] + 1e6 * (u[0] - 2 - s->p[0] * sin(t)) - (slope + slope * slope * slope);
}

/* PETSc's Newton method needs one iteration from a good guess. A gradient's short steps need their slopes right. */
static PetscErrorCode NewtonFromGoodGuess(void)
{
  System  plain    = {.n = 1, .F = Nonlinear, .initial = {2}, .p = {1e3}, .end = 2};
  System  recorded = {.n = 1, .F = StiffCubic, .initial = {2}, .p = {2}, .end = 1, .derivatives = PETSC_TRUE};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(SystemRun(&plain, "-ts_dt 1e-3 -ts_atol 1e-9 -ts_rtol 1e-9 -snes_type newtonls", &o));
  CHECK(fabs(o.u[0] - 2 - sin(2)) < 1e-11 && 2 * o.iterations < 3 * o.steps, "newtonls takes %d iterations in %d steps", (int)o.iterations,
        (int)o.steps);
  PetscCall(SystemRun(
      &recorded,
      "-ts_dt 1e-3 -ts_atol 1e-8 -ts_rtol 1e-8 -snes_type newtonls -ts_max_steps 500 -ts_save_trajectory -ts_trajectory_type memory", &o));
  CHECK_NEAR("newtonls on a recorded cube of the slope", o.u[0], 2 + 2 * sin(1), 1e-11);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  const System wave = {.n = 1, .F = Wave, .end = 5}, cubic = {.n = 1, .F = Cubic, .initial = {2}, .end = 0.125};
  System       rod = {.n = POINTS, .F = Rod, .end = 2};

  PetscFunctionBeginUser;
  PetscCall(Expect("a restart at every step", wave, "", TSRestartStep, sin(5), 1));
  PetscCall(Expect("a step that the program keeps cutting", wave, "", Cut, sin(5), 3));
  for (int k = 0; k < 3; k++)
    PetscCall(Expect("a multiplier beside a stiff term",
                     (System){.n = 3, .F = Constrained, .initial = {0, 2, 1}, .p = {pow(10, 6 + k)}, .end = 2, .dense = PETSC_TRUE},
                     "-ts_dt 0.02 -ts_atol 1e-8 -ts_rtol 1e-8", NULL, sin(2), 2));
  PetscCall(Expect("a multiplier beside a hidden one",
                   (System){.n = 5, .F = Hidden, .initial = {0, 0, 1, 0, 1}, .end = 2, .dense = PETSC_TRUE},
                   "-ts_dt 0.02 -ts_atol 1e-8 -ts_rtol 1e-8", NULL, sin(2), 5));
  PetscCall(Expect("a cube of the slope", cubic, "-ts_imexglm_type bdf5 -ts_dt 1.25e-7 -ts_atol 1e-4 -ts_rtol 1e-4", NULL, 2 + sin(1), 5));
  for (int k = 8; k <= 10; k++)
    PetscCall(Expect("the same from shorter steps", cubic, Text("-ts_imexglm_type bdf5 -ts_dt 1e-%d -ts_atol 3e-5 -ts_rtol 3e-5", k), NULL,
                     2 + sin(1), 5));
  for (int k = 1; k < 10; k++)
    PetscCall(Expect("a kink in a cubed slope", (System){.n = 1, .F = KinkedCubic, .p = {0.1 * k}, .end = 1},
                     "-ts_imexglm_type super5 -ts_atol 1e-7 -ts_rtol 1e-7", NULL, sin(1) + 1 - 0.1 * k, 15));
  for (int i = 0; i < POINTS; i++) rod.initial[i] = sin(i / 4.0);
  PetscCall(Expect("a faint row", rod, "-ts_atol 1e-7 -ts_rtol 1e-7 -pc_type none", NULL, sin(4), 3));
  PetscCall(Expect("an absolute tolerance beside a general method", (System){.n = 1, .F = Nonlinear, .initial = {2}, .p = {1e3}, .end = 2},
                   "-ts_imexglm_type dimsim5 -ts_atol 2e-7 -ts_rtol 2e-7 -snes_type newtonls -pc_type jacobi -ksp_atol 1e-7", NULL,
                   2 + sin(2), 12));
  PetscCall(RingingUnderTolerance());
  PetscCall(RollBacksWithDearMatrix());
  PetscCall(CutsOfGeneralMethod());
  PetscCall(CutsAfterLayer());
  PetscCall(FailuresAtAnyStep());
  PetscCall(StiffStarts());
  /* Until a start's sweeps have their order, their changes need not fall. To take that for a stall would reject every other step. */
  PetscCall(RepeatedStarts("-ts_imexglm_rhs_form residual", 1e-7, 1000));
  /* A named IMEX-BDF's estimate multiplies what the sweeps leave by 2000, which could keep the steps short for good. */
  PetscCall(RepeatedStarts("-ts_dt 1e-4 -ts_imexglm_type bdf5", 1e-8, 3000));
  PetscCall(LeapUnderFilter());
  PetscCall(Breakdown());
  PetscCall(StiffPair());
  PetscCall(CrudeFirstSweeps());
  PetscCall(NewtonFromGoodGuess());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    output_file: output/empty.out

TEST*/

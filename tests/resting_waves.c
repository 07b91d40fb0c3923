/* A fast undamped wave that the solution leaves at rest, and that kinks and changes of step may stir up. */
#include "system.h"

FORMULA(Resting)
{
  out[0] = udot[0] - cos(t) - s->p[0] * (u[1] - cos(t));
  out[1] = udot[1] + sin(t) + s->p[0] * (u[0] - sin(t));
}

/* dsp would accept errors over the tolerance, and the cuts that follow each would stir the wave up for good. */
static PetscErrorCode WaveUnderFilter(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 12; k++) {
    System  s = {.n = 2, .F = Resting, .initial = {0, 1}, .p = {20 * pow(1.5, k)}, .end = 10};
    Outcome o;

    PetscCall(SystemRun(&s, "-ts_dt 1e-3 -ts_atol 1e-7 -ts_rtol 1e-7 -ts_adapt_type dsp -ts_imexglm_type dimsim4", &o));
    CHECK_NEAR(Text("a wave under dsp, case %d", k), hypot(o.u[0] - sin(10), o.u[1] - cos(10)), 0, 3e-6);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At fixed step, each output time takes two shorter steps and then a restart, which would keep what they have made of the wave. */
static PetscErrorCode WaveAtOutputTimes(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 12; k++) {
    System    s = {.n = 2, .F = Resting, .initial = {0, 1}, .p = {35 * pow(1.3, k)}, .end = 3};
    PetscReal times[9];
    Outcome   o;

    for (int i = 0; i < COUNT(times); i++) times[i] = s.end * i / (COUNT(times) - 1);
    PetscCall(SystemOpen(&s, AT_STEP "0.0333 -ts_imexglm_type super5"));
    PetscCall(TSSetTimeSpan(s.ts, COUNT(times), times));
    PetscCall(SystemFinish(&s, &o));
    CHECK_NEAR(Text("a wave at output times, case %d", k), hypot(o.u[0] - sin(3), o.u[1] - cos(3)), 0, 5e-3);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(CubedSlopes)
{
  const double kink = t > 0.51, slopes[] = {cos(t) + kink, -sin(t)};

  out[0] = -s->p[0] * (u[1] - cos(t));
  out[1] = s->p[0] * (u[0] - sin(t) - kink * (t - 0.51));
  for (int i = 0; i < 2; i++) out[i] += udot[i] * (1 + udot[i] * udot[i]) - slopes[i] * (1 + slopes[i] * slopes[i]);
}

/* A kink sets the wave off, by up to half the step. A general method's stages would feed it until it is as large as the solution. */
static PetscErrorCode WaveBesideCubedSlopes(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 32; k++) {
    System  s = {.n = 2, .F = CubedSlopes, .initial = {0, 1}, .p = {100 * pow(1.2, k % 16)}, .end = 2};
    Outcome o;

    PetscCall(SystemRun(&s, Text(AT_STEP "0.02 -ts_imexglm_type %s", k < 16 ? "auto" : "dimsim4"), &o));
    CHECK_NEAR(Text("a wave beside cubed slopes, case %d", k), hypot(o.u[0] - sin(2) - 1.49, o.u[1] - cos(2)), 0, 0.2);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  PetscCall(WaveUnderFilter());
  PetscCall(WaveAtOutputTimes());
  PetscCall(WaveBesideCubedSlopes());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    requires: !complex
    output_file: output/empty.out

TEST*/

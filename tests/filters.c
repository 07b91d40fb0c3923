/* The adaptor dsp, whose filter may pass a large error or reject a small one. */
#include "system.h"

/* A layer that is over before a start's first node, beside an unknown that takes the start several sweeps. */
FORMULA(Layered)
{
  out[0] = udot[0] - 1e5 * exp(-1e5 * t);
  out[1] = udot[1] + udot[1] * udot[1] * udot[1] + 30 * u[1] * u[1] * u[1];
}

/* No start that was left unfinished for its error may pass, though dsp would accept errors of a few tolerances. */
static PetscErrorCode LenientAdaptor(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 40; k++) {
    System  s = {.n = 2, .F = Layered, .initial = {0, 1}, .end = 0.5};
    Outcome o;

    PetscCall(SystemRun(&s, Text("-ts_adapt_type dsp -ts_dt %g", pow(10, -1 - k / 20.0)), &o));
    CHECK_NEAR(Text("a layer under dsp, case %d", k), o.u[0], 1, 2e-5);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Front)
{
  for (int i = 0; i < 12; i++) out[i] = udot[i] - (u[PetscMax(i - 1, 0)] - 2 * u[i] + u[PetscMin(i + 1, 11)]) - 5 * u[i] * (1 - u[i]);
}

/* What a poor start leaves ahead of a front grows by e^10. dsp would accept one with an error of 3 tolerances. */
static PetscErrorCode FrontUnderFilter(void)
{
  System  s = {.n = 12, .F = Front, .initial = {1, 1, 1, 1}, .end = 2};
  Outcome o, truth;

  PetscFunctionBeginUser;
  PetscCall(SystemRun(&s, "-ts_type bdf -ts_bdf_order 5 -ts_dt 1e-6 -ts_atol 1e-10 -ts_rtol 1e-10", &truth));
  for (int k = 0; k < 14; k++) {
    PetscCall(SystemRun(&s, Text("-ts_adapt_type dsp -ts_atol 3e-4 -ts_rtol 3e-4 -ts_dt %g", 0.1 + 0.02 * k), &o));
    for (int i = 0; i < s.n; i++) CHECK_NEAR(Text("a front under dsp, case %d", k), o.u[i], truth.u[i], 1e-2);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Kink)
{
  out[0] = udot[0] - cos(t) - (t > creal(s->p[0])) + 10 * (u[0] - sin(t) - fmax(t - creal(s->p[0]), 0));
}

/* On the way to a kink the errors leap about, and dsp would reject many tries that are within the tolerance. */
static PetscErrorCode KinksUnderFilter(void)
{
  PetscInt solves[2] = {0};

  PetscFunctionBeginUser;
  for (int k = 0; k < 40; k++) {
    const double corner = 0.3 + 0.015 * (k - k % 2);
    System       s      = {.n = 1, .F = Kink, .p = {corner}, .end = 1};
    Outcome      o;

    PetscCall(SystemRun(&s, Text("-ts_dt 0.01 -ts_atol 1e-8 -ts_rtol 1e-8 -ts_adapt_type %s", k % 2 ? "dsp" : "basic"), &o));
    CHECK_NEAR(Text("a kink, case %d", k), o.u[0], sin(1) + 1 - corner, 1e-7);
    solves[k % 2] += o.iterations;
  }
  CHECK(100 * solves[1] < 107 * solves[0], "over kinks dsp takes %d solves, and basic %d", (int)solves[1], (int)solves[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Relaxation)
{
  out[0] = udot[0] - u[1];
  out[1] = udot[1] - 1e4 * ((1 - u[0] * u[0]) * u[1] - u[0]);
}

/* The Runge-Kutta pair takes the steps that are proposed, and dsp's aim at the tolerance itself. */
static PetscErrorCode PairUnderFilter(void)
{
  Outcome o[2];

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    System s = {.n = 2, .F = Relaxation, .initial = {2, -0.66}, .end = 2};

    PetscCall(SystemOpen(&s, Text("-ts_dt 1e-3 -ts_atol 1e-6 -ts_rtol 1e-6 -ts_adapt_type %s", k ? "dsp" : "basic")));
    PetscCall(TSSetPostStep(s.ts, TSRestartStep));
    PetscCall(SystemFinish(&s, &o[k]));
  }
  CHECK(10 * o[1].iterations < 11 * o[0].iterations, "the pair takes %d solves under dsp, and %d under basic", (int)o[1].iterations,
        (int)o[0].iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  PetscCall(LenientAdaptor());
  PetscCall(FrontUnderFilter());
  PetscCall(KinksUnderFilter());
  PetscCall(PairUnderFilter());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    requires: !complex
    output_file: output/empty.out

TEST*/

/* A mass matrix counts in a gradient, however small its part of W is in the program's units. The first unknown is p_0 sin t. */
#include "adjoint.h"

#define LARGE 1e16

/* The mass changes, in a row where the other unknown has a far greater coefficient. */
FORMULA(Drifting)
{
  out[0] = (2 + sin(3 * t)) * (udot[0] - s->p[0] * cos(t)) + LARGE * u[1] - s->p[0] * sin(t);
  out[1] = LARGE * u[1] - u[0];
}

/* M is the identity but for the slope of a large unknown. */
FORMULA(Coupled)
{
  out[0] = udot[0] + udot[1] / LARGE + u[0] - s->p[0] * (2 * cos(t) + sin(t));
  out[1] = udot[1] + u[1] - LARGE * (2 + s->p[0] * (cos(t) + sin(t)));
}

static PetscErrorCode Test(void)
{
  static const char *const steps[] = {AT_STEP "0.01", "-ts_dt 1e-3 -ts_atol 1e-8 -ts_rtol 1e-8"};
  Gradient                 g;

  PetscFunctionBeginUser;
  for (int k = 0; k < 8; k++) {
    const System s = {
        .n = 2, .F = k & 4 ? Coupled : Drifting, .initial = {0, k & 4 ? 2 * LARGE : 0}, .p = {1}, .end = 2, .dense = PETSC_TRUE};

    PetscCall((k & 1 ? SensitivitiesRun : GradientRun)(s, 0, steps[k / 2 % 2], &g));
    CHECK_NEAR(Text("%s, %s", k & 4 ? "coupled" : "drifting", steps[k / 2 % 2]), creal(g.byP[0]), sin(2), 1e-8);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    requires: !complex
    output_file: output/empty.out

TEST*/

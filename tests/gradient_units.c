/* A gradient heeds the small parts of W, whether the program's units make them so or a short step does. */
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

/* The first unknown is p_0 sin t. */
static PetscErrorCode SmallMasses(void)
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

FORMULA(Tied)
{
  out[0] = udot[0] + s->p[0] * u[0] - u[3];
  out[1] = udot[1] + 30 * u[1] - u[0] + u[3] / 2;
  out[2] = udot[2] + 3 * u[2] - s->p[1] * u[1];
  out[3] = u[3] - u[0] / 3 - u[1] / 7 - u[2] / 5;
}

/* A Krylov method's norm does not see the algebraic row. Error control would take what is left there for an error of the step. */
static PetscErrorCode ShortSteps(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 14; k++) {
    const System s      = {.n = 4, .F = Tied, .initial = {3, 7, 5, 3}, .p = {1, 2}, .end = 1};
    const char  *solver = k % 2 ? "-pc_type none" : "-pc_type jacobi -ksp_type fgmres";
    double       byU[4];

    for (int i = 0; i < s.n; i++) {
      Gradient g;

      PetscCall(SensitivitiesRun(s, i, Text(AT_STEP "1e-%d -ts_max_steps 20 %s", 3 + k / 2, solver), &g));
      byU[i] = creal(g.byU[0]);
    }
    CHECK_NEAR(Text("the constraint's sensitivity, case %d", k), byU[3], byU[0] / 3 + byU[1] / 7 + byU[2] / 5, 5e-11);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  PetscCall(SmallMasses());
  PetscCall(ShortSteps());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    requires: !complex
    output_file: output/empty.out

TEST*/

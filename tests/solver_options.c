/* Options of the SNES, its line search and its KSP that must cost neither the answer nor the run. The solution is 2 + sin t. */
#include "system.h"

#define CELLS    12
#define GUESSING "-ksp_type gmres -pc_type jacobi -ksp_initial_guess_nonzero"

/* A rod whose conductivity swings by p_0 decades, with its rows times p_1. */
FORMULA(Rod)
{
  const double x = 2 + sin(t), rate = 100 * pow(10, creal(s->p[0]) * sin(2 * t));
  Number       error[CELLS + 2] = {0};

  for (int i = 0; i < CELLS; i++) error[i + 1] = u[i] - x;
  for (int i = 0; i < CELLS; i++) out[i] = s->p[1] * (udot[i] - cos(t) - rate * (error[i] - 2 * error[i + 1] + error[i + 2]));
}

static PetscErrorCode Expect(double swing, double scale, const char options[], PetscInt most)
{
  System  s = {.n = CELLS, .F = Rod, .p = {swing, scale}, .end = 2};
  Outcome o;

  PetscFunctionBeginUser;
  for (int i = 0; i < CELLS; i++) s.initial[i] = 2;
  PetscCall(SystemRun(&s, options, &o));
  CHECK_NEAR(options, o.u[CELLS / 2], 2 + sin(2), 1e-9);
  CHECK(o.iterations <= most, "%s: %d solves", options, (int)o.iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  /* A matrix that is frozen, or due only later, stops contracting. */
  PetscCall(Expect(2, 1, AT_STEP "0.02 -snes_lag_jacobian -2 -snes_lag_jacobian_persists", 1500));
  /* This search declares convergence where the product of the residual and the update is small. */
  PetscCall(Expect(0, 1e-12, AT_STEP "0.02 -snes_linesearch_type cp", 500));
  /* A guess of the update would be the last solve's. */
  PetscCall(Expect(0, 1, AT_STEP "0.02 " GUESSING, 500));
  PetscCall(Expect(0, 1, AT_STEP "0.02 -snes_type newtonls -snes_rtol 1e-30 " GUESSING, 500));
  PetscCall(Expect(0, 1, "-ts_dt 1e-5 -ts_atol 1e-9 -ts_rtol 1e-9 -snes_type ksponly " GUESSING, 120));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    requires: !complex
    output_file: output/empty.out

TEST*/

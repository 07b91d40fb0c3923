/* A potential or a pressure that is known up to a constant, which is attached to the Jacobian as its null space. */
#include "system.h"

#define POINTS 16
#define ANGLE  (2 * PETSC_PI / POINTS)
#define RIGHT  " -ksp_type fgmres -ksp_gmres_restart 40 -ts_max_steps 500"
#define EXACT  " -pc_type svd -ksp_rtol 1e-9 -ksp_max_it 20 -ksp_error_if_not_converged"

/* The second half of the unknowns has the free constant. */
static PetscErrorCode Run(System *s, const char options[], Outcome *o)
{
  Number       direction[2 * POINTS] = {0};
  MatNullSpace space;
  Vec          constant;

  PetscFunctionBeginUser;
  for (int i = 0; i < POINTS; i++) direction[POINTS + i] = 1 / sqrt(POINTS);
  PetscCall(SystemOpen(s, Text("-pc_type jacobi %s", options)));
  PetscCall(VecDuplicate(s->u, &constant));
  PetscCall(Scatter(direction, constant));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &constant, &space));
  PetscCall(MatSetNullSpace(s->J, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(VecDestroy(&constant));
  PetscCall(SystemFinish(s, o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u_t = 0.01 u_xx - phi_x, -phi_xx = u - mean u, where the mean is 1. The second equation has the weight p_0, and p_1 is a source that no phi fits. */
FORMULA(Potential)
{
  const Number *phi = u + POINTS;

  for (int i = 0; i < POINTS; i++) {
    const int east = (i + 1) % POINTS, west = (i + POINTS - 1) % POINTS;

    out[i]          = udot[i] - 0.01 * (u[east] - 2 * u[i] + u[west]) * POINTS * POINTS + (phi[east] - phi[west]) * POINTS / 2;
    out[POINTS + i] = s->p[0] * (-(phi[east] - 2 * phi[i] + phi[west]) * POINTS * POINTS - (u[i] - 1) - s->p[1]);
  }
}

static PetscErrorCode Drift(const char options[], double weight, double source, double tolerance)
{
  const double k2 = 2 * (1 - cos(ANGLE)) * POINTS * POINTS;
  System       s  = {.n = 2 * POINTS, .F = Potential, .end = 0.3, .p = {weight, source}};
  Outcome      o;
  double       mean = 0;

  PetscFunctionBeginUser;
  for (int i = 0; i < POINTS; i++) {
    s.initial[i]          = 1 + sin(ANGLE * i);
    s.initial[POINTS + i] = sin(ANGLE * i) / k2;
  }
  PetscCall(Run(&s, options, &o));
  /* Without a preconditioner faint rows may stay unsolved, but then the run must not finish. */
  if (o.reason != TS_CONVERGED_TIME && strstr(options, "-pc_type none")) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < POINTS; i++) {
    CHECK_NEAR(options, o.u[i], 1 + exp(-0.01 * k2 * s.end) * sin(ANGLE * i - sin(ANGLE) * POINTS / k2 * s.end), tolerance);
    mean += o.u[POINTS + i] / POINTS;
  }
  CHECK_NEAR("the potential's mean", mean, 0, 1e-12);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Speed(double t, int i)
{
  return 1 + sin(t) * (1 + sin(ANGLE * i));
}

/*
  A flow in a ring, with sources that make its speed the above and the pressure cos x. The weight of the continuity rows grows
  by p_0 from each to the next, and p_1 is a further source, which no speed fits.
*/
FORMULA(Ring)
{
  const Number *pressure = u + POINTS;

  for (int i = 0; i < POINTS; i++) {
    const int east = (i + 1) % POINTS, west = (i + POINTS - 1) % POINTS;

    out[i]          = udot[i] - cos(t) * (1 + sin(ANGLE * i)) + pressure[i] - pressure[west] - cos(ANGLE * i) + cos(ANGLE * west);
    out[POINTS + i] = (1 + s->p[0] * i) * (u[east] - u[i] - Speed(t, east) + Speed(t, i) - s->p[1]);
  }
}

static PetscErrorCode Flow(const char options[], double uneven, double source)
{
  System  s = {.n = 2 * POINTS, .F = Ring, .end = 1, .p = {uneven, source}};
  Outcome o;
  double  mean = 0;

  PetscFunctionBeginUser;
  for (int i = 0; i < POINTS; i++) s.initial[i] = Speed(0, i);
  PetscCall(Run(&s, options, &o));
  CHECK(o.reason == TS_CONVERGED_TIME && o.iterations < 200, "%s: %s after %d solves", options, TSConvergedReasons[o.reason],
        (int)o.iterations);
  for (int i = 0; i < POINTS; i++) {
    CHECK_NEAR(options, o.u[i], Speed(1, i), 1e-7);
    mean += o.u[POINTS + i] / POINTS;
  }
  CHECK_NEAR("the pressure's mean", mean, 0, 1e-12);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  PetscCall(Drift(AT_STEP "1e-4", 1, 0, 1e-10));
  PetscCall(Drift(AT_STEP "1e-4 -ts_imexglm_type super5", 1, 0, 1e-10));
  PetscCall(Drift(AT_STEP "1e-3", 1e-12, 0, 1e-11));
  PetscCall(Drift("-ts_dt 1e-2", 1, 1e-4, 1e-6));
  PetscCall(Drift(AT_STEP "1e-3 -snes_type ksponly -ksp_rtol 0.1", 1, 1e-4, 1e-6));
  PetscCall(Drift("-ts_dt 1e-2 -snes_type ksponly -pc_type none -ts_max_steps 300 -ts_error_if_step_fails 0", 1e-12, 0, 1e-5));
  /* A preconditioner on the right leaves in the KSP's norm what no solve can remove. */
  PetscCall(Flow("-ts_dt 1e-2" RIGHT, 0, 0));
  PetscCall(Flow(AT_STEP "0.05" RIGHT EXACT, 0, 0));
  PetscCall(Flow("-ts_dt 1e-2" RIGHT EXACT, 0, 1e-4));
  /* With uneven rows a constant is within reach. */
  PetscCall(Flow("-ts_dt 1e-2" RIGHT EXACT, 1, 0));
  /* Shifted factors add a large constant to every update. */
  PetscCall(Flow("-ts_dt 1e-2" RIGHT " -pc_type lu -pc_factor_shift_type nonzero", 1, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    output_file: output/empty.out

TEST*/

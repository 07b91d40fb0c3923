/* Kinds of program that the long random run has found to end wrongly, or not at all. */
#include "adjoint.h"

FORMULA(Wave)
{
  out[0] = 2 * (udot[0] + u[0] - cos(t) - sin(t));
}

/* As after an event, a very short first step is followed by a long one. Extrapolation from so short a past is all roundoff. */
static PetscErrorCode LongAfterShort(void)
{
  System  s = {.n = 1, .F = Wave, .initial = {sin(1)}, .t0 = 1, .end = 3};
  Outcome o = {0};

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, "-ts_dt 1e-6"));
  PetscCall(TSStep(s.ts));
  PetscCall(TSSetTimeStep(s.ts, 0.5));
  PetscCall(SystemFinish(&s, &o));
  CHECK_NEAR("a long step after a short one", o.u[0], sin(3), 1e-5);
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Slaved)
{
  out[0] = udot[0] + u[1];
  out[1] = u[1] - u[0];
}

static PetscErrorCode InconsistentAndLate(void)
{
  System  s = {.n = 2, .F = Slaved, .initial = {1, 2}, .t0 = 1e3, .end = 1e3 + 1, .dense = PETSC_TRUE};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(SystemRun(&s, "-ts_dt 1e-8 -ts_atol 1e-9 -ts_rtol 1e-9 -ts_max_reject 0 -ts_max_steps 300", &o));
  CHECK_NEAR("an inconsistent value on a late clock", o.u[1], exp(-1), 1e-8);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The slope is 1e5 at first, and Newton's first step from rest overshoots it by ten decades. */
FORMULA(Steep)
{
  const double slope = -1e5 * exp(-1e5 * t);

  out[0] = udot[0] + udot[0] * udot[0] * udot[0] + u[0] - (slope + slope * slope * slope + 2 + exp(-1e5 * t));
}

static PetscErrorCode SteepSlope(void)
{
  System  s = {.n = 1, .F = Steep, .initial = {3}, .end = 1, .dense = PETSC_TRUE};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(SystemRun(&s, "-ts_dt 1e-3 -ts_imexglm_type super4 -ts_max_steps 1000", &o));
  CHECK_NEAR("a steep slope", o.u[0], 2, 1e-6);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solution is sin t, but the mass changes by six decades, and M f with it. */
FORMULA(Drifting)
{
  out[0] = pow(10, 3 * sin(2 * t)) * (udot[0] + u[0] - sin(t));
}

FORMULA(DriftingSource)
{
  out[0] = pow(10, 3 * sin(2 * t)) * cos(t);
}

static PetscErrorCode RoughF(void)
{
  System  s = {.n = 1, .F = Drifting, .G = DriftingSource, .end = 2};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(SystemRun(&s, "-ts_dt 1e-3 -ts_imexglm_type bdf3 -ts_imexglm_rhs_form residual", &o));
  CHECK_NEAR("an f that is rougher than the solution", o.u[0], sin(2), 3e-5);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first row is so large, and so soon solved, that PETSc's relative test passes with the second unsolved. */
FORMULA(Lopsided)
{
  out[0] = 1e14 * (udot[0] - cos(t));
  out[1] = u[1] * u[1] * u[1] - pow(2 + sin(9 * t), 3);
}

static PetscErrorCode OtherSolvers(void)
{
  System  s = {.n = 2, .F = Lopsided, .initial = {0, 2}, .end = 1, .dense = PETSC_TRUE};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(
      SystemRun(&s, "-snes_type newtonls -snes_linesearch_type basic -snes_rtol 1e-4 -ts_atol 1e-9 -ts_rtol 1e-9 -ts_max_steps 2000", &o));
  CHECK_NEAR("a small row under newtonls", o.u[1], 2 + sin(9), 1e-10);
  s = (System){.n = 1, .F = Wave, .end = 2};
  PetscCall(SystemRun(&s, "-snes_type ksponly -pc_type jacobi -ksp_atol 1e-5 -ts_max_steps 200", &o));
  CHECK_NEAR("an absolute tolerance under ksponly", o.u[0], sin(2), 1e-6);
  PetscCall(SystemRun(&s, "-snes_type newtonls -pc_type jacobi -ksp_atol 1e-5 -ts_max_steps 200", &o));
  CHECK_NEAR("an absolute tolerance under newtonls", o.u[0], sin(2), 1e-6);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A line search that all but stands still makes updates as small as noise. The run may fail, but must not succeed unsolved. */
static PetscErrorCode StalledSearch(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    System  s = {.n = 1, .F = Wave, .initial = {sin(1)}, .t0 = 1, .end = 2};
    Outcome o;

    PetscCall(SystemRun(&s,
                        Text("-ts_dt 0.1 -ts_max_steps 100 -ts_error_if_step_fails 0 -snes_linesearch_damping %g -ts_adapt_type %s",
                             k / 2 ? 1e-8 : 1e-12, k % 2 ? "none" : "basic"),
                        &o));
    CHECK(o.reason != TS_CONVERGED_TIME || fabs(o.u[0] - sin(2)) < 1e-5, "a stalled line search, case %d: success with an error of %.1e", k,
          o.u[0] - sin(2));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The algebraic row is too small for a loose GMRES to see. */
FORMULA(Faint)
{
  for (int i = 0; i < 3; i++) out[i] = udot[i] + pow(creal(s->p[0]), i + 1) * (u[i] - sin(t + i)) - cos(t + i);
  out[3] = 1e-3 * (u[3] - u[0] - cos(3 * t));
}

static PetscErrorCode LooseKrylov(void)
{
  static const char *const solvers[] = {"-snes_ksp_ew", "-ksp_rtol 0.3", "-snes_ksp_ew -snes_mf_operator"};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 30; k++) {
    System  s = {.n = 4, .F = Faint, .initial = {0, sin(1), sin(2), 1.05}, .p = {10 + (double)k}, .end = 1};
    Outcome o = {0};
    Number  u[SYSTEM_MAX];
    Vec     between;

    PetscCall(SystemOpen(&s, Text(AT_STEP "0.01 -pc_type none -ts_imexglm_type bdf4 %s", solvers[k % 3])));
    PetscCall(TSStep(s.ts));
    PetscCall(VecDuplicate(s.u, &between));
    PetscCall(TSInterpolate(s.ts, 0.006, between));
    PetscCall(Gather(between, u));
    PetscCall(VecDestroy(&between));
    CHECK_NEAR(Text("within the first step, %s", solvers[k % 3]), creal(u[3]), sin(0.006) + cos(0.018), 1e-8);
    PetscCall(SystemFinish(&s, &o));
    CHECK_NEAR(Text("a faint row at fixed step, %s", solvers[k % 3]), o.u[3], sin(1) + cos(3), 1e-8);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define ROD 20

static double Warmth(int i, double t)
{
  return 2 + sin(2 * t + 0.2 * i);
}

/* Heat in a rod, with a last row that prescribes the end's value and weighs p[0]. The sources make Warmth() the solution. */
FORMULA(Heated)
{
  Number e[ROD + 1] = {0};

  for (int i = 0; i < ROD; i++) e[i + 1] = u[i] - Warmth(i, t);
  for (int i = 0; i < ROD - 1; i++) out[i] = udot[i] - 2 * cos(2 * t + 0.2 * i) - 4000 * (e[i] - 2 * e[i + 1] + e[i + 2]);
  out[ROD - 1] = s->p[0] * e[ROD];
}

/* PETSc's tests look at a norm or at nothing, and the methods feed on what is left in a row. */
static PetscErrorCode RemaindersInRows(void)
{
  static const char *const types[]   = {"ksponly", "newtonls", "stagenewton -snes_rtol 0.1", "stagenewton -snes_atol 0.1",
                                        "newtonls -snes_atol 0.1"};
  static const char *const solvers[] = {"-pc_type none", "-pc_type jacobi -ksp_pc_side right", "-pc_type jacobi -ksp_rtol 1e-2"};
  static const char *const steps[]   = {AT_STEP "0.02", AT_STEP "0.02 -ts_imexglm_type dimsim5", "-ts_dt 0.02 -ts_max_steps 400"};

  PetscFunctionBeginUser;
  for (int k = 0; k < 5 * 3 * 3 * 3; k++) {
    const char *type = types[k % 5], *solver = solvers[k / 5 % 3], *step = steps[k / 15 % 3];
    System      s = {.n = ROD, .F = Heated, .p = {(double[]){1, 1e-2, 1e9}[k / 45]}, .end = 2};
    Outcome     o;

    for (int i = 0; i < ROD; i++) s.initial[i] = Warmth(i, 0);
    PetscCall(SystemRun(&s, Text("-snes_type %s %s %s", type, solver, step), &o));
    for (int i = 0; i < ROD; i++)
      CHECK_NEAR(Text("a rod with an end of weight %g, %s %s %s", creal(s.p[0]), type, solver, step), o.u[i], Warmth(i, 2), 1e-6);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solution is sin t in each unknown. The last two count in units of p_0, and the last is prescribed. */
FORMULA(SmallEnd)
{
  const Number inner = u[1] / s->p[0], end = u[2] / s->p[0];

  out[0] = udot[0] - cos(t);
  out[1] = udot[1] / s->p[0] - cos(t) + 200 * (inner - end);
  out[2] = end * end * end - pow(sin(t), 3);
}

/* At fixed step an inconsistent value needs a further start, whatever its units. */
static PetscErrorCode InconsistentAndSmall(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    const double unit = pow(1e-6, k);
    System       s    = {
                 .n = 3, .F = SmallEnd, .initial = {sin(1), sin(1) * unit, 2 * unit}, .p = {unit}, .t0 = 1, .end = 1.05, .dense = PETSC_TRUE};
    Outcome o;

    PetscCall(SystemRun(&s, AT_STEP "0.01", &o));
    CHECK_NEAR(Text("beside an inconsistent value in units of %g", unit), o.u[1] / unit, sin(1.05), 1e-8);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The end starts wrong, and the solve that closes the start must see that. */
static PetscErrorCode InconsistentEnd(void)
{
  System  s = {.n = ROD, .F = Heated, .p = {100}, .end = 0.1};
  Outcome o = {0};
  Number  u[SYSTEM_MAX];
  Vec     between;

  PetscFunctionBeginUser;
  for (int i = 0; i < ROD; i++) s.initial[i] = Warmth(i, 0) + (i == ROD - 1) / 4.0;
  PetscCall(SystemOpen(&s, AT_STEP "0.02 -snes_type ksponly -pc_type none -ksp_rtol 0.1"));
  PetscCall(TSStep(s.ts));
  PetscCall(VecDuplicate(s.u, &between));
  PetscCall(TSInterpolate(s.ts, 0.012, between));
  PetscCall(Gather(between, u));
  PetscCall(VecDestroy(&between));
  PetscCall(SystemFinish(&s, &o));
  CHECK_NEAR("an inconsistent end within the first step", creal(u[ROD - 1]), Warmth(ROD - 1, 0.012), 1e-9);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second unknown is a billionth of the first, and its stiffness grows thirtyfold. */
FORMULA(Stiffening)
{
  out[0] = udot[0] - cos(t);
  out[1] = udot[1] - 1e-9 * cos(t) + 100 * pow(30, t) * (u[1] - 1e-9 * (2 + sin(t)));
}

/* The second unknown is zero but for noise, and the third has noise in its last digits. */
FORMULA(Rustling)
{
  const double noise = sin(1e17 * creal(u[0] + u[2]) + 1e33 * creal(u[1]));

  out[0] = udot[0] - cos(t);
  out[1] = udot[1] + 100 * u[1] + 1e-14 * noise;
  out[2] = udot[2] - cos(t) + 100 * (u[2] - 2 - sin(t) + 1e-11 * noise);
}

/* u = 2 + sin(t), and the stiffness is a hundredfold for the last four steps. */
FORMULA(Pinched)
{
  out[0] = udot[0] - cos(t) + (t > 0.955 ? 1e4 : 1e2) * (u[0] - 2 - sin(t));
}

/* A matrix that was to last for ever is replaced once it has gone stale, but not for noise. */
static PetscErrorCode FrozenMatrix(void)
{
  static const char *const types[] = {"ksponly", "newtonls -snes_rtol 0.1"};

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    const char *frozen = "-snes_lag_jacobian -2 -snes_lag_jacobian_persists";
    System      s      = {.n = 2, .F = Stiffening, .initial = {2, 2e-9}, .end = 1};
    Outcome     o;

    PetscCall(SystemRun(&s, Text(AT_STEP "0.01 %s -snes_type %s", frozen, types[k]), &o));
    CHECK_NEAR(Text("a stale matrix under %s", types[k]), 1e9 * o.u[1], 2 + sin(1), 1e-5);
    s = (System){.n = 1, .F = Pinched, .initial = {2}, .end = 0.99};
    PetscCall(SystemRun(&s, Text(AT_STEP "0.01 -ts_imexglm_type dimsim4 %s -snes_type %s", frozen, types[k]), &o));
    CHECK_NEAR(Text("a matrix that goes stale at the end under %s", types[k]), o.u[0], 2 + sin(0.99), 1e-10);
    s = (System){.n = 3, .F = Rustling, .initial = {2, 0, 2}, .end = 4};
    PetscCall(SystemRun(&s, Text(AT_STEP "0.01 %s -snes_type %s", frozen, types[k]), &o));
    CHECK(fabs(o.u[2] - 2 - sin(4)) < 1e-8 && o.iterations < 5 * o.steps, "noise under %s: %d iterations in %d steps", types[k],
          (int)o.iterations, (int)o.steps);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The multiplier is 1 + sin(t), and of index 2. */
FORMULA(Guided)
{
  out[0] = udot[0] + u[2] - cos(t) - 1 - sin(t);
  out[1] = udot[1] + u[1] - u[0] + sin(t) - 3 * cos(3 * t) - sin(3 * t);
  out[2] = u[0] - sin(t);
}

/* The error test does not see the multiplier, so it cannot tell if changes of step make that unstable. */
static PetscErrorCode RollBacksAtIndex2(void)
{
  PetscFunctionBeginUser;
  for (int often = 5; often < 12; often++) {
    System s = {.n = 3, .F = Guided, .initial = {0, 0, 1}, .end = 100, .dense = PETSC_TRUE};
    Number u[3];

    PetscCall(SystemOpen(&s, "-ts_imexglm_type super5 -ts_dt 1e-3 -ts_atol 1e-8 -ts_rtol 1e-8"));
    PetscCall(TSSetSolution(s.ts, s.u));
    for (int k = 1; k < 400; k++) {
      PetscCall(TSStep(s.ts));
      if (k % often) continue;
      PetscCall(TSRollBack(s.ts));
      PetscCall(TSSetTimeStep(s.ts, 0.7 * s.ts->time_step));
    }
    PetscCall(Gather(s.u, u));
    CHECK_NEAR(Text("a multiplier, with a rollback in %d steps", often), creal(u[2]), 1 + sin(s.ts->ptime), 1e-7);
    PetscCall(SystemClose(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Line)
{
  out[0] = udot[0] - 1.3 + s->p[0] * (u[0] - 1.3 * (t - 1));
}

/* A stage and the solution before it are both zero, and the slope's roundoff is all that there is. */
static PetscErrorCode ThroughZero(void)
{
  PetscFunctionBeginUser;
  FOR_METHODS (method)
    for (int k = 0; k < 10; k++) {
      System  s = {.n = 1, .F = Line, .initial = {-1.3}, .p = {1 + k * k * k}, .end = 1.2};
      Outcome o;

      PetscCall(SystemRun(&s, Text(AT_STEP "%g -ts_imexglm_type %s", k % 2 ? 0.1 : 0.01, method->name), &o));
      CHECK_NEAR(Text("%s on a line through zero", method->name), o.u[0], 0.26, 1e-11);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last digits of the algebraic rows are noise, as after an inner iteration. */
FORMULA(Noisy)
{
  out[0] = udot[0] + u[1] - cos(t) - 2 - sin(t);
  for (int i = 1; i < 6; i++) out[i] = u[i] - u[0] + 1e-12 * sin(1e17 * creal(u[i]));
}

/* Noise that seems to fall with every new matrix, as roundoff may by chance. A Jacobian's evaluations are the complex ones. */
FORMULA(Cycling)
{
  static double noise, next;

  if (cimag(u[0]) != 0) next = 1e-13;
  if (cimag(u[0] + udot[0]) == 0) {
    noise += next;
    next = 3e-13;
  }
  out[0] = 1e-3 * (udot[0] - cos(t)) + u[0] - 2 - sin(t) + noise;
}

/* From a good guess, the residual cannot fall by as much as the user asks. */
static PetscErrorCode ToleranceUnderRoundoff(void)
{
  System  s = {.n = 6, .F = Noisy, .initial = {2, 2, 2, 2, 2, 2}, .end = 2};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(SystemRun(&s, "-ts_dt 1e-3 -snes_rtol 1e-10", &o));
  CHECK_NEAR("a SNES tolerance under roundoff", o.u[0], 2 + sin(2), 1e-6);
  s = (System){.n = 1, .F = Cycling, .initial = {2}, .end = 1};
  PetscCall(SystemRun(&s, "-ts_dt 0.1 -ts_adapt_type none -snes_rtol 1e-14", &o));
  CHECK_NEAR("a residual that cycles above its tolerance", o.u[0], 2 + sin(1), 1e-6);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define POINTS 24

/* A rod whose ends are prescribed, in rows of weight p_0. */
FORMULA(HeldEnds)
{
  Number error[POINTS];

  for (int i = 0; i < POINTS; i++) error[i] = u[i] - 2 - sin(t + i / 4.0);
  for (int i = 1; i < POINTS - 1; i++) out[i] = udot[i] - cos(t + i / 4.0) - 100 * (error[i - 1] - 2 * error[i] + error[i + 1]);
  for (int i = 0; i < POINTS; i += POINTS - 1) out[i] = s->p[0] * error[i];
}

/* A Krylov method with the default tolerance, and a norm in which either those rows or the others are nothing. */
static PetscErrorCode FaintAtFixedStep(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 16; k++) {
    System  s = {.n = POINTS, .F = HeldEnds, .p = {pow(10, 12 - 1.5 * (k - k % 2))}, .end = 5};
    Outcome o;

    for (int i = 0; i < POINTS; i++) s.initial[i] = 2 + sin(i / 4.0);
    PetscCall(SystemRun(&s, Text(AT_STEP "0.05 -ksp_type fgmres -pc_type %s", k % 2 ? "jacobi" : "none"), &o));
    CHECK_NEAR(Text("ends of weight %g", creal(s.p[0])), o.u[12], 2 + sin(8), 1e-8);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The end's value is prescribed, and starts wrong. Its row is small beside its neighbour's, which a loose GMRES solves instead. */
FORMULA(Rod)
{
  out[0] = udot[0] + 1e4 * (u[0] - u[1]) - cos(t);
  out[1] = u[1] - sin(t);
}

static PetscErrorCode InconsistentAndFaint(void)
{
  System  s = {.n = 2, .F = Rod, .initial = {0, 0.25}, .end = 1};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(SystemRun(&s, "-ts_dt 1e-6 -pc_type none -ksp_rtol 1e-2", &o));
  CHECK_NEAR("an inconsistent value in a faint row", o.u[0], sin(1), 1e-8);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rotation, of whose unknowns the program has the second in a unit of 1e-22, so that LU takes the wrong pivot. */
FORMULA(Rotation)
{
  out[0] = udot[0] + 1e-22 * u[1];
  out[1] = udot[1] - 1e22 * u[0];
}

FORMULA(Stiff)
{
  out[0] = udot[0] + 1e3 * u[0] - s->p[0];
}

static PetscErrorCode Gradients(void)
{
  System   s = {.n = 2, .F = Rotation, .end = 1e-11, .dense = PETSC_TRUE, .derivatives = PETSC_TRUE};
  Gradient g;
  Mat      S;

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, AT_STEP "1e-12"));
  PetscCall(SensitivitiesOpen(&s, &S));
  PetscCall(MatSetValue(S, 1, PARAMETERS, 1e22, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(S, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(S, MAT_FINAL_ASSEMBLY));
  PetscCall(TSSolve(s.ts, s.u));
  PetscCall(SensitivitiesRead(S, 0, &g));
  PetscCall(SystemClose(&s));
  CHECK_NEAR("a sensitivity in odd units", creal(g.byU[0]), 1 - 1e-11, 1e-12);
  PetscCall(GradientRun((System){.n = 1, .F = Stiff, .initial = {1}, .p = {1}, .end = 1}, 0, AT_STEP "5e-4", &g));
  CHECK_NEAR("an adjoint that underflows", creal(g.byP[0]), 1e-3, 1e-12);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x' = -p x and y = x, in rows that each have a share of both. */
FORMULA(Mixed)
{
  const Number differential = udot[0] + s->p[0] * u[0], algebraic = u[1] - u[0];

  out[0] = differential + 0.3 * algebraic;
  out[1] = 0.7 * differential + algebraic;
}

/* At a short step the roundoff in the sensitivity of y exceeds its tolerance, and a shorter one only adds to it. */
static PetscErrorCode NoisyTangent(void)
{
  PetscFunctionBeginUser;
  for (int k = 6; k <= 10; k++) {
    System   s = {.n = 2, .F = Mixed, .initial = {1, 1}, .p = {1}, .end = 1, .dense = PETSC_TRUE, .derivatives = PETSC_TRUE};
    Gradient g;
    Mat      S;

    PetscCall(SystemOpen(&s, Text("-ts_dt 1e-%d -ts_atol 1e-8 -ts_rtol 1e-8", k)));
    PetscCall(SensitivitiesOpen(&s, &S));
    PetscCall(TSSolve(s.ts, s.u));
    PetscCall(SensitivitiesRead(S, 1, &g));
    PetscCall(SystemClose(&s));
    CHECK_NEAR(Text("a sensitivity from a step of 1e-%d", k), creal(g.byP[0]), -exp(-1), 1e-7);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a slope of zero, Newton's first step raises the residual by far more than PETSc's default allows, whatever the step. */
FORMULA(Overshot)
{
  const double slope = 30 * cos(t);

  out[0] = udot[0] + udot[0] * udot[0] * udot[0] - (slope + slope * slope * slope);
}

/* Both unknowns are exp(-t/p_0), and a constraint ties them. Then the residual falls only within a tiny part of that step. */
FORMULA(OvershotTogether)
{
  const double x = exp(-t / creal(s->p[0])), slope = -x / creal(s->p[0]);

  for (int i = 0; i < 2; i++) out[i] = udot[i] + udot[i] * udot[i] * udot[i] + (1 + i) * u[2] - (slope + slope * slope * slope);
  out[2] = u[0] + 2 * u[1] - 3 * x;
}

static PetscErrorCode Overshoot(void)
{
  System  s = {.n = 1, .F = Overshot, .end = 1};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(SystemRun(&s, AT_STEP "0.02 -snes_type newtonls -snes_linesearch_type basic", &o));
  CHECK_NEAR("a slope that is overshot", o.u[0], 30 * sin(1), 1e-7);
  s = (System){.n = 3, .F = OvershotTogether, .initial = {1, 1}, .p = {1e-6}, .end = 1e-6, .dense = PETSC_TRUE};
  PetscCall(SystemRun(&s, AT_STEP "2e-8", &o));
  CHECK_NEAR("slopes that are overshot together", o.u[0], exp(-1), 1e-8);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  PetscCall(LongAfterShort());
  PetscCall(InconsistentAndLate());
  PetscCall(SteepSlope());
  PetscCall(RoughF());
  PetscCall(OtherSolvers());
  PetscCall(StalledSearch());
  PetscCall(LooseKrylov());
  PetscCall(RemaindersInRows());
  PetscCall(InconsistentAndSmall());
  PetscCall(InconsistentEnd());
  PetscCall(FrozenMatrix());
  PetscCall(RollBacksAtIndex2());
  PetscCall(ThroughZero());
  PetscCall(ToleranceUnderRoundoff());
  PetscCall(FaintAtFixedStep());
  PetscCall(InconsistentAndFaint());
  PetscCall(Gradients());
  PetscCall(NoisyTangent());
  PetscCall(Overshoot());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    requires: !complex
    output_file: output/empty.out

TEST*/

/* A gradient is as accurate as the tolerance suggests where the solution asks for nothing, and under any options of the solver. */
#include "adjoint.h"

#define TIGHT "-ts_dt 1e-3 -ts_atol 1e-8 -ts_rtol 1e-8 "

/* Both ways, by the first parameter or by the first initial value. */
static PetscErrorCode Expect(const char what[], System s, int unknown, PetscBool byP, const char options[], double exact, double tolerance)
{
  char     own[256];
  Gradient g;

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(own, sizeof(own), TIGHT "%s", options));
  for (int forward = 0; forward < 2; forward++) {
    PetscCall((forward ? SensitivitiesRun : GradientRun)(s, unknown, own, &g));
    CHECK_NEAR(Text("%s, %s, %s", what, forward ? "forward" : "adjoint", options), creal(byP ? g.byP[0] : g.byU[0]), exact, tolerance);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Dose)
{
  out[0] = udot[0] + u[0] - s->p[0] * exp(-pow((t - 1) / 0.2, 2));
}

FORMULA(Damped)
{
  out[0] = udot[0] - u[1];
  out[1] = udot[1] + 4 * csin(u[0]) + 0.1 * u[1];
}

FORMULA(Riccati)
{
  out[0] = s->p[0] - u[0] * u[0];
}

FORMULA(ImplicitRiccati)
{
  out[0] = udot[0] - s->p[0] + u[0] * u[0];
}

FORMULA(Late)
{
  out[0] = udot[0] + u[0] - (t > 0.5 ? s->p[0] : 0);
}

FORMULA(Pendulum)
{
  out[0] = udot[0] - u[2];
  out[1] = udot[1] - u[3];
  out[2] = udot[2] + u[4] * u[0];
  out[3] = udot[3] + u[4] * u[1] + s->p[0];
  out[4] = u[0] * u[2] + u[1] * u[3];
}

/* The same from its angle, by the classical Runge-Kutta method and a complex step. */
static double PendulumByGravity(void)
{
  const Number gravity = 1 + 1e-100 * _Complex_I;
  const double h       = 1e-3;
  Number       a = 1, v = 0;

  for (int i = 0; i < 10000; i++) {
    const Number k1 = -gravity * csin(a), k2 = -gravity * csin(a + h / 2 * v + h * h / 8 * k1),
                 k3 = -gravity * csin(a + h * v + h * h / 2 * k2);

    a += h * v + h * h / 6 * (k1 + 2 * k2);
    v += h / 6 * (k1 + 4 * k2 + k3);
  }
  return cimag(csin(a)) / 1e-100;
}

static PetscErrorCode UnderErrorControl(void)
{
  static const char *const types[] = {"", "-ts_imexglm_type dimsim4", "-ts_imexglm_type bdf3"};
  const double             w = sqrt(4 - 0.0025), dose = 0.1 * sqrt(PETSC_PI) * exp(0.01 - 3) * (erf(14.9) + erf(5.1));
  const System pendulum = {.n = 5, .F = Pendulum, .initial = {sin(1), -cos(1), 0, 0, cos(1)}, .p = {1}, .end = 10, .dense = PETSC_TRUE};
  Gradient     g;

  PetscFunctionBeginUser;
  for (int k = 0; k < COUNT(types); k++) {
    PetscCall(Expect("a dose of zero", (System){.n = 1, .F = Dose, .end = 4}, 0, PETSC_TRUE, types[k], dose, 2e-7));
    PetscCall(Expect("at rest", (System){.n = 2, .F = Damped, .end = 5}, 0, PETSC_FALSE, types[k],
                     exp(-0.25) * (cos(5 * w) + 0.05 / w * sin(5 * w)), 1e-6));
    for (int implicit = 0; implicit < 2; implicit++)
      PetscCall(Expect(
          "a steady state",
          (System){.n = 1, .F = implicit ? ImplicitRiccati : NULL, .G = implicit ? NULL : Riccati, .initial = {2}, .p = {4}, .end = 1}, 0,
          PETSC_TRUE, types[k], (1 - exp(-4)) / 4, 2e-7));
  }
  PetscCall(Expect("a late parameter", (System){.n = 1, .F = Late, .initial = {1}, .end = 1, .idle = PETSC_TRUE}, 0, PETSC_TRUE, "",
                   1 - exp(-0.5), 2e-7));
  PetscCall(Expect("the pendulum", pendulum, 0, PETSC_TRUE, "", PendulumByGravity(), 5e-6));
  /* The first step of all is far too long. */
  PetscCall(GradientRun((System){.n = 1, .G = Riccati, .initial = {2}, .p = {4}, .end = 1}, 0, TIGHT "-ts_dt 1", &g));
  CHECK_NEAR("a steady state in one step", creal(g.byP[0]), (1 - exp(-4)) / 4, 1e-8);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define POINTS 40

static Number Diffusion(const Number u[], int i)
{
  return 0.1 * ((i ? u[i - 1] : 0) - 2 * u[i] + (i < POINTS - 1 ? u[i + 1] : 0)) * (POINTS + 1) * (POINTS + 1);
}

/* The second parameter is only a factor of the whole. */
FORMULA(Heat)
{
  for (int i = 0; i < POINTS; i++) out[i] = creal(s->p[1]) * (udot[i] - Diffusion(u, i) - s->p[0] * u[i] * (1 - u[i]));
}

/* By the classical Runge-Kutta method and a complex step. */
static double HeatByGrowth(System s)
{
  Number u[POINTS], stage[POINTS], sum[POINTS], minus[POINTS], zero[POINTS] = {0};

  s.p[0] += 1e-100 * _Complex_I;
  for (int i = 0; i < POINTS; i++) stage[i] = sum[i] = u[i] = s.initial[i];
  for (int k = 0; k < 4000; k++) {
    Heat(&s, 0, stage, zero, minus);
    for (int i = 0; i < POINTS; i++) {
      sum[i] -= 1e-3 * (k % 4 == 0 || k % 4 == 3 ? 1 : 2) / 6 * minus[i];
      if (k % 4 == 3) stage[i] = u[i] = sum[i];
      else stage[i] = u[i] - 1e-3 * (k % 4 == 2 ? 1 : 0.5) * minus[i];
    }
  }
  return cimag(u[20]) / 1e-100;
}

static PetscErrorCode UnderAnySolver(void)
{
  static const char *const solvers[] = {"-snes_ksp_ew -pc_type jacobi", "-pc_type jacobi -ksp_rtol 1e-10 -ksp_atol 1e-6",
                                        "-pc_type bjacobi -ksp_pc_side right -ksp_rtol 0.1 -ksp_initial_guess_nonzero",
                                        "-pc_type jacobi -ksp_type preonly -snes_max_it 500 -ts_adapt_dt_max 0.004",
                                        "-snes_type newtonls -ksp_diagonal_scale"};
  System                   s         = {.n = POINTS, .F = Heat, .p = {2, 1}, .end = 1, .derivatives = PETSC_TRUE};
  Gradient                 g;
  double                   exact;
  SNES                     snes;
  KSP                      ksp;

  PetscFunctionBeginUser;
  for (int i = 0; i < POINTS; i++) s.initial[i] = sin(PETSC_PI * (i + 1) / (POINTS + 1));
  exact = HeatByGrowth(s);
  for (int k = 0; k < COUNT(solvers); k++) PetscCall(Expect("heat", s, 20, PETSC_TRUE, solvers[k], exact, 5e-7));
  s.p[1] = 0.025;
  PetscCall(Expect("scaled heat", s, 20, PETSC_TRUE, "-ksp_diagonal_scale", exact, 5e-7));
  PetscCall(Expect("scaled heat", s, 20, PETSC_TRUE, "-ksp_diagonal_scale -pc_type jacobi " AT_STEP "0.01", exact, 5e-7));

  PetscCall(SystemOpen(&s, IN_MEMORY AT_STEP "0.1 -pc_type none"));
  PetscCall(TSSolve(s.ts, s.u));
  PetscCall(TSGetSNES(s.ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 2));
  PetscCall(GradientOpen(&s, 20, &g));
  CHECK_REFUSED(TSAdjointSolve(s.ts), "-ksp_max_it");
  PetscCall(GradientClose(&s, &g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last stage of a DIMSIM has the matrix of the next step's first, and newtonls has factorised others in between. */
FORMULA(Swinging)
{
  out[0] = udot[0] + 1e4 * pow(10, 3 * sin(2 * t)) * (u[0] - s->p[0] * sin(t)) - s->p[0] * cos(t);
}

#define LINKS 22

static double Unit(const System *s, int i)
{
  return pow(10, 12 * sin(creal(s->p[1]) * (i + 1)));
}

/* Sound, driven so that p sin(t + i) solves it. The second parameter picks the units, and whether it is damped. */
FORMULA(Chain)
{
  const double viscosity    = 100 * fmod(creal(s->p[1]), 2);
  Number       x[LINKS + 2] = {0};

  for (int i = 0; i < LINKS; i++) x[i + 1] = Unit(s, i) * u[i] - s->p[0] * sin(t + i);
  for (int i = 0; i < LINKS; i++)
    out[i] = udot[i] + (3 * (x[i + 2] - x[i]) - viscosity * (x[i] - 2 * x[i + 1] + x[i + 2]) - s->p[0] * cos(t + i)) / Unit(s, i);
}

/* A factorisation serves each row in its own units, and its pivots depend on them. */
static PetscErrorCode UnderFactorisations(void)
{
  PetscFunctionBeginUser;
  PetscCall(Expect("a swinging rate", (System){.n = 1, .F = Swinging, .p = {1}, .end = 2, .dense = PETSC_TRUE}, 0, PETSC_TRUE,
                   "-ts_imexglm_type dimsim5 -snes_type newtonls -ksp_type preonly " AT_STEP "0.1", sin(2), 1e-7));
  for (int k = 1; k <= 40; k++) {
    System   s = {.n = LINKS, .F = Chain, .p = {1, k}, .end = 1, .dense = PETSC_TRUE};
    Gradient g;
    double   along;

    for (int i = 0; i < LINKS; i++) s.initial[i] = sin(i) / Unit(&s, i);
    PetscCall(GradientRun(s, 0, AT_STEP "0.02", &g));
    along = creal(g.byP[0]);
    for (int i = 0; i < LINKS; i++) along += creal(g.byU[i]) * s.initial[i];
    CHECK_NEAR(Text("sound in units %d", k), along * Unit(&s, 0), sin(1), 1e-8);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Wave)
{
  for (int i = 0; i < POINTS; i++) {
    out[i]          = udot[i] - u[POINTS + i];
    out[POINTS + i] = udot[POINTS + i] - 100 * (u[(i + 1) % POINTS] - 2 * u[i] + u[(i + POINTS - 1) % POINTS]);
  }
}

static char warning[512];

static PetscErrorCode Overhear(FILE *file, const char format[], va_list arguments)
{
  if (file != PETSC_STDERR) return PetscVFPrintfDefault(file, format, arguments);
  (void)vsnprintf(warning, sizeof(warning), format, arguments);
  return PETSC_SUCCESS;
}

/* The short waves of a string at rest are more than a scout follows, and a Jacobian that comes late it cannot know. */
static PetscErrorCode Warnings(void)
{
  System      s = {.n = 1, .F = Dose, .end = 4};
  Gradient    g;
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscVFPrintf = Overhear;
  PetscCall(GradientRun((System){.n = 2 * POINTS, .F = Wave, .end = 1}, 20, "-ts_atol 1e-4 -ts_rtol 1e-7", &g));
  CHECK(rank || strstr(warning, "-ts_adapt_dt_max"), "a string at rest: '%s'", warning);
  PetscCall(SystemOpen(&s, IN_MEMORY));
  PetscCall(TSSolve(s.ts, s.u));
  PetscCall(SystemSetDerivatives(&s));
  PetscCall(GradientOpen(&s, 0, &g));
  PetscCall(GradientGoBack(&s, 0, &g));
  PetscCall(GradientClose(&s, &g));
  CHECK(rank || strstr(warning, "did not see the derivative by the parameters"), "a late Jacobian: '%s'", warning);
  PetscVFPrintf = PetscVFPrintfDefault;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  PetscCall(UnderErrorControl());
  PetscCall(UnderAnySolver());
  PetscCall(UnderFactorisations());
  PetscCall(Warnings());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    requires: !complex
    output_file: output/empty.out

TEST*/

/* Equations that are not M u' = g with a tidy M: rows in any order, nonlinear in u', of index 2, or with a range to stay in. */
#include "system.h"

static PetscErrorCode Run(System s, const char options[], Outcome *o)
{
  s.dense = PETSC_TRUE;
  return SystemRun(&s, Text("-ts_dt 1e-3 %s", options), o);
}

static const char *Tolerance(int decade)
{
  return Text("-ts_atol 1e-%d -ts_rtol 1e-%d", decade, decade);
}

/* p[0] rotates the rows. */
FORMULA(ThreeRows)
{
  const Number rows[] = {u[2] - u[1], udot[1] + u[1] / 100, udot[0] - 20 * cos(20 * t)};

  for (int i = 0; i < 3; i++) out[i] = rows[(i + (int)creal(s->p[0])) % 3];
}

FORMULA(Cubic)
{
  out[0] = udot[0] + udot[0] * udot[0] * udot[0] + u[0] * u[0] - (cos(t) + pow(cos(t), 3) + pow(2 + sin(t), 2));
}

/* The mass falls by twelve decades. */
FORMULA(Vanishing)
{
  out[0] = pow(10, 6 - 1.2 * t) * (udot[0] - cos(t)) + u[0] - 2 - sin(t);
}

/* M is singular without a zero row or column. The difference of the unknowns is algebraic, and starts inconsistent. */
FORMULA(Hidden)
{
  const Number sum = udot[0] + udot[1] + u[0] + u[1];

  out[0] = sum + (u[0] - u[1] - cos(t));
  out[1] = sum - 2 * (u[0] - u[1] - cos(t));
}

static PetscErrorCode Small(void)
{
  Outcome o;

  PetscFunctionBeginUser;
  for (int k = 0; k < 3; k++) {
    PetscCall(Run((System){.n = 3, .F = ThreeRows, .initial = {0, 1, 1}, .end = 10, .p = {k}}, "", &o));
    CHECK_NEAR("three rows", o.u[0], sin(200), 1e-4);
  }
  PetscCall(Run((System){.n = 1, .F = Cubic, .initial = {2}, .end = 10}, "", &o));
  CHECK_NEAR("a cubic slope", o.u[0], 2 + sin(10), 1e-5);
  PetscCall(Run((System){.n = 1, .F = Vanishing, .initial = {2}, .end = 10}, "", &o));
  CHECK_NEAR("a vanishing mass", o.u[0], 2 + sin(10), 1e-9);
  PetscCall(Run((System){.n = 2, .F = Hidden, .initial = {1, 1}, .end = 2}, "", &o));
  CHECK_NEAR("a hidden constraint", o.u[0], exp(-2) + cos(2) / 2, 1e-6);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define CELLS 20

static Number Temperature(Number H)
{
  return creal(H) < 0 ? H : (creal(H) < 10 ? 0 : H - 10);
}

FORMULA(Melting)
{
  for (int i = 0; i < CELLS; i++)
    out[i] =
        udot[i] - ((i ? Temperature(u[i - 1]) : 5) - 2 * Temperature(u[i]) + Temperature(u[PetscMin(i + 1, CELLS - 1)])) * CELLS * CELLS;
}

/* The reference is Euler's method at a step far under its limit. */
static PetscErrorCode Melt(void)
{
  System  s = {.n = CELLS, .F = Melting, .end = 0.6};
  Number  H[CELLS], rest[CELLS] = {0}, F[CELLS];
  Outcome o;

  PetscFunctionBeginUser;
  for (int i = 0; i < CELLS; i++) H[i] = s.initial[i] = -1;
  PetscCall(Run(s, AT_STEP "0.003", &o));
  for (int step = 0; step < 60000; step++) {
    Melting(&s, 0, H, rest, F);
    for (int i = 0; i < CELLS; i++) H[i] -= 1e-5 * F[i];
  }
  for (int i = 0; i < CELLS; i++) CHECK_NEAR("the enthalpy", o.u[i], creal(H[i]), 0.2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Pendulum)
{
  const Number rows[] = {udot[0] - u[2], udot[1] - u[3], udot[2] + u[4] * u[0], udot[3] + u[4] * u[1] + 9.81, u[0] * u[2] + u[1] * u[3]};

  for (int i = 0; i < 5; i++) out[i] = rows[(i + (int)creal(s->p[0])) % 5];
}

FORMULA(Angle)
{
  out[0] = u[1];
  out[1] = -9.81 * csin(u[0]);
}

static PetscErrorCode Swing(void)
{
  System  angle = {.n = 2, .G = Angle, .initial = {PETSC_PI / 2}, .end = 3};
  Outcome exact, o;

  PetscFunctionBeginUser;
  PetscCall(SystemRun(&angle, "-ts_type rk -ts_rk_type 5dp " AT_STEP "1e-3", &exact));
  for (int k = 0; k < 5; k++) {
    double last = 1;

    for (int decade = 4; decade <= 9; decade += decade < 8 ? 2 : 1) {
      double error;

      PetscCall(Run((System){.n = 5, .F = Pendulum, .initial = {1}, .end = 3, .p = {k}}, Tolerance(decade), &o));
      error = hypot(o.u[0] - sin(exact.u[0]), o.u[1] + cos(exact.u[0]));
      CHECK(error < fmin(last, 100 * pow(10, -decade)), "a pendulum at 1e-%d, rotated by %d: error %g after %g", decade, k, error, last);
      CHECK(o.iterations < 3000, "a pendulum at 1e-%d takes %d iterations", decade, (int)o.iterations);
      last = error;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Capacitor)
{
  out[0] = udot[0] + u[1];
  out[1] = u[0] - u[2];
  out[2] = u[2] - fmax(0, t - 1);
}

FORMULA(VanDerPol)
{
  out[0] = udot[0] - u[1];
  out[1] = udot[1] - 1000 * (1 - u[0] * u[0]) * u[1] + u[0];
}

/* Van der Pol's value is from the Test Set for IVP Solvers. */
static PetscErrorCode Tight(void)
{
  Outcome o;

  PetscFunctionBeginUser;
  for (int decade = 8; decade <= 9; decade++) {
    PetscCall(Run((System){.n = 3, .F = Capacitor, .end = 2}, Tolerance(decade), &o));
    CHECK_NEAR("a charge", o.u[0], 1, 1e-12);
    CHECK_NEAR("a current", o.u[1], -1, 1e-12);
  }
  PetscCall(Run((System){.n = 2, .F = VanDerPol, .initial = {2}, .end = 2000}, Tolerance(9), &o));
  CHECK_NEAR("van der Pol", o.u[0], 1.706167732170469, 7e-8);
  CHECK(o.iterations < 4000, "van der Pol takes %d iterations", (int)o.iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Fractions)
{
  out[0] = udot[0] + u[0];
  out[1] = udot[1] - u[0];
}

static PetscErrorCode InRange(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, PetscBool *inside)
{
  const PetscScalar *u;
  PetscInt           n;

  PetscFunctionBeginUser;
  *inside = PETSC_TRUE;
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(VecGetArrayRead(U, &u));
  for (PetscInt i = 0; i < n; i++) *inside = (PetscBool)(*inside && PetscRealPart(u[i]) >= 0 && PetscRealPart(u[i]) <= 1);
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Strict(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *s)
{
  PetscBool inside;

  PetscFunctionBeginUser;
  PetscCall(InRange(ts, t, U, &inside));
  CHECK(inside, "a fraction has left [0, 1] at time %g", (double)t);
  PetscFunctionReturn(SystemF(ts, t, U, Udot, F, s));
}

/* With a domain, which each rank judges for itself, the run may go on until the method's own errors would leave it. */
static PetscErrorCode Range(const char options[], PetscBool domain)
{
  System  s = {.n = 2, .F = Fractions, .initial = {1, 0}, .end = domain ? 25 : 5, .dense = PETSC_TRUE};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, Text("-ts_dt 1e-3 %s", options)));
  PetscCall(TSSetIFunction(s.ts, NULL, Strict, &s));
  if (domain) PetscCall(TSSetFunctionDomainError(s.ts, InRange));
  PetscCall(SystemFinish(&s, &o));
  CHECK_NEAR(Text("fractions, %s", options), o.u[0], exp(-s.end), 1e-5);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u = 2 + sin(t), with a mass of 2. */
FORMULA(Heavy)
{
  out[0] = 2 * udot[0] + u[0] - 2 - sin(t) - 2 * cos(t);
}

/* The same u, and a multiplier 1 + sin(t) of index 2 beside a stiff term. */
FORMULA(Held)
{
  out[0] = 2 * udot[0] + u[1] - 2 * cos(t) - 1 - sin(t);
  out[1] = u[0] - 2 - sin(t);
  out[2] = udot[2] - cos(t) + 1e4 * (u[2] - u[0]);
}

static PetscErrorCode Governed(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *s)
{
  Number udot[SYSTEM_MAX];

  PetscFunctionBeginUser;
  PetscCall(Gather(Udot, udot));
  CHECK(cabs(udot[0]) < 3, "a slope of %g at time %g, where the solution's is at most 1", creal(udot[0]), (double)t);
  PetscFunctionReturn(SystemF(ts, t, U, Udot, F, s));
}

/* A first guess may have twice the slope, and the SNES's differences add 0.05 at this first step. Ours for M and the index go no further. */
static PetscErrorCode Slopes(const char differences[])
{
  const System systems[] = {{.n = 1, .F = Heavy, .initial = {2}, .end = 1}, {.n = 3, .F = Held, .initial = {2, 1, 2}, .end = 1}};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < COUNT(systems); k++) {
    System  s = systems[k];
    Outcome o;

    s.dense = PETSC_TRUE;
    PetscCall(SystemOpen(&s, Text("-ts_dt 1e-6 %s", differences)));
    PetscCall(TSSetIFunction(s.ts, NULL, Governed, &s));
    PetscCall(SystemFinish(&s, &o));
    CHECK_NEAR(differences, o.u[0], 2 + sin(1), 1e-5);
    if (k) CHECK_NEAR("a multiplier", o.u[1], 1 + sin(1), 1e-4);
    CHECK(o.iterations < 300, "%s takes %d iterations", differences, (int)o.iterations);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The slope is added to a term that is 1e8 times its size, so its differences are noisy. The calls are counted. */
FORMULA(Tethered)
{
  for (int i = 0; i < s->n; i++) out[i] = udot[i] + 1e8 * u[i] - 1e8 * (2 + sin(t + i)) - cos(t + i);
  ++*(int *)s->data;
}

/* To take that noise for a mass matrix would double the calls. */
static PetscErrorCode NoisyIdentity(void)
{
  int     calls = 0;
  System  s     = {.n = 8, .F = Tethered, .end = 1, .data = &calls};
  Outcome o;

  PetscFunctionBeginUser;
  for (int i = 0; i < s.n; i++) s.initial[i] = 2 + sin(i);
  PetscCall(Run(s, "-snes_fd", &o));
  CHECK_NEAR("a tethered unknown", o.u[0], 2 + sin(1), 1e-12);
  CHECK(calls < 6 * o.iterations, "%d calls of F for %d iterations", calls, (int)o.iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row whose mass is lost in the roundoff of the first differences, and with p_0 = 0 one that has none. u = 2 + sin(t). */
FORMULA(Buried)
{
  out[0] = s->p[0] * udot[0] + 1e12 * u[0] - 1e12 * (2 + sin(t));
}

FORMULA(Push)
{
  out[0] = cos(t);
}

static PetscErrorCode BuriedMass(const char differences[])
{
  System  s = {.n = 1, .F = Buried, .G = Push, .initial = {2}, .end = 1, .p = {1}};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(Run(s, Text("-ts_imexglm_rhs_form residual -ts_dt 0.1 %s", differences), &o));
  CHECK_NEAR("a buried mass", o.u[0], 2 + sin(1), 1e-12);
  s.p[0] = 0;
  PetscCall(SystemOpen(&s, Text("-ts_imexglm_rhs_form residual -ts_dt 0.1 %s", differences)));
  CHECK_REFUSED(TSSolve(s.ts, s.u), "an algebraic row");
  PetscCall(SystemClose(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  const char *const options[] = {"", "-ts_adapt_type none -ts_dt 0.01", "-ts_imexglm_type dimsim4", "-snes_type newtonls",
                                 "-snes_type ksponly"};

  PetscFunctionBeginUser;
  PetscCall(Small());
  PetscCall(Melt());
  PetscCall(Swing());
  PetscCall(Tight());
  for (PetscInt k = 0; k < COUNT(options); k++) PetscCall(Range(options[k], PETSC_FALSE));
  PetscCall(Slopes("-snes_fd"));
  PetscCall(Slopes("-snes_mf_operator"));
  PetscCall(NoisyIdentity());
  PetscCall(BuriedMass("-snes_fd"));
  PetscCall(BuriedMass("-snes_mf_operator"));
  /* A debug PETSc insists that the ranks agree on the domain. */
  if (!PetscDefined(USE_DEBUG)) PetscCall(Range("", PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: output/empty.out

TEST*/

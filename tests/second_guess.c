/* The default's second guess of f: it pays where f limits the step, is skipped where it cannot, and heeds neither units nor ranks. */
#include "system.h"

#define POINTS 48

static PetscInt evaluations;

FORMULA(Diffusion)
{
  for (int i = 0; i < s->n; i++) {
    const Number *v = u + i / POINTS * POINTS;

    out[i] = udot[i] - s->p[0] * (v[(i + 1) % POINTS] - 2 * u[i] + v[(i + POINTS - 1) % POINTS]) * POINTS * POINTS;
  }
}

/* Third-order upwinding. A second field only decays. */
FORMULA(Wind)
{
  for (int i = 0; i < POINTS; i++)
    out[i] = -(u[(i + POINTS - 2) % POINTS] - 6 * u[(i + POINTS - 1) % POINTS] + 3 * u[i] + 2 * u[(i + 1) % POINTS]) * POINTS / 6;
  for (int i = POINTS; i < s->n; i++) out[i] = -u[i] / 10;
}

static System Wave(int fields, double unit)
{
  System s = {.n = fields * POINTS, .F = Diffusion, .G = Wind, .p = {1e-4}, .end = 10};

  for (int i = 0; i < s.n; i++) s.initial[i] = (i < POINTS ? 1 : unit) * (1 + sin(2 * PETSC_PI * i / POINTS));
  return s;
}

/* Extrapolation alone is stable to a Courant number of 0.45 at order 4, and so takes about 1000 steps. */
static PetscErrorCode Advection(void)
{
  const double angle = 2 * PETSC_PI / POINTS;
  const Number z     = cexp(angle * _Complex_I),
               rate  = -(1 / (z * z) - 6 / z + 3 + 2 * z) * POINTS / 6 + 1e-4 * (z - 2 + 1 / z) * POINTS * POINTS;
  System  s          = Wave(1, 1);
  Outcome o;
  double  mean = 0;

  PetscFunctionBeginUser;
  PetscCall(SystemRun(&s, "-ts_atol 1e-4 -ts_rtol 1e-4", &o));
  for (int i = 0; i < POINTS; i++) {
    CHECK_NEAR("a wave", o.u[i], 1 + cimag(cexp(rate * 10 + angle * i * _Complex_I)), 2e-3);
    mean += o.u[i] / POINTS;
  }
  CHECK_NEAR("its mean", mean, 1, 1e-11);
  CHECK(o.iterations < 600, "ten crossings of %d cells take %d solves", POINTS, (int)o.iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The unit is a power of 2, so that nothing at all should change, but for a Krylov method's norm. */
static PetscErrorCode AnyUnits(void)
{
  Outcome o[2];

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    System s = Wave(2, k ? 0x1p40 : 1);
    Number atol[2 * POINTS];

    s.end = 2;
    for (int i = 0; i < s.n; i++) atol[i] = 1e-4 * (k && i >= POINTS ? 0x1p40 : 1);
    PetscCall(SystemOpen(&s, "-ksp_type preonly"));
    PetscCall(SystemSetScales(&s, atol, 1e-4));
    PetscCall(SystemFinish(&s, &o[k]));
  }
  CHECK(o[0].steps == o[1].steps, "%d steps in one unit, and %d in another", (int)o[0].steps, (int)o[1].steps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Five times it is not finite at the prediction, which is its first call at a new time. */
FORMULA(FickleWind)
{
  static double last;

  Wind(s, t, u, udot, out);
  if (t > evaluations + 1 && t != last && evaluations < 5) {
    out[3] = NAN;
    evaluations++;
  }
  last = t;
}

static PetscErrorCode NotFinite(void)
{
  System  s = Wave(1, 1);
  Outcome o;
  double  mean = 0;

  PetscFunctionBeginUser;
  s.G         = FickleWind;
  evaluations = 0;
  PetscCall(SystemRun(&s, "-ts_atol 1e-4 -ts_rtol 1e-4", &o));
  for (int i = 0; i < POINTS; i++) mean += o.u[i] / POINTS;
  CHECK(evaluations == 5, "f failed %d times", (int)evaluations);
  CHECK_NEAR("the mean after such steps", mean, 1, 1e-11);
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Decay)
{
  out[0] = udot[0] + u[0];
}

FORMULA(Forcing)
{
  evaluations++;
  out[0] = cos(t) + sin(t);
}

static PetscErrorCode Skipped(void)
{
  System  s = {.n = 1, .F = Decay, .G = Forcing, .end = 100};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(SystemRun(&s, "-ts_dt 1e-3", &o));
  CHECK_NEAR("a forced decay", o.u[0], sin(100), 1e-5);
  CHECK(evaluations < 1.2 * (double)o.steps, "an f of t alone is evaluated %d times in %d steps", (int)evaluations, (int)o.steps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As if the last rank solved with a mass matrix in it. */
static PetscErrorCode DearWind(TS ts, PetscReal t, Vec U, Vec G, void *s)
{
  PetscInt end;

  PetscFunctionBeginUser;
  evaluations++;
  PetscCall(VecGetOwnershipRange(U, NULL, &end));
  if (end == POINTS) PetscCall(PetscLogFlops(2000 * POINTS));
  PetscFunctionReturn(SystemG(ts, t, U, G, s));
}

static PetscErrorCode Dear(void)
{
  System  s = Wave(1, 1);
  Outcome o;

  PetscFunctionBeginUser;
  evaluations = 0;
  PetscCall(SystemOpen(&s, "-ts_atol 1e-7 -ts_rtol 1e-7"));
  PetscCall(TSSetRHSFunction(s.ts, NULL, DearWind, &s));
  PetscCall(SystemFinish(&s, &o));
  CHECK(evaluations < 1.2 * (double)o.steps, "a dear f is evaluated %d times in %d steps", (int)evaluations, (int)o.steps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  PetscCall(Advection());
  PetscCall(AnyUnits());
  PetscCall(Skipped());
  PetscCall(Dear());
  PetscCall(NotFinite());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: output/empty.out

TEST*/

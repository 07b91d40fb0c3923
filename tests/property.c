/*
  Random problems with known solutions, solved in random ways: each run must end near the solution, at a cost like that of the
  same problem in plain units. -cases N and -seed S run longer or elsewhere; a failure names the seed that repeats it.
*/
#include "system.h"

#define MOST 5

typedef enum { NOTHING, OUTPUTS, IDLE_HOOK, KICKS, EVENT, ROLLBACKS, CHECKPOINT, INTERRUPTIONS } Interruption;

typedef struct {
  double       scale[MOST], phase[MOST], frequency[MOST], decades[MOST], swing[MOST], coupling, cubic, mass, clock, tolerance;
  double       offset; /* the kicks move the solution by this */
  int          algebraic, residual, steps;
  Interruption interruption;
  char         options[256];
} Draw;

static uint64_t state;

static double Uniform(double low, double high)
{
  state = state * 6364136223846793005U + 1442695040888963407U;
  return low + (high - low) * (double)(state >> 11) / 9007199254740992.0;
}

static int Below(int n)
{
  return (int)Uniform(0, n);
}

static double Exact(const Draw *d, int i, double tau, int derivative)
{
  const double angle = d->frequency[i] * tau + d->phase[i];

  return derivative ? d->frequency[i] * cos(angle) : 2 + sin(angle) + d->offset;
}

static Number MassTimes(const System *s, const Number v[], int i)
{
  const Draw *d = (const Draw *)s->data;

  return i == d->algebraic ? 0 : (1 + d->mass) * v[i] + ((i + 1) % s->n == d->algebraic ? 0 : 0.4 * d->mass * v[(i + 1) % s->n]);
}

/* In plain units, with e the error: M e' = -rate(t) (e + cubic e^3) + coupling e_next, the last term being explicit. */
FORMULA(Implicit)
{
  const Draw  *d   = (const Draw *)s->data;
  const double tau = (t - s->t0) / d->clock;
  Number       slope[MOST];

  for (int i = 0; i < s->n; i++) slope[i] = udot[i] * d->clock / d->scale[i];
  for (int i = 0; i < s->n; i++) {
    const Number v = u[i] / d->scale[i], x = Exact(d, i, tau, 0);

    out[i] = (MassTimes(s, slope, i) + pow(10, d->decades[i] + d->swing[i] * sin(2 * tau)) * (v - x + d->cubic * (v * v * v - x * x * x))) *
             d->scale[i] / d->clock;
  }
}

FORMULA(Explicit)
{
  const Draw  *d   = (const Draw *)s->data;
  const double tau = (t - s->t0) / d->clock;
  Number       slope[MOST];

  for (int i = 0; i < s->n; i++)
    slope[i] = Exact(d, i, tau, 1) + d->coupling * (u[(i + 1) % s->n] / d->scale[(i + 1) % s->n] - Exact(d, (i + 1) % s->n, tau, 0));
  for (int i = 0; i < s->n; i++)
    out[i] = (i == d->algebraic ? 0 : (d->residual ? MassTimes(s, slope, i) : slope[i])) * d->scale[i] / d->clock;
}

static PetscErrorCode Idle(PETSC_UNUSED TS ts)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode Halfway(TS ts, PetscReal t, PETSC_UNUSED Vec U, GLMEventValue value[], PETSC_UNUSED void *context)
{
  System *s;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &s));
  value[0] = (t - s->t0) / ((Draw *)s->data)->clock - 1.2345;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(System *s, const char more[])
{
  const Draw *d = (const Draw *)s->data;
  Number      atol[MOST];

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(s, Text("-ts_dt %.17g -ts_error_if_step_fails 0 -ts_adapt_dt_max 1e300 -ts_event_tol 1e-5 -ts_event_dt_min %g %s %s",
                               d->clock * (d->steps ? 3.0 / d->steps : 1e-2), 1e-6 * d->clock, d->options, more)));
  for (int i = 0; i < s->n; i++) atol[i] = d->tolerance * d->scale[i];
  PetscCall(SystemSetScales(s, atol, d->tolerance));
  if (d->interruption == IDLE_HOOK) PetscCall(TSSetPostStep(s->ts, Idle));
  if (d->interruption == EVENT) PetscCall(TSSetEventHandler(s->ts, 1, (PetscInt[]){0}, (PetscBool[]){PETSC_FALSE}, Halfway, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Interrupt(System *s)
{
  Draw     *d = (Draw *)s->data;
  Number    u[MOST];
  PetscReal h;

  PetscFunctionBeginUser;
  if (d->interruption == KICKS) {
    PetscCall(Gather(s->u, u));
    for (int i = 0; i < s->n; i++) u[i] += 0.25 * d->scale[i];
    d->offset += 0.25;
    PetscCall(Scatter(u, s->u));
  } else if (d->interruption == ROLLBACKS) {
    PetscCall(TSGetTimeStep(s->ts, &h));
    PetscCall(TSSetMaxTime(s->ts, s->end));
    PetscCall(TSStep(s->ts));
    PetscCall(TSRollBack(s->ts));
    PetscCall(TSSetTimeStep(s->ts, h));
  } else if (d->interruption == CHECKPOINT) {
    PetscCall(TSIMEXGLMWriteCheckpoint(s->ts, "property.h5"));
    PetscCall(SystemClose(s));
    PetscCall(Open(s, ""));
    PetscCall(TSIMEXGLMReadCheckpoint(s->ts, "property.h5"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(System s, Draw d, Outcome *o, double *error)
{
  const int pieces = d.interruption == NOTHING ? 1 : (d.interruption == OUTPUTS ? 7 : 3);

  PetscFunctionBeginUser;
  s.data = &d;
  s.end  = s.t0 + 3 * d.clock;
  *o     = (Outcome){0};
  *error = 0;
  for (int i = 0; i < s.n; i++) s.initial[i] = d.scale[i] * Exact(&d, i, 0, 0);
  PetscCall(Open(&s, ""));
  for (int k = 1; k <= pieces && o->reason >= 0; k++) {
    const double end = s.t0 + 3 * d.clock * k / pieces;

    if (k > 1) PetscCall(Interrupt(&s));
    PetscCall(SystemSolveTo(&s, end, o));
    for (int i = 0; i < s.n; i++) *error = fmax(*error, fabs(o->u[i] / d.scale[i] - Exact(&d, i, (end - s.t0) / d.clock, 0)));
  }
  PetscCall(SystemClose(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void DrawCase(System *s, Draw *d)
{
  static const char *const solvers[] = {"",
                                        "",
                                        "",
                                        "-ksp_type preonly",
                                        "-pc_type jacobi",
                                        "-snes_type ksponly",
                                        "-snes_lag_jacobian 1",
                                        "-ts_imexglm_solver_policy 0",
                                        "-ts_adapt_type dsp",
                                        "-ts_adapt_wnormtype infinity"};
  const Method *const      method    = Below(2) ? NULL : &methods[2 + Below(5)];
  const char *const        solver    = solvers[Below(COUNT(solvers))];

  *s              = (System){.n = 2 + Below(MOST - 1), .F = Implicit, .G = Explicit};
  *d              = (Draw){.coupling  = Uniform(-1, 1),
                           .cubic     = Below(2) * Uniform(0, 0.3),
                           .mass      = Below(3) ? 0 : Uniform(0.1, 3),
                           .algebraic = Below(4) ? -1 : Below((int)s->n)};
  d->residual     = Below(2);
  d->steps        = Below(3) ? 0 : 210;
  d->tolerance    = pow(10, Uniform(-8, -3));
  d->interruption = (Interruption)Below(PetscDefined(HAVE_HDF5) ? INTERRUPTIONS : CHECKPOINT);
  d->clock        = 1;
  if (strstr(solver, "ksponly")) d->cubic = 0;
  for (int i = 0; i < s->n; i++) {
    d->scale[i]     = 1;
    d->phase[i]     = Uniform(0, 6);
    d->frequency[i] = Uniform(0.2, 3);
    d->decades[i]   = Uniform(0, 6);
    d->swing[i]     = Below(2) * Uniform(0, 3);
  }
  (void)snprintf(d->options, sizeof(d->options), "-ts_imexglm_type %s -ts_imexglm_rhs_form %s %s %s",
                 method ? method->name : (Below(4) ? "auto" : "bdf4"), d->residual ? "residual" : "slope", solver,
                 d->steps ? "-ts_adapt_type none" : "");
}

static PetscErrorCode Try(PetscInt seed, PetscInt *failures)
{
  System  s;
  Draw    d;
  Outcome o[2];
  double  error[2], allowed;

  PetscFunctionBeginUser;
  state = 0x9e3779b97f4a7c15U * (uint64_t)(seed + 1);
  state ^= state >> 29;
  DrawCase(&s, &d);
  PetscCall(Run(s, d, &o[0], &error[0]));
  /* PETSc's own absolute tolerances, which are all that is left without the policy, assume values near 1; and a Krylov
     method sees only what is large in its norm. */
  for (int i = 0; i < s.n && !strstr(d.options, "policy"); i++)
    d.scale[i] = pow(10, Uniform(-1, 1) * (strstr(d.options, "pc_type jacobi") ? 3 : 20));
  s.nested = (PetscBool)(Below(2) && strstr(d.options, "pc_type jacobi") && d.interruption != CHECKPOINT);
  d.clock  = pow(10, Uniform(-6, 6));
  s.t0     = Below(2) * d.clock * pow(10, Uniform(0, 5));
  PetscCall(Run(s, d, &o[1], &error[1]));
  allowed = d.steps ? 2e-3 : 300 * d.tolerance;
  if (o[0].reason > 0 && o[1].reason > 0 && fmax(error[0], error[1]) < allowed && o[1].iterations < 3 * o[0].iterations + 300)
    PetscFunctionReturn(PETSC_SUCCESS);
  ++*failures;
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD,
                  "-seed %d: %s, interruption %d, mass %.1f, algebraic %d; reasons %d %d, errors %.1e %.1e of %.1e, iterations %d %d\n",
                  (int)seed, d.options, (int)d.interruption, d.mass, d.algebraic, (int)o[0].reason, (int)o[1].reason, error[0], error[1],
                  allowed, (int)o[0].iterations, (int)o[1].iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscInt cases = 60, seed = 0, failures = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cases", &cases, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &seed, NULL));
  for (PetscInt k = 0; k < cases; k++) PetscCall(Try(seed + k, &failures));
  CHECK(!failures, "%d of %d cases failed", (int)failures, (int)cases);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: output/empty.out

TEST*/

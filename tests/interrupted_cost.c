/* Programs that keep disturbing the stepper cost at most 1.3 times ARKIMEX 4's iterations at its error. */
#include "system.h"

#define POINTS 60

FORMULA(Diffusion)
{
  for (int i = 0; i < POINTS; i++)
    out[i] = udot[i] - s->p[0] * (u[i ? i - 1 : 1] - 2 * u[i] + u[i < POINTS - 1 ? i + 1 : i - 1]) * POINTS * POINTS;
}

FORMULA(Growth)
{
  for (int i = 0; i < s->n; i++) out[i] = 10 * u[i] * (1 - u[i]);
}

FORMULA(Steepening)
{
  for (int i = 0; i < POINTS; i++) out[i] = i && i < POINTS - 1 ? -(u[i + 1] * u[i + 1] - u[i - 1] * u[i - 1]) * POINTS / 4 : 0;
}

FORMULA(Exchange)
{
  out[0] = udot[0] + 30 * u[0] - 10 * u[1];
  out[1] = udot[1] - 30 * u[0] + 10 * u[1];
}

FORMULA(Elimination)
{
  out[0] = -u[0] / (1 + u[0]);
  out[1] = 0;
}

FORMULA(Oscillator)
{
  out[0] = udot[0] + sin(t) + 0.4 * (u[0] - cos(t)) + 1000 * (u[1] - sin(t));
  out[1] = udot[1] - cos(t) + 0.4 * (u[1] - sin(t)) - 1000 * (u[0] - cos(t));
}

static System Front(double width, Formula *G)
{
  System s = {.n = POINTS, .F = Diffusion, .G = G, .p = {0.01}, .end = 1};

  for (int i = 0; i < POINTS; i++) s.initial[i] = fmax(0, 1 - pow(i / (width * POINTS), 2));
  return s;
}

/* The hook clips at a small positive value, so that it acts at every step whatever the method's undershoot. */
static PetscErrorCode Clip(TS ts)
{
  Vec    U;
  Number u[POINTS];

  PetscFunctionBeginUser;
  PetscCall(TSGetSolution(ts, &U));
  PetscCall(Gather(U, u));
  for (int i = 0; i < POINTS; i++) u[i] = creal(u[i]) < 1e-14 ? 0 : u[i];
  PetscCall(Scatter(u, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes write access at every step, though it rarely changes anything. */
static PetscErrorCode ClipNegative(TS ts)
{
  PetscScalar *u;
  Vec          U;

  PetscFunctionBeginUser;
  PetscCall(TSGetSolution(ts, &U));
  PetscCall(VecGetArray(U, &u));
  for (int i = 0; i < 64; i++) u[i] = PetscMax(PetscRealPart(u[i]), 0);
  PetscCall(VecRestoreArray(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(RingDiffusion)
{
  for (int i = 0; i < 64; i++) out[i] = udot[i] - 0.005 * (u[(i + 63) % 64] - 2 * u[i] + u[(i + 1) % 64]) * 64 * 64;
}

/* A dense matrix is dear, and the step must grow all the same. */
static System Ring(void)
{
  System s = {.n = 64, .F = RingDiffusion, .G = Growth, .end = 1, .dense = PETSC_TRUE};

  for (int i = 25; i < 40; i++) s.initial[i] = pow(cos(PETSC_PI * (i - 32) / 16), 4);
  return s;
}

static PetscErrorCode Courant(TS ts)
{
  Vec       U;
  PetscReal speed, t;

  PetscFunctionBeginUser;
  PetscCall(TSGetSolution(ts, &U));
  PetscCall(VecNorm(U, NORM_INFINITY, &speed));
  PetscCall(TSGetTime(ts, &t));
  PetscCall(TSSetTimeStep(ts, PetscMin(0.5 / POINTS / speed, 1 - t)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum { SPLITTING, CLIPPING, DOSES, OSCILLATOR, PAIRS, DEAR_CLIPPING, COURANT } Program;

static PetscErrorCode Run(Program program, const char options[], Outcome *o)
{
  const int pieces = program == SPLITTING || program == DOSES || program == PAIRS ? 50 : 1;
  System    s      = Front(0.2, program == COURANT ? Steepening : Growth);

  PetscFunctionBeginUser;
  if (program == DOSES) s = (System){.n = 2, .F = Exchange, .G = Elimination, .initial = {1}, .end = 50};
  if (program == OSCILLATOR) s = (System){.n = 2, .F = Oscillator, .initial = {1 + 1e-3}, .end = 20};
  if (program == DEAR_CLIPPING) s = Ring();
  *o = (Outcome){0};
  PetscCall(SystemOpen(&s, Text("-ts_dt 1e-3 %s", options)));
  if (program == CLIPPING) PetscCall(TSSetPostStep(s.ts, Clip));
  if (program == DEAR_CLIPPING) PetscCall(TSSetPostStep(s.ts, ClipNegative));
  if (program == COURANT) PetscCall(TSSetPreStep(s.ts, Courant));
  for (int k = 1; k <= pieces; k++) {
    if (program == PAIRS) PetscCall(SystemSolveTo(&s, s.end * (k - 1e-3) / pieces, o));
    PetscCall(SystemSolveTo(&s, s.end * k / pieces, o));
    if (program == SPLITTING) PetscCall(VecScale(s.u, 0.99));
    if (program == DOSES) PetscCall(VecSetValue(s.u, 0, 1, ADD_VALUES));
  }
  PetscCall(SystemClose(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Error(const Outcome *o, const Outcome *reference)
{
  double error = 0;

  for (int i = 0; i < SYSTEM_MAX; i++) error = fmax(error, fabs(o->u[i] - reference->u[i]));
  return error;
}

#define PEER ARKIMEX "-snes_type ksponly " /* g is linear, so it makes one iteration a stage */

static PetscErrorCode Compare(Program program, double tolerance)
{
  Outcome reference, peer, ours;

  PetscFunctionBeginUser;
  PetscCall(Run(program, PEER "-ts_atol 1e-11 -ts_rtol 1e-11", &reference));
  PetscCall(Run(program, Text(PEER "-ts_atol %g -ts_rtol %g", tolerance, tolerance), &peer));
  for (int k = 0; k < 28; k++) {
    PetscCall(Run(program, Text("-ts_atol %g -ts_rtol %g", 8 * tolerance * pow(2, -0.5 * k), 8 * tolerance * pow(2, -0.5 * k)), &ours));
    if (Error(&ours, &reference) <= Error(&peer, &reference)) break;
  }
  /* The last run overshot; its cost is taken back to the peer's error at fifth order, which favours the peer. */
  ours.iterations = (PetscInt)((double)ours.iterations * pow(Error(&ours, &reference) / Error(&peer, &reference), 0.2));
  PetscCall(PetscInfo(NULL, "Program %d: %d iterations against %d\n", (int)program, (int)ours.iterations, (int)peer.iterations));
  CHECK(Error(&ours, &reference) <= Error(&peer, &reference) && 10 * ours.iterations <= 13 * peer.iterations,
        "program %d at %g: %d iterations for an error of %.1e, against %d for %.1e", (int)program, tolerance, (int)ours.iterations,
        Error(&ours, &reference), (int)peer.iterations, Error(&peer, &reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StepFromCourantNumber(void)
{
  Outcome peer, ours;

  PetscFunctionBeginUser;
  PetscCall(Run(COURANT, PEER "-ts_adapt_type none", &peer));
  PetscCall(Run(COURANT, "-ts_adapt_type none", &ours));
  CHECK(Error(&ours, &peer) < 1e-4 && 10 * ours.iterations <= 13 * peer.iterations, "Courant steps: %d iterations against %d, %.1e apart",
        (int)ours.iterations, (int)peer.iterations, Error(&ours, &peer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Decay)
{
  out[0] = -u[0];
}

/* Repeated restarts lead to the one-step pair, which has a dense output of its own. */
static PetscErrorCode OneStepInterpolates(void)
{
  System  s = {.n = 1, .G = Decay, .initial = {1}};
  Outcome o = {0};
  Number  u;
  Vec     between;

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, AT_STEP "0.125"));
  PetscCall(VecDuplicate(s.u, &between));
  for (int k = 1; k <= 8; k++) {
    PetscCall(TSRestartStep(s.ts));
    PetscCall(SystemSolveTo(&s, k / 8.0, &o));
  }
  PetscCall(TSInterpolate(s.ts, 0.95, between));
  PetscCall(Gather(between, &u));
  CHECK_NEAR("between two steps", creal(u), exp(-0.95), 2e-6);
  PetscCall(VecDestroy(&between));
  PetscCall(SystemClose(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Robertson)
{
  out[0] = udot[0] + 0.04 * u[0] - 1e4 * u[1] * u[2];
  out[1] = udot[1] - 0.04 * u[0] + 1e4 * u[1] * u[2] + 3e7 * u[1] * u[1];
  out[2] = udot[2] - 3e7 * u[1] * u[1];
}

/* The value is from the Bari test set for initial value problems. A solution that goes negative ends near -4e7. */
static PetscErrorCode StaysPositive(void)
{
  PetscFunctionBeginUser;
  for (int decade = 2; decade <= 7; decade++) {
    for (int first = 8; first <= 24; first++) {
      System  s = {.n = 3, .F = Robertson, .initial = {1}, .end = 1e11};
      Outcome o;

      PetscCall(SystemRun(&s, Text("-ts_atol 1e-%d -ts_rtol 1e-%d -ts_dt %g", decade, decade, pow(10, -first / 4.0)), &o));
      CHECK_NEAR(Text("Robertson at 1e-%d from 1e-%g", decade, first / 4.0), o.u[0], 2.0833e-8, fmin(pow(10, -decade), 1e-5));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Positive(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, PetscBool *inside)
{
  PetscReal least;

  PetscFunctionBeginUser;
  PetscCall(VecMin(U, NULL, &least));
  *inside = (PetscBool)(least >= 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsInside(TS ts, PETSC_UNUSED PetscInt step, PetscReal t, Vec U, PETSC_UNUSED void *context)
{
  PetscBool inside;

  PetscFunctionBeginUser;
  PetscCall(Positive(ts, t, U, &inside));
  CHECK(inside, "Robertson has left its domain at %g", (double)t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without the domain some of these runs dip below zero, and about one in a thousand does not come back. */
static PetscErrorCode IsKeptPositive(double tolerance)
{
  PetscFunctionBeginUser;
  for (int first = 50; first < 350; first++) {
    System  s = {.n = 3, .F = Robertson, .initial = {1}, .end = 1e11};
    Outcome o;

    PetscCall(SystemOpen(&s, Text("-ts_atol %g -ts_rtol %g -ts_dt %g", tolerance, tolerance, pow(10, -first / 50.0))));
    PetscCall(TSSetFunctionDomainError(s.ts, Positive));
    PetscCall(TSMonitorSet(s.ts, IsInside, NULL, NULL));
    PetscCall(SystemFinish(&s, &o));
    CHECK_NEAR(Text("Robertson in its domain from 1e-%g", first / 50.0), o.u[0], 2.0833e-8, tolerance / 10);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  for (int program = SPLITTING; program < COURANT; program++) PetscCall(Compare((Program)program, program == OSCILLATOR ? 1e-3 : 1e-6));
  PetscCall(StepFromCourantNumber());
  PetscCall(OneStepInterpolates());
  PetscCall(StaysPositive());
  PetscCall(IsKeptPositive(1e-5));
  PetscCall(IsKeptPositive(1e-2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    output_file: output/empty.out

TEST*/

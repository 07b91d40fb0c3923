/* Small ODEs and DAEs, M u' = M f + g. Every rank owns one copy of the system, so each runs on any number of ranks. */
#include "problems.h"

#define SIZE 8

typedef struct {
  PetscScalar f[SIZE], g[SIZE], J[SIZE][SIZE]; /* J is the Jacobian of g */
} Terms;

typedef struct {
  const char *name;
  PetscInt    n;
  PetscReal   parameter, finalTime;
  void (*terms)(PetscReal parameter, PetscReal t, const PetscScalar u[], Terms *terms);
  void (*exact)(PetscReal t, PetscReal u[]); /* or NULL, with both ends given next */
  PetscReal initial[SIZE], final[SIZE];
  PetscReal mass[SIZE][SIZE]; /* the identity if left zero */
} Ode;

/* Nonstiff and nonlinear in both parts: a rotation, and a pull towards the unit circle. */
static void Circle(PETSC_UNUSED PetscReal parameter, PETSC_UNUSED PetscReal t, const PetscScalar u[], Terms *terms)
{
  const PetscScalar square = u[0] * u[0] + u[1] * u[1];

  terms->f[0] = -square * u[1];
  terms->f[1] = square * u[0];
  for (PetscInt i = 0; i < 2; i++) {
    terms->g[i] = (1 - square) * u[i] / 2;
    for (PetscInt j = 0; j < 2; j++) terms->J[i][j] = (i == j ? (1 - square) / 2 : 0) - u[i] * u[j];
  }
}

/* r^2 is logistic from 1/4, and the angle is its integral. */
static void CircleExact(PetscReal t, PetscReal u[])
{
  const PetscReal radius = 1 / PetscSqrtReal(1 + 3 * PetscExpReal(-t)), angle = PetscLogReal((PetscExpReal(t) + 3) / 4);

  u[0] = radius * PetscCosReal(angle);
  u[1] = radius * PetscSinReal(angle);
}

/* The same system with both sides multiplied by the mass matrix (2 1; 1 3). */
static void CircleWithMass(PetscReal parameter, PetscReal t, const PetscScalar u[], Terms *terms)
{
  Terms plain;

  Circle(parameter, t, u, &plain);
  *terms = plain;
  for (PetscInt i = 0; i < 2; i++) {
    terms->g[i] = (PetscReal)(2 + i) * plain.g[i] + plain.g[1 - i];
    for (PetscInt j = 0; j < 2; j++) terms->J[i][j] = (PetscReal)(2 + i) * plain.J[i][j] + plain.J[1 - i][j];
  }
}

/* Index 1: the third unknown is r^2, through a nonlinear constraint, and drives both parts. */
static void CircleDAE(PETSC_UNUSED PetscReal parameter, PETSC_UNUSED PetscReal t, const PetscScalar u[], Terms *terms)
{
  const PetscScalar square = u[0] * u[0] + u[1] * u[1];

  terms->f[0] = -u[2] * u[1];
  terms->f[1] = u[2] * u[0];
  for (PetscInt i = 0; i < 2; i++) {
    terms->g[i]    = (1 - u[2]) * u[i] / 2;
    terms->J[i][i] = (1 - u[2]) / 2;
    terms->J[i][2] = -u[i] / 2;
    terms->J[2][i] = 2 * u[i] * (1 + 2 * square);
  }
  terms->g[2]    = square * (1 + square) - u[2] * (1 + u[2]);
  terms->J[2][2] = -1 - 2 * u[2];
}

static void CircleDAEExact(PetscReal t, PetscReal u[])
{
  CircleExact(t, u);
  u[2] = u[0] * u[0] + u[1] * u[1];
}

static void ProtheroRobinson(PetscReal lambda, PetscReal t, const PetscScalar u[], Terms *terms)
{
  terms->f[0]    = PetscCosReal(t);
  terms->g[0]    = lambda * (u[0] - PetscSinReal(t));
  terms->J[0][0] = lambda;
}

static void Sine(PetscReal t, PetscReal u[])
{
  u[0] = PetscSinReal(t);
}

/* Linear, with a stiffness that swings over eight decades in the first component and stays high in the second. */
static void VaryingStiffness(PETSC_UNUSED PetscReal parameter, PetscReal t, const PetscScalar u[], Terms *terms)
{
  const PetscReal lambda[2] = {-PetscPowReal(10, 2 + 4 * PetscCosReal(2 * t)), -1e6};

  for (PetscInt i = 0; i < 2; i++) {
    terms->g[i]    = lambda[i] * (u[i] - PetscSinReal(t)) + PetscCosReal(t);
    terms->J[i][i] = lambda[i];
  }
}

static void TwoSines(PetscReal t, PetscReal u[])
{
  u[0] = u[1] = PetscSinReal(t);
}

/* Strongly nonlinear: the Jacobian follows the square of the solution, and vanishes with it. */
static void Cubic(PetscReal lambda, PetscReal t, const PetscScalar u[], Terms *terms)
{
  terms->f[0]    = PetscCosReal(t);
  terms->g[0]    = lambda * (u[0] * u[0] * u[0] - PetscPowRealInt(PetscSinReal(t), 3));
  terms->J[0][0] = 3 * lambda * u[0] * u[0];
}

static void VanDerPol(PetscReal epsilon, PETSC_UNUSED PetscReal t, const PetscScalar u[], Terms *terms)
{
  terms->f[0]    = u[1];
  terms->g[1]    = ((1 - u[0] * u[0]) * u[1] - u[0]) / epsilon;
  terms->J[1][0] = (-2 * u[0] * u[1] - 1) / epsilon;
  terms->J[1][1] = (1 - u[0] * u[0]) / epsilon;
}

static void Robertson(PETSC_UNUSED PetscReal parameter, PETSC_UNUSED PetscReal t, const PetscScalar u[], Terms *terms)
{
  *terms      = (Terms){.g = {1e4 * u[1] * u[2] - 0.04 * u[0], 0, 3e7 * u[1] * u[1]},
                        .J = {{-0.04, 1e4 * u[2], 1e4 * u[1]}, {0}, {0, 6e7 * u[1], 0}}};
  terms->g[1] = -terms->g[0] - terms->g[2];
  for (PetscInt j = 0; j < 3; j++) terms->J[1][j] = -terms->J[0][j] - terms->J[2][j];
}

static void Oregonator(PETSC_UNUSED PetscReal parameter, PETSC_UNUSED PetscReal t, const PetscScalar u[], Terms *terms)
{
  const PetscReal s = 77.27, q = 8.375e-6, w = 0.161;

  *terms = (Terms){.g = {s * (u[1] + u[0] * (1 - q * u[0] - u[1])), (u[2] - (1 + u[0]) * u[1]) / s, w * (u[0] - u[2])},
                   .J = {{s * (1 - 2 * q * u[0] - u[1]), s * (1 - u[0]), 0}, {-u[1] / s, -(1 + u[0]) / s, 1 / s}, {w, 0, -w}}};
}

/* The forcing has a kink at each multiple of pi. At those the solution tends to coth(pi/2)/2. */
static void Kinks(PETSC_UNUSED PetscReal parameter, PetscReal t, const PetscScalar u[], Terms *terms)
{
  terms->g[0]    = PetscAbsReal(PetscSinReal(t)) - u[0];
  terms->J[0][0] = -1;
}

static void StiffVanDerPol(PetscReal mu, PETSC_UNUSED PetscReal t, const PetscScalar u[], Terms *terms)
{
  *terms = (Terms){.g = {u[1], mu * (1 - u[0] * u[0]) * u[1] - u[0]}, .J = {{0, 1}, {-2 * mu * u[0] * u[1] - 1, mu * (1 - u[0] * u[0])}}};
}

/* The transistor amplifier of the Test Set for IVP Solvers, with its final values. Currents are in microamperes. */
static void Amplifier(PETSC_UNUSED PetscReal parameter, PetscReal t, const PetscScalar u[], Terms *terms)
{
  const PetscReal conductance[] = {9, 2, 1, 1, 2, 1, 1, 1}, source[] = {0.9 * PetscSinReal(200 * PETSC_PI * t), 6, 0, 6, 6, 0, 6, 0};
  const PetscReal share[] = {-0.01, 1, -0.99}; /* of the base, the emitter and the collector */

  for (PetscInt i = 0; i < 8; i++) {
    terms->g[i]    = (source[i] - conductance[i] * u[i]) / 9e-3;
    terms->J[i][i] = -conductance[i] / 9e-3;
  }
  for (PetscInt i = 1; i < 7; i++) {
    const PetscInt    base   = i < 4 ? 1 : 4;
    const PetscScalar growth = PetscExpScalar((u[base] - u[base + 1]) / 0.026);

    terms->g[i] += share[i - base] * (growth - 1);
    terms->J[i][base] += share[i - base] * growth / 0.026;
    terms->J[i][base + 1] -= share[i - base] * growth / 0.026;
  }
}

/* The other final values are from SciPy's Radau at tolerances of 1e-13 or less, and good to about 2e-13, relative. */
static const Ode odes[] = {
    {"circle", 2, 0, 4, Circle, CircleExact, {0}, {0}, {{0}}},
    {"circle_mass", 2, 0, 4, CircleWithMass, CircleExact, {0}, {0}, {{2, 1}, {1, 3}}},
    {"circle_dae", 3, 0, 4, CircleDAE, CircleDAEExact, {0}, {0}, {{1}, {0, 1}}},
    {"prothero_robinson", 1, -1e5, 10, ProtheroRobinson, Sine, {0}, {0}, {{0}}},
    {"varying_stiffness", 2, 0, 5, VaryingStiffness, TwoSines, {0}, {0}, {{0}}},
    {"cubic", 1, -1e4, 5, Cubic, Sine, {0}, {0}, {{0}}},
    {"van_der_pol_3", 2, 1e-3, 2, VanDerPol, NULL, {2, 0}, {1.76323454020344, -0.83568868167769}, {{0}}},
    {"van_der_pol_6", 2, 1e-6, 2, VanDerPol, NULL, {2, 0}, {1.70616773217046, -0.89280970102482}, {{0}}},
    /* On the slow manifold, up to before the first fast transition */
    {"van_der_pol_slow",
     2,
     1e-6,
     0.5,
     VanDerPol,
     NULL,
     {2, -2.0 / 3 + 10e-6 / 81 - 292e-12 / 2187},
     {1.59676860758893, -1.03039169551724},
     {{0}}},
    {"robertson", 3, 0, 1000, Robertson, NULL, {1, 0, 0}, {0.336874530660716, 2.01370231826146e-6, 0.663123455636970}, {{0}}},
    {"oregonator", 3, 0, 360, Oregonator, NULL, {1, 2, 3}, {1.00081487031852, 1228.1785215499, 132.05549428465}, {{0}}},
    {"kinks", 1, 0, 100 * PETSC_PI, Kinks, NULL, {0}, {0.545165705363684}, {{0}}},
    {"van_der_pol_stiff", 2, 1000, 2000, StiffVanDerPol, NULL, {2, 0}, {1.70616773217046, -0.89280970102482e-3}, {{0}}},
    {"amplifier",
     8,
     0,
     0.2,
     Amplifier,
     NULL,
     {0, 3, 3, 6, 3, 3, 6, 0},
     {-0.5562145012262709e-2, 3.006522471903042, 2.849958788608128, 2.926422536206241, 2.704617865010554, 2.761837778393145,
      4.770927631616772, 1.236995868091548},
     {{1, -1}, {-1, 1}, {[2] = 2}, {[3] = 3, -3}, {[3] = -3, 3}, {[5] = 4}, {[6] = 5, -5}, {[6] = -5, 5}}},
};

static PetscErrorCode Evaluate(const Ode *ode, PetscReal t, Vec U, Terms *terms)
{
  const PetscScalar *u;

  PetscFunctionBeginUser;
  PetscCall(PetscMemzero(terms, sizeof(*terms)));
  PetscCall(VecGetArrayRead(U, &u));
  ode->terms(ode->parameter, t, u, terms);
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RHSFunction(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec F, void *context)
{
  const Ode   *ode = (Ode *)context;
  PetscScalar *f;
  Terms        terms;

  PetscFunctionBeginUser;
  PetscCall(Evaluate(ode, t, U, &terms));
  PetscCall(VecGetArray(F, &f));
  PetscCall(PetscArraycpy(f, terms.f, ode->n));
  PetscCall(VecRestoreArray(F, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IFunction(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *context)
{
  const Ode         *ode = (Ode *)context;
  const PetscScalar *udot;
  PetscScalar       *f;
  Terms              terms;

  PetscFunctionBeginUser;
  PetscCall(Evaluate(ode, t, U, &terms));
  PetscCall(VecGetArrayRead(Udot, &udot));
  PetscCall(VecGetArray(F, &f));
  for (PetscInt i = 0; i < ode->n; i++) {
    f[i] = -terms.g[i];
    for (PetscInt j = 0; j < ode->n; j++) f[i] += ode->mass[i][j] * udot[j];
  }
  PetscCall(VecRestoreArray(F, &f));
  PetscCall(VecRestoreArrayRead(Udot, &udot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IJacobian(PETSC_UNUSED TS ts, PetscReal t, Vec U, PETSC_UNUSED Vec Udot, PetscReal shift, Mat A, Mat P, void *context)
{
  const Ode *ode = (Ode *)context;
  PetscInt   first;
  Terms      terms;

  PetscFunctionBeginUser;
  PetscCall(Evaluate(ode, t, U, &terms));
  PetscCall(VecGetOwnershipRange(U, &first, NULL));
  for (PetscInt i = 0; i < ode->n; i++)
    for (PetscInt j = 0; j < ode->n; j++)
      PetscCall(MatSetValue(P, first + i, first + j, shift * ode->mass[i][j] - terms.J[i][j], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (A != P) PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  if (A != P) PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsImplicit(const Ode *ode)
{
  return (PetscBool)(ode->terms == Robertson || ode->terms == Oregonator || ode->terms == VaryingStiffness || ode->terms == Kinks ||
                     ode->terms == StiffVanDerPol || ode->terms == Amplifier);
}

static PetscErrorCode Attach(Problem *problem, TS ts)
{
  Ode *ode = (Ode *)problem->data;
  Mat  J;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(problem->comm, ode->n, ode->n, PETSC_DETERMINE, PETSC_DETERMINE, ode->n, NULL, 0, NULL, &J));
  PetscCall(IJacobian(ts, 0, problem->initial, NULL, 1, J, J, ode)); /* the pattern, for colouring */
  if (!IsImplicit(ode)) PetscCall(TSSetRHSFunction(ts, NULL, RHSFunction, ode));
  PetscCall(TSSetIFunction(ts, NULL, IFunction, ode));
  PetscCall(TSSetIJacobian(ts, J, J, IJacobian, ode));
  PetscCall(MatDestroy(&J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OdeExact(Problem *problem, PetscReal t, Vec U)
{
  const Ode   *ode = (Ode *)problem->data;
  PetscReal    exact[SIZE];
  PetscScalar *u;

  PetscFunctionBeginUser;
  PetscCheck(ode->exact || t == 0 || t == ode->finalTime, problem->comm, PETSC_ERR_SUP, "The solution of %s is known only at its ends",
             ode->name);
  if (ode->exact) ode->exact(t, exact);
  else PetscCall(PetscArraycpy(exact, t == 0 ? ode->initial : ode->final, SIZE));
  PetscCall(VecGetArray(U, &u));
  for (PetscInt i = 0; i < ode->n; i++) u[i] = exact[i];
  PetscCall(VecRestoreArray(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveReference(Problem *problem, Vec u)
{
  return OdeExact(problem, problem->finalTime, u);
}

PetscErrorCode OdeCreate(Problem *problem, const char name[])
{
  size_t k = 0;
  Ode   *ode;

  PetscFunctionBeginUser;
  while (k < PETSC_STATIC_ARRAY_LENGTH(odes) && strcmp(odes[k].name, name) != 0) k++;
  PetscCheck(k < PETSC_STATIC_ARRAY_LENGTH(odes), problem->comm, PETSC_ERR_ARG_UNKNOWN_TYPE, "Unknown problem %s; see problems/", name);
  PetscCall(PetscNew(&ode));
  *ode = odes[k];
  for (PetscInt i = 0; i < ode->n && odes[k].mass[0][0] == 0; i++) ode->mass[i][i] = 1;
  problem->data           = ode;
  problem->finalTime      = ode->finalTime;
  problem->attach         = Attach;
  problem->solveReference = SolveReference;
  PetscCall(VecCreate(problem->comm, &problem->initial));
  PetscCall(VecSetSizes(problem->initial, ode->n, PETSC_DETERMINE));
  PetscCall(VecSetType(problem->initial, VECSTANDARD));
  PetscCall(OdeExact(problem, 0, problem->initial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

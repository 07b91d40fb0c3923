/*
  The paper's construction of the implicit part. For given c and an L-stable lambda, find v and Ahat such that M(what) has
  one nonzero eigenvalue: inherited Runge-Kutta stability. The conditions lose five digits and more, so unlike the rest of
  the analysis they are evaluated in long double, Bhat included.
*/
#include "design.h"

#define STAGES       DESIGN_MAX_STAGES
#define MAX_UNKNOWNS (STAGES * (STAGES + 1) / 2)
#define MAX_ROWS     (STAGES * STAGES + MAX_UNKNOWNS)
#define SOLVED       1e-12 /* the conditions' norm */
#define DIFFERENCE   1e-6L
#define ITERATIONS   80
#define LONGEST_STEP 3.0

typedef long double Wide;
typedef Wide        WideMatrix[STAGES][STAGES];

/* The unknowns are the first s - 1 entries of v, then Ahat below its diagonal. */
typedef struct {
  PetscInt   s, n, m, calls;
  Wide       lambda;
  WideMatrix B0, B1, B2;
} System;

/* R(infinity) = 0 if 1/lambda is a root of the Laguerre polynomial of degree s; this is the one that Newton finds from the guess. */
static Wide LStableDiagonal(PetscInt s, Wide guess)
{
  Wide x = 1 / guess;

  for (int iteration = 0; iteration < 50; iteration++) {
    Wide term = 1, value = 1, slope = 0;

    for (PetscInt k = 1; k <= s; k++) {
      term *= -x * (Wide)(s - k + 1) / (Wide)(k * k);
      value += term;
      slope += (Wide)k * term / x;
    }
    x -= value / slope;
  }
  return 1 / x;
}

static void SetUp(const GLMTableau *given, System *system)
{
  const PetscInt s = given->s;

  *system =
      (System){.s = s, .n = s - 1 + s * (s - 1) / 2, .m = (s - 1) * (s + 1), .lambda = LStableDiagonal(s, given->A[GLM_IMPLICIT][0][0])};
  for (PetscInt j = 0; j < s; j++) {
    Wide phi[STAGES] = {1};

    for (PetscInt l = 0; l < s; l++)
      for (PetscInt k = s - 1; k >= 0 && l != j; k--)
        phi[k] = ((k ? phi[k - 1] : 0) - given->c[l] * phi[k]) / ((Wide)given->c[j] - given->c[l]);
    for (PetscInt i = 0; i < s * s; i++) {
      const Wide c = given->c[i / s], k = (Wide)(i % s);

      system->B0[i / s][j] += phi[i % s] * powl(1 + c, k + 1) / (k + 1);
      system->B1[i / s][j] += phi[i % s] * powl(1 + c, k);
      system->B2[i / s][j] += phi[i % s] * powl(c, k + 1) / (k + 1);
    }
  }
}

static void Unpack(const System *system, const Wide x[], Wide v[], WideMatrix Ahat)
{
  v[system->s - 1] = 1;
  for (PetscInt j = 0; j < system->s - 1; j++) v[system->s - 1] -= v[j] = *x++;
  for (PetscInt i = 0; i < system->s; i++)
    for (PetscInt j = 0; j < system->s; j++) Ahat[i][j] = j < i ? *x++ : (j == i ? system->lambda : 0);
}

/* The coefficients of det(zeta I - M) after the first two, by Faddeev and LeVerrier. */
static void LowerCoefficients(PetscInt s, WideMatrix M, Wide coefficients[])
{
  WideMatrix power       = {{0}}, next;
  Wide       coefficient = 1;

  for (PetscInt k = 1; k <= s; k++) {
    Wide trace = 0;

    for (PetscInt i = 0; i < s * s; i++) {
      next[i / s][i % s] = coefficient * M[i / s][i % s];
      for (PetscInt l = 0; l < s; l++) next[i / s][i % s] += M[i / s][l] * power[l][i % s];
    }
    for (PetscInt i = 0; i < s * s; i++) power[i / s][i % s] = next[i / s][i % s];
    for (PetscInt i = 0; i < s; i++) trace += power[i][i];
    coefficient = -trace / (Wide)k;
    if (k > 1) coefficients[k - 2] = coefficient;
  }
}

/* In z = what/(1 - lambda what) those coefficients are polynomials of degree s, so they must vanish at s + 1 points. Returns their norm. */
static PetscReal Conditions(System *system, const Wide x[], Wide conditions[])
{
  const PetscInt s = system->s;
  Wide           v[STAGES], sum = 0;
  WideMatrix     Ahat, Bhat, M;

  Unpack(system, x, v, Ahat);
  for (PetscInt i = 0; i < s * s; i++) {
    Bhat[i / s][i % s] = system->B0[i / s][i % s];
    for (PetscInt k = 0; k < s; k++)
      Bhat[i / s][i % s] += v[k] * (Ahat[k][i % s] - system->B2[k][i % s]) - Ahat[i / s][k] * system->B1[k][i % s];
  }
  for (PetscInt point = 0; point <= s; point++) {
    const Wide z = -(Wide)(point + 1) / (Wide)(s + 1) / system->lambda; /* the last is infinite stiffness */

    for (PetscInt i = 0; i < s; i++) {
      for (PetscInt j = s - 1; j >= 0; j--) {
        M[i][j] = z * Bhat[i][j];
        for (PetscInt k = j + 1; k < s; k++) M[i][j] += z * M[i][k] * Ahat[k][j];
      }
      for (PetscInt j = 0; j < s; j++) M[i][j] += v[j];
    }
    LowerCoefficients(s, M, conditions + point * (s - 1));
  }
  system->calls++;
  for (PetscInt j = 0; j < system->m; j++) sum += conditions[j] * conditions[j];
  return (PetscReal)sqrtl(sum);
}

/* One Levenberg-Marquardt step, cut to `length`. It is a QR solve, since the normal equations would lose half the digits. */
static PetscErrorCode Step(System *system, PetscReal damping, PetscReal length, Wide x[], PetscReal *residual)
{
  const PetscInt n = system->n, m = system->m;
  Wide           values[MAX_ROWS], ahead[MAX_ROWS], back[MAX_ROWS];
  PetscReal      matrix[MAX_ROWS * MAX_UNKNOWNS] = {0}, rhs[MAX_ROWS] = {0}, step[MAX_UNKNOWNS], longest = length;

  PetscFunctionBeginUser;
  (void)Conditions(system, x, values);
  for (PetscInt j = 0; j < m; j++) rhs[j] = (PetscReal)values[j];
  for (PetscInt i = 0; i < n; i++) {
    const Wide held = x[i];

    x[i] = held + DIFFERENCE;
    (void)Conditions(system, x, ahead);
    x[i] = held - DIFFERENCE;
    (void)Conditions(system, x, back);
    x[i] = held;
    for (PetscInt j = 0; j < m; j++) matrix[j * n + i] = (PetscReal)((ahead[j] - back[j]) / (2 * DIFFERENCE));
    matrix[(m + i) * n + i] = damping;
  }
  PetscCall(GLMLeastSquares(m + n, n, matrix, rhs, step));
  for (PetscInt i = 0; i < n; i++) longest = PetscMax(longest, PetscAbsReal(step[i]));
  for (PetscInt i = 0; i < n; i++) x[i] -= step[i] * length / longest;
  *residual = Conditions(system, x, values);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solutions lie in narrow curved valleys, along which a monotone method crawls. From afar, undamped steps leap between them. */
static PetscErrorCode Leap(System *system, Wide x[], PetscReal *residual)
{
  PetscFunctionBeginUser;
  for (PetscInt iteration = 0; iteration < ITERATIONS && !(*residual < SOLVED); iteration++)
    PetscCall(Step(system, 0, LONGEST_STEP, x, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From nearby, an undamped step goes along the valley, and damped ones go back down to its floor. */
static PetscErrorCode Follow(System *system, Wide x[], PetscReal *residual)
{
  Wide trial[MAX_UNKNOWNS], values[MAX_ROWS];

  PetscFunctionBeginUser;
  *residual = Conditions(system, x, values);
  for (PetscReal length = 0.1; length > 1e-9;) {
    PetscReal reached;

    PetscCall(PetscArraycpy(trial, x, system->n));
    PetscCall(Step(system, 0, length, trial, &reached));
    for (PetscInt k = 0; k < 5; k++) PetscCall(Step(system, PetscSqrtReal(reached) / 100, length, trial, &reached));
    length *= reached < 0.99 * *residual ? 1.5 : 0.5;
    if (!(reached < *residual)) continue;
    *residual = reached;
    PetscCall(PetscArraycpy(x, trial, system->n));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the solution in the tableau, and returns how far that moved it. */
static PetscReal Store(const System *system, const Wide x[], GLMTableau *tab)
{
  Wide       v[STAGES];
  WideMatrix Ahat;
  PetscReal  distance = 0;

  Unpack(system, x, v, Ahat);
  for (PetscInt j = 0; j < tab->s; j++) {
    for (PetscInt i = 0; i < tab->s; i++) {
      distance                   = PetscMax(distance, PetscAbsReal(tab->A[GLM_IMPLICIT][i][j] - (PetscReal)Ahat[i][j]));
      tab->A[GLM_IMPLICIT][i][j] = (PetscReal)Ahat[i][j];
    }
    tab->V[0][j] = (PetscReal)v[j];
  }
  GLMTableauCompleteDIMSIM(tab);
  return distance;
}

/*
  Warm, refines the given implicit part. Cold, solves from random points until the budget is spent and prints each A-stable
  solution. There are several; the score prefers the one nearest the given method, whose A is kept.
*/
PetscErrorCode InheritedSearch(const Problem *problem, PetscInt seed, PetscInt budget, GLMTableau *best, PetscReal *score)
{
  const GLMTableau *given = &problem->given;
  System            system;
  PetscRandom       random;

  PetscFunctionBeginUser;
  SetUp(given, &system);
  PetscCall(PetscRandomCreate(PETSC_COMM_SELF, &random));
  PetscCall(PetscRandomSetType(random, PETSCRANDER48));
  PetscCall(PetscRandomSetSeed(random, (unsigned long)seed));
  PetscCall(PetscRandomSeed(random));
  *score = 0;
  do {
    GLMTableau    tab = *given;
    GLMPolynomial polynomial;
    Wide          x[MAX_UNKNOWNS], *next = x;
    PetscReal     residual = 1, draw, distance;

    /* Row 0 stands for v. The entries of Ahat grow with their distance from the diagonal, and so do the random ones. */
    for (PetscInt i = 0; i < system.s; i++) {
      for (PetscInt j = 0; j < (i ? i : system.s - 1); j++) {
        PetscCall(PetscRandomGetValueReal(random, &draw));
        *next++ = problem->warm ? (i ? given->A[GLM_IMPLICIT][i][j] : given->V[0][j]) : (2 * draw - 1) * PetscPowRealInt(3, i ? i - j : 1);
      }
    }
    if (!problem->warm) PetscCall(Leap(&system, x, &residual));
    if (!problem->warm && !(residual < SOLVED)) continue;
    PetscCall(Follow(&system, x, &residual));
    if (!(residual < 1e3 * SOLVED)) continue;
    distance = Store(&system, x, &tab);
    GLMPolynomialSet(&tab, &polynomial);
    if (GLMRegionAngle(&polynomial) < PETSC_PI / 2) continue;
    PetscCall(PetscPrintf(PETSC_COMM_SELF, "seed %d: %d of %d evaluations, residual %.1e, lambda %.15f, v_1 %.12f, distance from %s %.1e\n",
                          (int)seed, (int)system.calls, (int)budget, (double)residual, (double)system.lambda, (double)x[0], given->name,
                          (double)distance));
    if (1 / (1 + distance) <= *score) continue;
    *score = 1 / (1 + distance);
    *best  = tab;
  } while (!problem->warm && system.calls < budget);
  PetscCall(PetscRandomDestroy(&random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The paper's construction of the implicit part. For given c, find v, lambda and Ahat such that det(zeta I - M(what)) is
  zeta^(s-1) (zeta - R(what)), with R(infinity) = 0: inherited Runge-Kutta stability, and L-stability if R is A-stable.
*/
#include "design.h"

#define MAX_UNKNOWNS (DESIGN_MAX_STAGES * (DESIGN_MAX_STAGES + 1) / 2)
#define SOLVED       1e-11 /* the conditions' norm; roundoff in the determinants is a hundred times smaller */

typedef struct {
  GLMTableau tab;
  PetscInt   n, m, calls;
} System;

/* The unknowns' places: lambda, the first s - 1 entries of v, and Ahat below its diagonal. */
static void Places(GLMTableau *tab, PetscReal *places[])
{
  *places++ = &tab->A[GLM_IMPLICIT][0][0];
  for (PetscInt j = 0; j < tab->s - 1; j++) *places++ = &tab->V[0][j];
  for (PetscInt i = 0; i < tab->s; i++)
    for (PetscInt j = 0; j < i; j++) *places++ = &tab->A[GLM_IMPLICIT][i][j];
}

/* The coefficients of zeta^k what^j that must vanish: all for k < s - 1, and the last for k = s - 1. */
static void Conditions(System *system, const PetscReal x[], PetscReal conditions[])
{
  GLMTableau   *tab = &system->tab;
  PetscReal    *places[MAX_UNKNOWNS];
  GLMPolynomial polynomial;

  Places(tab, places);
  for (PetscInt i = 0; i < system->n; i++) *places[i] = x[i];
  for (PetscInt i = 1; i < tab->s; i++) tab->A[GLM_IMPLICIT][i][i] = x[0];
  GLMTableauCompleteDIMSIM(tab);
  GLMPolynomialSet(tab, &polynomial);
  for (PetscInt k = 0; k < tab->s - 1; k++)
    for (PetscInt j = 0; j <= tab->s; j++) *conditions++ = polynomial.coefficient[k][0][j];
  *conditions = polynomial.coefficient[tab->s - 1][0][tab->s];
  system->calls++;
}

static PetscReal Norm(PetscInt m, const PetscReal values[])
{
  PetscReal sum = 0;

  for (PetscInt j = 0; j < m; j++) sum += PetscSqr(values[j]);
  return PetscSqrtReal(sum);
}

/* Levenberg-Marquardt, as in the paper. Each step is a QR solve, since the normal equations would lose half the digits. */
static PetscErrorCode Solve(System *system, PetscReal x[], PetscReal *residual)
{
  enum { ROWS = DESIGN_MAX_STAGES * DESIGN_MAX_STAGES + MAX_UNKNOWNS };
  const PetscInt n = system->n, m = system->m;
  PetscReal      values[ROWS] = {0}, moved[ROWS], matrix[ROWS * MAX_UNKNOWNS] = {0}, trial[MAX_UNKNOWNS], damping;

  PetscFunctionBeginUser;
  Conditions(system, x, values);
  damping = PetscMin(1, Norm(m, values));
  for (PetscInt iteration = 0; iteration < 300 && damping < 1e6; iteration++) {
    for (PetscInt i = 0; i < n; i++) {
      PetscCall(PetscArraycpy(trial, x, n));
      trial[i] += 1e-7;
      Conditions(system, trial, moved);
      for (PetscInt j = 0; j < m; j++) matrix[j * n + i] = (moved[j] - values[j]) / 1e-7;
    }
    for (; damping < 1e6; damping *= 4) {
      for (PetscInt i = 0; i < n; i++) matrix[(m + i) * n + i] = damping;
      PetscCall(GLMLeastSquares(m + n, n, matrix, values, trial));
      for (PetscInt i = 0; i < n; i++) trial[i] = x[i] - trial[i];
      Conditions(system, trial, moved);
      if (Norm(m, moved) < Norm(m, values)) break;
    }
    if (damping >= 1e6) break;
    PetscCall(PetscArraycpy(x, trial, n));
    PetscCall(PetscArraycpy(values, moved, m));
    damping /= 4;
  }
  Conditions(system, x, values);
  *residual = Norm(m, values);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Warm, refines the given implicit part. Cold, solves from random points until the budget is spent and prints each L-stable
  solution. There are several; the score prefers the one nearest the given method, whose A is kept.
*/
PetscErrorCode InheritedSearch(const Problem *problem, PetscInt seed, PetscInt budget, GLMTableau *best, PetscReal *score)
{
  const PetscInt s      = problem->given.s;
  System         system = {problem->given, s * (s + 1) / 2, s * s, 0};
  PetscReal      given[MAX_UNKNOWNS], x[MAX_UNKNOWNS], *places[MAX_UNKNOWNS];
  PetscRandom    random;

  PetscFunctionBeginUser;
  Places(&system.tab, places);
  for (PetscInt i = 0; i < system.n; i++) given[i] = *places[i];
  PetscCall(PetscRandomCreate(PETSC_COMM_SELF, &random));
  PetscCall(PetscRandomSetType(random, PETSCRANDER48));
  PetscCall(PetscRandomSetSeed(random, (unsigned long)seed));
  PetscCall(PetscRandomSeed(random));
  *score = 0;
  do {
    GLMPolynomial polynomial;
    PetscReal     residual = 1, distance = 0;

    for (PetscInt i = 0; i < system.n; i++) {
      PetscCall(PetscRandomGetValueReal(random, &x[i]));
      x[i] = problem->warm ? given[i] : (i ? 6 * x[i] - 3 : 0.2 + 0.6 * x[i]);
    }
    PetscCall(Solve(&system, x, &residual));
    GLMPolynomialSet(&system.tab, &polynomial);
    if (!(residual < SOLVED) || x[0] <= 0 || GLMRegionAngle(&polynomial) < PETSC_PI / 2) continue;
    for (PetscInt i = 0; i < system.n; i++) distance = PetscMax(distance, PetscAbsReal(x[i] - given[i]));
    PetscCall(PetscPrintf(PETSC_COMM_SELF, "seed %d: %d of %d evaluations, residual %.1e, lambda %.15f, v_1 %.12f, distance from %s %.1e\n",
                          (int)seed, (int)system.calls, (int)budget, (double)residual, (double)x[0], (double)x[1], problem->given.name,
                          (double)distance));
    if (1 / (1 + distance) <= *score) continue;
    *score = 1 / (1 + distance);
    *best  = system.tab;
  } while (!problem->warm && system.calls < budget);
  PetscCall(PetscRandomDestroy(&random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

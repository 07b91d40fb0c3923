#include "method.h"

/* Overwrites the s by n matrix X with (I - w A - what Ahat)^-1 X. */
static void SolveStages(const GLMTableau *tab, PetscComplex w, PetscComplex what, PetscInt n, GLMComplexMatrix X)
{
  for (PetscInt i = 0; i < tab->s; i++) {
    const PetscComplex inverse = 1 / (1 - what * tab->A[GLM_IMPLICIT][i][i]);

    for (PetscInt j = 0; j < i; j++) {
      const PetscComplex a = w * tab->A[GLM_EXPLICIT][i][j] + what * tab->A[GLM_IMPLICIT][i][j];

      for (PetscInt k = 0; k < n; k++) X[i][k] += a * X[j][k];
    }
    for (PetscInt k = 0; k < n; k++) X[i][k] *= inverse;
  }
}

/* Adds (w B + what Bhat) times the s by n matrix of stages to X. */
static void AddOutput(const GLMTableau *tab, PetscComplex w, PetscComplex what, PetscInt n, GLMComplexMatrix stages, GLMComplexMatrix X)
{
  for (PetscInt i = 0; i < tab->r; i++) {
    for (PetscInt j = 0; j < tab->s; j++) {
      const PetscComplex b = w * tab->B[GLM_EXPLICIT][i][j] + what * tab->B[GLM_IMPLICIT][i][j];

      for (PetscInt k = 0; k < n; k++) X[i][k] += b * stages[j][k];
    }
  }
}

/* stages = (I - w A - what Ahat)^-1 U and M = V + (w B + what Bhat) stages. */
void GLMStabilityMatrix(const GLMTableau *tab, PetscComplex w, PetscComplex what, GLMComplexMatrix stages, GLMComplexMatrix M)
{
  for (PetscInt k = 0; k < tab->r; k++) {
    for (PetscInt i = 0; i < tab->s; i++) stages[i][k] = tab->U[i][k];
    for (PetscInt i = 0; i < tab->r; i++) M[i][k] = tab->V[i][k];
  }
  SolveStages(tab, w, what, tab->r, stages);
  AddOutput(tab, w, what, tab->r, stages, M);
}

PetscErrorCode GLMStabilityRadius(const GLMTableau *tab, PetscComplex w, PetscComplex what, PetscReal *radius)
{
  GLMComplexMatrix stages, M;

  PetscFunctionBegin;
  GLMStabilityMatrix(tab, w, what, stages, M);
  PetscCall(GLMSpectralRadius(tab->r, M, radius));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest maximum norm of the powers of M at infinite stiffness: how far an error grows before it decays. */
PetscReal GLMStiffGrowth(const GLMTableau *tab)
{
  GLMComplexMatrix stages, M, power;
  PetscReal        growth = 1;

  GLMStabilityMatrix(tab, 0, GLM_INFINITELY_STIFF, stages, M);
  GLMStabilityMatrix(tab, 0, GLM_INFINITELY_STIFF, stages, power);
  for (PetscInt n = 0; n < 3 * tab->r && growth < 1 / PETSC_MACHINE_EPSILON; n++) {
    for (PetscInt i = 0; i < tab->r; i++) {
      PetscReal sum = 0;

      for (PetscInt j = 0; j < tab->r; j++) sum += PetscAbsReal(PetscRealPartComplex(power[i][j]));
      growth = PetscMax(growth, sum);
    }
    GLMMultiply(tab->r, tab->r, tab->r, M, power, power);
  }
  return growth;
}

/*
  The lasting error of the solution, per omega^(p+1), when forcing in one part makes the exact solution exp(i omega t/h).
  At a realistic omega it ranks methods of equal order, stage errors and stiffness included, as the error constants cannot.
*/
PetscReal GLMForcedError(const GLMTableau *tab, PetscInt part, PetscComplex w, PetscComplex what, PetscReal omega)
{
  const PetscInt     s = tab->s, r = tab->r;
  const PetscComplex rate = PetscCMPLX(0, omega), zeta = GLMPolar(1, omega);
  PetscComplex       exact[GLM_MAX], y[GLM_MAX], defect[GLM_MAX], error;
  GLMComplexMatrix   stages, M, stageDefect, outputDefect;

  for (PetscInt j = 0; j < s; j++) exact[j] = GLMPolar(1, omega * tab->c[j]);
  for (PetscInt i = 0; i < r; i++) {
    y[i] = 0;
    for (PetscInt k = tab->p; k >= 0; k--) y[i] = y[i] * rate + tab->Q[part][i][k];
  }
  for (PetscInt i = 0; i < s; i++) {
    stageDefect[i][0] = -exact[i];
    for (PetscInt j = 0; j < s; j++) stageDefect[i][0] += rate * tab->A[part][i][j] * exact[j];
    for (PetscInt j = 0; j < r; j++) stageDefect[i][0] += tab->U[i][j] * y[j];
  }
  for (PetscInt i = 0; i < r; i++) {
    outputDefect[i][0] = -zeta * y[i];
    for (PetscInt j = 0; j < s; j++) outputDefect[i][0] += rate * tab->B[part][i][j] * exact[j];
    for (PetscInt j = 0; j < r; j++) outputDefect[i][0] += tab->V[i][j] * y[j];
  }
  SolveStages(tab, w, what, 1, stageDefect);
  AddOutput(tab, w, what, 1, stageDefect, outputDefect);
  for (PetscInt i = 0; i < r; i++) defect[i] = outputDefect[i][0];
  GLMStabilityMatrix(tab, w, what, stages, M);
  (void)GLMShiftedSolve(r, M, zeta, defect);
  error = stageDefect[tab->solutionStage][0];
  for (PetscInt j = 0; j < r; j++) error += stages[tab->solutionStage][j] * defect[j];
  return PetscAbsComplex(error) / PetscPowRealInt(omega, tab->p + 1);
}

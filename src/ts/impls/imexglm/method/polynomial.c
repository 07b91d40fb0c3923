/* The characteristic polynomial of M(w, what). Testing its roots is fifty times cheaper than an eigenvalue problem, and a region needs millions of tests. */
#include "method.h"

/* The degree is r in zeta and s in w and what together, so values on three unit circles give the coefficients by Fourier sums. */
void GLMPolynomialSet(const GLMTableau *tab, GLMPolynomial *polynomial)
{
  const PetscInt s = tab->s, r = tab->r;
  PetscComplex   onW[GLM_MAX + 1][GLM_MAX + 1], onZeta[GLM_MAX + 1][GLM_MAX + 1]; /* [point][power] */

  polynomial->s = s;
  polynomial->r = r;
  /* Half a turn between points keeps what off the poles, which are real and positive. */
  for (PetscInt a = 0; a <= s; a++)
    for (PetscInt i = 0; i <= s; i++) onW[a][i] = GLMPolar(1, PETSC_PI * (PetscReal)((2 * a + 1) * i) / (PetscReal)(s + 1));
  for (PetscInt k = 0; k <= r; k++) {
    for (PetscInt z = 0; z <= r; z++) onZeta[z][k] = GLMPolar(1, 2 * PETSC_PI * (PetscReal)(z * k) / (PetscReal)(r + 1));
    for (PetscInt i = 0; i <= s; i++)
      for (PetscInt j = 0; j <= s; j++) polynomial->coefficient[k][i][j] = 0;
  }
  for (PetscInt point = 0; point < (s + 1) * (s + 1); point++) {
    const PetscComplex *w = onW[point / (s + 1)], *what = onW[point % (s + 1)];
    PetscComplex        scale = 1 / (PetscReal)((s + 1) * (s + 1) * (r + 1)), inZeta[GLM_MAX + 1] = {0};
    GLMComplexMatrix    stages, M;

    GLMStabilityMatrix(tab, w[1], what[1], stages, M);
    for (PetscInt i = 0; i < s; i++) scale *= 1 - what[1] * tab->A[GLM_IMPLICIT][i][i];
    for (PetscInt z = 0; z <= r; z++) {
      const PetscComplex value = scale * GLMShiftedSolve(r, M, onZeta[z][1], NULL);

      for (PetscInt k = 0; k <= r; k++) inZeta[k] += value * PetscConjComplex(onZeta[z][k]);
    }
    for (PetscInt i = 0; i <= s; i++)
      for (PetscInt j = 0; i + j <= s; j++)
        for (PetscInt k = 0; k <= r; k++)
          polynomial->coefficient[k][i][j] += PetscRealPartComplex(inZeta[k] * PetscConjComplex(w[i] * what[j]));
  }
}

/* The r + 1 coefficients in zeta at one point. */
void GLMPolynomialEvaluate(const GLMPolynomial *polynomial, PetscComplex w, PetscComplex what, PetscComplex inZeta[])
{
  PetscComplex wPower = 1;

  for (PetscInt k = 0; k <= polynomial->r; k++) inZeta[k] = 0;
  for (PetscInt i = 0; i <= polynomial->s; i++) {
    PetscComplex monomial = wPower;

    for (PetscInt j = 0; i + j <= polynomial->s; j++) {
      for (PetscInt k = 0; k <= polynomial->r; k++) inZeta[k] += polynomial->coefficient[k][i][j] * monomial;
      monomial *= what;
    }
    wPower *= w;
  }
}

/* Is the spectral radius below 1 + slack? The Schur-Cohn test. */
PetscBool GLMPolynomialIsStable(const GLMPolynomial *polynomial, PetscComplex w, PetscComplex what, PetscReal slack)
{
  PetscComplex a[GLM_MAX + 1], reduced[GLM_MAX];
  PetscReal    scale = 1;

  GLMPolynomialEvaluate(polynomial, w, what, a);
  for (PetscInt k = 1; k <= polynomial->r; k++) {
    scale *= 1 + slack;
    a[k] *= scale;
  }
  for (PetscInt n = polynomial->r; n > 0; n--) {
    PetscComplex reflection;

    if (!(GLMAbs2(a[0]) < GLMAbs2(a[n]))) return PETSC_FALSE;
    reflection = a[0] * a[n] / GLMAbs2(a[n]);
    for (PetscInt k = 0; k < n; k++) reduced[k] = a[k + 1] - reflection * PetscConjComplex(a[n - 1 - k]);
    for (PetscInt k = 0; k < n; k++) a[k] = reduced[k];
  }
  return PETSC_TRUE;
}

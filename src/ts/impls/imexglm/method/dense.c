#include "method.h"
#include <petscblaslapack.h>

/* Minimises |matrix x - rhs| for a row-major m by n matrix. Where it is singular, x is zero. */
PetscErrorCode GLMLeastSquares(PetscInt m, PetscInt n, const PetscReal matrix[], const PetscReal rhs[], PetscReal x[])
{
  PetscBLASInt rows = (PetscBLASInt)m, columns = (PetscBLASInt)n, one = 1, lwork = 2 * rows, info;
  PetscScalar *a, *b, *work;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(m * n, &a, m, &b, lwork, &work));
  for (PetscInt i = 0; i < m; i++) {
    b[i] = rhs[i];
    for (PetscInt j = 0; j < n; j++) a[j * m + i] = matrix[i * n + j];
  }
  PetscCallBLAS("LAPACKgels", LAPACKgels_("N", &rows, &columns, &one, a, &rows, b, &rows, work, &lwork, &info));
  for (PetscInt j = 0; j < n; j++) x[j] = info ? 0 : PetscRealPart(b[j]);
  PetscCall(PetscFree3(a, b, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An eigenvalue of M of largest modulus, or its conjugate: real LAPACK sees M as [Re -Im; Im Re], which has both. */
static PetscErrorCode LargestEigenvalue(PetscInt n, GLMComplexMatrix M, PetscComplex *largest)
{
  PetscScalar  a[4 * GLM_MAX * GLM_MAX], values[2 * GLM_MAX], work[8 * GLM_MAX], unused;
  PetscReal    extra[4 * GLM_MAX], imaginary = 0, size = 0;
  PetscBLASInt m, one = 1, lwork = 8 * GLM_MAX, info;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n * n; i++) {
    imaginary += PetscAbsReal(PetscImaginaryPartComplex(M[i / n][i % n]));
    size += GLMAbs2(M[i / n][i % n]);
  }
  *largest = PETSC_SQRT_MACHINE_EPSILON * PetscSqrtReal(PETSC_MAX_REAL);
  if (PetscIsInfOrNanReal(size)) PetscFunctionReturn(PETSC_SUCCESS); /* a pole */
  m = (PetscBLASInt)(imaginary > 0 ? 2 * n : n);
  for (PetscInt i = 0; i < m; i++) {
    for (PetscInt j = 0; j < m; j++) {
      const PetscComplex z = M[i % n][j % n];

      a[j * m + i] = i / n == j / n ? PetscRealPartComplex(z) : (i > j ? 1 : -1) * PetscImaginaryPartComplex(z);
    }
  }
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
#if defined(PETSC_USE_COMPLEX)
  PetscCallBLAS("LAPACKgeev", LAPACKgeev_("N", "N", &m, a, &m, values, &unused, &one, &unused, &one, work, &lwork, extra, &info));
  for (PetscInt i = 0; i < m; i++) extra[i] = PetscImaginaryPart(values[i]);
#else
  PetscCallBLAS("LAPACKgeev", LAPACKgeev_("N", "N", &m, a, &m, values, extra, &unused, &one, &unused, &one, work, &lwork, &info));
#endif
  PetscCall(PetscFPTrapPop());
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's geev failed with code %d", (int)info);
  *largest = 0;
  for (PetscInt i = 0; i < m; i++) {
    const PetscComplex z = PetscCMPLX(PetscRealPart(values[i]), extra[i]);

    if (GLMAbs2(z) > GLMAbs2(*largest)) *largest = z;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMDominantEigenvalue(PetscInt n, GLMComplexMatrix M, PetscComplex *eigenvalue)
{
  PetscComplex z;

  PetscFunctionBegin;
  PetscCall(LargestEigenvalue(n, M, &z));
  *eigenvalue =
      GLMAbs2(GLMShiftedSolve(n, M, z, NULL)) <= GLMAbs2(GLMShiftedSolve(n, M, PetscConjComplex(z), NULL)) ? z : PetscConjComplex(z);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMSpectralRadius(PetscInt n, GLMComplexMatrix M, PetscReal *radius)
{
  PetscComplex z;

  PetscFunctionBegin;
  PetscCall(LargestEigenvalue(n, M, &z));
  *radius = PetscAbsComplex(z);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns det(zeta I - M) and, if given, overwrites x with (zeta I - M)^-1 x. A real PETSc has no complex LAPACK to do it. */
PetscComplex GLMShiftedSolve(PetscInt n, GLMComplexMatrix M, PetscComplex zeta, PetscComplex x[])
{
  PetscComplex storage[GLM_MAX][GLM_MAX + 1], *row[GLM_MAX], determinant = 1;

  for (PetscInt i = 0; i < n; i++) {
    row[i] = storage[i];
    for (PetscInt j = 0; j < n; j++) row[i][j] = (i == j ? zeta : 0) - M[i][j];
    row[i][n] = x ? x[i] : 0;
  }
  for (PetscInt k = 0; k < n; k++) {
    PetscComplex inverse;

    for (PetscInt i = k + 1; i < n; i++) {
      PetscComplex *larger = row[i];

      if (GLMAbs2(larger[k]) <= GLMAbs2(row[k][k])) continue;
      row[i]      = row[k];
      row[k]      = larger;
      determinant = -determinant;
    }
    if (GLMAbs2(row[k][k]) == 0) return 0;
    determinant *= row[k][k];
    inverse = PetscConjComplex(row[k][k]) / GLMAbs2(row[k][k]);
    for (PetscInt i = k + 1; i < n; i++) {
      const PetscComplex factor = row[i][k] * inverse;

      for (PetscInt j = k + 1; j <= n; j++) row[i][j] -= factor * row[k][j];
    }
  }
  for (PetscInt i = n - 1; x && i >= 0; i--) {
    x[i] = row[i][n];
    for (PetscInt j = i + 1; j < n; j++) x[i] -= row[i][j] * x[j];
    x[i] /= row[i][i];
  }
  return determinant;
}

/* product = left (m by k) times right (k by n); it may be either factor. */
void GLMMultiply(PetscInt m, PetscInt k, PetscInt n, GLMComplexMatrix left, GLMComplexMatrix right, GLMComplexMatrix product)
{
  GLMComplexMatrix result;

  for (PetscInt i = 0; i < m; i++) {
    for (PetscInt j = 0; j < n; j++) {
      result[i][j] = 0;
      for (PetscInt l = 0; l < k; l++) result[i][j] += left[i][l] * right[l][j];
    }
  }
  for (PetscInt i = 0; i < m; i++)
    for (PetscInt j = 0; j < n; j++) product[i][j] = result[i][j];
}

/* weights[k][j], k < n: the k-th derivative at x of the polynomial that is 1 at nodes[j] and 0 at the other nodes. */
void GLMLagrange(PetscInt n, const PetscReal nodes[], PetscReal x, PetscReal weights[][GLM_MAX_NODES])
{
  for (PetscInt j = 0; j < n; j++) {
    PetscReal derivative[GLM_MAX_NODES] = {1};

    for (PetscInt m = 0; m < n; m++) {
      if (m == j) continue;
      for (PetscInt k = n - 1; k >= 0; k--)
        derivative[k] = (derivative[k] * (x - nodes[m]) + (k ? (PetscReal)k * derivative[k - 1] : 0)) / (nodes[j] - nodes[m]);
    }
    for (PetscInt k = 0; k < n; k++) weights[k][j] = derivative[k];
  }
}

/* The same; returns the factor by which the k-th derivative may amplify noise in the values. */
PetscReal GLMAmplification(PetscInt n, const PetscReal nodes[], PetscReal x, PetscInt k, PetscReal weights[][GLM_MAX_NODES])
{
  PetscReal sum = 0;

  GLMLagrange(n, nodes, x, weights);
  for (PetscInt j = 0; j < n; j++) sum += PetscAbsReal(weights[k][j]);
  return sum;
}

/* x^k/k!, and 0 for k < 0. */
PetscReal GLMTaylorTerm(PetscReal x, PetscInt k)
{
  PetscReal term = k < 0 ? 0 : 1;

  for (PetscInt i = 1; i <= k; i++) term *= x / (PetscReal)i;
  return term;
}

/* Small dense algebra and polynomial interpolation. Knows no method. */
#pragma once

#include "compat.h"

#pragma GCC visibility push(hidden)

#define GLM_MAX       12 /* stages, and external vectors, of one method */
#define GLM_MAX_ORDER 8  /* beyond it the start's equally spaced nodes amplify roundoff too much */
#define GLM_MAX_NODES (GLM_MAX_ORDER + 1)

typedef PetscReal    GLMMatrix[GLM_MAX][GLM_MAX];
typedef PetscComplex GLMComplexMatrix[GLM_MAX][GLM_MAX];

PetscErrorCode GLMLeastSquares(PetscInt m, PetscInt n, const PetscReal matrix[], const PetscReal rhs[], PetscReal x[]);
PetscErrorCode GLMDominantEigenvalue(PetscInt n, GLMComplexMatrix M, PetscComplex *eigenvalue);
PetscErrorCode GLMSpectralRadius(PetscInt n, GLMComplexMatrix M, PetscReal *radius);
PetscComplex   GLMShiftedSolve(PetscInt n, GLMComplexMatrix M, PetscComplex zeta, PetscComplex x[]);
void           GLMMultiply(PetscInt m, PetscInt k, PetscInt n, GLMComplexMatrix left, GLMComplexMatrix right, GLMComplexMatrix product);
void           GLMLagrange(PetscInt n, const PetscReal nodes[], PetscReal x, PetscReal weights[][GLM_MAX_NODES]);
PetscReal      GLMTaylorTerm(PetscReal x, PetscInt k);

static inline PetscReal GLMAbs2(PetscComplex z)
{
  return PetscSqr(PetscRealPartComplex(z)) + PetscSqr(PetscImaginaryPartComplex(z));
}

static inline PetscComplex GLMPolar(PetscReal radius, PetscReal angle)
{
  return PetscCMPLX(radius * PetscCosReal(angle), radius * PetscSinReal(angle));
}

#pragma GCC visibility pop

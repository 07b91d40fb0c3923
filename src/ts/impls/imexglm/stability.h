/* Linear analysis on y' = xi y + xihat y, with w = h xi explicit and what = h xihat implicit. Knows only tableaux. */
#pragma once

#include "tableau.h"

#pragma GCC visibility push(hidden)

/* So stiff that M(w, what) is its limit to every digit. */
#define GLM_INFINITELY_STIFF (-1e18)

/* stability.c: one point (w, what) */
void           GLMStabilityMatrix(const GLMTableau *tab, PetscComplex w, PetscComplex what, GLMComplexMatrix stages, GLMComplexMatrix M);
PetscErrorCode GLMStabilityRadius(const GLMTableau *tab, PetscComplex w, PetscComplex what, PetscReal *radius);
PetscReal      GLMStiffGrowth(const GLMTableau *tab);
PetscReal      GLMForcedError(const GLMTableau *tab, PetscInt part, PetscComplex w, PetscComplex what, PetscReal omega);

/* polynomial.c: det(I - w A - what Ahat) det(zeta I - M) = sum coefficient[k][i][j] zeta^k w^i what^j */
typedef struct {
  PetscInt  s, r;
  PetscReal coefficient[GLM_MAX + 1][GLM_MAX + 1][GLM_MAX + 1];
} GLMPolynomial;

void      GLMPolynomialSet(const GLMTableau *tab, GLMPolynomial *polynomial);
void      GLMPolynomialEvaluate(const GLMPolynomial *polynomial, PetscComplex w, PetscComplex what, PetscComplex inZeta[]);
PetscBool GLMPolynomialIsStable(const GLMPolynomial *polynomial, PetscComplex w, PetscComplex what, PetscReal slack);

/* region.c: the stiff values what = 0 and -10^e exp(i theta), for e in [-3, 3] and theta in [-alpha, alpha] */
typedef struct {
  PetscReal alpha;
  PetscInt  radiiPerDecade; /* 0 leaves only what = 0, which gives the explicit region */
  PetscInt  angles;
} GLMStiffGrid;

#define GLM_FINE_RADII  8
#define GLM_GRID_ANGLES 19 /* every 10 degrees for alpha = 90 */
#define GLM_AREA_LINES  101

PetscReal GLMRegionArea(const GLMPolynomial *polynomial, GLMStiffGrid grid, PetscInt lines, PetscReal x[], PetscReal y[]);
PetscReal GLMRegionImplicitBoundary(const GLMPolynomial *polynomial, PetscReal pole, PetscInt n, PetscReal x[], PetscReal y[]);
PetscReal GLMRegionImaginaryReach(const GLMPolynomial *polynomial, GLMStiffGrid grid);
PetscReal GLMRegionAngle(const GLMPolynomial *polynomial);

/* rescale.c: changing the step by a ratio */
#define GLM_HOLD_NEVER 13 /* no hold of fewer steps makes the change stable, so it needs a restart */

typedef struct {
  PetscReal external, solution[GLM_MAX], sample[GLM_PARTS][GLM_MAX][GLM_MAX_NODES];
} GLMRescaling;

PetscInt GLMSelectNodes(PetscInt ncandidates, PetscInt nnew, const PetscReal candidates[], PetscInt wanted, PetscInt chosen[]);
void GLMRescalingSet(const GLMTableau *tab, PetscInt n, const PetscReal nodes[], PetscReal ratio, PetscBool keep, GLMRescaling *weights);
PetscInt       GLMSampleSpan(const GLMTableau *tab);
PetscErrorCode GLMChangeRadii(const GLMTableau *tab, PetscReal ratio, PetscComplex what, PetscInt first, PetscInt last, PetscReal radii[]);
PetscErrorCode GLMHold(const GLMTableau *tab, PetscReal ratio, PetscInt *hold);

#pragma GCC visibility pop

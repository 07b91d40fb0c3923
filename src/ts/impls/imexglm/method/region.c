/* Stability regions and their measures, by the bisections of the paper's section 3.2. */
#include "method.h"

#define ROUNDOFF_SLACK (1e5 * PETSC_MACHINE_EPSILON) /* rho is exactly 1 at the origin, and 1 to roundoff near it */
#define WAVE_SLACK     1e-4                          /* along the imaginary axis, a growth of 1% in 100 steps still counts as stable */
#define RESOLUTION     1e-5
#define SCAN_STEP      0.02
#define FARTHEST       64.0 /* no search goes beyond this modulus */

typedef struct {
  const GLMPolynomial *polynomial;
  GLMStiffGrid         grid;
  PetscReal            slack;
  PetscComplex         culprit; /* the stiff value that failed last is the likeliest to fail next */
} Region;

static PetscBool Contains(Region *region, PetscComplex w)
{
  const GLMStiffGrid grid   = region->grid;
  const PetscReal    factor = grid.radiiPerDecade ? PetscPowReal(10, 1 / (PetscReal)grid.radiiPerDecade) : 1;

  if (!GLMPolynomialIsStable(region->polynomial, w, region->culprit, region->slack)) return PETSC_FALSE;
  if (!GLMPolynomialIsStable(region->polynomial, w, 0, region->slack)) return PETSC_FALSE;
  for (PetscInt a = 0; grid.radiiPerDecade && a < grid.angles; a++) {
    PetscComplex what = GLMPolar(-1e-3, grid.alpha * (2 * (PetscReal)a / (PetscReal)(grid.angles - 1) - 1));

    for (PetscInt e = 0; e <= 6 * grid.radiiPerDecade; e++) {
      if (!GLMPolynomialIsStable(region->polynomial, w, what, region->slack)) {
        region->culprit = what;
        return PETSC_FALSE;
      }
      what *= factor;
    }
  }
  return PETSC_TRUE;
}

/* The paper's Algorithm 1 along origin + t direction, between a t inside and a t outside. */
static PetscReal Bisect(Region *region, PetscComplex origin, PetscComplex direction, PetscReal inside, PetscReal outside)
{
  while (outside - inside > RESOLUTION) {
    const PetscReal middle = (inside + outside) / 2;

    if (Contains(region, origin + middle * direction)) inside = middle;
    else outside = middle;
  }
  return inside;
}

/* The distance to the first point outside. Bisecting from far away could land on an island beyond it. */
static PetscReal FirstExit(Region *region, PetscComplex origin, PetscComplex direction)
{
  PetscReal t = 0;

  while (t < FARTHEST && Contains(region, origin + (t + SCAN_STEP) * direction)) t += SCAN_STEP;
  return Bisect(region, origin, direction, t, t + SCAN_STEP);
}

/* The paper's Algorithm 2: the area left of the imaginary axis, above and below the real one. x and y, if given, get the upper boundary. */
PetscReal GLMRegionArea(const GLMPolynomial *polynomial, GLMStiffGrid grid, PetscInt lines, PetscReal x[], PetscReal y[])
{
  Region          region = {polynomial, grid, ROUNDOFF_SLACK, 0};
  const PetscReal left = -FirstExit(&region, 0, -1), spacing = -left / (PetscReal)(lines - 1);
  PetscReal       area = 0;

  for (PetscInt k = 0; k < lines; k++) {
    const PetscReal abscissa = left * (1 - (PetscReal)k / (PetscReal)(lines - 1));
    const PetscReal height   = left < 0 ? FirstExit(&region, abscissa, PetscCMPLX(0, 1)) : 0;

    area += (k == 0 || k == lines - 1 ? 1 : 2) * spacing * height;
    if (x) x[k] = abscissa;
    if (y) y[k] = height;
  }
  return area;
}

/* The implicit part is unstable around its pole: the area of that set, and its upper boundary on n rays from the pole. */
PetscReal GLMRegionImplicitBoundary(const GLMPolynomial *polynomial, PetscReal pole, PetscInt n, PetscReal x[], PetscReal y[])
{
  PetscReal area = 0;

  for (PetscInt k = 0; k < n; k++) {
    const PetscComplex direction = GLMPolar(1, PETSC_PI * (1 - (PetscReal)k / (PetscReal)(n - 1)));
    PetscReal          t         = 0;

    for (PetscReal step = SCAN_STEP; step > RESOLUTION;) {
      if (t < 16 * FARTHEST && !GLMPolynomialIsStable(polynomial, 0, pole + (t + step) * direction, 0)) t += step;
      else step /= 2;
    }
    area += (k == 0 || k == n - 1 ? 0.5 : 1) * t * t * PETSC_PI / (PetscReal)(n - 1);
    if (x) x[k] = pole + t * PetscRealPartComplex(direction);
    if (y) y[k] = t * PetscImaginaryPartComplex(direction);
  }
  return area;
}

PetscReal GLMRegionImaginaryReach(const GLMPolynomial *polynomial, GLMStiffGrid grid)
{
  Region region = {polynomial, grid, WAVE_SLACK, 0};

  return FirstExit(&region, 0, PetscCMPLX(0, 1));
}

/* 500 radii a decade from 1e-3 to 1e7. The spectral radius is subharmonic, so a sector is stable if its edges are. */
static PetscBool SectorIsStable(const GLMPolynomial *polynomial, PetscReal alpha)
{
  const PetscReal factor = PetscPowReal(10, 1 / 500.0);
  PetscComplex    what   = GLMPolar(-1e-3, alpha);

  for (PetscInt e = 0; e <= 5000; e++) {
    if (!GLMPolynomialIsStable(polynomial, 0, what, ROUNDOFF_SLACK)) return PETSC_FALSE;
    what *= factor;
  }
  return PETSC_TRUE;
}

/* The alpha of A(alpha)-stability of the implicit part, in radians: pi/2 for an A-stable one. */
PetscReal GLMRegionAngle(const GLMPolynomial *polynomial)
{
  PetscReal stable = 0, unstable = PETSC_PI / 2;

  if (SectorIsStable(polynomial, unstable)) return unstable;
  while (unstable - stable > RESOLUTION) {
    const PetscReal middle = (stable + unstable) / 2;

    if (SectorIsStable(polynomial, middle)) stable = middle;
    else unstable = middle;
  }
  return stable;
}

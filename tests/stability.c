/* The analysis against closed forms and published figures, and the promises of the new methods. */
#include "scalar.h"

static PetscErrorCode Near(const char method[], const char what[], PetscReal value, PetscReal expected, PetscReal tolerance)
{
  PetscFunctionBeginUser;
  CHECK(PetscAbsReal(value - expected) <= tolerance, "%s: the %s is %g, not %g", method, what, (double)value, (double)expected);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Property(TS ts, const char method[], TSIMEXGLMProperty property, PetscReal expected, PetscReal tolerance)
{
  PetscReal value;

  PetscFunctionBeginUser;
  PetscCall(TSIMEXGLMSetType(ts, method));
  PetscCall(TSIMEXGLMComputeProperty(ts, property, &value));
  PetscCall(Near(method, Text("property %d", (int)property), value, expected, tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Area(TS ts, const char method[], PetscInt radii, PetscReal *area)
{
  PetscFunctionBeginUser;
  PetscCall(TSIMEXGLMSetType(ts, method));
  PetscCall(TSIMEXGLMComputeRegion(ts, TS_IMEXGLM_REGION_CONSTRAINED, PETSC_PI / 2, radii, 41, NULL, NULL, area));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* IMEX Euler has M = (1 + w)/(1 - what): two unit discs. */
static PetscErrorCode Euler(TS ts)
{
  const PetscReal zero = 0, one = 1;
  PetscReal       x[201], y[201], value, imaginary;

  PetscFunctionBeginUser;
  PetscCall(TSIMEXGLMRegister("euler", 1, 1, 1, &one, &zero, &one, &one, &one, &one, &one));
  PetscCall(Property(ts, "euler", TS_IMEXGLM_ERROR_CONSTANT_EXPLICIT, 0.5, 1e-14));
  PetscCall(Property(ts, "euler", TS_IMEXGLM_ERROR_CONSTANT_IMPLICIT, -0.5, 1e-14));
  PetscCall(Property(ts, "euler", TS_IMEXGLM_REACH_EXPLICIT, PetscSqrtReal(2e-4), 1e-4));
  PetscCall(TSIMEXGLMComputeSpectralRadius(ts, 2, 4, -11, 5, &value));
  PetscCall(Near("euler", "spectral radius", value, 5. / 13, 1e-14));
  for (PetscInt region = TS_IMEXGLM_REGION_EXPLICIT; region <= TS_IMEXGLM_REGION_CONSTRAINED; region++) {
    PetscCall(TSIMEXGLMComputeRegion(ts, (TSIMEXGLMRegion)region, 1, 2, COUNT(x), x, y, &value));
    PetscCall(Near("euler", "area", value, PETSC_PI, 5e-3));
    for (PetscInt k = 0; k < COUNT(x); k++)
      PetscCall(
          Near("euler", "boundary", PetscHypotReal(PetscAbsReal(x[k] + (region == TS_IMEXGLM_REGION_IMPLICIT ? -1 : 1)), y[k]), 1, 1e-4));
  }
  PetscCall(TSComputeLinearStability(ts, -2, -4, &value, &imaginary));
  PetscCall(Near("euler", "R(z)", PetscHypotReal(value - 0.12, imaginary + 0.16), 0, 1e-14));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Published(TS ts)
{
  const struct {
    const char *method;
    PetscInt    radii;
    PetscReal   area;
  } areas[] = {{"dimsim4", 1, 1.34}, {"dimsim5", 1, 0.83}, {"dimsim4", PETSC_DEFAULT, 1.25},
               {"dimsim5", 8, 0.66}, {"dimsim2", 8, 3.0},  {"dimsim3", 8, 2.7}};
  PetscReal value, imaginary;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < COUNT(areas); k++) {
    PetscCall(Area(ts, areas[k].method, areas[k].radii, &value));
    PetscCall(Near(areas[k].method, "area", value, areas[k].area, 0.05 * areas[k].area));
  }
  /* Hairer and Wanner, Solving ODEs II, section V.2 */
  PetscCall(Property(ts, "bdf3", TS_IMEXGLM_ANGLE, 86.03 * PETSC_PI / 180, 2e-4));
  PetscCall(Property(ts, "bdf4", TS_IMEXGLM_ANGLE, 73.35 * PETSC_PI / 180, 2e-4));
  PetscCall(Property(ts, "bdf5", TS_IMEXGLM_ANGLE, 51.84 * PETSC_PI / 180, 2e-4));
  PetscCall(Property(ts, "bdf4", TS_IMEXGLM_ERROR_CONSTANT_IMPLICIT, -1. / 5, 1e-12));
  PetscCall(Property(ts, "dimsim4", TS_IMEXGLM_STIFF_GROWTH, 5900, 100));
  PetscCall(Property(ts, "dimsim5", TS_IMEXGLM_STIFF_GROWTH, 1600, 50));
  PetscCall(Property(ts, "dimsim5", TS_IMEXGLM_STIFF_RADIUS, 0.05, 0.01));
  PetscCall(TSComputeLinearStability(ts, -0.1, 0.2, &value, &imaginary));
  PetscCall(Near("dimsim5", "R(z) - exp(z)",
                 PetscHypotReal(value - PetscExpReal(-0.1) * PetscCosReal(0.2), imaginary - PetscExpReal(-0.1) * PetscSinReal(0.2)), 0,
                 1e-6));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A-stability is checked by eigenvalues too, apart from the polynomial test that the search and the angle use. */
static PetscErrorCode NewMethod(TS ts, const char method[], PetscReal order, PetscReal leastArea)
{
  PetscReal value;

  PetscFunctionBeginUser;
  PetscCall(Property(ts, method, TS_IMEXGLM_ORDER, order, 0));
  PetscCall(Property(ts, method, TS_IMEXGLM_ANGLE, PETSC_PI / 2, 0));
  PetscCall(Property(ts, method, TS_IMEXGLM_STIFF_RADIUS, 0, 0.5));
  for (PetscInt e = -2000; e <= 6000; e++) {
    PetscCall(TSIMEXGLMComputeSpectralRadius(ts, 0, 0, 0, PetscPowReal(10, (PetscReal)e / 1000), &value));
    CHECK(value <= 1 + 1e-12, "%s is unstable at %g i", method, (double)PetscPowReal(10, (PetscReal)e / 1000));
  }
  PetscCall(Area(ts, method, 8, &value));
  CHECK(value >= leastArea, "%s has area %g", method, (double)value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  Scalar scalar = {0};

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(&scalar, "fg", ""));
  PetscCall(Euler(scalar.ts));
  PetscCall(Published(scalar.ts));
  PetscCall(NewMethod(scalar.ts, "super4", 5, 1.5));
  PetscCall(Property(scalar.ts, "super4", TS_IMEXGLM_STIFF_GROWTH, 0, 200));
  PetscCall(NewMethod(scalar.ts, "super5", 6, 0.9));
  PetscCall(NewMethod(scalar.ts, "wave4", 4, 1.5));
  CHECK_REFUSED(TSIMEXGLMComputeRegion(scalar.ts, TS_IMEXGLM_REGION_CONSTRAINED, 2, 8, 11, NULL, NULL, NULL), "from 0 to 90");
  CHECK_REFUSED(TSIMEXGLMComputeRegion(scalar.ts, TS_IMEXGLM_REGION_CONSTRAINED, 1, 0, 11, NULL, NULL, NULL), "1 to 64 radii");
  PetscCall(ScalarClose(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: 1
    output_file: output/empty.out

TEST*/

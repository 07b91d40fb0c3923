/* The public face of the tableau and its stability analysis. */
#include "imexglmimpl.h"

#define MAX_BOUNDARY_POINTS 10000
#define MAX_RADII           64

/*@
  TSIMEXGLMGetSizes - Gives the method's stage order p, its number of stages s and its number of external vectors r; each may be NULL

  Not Collective

  Level: advanced

.seealso: `TSIMEXGLMGetCoefficients()`
@*/
PetscErrorCode TSIMEXGLMGetSizes(TS ts, PetscInt *order, PetscInt *s, PetscInt *r)
{
  TS_IMEXGLM *glm;

  PetscFunctionBegin;
  PetscCall(GLMRequire(ts, &glm));
  if (order) *order = GLMMethod(glm)->p;
  if (s) *s = GLMMethod(glm)->s;
  if (r) *r = GLMMethod(glm)->r;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXGLMGetCoefficients - Copies one of the method's matrices, row by row

  Not Collective

  Input Parameters:
+ ts     - the time stepper
- symbol - "c", "A", "Ahat", "U", "B", "Bhat" or "V", sized as for `TSIMEXGLMRegister()`, or the weights "Q" or "Qhat", r by p + 1

  Output Parameter:
. values - an array with room for it

  Level: advanced

.seealso: `TSIMEXGLMGetSizes()`
@*/
PetscErrorCode TSIMEXGLMGetCoefficients(TS ts, const char symbol[], PetscReal values[])
{
  TS_IMEXGLM *glm;
  GLMBlock    block;

  PetscFunctionBegin;
  PetscCall(GLMRequire(ts, &glm));
  PetscAssertPointer(values, 3);
  block = GLMTableauBlock(GLMMethod(glm), symbol ? symbol : "");
  PetscCheck(block.rows, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "Unknown coefficient symbol; use c, A, Ahat, U, B, Bhat, V, Q or Qhat");
  for (PetscInt i = 0; i < block.m * block.n; i++) values[i] = block.rows[i / block.n][i % block.n];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TSIMEXGLMComputeSpectralRadius - Gives the spectral radius of the stability matrix M(w, what)

  Not Collective

  Input Parameters:
+ ts    - the time stepper
. wr    - the real part of w, which is h times an eigenvalue of f
. wi    - its imaginary part
. whatr - the real part of what, which is h times an eigenvalue of g
- whati - its imaginary part

  Level: advanced

.seealso: `TSIMEXGLMComputeRegion()`, `TSComputeLinearStability()`
@*/
PetscErrorCode TSIMEXGLMComputeSpectralRadius(TS ts, PetscReal wr, PetscReal wi, PetscReal whatr, PetscReal whati, PetscReal *radius)
{
  TS_IMEXGLM *glm;

  PetscFunctionBegin;
  PetscCall(GLMRequire(ts, &glm));
  PetscAssertPointer(radius, 6);
  PetscCheck(!PetscIsInfOrNanReal(wr + wi + whatr + whati), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "w and what must be finite; for infinite stiffness use -1e18");
  PetscCall(GLMStabilityRadius(GLMMethod(glm), PetscCMPLX(wr, wi), PetscCMPLX(whatr, whati), radius));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TSIMEXGLMComputeProperty - Gives one figure of the method's accuracy or stability; docs/analysis.md defines each

  Not Collective

  Level: advanced

.seealso: `TSIMEXGLMComputeRegion()`
@*/
PetscErrorCode TSIMEXGLMComputeProperty(TS ts, TSIMEXGLMProperty property, PetscReal *value)
{
  const GLMStiffGrid none = {0, 0, 0}, halfPlane = {PETSC_PI / 2, GLM_FINE_RADII, GLM_GRID_ANGLES};
  TS_IMEXGLM        *glm;
  GLMPolynomial      polynomial;
  PetscInt           hold;

  PetscFunctionBegin;
  PetscCall(GLMRequire(ts, &glm));
  PetscAssertPointer(value, 3);
  GLMPolynomialSet(GLMMethod(glm), &polynomial);
  if (property == TS_IMEXGLM_ORDER) *value = (PetscReal)GLMTableauGetOrder(GLMMethod(glm));
  else if (property == TS_IMEXGLM_ANGLE) *value = GLMRegionAngle(&polynomial);
  else if (property == TS_IMEXGLM_STIFF_RADIUS) PetscCall(GLMStabilityRadius(GLMMethod(glm), 0, GLM_INFINITELY_STIFF, value));
  else if (property == TS_IMEXGLM_STIFF_GROWTH) *value = GLMStiffGrowth(GLMMethod(glm));
  else if (property == TS_IMEXGLM_ERROR_CONSTANT_EXPLICIT) *value = GLMMethod(glm)->errorConstant[GLM_EXPLICIT];
  else if (property == TS_IMEXGLM_ERROR_CONSTANT_IMPLICIT) *value = GLMMethod(glm)->errorConstant[GLM_IMPLICIT];
  else if (property == TS_IMEXGLM_REACH_EXPLICIT) *value = GLMRegionImaginaryReach(&polynomial, none);
  else if (property == TS_IMEXGLM_REACH_CONSTRAINED) *value = GLMRegionImaginaryReach(&polynomial, halfPlane);
  else {
    PetscCheck(property == TS_IMEXGLM_HOLD, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "Unknown property %d; use a TSIMEXGLMProperty",
               (int)property);
    PetscCall(GLMHold(GLMMethod(glm), 2, &hold));
    *value = hold < GLM_HOLD_NEVER ? (PetscReal)hold : PETSC_INFINITY;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TSIMEXGLMComputeRegion - Gives the upper half of a stability region's boundary, and its area

  Not Collective

  Input Parameters:
+ ts             - the time stepper
. region         - which region
. alpha          - for the constrained region, the half-angle in radians of the sector of stiff values, from 0 to pi/2
. radiiPerDecade - how densely that sector is sampled, from 1 (the paper's grid) to 64, or `PETSC_DEFAULT` for 8
- n              - the number of boundary points, from 2 to 10000

  Output Parameters:
+ x    - their real parts, or NULL
. y    - their imaginary parts, or NULL
- area - the area, above and below the real axis, or NULL

  Level: advanced

  Note:
  The explicit and constrained regions are cut off at the imaginary axis. The implicit region is unbounded, so the
  boundary and the area are those of the unstable set around its pole.

.seealso: `TSIMEXGLMComputeSpectralRadius()`, `TSIMEXGLMComputeProperty()`
@*/
PetscErrorCode TSIMEXGLMComputeRegion(TS ts, TSIMEXGLMRegion region, PetscReal alpha, PetscInt radiiPerDecade, PetscInt n, PetscReal x[],
                                      PetscReal y[], PetscReal *area)
{
  TS_IMEXGLM   *glm;
  GLMPolynomial polynomial;
  GLMStiffGrid  grid = {0, 0, 0};
  PetscReal     result;

  PetscFunctionBegin;
  PetscCall(GLMRequire(ts, &glm));
  PetscCheck(n >= 2 && n <= MAX_BOUNDARY_POINTS, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "A boundary has 2 to %d points, not %" PetscInt_FMT, MAX_BOUNDARY_POINTS, n);
  if (region == TS_IMEXGLM_REGION_CONSTRAINED) {
    grid = (GLMStiffGrid){alpha, radiiPerDecade == PETSC_DEFAULT ? GLM_FINE_RADII : radiiPerDecade, GLM_GRID_ANGLES};
    PetscCheck(alpha >= 0 && alpha <= PETSC_PI / 2 * (1 + PETSC_SMALL), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
               "alpha is %g degrees but must be from 0 to 90", (double)(alpha * 180 / PETSC_PI));
    PetscCheck(grid.radiiPerDecade >= 1 && grid.radiiPerDecade <= MAX_RADII, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
               "The grid has 1 to %d radii a decade, not %" PetscInt_FMT, MAX_RADII, radiiPerDecade);
  }
  GLMPolynomialSet(GLMMethod(glm), &polynomial);
  if (region == TS_IMEXGLM_REGION_IMPLICIT)
    result = GLMRegionImplicitBoundary(&polynomial, 1 / GLMMethod(glm)->A[GLM_IMPLICIT][0][0], n, x, y);
  else result = GLMRegionArea(&polynomial, grid, n, x, y);
  if (area) *area = result;
  PetscFunctionReturn(PETSC_SUCCESS);
}

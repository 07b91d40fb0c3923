/*
  The design problem in a form that an optimiser can follow. The area is a minimum over bisections and has no useful
  gradient, so the region's radii are unknowns beside the coefficients, bounded by spectral radii at sample points.
  Samples can miss a peak: ProblemScore() judges every candidate again with the library's dense analysis.
*/
#include "design.h"

#define COEFFICIENT_BOUND 25.0 /* larger entries cost digits to cancellation */
#define ABSCISSA_GAP      0.1  /* closer stages amplify noise in the derivatives */
#define SAFETY            0.97 /* the model aims this far inside the limits, which are then met exactly */
#define WAVE_SEPARATION   10.0 /* an implicit wave is at least this much faster than the explicit one with it */
#define WAVE_GROWTH       5e-5 /* half of what the library's imaginary reach tolerates */

static const PetscReal rayDegrees[DESIGN_RAYS] = {180, 168, 155, 142, 129, 117, 107, 99, 93};

static void AddVariables(Model *model, PetscInt count, double lower, double upper)
{
  for (PetscInt i = 0; i < count; i++) {
    model->lower[model->n]   = lower;
    model->upper[model->n++] = upper;
  }
}

/* The unknowns: A; if free, Ahat, lambda, v and the ratios c_i/c_{i+1}; the polygon's radii; the reach for waves. */
PetscErrorCode ModelSetUp(const Problem *problem, Model *model)
{
  const PetscInt s = problem->given.s;

  PetscFunctionBeginUser;
  PetscCall(PetscMemzero(model, sizeof(*model)));
  model->problem = problem;
  AddVariables(model, s * (s - 1) / 2, -COEFFICIENT_BOUND, COEFFICIENT_BOUND);
  if (problem->freeImplicit) {
    AddVariables(model, s * (s - 1) / 2, -COEFFICIENT_BOUND, COEFFICIENT_BOUND);
    AddVariables(model, 1, 0.15, 1);
    AddVariables(model, s - 1, -6, 6);
    AddVariables(model, 1, 0, 0.8);
    AddVariables(model, s - 2, 0.3, 0.9);
  }
  model->ncoefficients = model->n;
  AddVariables(model, DESIGN_RAYS + (problem->objective == DESIGN_WAVE), 0.02, 4);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A small region, and the given method's coefficients if the start is warm; a cold one takes the middle of every range. */
void ModelStart(const Model *model, double x[])
{
  const GLMTableau *tab  = &model->problem->given;
  double           *next = x;

  for (PetscInt i = 0; i < model->n; i++) x[i] = i < model->ncoefficients ? (model->lower[i] + model->upper[i]) / 2 : 0.3;
  if (!model->problem->warm) return;
  for (PetscInt part = 0; part < (model->problem->freeImplicit ? GLM_PARTS : 1); part++)
    for (PetscInt i = 0; i < tab->s; i++)
      for (PetscInt j = 0; j < i; j++) *next++ = tab->A[part][i][j];
  if (model->problem->freeImplicit) {
    *next++ = tab->A[GLM_IMPLICIT][0][0];
    for (PetscInt i = 0; i < tab->s - 1; i++) *next++ = tab->V[0][i];
    for (PetscInt i = 0; i < tab->s - 1; i++) *next++ = tab->c[i] / tab->c[i + 1];
  }
  for (PetscInt i = 0; i < model->ncoefficients; i++) x[i] = PetscClipInterval(x[i], model->lower[i], model->upper[i]);
}

/* The error constant is affine in A, with gradient -v_i prod_m (1 + c_j - c_m)/s!; take the shortest way to zero. */
static void CancelErrorConstant(GLMTableau *tab, PetscInt part)
{
  GLMMatrix gradient;
  PetscReal norm = PETSC_MACHINE_EPSILON * PETSC_MACHINE_EPSILON;

  for (PetscInt i = 0; i < tab->s; i++) {
    for (PetscInt j = 0; j < i; j++) {
      gradient[i][j] = -tab->V[0][i] * GLMTaylorTerm(1, tab->s);
      for (PetscInt m = 0; m < tab->s; m++) gradient[i][j] *= 1 + tab->c[j] - tab->c[m];
      norm += PetscSqr(gradient[i][j]);
    }
  }
  for (PetscInt i = 0; i < tab->s; i++)
    for (PetscInt j = 0; j < i; j++) tab->A[part][i][j] -= tab->errorConstant[part] * gradient[i][j] / norm;
}

static PetscErrorCode Decode(const Problem *problem, const double x[], GLMTableau *tab)
{
  const PetscInt s = problem->given.s, parts = problem->freeImplicit ? GLM_PARTS : 1;

  PetscFunctionBeginUser;
  *tab = problem->given;
  for (PetscInt part = 0; part < parts; part++)
    for (PetscInt i = 0; i < s; i++)
      for (PetscInt j = 0; j < i; j++) tab->A[part][i][j] = *x++;
  if (problem->freeImplicit) {
    for (PetscInt i = 0; i < s; i++) tab->A[GLM_IMPLICIT][i][i] = *x;
    for (PetscInt i = 0; i < s - 1; i++) tab->V[0][i] = x[1 + i];
    tab->c[s - 1] = 1;
    for (PetscInt i = s - 2; i >= 0; i--) tab->c[i] = tab->c[i + 1] * x[s + i];
  }
  GLMTableauCompleteDIMSIM(tab);
  PetscCall(GLMTableauDerive(tab));
  if (problem->superconvergent) {
    for (PetscInt part = 0; part < parts; part++) CancelErrorConstant(tab, part);
    GLMTableauCompleteDIMSIM(tab);
    PetscCall(GLMTableauDerive(tab));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The eigenvalues of M(w, what), by the Durand-Kerner iteration from this sample point's previous roots. */
static const PetscComplex *Roots(Model *model, PetscComplex w, PetscComplex what)
{
  const PetscInt r      = model->tab.r;
  PetscComplex  *roots  = model->roots[model->npoints++], a[GLM_MAX + 1];
  double         change = 1, largest = 0;

  GLMPolynomialEvaluate(&model->polynomial, w, what, a);
  for (PetscInt iteration = 0; iteration < 60 && !(change < 1e-18 * largest); iteration++) {
    /* The first call, and one after a stall or an overflow, start from a spiral. Real starts could never become complex. */
    if (iteration == 25 || !(GLMAbs2(roots[0]) > 0 && GLMAbs2(roots[0]) < 1e100))
      for (PetscInt i = 0; i < r; i++) roots[i] = GLMPolar(0.9 + 0.1 * (double)i, 0.4 + 2.4 * (double)i);
    change = largest = 0;
    for (PetscInt i = 0; i < r; i++) {
      PetscComplex value = a[r], slope = a[r], step;

      for (PetscInt k = r - 1; k >= 0; k--) value = value * roots[i] + a[k];
      for (PetscInt j = 0; j < r; j++)
        if (j != i) slope *= roots[i] - roots[j];
      step = value * PetscConjComplex(slope) / GLMAbs2(slope);
      roots[i] -= step;
      change += GLMAbs2(step);
      largest = PetscMax(largest, GLMAbs2(roots[i]));
    }
  }
  return roots;
}

static void Require(Model *model, double nonpositive)
{
  model->constraints[model->m++] = nonpositive < 100 ? nonpositive : 100;
}

/*
  Bounds the roots at `count` stiff values, from `what` outwards, by exp(growth). At an optimum several roots reach their
  bound together, where their maximum has a kink; a constraint for each of the `watched` largest shows the optimiser both sides.
*/
static void RequireRoots(Model *model, PetscComplex w, PetscComplex what, double factor, PetscInt count, PetscInt watched, double growth)
{
  PetscReal squares[8 * DESIGN_MAX_STAGES];
  PetscInt  n = 0;

  for (PetscInt k = 0; k < count; k++) {
    const PetscComplex *roots = Roots(model, w, what);

    for (PetscInt i = 0; i < model->tab.r; i++) squares[n++] = GLMAbs2(roots[i]) < 1e100 ? GLMAbs2(roots[i]) : 1e100;
    what *= factor;
  }
  (void)PetscSortReal(n, squares);
  for (PetscInt i = 1; i <= PetscMin(watched, n); i++) Require(model, log(fmax(squares[n - i], 0.01)) / 2 - growth);
}

static void RequirePoint(Model *model, PetscComplex w, PetscComplex what, PetscInt watched, double growth)
{
  RequireRoots(model, w, what, 1, 1, watched, growth);
}

/* The spectral radius is subharmonic in what, so the imaginary axis stands for the whole left half-plane. */
static double RequirePolygon(Model *model, const double radii[])
{
  const PetscInt perDecade = model->problem->radiiPerDecade, perBand = (perDecade + 1) / 2;
  const double   factor = pow(10, 1 / (double)perDecade);
  double         area   = 0;

  for (PetscInt k = 0; k < DESIGN_RAYS; k++) {
    const PetscComplex w = GLMPolar(radii[k], rayDegrees[k] * PETSC_PI / 180);

    RequirePoint(model, w, 0, 3, 0);
    RequirePoint(model, 0.6 * w, 0, 1, 0);
    for (PetscInt e = -perDecade; e <= 2 * perDecade; e += perBand) {
      RequireRoots(model, w, PetscCMPLX(0, pow(factor, (double)e)), factor, perBand, 3, 0);
      if (k) RequireRoots(model, w, PetscCMPLX(0, -pow(factor, (double)e)), factor, perBand, 3, 0);
    }
    if (k) area += radii[k - 1] * radii[k] * sin((rayDegrees[k - 1] - rayDegrees[k]) * PETSC_PI / 180);
  }
  return area;
}

/* Slow waves in f, undamped or upwinded, up to |w| = reach, beside damping of any strength or much faster waves in g. */
static void RequireWaves(Model *model, double reach)
{
  const PetscComplex outline[] = {PetscCMPLX(0, 0.25),     PetscCMPLX(0, 0.5),      PetscCMPLX(0, 0.7),
                                  PetscCMPLX(0, 0.85),     PetscCMPLX(0, 1),        PetscCMPLX(-0.38, 0.92),
                                  PetscCMPLX(-0.71, 0.71), PetscCMPLX(-0.92, 0.38), -1};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(outline); k++) {
    const PetscComplex w    = reach * outline[k];
    const double       fast = WAVE_SEPARATION * PetscAbsComplex(w);

    RequirePoint(model, w, 0, 3, WAVE_GROWTH);
    for (PetscInt e = -1; e < 2; e++) RequireRoots(model, w, -pow(10, (double)e), pow(10, 0.25), 4, 2, 0);
    for (PetscInt sign = -1; sign <= 1; sign += 2) {
      RequireRoots(model, w, PetscCMPLX(0, (double)sign * fast), 1.3, 4, 2, 0);
      RequireRoots(model, w, PetscCMPLX(0, (double)sign * fast * 3), 1.8, 4, 2, 0);
    }
  }
}

/* A fraction minSplit of the stiff term, of any phase, may be left in f, as happens when g is a linearisation. */
static void RequireSplit(Model *model)
{
  const double sizes[] = {10, 30, 1e6};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(sizes); k++)
    for (PetscInt phase = 0; phase < 6; phase++)
      RequirePoint(model, GLMPolar(model->problem->minSplit * sizes[k], (double)phase * PETSC_PI / 3 + PETSC_PI / 2),
                   PetscCMPLX(0, sizes[k]), 2, 0);
}

static PetscErrorCode RequireImplicit(Model *model)
{
  const Problem *problem     = model->problem;
  const double   stiffness[] = {-1, -2, -4, -8, -16, -40, GLM_INFINITELY_STIFF}, ratios[] = {0.5, 2};

  PetscFunctionBeginUser;
  for (PetscInt i = 1; i < model->tab.s; i++) Require(model, ABSCISSA_GAP + model->tab.c[i - 1] - model->tab.c[i]);
  Require(model, problem->minLambda - model->tab.A[GLM_IMPLICIT][0][0]);
  /* A-stability. Near the origin 1 - rho falls like y^(2 order), and so must the margin. */
  for (PetscInt e = -4; e <= 20; e++) {
    const double   y = pow(10, (double)e / 10), scale = pow(fmin(y, 1), (double)(model->tab.p + 2 + model->tab.p % 2));
    const PetscInt first = model->m;

    RequirePoint(model, 0, PetscCMPLX(0, y), 2, -1e-4 * fmin(y * y * y * y, 50) * scale);
    model->constraints[first] = asinh(model->constraints[first] / scale);
  }
  RequirePoint(model, 0, GLM_INFINITELY_STIFF, model->tab.r, log(SAFETY * problem->maxStiffRadius));
  Require(model, log(GLMStiffGrowth(&model->tab) / (SAFETY * problem->maxGrowth)) / (double)model->tab.s);
  for (size_t z = 0; problem->maxHold && z < PETSC_STATIC_ARRAY_LENGTH(stiffness); z++) {
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(ratios); k++) {
      PetscReal radii[2];

      PetscCall(GLMChangeRadii(&model->tab, ratios[k], stiffness[z], problem->maxHold, problem->maxHold + 1, radii));
      for (PetscInt m = 0; m < 2; m++) Require(model, log(fmax(radii[m], 0.01) / 0.9) / (double)(problem->maxHold + 1));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The root mean square of the forced error at 60 steps a period, over mild to stiff g and absent, damping or oscillating f. */
static double TypicalError(const GLMTableau *tab)
{
  const PetscComplex w[] = {0, -0.3, PetscCMPLX(0, 0.2)}, what[] = {-0.05, -0.4, -3};
  double             sum = 0;

  for (PetscInt k = 0; k < 18; k++) sum += PetscSqr(GLMForcedError(tab, k % 2, w[k / 2 % 3], what[k / 6], 0.1));
  return sqrt(sum / 18);
}

PetscErrorCode ModelEvaluate(Model *model, const double x[])
{
  const Problem *problem = model->problem;
  const double  *radii   = x + model->ncoefficients;
  double         area;

  PetscFunctionBeginUser;
  PetscCall(Decode(problem, x, &model->tab));
  GLMPolynomialSet(&model->tab, &model->polynomial);
  model->m = model->npoints = 0;
  for (PetscInt i = 0; i < model->n; i++) Require(model, fmax(model->lower[i] - x[i], x[i] - model->upper[i]));
  area = RequirePolygon(model, radii);
  if (problem->freeImplicit) PetscCall(RequireImplicit(model));
  if (problem->minSplit > 0) RequireSplit(model);
  if (problem->minArea > 0) Require(model, log(problem->minArea / area) / 2);
  if (problem->objective == DESIGN_WAVE) RequireWaves(model, radii[DESIGN_RAYS]);

  if (problem->objective == DESIGN_AREA) model->objective = -log(area) / 2;
  else if (problem->objective == DESIGN_WAVE) model->objective = -log(radii[DESIGN_RAYS]) + log(TypicalError(&model->tab)) / 20;
  else model->objective = log(TypicalError(&model->tab)) / (double)(model->tab.p + 1); /* the log of the number of steps */
  if (!(fabs(model->objective) < 100)) model->objective = 100;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Larger is better: the area, the inverse of the typical error, or the imaginary reach. Zero if a limit is broken. */
PetscErrorCode ProblemScore(const Problem *problem, const GLMTableau *tab, PetscReal *score)
{
  const GLMStiffGrid grid = {PETSC_PI / 2, problem->radiiPerDecade, GLM_GRID_ANGLES}, none = {0, 0, 0};
  GLMPolynomial      polynomial;
  PetscReal          area, radius;

  PetscFunctionBeginUser;
  *score = 0;
  GLMPolynomialSet(tab, &polynomial);
  if (problem->freeImplicit) {
    PetscCall(GLMStabilityRadius(tab, 0, GLM_INFINITELY_STIFF, &radius));
    if (radius > problem->maxStiffRadius || GLMStiffGrowth(tab) > problem->maxGrowth) PetscFunctionReturn(PETSC_SUCCESS);
    if (GLMRegionAngle(&polynomial) < PETSC_PI / 2) PetscFunctionReturn(PETSC_SUCCESS);
  }
  area = GLMRegionArea(&polynomial, grid, GLM_AREA_LINES, NULL, NULL);
  if (area < problem->minArea) PetscFunctionReturn(PETSC_SUCCESS);
  if (problem->objective == DESIGN_AREA) *score = area;
  else if (problem->objective == DESIGN_WAVE) *score = GLMRegionImaginaryReach(&polynomial, none);
  else *score = 1 / TypicalError(tab);
  PetscFunctionReturn(PETSC_SUCCESS);
}

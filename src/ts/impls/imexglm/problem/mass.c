/* The mass matrix M, the derivative of F by u': the difference of the user's matrices for two shifts, at one state and slope. */
#include "problem.h"

#define BOOST     1e4  /* the greater shift over the stage's, so that M stands out from the rest of the matrix */
#define DIFFERENT 1e-6 /* from the identity */
#define BLURRED   0.1  /* the same, however noisy differences are */
#define EXACT     1e-9 /* the relative error allowed in a slope that is taken for g */
#define WIDENINGS 4

PetscReal GLMMassBoost(const GLMProblem *problem)
{
  return BOOST * PetscMax(problem->stage.shift, problem->structure.shift);
}

/* A shell cannot be copied, so it is formed for a greater shift, and again for the one that it had. */
static PetscErrorCode ApplyShell(GLMProblem *problem, const GLMPoint *at, PetscBool transpose, Vec v, Vec product)
{
  GLMSolver      *solver = &problem->solver;
  const PetscReal boost = GLMMassBoost(problem), held = solver->age.shift > 0 ? solver->age.shift : at->shift + problem->stage.boost;
  Vec             own = NULL;
  Mat             W, P;
  PetscBool       has;

  PetscFunctionBegin;
  PetscCall(GLMSolverHasMatrix(solver, &has));
  PetscCall(GLMPoolGet(problem->pool, &own));
  PetscCall(SNESGetJacobian(solver->snes, &W, &P, NULL, NULL));
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(TSComputeIJacobian(problem->ts, at->time, at->u, at->slope, k ? held : held + boost, W, P, problem->split));
    PetscCall((transpose ? MatMultTranspose : MatMult)(W, v, k ? own : product));
  }
  PetscCall(VecAXPBY(product, -1 / boost, 1 / boost, own));
  GLMPoolPut(problem->pool, &own);
  if (has || problem->stage.boost > 0) PetscCall(GLMSolverKeepMatrix(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMMassApply(GLMProblem *problem, const GLMMassMatrix *M, PetscBool transpose, Vec v, Vec product)
{
  Mat W;

  PetscFunctionBegin;
  if (M->stored) PetscFunctionReturn((transpose ? MatMultTranspose : MatMult)(M->stored, v, product));
  PetscCall(GLMSolverGetMatrix(&problem->solver, &W));
  PetscCall(W ? ApplyShell(problem, &M->at, transpose, v, product) : GLMDifferencesApply(problem, &M->at, 1, v, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMMassMultiply(void *problem, Vec v, Vec product)
{
  return GLMMassApply((GLMProblem *)problem, &((GLMProblem *)problem)->M, PETSC_FALSE, v, product);
}

static PetscErrorCode Drop(GLMProblem *problem, GLMMassMatrix *M)
{
  GLMPoolPut(problem->pool, &M->at.u);
  GLMPoolPut(problem->pool, &M->at.slope);
  return MatDestroy(&M->stored);
}

/* At X, the solver's point in the stage that is posed. If M is stored, the stage's own matrix is left assembled. */
PetscErrorCode GLMMassTake(GLMProblem *problem, Vec X, GLMMassMatrix *M)
{
  const PetscReal boost  = GLMMassBoost(problem);
  PetscBool       stored = PETSC_FALSE;
  GLMIJacobian    given;
  Mat             W;
  DM              dm;

  PetscFunctionBegin;
  PetscCall(Drop(problem, M));
  PetscCall(TSGetDM(problem->ts, &dm));
  PetscCall(DMTSGetIJacobian(dm, &given, NULL));
  if (given) PetscCall(SNESSetUpMatrices(problem->solver.snes)); /* some types have none of their own */
  PetscCall(GLMSolverGetMatrix(&problem->solver, &W));
  if (W) PetscCall(MatHasOperation(W, MATOP_GET_ROW, &stored));
  if (!stored) PetscFunctionReturn(GLMProblemVisit(problem, X, &M->at));
  PetscCall(GLMProblemAssemble(problem, X, boost, PETSC_FALSE));
  PetscCall(MatDuplicate(W, MAT_COPY_VALUES, &M->stored));
  PetscCall(GLMProblemAssemble(problem, X, 0, PETSC_FALSE));
  PetscCall(MatAXPY(M->stored, -1, W, UNKNOWN_NONZERO_PATTERN));
  PetscCall(MatScale(M->stored, 1 / boost));
  if (problem->stage.differenced) PetscCall(GLMProblemVisit(problem, X, &M->at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does the problem's M differ from the identity, by more than this? */
static PetscErrorCode Differs(GLMProblem *problem, PetscReal tolerance, PetscBool *differs)
{
  Vec      v = NULL, product = NULL;
  PetscInt row;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(problem->pool, &v));
  PetscCall(GLMPoolGet(problem->pool, &product));
  PetscCall(GLMEntriesDraw(NULL, 0, v));
  PetscCall(GLMMassMultiply(problem, v, product));
  PetscCall(VecAXPY(product, -1, v));
  PetscCall(GLMEntriesExceed((GLMExcess){product, tolerance, v, 0, NULL}, NULL, &row));
  *differs = (PetscBool)(row >= 0);
  GLMPoolPut(problem->pool, &v);
  GLMPoolPut(problem->pool, &product);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual form must know which rows of M are zero. */
static PetscErrorCode FindZeroRows(GLMProblem *problem)
{
  Vec      v = NULL, product = NULL;
  PetscInt row;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(problem->pool, &v));
  PetscCall(GLMPoolGet(problem->pool, &product));
  PetscCall(GLMPoolGet(problem->pool, &problem->rows));
  PetscCall(GLMEntriesGauge(GLMMassMultiply, problem, NULL, v, product, problem->rows));
  PetscCall(GLMEntriesExceed((GLMExcess){v, PETSC_MAX_REAL, problem->rows, 0, NULL}, NULL, &row));
  if (row < 0) GLMPoolPut(problem->pool, &problem->rows);
  GLMPoolPut(problem->pool, &v);
  GLMPoolPut(problem->pool, &product);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Has the problem's own M come from differences of F? */
PetscErrorCode GLMMassIsDifferenced(const GLMProblem *problem, PetscBool *differenced)
{
  Mat W;

  PetscFunctionBegin;
  PetscCall(GLMSolverGetMatrix(&problem->solver, &W));
  *differenced = (PetscBool)(problem->M.at.u && (problem->M.stored || !W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* M from differences is as noisy as two of them disagree. */
static PetscErrorCode Blur(GLMProblem *problem, PetscReal *blur)
{
  Vec       v = NULL, product = NULL, other = NULL;
  PetscBool differenced;

  PetscFunctionBegin;
  *blur = 0;
  PetscCall(GLMMassIsDifferenced(problem, &differenced));
  if (!differenced) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMPoolGet(problem->pool, &v));
  PetscCall(GLMPoolGet(problem->pool, &product));
  PetscCall(GLMPoolGet(problem->pool, &other));
  PetscCall(GLMEntriesDraw(NULL, 0, v));
  PetscCall(GLMMassMultiply(problem, v, product));
  PetscCall(GLMDifferencesApply(problem, &problem->M.at, 1 / PETSC_SQRT2, v, other));
  PetscCall(VecAXPY(other, -1, product));
  PetscCall(VecNorm(other, NORM_INFINITY, blur));
  GLMPoolPut(problem->pool, &v);
  GLMPoolPut(problem->pool, &product);
  GLMPoolPut(problem->pool, &other);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The problem's own M, as GLMMassTake(). */
PetscErrorCode GLMMassFind(GLMProblem *problem, Vec X, PetscBool *assembled)
{
  GLMStructure *structure = &problem->structure;
  PetscReal     blur;

  PetscFunctionBegin;
  PetscCall(GLMMassTake(problem, X, &problem->M));
  *assembled = (PetscBool)(problem->M.stored != NULL);
  PetscCall(Blur(problem, &blur));
  PetscCall(Differs(problem, PetscClipInterval(GLM_NOISE * blur, DIFFERENT, BLURRED), &structure->mass.present));
  structure->known = PETSC_TRUE;
  structure->due   = PETSC_FALSE;
  GLMPoolPut(problem->pool, &problem->rows);
  if (structure->mass.present) PetscFunctionReturn(problem->weighted ? FindZeroRows(problem) : PETSC_SUCCESS);
  GLMPoolPut(problem->pool, &structure->mass.exempt);
  PetscCall(Drop(problem, &problem->M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* g = -F(u, 0). Unless F(u, g) then vanishes, that is not g, and there is a mass matrix from now on. A NaN will fail the step anyway. */
PetscErrorCode GLMMassSlope(GLMProblem *problem, PetscReal time, Vec u, Vec g)
{
  Vec       F = NULL;
  PetscReal size;
  PetscInt  row;

  PetscFunctionBegin;
  PetscCall(GLMProblemResidual(problem, time, u, NULL, g));
  PetscCall(VecScale(g, -1));
  PetscCall(VecNorm(g, NORM_1, &size));
  if (!problem->given || PetscIsInfOrNanReal(size)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMPoolGet(problem->pool, &F));
  PetscCall(GLMProblemResidual(problem, time, u, g, F));
  PetscCall(GLMEntriesExceed((GLMExcess){F, EXACT, g, GLM_NOISE, problem->solver.floor}, NULL, &row));
  GLMPoolPut(problem->pool, &F);
  if (row >= 0) problem->structure.mass.present = PETSC_TRUE;
  if (row >= 0) problem->solver.age.shift = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before a problem is refused for its mass matrix: a shift far greater than the step's tells one from the roundoff in a stiff g. */
PetscErrorCode GLMMassLookAgain(GLMProblem *problem, PetscReal time, PetscReal h, Vec u, Vec g)
{
  Vec       Z = NULL;
  PetscBool assembled;

  PetscFunctionBegin;
  PetscCall(GLMProblemPoseAt(problem, &(GLMPoint){time, BOOST / h, u, g}, &Z));
  PetscCall(GLMMassFind(problem, problem->solver.point, &assembled));
  GLMPoolPut(problem->pool, &Z);
  problem->stage.Z = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before G is refused for a *row of M that differences have found zero, they are made wider, by degrees. */
static PetscErrorCode Widen(GLMProblem *problem, Vec G, PetscInt *row)
{
  Vec       v = NULL, product = NULL;
  PetscBool differenced;

  PetscFunctionBegin;
  PetscCall(GLMMassIsDifferenced(problem, &differenced));
  PetscCall(GLMPoolGet(problem->pool, &v));
  PetscCall(GLMPoolGet(problem->pool, &product));
  PetscCall(GLMEntriesDraw(NULL, 0, v));
  for (PetscInt k = 1; k <= WIDENINGS && differenced && *row >= 0; k++) {
    PetscCall(
        GLMDifferencesApply(problem, &problem->M.at, PetscPowReal(PETSC_SQRT_MACHINE_EPSILON, -(PetscReal)k / WIDENINGS), v, product));
    PetscCall(GLMEntriesKeepLarger(problem->rows, product));
    PetscCall(GLMEntriesExceed((GLMExcess){G, PETSC_MAX_REAL, problem->rows, 0, NULL}, NULL, row));
  }
  GLMPoolPut(problem->pool, &v);
  GLMPoolPut(problem->pool, &product);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses an RHS function G that the residual form cannot solve. */
PetscErrorCode GLMMassCheckRows(GLMProblem *problem, Vec G)
{
  PetscReal size = 0;
  PetscInt  row  = -1;

  PetscFunctionBegin;
  if (problem->rows && problem->weighted) PetscCall(GLMEntriesExceed((GLMExcess){G, PETSC_MAX_REAL, problem->rows, 0, NULL}, NULL, &row));
  if (row >= 0) PetscCall(VecNorm(G, NORM_1, &size));
  if (row >= 0 && !PetscIsInfOrNanReal(size)) PetscCall(Widen(problem, G, &row));
  PetscCheck(row < 0 || PetscIsInfOrNanReal(size), PetscObjectComm((PetscObject)G), PETSC_ERR_SUP,
             "The RHS function is nonzero in row %" PetscInt_FMT
             ", an algebraic row, which cannot be explicit. Move that term to the IFunction, "
             "zero the RHS function in Dirichlet rows, or use -ts_imexglm_fully_implicit",
             row);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does M G differ from G, at the end u of a step? The last solve's slope plus G is the solution's own. A G near zero has not *told. */
PetscErrorCode GLMMassMatters(GLMProblem *problem, PetscReal time, Vec u, Vec G, PetscBool *told, PetscBool *matters)
{
  Vec       product = NULL;
  PetscReal size, difference, floor = 0;

  PetscFunctionBegin;
  *matters = PETSC_FALSE;
  PetscCall(VecNorm(G, NORM_1, &size));
  if (problem->solver.floor) PetscCall(VecNorm(problem->solver.floor, NORM_1, &floor));
  *told = (PetscBool)(size > GLM_NOISE * GLM_NOISE * floor && size < PETSC_INFINITY && problem->slope);
  if (!*told) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMPoolGet(problem->pool, &product));
  PetscCall(GLMDifferencesQuotient(problem, &(GLMPoint){time, 0, u, problem->slope}, NULL, 1, G, product));
  PetscCall(VecAXPY(product, -1, G));
  PetscCall(VecNorm(product, NORM_1, &difference));
  GLMPoolPut(problem->pool, &product);
  *matters = (PetscBool)(difference > PetscSqrtReal(EXACT) * size + GLM_NOISE * floor);
  PetscFunctionReturn(PETSC_SUCCESS);
}

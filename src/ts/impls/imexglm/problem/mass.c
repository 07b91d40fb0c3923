/* The mass matrix M, the derivative of F by u': the difference of the user's matrices for two shifts, at one state and slope. */
#include "problem.h"

#define BOOST     1e4  /* the greater shift over the stage's, so that M stands out from the rest of the matrix */
#define NUDGE     1e-3 /* the relative change of the slope that stands in for a matrix which cannot be stored */
#define DIFFERENT 1e-6 /* from the identity; a Jacobian from differences is no closer */
#define EXACT     1e-9 /* the relative error allowed in a slope that is taken for g */
#define NOISE     64   /* times the stage solver's floor */

PetscReal GLMMassBoost(const GLMProblem *problem)
{
  return BOOST * PetscMax(problem->stage.shift, problem->structure.shift);
}

/* product = F(u, slope + step v) - F(u, slope) */
static PetscErrorCode Difference(GLMProblem *problem, PetscReal time, Vec u, PetscReal step, Vec v, Vec product)
{
  Vec work = NULL;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(problem->pool, &work));
  PetscCall(VecWAXPY(work, step, v, problem->last.slope));
  PetscCall(GLMProblemResidual(problem, time, u, work, product));
  PetscCall(GLMProblemResidual(problem, time, u, problem->last.slope, work));
  PetscCall(VecAXPY(product, -1, work));
  GLMPoolPut(problem->pool, &work);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a stored M, by a small difference of F, as a matrix-free solver has its own products. */
PetscErrorCode GLMMassMultiply(void *context, Vec v, Vec product)
{
  GLMProblem     *problem = (GLMProblem *)context;
  const GLMPoint *last    = &problem->last;
  PetscReal       size, speed, length, step;

  PetscFunctionBegin;
  if (problem->M) PetscFunctionReturn(MatMult(problem->M, v, product));
  PetscCall(VecNorm(last->u, NORM_INFINITY, &size));
  PetscCall(VecNorm(last->slope, NORM_INFINITY, &speed));
  PetscCall(VecNorm(v, NORM_INFINITY, &length));
  speed += last->shift * size;
  step = NUDGE * (speed > 0 ? speed : last->shift) / length;
  if (!(step > 0 && step < PETSC_INFINITY)) PetscFunctionReturn(VecCopy(v, product));
  PetscCall(Difference(problem, last->time, last->u, step, v, product));
  PetscCall(VecScale(product, 1 / step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether M is the identity, and in the residual form which of its rows are zero. */
static PetscErrorCode Describe(GLMProblem *problem)
{
  GLMStructure *structure = &problem->structure;
  Vec           v = NULL, product = NULL;
  PetscInt      row;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(problem->pool, &v));
  PetscCall(GLMPoolGet(problem->pool, &product));
  PetscCall(GLMEntriesDraw(NULL, 0, v));
  PetscCall(GLMMassMultiply(problem, v, product));
  PetscCall(VecAXPY(product, -1, v));
  PetscCall(GLMEntriesExceed((GLMExcess){product, DIFFERENT, v, 0, NULL}, NULL, &row));
  structure->mass.present = (PetscBool)(row >= 0);
  structure->known        = PETSC_TRUE;
  structure->due          = PETSC_FALSE;
  if (row < 0) PetscCall(MatDestroy(&problem->M));
  if (row < 0) GLMPoolPut(problem->pool, &structure->mass.exempt);
  if (row >= 0 && problem->weighted) {
    PetscCall(GLMPoolGet(problem->pool, &problem->rows));
    PetscCall(GLMEntriesGauge(GLMMassMultiply, problem, NULL, v, product, problem->rows));
    PetscCall(GLMEntriesExceed((GLMExcess){v, PETSC_MAX_REAL, problem->rows, 0, NULL}, NULL, &row));
  }
  if (row < 0 || !problem->weighted) GLMPoolPut(problem->pool, &problem->rows);
  GLMPoolPut(problem->pool, &v);
  GLMPoolPut(problem->pool, &product);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At X, the solver's point in the stage that is posed. */
PetscErrorCode GLMMassFind(GLMProblem *problem, Vec X, PetscBool *assembled)
{
  const PetscReal boost = GLMMassBoost(problem);
  Mat             W;

  PetscFunctionBegin;
  *assembled = PETSC_FALSE;
  PetscCall(MatDestroy(&problem->M));
  PetscCall(GLMSolverGetMatrix(&problem->solver, &W));
  if (W) PetscCall(MatHasOperation(W, MATOP_GET_ROW, assembled));
  if (*assembled) {
    PetscCall(GLMProblemAssemble(problem, X, boost, PETSC_FALSE));
    PetscCall(MatDuplicate(W, MAT_COPY_VALUES, &problem->M));
    PetscCall(GLMProblemAssemble(problem, X, 0, PETSC_FALSE));
    PetscCall(MatAXPY(problem->M, -1, W, UNKNOWN_NONZERO_PATTERN));
    PetscCall(MatScale(problem->M, 1 / boost));
  } else PetscCall(GLMProblemVisit(problem, X, PETSC_TRUE));
  PetscCall(Describe(problem));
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
  PetscCall(GLMEntriesExceed((GLMExcess){F, EXACT, g, NOISE, problem->solver.floor}, NULL, &row));
  GLMPoolPut(problem->pool, &F);
  if (row >= 0) problem->structure.mass.present = PETSC_TRUE;
  if (row >= 0) problem->solver.age.shift = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before a problem is refused for its mass matrix: a slope far greater than g tells one from the roundoff in a stiff g. */
PetscErrorCode GLMMassLookAgain(GLMProblem *problem, PetscReal time, PetscReal h, Vec u, Vec g)
{
  GLMPoint *last = &problem->last;

  PetscFunctionBegin;
  *last = (GLMPoint){time, 1 / (h * NUDGE * NUDGE), last->u, last->slope};
  PetscCall(GLMPoolGet(problem->pool, &last->u));
  PetscCall(GLMPoolGet(problem->pool, &last->slope));
  PetscCall(VecCopy(u, last->u));
  PetscCall(VecCopy(g, last->slope));
  PetscCall(MatDestroy(&problem->M));
  PetscCall(Describe(problem));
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
  *told = (PetscBool)(size > NOISE * NOISE * floor && size < PETSC_INFINITY && problem->last.slope);
  if (!*told) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMPoolGet(problem->pool, &product));
  PetscCall(Difference(problem, time, u, 1, G, product));
  PetscCall(VecAXPY(product, -1, G));
  PetscCall(VecNorm(product, NORM_1, &difference));
  GLMPoolPut(problem->pool, &product);
  *matters = (PetscBool)(difference > PetscSqrtReal(EXACT) * size + NOISE * floor);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the matrix tells when it is formed: which unknowns are of index 2, and whether g carries waves. */
#include "problem.h"

#define GROWTH   30  /* an unknown of index 2 is moved this much further by a step off the constraints than by one along them */
#define INTERVAL 32  /* solves between looks that need no factorisation */
#define PATIENCE 10  /* prices of a matrix between the first two that do; after that, the solves must double */
#define CLEAR    1.3 /* a sum over random signs tells something at this many standard deviations; one wave alone makes 1.4 */
#define FEW      8   /* random signs cancel the cross terms only among more unknowns than this */

/* With the next matrix, all is looked at again. If `anew` it is another run. */
void GLMStructureDoubt(GLMProblem *problem, PetscBool anew)
{
  GLMStructure *structure = &problem->structure;

  structure->due  = PETSC_TRUE;
  structure->next = 0;
  if (!anew) return;
  structure->shift = structure->frequency = structure->solves = 0;
  GLMPoolPut(problem->pool, &structure->mass.exempt);
}

typedef struct {
  GLMProblem *problem;
  PetscReal   shift;         /* of the matrix W that the SNES holds */
  Vec         unit, v, work; /* the tolerances, or 0 where there is none */
  PetscBool   failed;        /* a linear solve has */
} Look;

/* v becomes shift W^-1 work. */
static PetscErrorCode Solve(Look *look)
{
  PetscReal left = -1;

  PetscFunctionBegin;
  if (!look->failed) PetscCall(GLMSolverRefine(&look->problem->solver, PETSC_FALSE, look->work, look->v, &left));
  look->failed = (PetscBool)(left < 0);
  PetscCall(look->failed ? VecZeroEntries(look->v) : VecScale(look->v, look->shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v becomes T v, with T = W^-1 shift M: what a very short implicit step makes of a change in its starting value. */
static PetscErrorCode Project(Look *look)
{
  PetscFunctionBegin;
  PetscCall(GLMMassMultiply(look->problem, look->v, look->work));
  PetscCall(Solve(look));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  T v obeys the constraints, so T leaves it as it is, but for the unknowns of index 2: those take a part that grows with the shift
  from a v that does not. Their error does not fall with the step, and they alone may leave the error test.
*/
static PetscErrorCode FindIndex(Look *look)
{
  GLMPool *pool   = look->problem->pool;
  Vec     *exempt = &look->problem->structure.mass.exempt, sizes[2] = {NULL};
  PetscInt last = 0;

  PetscFunctionBegin;
  for (PetscInt round = 0; round < 2; round++) {
    PetscCall(GLMEntriesDraw(look->unit, round, look->v));
    for (PetscInt power = 0; power < 2; power++) {
      PetscCall(Project(look));
      PetscCall(GLMPoolGet(pool, &sizes[power]));
      PetscCall(round ? GLMEntriesKeepLarger(sizes[power], look->v) : VecCopy(look->v, sizes[power]));
    }
  }
  if (!look->failed) PetscCall(GLMPoolGet(pool, exempt));
  if (!look->failed) PetscCall(GLMEntriesExceed((GLMExcess){sizes[0], GROWTH, sizes[1], 1, look->unit}, *exempt, &last));
  if (last < 0) GLMPoolPut(pool, exempt);
  for (PetscInt power = 0; power < 2; power++) GLMPoolPut(pool, &sizes[power]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v becomes A v, where A = M^-1 (shift M - W) is the Jacobian of g. For M^-1 stands shift T W^-1, which heeds the constraints. */
static PetscErrorCode Differentiate(Look *look)
{
  GLMProblem *problem = look->problem;
  Vec         product = NULL;
  Mat         W;

  PetscFunctionBegin;
  PetscCall(SNESGetJacobian(problem->solver.snes, &W, NULL, NULL, NULL));
  PetscCall(MatMult(W, look->v, look->work));
  if (!problem->structure.mass.present) PetscFunctionReturn(VecAXPBY(look->v, -1, look->shift, look->work));
  PetscCall(GLMPoolGet(problem->pool, &product));
  PetscCall(GLMMassMultiply(problem, look->v, product));
  PetscCall(VecAXPBY(look->work, look->shift, -1, product));
  GLMPoolPut(problem->pool, &product);
  PetscCall(Solve(look));
  PetscCall(Project(look));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  IMEX-BDF is unstable on waves that it does not resolve, and by the time that shows it has filled the solution with noise that
  nothing damps. The mean of v A^2 v over random signs v, in units of the tolerances, is that of the eigenvalues' squares, which
  is negative if they lie mostly near the imaginary axis.
*/
static PetscErrorCode FindWaves(Look *look)
{
  GLMStructure *structure = &look->problem->structure;
  Vec           signs     = NULL;
  PetscReal     square = 0, scatter = 0;
  PetscScalar   moment;
  PetscInt      n;

  PetscFunctionBegin;
  if (structure->mass.exempt) PetscCall(VecPointwiseMult(look->work, look->unit, structure->mass.exempt));
  if (structure->mass.exempt) PetscCall(VecAXPY(look->unit, -1, look->work));
  PetscCall(GLMPoolGet(look->problem->pool, &signs));
  PetscCall(VecGetSize(signs, &n));
  for (PetscInt round = 0; round < (n <= FEW ? n : 1); round++) {
    PetscCall(n <= FEW ? GLMEntriesUnit(round, signs) : GLMEntriesDraw(NULL, -1, signs));
    PetscCall(VecPointwiseMult(look->v, look->unit, signs));
    if (structure->mass.present) PetscCall(Project(look));
    for (PetscInt power = 0; power < 2; power++) PetscCall(Differentiate(look));
    PetscCall(VecCopy(look->unit, look->work));
    PetscCall(VecReciprocal(look->work)); /* which leaves zeros */
    PetscCall(VecPointwiseMult(look->v, look->v, look->work));
    PetscCall(VecDot(look->v, signs, &moment));
    if (n > FEW) PetscCall(VecNorm(look->v, NORM_2, &scatter));
    if (PetscAbsScalar(moment) >= CLEAR * scatter) square -= PetscRealPart(moment) / (PetscReal)n;
  }
  if (!look->failed) structure->frequency = square > 0 && square < PETSC_INFINITY ? PetscSqrtReal(square) : 0;
  GLMPoolPut(look->problem->pool, &signs);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a mass matrix this takes solves at a great shift. If those fail it is no fault of the user's, and what was known stays. */
static PetscErrorCode LookCloser(GLMProblem *problem, Vec X, PetscBool *assembled)
{
  const PetscBool mass  = problem->structure.mass.present;
  const PetscReal boost = mass ? GLMMassBoost(problem) : 0;
  Look            look  = {.problem = problem, .shift = problem->stage.shift + boost};
  Vec *const      own[] = {&look.unit, &look.v, &look.work};
  PetscBool       strict;
  KSP             ksp;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(problem->solver.snes, &ksp));
  PetscCall(KSPGetErrorIfNotConverged(ksp, &strict));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_FALSE));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(own); i++) PetscCall(GLMPoolGet(problem->pool, own[i]));
  PetscCall(GLMEntriesTolerances(problem->interest.tolerance, X, NULL, 0, look.unit));
  if (mass || !*assembled) PetscCall(GLMProblemAssemble(problem, X, boost, mass));
  if (mass) PetscCall(FindIndex(&look));
  if (problem->interest.waves) PetscCall(FindWaves(&look));
  if (mass) PetscCall(GLMProblemAssemble(problem, X, 0, PETSC_FALSE));
  *assembled = PETSC_TRUE;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(own); i++) GLMPoolPut(problem->pool, own[i]);
  PetscCall(KSPSetErrorIfNotConverged(ksp, strict));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stage solver is about to form a matrix at X. */
PetscErrorCode GLMStructureExamine(void *context, Vec X, PetscBool *assembled)
{
  GLMProblem   *problem   = (GLMProblem *)context;
  GLMStructure *structure = &problem->structure;
  PetscBool     newton;
  Mat           W;

  PetscFunctionBegin;
  if (structure->shift == 0) structure->shift = problem->stage.shift;
  if (problem->interest.mass && (structure->due || structure->mass.present || problem->weighted))
    PetscCall(GLMMassFind(problem, X, assembled));
  if (!problem->interest.tolerance || structure->solves < structure->next) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMSolverIsNewton(&problem->solver, &newton));
  PetscCall(SNESGetJacobian(problem->solver.snes, &W, NULL, NULL, NULL));
  if (structure->mass.present ? newton : W && problem->interest.waves) PetscCall(LookCloser(problem, X, assembled));
  structure->next = structure->solves + INTERVAL + (structure->mass.present ? structure->solves + PATIENCE * problem->solver.age.price : 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

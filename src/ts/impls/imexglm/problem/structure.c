/* What the matrix tells when it is formed: which unknowns are of index 2, and whether g carries waves. */
#include "problem.h"

#define GROWTH   30  /* an unknown of index 2 is moved this much further by a step off the constraints than by one along them */
#define OUTWEIGH 1e4 /* a look's shift over the stiffness; a greater one would lose the algebraic terms in roundoff */
#define GUESSED  1e4 /* times roundoff, the noise in an extrapolated guess */
#define INTERVAL 32  /* solves between looks that need no factorisation */
#define PATIENCE 10  /* prices of a matrix between the first two that do; after that, the solves must double */
#define CLEAR    1.3 /* a sum over random signs tells something at this many standard deviations; one wave alone makes 1.4 */
#define FADING   0.8 /* of waves that were seen in the solution, with each look that finds none */
#define HIGHEST  6   /* the difference in which waves are looked for */
#define FEW      8   /* random signs cancel the cross terms only among more unknowns than this */

/* With the next matrix, all is looked at again. If `anew` it is another run. */
void GLMStructureDoubt(GLMProblem *problem, PetscBool anew)
{
  GLMStructure *structure = &problem->structure;

  structure->due  = PETSC_TRUE;
  structure->next = 0;
  if (!anew) return;
  structure->shift = structure->frequency = structure->floor = structure->solves = 0;
  GLMPoolPut(problem->pool, &structure->mass.exempt);
}

/* Is a look worth a matrix that the solver would not form? */
PetscBool GLMStructureIsWanted(const GLMProblem *problem)
{
  const GLMStructure *structure = &problem->structure;

  return (PetscBool)((problem->interest.mass && !structure->known) ||
                     (problem->interest.waves && problem->interest.tolerance && structure->fleeting && structure->frequency > 0 &&
                      structure->solves > structure->next + PATIENCE * problem->solver.age.price));
}

typedef struct {
  GLMProblem *problem;
  PetscReal   shift;          /* of the matrix W that the SNES holds */
  Vec         unit;           /* the tolerances, or 0 where there is none */
  Vec         v, work, spare; /* the last only with a mass matrix */
  PetscBool   failed;         /* a linear solve has */
} Look;

/* Into units of the tolerances. */
static PetscErrorCode Weigh(Look *look, Vec v)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(look->unit, look->work));
  PetscCall(VecReciprocal(look->work)); /* which leaves zeros */
  PetscCall(VecPointwiseMult(v, v, look->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v becomes shift W^-1 work. */
static PetscErrorCode Solve(Look *look)
{
  PetscReal left = -1;

  PetscFunctionBegin;
  if (!look->failed) PetscCall(GLMSolverRefine(&look->problem->solver, look->work, look->v, &left));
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
  from a v that does not. Their error does not fall with the step, and they alone may leave the error test. Noise in the matrix can
  hide the contrast, so one that has left comes back only if T leaves it alone. Where the shift all but `drowns` the rest of the matrix,
  roundoff can feign it too. The sizes become those of T v - T^2 v and T^2 v.
*/
static PetscErrorCode Compare(Look *look, PetscBool drowns, Vec sizes[2])
{
  GLMPool *pool   = look->problem->pool;
  Vec     *exempt = &look->problem->structure.mass.exempt, work = NULL;
  PetscInt last;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(pool, &work));
  for (PetscInt round = 0; round < 2; round++) {
    PetscCall(GLMEntriesDraw(look->unit, round, look->v));
    PetscCall(Project(look));
    PetscCall(VecCopy(look->v, work));
    PetscCall(Project(look));
    PetscCall(VecAXPY(work, -1, look->v));
    for (PetscInt k = 0; k < 2; k++)
      PetscCall(round ? GLMEntriesKeepLarger(sizes[k], k ? look->v : work) : VecCopy(k ? look->v : work, sizes[k]));
  }
  if (!look->failed) {
    PetscCall(drowns ? GLMSolverExactNoise(&look->problem->solver, look->v, look->spare) : VecZeroEntries(look->spare));
    PetscCall(VecAYPX(look->spare, PETSC_MACHINE_EPSILON, sizes[1]));
    PetscCall(*exempt ? VecPointwiseMult(work, look->spare, *exempt) : VecZeroEntries(work));
    PetscCall(VecAYPX(work, -1, look->spare));
    PetscCall(GLMPoolGet(pool, exempt));
    PetscCall(GLMEntriesExceed((GLMExcess){sizes[0], GROWTH, work, 1, look->unit}, *exempt, &last));
    if (last < 0) GLMPoolPut(pool, exempt);
  }
  GLMPoolPut(pool, &work);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* product = (W - shift M) v */
static PetscErrorCode MultiplyRest(void *context, Vec v, Vec product)
{
  Look *look = (Look *)context;
  Mat   W;

  PetscFunctionBegin;
  PetscCall(SNESGetJacobian(look->problem->solver.snes, &W, NULL, NULL, NULL));
  PetscCall(MatMult(W, v, product));
  if (!look->problem->structure.mass.present) PetscFunctionReturn(VecAXPY(product, -look->shift, v));
  PetscCall(GLMMassMultiply(look->problem, v, look->spare));
  PetscCall(VecAXPY(product, -look->shift, look->spare));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rate at which unknowns of these sizes move the rows of M, in units of the tolerances. `rest` is a work vector. */
static PetscErrorCode Stiffness(Look *look, Vec sizes, Vec rest, PetscReal *rate)
{
  PetscReal tally[GLM_TALLY];

  PetscFunctionBegin;
  PetscCall(GLMEntriesGauge(MultiplyRest, look, sizes, look->v, look->work, rest));
  PetscCall(GLMEntriesGauge(GLMMassMultiply, look->problem, look->unit, look->v, look->work, look->spare));
  PetscCall(GLMEntriesTally(&(GLMTolerance){.vatol = look->spare}, &(GLMStepError){.error = rest}, tally));
  PetscCall(GLMEntriesTotal(rest, GLM_TALLY, tally));
  *rate = GLMTallyNorm(tally);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A slope errs by the shift times the unknowns' roundoff. Where rows hold both slopes and constraints, the roundoff of that error goes
  into the algebraic unknowns. At the floor it has grown to their tolerances, and a shorter step would only make it worse.
*/
static PetscErrorCode FindFloor(Look *look, Vec X)
{
  PetscReal noise;

  PetscFunctionBegin;
  PetscCall(GLMSolverExactNoise(&look->problem->solver, X, look->v));
  PetscCall(Weigh(look, look->v));
  PetscCall(VecNorm(look->v, NORM_INFINITY, &noise));
  if (noise < PETSC_INFINITY) look->problem->structure.floor = GUESSED * PetscSqr(PETSC_MACHINE_EPSILON) * noise / look->shift;
  if (look->problem->structure.floor * look->shift > GROWTH) look->failed = PETSC_TRUE; /* far under it, nothing else can be told */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The shift must outweigh the stiffness, whatever the step is. Constraints can hide some, which shows in the sizes that they give
  the unknowns; then the look is taken once more.
*/
static PetscErrorCode FindIndex(Look *look, Vec X)
{
  GLMProblem *problem  = look->problem;
  Vec         sizes[2] = {NULL};
  PetscBool   differenced, drowns;

  PetscFunctionBegin;
  problem->structure.floor = 0;
  PetscCall(GLMMassIsDifferenced(problem, &differenced));
  for (PetscInt k = 0; k < 2; k++) PetscCall(GLMPoolGet(problem->pool, &sizes[k]));
  for (PetscInt again = 0; again < 2 && !look->failed; again++) {
    PetscReal rate = 0, boost;

    PetscCall(Stiffness(look, again ? sizes[1] : look->unit, sizes[0], &rate));
    boost = PetscMax(OUTWEIGH * rate, problem->stage.shift);
    if (differenced || !(boost < PETSC_INFINITY)) boost = PetscMin(boost, GLMMassBoost(problem)); /* noise would pass for stiffness */
    if (again && boost < GROWTH * look->shift) break;
    look->shift = problem->stage.shift + boost;
    PetscCall(GLMProblemAssemble(problem, X, boost, PETSC_TRUE));
    drowns = (PetscBool)(rate < GLM_EXACT_SOLVE * look->shift);
    if (drowns) PetscCall(FindFloor(look, X));
    PetscCall(Compare(look, drowns, sizes));
  }
  for (PetscInt k = 0; k < 2; k++) GLMPoolPut(problem->pool, &sizes[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v becomes A v, where A = M^-1 (shift M - W) is the Jacobian of g. For M^-1 stands shift T W^-1, which heeds the constraints. */
static PetscErrorCode Differentiate(Look *look)
{
  PetscFunctionBegin;
  PetscCall(MultiplyRest(look, look->v, look->work));
  if (!look->problem->structure.mass.present) PetscFunctionReturn(VecAXPBY(look->v, -1, 0, look->work));
  PetscCall(VecScale(look->work, -1));
  PetscCall(Solve(look));
  PetscCall(Project(look));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* products[k] = A^(k+1) v, all in units of the tolerances. */
static PetscErrorCode Powers(Look *look, Vec v, Vec products[2])
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(look->v, look->unit, v));
  if (look->problem->structure.mass.present) PetscCall(Project(look));
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(Differentiate(look));
    PetscCall(VecCopy(look->v, products[k]));
    PetscCall(Weigh(look, products[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean of v A^2 v over random signs v is that of the eigenvalues' squares. It is negative if they lie mostly near the imaginary axis. */
static PetscErrorCode MeanSquare(Look *look, Vec x[3], PetscReal *mean)
{
  PetscScalar moment;
  PetscReal   deviation = 0;
  PetscInt    n;

  PetscFunctionBegin;
  *mean = 0;
  PetscCall(VecGetSize(x[0], &n));
  for (PetscInt round = 0; round < (n <= FEW ? n : 1); round++) {
    PetscCall(n <= FEW ? GLMEntriesUnit(round, x[0]) : GLMEntriesDraw(NULL, -1, x[0]));
    PetscCall(Powers(look, x[0], x + 1));
    PetscCall(VecDot(x[2], x[0], &moment));
    if (n > FEW) PetscCall(VecNorm(x[2], NORM_2, &deviation));
    if (PetscAbsScalar(moment) >= CLEAR * deviation) *mean += PetscRealPart(moment) / (PetscReal)n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If the highest difference v of the solutions is a wave, A^2 v = a A v + b v, and its eigenvalue's square is about b < -a^2/2. */
static PetscErrorCode ModeSquare(Look *look, const GLMHistory *history, Vec x[3], PetscReal *square)
{
  GLMSum      sum = {0};
  PetscScalar dots[3][3];
  PetscReal   g[3][3], a, b, determinant;

  PetscFunctionBegin;
  GLMAddPast(history, HIGHEST + 1, 0, history->h, HIGHEST, 1, &sum);
  PetscCall(GLMTermsEvaluate(&sum.u, x[0]));
  PetscCall(Weigh(look, x[0]));
  PetscCall(Powers(look, x[0], x + 1));
  for (PetscInt i = 0; i < 3; i++) PetscCall(VecMDot(x[i], 3, x, dots[i]));
  for (PetscInt i = 0; i < 9; i++) g[i / 3][i % 3] = PetscRealPart(dots[i / 3][i % 3]);
  determinant = g[0][0] * g[1][1] - g[0][1] * g[0][1];
  a           = (g[0][0] * g[1][2] - g[0][1] * g[0][2]) / determinant;
  b           = (g[1][1] * g[0][2] - g[0][1] * g[1][2]) / determinant;
  *square     = a * a < -2 * b && 2 * (a * g[1][2] + b * g[0][2]) > g[2][2] ? b : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  IMEX-BDF is unstable on waves that it does not resolve, and by the time that shows it has filled the solution with noise that
  nothing damps. So they are looked for in all of g; and where they are only a part of it, in the solution.
*/
static PetscErrorCode FindWaves(Look *look)
{
  const GLMHistory *history   = look->problem->interest.waves;
  GLMStructure     *structure = &look->problem->structure;
  Vec               x[3]      = {NULL};
  PetscReal         square;

  PetscFunctionBegin;
  if (structure->mass.exempt) PetscCall(VecPointwiseMult(look->work, look->unit, structure->mass.exempt));
  if (structure->mass.exempt) PetscCall(VecAXPY(look->unit, -1, look->work));
  for (PetscInt k = 0; k < 3; k++) PetscCall(GLMPoolGet(look->problem->pool, &x[k]));
  structure->frequency *= structure->fleeting ? FADING : 0;
  PetscCall(MeanSquare(look, x, &square));
  structure->fleeting = (PetscBool) !(square < 0);
  if (structure->fleeting && history->nvalues > HIGHEST) PetscCall(ModeSquare(look, history, x, &square));
  if (!look->failed && square < 0 && square > -PETSC_INFINITY)
    structure->frequency = PetscMax(structure->fleeting ? structure->frequency : 0, PetscSqrtReal(-square));
  for (PetscInt k = 0; k < 3; k++) GLMPoolPut(look->problem->pool, &x[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a mass matrix this takes solves at a great shift. If those fail it is no fault of the user's, and what was known stays. */
static PetscErrorCode LookCloser(GLMProblem *problem, Vec X, PetscBool *assembled)
{
  const PetscBool mass  = problem->structure.mass.present;
  Look            look  = {.problem = problem, .shift = problem->stage.shift};
  Vec *const      own[] = {&look.unit, &look.v, &look.work, &look.spare};
  PetscBool       strict;
  KSP             ksp;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(problem->solver.snes, &ksp));
  PetscCall(KSPGetErrorIfNotConverged(ksp, &strict));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_FALSE));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(own); i++)
    if (mass || own[i] != &look.spare) PetscCall(GLMPoolGet(problem->pool, own[i]));
  PetscCall(GLMEntriesTolerances(problem->interest.tolerance, X, NULL, 0, look.unit));
  if (!*assembled) PetscCall(GLMProblemAssemble(problem, X, 0, PETSC_FALSE));
  if (mass) PetscCall(FindIndex(&look, X));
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

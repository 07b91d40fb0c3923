/* One seeded search: NLopt's controlled random search and its sequential quadratic programming in turn, each from the other's result. */
#include "design.h"
#include <nlopt.h>

#define PENALTY            10.0 /* on the worst violation; above the sum of the multipliers, so the penalty is exact */
#define FEASIBLE           2e-5
#define HOPELESS           0.05 /* a search that ends a round this far from feasible is given up */
#define BINDING            0.5  /* a constraint this close to its limit shapes the basis */
#define DIFFERENCE_STEP    1e-6
#define GLOBAL_CALLS       100 /* a round's evaluations per unknown, for each optimiser */
#define LOCAL_CALLS        700
#define QUASI_NEWTON_CALLS 40 /* per unknown, before the basis is renewed */
#define IDLE_ROUNDS        4  /* as in the paper, stop when neither optimiser gains any more */

typedef struct {
  Model          model;
  PetscErrorCode error; /* NLopt's callbacks cannot return one */
  PetscInt       seed, calls, limit, budget;
  nlopt_opt      optimiser;
  double         weight;                                               /* of the objective */
  double         best[DESIGN_MAX_VARIABLES], bestMerit, bestViolation; /* of this round */
  double         origin[DESIGN_MAX_VARIABLES], basis[DESIGN_MAX_VARIABLES][DESIGN_MAX_VARIABLES];
  double         point[DESIGN_MAX_VARIABLES]; /* where the model was last linearised */
  PetscBool      linearised;
  double         values[DESIGN_MAX_CONSTRAINTS + 1], slopes[DESIGN_MAX_CONSTRAINTS + 1][DESIGN_MAX_VARIABLES]; /* row 0: objective */
} Searcher;

static double Evaluate(Searcher *searcher, const double x[])
{
  Model *model     = &searcher->model;
  double violation = 0, merit;

  if (!searcher->error) searcher->error = ModelEvaluate(model, x);
  searcher->calls++;
  if (searcher->optimiser && (searcher->error || searcher->calls >= searcher->limit)) (void)nlopt_force_stop(searcher->optimiser);
  for (PetscInt j = 0; j < model->m; j++) violation = fmax(violation, model->constraints[j]);
  merit = searcher->weight * model->objective + PENALTY * violation;
  if (merit < searcher->bestMerit) {
    searcher->bestMerit     = merit;
    searcher->bestViolation = violation;
    for (PetscInt i = 0; i < model->n; i++) searcher->best[i] = x[i];
  }
  return merit;
}

/* The global optimiser moves the coefficients only, around a region of the size already reached. */
static double GlobalMerit(unsigned n, const double x[], double gradient[], void *context) /* NOLINT(readability-non-const-parameter) */
{
  Searcher *searcher = (Searcher *)context;

  (void)gradient;
  for (unsigned i = 0; i < n; i++) searcher->point[i] = x[i];
  return Evaluate(searcher, searcher->point);
}

/* The objective, the constraints and the bounds at origin + basis z. */
static void Rows(Searcher *searcher, const double z[], double rows[])
{
  const Model   *model = &searcher->model;
  const PetscInt n     = model->n;
  double         x[DESIGN_MAX_VARIABLES];

  for (PetscInt i = 0; i < n; i++) {
    x[i] = searcher->origin[i];
    for (PetscInt k = 0; k < n; k++) x[i] += searcher->basis[k][i] * z[k];
  }
  (void)Evaluate(searcher, x);
  rows[0] = searcher->weight * model->objective;
  for (PetscInt j = 0; j < model->m; j++) rows[1 + j] = model->constraints[j];
}

/* NLopt asks for the objective and the constraints separately; one sweep of differences serves both. */
static void Linearise(Searcher *searcher, const double z[], PetscBool slopes)
{
  const Model *model = &searcher->model;
  PetscBool    moved = PETSC_FALSE;
  double       rows[DESIGN_MAX_CONSTRAINTS + 1];

  for (PetscInt i = 0; i < model->n; i++) {
    if (searcher->point[i] != z[i]) moved = PETSC_TRUE;
    searcher->point[i] = z[i];
  }
  if (moved) {
    Rows(searcher, z, searcher->values);
    searcher->linearised = PETSC_FALSE;
  }
  if (!slopes || searcher->linearised) return;
  for (PetscInt i = 0; i < model->n; i++) {
    searcher->point[i] += DIFFERENCE_STEP;
    Rows(searcher, searcher->point, rows);
    searcher->point[i] = z[i];
    for (PetscInt j = 0; j <= model->m; j++) searcher->slopes[j][i] = (rows[j] - searcher->values[j]) / DIFFERENCE_STEP;
  }
  searcher->linearised = PETSC_TRUE;
}

/*
  The stable methods fill a thin curved sheet: a change of 1e-4 in Ahat can matter more than one of 1 along the sheet. So the
  local optimiser works in a basis, orthonormalised here, in which a unit step changes the binding constraints by about one.
*/
static void Precondition(Searcher *searcher)
{
  const PetscInt n                          = searcher->model.n;
  const double   zero[DESIGN_MAX_VARIABLES] = {0};
  double(*slopes)[DESIGN_MAX_VARIABLES] = searcher->slopes, (*basis)[DESIGN_MAX_VARIABLES] = searcher->basis;

  for (PetscInt i = 0; i < n; i++) {
    searcher->origin[i] = searcher->best[i];
    searcher->point[i]  = HUGE_VAL;
    for (PetscInt k = 0; k < n; k++) basis[k][i] = k == i ? 0.01 : 0;
  }
  Linearise(searcher, zero, PETSC_TRUE);
  for (PetscInt k = 0; k < n; k++) {
    for (PetscInt l = 0; l <= k; l++) {
      double product = 0, keep = 1;

      for (PetscInt i = 0; i < n; i++) product += basis[k][i] * basis[l][i];
      for (PetscInt j = 0; j <= searcher->model.m; j++)
        if (!j || searcher->values[j] > -BINDING) product += slopes[j][k] * slopes[j][l];
      if (l == k) {
        keep    = 1 / sqrt(product);
        product = 0;
      }
      for (PetscInt i = 0; i < n; i++) basis[k][i] = keep * basis[k][i] - product * basis[l][i];
      for (PetscInt j = 0; j <= searcher->model.m; j++) slopes[j][k] = keep * slopes[j][k] - product * slopes[j][l];
    }
    searcher->point[k] = HUGE_VAL;
  }
}

/* The local optimiser has one more unknown, the worst violation, so that its subproblems are always feasible. */
static double LocalObjective(unsigned n, const double x[], double gradient[], void *context)
{
  Searcher *searcher = (Searcher *)context;

  Linearise(searcher, x, (PetscBool)(gradient != NULL));
  for (unsigned i = 0; gradient && i < n; i++) gradient[i] = i < n - 1 ? searcher->slopes[0][i] : PENALTY;
  return searcher->values[0] + PENALTY * x[n - 1];
}

static void LocalConstraints(unsigned m, double values[], unsigned n, const double x[], double gradient[], void *context)
{
  Searcher *searcher = (Searcher *)context;

  Linearise(searcher, x, (PetscBool)(gradient != NULL));
  for (unsigned j = 0; j < m; j++) {
    values[j] = searcher->values[j + 1] - x[n - 1];
    for (unsigned i = 0; gradient && i < n; i++) gradient[j * n + i] = i < n - 1 ? searcher->slopes[j + 1][i] : -1;
  }
}

/* Whatever NLopt reports, the best point it evaluated is in the searcher. */
static PetscErrorCode Run(Searcher *searcher, nlopt_opt optimiser, const double lower[], const double upper[], double x[])
{
  double       value;
  nlopt_result result;

  PetscFunctionBeginUser;
  searcher->optimiser = optimiser;
  (void)nlopt_set_lower_bounds(optimiser, lower);
  (void)nlopt_set_upper_bounds(optimiser, upper);
  result = nlopt_optimize(optimiser, x, &value);
  nlopt_destroy(optimiser);
  searcher->optimiser = NULL;
  PetscCall(searcher->error);
  PetscCheck(result != NLOPT_INVALID_ARGS && result != NLOPT_OUT_OF_MEMORY, PETSC_COMM_SELF, PETSC_ERR_LIB, "NLopt failed with code %d",
             result);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Searches within `width` of the centre, leaving the centre itself out so that the round can reach another basin. */
static PetscErrorCode SearchGlobally(Searcher *searcher, const double centre[], double width)
{
  const Model *model     = &searcher->model;
  nlopt_opt    optimiser = nlopt_create(NLOPT_GN_CRS2_LM, (unsigned)model->ncoefficients);
  double       lower[DESIGN_MAX_VARIABLES], upper[DESIGN_MAX_VARIABLES], x[DESIGN_MAX_VARIABLES];

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < model->n; i++) {
    const double reach = width * fmin(1, (model->upper[i] - model->lower[i]) / 2);

    lower[i]           = fmax(model->lower[i], fmin(centre[i], model->upper[i]) - reach);
    upper[i]           = fmin(model->upper[i], fmax(centre[i], model->lower[i]) + reach);
    x[i]               = lower[i];
    searcher->point[i] = centre[i];
  }
  searcher->limit     = PetscMin(searcher->budget, searcher->calls + GLOBAL_CALLS * model->ncoefficients);
  searcher->bestMerit = HUGE_VAL;
  (void)nlopt_set_min_objective(optimiser, GlobalMerit, searcher);
  (void)nlopt_set_population(optimiser, 3 * (unsigned)model->ncoefficients + 3);
  PetscCall(Run(searcher, optimiser, lower, upper, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The quasi-Newton model breaks down at the kinks of a spectral radius, so begin it afresh for as long as that gains. */
static PetscErrorCode SearchLocally(Searcher *searcher)
{
  const Model   *model = &searcher->model;
  const PetscInt n = model->n, end = PetscMin(searcher->budget, searcher->calls + LOCAL_CALLS * n);
  double         lower[DESIGN_MAX_VARIABLES], upper[DESIGN_MAX_VARIABLES], x[DESIGN_MAX_VARIABLES];

  PetscFunctionBeginUser;
  for (double width = 0.25; width > 1e-3 && searcher->calls < end;) {
    nlopt_opt    optimiser = nlopt_create(NLOPT_LD_SLSQP, (unsigned)n + 1);
    const double before    = searcher->bestMerit;

    Precondition(searcher);
    for (PetscInt i = 0; i < n; i++) {
      x[i]     = 0;
      lower[i] = -width;
      upper[i] = width;
    }
    x[n]            = searcher->bestViolation;
    lower[n]        = 0;
    upper[n]        = x[n] + 1;
    searcher->limit = PetscMin(end, searcher->calls + QUASI_NEWTON_CALLS * n);
    (void)nlopt_set_min_objective(optimiser, LocalObjective, searcher);
    (void)nlopt_add_inequality_mconstraint(optimiser, (unsigned)model->m, LocalConstraints, searcher, NULL);
    (void)nlopt_set_xtol_abs1(optimiser, 1e-7);
    (void)nlopt_set_maxeval(optimiser, 1000);
    PetscCall(Run(searcher, optimiser, lower, upper, x));
    width = searcher->bestMerit < before - 1e-4 * searcher->weight ? fmin(2 * width, 1) : width / 4;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(const Searcher *searcher, const char phase[], PetscInt number, PetscReal score)
{
  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "seed %d %s %d: %d of %d evaluations, merit %.4f, violation %.1e, best score %.4f\n",
                        (int)searcher->seed, phase, (int)number, (int)searcher->calls, (int)searcher->budget, searcher->bestMerit,
                        searcher->bestViolation, (double)score));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Judges the best point again, after the problem changed. */
static void Recentre(Searcher *searcher)
{
  searcher->bestMerit = HUGE_VAL;
  (void)Evaluate(searcher, searcher->best);
}

/*
  Leaves the first centre in searcher->best. The full problem has many local minima that break a limit, so the search first
  finds an A-stable method with some region, and then imposes the other limits one at a time.
*/
static PetscErrorCode Approach(Searcher *searcher, const Problem *problem)
{
  Model  *model   = &searcher->model;
  Problem relaxed = *problem;
  double  centre[DESIGN_MAX_VARIABLES];

  PetscFunctionBeginUser;
  ModelStart(model, centre);
  relaxed.superconvergent = PETSC_FALSE;
  relaxed.minArea         = PetscMin(problem->minArea, 0.1);
  relaxed.maxGrowth       = 1e4;
  relaxed.maxHold         = 0;
  relaxed.minSplit        = 0;
  model->problem          = &relaxed;
  PetscCall(SearchGlobally(searcher, centre, problem->warm ? 0.003 : 1));
  for (PetscInt level = 0; level < 4 && problem->freeImplicit; level++) {
    if (level == 1) {
      relaxed.minArea   = problem->minArea;
      relaxed.maxGrowth = problem->maxGrowth;
    }
    if (level == 3) relaxed.superconvergent = problem->superconvergent;
    if (level == 2) {
      relaxed.maxHold  = problem->maxHold;
      relaxed.minSplit = problem->minSplit;
    }
    Recentre(searcher);
    PetscCall(SearchLocally(searcher));
    PetscCall(Report(searcher, "approach", level + 1, 0));
    if (searcher->bestViolation > HOPELESS) break;
  }
  model->problem = problem;
  Recentre(searcher);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A round that ends just outside the limits gives up some of its objective to get inside, even beyond the budget. */
static PetscErrorCode Repair(Searcher *searcher)
{
  const PetscInt budget = searcher->budget;

  PetscFunctionBeginUser;
  for (PetscInt tries = 0; tries < 2 && searcher->bestViolation > FEASIBLE && searcher->bestViolation < HOPELESS; tries++) {
    searcher->weight /= 30;
    searcher->budget = searcher->calls + LOCAL_CALLS * searcher->model.n / 2;
    Recentre(searcher);
    PetscCall(SearchLocally(searcher));
  }
  searcher->weight = 1;
  searcher->budget = budget;
  Recentre(searcher);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The best method that meets the problem's limits within `budget` evaluations, or a score of zero. */
PetscErrorCode Search(const Problem *problem, PetscInt seed, PetscInt budget, GLMTableau *best, PetscReal *score)
{
  Searcher *searcher;
  double    centre[DESIGN_MAX_VARIABLES], merit = HUGE_VAL;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&searcher));
  PetscCall(ModelSetUp(problem, &searcher->model));
  searcher->weight = 1;
  searcher->seed   = seed;
  searcher->budget = budget;
  nlopt_srand((unsigned long)seed);
  *score = 0;
  PetscCall(Approach(searcher, problem));
  for (PetscInt round = 1, idle = 0; round == 1 || (idle < IDLE_ROUNDS && searcher->calls < budget); round++) {
    PetscReal candidate = 0;

    if (round > 1) PetscCall(SearchGlobally(searcher, centre, 0.01 * pow(4, (double)idle)));
    PetscCall(SearchLocally(searcher));
    idle = searcher->bestMerit < merit - 2e-3 ? 0 : idle + 1;
    if (searcher->bestMerit < merit) {
      merit = searcher->bestMerit;
      PetscCall(PetscArraycpy(centre, searcher->best, searcher->model.n));
    }
    PetscCall(Repair(searcher));
    for (PetscInt i = 0; i < searcher->model.n; i++) searcher->best[i] = fmax(searcher->best[i], searcher->model.lower[i]);
    PetscCall(ModelEvaluate(&searcher->model, searcher->best));
    if (searcher->bestViolation < 10 * FEASIBLE) PetscCall(ProblemScore(problem, &searcher->model.tab, &candidate));
    if (candidate > *score) {
      *score = candidate;
      *best  = searcher->model.tab;
    }
    PetscCall(Report(searcher, "round", round, *score));
    if (round == 1 && searcher->bestViolation > HOPELESS) break;
  }
  PetscCall(PetscFree(searcher));
  PetscFunctionReturn(PETSC_SUCCESS);
}

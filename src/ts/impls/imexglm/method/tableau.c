#include "method.h"

/* Coefficients printed to 15 digits meet their conditions to about 1e-13. */
#define CONDITION_TOLERANCE (1e5 * PETSC_MACHINE_EPSILON)

/* A residual below this looks like rounding rather than like another method. */
#define ROUNDING_RESIDUAL 1e-3

/* With a smaller constant in the estimate, loose tolerances would allow steps beyond the asymptotic range. */
#define MIN_CONSTANT 0.01

static const char *const partNames[GLM_PARTS] = {"explicit", "implicit"};

static const char *Remedy(PetscReal residual)
{
  return residual < ROUNDING_RESIDUAL ? "The coefficients probably have too few digits: give at least 15"
                                      : "Check the coefficients, which are read row by row, and the order";
}

/* An unknown symbol gives no rows. */
GLMBlock GLMTableauBlock(GLMTableau *tab, const char symbol[])
{
  const PetscInt s = tab->s, r = tab->r;
  const struct {
    const char *symbol;
    GLMBlock    block;
  } blocks[] = {{"c", {1, s, &tab->c}}, {"A", {s, s, tab->A[GLM_EXPLICIT]}},          {"Ahat", {s, s, tab->A[GLM_IMPLICIT]}},
                {"U", {s, r, tab->U}},  {"B", {r, s, tab->B[GLM_EXPLICIT]}},          {"Bhat", {r, s, tab->B[GLM_IMPLICIT]}},
                {"V", {r, r, tab->V}},  {"Q", {r, tab->p + 1, tab->Q[GLM_EXPLICIT]}}, {"Qhat", {r, tab->p + 1, tab->Q[GLM_IMPLICIT]}}};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(blocks); i++)
    if (strcmp(blocks[i].symbol, symbol) == 0) return blocks[i].block;
  return (GLMBlock){0, 0, NULL};
}

static PetscErrorCode SetSizes(MPI_Comm comm, GLMTableau *tab, const char name[], PetscInt p, PetscInt s, PetscInt r)
{
  PetscFunctionBegin;
  PetscCheck(name && name[0] && strlen(name) < GLM_NAME_LENGTH, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "A method needs a name of 1 to %d characters", GLM_NAME_LENGTH - 1);
  PetscCheck(p >= 1 && p <= GLM_MAX_ORDER, comm, PETSC_ERR_ARG_OUTOFRANGE, "Method %s: the order is %" PetscInt_FMT " but must be 1 to %d",
             name, p, GLM_MAX_ORDER);
  PetscCheck(s >= 1 && s <= GLM_MAX && r >= 1 && r <= GLM_MAX, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "Method %s has %" PetscInt_FMT " stages and %" PetscInt_FMT " external vectors; each must be 1 to %d", name, s, r, GLM_MAX);
  PetscCall(PetscMemzero(tab, sizeof(*tab)));
  PetscCall(PetscStrncpy(tab->name, name, sizeof(tab->name)));
  tab->p = p;
  tab->s = s;
  tab->r = r;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies a row-major array into rows of GLM_MAX entries. */
static PetscErrorCode SetRows(MPI_Comm comm, const GLMTableau *tab, const char symbol[], PetscInt m, PetscInt n, const PetscReal from[],
                              PetscReal to[][GLM_MAX])
{
  PetscFunctionBegin;
  PetscCheck(from, comm, PETSC_ERR_ARG_NULL, "Method %s: %s is missing", tab->name, symbol);
  for (PetscInt i = 0; i < m * n; i++) {
    PetscCheck(!PetscIsInfOrNanReal(from[i]), comm, PETSC_ERR_ARG_OUTOFRANGE,
               "Method %s: entry %" PetscInt_FMT " of %s is not a finite number", tab->name, i + 1, symbol);
    to[i / n][i % n] = from[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetStages(MPI_Comm comm, GLMTableau *tab, const PetscReal c[], const PetscReal A[], const PetscReal Ahat[])
{
  PetscFunctionBegin;
  PetscCall(SetRows(comm, tab, "c", 1, tab->s, c, &tab->c));
  PetscCall(SetRows(comm, tab, "A", tab->s, tab->s, A, tab->A[GLM_EXPLICIT]));
  PetscCall(SetRows(comm, tab, "Ahat", tab->s, tab->s, Ahat, tab->A[GLM_IMPLICIT]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMTableauSetGeneral(MPI_Comm comm, GLMTableau *tab, const char name[], PetscInt p, PetscInt s, PetscInt r,
                                    const PetscReal c[], const PetscReal A[], const PetscReal Ahat[], const PetscReal U[],
                                    const PetscReal B[], const PetscReal Bhat[], const PetscReal V[])
{
  PetscFunctionBegin;
  PetscCall(SetSizes(comm, tab, name, p, s, r));
  PetscCall(SetStages(comm, tab, c, A, Ahat));
  PetscCall(SetRows(comm, tab, "U", s, r, U, tab->U));
  PetscCall(SetRows(comm, tab, "B", r, s, B, tab->B[GLM_EXPLICIT]));
  PetscCall(SetRows(comm, tab, "Bhat", r, s, Bhat, tab->B[GLM_IMPLICIT]));
  PetscCall(SetRows(comm, tab, "V", r, r, V, tab->V));
  PetscCall(GLMTableauVerify(comm, tab));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From c, both A and the first s - 1 entries of v in V[0]: U = I, V = 1 v^T with v^T 1 = 1, and B = B0 - A B1 - V B2 + V A. */
void GLMTableauCompleteDIMSIM(GLMTableau *tab)
{
  const PetscInt s = tab->s;
  PetscReal      derivative[GLM_MAX_NODES][GLM_MAX_NODES], *v = tab->V[0];
  GLMMatrix      B0 = {{0}}, B1 = {{0}}, B2 = {{0}};

  v[s - 1] = 1;
  for (PetscInt j = 0; j < s - 1; j++) v[s - 1] -= v[j];
  GLMLagrange(s, tab->c, 0, derivative);
  for (PetscInt i = 0; i < s; i++) {
    for (PetscInt j = 0; j < s; j++) {
      tab->U[i][j] = i == j;
      tab->V[i][j] = v[j];
      for (PetscInt k = 0; k < s; k++) {
        B0[i][j] += derivative[k][j] * GLMTaylorTerm(1 + tab->c[i], k + 1);
        B1[i][j] += derivative[k][j] * GLMTaylorTerm(1 + tab->c[i], k);
        B2[i][j] += derivative[k][j] * GLMTaylorTerm(tab->c[i], k + 1);
      }
    }
  }
  for (PetscInt part = 0; part < GLM_PARTS; part++) {
    for (PetscInt i = 0; i < s; i++) {
      for (PetscInt j = 0; j < s; j++) {
        tab->B[part][i][j] = B0[i][j];
        for (PetscInt k = 0; k < s; k++) tab->B[part][i][j] += v[k] * (tab->A[part][k][j] - B2[k][j]) - tab->A[part][i][k] * B1[k][j];
      }
    }
  }
}

PetscErrorCode GLMTableauSetDIMSIM(MPI_Comm comm, GLMTableau *tab, const char name[], PetscInt s, const PetscReal c[], const PetscReal v[],
                                   const PetscReal A[], const PetscReal Ahat[])
{
  PetscReal defect = -1;

  PetscFunctionBegin;
  PetscCall(SetSizes(comm, tab, name, s, s, s));
  PetscCall(SetStages(comm, tab, c, A, Ahat));
  PetscCall(SetRows(comm, tab, "v", 1, s, v, tab->V));
  for (PetscInt i = 0; i < s; i++) {
    defect += v[i];
    for (PetscInt j = 0; j < i; j++)
      PetscCheck(c[i] != c[j], comm, PETSC_ERR_ARG_WRONG, "Method %s: c repeats %g, but a DIMSIM needs distinct abscissae", name,
                 (double)c[i]);
  }
  defect = PetscAbsReal(defect);
  PetscCheck(defect <= CONDITION_TOLERANCE, comm, PETSC_ERR_ARG_WRONG,
             "Method %s fails the preconsistency condition sum(v) = 1, residual %.2e. %s", name, (double)defect, Remedy(defect));
  GLMTableauCompleteDIMSIM(tab);
  PetscCall(GLMTableauVerify(comm, tab));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row i of B c^(k-1)/(k-1)! - sum_{l=1..k} q_{k-l}/l!, which the order conditions equate with (I - V) q_k. */
static PetscReal OutputCondition(const GLMTableau *tab, PetscInt part, PetscInt k, PetscInt i)
{
  PetscReal value = 0;

  for (PetscInt j = 0; j < tab->s; j++) value += tab->B[part][i][j] * GLMTaylorTerm(tab->c[j], k - 1);
  for (PetscInt l = 1; l <= k; l++) value -= tab->Q[part][i][k - l] * GLMTaylorTerm(1, l);
  return value;
}

/* q_k from the stage conditions U q_k = c^k/k! - A c^(k-1)/(k-1)! and the output conditions together. */
static PetscErrorCode DeriveWeights(GLMTableau *tab, PetscInt part, PetscInt k)
{
  const PetscInt s = tab->s, r = tab->r;
  PetscReal      matrix[2 * GLM_MAX * GLM_MAX], rhs[2 * GLM_MAX], q[GLM_MAX];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < s; i++) {
    rhs[i] = GLMTaylorTerm(tab->c[i], k);
    for (PetscInt j = 0; j < s; j++) rhs[i] -= tab->A[part][i][j] * GLMTaylorTerm(tab->c[j], k - 1);
    for (PetscInt j = 0; j < r; j++) matrix[i * r + j] = tab->U[i][j];
  }
  for (PetscInt i = 0; i < r; i++) {
    rhs[s + i] = OutputCondition(tab, part, k, i);
    for (PetscInt j = 0; j < r; j++) matrix[(s + i) * r + j] = (i == j) - tab->V[i][j];
  }
  PetscCall(GLMLeastSquares(s + r, r, matrix, rhs, q));
  tab->residual[part][k] = 0;
  for (PetscInt i = 0; i < s + r; i++) {
    for (PetscInt j = 0; j < r; j++) rhs[i] -= matrix[i * r + j] * q[j];
    if (!(PetscAbsReal(rhs[i]) <= tab->residual[part][k])) tab->residual[part][k] = PetscAbsReal(rhs[i]);
  }
  for (PetscInt i = 0; i < r; i++) tab->Q[part][i][k] = q[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error constants v^T phi, where v^T V = v^T, v^T q_0 = 1 and phi is the defect of the output conditions for k = p + 1. */
static PetscErrorCode DeriveErrorConstants(GLMTableau *tab)
{
  const PetscInt r = tab->r;
  PetscReal      matrix[(GLM_MAX + 1) * GLM_MAX], rhs[GLM_MAX + 1] = {0}, v[GLM_MAX];

  PetscFunctionBegin;
  for (PetscInt j = 0; j < r; j++) {
    for (PetscInt i = 0; i < r; i++) matrix[i * r + j] = (i == j) - tab->V[j][i];
    matrix[r * r + j] = tab->Q[GLM_EXPLICIT][j][0];
  }
  rhs[r] = 1;
  PetscCall(GLMLeastSquares(r + 1, r, matrix, rhs, v));
  for (PetscInt part = 0; part < GLM_PARTS; part++) {
    tab->errorConstant[part] = 0;
    for (PetscInt i = 0; i < r; i++) tab->errorConstant[part] -= v[i] * OutputCondition(tab, part, tab->p + 1, i);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMTableauDerive(GLMTableau *tab)
{
  PetscFunctionBegin;
  for (PetscInt part = 0; part < GLM_PARTS; part++)
    for (PetscInt k = 0; k <= tab->p; k++) PetscCall(DeriveWeights(tab, part, k));
  PetscCall(DeriveErrorConstants(tab));
  tab->solutionStage = -1;
  for (PetscInt i = 0; i < tab->s; i++)
    if (PetscAbsReal(tab->c[i] - 1) <= CONDITION_TOLERANCE) tab->solutionStage = i;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VerifyStructure(MPI_Comm comm, const GLMTableau *tab)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < tab->s; i++) {
    PetscCheck(tab->A[GLM_IMPLICIT][i][i] > 0, comm, PETSC_ERR_ARG_WRONG,
               "Method %s: diagonal entry %" PetscInt_FMT
               " of Ahat is %g but must be positive, since g comes from each stage's implicit solve",
               tab->name, i + 1, (double)tab->A[GLM_IMPLICIT][i][i]);
    for (PetscInt j = i; j < tab->s; j++)
      PetscCheck(tab->A[GLM_EXPLICIT][i][j] == 0 && (j == i || tab->A[GLM_IMPLICIT][i][j] == 0), comm, PETSC_ERR_ARG_WRONG,
                 "Method %s: A must be strictly lower triangular and Ahat lower triangular, but row %" PetscInt_FMT
                 " has an entry in column %" PetscInt_FMT ". Give the matrices row by row",
                 tab->name, i + 1, j + 1);
  }
  PetscCheck(tab->solutionStage >= 0, comm, PETSC_ERR_ARG_WRONG, "Method %s needs a stage with c = 1, whose value is the step's solution",
             tab->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The powers of V must stay bounded. Comparing V^(2^20) with V^(2^10) also catches a multiple root on the unit circle. */
static PetscErrorCode VerifyZeroStability(MPI_Comm comm, const GLMTableau *tab)
{
  const PetscInt   r = tab->r;
  GLMComplexMatrix power;
  PetscReal        early = 0, size = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < r * r; i++) power[i / r][i % r] = tab->V[i / r][i % r];
  for (PetscInt squarings = 1; squarings <= 20 && size < 1 / PETSC_MACHINE_EPSILON; squarings++) {
    GLMMultiply(r, r, r, power, power, power);
    size = 0;
    for (PetscInt i = 0; i < r * r; i++) size += PetscAbsComplex(power[i / r][i % r]);
    if (squarings == 10) early = size;
  }
  PetscCheck(size <= 100 * early, comm, PETSC_ERR_ARG_WRONG,
             "Method %s fails the zero-stability condition: the powers of V grow to %.2e. Check the coefficients of V", tab->name,
             (double)size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  IMEX-BDF: y_{n+1} = sum_j alpha_j y_{n+1-j} + h sum_j beta_j f_{n+1-j} + h gamma g_{n+1}, where 1/gamma = 1 + 1/2 + ... + 1/k and,
  with b_j = (-1)^(j+1) (k choose j), alpha_j = gamma b_j/j and beta_j = gamma b_j. External vector j is the past's part of y_{n+j}.
*/
void GLMTableauSetBDF(GLMTableau *tab, PetscInt k)
{
  PetscReal harmonic = 0, b = -1;

  *tab             = (GLMTableau){.p = k, .s = 1, .r = k, .c = {1}, .U = {{1}}, .family = GLM_MULTISTEP};
  tab->stiffGrowth = PetscPowRealInt(2, k) / (PetscReal)k; /* that of its differences */
  (void)snprintf(tab->name, sizeof(tab->name), "bdf%d", (int)k);
  for (PetscInt j = 1; j <= k; j++) harmonic += 1 / (PetscReal)j;
  tab->A[GLM_IMPLICIT][0][0] = 1 / harmonic;
  for (PetscInt j = 1; j <= k; j++) {
    b *= -(PetscReal)(k - j + 1) / (PetscReal)j;
    tab->V[j - 1][0] = b / (PetscReal)j / harmonic;
    if (j < k) tab->V[j - 1][j] = 1;
    tab->B[GLM_EXPLICIT][j - 1][0] = b / harmonic;
    tab->B[GLM_IMPLICIT][j - 1][0] = tab->V[j - 1][0] / harmonic;
  }
}

/* What stepping needs to know of a method. */
static void Classify(GLMTableau *tab)
{
  GLMTableau bdf;
  PetscReal  forced = 0;

  GLMTableauSetBDF(&bdf, tab->p);
  tab->family = GLMTableauEqual(tab, &bdf) ? GLM_MULTISTEP : GLM_GENERAL;
  for (PetscInt part = 0; part < GLM_PARTS; part++) forced = PetscMax(forced, GLMForcedError(tab, part, -0.2, -0.1, 0.1));
  /* The estimate stands for the global error, which is about forced h^(p+1) u^(p+1), and so forced/4 times h^p u^(p) at 25 steps a period. */
  tab->estimateConstant = PetscClipInterval(forced / 4, MIN_CONSTANT, 1);
  tab->stiffGrowth      = GLMStiffGrowth(tab);
}

PetscErrorCode GLMTableauVerify(MPI_Comm comm, GLMTableau *tab)
{
  PetscFunctionBegin;
  PetscCall(GLMTableauDerive(tab));
  PetscCall(VerifyStructure(comm, tab));
  for (PetscInt k = 0; k <= tab->p; k++) {
    for (PetscInt part = 0; part < GLM_PARTS; part++) {
      const PetscReal residual = tab->residual[part][k];

      PetscCheck(residual <= CONDITION_TOLERANCE, comm, PETSC_ERR_ARG_WRONG,
                 "Method %s fails the %s of order %" PetscInt_FMT " in its %s part, residual %.2e. %s", tab->name,
                 k ? "stage and output conditions" : "preconsistency conditions", k, partNames[part], (double)residual, Remedy(residual));
    }
  }
  PetscCall(VerifyZeroStability(comm, tab));
  Classify(tab);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same coefficients, to the digits that a paper prints? */
PetscBool GLMTableauEqual(const GLMTableau *a, const GLMTableau *b)
{
  PetscReal distance = 0;

  for (PetscInt i = 0; i < GLM_MAX; i++) {
    for (PetscInt j = 0; j < GLM_MAX; j++) {
      PetscReal sum = PetscAbsReal(a->c[i] - b->c[i]) + PetscAbsReal(a->U[i][j] - b->U[i][j]) + PetscAbsReal(a->V[i][j] - b->V[i][j]);

      for (PetscInt part = 0; part < GLM_PARTS; part++)
        sum += PetscAbsReal(a->A[part][i][j] - b->A[part][i][j]) + PetscAbsReal(a->B[part][i][j] - b->B[part][i][j]);
      distance = PetscMax(distance, sum);
    }
  }
  return (PetscBool)(a->p == b->p && a->s == b->s && a->r == b->r && distance <= CONDITION_TOLERANCE);
}

/* The order at constant step: p + 1 if no error of order p + 1 accumulates. */
PetscInt GLMTableauGetOrder(const GLMTableau *tab)
{
  return tab->p + (PetscAbsReal(tab->errorConstant[GLM_EXPLICIT]) + PetscAbsReal(tab->errorConstant[GLM_IMPLICIT]) <= CONDITION_TOLERANCE);
}

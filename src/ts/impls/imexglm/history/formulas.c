/* The stage equation's known part, first guesses, dense output and the error estimate, as sums over the history. */
#include "history.h"

/* A jump in f just before the last stage has not reached any stage value yet, and costs about this fraction of h times the jump. */
#define JUMP_WEIGHT 0.1

#define SECOND_GAIN 0.7 /* a general method's second estimate amplifies noise this many times as much as its first */

/* A multistep method's local errors add up over several steps for each one of the others. This brings its global error in line. */
#define MULTISTEP    14.0
#define LEAST_WEIGHT 0.2 /* of the prediction's miss: after a deep cut little of it is error if all is smooth, but at a kink all of it is */

typedef PetscReal Basis[GLM_MAX_NODES][GLM_MAX_NODES];

/* A derivative, in units of time `unit`, at time t from the base, of the polynomial through the n latest solutions. */
void GLMAddPast(const GLMHistory *history, PetscInt n, PetscReal t, PetscReal unit, PetscInt derivative, PetscReal weight, GLMSum *sum)
{
  PetscReal nodes[GLM_MAX_NODES] = {0};
  Basis     basis;

  for (PetscInt j = 0; j < n; j++) nodes[j] = history->values[j].t / unit;
  GLMLagrange(n, nodes, t / unit, basis);
  for (PetscInt j = 0; j < n; j++) GLMSumAdd(sum, weight * basis[derivative][j], history->values[j].u);
}

/* f or g at time t from the base, from the n latest samples. */
void GLMAddSamples(const GLMHistory *history, PetscInt part, PetscInt n, PetscReal t, PetscReal weight, GLMSum *sum)
{
  PetscReal nodes[GLM_MAX_NODES] = {0};
  Basis     basis;

  for (PetscInt j = 0; j < n; j++) nodes[j] = history->samples[j].t / history->h;
  GLMLagrange(n, nodes, t / history->h, basis);
  for (PetscInt j = 0; j < n; j++) GLMSumAddPair(sum, weight * basis[0][j], history->samples[j].slope[part]);
}

/* ahat_ii */
PetscReal GLMHistoryDiagonal(const GLMHistory *history, PetscInt stage)
{
  PetscReal leading = 0;

  if (!history->tailored) return history->tab->A[GLM_IMPLICIT][stage][stage];
  for (PetscInt j = 0; j < history->tab->p; j++) leading += 1 / (1 - history->values[j].t / history->h);
  return 1 / leading;
}

/* Of IMEX-BDF: P - h ahat P', with P through the past solutions at their true times. */
void GLMAddBackwardPart(const GLMHistory *history, GLMSum *sum)
{
  GLMAddPast(history, history->tab->p + 1, history->h, history->h, 0, 1, sum);
  GLMAddPast(history, history->tab->p + 1, history->h, history->h, 1, -GLMHistoryDiagonal(history, 0), sum);
}

/* Of IMEX-BDF: f + g at the step's end, from the n latest samples. For one that does not hold it stands P'. */
void GLMAddSlopes(const GLMHistory *history, PetscInt n, PetscReal weight, GLMSum *sum)
{
  const PetscReal h                    = history->h;
  PetscReal       nodes[GLM_MAX_NODES] = {0};
  Basis           basis;

  for (PetscInt j = 0; j < n; j++) nodes[j] = history->samples[j].t / h;
  GLMLagrange(n, nodes, 1, basis);
  for (PetscInt j = 0; j < n; j++) {
    const GLMSample *sample = &history->samples[j];

    GLMSumAddPair(sum, weight * basis[0][j], sample->slope[GLM_IMPLICIT]);
    if (!sample->slope[GLM_IMPLICIT].u) GLMAddPast(history, history->tab->p + 1, sample->t, h, 1, weight * basis[0][j] / h, sum);
  }
}

/*
  Z_i = sum_j u_ij y_j + h sum_{j<i} (a_ij f_j + ahat_ij g_j). A one-step method's y is the solution. For IMEX-BDF it is
  the backward part, and h ahat times f extrapolated.
*/
void GLMAddKnownPart(const GLMHistory *history, PetscInt stage, GLMSum *sum)
{
  const GLMTableau *tab = history->tab;
  const PetscReal   h   = history->h;

  if (tab->family == GLM_ONE_STEP) GLMSumAdd(sum, 1, history->values[0].u);
  else if (tab->family == GLM_GENERAL)
    for (PetscInt j = 0; j < tab->r; j++) GLMSumAddPair(sum, tab->U[stage][j], history->y[j]);
  else {
    GLMAddBackwardPart(history, sum);
    GLMAddSamples(history, GLM_EXPLICIT, tab->p, h, h * GLMHistoryDiagonal(history, 0), sum);
  }
  for (PetscInt j = 0; j < stage; j++)
    for (PetscInt part = 0; part < GLM_PARTS; part++) GLMSumAddPair(sum, h * tab->A[part][stage][j], history->slope[j][part]);
}

/* f or g at the time of a stage, from the p latest samples before that stage. */
static void AddExtrapolation(const GLMHistory *history, PetscInt part, PetscInt stage, PetscReal weight, GLMSum *sum)
{
  const PetscReal *c = history->tab->c;
  PetscReal        candidates[GLM_MAX + GLM_MAX_NODES], nodes[GLM_MAX_NODES];
  PetscInt         chosen[GLM_MAX_NODES], n = stage + history->nsamples;
  Basis            basis;

  for (PetscInt i = 0; i < n; i++) candidates[i] = i < stage ? c[stage - 1 - i] : history->samples[i - stage].t / history->h;
  n = GLMSelectNodes(n, stage, candidates, history->tab->p, chosen);
  for (PetscInt j = 0; j < n; j++) nodes[j] = candidates[chosen[j]];
  GLMLagrange(n, nodes, c[stage], basis);
  for (PetscInt j = 0; j < n; j++)
    GLMSumAddPair(sum, weight * basis[0][j],
                  chosen[j] < stage ? history->slope[stage - 1 - chosen[j]][part] : history->samples[chosen[j] - stage].slope[part]);
}

/* A first guess of the stage's value, of its order: from the samples of g, the past solutions, or the three latest stages. */
void GLMAddGuess(const GLMHistory *history, PetscInt stage, Vec Z, GLMSum *sum)
{
  const GLMTableau *tab   = history->tab;
  const PetscInt    first = PetscMax(stage - 3, 0);
  Basis             basis;

  if (tab->family == GLM_MULTISTEP) GLMAddPast(history, tab->p + 1, history->h, history->h, 0, 1, sum);
  else if (tab->family == GLM_GENERAL) {
    GLMSumAdd(sum, 1, Z);
    AddExtrapolation(history, GLM_IMPLICIT, stage, history->h * tab->A[GLM_IMPLICIT][stage][stage], sum);
  } else {
    GLMLagrange(stage - first, tab->c + first, tab->c[stage], basis);
    for (PetscInt j = first; j < stage; j++) GLMSumAdd(sum, basis[0][j - first], history->Y[j]);
  }
}

/* Up to `wanted` of the step's values and the past solutions, at distinct times in units of h; returns how many. */
static PetscInt GatherValues(const GLMHistory *history, PetscInt wanted, PetscBool stages, PetscReal nodes[], Vec values[])
{
  const GLMTableau *tab  = history->tab;
  const PetscInt    nnew = 2 + (stages ? tab->s : 0), all = nnew + history->nvalues - 1;
  PetscReal         candidates[GLM_MAX + 2 + GLM_MAX_NODES] = {1, 0};
  Vec               vectors[GLM_MAX + 2 + GLM_MAX_NODES]    = {GLMHistorySolution(history), history->values[0].u};
  PetscInt          chosen[GLM_MAX_NODES], n;

  for (PetscInt i = 2; i < all; i++) {
    candidates[i] = i < nnew ? tab->c[nnew - 1 - i] : history->values[i - nnew + 1].t / history->h;
    vectors[i]    = i < nnew ? history->Y[nnew - 1 - i] : history->values[i - nnew + 1].u;
  }
  n = GLMSelectNodes(all, stages ? nnew : 0, candidates, wanted, chosen);
  for (PetscInt j = 0; j < n; j++) {
    nodes[j]  = candidates[chosen[j]];
    values[j] = vectors[chosen[j]];
  }
  return n;
}

/* The polynomial of degree p through the step: its nodes and values. */
static PetscInt GatherInterpolant(const GLMHistory *history, PetscReal nodes[], Vec values[])
{
  const PetscInt p = history->tab->p;

  if (history->kind == GLM_STEP_STAGES)
    return GatherValues(history, p + 1, (PetscBool)(history->tab->family == GLM_GENERAL), nodes, values);
  for (PetscInt j = 0; j <= p; j++) {
    nodes[j]  = (PetscReal)j / (PetscReal)p;
    values[j] = history->Y[j];
  }
  return p + 1;
}

/*
  A derivative, in theta = (t - t_base)/h, of the step's dense output. Stiff and algebraic components have accurate values but
  noisy slopes, so it is made of values; but a one-step method's stages have a low order, and it has weights of its own.
*/
void GLMAddInterpolant(const GLMHistory *history, PetscReal theta, PetscInt derivative, PetscReal weight, GLMSum *sum)
{
  const GLMTableau *tab = history->tab;
  PetscReal         nodes[GLM_MAX_NODES];
  Vec               values[GLM_MAX_NODES];
  Basis             basis;
  PetscInt          n;

  if (tab->family == GLM_ONE_STEP) {
    GLMSumAdd(sum, weight, history->values[0].u);
    for (PetscInt j = 0; j < tab->s; j++)
      for (PetscInt part = 0; part < GLM_PARTS; part++)
        GLMSumAddPair(sum, weight * history->h * theta * (tab->dense[j][0] + theta * (tab->dense[j][1] + theta * tab->dense[j][2])),
                      history->slope[j][part]);
    return;
  }
  n = GatherInterpolant(history, nodes, values);
  GLMLagrange(n, nodes, theta, basis);
  for (PetscInt j = 0; j < n; j++) GLMSumAdd(sum, weight * basis[PetscMin(derivative, n - 1)][j], values[j]);
}

/* Of a start: a derivative in theta of f at its beginning, extrapolated from the collocation points. */
void GLMAddFirstF(const GLMHistory *history, PetscInt derivative, PetscReal weight, GLMSum *sum)
{
  const PetscInt p                    = history->tab->p;
  PetscReal      nodes[GLM_MAX_NODES] = {0};
  Basis          basis;

  for (PetscInt j = 0; j < p; j++) nodes[j] = (PetscReal)(j + 1);
  GLMLagrange(p, nodes, 0, basis);
  weight *= PetscPowRealInt((PetscReal)p, derivative);
  for (PetscInt j = 0; j < p; j++) GLMSumAddPair(sum, weight * basis[derivative][j], history->slope[j + 1][GLM_EXPLICIT]);
}

/* The solution at time t from the base, for when there is no step: the integral of the samples if they hold g, or else the past solutions. */
void GLMAddTaylor(const GLMHistory *history, PetscReal t, GLMSum *sum)
{
  PetscReal nodes[GLM_MAX_NODES] = {0};
  Basis     basis;

  if (history->scale == 0) {
    GLMAddPast(history, PetscMin(history->nvalues, history->tab->p + 1), t, history->h, 0, 1, sum);
    return;
  }
  GLMSumAdd(sum, 1, history->values[0].u);
  for (PetscInt j = 0; j < history->nsamples; j++) nodes[j] = history->samples[j].t / history->scale;
  GLMLagrange(history->nsamples, nodes, 0, basis);
  for (PetscInt j = 0; j < history->nsamples; j++)
    for (PetscInt k = 0; k < history->nsamples; k++)
      for (PetscInt part = 0; part < GLM_PARTS; part++)
        GLMSumAddPair(sum, history->scale * GLMTaylorTerm(t / history->scale, k + 1) * basis[k][j], history->samples[j].slope[part]);
}

/* The solution at time t from the base. The step on top, if there is one, has this length by the clock. */
void GLMAddSolution(const GLMHistory *history, PetscReal t, PetscReal length, GLMSum *sum)
{
  if (t == 0) GLMSumAdd(sum, 1, history->values[0].u);
  else if (history->kind == GLM_STEP_NONE) GLMAddTaylor(history, t, sum);
  else GLMAddInterpolant(history, t / length, 0, 1, sum);
}

/* ofValues h^(k+1) u^(k+1) + ofF h^(k+1) f^(k), from the step's end and those before it. The base must hold k + 1 and k of them. */
void GLMAddDifference(const GLMHistory *history, PetscInt k, PetscReal ofValues, PetscReal ofF, GLMSum *sum)
{
  const PetscReal h = history->h;

  for (PetscInt j = 0; j <= k; j++) ofValues *= (PetscReal)(j + 1) / (1 - history->values[j].t / h);
  GLMSumAdd(sum, ofValues, GLMHistorySolution(history));
  GLMAddPast(history, k + 1, h, h, 0, -ofValues, sum);
  if (ofF == 0) return;
  for (PetscInt j = 0; j < k; j++) ofF *= (PetscReal)(j + 1) / (1 - history->samples[j].t / h);
  GLMSumAddPair(sum, ofF * h, history->slope[history->tab->solutionStage][GLM_EXPLICIT]);
  GLMAddSamples(history, GLM_EXPLICIT, k, h, -ofF * h, sum);
}

/* The estimate that IMEX-BDF of order k would have after equal steps h: its defect is h^(k+1) (u^(k+1)/(k + 1) - gain f^(k)). */
void GLMAddMultistepError(const GLMHistory *history, PetscInt k, PetscReal gain, GLMSum *sum)
{
  GLMAddDifference(history, k, MULTISTEP / (PetscReal)(k + 1), -gain * MULTISTEP, sum);
}

/* The same for the steps really taken. The defect is a multiple of Y - P, and the error of the guess of f. */
static void AddOwnMultistepError(const GLMHistory *history, GLMSum *sum)
{
  const GLMTableau *tab    = history->tab;
  const PetscReal   h      = history->h;
  PetscReal         defect = 1 / GLMHistoryDiagonal(history, 0), oldest = 1;

  for (PetscInt j = 0; j <= tab->p; j++) defect -= oldest = 1 / (1 - history->values[j].t / h);
  defect = PetscMax(MULTISTEP * PetscMax(PetscAbsReal(defect), oldest), LEAST_WEIGHT);
  GLMSumAdd(sum, defect, history->Y[0]);
  GLMAddPast(history, tab->p + 1, h, h, 0, -defect, sum);
  GLMSumAddPair(sum, -MULTISTEP * h, history->slope[0][GLM_EXPLICIT]);
  if (history->slope[1][GLM_EXPLICIT].u) GLMSumAddPair(sum, MULTISTEP * h, history->slope[1][GLM_EXPLICIT]);
  else GLMAddSamples(history, GLM_EXPLICIT, tab->p, h, MULTISTEP * h, sum);
}

/*
  For a named method and its start: a constant times h^p u^(p), plus what a jump in f would cost, which in a smooth step is of higher
  order. IMEX-BDF steps with the extrapolated f, so all that this misses is its error, however smooth u is.
*/
static void AddHighestDerivative(const GLMHistory *history, GLMSum *sum)
{
  const GLMTableau *tab     = history->tab;
  const PetscReal   ofF     = tab->family == GLM_MULTISTEP ? 1 : JUMP_WEIGHT;
  PetscReal         stretch = 1, nodes[GLM_MAX_NODES];
  Vec               values[GLM_MAX_NODES];
  const PetscInt    n = GatherInterpolant(history, nodes, values);

  /* Past solutions from longer steps would dilute the newest value's weight, and with it any jump in this step. */
  for (PetscInt j = 0, past = 1; j < n; j++)
    if (nodes[j] < 0) stretch *= (1 - nodes[j]) / (PetscReal)++past;
  GLMAddInterpolant(history, 1, tab->p, tab->estimateConstant * PetscMax(stretch, 1), sum);
  if (history->kind != GLM_STEP_STAGES) return;
  GLMSumAddPair(sum, ofF * history->h, history->slope[tab->s - 1][GLM_EXPLICIT]);
  AddExtrapolation(history, GLM_EXPLICIT, tab->s - 1, -ofF * history->h, sum);
}

/* Of a one-step pair: the difference of one part's slopes that shows a jump. */
void GLMAddJump(const GLMHistory *history, PetscInt part, PetscReal weight, GLMSum *sum)
{
  for (PetscInt j = 0; j < history->tab->solutionStage; j++) GLMSumAddPair(sum, weight * history->tab->jump[j], history->slope[j][part]);
}

/* The step's error estimate. */
void GLMAddError(const GLMHistory *history, GLMSum *sum)
{
  const GLMTableau *tab = history->tab;

  if (tab->estimateConstant > 0) AddHighestDerivative(history, sum);
  else if (tab->family == GLM_MULTISTEP) AddOwnMultistepError(history, sum);
  else
    for (PetscInt part = 0; part < GLM_PARTS; part++) {
      for (PetscInt j = 0; j < tab->solutionStage; j++)
        GLMSumAddPair(sum, history->h * (tab->A[part][tab->solutionStage][j] - tab->embedded[j]), history->slope[j][part]);
      GLMAddJump(history, part, history->h, sum);
    }
}

/*
  A general method's stages have places in the step at which a kink leaves their p-th difference as it was. The next difference, with
  one more past solution, has other such places; where all is smooth it is the smaller. Any other step adds nothing.
*/
void GLMAddSecondError(const GLMHistory *history, GLMSum *sum)
{
  const GLMTableau *tab = history->tab;
  const PetscInt    n   = tab->p + 2;
  PetscReal         nodes[GLM_MAX_NODES], weight;
  Vec               values[GLM_MAX_NODES];
  Basis             basis;

  if (!GLMHistoryIsGeneral(history)) return;
  if (GatherValues(history, PetscMin(n, GLM_MAX_NODES), PETSC_TRUE, nodes, values) < n) return;
  weight = SECOND_GAIN * tab->estimateConstant * GLMAmplification(n - 1, nodes, 1, n - 2, basis);
  weight /= GLMAmplification(n, nodes, 1, n - 1, basis);
  for (PetscInt j = 0; j < n; j++) GLMSumAdd(sum, weight * basis[n - 1][j], values[j]);
}

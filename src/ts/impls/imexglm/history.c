#include "history.h"

/* The past solutions that, with one step's stages, make p + 1 distinct nodes. */
PetscInt GLMHistoryValuesKept(const GLMTableau *tab)
{
  PetscReal candidates[GLM_MAX + 2] = {1, 0};
  PetscInt  chosen[GLM_MAX_NODES];

  for (PetscInt i = 0; i < tab->s; i++) candidates[2 + i] = tab->c[tab->s - 1 - i];
  return tab->p + 2 - GLMSelectNodes(tab->s + 2, tab->s + 2, candidates, tab->p + 1, chosen);
}

/* The latest solution, or NULL before the first step. */
Vec GLMHistorySolution(const GLMHistory *history)
{
  if (history->kind == GLM_STEP_NONE) return history->values[0].u;
  return history->Y[history->kind == GLM_STEP_START ? history->tab->p : history->tab->solutionStage];
}

static void PutSlopes(GLMPool *pool, Vec slope[])
{
  for (PetscInt part = 0; part < GLM_PARTS; part++) GLMPoolPut(pool, &slope[part]);
}

void GLMHistoryDropStep(GLMHistory *history)
{
  for (PetscInt i = 0; i < GLM_MAX; i++) {
    GLMPoolPut(history->pool, &history->Y[i]);
    PutSlopes(history->pool, history->slope[i]);
  }
  history->kind = GLM_STEP_NONE;
}

/* Keeps only the latest solution. */
void GLMHistoryForget(GLMHistory *history)
{
  Vec solution = GLMHistorySolution(history);

  for (PetscInt i = 0; i < GLM_MAX; i++) {
    if (history->Y[i] == solution) {
      history->Y[i]        = history->values[0].u;
      history->values[0].u = solution;
    }
    GLMPoolPut(history->pool, &history->y[i]);
  }
  GLMHistoryDropStep(history);
  for (PetscInt j = 0; j < GLM_MAX_NODES; j++) {
    PutSlopes(history->pool, history->samples[j].slope);
    if (j) GLMPoolPut(history->pool, &history->values[j].u);
  }
  history->scale    = 0;
  history->nsamples = 0;
  history->nvalues  = 1;
}

/* Makes the external vectors those of a step h, or builds them from the samples if there are none. */
PetscErrorCode GLMHistoryRescale(GLMHistory *history, PetscReal h)
{
  const PetscBool keep = (PetscBool)(history->scale > 0);
  const PetscReal old  = keep ? history->scale : h;
  PetscReal       nodes[GLM_MAX_NODES];
  GLMRescaling    weights;
  GLMSum          sum = {0};

  PetscFunctionBegin;
  if (h == history->scale) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt j = 0; j < history->nsamples; j++) nodes[j] = history->samples[j].t / old;
  GLMRescalingSet(history->tab, history->nsamples, nodes, h / old, keep, &weights);
  for (PetscInt i = 0; i < history->tab->r; i++) {
    PetscCall(GLMPoolGet(history->pool, &history->y[i]));
    GLMSumAdd(&sum, weights.external, history->y[i]);
    GLMSumAdd(&sum, weights.solution[i], history->values[0].u);
    for (PetscInt j = 0; j < history->nsamples; j++)
      for (PetscInt part = 0; part < GLM_PARTS; part++) GLMSumAdd(&sum, old * weights.sample[part][i][j], history->samples[j].slope[part]);
    PetscCall(GLMSumStore(&sum, history->y[i]));
  }
  history->scale = h;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool RowsAreEqual(const GLMTableau *tab)
{
  for (PetscInt i = tab->r; i < tab->r * tab->r; i++)
    if (tab->V[i / tab->r][i % tab->r] != tab->V[0][i % tab->r]) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* y_i <- sum_j v_ij y_j + h sum_j (b_ij f_j + bhat_ij g_j). For a DIMSIM the first sum is the same in every row. */
static PetscErrorCode AdvanceExternal(GLMHistory *history)
{
  const GLMTableau *tab           = history->tab;
  const PetscBool   common        = RowsAreEqual(tab);
  Vec               next[GLM_MAX] = {NULL}, *y = history->y;
  GLMSum            sum = {0};

  PetscFunctionBegin;
  if (common) {
    for (PetscInt j = 0; j < tab->r; j++) GLMSumAdd(&sum, tab->V[0][j], y[j]);
    PetscCall(GLMSumStore(&sum, y[tab->r - 1]));
  }
  for (PetscInt i = 0; i < tab->r; i++) {
    if (common) GLMSumAdd(&sum, 1, y[tab->r - 1]);
    else {
      for (PetscInt j = 0; j < tab->r; j++) GLMSumAdd(&sum, tab->V[i][j], y[j]);
      PetscCall(GLMPoolGet(history->pool, &next[i]));
    }
    for (PetscInt j = 0; j < tab->s; j++)
      for (PetscInt part = 0; part < GLM_PARTS; part++) GLMSumAdd(&sum, history->h * tab->B[part][i][j], history->slope[j][part]);
    PetscCall(GLMSumStore(&sum, common ? y[i] : next[i]));
  }
  for (PetscInt i = 0; i < tab->r && !common; i++) {
    GLMPoolPut(history->pool, &y[i]);
    y[i] = next[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the vector from its owner. */
static Vec Take(Vec *owner)
{
  Vec vec = *owner;

  *owner = NULL;
  return vec;
}

static void AdvanceSamples(GLMHistory *history)
{
  const PetscInt s = history->tab->s, n = s + history->nsamples;
  PetscReal      candidates[GLM_MAX + GLM_MAX_NODES];
  PetscInt       chosen[GLM_MAX_NODES];
  GLMSample      kept[GLM_MAX_NODES] = {{0}};

  for (PetscInt i = 0; i < n; i++) candidates[i] = i < s ? history->tab->c[s - 1 - i] : history->samples[i - s].t / history->h;
  history->nsamples = GLMSelectNodes(n, s, candidates, history->tab->p, chosen);
  for (PetscInt j = 0; j < history->nsamples; j++) {
    Vec *slope = chosen[j] < s ? history->slope[s - 1 - chosen[j]] : history->samples[chosen[j] - s].slope;

    kept[j].t = (candidates[chosen[j]] - 1) * history->h;
    for (PetscInt part = 0; part < GLM_PARTS; part++) kept[j].slope[part] = Take(&slope[part]);
  }
  for (PetscInt j = 0; j < GLM_MAX_NODES; j++) {
    PutSlopes(history->pool, history->samples[j].slope);
    history->samples[j] = kept[j];
  }
}

static void AdvanceValues(GLMHistory *history)
{
  if (history->nvalues == GLMHistoryValuesKept(history->tab)) GLMPoolPut(history->pool, &history->values[--history->nvalues].u);
  for (PetscInt j = history->nvalues++; j > 0; j--)
    history->values[j] = (GLMValue){history->values[j - 1].t - history->h, history->values[j - 1].u};
  history->values[0] = (GLMValue){0, Take(&history->Y[history->tab->solutionStage])};
}

/* A start never evaluates g: its samples are the derivative of the collocation polynomial less f. */
static PetscErrorCode AdvanceStart(GLMHistory *history)
{
  const PetscInt  p = history->tab->p, kept = GLMHistoryValuesKept(history->tab);
  const PetscReal h   = history->h;
  GLMSum          sum = {0};

  PetscFunctionBegin;
  for (PetscInt j = 0; j < p; j++) {
    GLMSample *sample = &history->samples[j];

    sample->t                   = -h * (PetscReal)j / (PetscReal)p;
    sample->slope[GLM_EXPLICIT] = Take(&history->slope[p - j][GLM_EXPLICIT]);
    PetscCall(GLMPoolGet(history->pool, &sample->slope[GLM_IMPLICIT]));
    GLMAddInterpolant(history, 1 + sample->t / h, 1, 1 / h, &sum);
    GLMSumAdd(&sum, -1, sample->slope[GLM_EXPLICIT]);
    PetscCall(GLMSumStore(&sum, sample->slope[GLM_IMPLICIT]));
  }
  GLMPoolPut(history->pool, &history->values[0].u);
  for (PetscInt j = 0; j < kept; j++) {
    const PetscInt back = j ? j * p / (kept - 1) : 0;

    history->values[j] = (GLMValue){-h * (PetscReal)back / (PetscReal)p, Take(&history->Y[p - back])};
  }
  history->nsamples = p;
  history->nvalues  = kept;
  GLMHistoryDropStep(history);
  PetscCall(GLMHistoryRescale(history, h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the base to the end of the step, if there is one. */
PetscErrorCode GLMHistoryAdvance(GLMHistory *history)
{
  PetscFunctionBegin;
  if (history->kind == GLM_STEP_START) PetscCall(AdvanceStart(history));
  else if (history->kind == GLM_STEP_STAGES) {
    AdvanceValues(history);
    PetscCall(AdvanceExternal(history));
    AdvanceSamples(history);
    GLMHistoryDropStep(history);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moving the history along: folding a step into the base, and fitting the base to the next method and step. */
#include "history.h"

static void PutSlopes(GLMPool *pool, GLMPair slope[])
{
  for (PetscInt part = 0; part < GLM_PARTS; part++) GLMPoolPutPair(pool, &slope[part]);
}

static void Trim(GLMHistory *history, PetscInt nvalues, PetscInt nsamples)
{
  while (history->nvalues > nvalues) GLMPoolPut(history->pool, &history->values[--history->nvalues].u);
  while (history->nsamples > nsamples) PutSlopes(history->pool, history->samples[--history->nsamples].slope);
}

static void DropExternals(GLMHistory *history)
{
  for (PetscInt i = 0; i < GLM_MAX; i++) GLMPoolPutPair(history->pool, &history->y[i]);
  for (PetscInt j = 0; j < history->nsamples; j++) GLMPoolPutPair(history->pool, &history->samples[j].slope[GLM_IMPLICIT]);
  history->scale = 0;
}

void GLMHistoryDropStep(GLMHistory *history)
{
  for (PetscInt i = 0; i < GLM_MAX; i++) {
    GLMPoolPut(history->pool, &history->Y[i]);
    PutSlopes(history->pool, history->slope[i]);
  }
  history->kind = GLM_STEP_NONE;
}

/* Keeps only the base's solution. */
void GLMHistoryForget(GLMHistory *history)
{
  GLMHistoryDropStep(history);
  DropExternals(history);
  Trim(history, 1, 0);
}

/* Takes the step's value i, and its f, into the base as the newest; t is from the base. */
static void PushValue(GLMHistory *history, PetscReal t, PetscInt i)
{
  Trim(history, GLM_MAX_NODES - 1, GLM_MAX_NODES);
  for (PetscInt j = history->nvalues++; j > 0; j--) history->values[j] = history->values[j - 1];
  history->values[0] = (GLMValue){t, history->Y[i]};
  history->Y[i]      = NULL;
}

static void PushNode(GLMHistory *history, PetscReal t, PetscInt i)
{
  PushValue(history, t, i);
  Trim(history, GLM_MAX_NODES, GLM_MAX_NODES - 1);
  for (PetscInt j = history->nsamples++; j > 0; j--) history->samples[j] = history->samples[j - 1];
  history->samples[0]             = (GLMSample){t, {history->slope[i][GLM_EXPLICIT]}};
  history->slope[i][GLM_EXPLICIT] = (GLMPair){0};
  if (history->tab->family != GLM_MULTISTEP) return;
  history->samples[0].slope[GLM_IMPLICIT] = history->slope[i][GLM_IMPLICIT];
  history->slope[i][GLM_IMPLICIT]         = (GLMPair){0};
}

/* A short step between two long ones, as to an output time, leaves two nodes so close that their errors would be amplified. */
static void Thin(GLMHistory *history, PetscReal h, PetscInt least)
{
  while (history->nvalues > PetscMax(least, 2)) {
    const GLMValue *values = history->values;
    const PetscReal t      = values[1].t;

    if (-t >= GLM_NODE_GAP * PetscMin(h, t - values[2].t)) return;
    GLMPoolPut(history->pool, &history->values[1].u);
    for (PetscInt j = 1; j < history->nvalues - 1; j++) history->values[j] = values[j + 1];
    history->values[--history->nvalues].u = NULL;
    if (history->nsamples < 2 || history->samples[1].t != t) continue;
    PutSlopes(history->pool, history->samples[1].slope);
    for (PetscInt j = 1; j < history->nsamples - 1; j++) history->samples[j] = history->samples[j + 1];
    history->samples[--history->nsamples] = (GLMSample){0};
  }
}

/* Makes the external vectors those of a step h. If there are none, g is the derivative of the past solutions less f. */
static PetscErrorCode Rescale(GLMHistory *history, const GLMTableau *tab, PetscReal h)
{
  const PetscBool keep = (PetscBool)(history->scale > 0);
  const PetscReal old  = keep ? history->scale : h;
  PetscReal       nodes[GLM_MAX_NODES];
  GLMRescaling    weights;
  GLMSum          sum = {0};

  PetscFunctionBegin;
  Trim(history, GLM_MAX_NODES, tab->p);
  for (PetscInt j = 0; j < history->nsamples; j++) {
    GLMSample *sample = &history->samples[j];

    nodes[j] = sample->t / old;
    if (keep) continue;
    GLMAddPast(history, tab->p + 1, sample->t, h, 1, 1 / h, &sum);
    GLMSumAddPair(&sum, -1, sample->slope[GLM_EXPLICIT]);
    PetscCall(GLMSumStorePair(history->pool, &sum, &sample->slope[GLM_IMPLICIT]));
  }
  GLMRescalingSet(tab, history->nsamples, nodes, h / old, keep, &weights);
  for (PetscInt i = 0; i < tab->r; i++) {
    GLMSumAddPair(&sum, weights.external, history->y[i]);
    GLMSumAdd(&sum, weights.solution[i], history->values[0].u);
    for (PetscInt j = 0; j < history->nsamples; j++)
      for (PetscInt part = 0; part < GLM_PARTS; part++)
        GLMSumAddPair(&sum, old * weights.sample[part][i][j], history->samples[j].slope[part]);
    PetscCall(GLMSumStorePair(history->pool, &sum, &history->y[i]));
  }
  history->scale = h;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Readies a base that serves this method for its step h. */
PetscErrorCode GLMHistoryPrepare(GLMHistory *history, const GLMTableau *tab, PetscReal h, PetscBool tailored)
{
  PetscFunctionBegin;
  history->tab      = tab;
  history->h        = h;
  history->tailored = tailored;
  if (tab->family != GLM_GENERAL && history->scale > 0) DropExternals(history);
  if (history->scale == 0) Thin(history, h, PetscMax(tab->p + 1, history->nvalues - history->nsamples + tab->p));
  if (tab->family == GLM_GENERAL && h != history->scale) PetscCall(Rescale(history, tab, h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool RowsAreEqual(const GLMTableau *tab)
{
  for (PetscInt i = tab->r; i < tab->r * tab->r; i++)
    if (tab->V[i / tab->r][i % tab->r] != tab->V[0][i % tab->r]) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* The paper's second equation: y_i <- sum_j v_ij y_j + h sum_j (b_ij f_j + bhat_ij g_j). For a DIMSIM the first sum is the same in every row. */
static PetscErrorCode AdvanceExternals(GLMHistory *history)
{
  const GLMTableau *tab           = history->tab;
  const PetscBool   common        = RowsAreEqual(tab);
  GLMPair           next[GLM_MAX] = {{0}}, *y = history->y;
  GLMSum            sum = {0};

  PetscFunctionBegin;
  for (PetscInt j = 0; common && j < tab->r; j++) GLMSumAddPair(&sum, tab->V[0][j], y[j]);
  if (common) PetscCall(GLMSumStorePair(history->pool, &sum, &y[tab->r - 1]));
  for (PetscInt i = 0; i < tab->r; i++) {
    for (PetscInt j = 0; j < tab->r; j++) GLMSumAddPair(&sum, common ? j == tab->r - 1 : tab->V[i][j], y[j]);
    for (PetscInt j = 0; j < tab->s; j++)
      for (PetscInt part = 0; part < GLM_PARTS; part++) GLMSumAddPair(&sum, history->h * tab->B[part][i][j], history->slope[j][part]);
    PetscCall(GLMSumStorePair(history->pool, &sum, common ? &y[i] : &next[i]));
  }
  for (PetscInt i = 0; i < tab->r && !common; i++) {
    GLMPoolPutPair(history->pool, &y[i]);
    y[i] = next[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The p latest samples at distinct times, from the stages and from before. */
static void AdvanceSamples(GLMHistory *history)
{
  const PetscInt s = history->tab->s, n = s + history->nsamples;
  PetscReal      candidates[GLM_MAX + GLM_MAX_NODES];
  PetscInt       chosen[GLM_MAX_NODES];
  GLMSample      kept[GLM_MAX_NODES] = {{0}};

  for (PetscInt i = 0; i < n; i++) candidates[i] = i < s ? history->tab->c[s - 1 - i] : history->samples[i - s].t / history->h;
  history->nsamples = GLMSelectNodes(n, s, candidates, history->tab->p, chosen);
  for (PetscInt j = 0; j < history->nsamples; j++) {
    GLMPair *slope = chosen[j] < s ? history->slope[s - 1 - chosen[j]] : history->samples[chosen[j] - s].slope;

    kept[j]  = (GLMSample){candidates[chosen[j]] * history->h, {slope[0], slope[1]}};
    slope[0] = slope[1] = (GLMPair){0};
  }
  for (PetscInt j = 0; j < GLM_MAX_NODES; j++) {
    PutSlopes(history->pool, history->samples[j].slope);
    history->samples[j] = kept[j];
  }
}

/* The past solutions that, with one step's stages, make the p + 2 distinct nodes of its estimates. */
static PetscInt ValuesNeeded(const GLMTableau *tab)
{
  PetscReal candidates[GLM_MAX + 2] = {1, 0};
  PetscInt  chosen[GLM_MAX_NODES];

  if (tab->family != GLM_GENERAL) return tab->p + 2 - (tab->p == GLM_MAX_ORDER); /* one to spare for Thin() */
  for (PetscInt i = 0; i < tab->s; i++) candidates[2 + i] = tab->c[tab->s - 1 - i];
  return tab->p + 3 - GLMSelectNodes(tab->s + 2, tab->s + 2, candidates, tab->p + 1, chosen);
}

/*
  Moves the base to the end of the step, if there is one. A start's points become past solutions. So do the stages of a general
  method, whose order is that of its solution, if a multistep method is next; their abscissae must then increase to 1.
*/
PetscErrorCode GLMHistoryAdvance(GLMHistory *history, GLMFamily next)
{
  const GLMTableau *tab = history->tab;
  const PetscReal   h   = history->h;
  PetscInt          keep;

  PetscFunctionBegin;
  if (history->kind == GLM_STEP_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  keep = PetscMax(history->depth, history->kind == GLM_STEP_START ? tab->p + 1 : ValuesNeeded(tab));
  if (history->kind == GLM_STEP_START) {
    Trim(history, 0, 0);
    PushValue(history, 0, 0);
    for (PetscInt j = 1; j <= tab->p; j++) PushNode(history, h * ((PetscReal)j / (PetscReal)tab->p), j);
  } else if (tab->family != GLM_GENERAL) PushNode(history, h, tab->solutionStage);
  else if (next == GLM_MULTISTEP) {
    DropExternals(history);
    Trim(history, 1, 1);
    for (PetscInt i = 0; i < tab->s; i++) PushNode(history, h * tab->c[i], i);
  } else {
    PetscCall(AdvanceExternals(history));
    AdvanceSamples(history);
    PushValue(history, h, tab->solutionStage);
  }
  GLMHistoryDropStep(history);
  for (PetscInt j = 0; j < history->nvalues; j++) history->values[j].t -= h;
  for (PetscInt j = 0; j < history->nsamples; j++) history->samples[j].t -= h;
  Trim(history, keep, history->scale > 0 ? tab->p : keep);
  PetscFunctionReturn(PETSC_SUCCESS);
}

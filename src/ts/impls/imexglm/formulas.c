/* The stage equation's known part, first guesses, dense output and the error estimate, as sums over the history. */
#include "history.h"

/* A jump in f just before the last stage has not reached any stage value yet, and costs about this fraction of h times the jump. */
#define JUMP_WEIGHT 0.1

/* Z_i = sum_j u_ij y_j + h sum_{j<i} (a_ij f_j + ahat_ij g_j) */
void GLMAddKnownPart(const GLMHistory *history, PetscInt stage, PetscReal weight, GLMSum *sum)
{
  const GLMTableau *tab = history->tab;

  for (PetscInt j = 0; j < tab->r; j++) GLMSumAdd(sum, weight * tab->U[stage][j], history->y[j]);
  for (PetscInt j = 0; j < stage; j++)
    for (PetscInt part = 0; part < GLM_PARTS; part++) GLMSumAdd(sum, weight * history->h * tab->A[part][stage][j], history->slope[j][part]);
}

/* f or g at the time of a stage, from the p latest samples before that stage. */
void GLMAddExtrapolation(const GLMHistory *history, PetscInt part, PetscInt stage, PetscReal weight, GLMSum *sum)
{
  const PetscReal *c = history->tab->c;
  PetscReal        candidates[GLM_MAX + GLM_MAX_NODES], nodes[GLM_MAX_NODES], basis[GLM_MAX_NODES][GLM_MAX_NODES];
  PetscInt         chosen[GLM_MAX_NODES], n = stage + history->nsamples;

  for (PetscInt i = 0; i < n; i++) candidates[i] = i < stage ? c[stage - 1 - i] : history->samples[i - stage].t / history->h;
  n = GLMSelectNodes(n, stage, candidates, history->tab->p, chosen);
  for (PetscInt j = 0; j < n; j++) nodes[j] = candidates[chosen[j]];
  GLMLagrange(n, nodes, c[stage], basis);
  for (PetscInt j = 0; j < n; j++)
    GLMSumAdd(sum, weight * basis[0][j],
              chosen[j] < stage ? history->slope[stage - 1 - chosen[j]][part] : history->samples[chosen[j] - stage].slope[part]);
}

static void AddStagesInterpolant(const GLMHistory *history, PetscReal theta, PetscInt derivative, PetscReal weight, GLMSum *sum)
{
  const GLMTableau *tab                                     = history->tab;
  const PetscInt    nnew                                    = tab->s + 2;
  PetscReal         candidates[GLM_MAX + 2 + GLM_MAX_NODES] = {1, 0}, nodes[GLM_MAX_NODES], basis[GLM_MAX_NODES][GLM_MAX_NODES];
  PetscInt          chosen[GLM_MAX_NODES], n = nnew + history->nvalues - 1;

  for (PetscInt i = 2; i < n; i++) candidates[i] = i < nnew ? tab->c[nnew - 1 - i] : history->values[i - nnew + 1].t / history->h;
  n = GLMSelectNodes(n, nnew, candidates, tab->p + 1, chosen);
  for (PetscInt j = 0; j < n; j++) nodes[j] = candidates[chosen[j]];
  GLMLagrange(n, nodes, theta, basis);
  for (PetscInt j = 0; j < n; j++) {
    const PetscReal w     = weight * basis[PetscMin(derivative, n - 1)][j];
    const PetscInt  stage = nnew - 1 - chosen[j];

    if (chosen[j] == 0) GLMSumAdd(sum, w, GLMHistorySolution(history));
    else if (chosen[j] == 1) GLMSumAdd(sum, w, history->values[0].u);
    else if (chosen[j] >= nnew) GLMSumAdd(sum, w, history->values[chosen[j] - nnew + 1].u);
    else {
      GLMAddKnownPart(history, stage, w, sum);
      GLMSumAdd(sum, w * history->h * tab->A[GLM_IMPLICIT][stage][stage], history->slope[stage][GLM_IMPLICIT]);
    }
  }
}

/*
  A derivative, in theta = (t - t_base)/h, of the polynomial of degree p through the step's ends, its stage values and
  earlier solutions. Stiff and algebraic components have accurate values but noisy slopes, so the slopes are not used.
*/
void GLMAddInterpolant(const GLMHistory *history, PetscReal theta, PetscInt derivative, PetscReal weight, GLMSum *sum)
{
  const PetscInt p                    = history->tab->p;
  PetscReal      nodes[GLM_MAX_NODES] = {0}, basis[GLM_MAX_NODES][GLM_MAX_NODES];

  if (history->kind == GLM_STEP_STAGES) {
    AddStagesInterpolant(history, theta, derivative, weight, sum);
    return;
  }
  for (PetscInt j = 0; j <= p; j++) nodes[j] = (PetscReal)j / (PetscReal)p;
  GLMLagrange(p + 1, nodes, theta, basis);
  for (PetscInt j = 0; j <= p; j++) GLMSumAdd(sum, weight * basis[derivative][j], history->Y[j]);
}

/* The solution at t from the base, by integrating the samples' polynomials. For when there is no step to interpolate. */
void GLMAddTaylor(const GLMHistory *history, PetscReal t, GLMSum *sum)
{
  PetscReal nodes[GLM_MAX_NODES] = {0}, basis[GLM_MAX_NODES][GLM_MAX_NODES];

  GLMSumAdd(sum, 1, history->values[0].u);
  for (PetscInt j = 0; j < history->nsamples; j++) nodes[j] = history->samples[j].t / history->scale;
  GLMLagrange(history->nsamples, nodes, 0, basis);
  for (PetscInt j = 0; j < history->nsamples; j++)
    for (PetscInt k = 0; k < history->nsamples; k++)
      for (PetscInt part = 0; part < GLM_PARTS; part++)
        GLMSumAdd(sum, history->scale * GLMTaylorTerm(t / history->scale, k + 1) * basis[k][j], history->samples[j].slope[part]);
}

/* The error estimate: a constant times h^p u^(p), plus what a jump in f would cost. In a smooth step that term is of higher order. */
void GLMAddError(const GLMHistory *history, PetscReal constant, GLMSum *sum)
{
  const PetscInt last    = history->tab->s - 1;
  PetscReal      stretch = 1;

  /* Past solutions from longer steps would dilute the newest value's weight, and with it any jump in this step. */
  for (PetscInt j = 1; j < history->nvalues; j++) stretch *= (1 - history->values[j].t / history->h) / (PetscReal)(1 + j);
  GLMAddInterpolant(history, 1, history->tab->p, constant * PetscMax(stretch, 1), sum);
  if (history->kind != GLM_STEP_STAGES) return;
  GLMSumAdd(sum, JUMP_WEIGHT * history->h, history->slope[last][GLM_EXPLICIT]);
  GLMAddExtrapolation(history, GLM_EXPLICIT, last, -JUMP_WEIGHT * history->h, sum);
}

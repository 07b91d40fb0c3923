/* The formula that changes the step, and how long the new step must then be held for the method to stay stable. */
#include "method.h"

/* Where equal steps hardly decay, any change is a growth and no hold repairs it; error control guards those modes. */
#define BARELY_DAMPED 0.9

/*
  Picks up to `wanted` interpolation nodes, in the order given, and returns how many. The first nnew candidates are from the
  current step and displace any later candidate at the same time; the others are known to be distinct among themselves.
*/
PetscInt GLMSelectNodes(PetscInt ncandidates, PetscInt nnew, const PetscReal candidates[], PetscInt wanted, PetscInt chosen[])
{
  PetscInt n = 0;

  for (PetscInt i = 0; i < ncandidates && n < wanted; i++) {
    PetscBool distinct = PETSC_TRUE;

    for (PetscInt j = 0; j < n && chosen[j] < nnew; j++)
      if (PetscAbsReal(candidates[i] - candidates[chosen[j]]) < GLM_NODE_GAP) distinct = PETSC_FALSE;
    if (distinct) chosen[n++] = i;
  }
  return n;
}

/*
  With X_k = h^k x^(k) and Z_k = h^k z^(k) from the polynomials through the samples of f and g, and u the solution,

    y_i <- q_i0 u + sum_k ratio^k (q_ik X_k + qhat_ik Z_k) + rho [y_i - q_i0 u - sum_k (q_ik X_k + qhat_ik Z_k)].

  The bracket is of order p + 1, so it shrinks with the step, rho = min(1, ratio^(p+1)); left whole, it would swamp the
  error of a much shorter step. At ratio 1 nothing changes. Without `keep`, rho = 0 and y is built afresh.
  The weights multiply y_i, u and h times the samples, whose times are `nodes` in units of the old step h.
*/
void GLMRescalingSet(const GLMTableau *tab, PetscInt n, const PetscReal nodes[], PetscReal ratio, PetscBool keep, GLMRescaling *weights)
{
  const PetscReal rho = keep ? PetscPowRealInt(PetscMin(ratio, 1), tab->p + 1) : 0;
  PetscReal       derivative[GLM_MAX_NODES][GLM_MAX_NODES], change[GLM_MAX_NODES];

  GLMLagrange(n, nodes, 0, derivative);
  for (PetscInt k = 0; k < n; k++) change[k] = PetscPowRealInt(ratio, k + 1) - rho;
  weights->external = rho;
  for (PetscInt i = 0; i < tab->r; i++) {
    weights->solution[i] = (1 - rho) * tab->Q[GLM_EXPLICIT][i][0];
    for (PetscInt part = 0; part < GLM_PARTS; part++) {
      for (PetscInt j = 0; j < n; j++) {
        weights->sample[part][i][j] = 0;
        for (PetscInt k = 0; k < n; k++) weights->sample[part][i][j] += change[k] * tab->Q[part][i][k + 1] * derivative[k][j];
      }
    }
  }
}

/* The p samples held at constant step: their times, and age[j] * s + (s - 1 - stage) in `chosen`. Returns how many steps they span. */
static PetscInt SteadySamples(const GLMTableau *tab, PetscReal nodes[], PetscInt chosen[])
{
  PetscReal candidates[GLM_MAX * GLM_MAX_ORDER];

  for (PetscInt i = 0; i < tab->s * tab->p; i++) {
    const PetscInt age = i / tab->s;

    candidates[i] = tab->c[tab->s - 1 - i % tab->s] - 1 - (PetscReal)age;
  }
  (void)GLMSelectNodes(tab->s * tab->p, tab->s * tab->p, candidates, tab->p, chosen);
  for (PetscInt j = 0; j < tab->p; j++) nodes[j] = candidates[chosen[j]];
  return chosen[tab->p - 1] / tab->s + 1;
}

/* The number of steps that the p samples come from: 1 for a DIMSIM, p for IMEX-BDF. */
PetscInt GLMSampleSpan(const GLMTableau *tab)
{
  PetscReal nodes[GLM_MAX_NODES];
  PetscInt  chosen[GLM_MAX_NODES] = {0};

  return SteadySamples(tab, nodes, chosen);
}

/* radii[m - first]: the spectral radius of m equal steps and one change, for GLMSampleSpan() <= first <= m <= last. */
PetscErrorCode GLMChangeRadii(const GLMTableau *tab, PetscReal ratio, PetscComplex what, PetscInt first, PetscInt last, PetscReal radii[])
{
  const PetscInt   s = tab->s, r = tab->r;
  PetscReal        nodes[GLM_MAX_NODES];
  PetscInt         chosen[GLM_MAX_NODES] = {0};
  const PetscInt   span                  = SteadySamples(tab, nodes, chosen);
  GLMRescaling     weights;
  GLMComplexMatrix stages, M, cycle;

  PetscFunctionBegin;
  GLMRescalingSet(tab, tab->p, nodes, ratio, PETSC_TRUE, &weights);
  GLMStabilityMatrix(tab, 0, what, stages, M);
  /* Horner's rule in M, from the newest step's samples to the oldest */
  for (PetscInt i = 0; i < r; i++)
    for (PetscInt k = 0; k < r; k++) cycle[i][k] = weights.external * M[i][k] + weights.solution[i] * stages[tab->solutionStage][k];
  for (PetscInt m = 1; m <= last; m++) {
    for (PetscInt j = 0; j < tab->p; j++) {
      if (chosen[j] / s != m - 1) continue;
      for (PetscInt i = 0; i < r; i++)
        for (PetscInt k = 0; k < r; k++) cycle[i][k] += weights.sample[GLM_IMPLICIT][i][j] * what * stages[s - 1 - chosen[j] % s][k];
    }
    if (m >= PetscMax(first, span)) PetscCall(GLMSpectralRadius(r, cycle, &radii[m - first]));
    GLMMultiply(r, r, r, cycle, M, cycle);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fewest steps to take after a change by this ratio, before the next, so that repeating the change forever is stable. */
PetscErrorCode GLMHold(const GLMTableau *tab, PetscReal ratio, PetscInt *hold)
{
  const PetscComplex stiffness[] = {
      -0.5, -1, -2, -4, -8, -16, -40, -100, -1000, GLM_INFINITELY_STIFF, PetscCMPLX(-1, 1), PetscCMPLX(-4, 4)};
  PetscReal radii[GLM_HOLD_NEVER];

  PetscFunctionBegin;
  *hold = GLMSampleSpan(tab);
  for (size_t z = 0; z < PETSC_STATIC_ARRAY_LENGTH(stiffness) && *hold < GLM_HOLD_NEVER; z++) {
    const PetscInt first = *hold;
    PetscReal      radius;

    PetscCall(GLMStabilityRadius(tab, 0, stiffness[z], &radius));
    if (radius > BARELY_DAMPED) continue;
    PetscCall(GLMChangeRadii(tab, ratio, stiffness[z], first, GLM_HOLD_NEVER - 1, radii));
    for (PetscInt m = first; m < GLM_HOLD_NEVER; m++)
      if (radii[m - first] > 1) *hold = m + 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

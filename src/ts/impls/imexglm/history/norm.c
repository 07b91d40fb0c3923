/* The weighted norm of a sum over the step. M^-1 is never applied: what is known only as M e is judged against |M| times the tolerances. */
#include "history.h"

#define SLOPES 100 /* an unknown of index 2 may err by so many times the tolerance over the step */

static PetscBool IsValue(const GLMHistory *history, Vec vec)
{
  for (PetscInt i = 0; i < GLM_MAX; i++)
    if (vec == history->Y[i] || (i < history->nvalues && vec == history->values[i].u)) return PETSC_TRUE;
  return PETSC_FALSE;
}

static GLMPair FinalF(const GLMHistory *history)
{
  return history->slope[history->kind == GLM_STEP_START ? history->tab->p : history->tab->solutionStage][GLM_EXPLICIT];
}

/* The tally of M error + r, row by row. `error` is spoilt. */
static PetscErrorCode TallyRows(const GLMHistory *history, GLMScale *scale, Vec error, GLMTerms *r, PetscReal tally[])
{
  GLMStepError rows  = {.slope = FinalF(history).r};
  Vec          sizes = NULL;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(history->pool, &rows.error));
  PetscCall(scale->weigh(scale->context, error, rows.error));
  for (PetscInt i = 0; i < r->n; i++) rows.slopes += PetscAbsReal(r->weight[i]);
  r->vec[r->n]      = rows.error;
  r->weight[r->n++] = 1;
  PetscCall(GLMTermsEvaluate(r, rows.error));
  if (!scale->rows) {
    Vec product = NULL;

    PetscCall(GLMPoolGet(history->pool, &scale->rows));
    PetscCall(GLMPoolGet(history->pool, &sizes));
    PetscCall(GLMPoolGet(history->pool, &product));
    PetscCall(GLMEntriesTolerances(&scale->tolerance, history->values[0].u, GLMHistorySolution(history), 0, sizes));
    PetscCall(GLMEntriesGauge(scale->weigh, scale->context, sizes, error, product, scale->rows));
    GLMPoolPut(history->pool, &sizes);
    GLMPoolPut(history->pool, &product);
  }
  PetscCall(GLMEntriesTally(&(GLMTolerance){.vatol = scale->rows, .maximum = scale->tolerance.maximum}, &rows, tally));
  GLMPoolPut(history->pool, &rows.error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  An unknown of index 2 balances the others' errors times the stiffness, which under a general method can make it worthless. So its
  error counts by how far it would push them in the step. Unlike the error itself, that falls with the step even at a jump.
*/
static PetscErrorCode AddPush(const GLMHistory *history, GLMScale *scale, Vec error, Vec *push, GLMSum *sum)
{
  Vec part = NULL;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(history->pool, &part));
  PetscCall(GLMPoolGet(history->pool, push));
  PetscCall(VecPointwiseMult(part, error, scale->mass->exempt));
  PetscCall(scale->push(scale->context, part, *push));
  GLMPoolPut(history->pool, &part);
  GLMSumAddPair(sum, history->h / SLOPES, (GLMPair){.r = *push});
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Tally(const GLMHistory *history, GLMScale *scale, GLMSum *sum, PetscBool rowsOnly, PetscReal tallies[])
{
  const PetscBool mass = (PetscBool)(scale->mass && scale->mass->present);
  const GLMPair   f    = FinalF(history);
  Vec             push = NULL;
  GLMStepError    step = {
         NULL,        history->values[0].u, GLMHistorySolution(history), mass || f.u ? f.u : f.r, 0, 0, mass ? scale->mass->exempt : NULL,
         scale->noise};

  PetscFunctionBegin;
  for (; !mass && sum->r.n; sum->r.n--) GLMSumAdd(sum, sum->r.weight[sum->r.n - 1], sum->r.vec[sum->r.n - 1]);
  for (PetscInt i = 0; i < sum->u.n; i++)
    *(IsValue(history, sum->u.vec[i]) ? &step.values : &step.slopes) += PetscAbsReal(sum->u.weight[i]);
  PetscCall(GLMPoolGet(history->pool, &step.error));
  PetscCall(GLMTermsEvaluate(&sum->u, step.error));
  PetscCall(PetscArrayzero(tallies, GLM_TALLIES));
  PetscCall(GLMEntriesTally(&scale->tolerance, &step, tallies));
  if (mass && rowsOnly && tallies[0] < PETSC_MAX_REAL) tallies[0] = 0;
  if (step.exempt && GLMHistoryIsGeneral(history)) PetscCall(AddPush(history, scale, step.error, &push, sum));
  if (mass && (rowsOnly || step.exempt || sum->r.n)) PetscCall(TallyRows(history, scale, step.error, &sum->r, tallies + GLM_TALLY));
  GLMPoolPut(history->pool, &step.error);
  GLMPoolPut(history->pool, &push);
  sum->u.n = sum->r.n = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's part of the norm; the sum is emptied. An unknown that is exempt still counts as far as M sees it. */
PetscErrorCode GLMHistoryTally(const GLMHistory *history, GLMScale *scale, GLMSum *sum, PetscReal tallies[GLM_TALLIES])
{
  return Tally(history, scale, sum, PETSC_FALSE, tallies);
}

static PetscErrorCode Norm(const GLMHistory *history, GLMScale *scale, GLMSum *sum, PetscBool rowsOnly, PetscReal *norm)
{
  PetscReal tallies[GLM_TALLIES];

  PetscFunctionBegin;
  PetscCall(Tally(history, scale, sum, rowsOnly, tallies));
  PetscCall(GLMEntriesTotal(history->values[0].u, GLM_TALLIES, tallies));
  *norm = GLMTalliesNorm(tallies);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm itself, or PETSC_MAX_REAL if anything is not finite. */
PetscErrorCode GLMHistoryNorm(const GLMHistory *history, GLMScale *scale, GLMSum *sum, PetscReal *norm)
{
  return Norm(history, scale, sum, PETSC_FALSE, norm);
}

/* The same, of only the part that M sees. */
PetscErrorCode GLMHistoryMassNorm(const GLMHistory *history, GLMScale *scale, GLMSum *sum, PetscReal *norm)
{
  return Norm(history, scale, sum, PETSC_TRUE, norm);
}

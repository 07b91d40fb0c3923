/* The default start: a collocation step, its error estimate, and what to do about stiff layers and inconsistent values. */
#include "imexglmimpl.h"

/* A start whose first value had to move by this fraction of the step's change has crossed a stiff layer. */
#define LAYER 1e-4

/*
  A stiff layer must be resolved, but an inconsistent algebraic value never can be. Both keep Y_0 - u from falling with h;
  only for the second does M (Y_0 - u) fall.
*/
static PetscErrorCode ProbeLayer(TS ts, Vec scratch, GLMLayerProbe *probe)
{
  TS_IMEXGLM         *glm      = (TS_IMEXGLM *)ts->data;
  GLMHistory         *history  = &glm->history;
  const GLMLayerProbe previous = *probe;
  Vec                 u = history->values[0].u, slope = glm->stage.Z, atRest = NULL;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(&glm->pool, &atRest));
  PetscCall(VecZeroEntries(slope));
  PetscCall(TSComputeIFunction(ts, ts->ptime, u, slope, atRest, PETSC_TRUE));
  PetscCall(VecAXPBYPCZ(slope, -1 / history->h, 1 / history->h, 0, u, history->Y[0]));
  PetscCall(TSComputeIFunction(ts, ts->ptime, u, slope, scratch, PETSC_TRUE));
  PetscCall(VecAXPY(scratch, -1, atRest));
  GLMPoolPut(&glm->pool, &atRest);
  PetscCall(VecNorm(slope, NORM_2, &probe->offset));
  PetscCall(VecNorm(scratch, NORM_2, &probe->weighted));
  probe->h = history->h;
  probe->offset *= probe->h;
  probe->weighted *= probe->h;
  glm->algebraic = (PetscBool)(probe->h < previous.h / 5 && PetscAbsReal(probe->offset - previous.offset) < 0.01 * probe->offset &&
                               probe->weighted <= previous.weighted / 4);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to *wlte the estimate that later steps will have, and what the polynomial misses at the beginning. */
static PetscErrorCode Estimate(TS ts, Vec scratch, PetscReal time, GLMLayerProbe *probe, PetscReal *wlte, PetscBool *ok)
{
  TS_IMEXGLM     *glm     = (TS_IMEXGLM *)ts->data;
  GLMHistory     *history = &glm->history;
  const PetscReal tau     = history->h / (PetscReal)glm->tab.p;
  PetscReal       smooth, jump = 0, offset = 0;
  GLMSum          sum = {0};

  PetscFunctionBegin;
  PetscCall(GLMControlEstimate(ts, ts->adapt->wnormtype, &smooth));
  if (glm->has[GLM_EXPLICIT]) {
    PetscCall(GLMStageExplicit(ts, time, history->Y[0], &history->slope[0][GLM_EXPLICIT], ok));
    GLMSumAdd(&sum, tau, history->slope[0][GLM_EXPLICIT]);
    GLMAddExtrapolatedF(history, -tau, &sum);
    PetscCall(GLMControlNorm(ts, &sum, ts->adapt->wnormtype, &jump));
  }
  if (glm->has[GLM_IMPLICIT] && !glm->algebraic) {
    GLMSumAdd(&sum, 1, history->Y[0]);
    GLMSumAdd(&sum, -1, history->values[0].u);
    PetscCall(GLMControlNorm(ts, &sum, ts->adapt->wnormtype, &offset));
    if (offset > 1 && offset < PETSC_MAX_REAL) PetscCall(ProbeLayer(ts, scratch, probe));
  }
  *wlte = PetscMax(PetscMax(*wlte, smooth), PetscMax(jump, offset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A layer spoils the polynomial's derivatives even if it is within the tolerance, and later steps would amplify that. */
static PetscErrorCode CrossedLayer(TS ts, Vec scratch, PetscBool *crossed)
{
  const GLMHistory *history = &((TS_IMEXGLM *)ts->data)->history;
  PetscReal         offset, change;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(scratch, -1, history->values[0].u, history->Y[0]));
  PetscCall(VecNorm(scratch, NORM_2, &offset));
  PetscCall(VecWAXPY(scratch, -1, history->Y[0], GLMHistorySolution(history)));
  PetscCall(VecNorm(scratch, NORM_2, &change));
  *crossed = (PetscBool)(offset > LAYER * change);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An f from the wrong side of a layer costs the sweeps their order. With no error control to notice, take f from Y_0 until it settles. */
static PetscErrorCode CollocateBeyondLayer(TS ts, Vec scratch, PetscReal time, PetscBool *ok)
{
  TS_IMEXGLM *glm = (TS_IMEXGLM *)ts->data;
  Vec        *F   = &glm->history.slope[0][GLM_EXPLICIT];
  PetscReal   change, size, unused;

  PetscFunctionBegin;
  for (PetscInt round = 0; round < glm->tab.p && *ok; round++) {
    PetscCall(VecCopy(*F, scratch));
    PetscCall(GLMStageExplicit(ts, time, glm->history.Y[0], F, ok));
    PetscCall(VecAXPY(scratch, -1, *F));
    PetscCall(VecNorm(scratch, NORM_2, &change));
    PetscCall(GLMHighestDifference(&glm->history, scratch, &size));
    if (!*ok || !(change * glm->history.h > size)) break;
    PetscCall(GLMCollocate(ts, scratch, time, &unused, ok));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts a first step of ts->time_step on a history that holds only the solution. If it crossed a *layer, the next step should be a start too. */
PetscErrorCode GLMStart(TS ts, GLMLayerProbe *probe, PetscBool *layer, PetscBool *ok)
{
  TS_IMEXGLM *glm     = (TS_IMEXGLM *)ts->data;
  GLMHistory *history = &glm->history;
  /* Just after the beginning, in case the equations switch exactly there */
  const PetscReal time = ts->ptime + PetscMin(PETSC_MACHINE_EPSILON * PetscMax(ts->time_step, 2 * PetscAbsReal(ts->ptime)), ts->time_step);
  PetscReal       wlte = 0;
  Vec             scratch = NULL;

  PetscFunctionBegin;
  history->kind = GLM_STEP_START;
  history->h    = ts->time_step;
  PetscCall(GLMPoolGet(&glm->pool, &scratch));
  PetscCall(TSPreStage(ts, time));
  PetscCall(GLMStageExplicit(ts, time, history->values[0].u, &history->slope[0][GLM_EXPLICIT], ok));
  if (*ok) PetscCall(GLMStagePost(ts, time, 0, history->values[0].u));
  if (*ok) PetscCall(GLMCollocate(ts, scratch, time, &wlte, ok));
  if (*ok) PetscCall(CrossedLayer(ts, scratch, layer));
  if (*ok && glm->control.adaptive) {
    PetscCall(Estimate(ts, scratch, time, probe, &wlte, ok));
    glm->control.wlte = wlte;
  } else if (*ok && *layer && glm->has[GLM_EXPLICIT]) PetscCall(CollocateBeyondLayer(ts, scratch, time, ok));
  GLMPoolPut(&glm->pool, &scratch);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* TSAdjointStep(): the tape run backwards, what the program is shown between two steps, and what cannot be vouched for. */
#include "imexglmimpl.h"

#define NEGLIGIBLE 1e-3 /* of the steps before it: so short an end of a history hides nothing */
#define CONSTANT   1e-2 /* a step's error is about this times the fifth power of the gradient's relative change in it */
#define THOROUGH   1e-2 /* a scout with so much of every mode vouches for the gradient */
#define FADING     0.5  /* of a rate, with each step */
#define UNRESOLVED 0.5  /* the step times a frequency */
#define DOUBTFUL   100  /* tolerances */
#define ROUGHLY    1e-4 /* the estimate cannot tell a smaller error */

/* Only TSAdjointSolve() calls the monitors. Between the steps of a program's own loop, anything may look. */
static PetscErrorCode Monitor(TS ts, PETSC_UNUSED PetscInt step, PETSC_UNUSED PetscReal time, PETSC_UNUSED Vec u, PETSC_UNUSED PetscInt n,
                              PETSC_UNUSED Vec *lambda, PETSC_UNUSED Vec *mu, PETSC_UNUSED void *context)
{
  TS_IMEXGLM *glm;

  PetscFunctionBegin;
  PetscCall(GLMTry(ts, &glm));
  if (glm) glm->adjoint.monitored = (PetscBool)!ts->reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdjointSetUp_IMEXGLM(TS ts)
{
  return ts->numberadjointmonitors < MAXTSMONITORS ? TSAdjointMonitorSet(ts, Monitor, NULL, NULL) : PETSC_SUCCESS;
}

static PetscErrorCode Warn(TS ts, const char text[])
{
  PetscFunctionBegin;
  if (!GLMOf(ts)->adjoint.warned) PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)ts), PETSC_STDERR, "TSIMEXGLM warning: %s\n", text));
  GLMOf(ts)->adjoint.warned = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Where no scout vouches for a step, how far it changes the gradients tells roughly how well it suits them. But a layer, or the method's
  ringing after one, is harmless: if there was a scout and g has no waves, only a rate of change that lasts to the end counts.
*/
static PetscErrorCode Estimate(TS ts, const GLMSegment *segment)
{
  GLMDoubt       *doubt  = &GLMOf(ts)->adjoint.doubt;
  Vec            *before = GLMOf(ts)->adjoint.before;
  const PetscReal h      = segment->end - segment->begin;
  PetscReal       worst  = 0;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < ts->numcost; j++) {
    PetscReal size, change;

    PetscCall(VecNorm(before[j], NORM_2, &size));
    PetscCall(VecAXPY(before[j], -1, ts->vecs_sensi[j]));
    PetscCall(VecNorm(before[j], NORM_2, &change));
    if (size > 0) worst = PetscMax(worst, PetscMin(change / size, 2));
  }
  *(segment->scout == 0 || segment->waves > UNRESOLVED ? &doubt->sure : &doubt->changes) += PetscPowRealInt(worst, 5);
  doubt->steps += PetscPowRealInt(h, 5);
  doubt->rate = PetscMax(worst / h, FADING * doubt->rate);
  if (ts->steps && ts->adjoint_steps + 1 != ts->adjoint_max_steps) PetscFunctionReturn(PETSC_SUCCESS);
  if (CONSTANT * (doubt->sure + PetscMin(doubt->changes, PetscPowRealInt(doubt->rate, 5) * doubt->steps)) >
      PetscMax(DOUBTFUL * (ts->vrtol ? 0 : ts->rtol), ROUGHLY))
    PetscCall(Warn(ts, "the steps suit the solution, but may be too long for its gradient, which error control could not follow. Give "
                       "all Jacobians before the forward run, or shorten the steps with -ts_adapt_dt_max and compare."));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The forward run had no derivative by the parameters to look at. */
static PetscErrorCode CheckParameters(TS ts, const GLMSegment *segment)
{
  const GLMOp *op = segment->ops + segment->nops - 1;
  PetscBool    noted, jumped = PETSC_FALSE;
  GLMPoint     at = {segment->end, 1 / (segment->end - segment->begin), op->point, NULL};

  PetscFunctionBegin;
  while (op > segment->ops && op->kind != GLM_OP_SOLVE) op--;
  if (op->kind == GLM_OP_SOLVE) at = (GLMPoint){op->time, op->factor, op->point, op->slope};
  PetscCall(GLMParametersNote(ts, &at, &noted));
  if (segment->nmoments && ts->steps > 0) PetscCall(GLMParametersCompare(ts, ts->steps - 1, &at, &jumped));
  PetscCheck(!jumped, PetscObjectComm((PetscObject)ts), PETSC_ERR_ORDER,
             "The derivative by the parameters depends on the step number, so the forward run must know it; call TSSetRHSJacobianP() "
             "or TSSetIJacobianP() before TSSolve()");
  if (segment->adaptive)
    PetscCall(Warn(ts, "error control did not see the derivative by the parameters, so the gradient may be less accurate than the "
                       "solution. Give that Jacobian, with a MatMult(), before the forward run."));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A trajectory in memory that stores stages leaves the solution to the type; events and monitors read it on the way back. */
static PetscErrorCode RewindSolution(TS ts, const GLMSegment *segment)
{
  const GLMTape *tape = GLMOf(ts)->tape;
  GLMSegment    *previous;

  PetscFunctionBegin;
  for (const GLMSegment *tried = segment; tried >= tape->segments && tried->step == segment->step; tried--) {
    const GLMLinearisation equations = GLMLinearisationOf(ts);

    if (tried->nmoments) continue;
    PetscCall(GLMTapeRecall(GLMOf(ts)->tape, &equations, tried));
    if (tried->nops && tried->ops[0].kind == GLM_OP_INPUT) PetscFunctionReturn(VecCopy(tried->ops[0].point, ts->vec_sol));
  }
  PetscCall(GLMDerivativesRecall(ts, segment->step - 1, &previous));
  PetscCall(VecCopy(previous->ops[previous->nops - 1].point, ts->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A start that stands in for the history at this segment is as long as the steps there, but ends where that history does; or is 0. */
static PetscReal StartLength(const GLMTape *tape, const GLMSegment *segment)
{
  const GLMSegment *previous = GLMTapeFind(tape, segment->step - 1), *last = segment;
  const PetscReal   wanted = PetscMax(segment->end - segment->begin, previous->end - previous->begin);

  while (last < GLMTapeLast(tape) && last[1].nmoments && last->end - segment->begin < wanted) last++;
  return last->end - segment->begin < NEGLIGIBLE * wanted ? 0 : PetscMin(wanted, last->end - segment->begin);
}

static PetscErrorCode StartAside(TS ts, GLMTape *tape)
{
  const GLMLinearisation equations = GLMLinearisationOf(ts);
  TS_IMEXGLM            *glm       = GLMOf(ts);
  GLMHistory            *history   = &glm->run.history;
  PetscBool              ok        = PETSC_TRUE;

  PetscFunctionBegin;
  GLMHistoryForget(history);
  history->nvalues = 1;
  PetscCall(GLMPoolKeep(&glm->pool, ts->vec_sol, &history->values[0].u));
  PetscCall(GLMTapeBeginStep(glm->tape, ts->steps, ts->ptime, PETSC_FALSE, history, PETSC_TRUE));
  glm->run.problem.interest = (GLMInterest){0};
  glm->stepper.adaptive     = PETSC_FALSE;
  glm->stepper.delay        = (GLMStartTime(ts) - ts->ptime) / ts->time_step;
  GLMAdaptSetScale(ts, PETSC_FALSE);
  PetscCall(GLMStart(&glm->stepper, GLMMethod(glm), ts->time_step, &(GLMStartReport){0}, &ok));
  PetscCheck(ok, PetscObjectComm((PetscObject)ts), PETSC_ERR_NOT_CONVERGED,
             "A solve that the gradient at time %g needs has failed; -snes_converged_reason tells why, and shorter steps may help",
             (double)ts->ptime);
  PetscCall(GLMTapePrune(glm->tape, 0));
  PetscCall(GLMTapeShowAdjoint(tape, glm->tape, history, &equations, ts->vecs_sensi));
  GLMHistoryForget(history);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes lambda and mu the gradients of all that comes after. What mu gains by that is only shown, and the next step takes it back. */
static PetscErrorCode Show(TS ts, PetscReal h)
{
  TS_IMEXGLM    *glm     = GLMOf(ts);
  GLMAdjoint    *adjoint = &glm->adjoint;
  GLMTape       *tape    = glm->tape;
  PetscErrorCode error;

  PetscFunctionBegin;
  if (ts->vecs_sensip) PetscCall(VecDuplicateVecs(ts->vecs_sensip[0], adjoint->nshown = ts->numcost, &adjoint->shown));
  for (PetscInt j = 0; j < adjoint->nshown; j++) PetscCall(VecCopy(ts->vecs_sensip[j], adjoint->shown[j]));
  PetscCall(GLMTapeCreate(&glm->pool, &glm->tape));
  ts->time_step = h;
  error         = StartAside(ts, tape);
  PetscCall(GLMTapeDestroy(&glm->pool, &glm->tape));
  GLMTapeAttach(&glm->pool, glm->tape = tape);
  PetscCall(error);
  for (PetscInt j = 0; j < adjoint->nshown; j++) PetscCall(VecAYPX(adjoint->shown[j], -1, ts->vecs_sensip[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes back what the last step has only shown; or if this one does not follow on it, begins a sweep. */
static PetscErrorCode Resume(TS ts)
{
  GLMAdjoint     *adjoint = &GLMOf(ts)->adjoint;
  const PetscBool follows = (PetscBool)(GLMOf(ts)->tape->unwound == ts->steps + 1);

  PetscFunctionBegin;
  for (PetscInt j = 0; follows && ts->vecs_sensip && adjoint->nshown == ts->numcost && j < ts->numcost; j++)
    PetscCall(VecAXPY(ts->vecs_sensip[j], -1, adjoint->shown[j]));
  PetscCall(VecDestroyVecs(adjoint->nshown, &adjoint->shown));
  adjoint->nshown = 0;
  if (!follows) adjoint->doubt = (GLMDoubt){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdjointStep_IMEXGLM(TS ts)
{
  const GLMLinearisation equations = GLMLinearisationOf(ts);
  TS_IMEXGLM            *glm       = GLMOf(ts);
  const PetscBool        seen =
      (PetscBool)(!glm->adjoint.monitored || ts->numberadjointmonitors > 1 || ts->adjoint_steps + 1 >= ts->adjoint_max_steps);
  GLMAdjoint *adjoint = &glm->adjoint;
  GLMSegment *segment;

  PetscFunctionBegin;
  PetscCheck(!ts->vecs_sensi2, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "TSIMEXGLM has no second-order adjoint; for that use -ts_type theta or rk");
  PetscCall(GLMRefuseBounds(ts));
  PetscCall(GLMDerivativesRecall(ts, ts->steps, &segment));
  PetscCall(TSRestartStep(ts));
  PetscCall(Resume(ts));
  if (ts->vecs_sensip && !segment->noted) PetscCall(CheckParameters(ts, segment));
  if (ts->quadraturets && !ts->costintegralfwd) PetscCall(GLMDerivativesIntegrate(ts, segment));
  PetscCall(VecDestroyVecs(adjoint->nbefore, &adjoint->before));
  adjoint->nbefore = segment->adaptive && segment->scout < THOROUGH ? ts->numcost : 0;
  if (adjoint->nbefore) PetscCall(VecDuplicateVecs(ts->vecs_sensi[0], adjoint->nbefore, &adjoint->before));
  for (PetscInt j = 0; j < adjoint->nbefore; j++) PetscCall(VecCopy(ts->vecs_sensi[j], adjoint->before[j]));
  PetscCall(GLMTapeAdjoint(glm->tape, &equations, ts->steps, ts->numcost, ts->vecs_sensi));
  if (adjoint->nbefore) PetscCall(Estimate(ts, segment));
  PetscCall(RewindSolution(ts, segment));
  ts->ptime = segment->begin;
  if (seen && !glm->additive && GLMTapeHidesAdjoint(glm->tape) && StartLength(glm->tape, segment) > 0)
    PetscCall(Show(ts, StartLength(glm->tape, segment)));
  ts->time_step            = segment->begin - segment->end;
  glm->run.problem.stage.Z = NULL;
  adjoint->monitored       = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdjointIntegral_IMEXGLM(TS ts)
{
  Vec gain = GLMOf(ts)->recording.gain;

  PetscFunctionBegin;
  PetscCheck(gain && !ts->costintegralfwd, PetscObjectComm((PetscObject)ts), PETSC_ERR_ORDER,
             "TSAdjointCostIntegral() must follow TSAdjointStep(), for an integral that the forward run has not taken");
  PetscCall(VecAXPY(ts->quadraturets->vec_sol, 1, gain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

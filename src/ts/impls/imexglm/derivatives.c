/* TSAdjoint, forward sensitivities and cost integrals, all from the tape. A run that has none of them has no tape. */
#include "imexglmimpl.h"
#include <petscdt.h>

#define GAUSS_POINTS 3 /* on the dense output; exact to order 6 */

static PetscBool WantsTape(TS ts)
{
  return (PetscBool)(ts->trajectory || ts->forward_solve || ts->quadraturets);
}

/* A history that was made off the tape cannot be differentiated, and must go. */
PetscBool GLMDerivativesAreUnbroken(TS ts)
{
  const GLMTape *tape = GLMOf(ts)->tape;

  return (PetscBool)(!WantsTape(ts) || (GLMTapeContinues(tape, ts->steps) && (!ts->forward_solve || tape->tangent.n)));
}

/* The last step's vectors follow a trajectory onto the disk. */
static PetscErrorCode StoreLastStep(TS ts)
{
  const GLMTape *tape = GLMOf(ts)->tape;
  GLMSegment    *last = GLMTapeContinues(tape, ts->steps) ? &tape->segments[tape->nsegments - 1] : NULL;
  char           file[PETSC_MAX_PATH_LEN];
  PetscBool      disk;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->trajectory, TSTRAJECTORYBASIC, &disk));
  if (!disk || !last || !last->kept) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(file, sizeof(file), "%s/imexglm-%06" PetscInt_FMT ".bin", ts->trajectory->dirname, last->step));
  PetscCall(GLMSegmentStore(last, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of PETSc's trajectories, only these two can take an adjoint back. */
static PetscErrorCode KeepsSteps(TS ts, PetscBool *keeps)
{
  return PetscObjectTypeCompareAny((PetscObject)ts->trajectory, keeps, TSTRAJECTORYBASIC, TSTRAJECTORYMEMORY, "");
}

PetscErrorCode GLMDerivativesBeginStep(TS ts, PetscBool afresh)
{
  TS_IMEXGLM *glm  = GLMOf(ts);
  PetscBool   keep = PETSC_FALSE;

  PetscFunctionBegin;
  if (!WantsTape(ts)) PetscFunctionReturn(GLMTapeDestroy(&glm->pool, &glm->tape));
  if (!glm->tape) PetscCall(GLMTapeCreate(&glm->pool, &glm->tape));
  if (ts->trajectory) PetscCall(KeepsSteps(ts, &keep));
  PetscCheck(!keep || !ts->event || !ts->trajectory->solution_only || !ts->trajectory->adjoint_solve_mode, PetscObjectComm((PetscObject)ts),
             PETSC_ERR_SUP,
             "A trajectory of solutions only would handle each event again on the way back; use -ts_trajectory_solution_only 0");
  if (keep) PetscCall(StoreLastStep(ts));
  PetscCall(GLMTapeBeginStep(glm->tape, ts->steps, ts->ptime, keep, afresh ? glm->run.history.values[0].u : NULL));
  glm->undo.integrals = glm->undo.sensitivities = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The step from ts->ptime to `end` has been accepted. */
PetscErrorCode GLMDerivativesEndStep(TS ts, PetscReal end)
{
  TS_IMEXGLM *glm = GLMOf(ts);
  PetscReal   nodes[GAUSS_POINTS], weights[GAUSS_POINTS];

  PetscFunctionBegin;
  if (!glm->tape) PetscFunctionReturn(PETSC_SUCCESS);
  if (ts->quadraturets) PetscCall(PetscDTGaussQuadrature(GAUSS_POINTS, 0, 1, nodes, weights));
  for (PetscInt k = 0; ts->quadraturets && k < GAUSS_POINTS; k++) {
    GLMSum sum = {0};

    GLMAddInterpolant(&glm->run.history, nodes[k], 0, 1, &sum);
    PetscCall(GLMTapeIntegrate(glm->tape, ts->ptime + nodes[k] * (end - ts->ptime), weights[k] * (end - ts->ptime), &sum.u));
  }
  PetscCall(GLMTapeEndStep(glm->tape, end, GLMHistorySolution(&glm->run.history)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the sensitivities of the solution and of the integrals into `undo`, or back. */
static PetscErrorCode Keep(TS ts, PetscBool back)
{
  Mat own[2] = {ts->mat_sensip, ts->quadraturets ? ts->quadraturets->mat_sensip : NULL}, *kept = GLMOf(ts)->undo.matrices;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2 && own[k]; k++) {
    if (!kept[k]) PetscCall(MatDuplicate(own[k], MAT_DO_NOT_COPY_VALUES, &kept[k]));
    PetscCall(MatCopy(back ? kept[k] : own[k], back ? own[k] : kept[k], SAME_NONZERO_PATTERN));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMDerivativesRollBack(TS ts)
{
  TS_IMEXGLM *glm = GLMOf(ts);

  PetscFunctionBegin;
  if (!glm->tape) PetscFunctionReturn(PETSC_SUCCESS);
  glm->tape->segments[glm->tape->nsegments - 1].kept = PETSC_FALSE;
  if (glm->undo.integrals) PetscCall(VecCopy(glm->undo.vector, ts->quadraturets->vec_sol));
  if (glm->undo.sensitivities) PetscCall(Keep(ts, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the way back a trajectory takes steps again, to recover what it has not stored. The tape has their outcome. */
PetscErrorCode GLMDerivativesReplay(TS ts, PetscBool *replayed)
{
  const GLMSegment *segment = ts->adjoint_max_steps ? GLMTapeFind(GLMOf(ts)->tape, ts->steps) : NULL;

  PetscFunctionBegin;
  *replayed = (PetscBool)(segment && !segment->file);
  if (!*replayed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(segment->ops[segment->nops - 1].point, ts->vec_sol));
  ts->ptime     = segment->end;
  ts->time_step = segment->end - segment->begin;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Recorded(TS ts, PetscInt step, GLMSegment **segment)
{
  PetscFunctionBegin;
  *segment = GLMTapeFind(GLMOf(ts)->tape, step);
  PetscCheck(*segment, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "Step %" PetscInt_FMT
             " was not recorded. Call TSSetSaveTrajectory() before the forward run, with a basic or memory trajectory, "
             "and run it with this TS from its beginning",
             step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forwards or on the way back, ts->steps is the step's number. */
static PetscErrorCode TSIntegrate_IMEXGLM(TS ts)
{
  TS_IMEXGLM *glm       = GLMOf(ts);
  Vec         integrals = ts->quadraturets->vec_sol, integrand;
  GLMSegment *segment;

  PetscFunctionBegin;
  if (ts->reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Recorded(ts, ts->steps, &segment));
  PetscCall(VecDestroy(&glm->undo.vector));
  PetscCall(VecDuplicate(integrals, &glm->undo.vector));
  PetscCall(VecCopy(integrals, glm->undo.vector));
  glm->undo.integrals = PETSC_TRUE;
  PetscCall(VecDuplicate(integrals, &integrand));
  PetscCall(GLMSegmentLoad(segment, ts->vec_sol));
  for (const GLMOp *op = segment->ops; op < segment->ops + segment->nops; op++) {
    if (op->kind != GLM_OP_INTEGRAND) continue;
    PetscCall(TSComputeRHSFunction(ts->quadraturets, op->time, op->point, integrand));
    PetscCall(VecAXPY(integrals, op->factor, integrand));
  }
  PetscCall(GLMSegmentUnload(segment));
  PetscCall(VecDestroy(&integrand));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefuseBounds(TS ts)
{
  PetscFunctionBegin;
  PetscCheck(!GLMOf(ts)->run.problem.bounded, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "TSIMEXGLM has no sensitivities for a problem with bounds; remove them, or smooth them into g");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSForwardStep_IMEXGLM(TS ts)
{
  const GLMLinearisation equations = GLMLinearisationOf(ts);
  TS_IMEXGLM            *glm       = GLMOf(ts);
  Vec                   *columns, column;
  PetscInt               n;

  PetscFunctionBegin;
  if (ts->reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RefuseBounds(ts));
  PetscCheck(glm->tape && glm->tape->segments[glm->tape->nsegments - 1].kept, PetscObjectComm((PetscObject)ts), PETSC_ERR_ORDER,
             "TSForwardStep() must follow a successful TSStep()");
  PetscCall(Keep(ts, PETSC_FALSE));
  glm->undo.sensitivities = PETSC_TRUE;
  PetscCall(MatGetSize(ts->mat_sensip, NULL, &n));
  PetscCall(VecDuplicateVecs(ts->vec_sol, n, &columns));
  for (PetscInt j = 0; j < n; j++) PetscCall(MatGetColumnVector(ts->mat_sensip, columns[j], j));
  PetscCall(GLMTapeTangent(glm->tape, &equations, n, columns));
  glm->run.problem.stage.Z = NULL;
  for (PetscInt j = 0; j < n; j++) {
    PetscCall(MatDenseGetColumnVecWrite(ts->mat_sensip, j, &column));
    PetscCall(VecCopy(columns[j], column));
    PetscCall(MatDenseRestoreColumnVecWrite(ts->mat_sensip, j, &column));
  }
  PetscCall(VecDestroyVecs(n, &columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSForwardGetStages_IMEXGLM(PETSC_UNUSED TS ts, PetscInt *ns, Mat *stages[])
{
  PetscFunctionBegin;
  if (ns) *ns = 0;
  if (stages) *stages = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSForwardReset_IMEXGLM(TS ts)
{
  GLMUndo *undo = &GLMOf(ts)->undo;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2; k++) PetscCall(MatDestroy(&undo->matrices[k]));
  undo->sensitivities = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A trajectory in memory that stores stages leaves the solution to the type; events and monitors read it on the way back. */
static PetscErrorCode RewindSolution(TS ts, const GLMSegment *segment)
{
  const GLMTape    *tape     = GLMOf(ts)->tape;
  const GLMSegment *previous = GLMTapeFind(tape, segment->step - 1);
  Vec               solution = previous ? previous->ops[previous->nops - 1].point : NULL;

  PetscFunctionBegin;
  for (const GLMSegment *tried = previous ? previous + 1 : tape->segments; tried <= segment; tried++)
    if (tried->nops && tried->ops[0].kind == GLM_OP_INPUT) solution = tried->ops[0].point;
  if (solution) PetscCall(VecCopy(solution, ts->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSAdjointStep_IMEXGLM(TS ts)
{
  const GLMLinearisation equations = GLMLinearisationOf(ts);
  TS_IMEXGLM            *glm       = GLMOf(ts);
  GLMSegment            *segment;

  PetscFunctionBegin;
  PetscCheck(!ts->vecs_sensi2, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "TSIMEXGLM has no second-order adjoint; for that use -ts_type theta or rk");
  PetscCall(RefuseBounds(ts));
  PetscCall(Recorded(ts, ts->steps, &segment));
  PetscCall(TSRestartStep(ts));
  PetscCall(GLMTapeAdjoint(glm->tape, &equations, ts->steps, ts->numcost, ts->vecs_sensi));
  glm->run.problem.stage.Z = NULL;
  PetscCall(RewindSolution(ts, segment));
  ts->ptime     = segment->begin;
  ts->time_step = segment->begin - segment->end;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMDerivativesReset(TS ts)
{
  TS_IMEXGLM *glm = GLMOf(ts);

  PetscFunctionBegin;
  PetscCall(GLMTapeDestroy(&glm->pool, &glm->tape));
  PetscCall(VecDestroy(&glm->work));
  PetscCall(TSForwardReset_IMEXGLM(ts));
  PetscCall(VecDestroy(&glm->undo.vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void GLMDerivativesSetOperations(TS ts)
{
  ts->ops->adjointstep      = TSAdjointStep_IMEXGLM;
  ts->ops->adjointintegral  = TSIntegrate_IMEXGLM;
  ts->ops->forwardintegral  = TSIntegrate_IMEXGLM;
  ts->ops->forwardstep      = TSForwardStep_IMEXGLM;
  ts->ops->forwardgetstages = TSForwardGetStages_IMEXGLM;
  ts->ops->forwardreset     = TSForwardReset_IMEXGLM;
}

/* Recording the steps for an adjoint, forward sensitivities or cost integrals. A run that has none of them has no tape. */
#include "imexglmimpl.h"
#include <petscdt.h>

#define GAUSS_POINTS 3   /* on the dense output; exact to order 6 */
#define SMALL_RECORD 1e6 /* unknowns times steps, up to which a record on disk is not worth computing twice */
#define STRETCH_ROOM 4e6 /* a rank's unknowns times the steps of a stretch, where no stride says how long that is */
#define SHORTEST     8
#define LONGEST      64

static PetscBool WantsTape(TS ts)
{
  return (PetscBool)(ts->trajectory || ts->forward_solve || ts->quadraturets);
}

/*
  A history that was made off the tape cannot be differentiated. Nor can one over a jump in the derivative by the parameters, which the
  functions' values need not show: a dose may be zero, or the controls that a program picks by the step number all alike.
*/
PetscErrorCode GLMDerivativesCompare(TS ts, PetscBool *changed)
{
  TS_IMEXGLM    *glm    = GLMOf(ts);
  const GLMPoint at     = {ts->ptime, 1 / glm->run.history.h, GLMHistorySolution(&glm->run.history), glm->run.problem.slope};
  PetscBool      jumped = PETSC_FALSE, unnumbered = PETSC_TRUE;

  PetscFunctionBegin;
  glm->recording.continued = (PetscBool)(GLMTapeContinues(glm->tape, ts->steps) && GLMRecordEndsNow(ts));
  if (!WantsTape(ts)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!glm->recording.continued) *changed = PETSC_TRUE;
  if (!glm->recording.continued) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMTangentsCompare(ts, changed));
  if (GLMTapeLast(glm->tape)->kept) PetscCall(GLMParametersCompare(ts, ts->steps, &at, &jumped));
  if (jumped && glm->stepper.adaptive) PetscCall(GLMParametersCompare(ts, ts->steps - 1, &at, &unnumbered));
  PetscCheck(unnumbered, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_INCOMP,
             "The derivative by the parameters depends on the step number, but error control chooses the steps; use -ts_adapt_type none");
  if (jumped) *changed = glm->record.numbered = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nothing tells the steps that a trajectory in memory takes again from those of a new run, but that they are taken inside this call. */
static PetscErrorCode (*getFromMemory)(TSTrajectory, TS, PetscInt, PetscReal *);

static PetscErrorCode Get(TSTrajectory tj, TS ts, PetscInt step, PetscReal *time)
{
  TS_IMEXGLM    *glm = NULL;
  PetscErrorCode error;

  PetscFunctionBegin;
  if (ts) PetscCall(GLMTry(ts, &glm));
  if (glm) glm->adjoint.replaying = PETSC_TRUE;
  error = getFromMemory(tj, ts, step, time);
  if (glm) glm->adjoint.replaying = PETSC_FALSE;
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WrapTrajectory(TSTrajectory tj)
{
  PetscBool memory;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)tj, TSTRAJECTORYMEMORY, &memory));
  if (!memory || tj->ops->get == Get) PetscFunctionReturn(PETSC_SUCCESS);
  getFromMemory = tj->ops->get;
  tj->ops->get  = Get;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The record goes where the trajectory keeps its files, and heeds its stride or its limit. Those can be read from the options alone. */
static PetscErrorCode PlanStorage(TS ts)
{
  static const char *const limits[]  = {"-ts_trajectory_stride", "-ts_trajectory_max_cps_ram", "-ts_trajectory_max_units_ram"};
  GLMRecording            *recording = &GLMOf(ts)->recording;
  PetscObject              tj        = (PetscObject)ts->trajectory;
  PetscMPIInt              rank, ranks, found;
  PetscInt                 n;
  PetscBool                basic, exists = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(tj->comm, &rank));
  PetscCallMPI(MPI_Comm_size(tj->comm, &ranks));
  if (!rank && ts->trajectory->dirname) PetscCall(PetscTestDirectory(ts->trajectory->dirname, 'w', &exists));
  found = exists;
  PetscCallMPI(MPI_Bcast(&found, 1, MPI_INT, 0, tj->comm));
  PetscCall(PetscObjectTypeCompare(tj, TSTRAJECTORYBASIC, &basic));
  PetscCall(VecGetSize(ts->vec_sol, &n));
  recording->filed  = (PetscBool)found;
  recording->first  = basic ? ts->steps + (PetscInt)(SMALL_RECORD / (double)PetscMax(n, 1)) : 0;
  recording->length = 0;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(limits) && recording->length <= 1 && !basic; i++)
    PetscCall(PetscOptionsGetInt(tj->options, tj->prefix, limits[i], &recording->length, NULL));
  if (recording->length <= 1)
    recording->length = found ? (PetscInt)PetscClipInterval(STRETCH_ROOM * ranks / (double)PetscMax(n, 1), SHORTEST, LONGEST) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Steps are computed again only where no hook may have changed what the functions read. */
static PetscBool MayRepeat(TS ts)
{
  const TS_IMEXGLM *glm = GLMOf(ts);

  return (PetscBool)(!glm->attempt.flags[GLM_WATCHED] && !ts->event && ts->steps >= glm->recording.first);
}

static PetscErrorCode CloseStretch(TS ts, PetscBool afresh)
{
  TS_IMEXGLM       *glm     = GLMOf(ts);
  const GLMSegment *last    = GLMTapeLast(glm->tape);
  const GLMWitness *witness = &glm->run.problem.witness;
  const PetscBool   told    = (PetscBool)(glm->recording.continued && last->kept);

  PetscFunctionBegin;
  if (!last || !last->stretch || last->stretch->end || !(glm->recording.continued || last->step < ts->steps))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (last->stretch->repeatable && MayRepeat(ts) && told && !afresh && ts->steps % glm->recording.length)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMStretchClose(glm->tape, (Vec[]){told ? witness->at.u : NULL, witness->at.slope, witness->values[0], witness->values[1]}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* While the witness of the last step is still there. */
PetscErrorCode GLMDerivativesBeginStep(TS ts, PetscBool afresh)
{
  TS_IMEXGLM *glm = GLMOf(ts);
  char        file[PETSC_MAX_PATH_LEN];
  PetscBool   keep;

  PetscFunctionBegin;
  if (!WantsTape(ts)) PetscFunctionReturn(glm->tape ? GLMDerivativesReset(ts) : PETSC_SUCCESS);
  if (!glm->tape) PetscCall(GLMTapeCreate(&glm->pool, &glm->tape));
  PetscCall(GLMAdjointIsPossible(ts, &keep));
  PetscCheck(!keep || !ts->event || !ts->trajectory->solution_only, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "A trajectory of solutions only would handle each event again on the way back; use -ts_trajectory_solution_only 0");
  if (keep) PetscCall(WrapTrajectory(ts->trajectory));
  if (keep && GLMTapeLast(glm->tape)) PetscCall(CloseStretch(ts, afresh));
  if (keep && !glm->recording.continued) PetscCall(PlanStorage(ts));
  if (afresh) PetscCall(GLMTangentsBegin(ts, glm->recording.continued));
  PetscCall(GLMTapeBeginStep(glm->tape, ts->steps, ts->ptime, keep, &glm->run.history, afresh));
  glm->undo.integrals = glm->undo.sensitivities = PETSC_FALSE;
  if (!keep || !glm->recording.length) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(file, sizeof(file), "%s/imexglm-%06" PetscInt_FMT ".bin", ts->trajectory->dirname ? ts->trajectory->dirname : ".",
                          glm->tape->nsegments));
  PetscCall(GLMStretchOpen(glm->tape, MayRepeat(ts), glm->recording.filed ? file : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The step from ts->ptime to `end` has been accepted. */
PetscErrorCode GLMDerivativesEndStep(TS ts, PetscReal end)
{
  TS_IMEXGLM *glm      = GLMOf(ts);
  Vec         solution = GLMHistorySolution(&glm->run.history);
  GLMSegment *segment  = GLMTapeLast(glm->tape);
  PetscReal   nodes[GAUSS_POINTS], weights[GAUSS_POINTS];
  PetscInt    n;

  PetscFunctionBegin;
  if (!glm->tape) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMTangentsFollow(ts));
  if (ts->quadraturets) PetscCall(PetscDTGaussQuadrature(GAUSS_POINTS, 0, 1, nodes, weights));
  for (PetscInt k = 0; ts->quadraturets && k < GAUSS_POINTS; k++) {
    GLMSum sum = {0};

    GLMAddInterpolant(&glm->run.history, nodes[k], 0, 1, &sum);
    PetscCall(GLMTapeIntegrate(glm->tape, ts->ptime + nodes[k] * (end - ts->ptime), weights[k] * (end - ts->ptime), &sum.u));
  }
  PetscCall(GLMTapeEndStep(glm->tape, end, solution));
  if (!ts->trajectory && !ts->forward_solve) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMParametersNote(ts, &(GLMPoint){end, 1 / glm->run.history.h, solution, glm->run.problem.slope}, &segment->noted));
  segment->adaptive = glm->stepper.adaptive;
  PetscCall(VecGetSize(solution, &n));
  segment->scout = glm->tangents.n > glm->tangents.columns && !glm->tangents.spent ? GLMScoutRoughness(n) : 0;
  segment->waves = glm->run.problem.structure.frequency * (end - ts->ptime);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMDerivativesRollBack(TS ts)
{
  TS_IMEXGLM *glm = GLMOf(ts);

  PetscFunctionBegin;
  if (!glm->tape) PetscFunctionReturn(PETSC_SUCCESS);
  GLMTapeLast(glm->tape)->kept = PETSC_FALSE;
  if (glm->undo.integrals) PetscCall(VecAXPY(ts->quadraturets->vec_sol, -1, glm->recording.gain));
  PetscCall(GLMTangentsRollBack(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The segment that took this step, with its copies in memory. */
PetscErrorCode GLMDerivativesRecall(TS ts, PetscInt step, GLMSegment **segment)
{
  const GLMLinearisation equations = GLMLinearisationOf(ts);

  PetscFunctionBegin;
  *segment = GLMTapeFind(GLMOf(ts)->tape, step);
  PetscCheck(*segment, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "Step %" PetscInt_FMT
             " was not recorded. Call TSSetSaveTrajectory() before the forward run, with a basic or memory trajectory, "
             "and run it with this TS from its beginning",
             step);
  PetscCall(GLMTapeRecall(GLMOf(ts)->tape, &equations, *segment));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the way back a trajectory takes steps again, to recover what it has not stored. The tape has their outcome. */
PetscErrorCode GLMDerivativesReplay(TS ts)
{
  GLMSegment *segment;

  PetscFunctionBegin;
  PetscCall(GLMDerivativesRecall(ts, ts->steps, &segment));
  PetscCall(VecCopy(segment->ops[segment->nops - 1].point, ts->vec_sol));
  ts->ptime     = segment->end;
  ts->time_step = segment->end - segment->begin;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the cost integrals gain in this step. */
PetscErrorCode GLMDerivativesIntegrate(TS ts, const GLMSegment *segment)
{
  Vec *gain = &GLMOf(ts)->recording.gain, integrand;

  PetscFunctionBegin;
  PetscCall(VecDestroy(gain));
  PetscCall(VecDuplicate(ts->quadraturets->vec_sol, gain));
  PetscCall(VecZeroEntries(*gain));
  PetscCall(VecDuplicate(*gain, &integrand));
  for (const GLMOp *op = segment->ops; op < segment->ops + segment->nops; op++) {
    if (op->kind != GLM_OP_INTEGRAND) continue;
    PetscCall(TSComputeRHSFunction(ts->quadraturets, op->time, op->point, integrand));
    PetscCall(VecAXPY(*gain, op->factor, integrand));
  }
  PetscCall(VecDestroy(&integrand));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSForwardIntegral_IMEXGLM(TS ts)
{
  TS_IMEXGLM *glm = GLMOf(ts);
  GLMSegment *segment;

  PetscFunctionBegin;
  if (ts->reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMDerivativesRecall(ts, ts->steps, &segment));
  PetscCall(GLMDerivativesIntegrate(ts, segment));
  PetscCall(VecAXPY(ts->quadraturets->vec_sol, 1, glm->recording.gain));
  glm->undo.integrals = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMDerivativesReset(TS ts)
{
  TS_IMEXGLM *glm       = GLMOf(ts);
  Vec *const  vectors[] = {&glm->products.work,          &glm->products.noted,         &glm->products.directions[0],
                           &glm->products.directions[1], &glm->products.directions[2], &glm->products.directions[3],
                           &glm->recording.gain};

  PetscFunctionBegin;
  PetscCall(GLMTapeDestroy(&glm->pool, &glm->tape));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(VecDestroyVecs(glm->tangents.n, &glm->tangents.inputs));
  PetscCall(VecDestroyVecs(glm->adjoint.nshown, &glm->adjoint.shown));
  PetscCall(VecDestroyVecs(glm->adjoint.nbefore, &glm->adjoint.before));
  glm->tangents       = (GLMTangents){0};
  glm->adjoint.nshown = glm->adjoint.nbefore = 0;
  PetscCall(TSForwardReset_IMEXGLM(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

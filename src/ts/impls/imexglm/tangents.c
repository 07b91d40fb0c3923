/*
  Tangents go along with each try of a step, so that error control sees them: the forward sensitivities; and for an adjoint, whose
  cost function is not known yet, a scout in one direction of the initial values and the parameters.
*/
#include "imexglmimpl.h"

#define LEADING   10  /* a scout whose error is this many times the solution's is what limits the step */
#define PATIENCE  1e5 /* it may limit so many more steps than the solution does */
#define PROJECTED 100 /* times the estimate: a first value that has moved so far was off the constraints */
#define STUBBORN  6   /* nor may it have a step rejected more often than this, or near the floor */
#define AUDIBLE   1e3 /* roundoff holds a step back if so many times it exceeds the tolerance */

static PetscErrorCode Count(TS ts, PetscInt *columns, PetscInt *n)
{
  const TS_IMEXGLM *glm = GLMOf(ts);
  PetscBool         scout;

  PetscFunctionBegin;
  *columns = 0;
  if (ts->forward_solve) PetscCall(MatGetSize(ts->mat_sensip, NULL, columns));
  PetscCall(GLMAdjointIsPossible(ts, &scout));
  if (scout) PetscCall(GLMTangentIsPossible(ts, &scout));
  *n = *columns + (scout && glm->stepper.adaptive && !glm->tangents.spent);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before a step that follows on the last: has the program changed the sensitivities, or do the tangents differ in number? */
PetscErrorCode GLMTangentsCompare(TS ts, PetscBool *changed)
{
  TS_IMEXGLM  *glm      = GLMOf(ts);
  GLMTangents *tangents = &glm->tangents;
  Vec          solution = GLMHistorySolution(&glm->run.history);
  PetscInt     columns, n, row;

  PetscFunctionBegin;
  tangents->carried = tangents->n > tangents->columns ? GLMTapeTangentOf(glm->tape, solution, tangents->columns) : NULL;
  PetscCall(Count(ts, &columns, &n));
  if (columns != tangents->columns || n != tangents->n) *changed = PETSC_TRUE;
  for (PetscInt j = 0; j < columns && !*changed; j++) {
    PetscCall(MatGetColumnVector(ts->mat_sensip, tangents->inputs[j], j));
    PetscCall(VecAXPY(tangents->inputs[j], -1, GLMTapeTangentOf(glm->tape, solution, j)));
    PetscCall(GLMEntriesExceed((GLMExcess){.A = tangents->inputs[j]}, NULL, &row));
    *changed = (PetscBool)(row >= 0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solution itself, and a uniform change in case that is zero; or for few unknowns, random changes of their own size. */
static PetscErrorCode Draw(TS ts, Vec scout)
{
  TS_IMEXGLM *glm   = GLMOf(ts);
  Vec         sizes = NULL;
  PetscReal   rtol  = ts->vrtol ? 0 : ts->rtol, rough;
  PetscInt    n;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(&glm->pool, &sizes));
  GLMAdaptSetScale(ts, PETSC_TRUE);
  PetscCall(GLMEntriesTolerances(&glm->stepper.scale.tolerance, ts->vec_sol, NULL, 0, sizes));
  if (ts->vrtol) PetscCall(VecMin(ts->vrtol, NULL, &rtol));
  if (rtol == 0) PetscCall(VecNorm(sizes, NORM_INFINITY, &rtol));
  if (!(rtol > 0)) rtol = 1;
  PetscCall(VecGetSize(scout, &n));
  rough = GLMScoutRoughness(n);
  PetscCall(GLMEntriesDraw(sizes, 0, scout));
  PetscCall(GLMEntriesTolerances(&glm->stepper.scale.tolerance, NULL, NULL, 0, sizes));
  PetscCall(VecAXPBYPCZ(scout, 1 - rough, (1 - rough) / (rtol * PetscSqrtReal((PetscReal)n)), rough / rtol, ts->vec_sol, sizes));
  GLMPoolPut(&glm->pool, &sizes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The history begins here. Unless it is `continued`, so does the run. */
PetscErrorCode GLMTangentsBegin(TS ts, PetscBool continued)
{
  GLMTangents *tangents = &GLMOf(ts)->tangents;
  PetscInt     n;

  PetscFunctionBegin;
  if (!continued) *tangents = (GLMTangents){.n = tangents->n, .inputs = tangents->inputs};
  PetscCall(Count(ts, &tangents->columns, &n));
  if (n != tangents->n) PetscCall(VecDestroyVecs(tangents->n, &tangents->inputs));
  if (n != tangents->n && n) PetscCall(VecDuplicateVecs(ts->vec_sol, n, &tangents->inputs));
  tangents->n = n;
  for (PetscInt j = 0; j < tangents->columns; j++) PetscCall(MatGetColumnVector(ts->mat_sensip, tangents->inputs[j], j));
  if (n > tangents->columns)
    PetscCall(tangents->carried ? VecCopy(tangents->carried, tangents->inputs[n - 1]) : Draw(ts, tangents->inputs[n - 1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes them through all that has been done to the history. */
PetscErrorCode GLMTangentsFollow(TS ts)
{
  const GLMLinearisation equations = GLMLinearisationOf(ts);
  TS_IMEXGLM            *glm       = GLMOf(ts);
  GLMProblem            *problem   = &glm->run.problem;

  PetscFunctionBegin;
  if (!glm->tangents.n || glm->tape->followed == GLMTapeLast(glm->tape)->nops) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMRefuseBounds(ts));
  PetscCall(GLMTapeTangent(glm->tape, &equations, glm->tangents.n, glm->tangents.inputs));
  problem->stage.Z = NULL;
  /* A mass matrix that changes is found anew only with a matrix that the stage solver forms itself. */
  if (problem->jacobian.varies && problem->structure.mass.present) problem->solver.age.shift = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  At index 2 a tangent may begin off the constraints, and the error of its projection falls only in proportion to the step. So once that
  has been shortened it is let through, and another start follows.
*/
static PetscErrorCode Estimate(GLMStepper *stepper, PetscInt rejections, PetscReal *error, PetscBool *projected)
{
  const GLMHistory *history = stepper->history;
  PetscReal         offset;
  GLMSum            sum = {0};

  PetscFunctionBegin;
  PetscCall(GLMEstimate(stepper, NULL, error));
  if (history->kind != GLM_STEP_START || !stepper->scale.mass->exempt || !rejections || *error <= 1) PetscFunctionReturn(PETSC_SUCCESS);
  GLMSumAdd(&sum, 1, history->Y[0]);
  GLMSumAdd(&sum, -1, history->values[0].u);
  PetscCall(GLMHistoryMassNorm(history, &stepper->scale, &sum, &offset));
  if (offset < PROJECTED * *error) PetscFunctionReturn(PETSC_SUCCESS);
  *projected = PETSC_TRUE;
  *error     = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A tangent has no Newton iteration to remove the roundoff of its solves, which a shorter step may only make worse. */
static PetscErrorCode FindNoise(TS ts, Vec tangent, Vec *noise)
{
  TS_IMEXGLM *glm = GLMOf(ts);
  PetscInt    row;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(&glm->pool, noise));
  PetscCall(GLMSolverExactNoise(&glm->run.problem.solver, tangent, *noise));
  PetscCall(GLMEntriesExceed((GLMExcess){*noise, 1 / (AUDIBLE * PETSC_MACHINE_EPSILON), glm->tolerances, 0, NULL}, NULL, &row));
  if (row >= 0) glm->tangents.noisy = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises the step's error to its tangents'; or for `orders`, the errors that the other orders would have. */
PetscErrorCode GLMTangentsEstimate(TS ts, PetscInt rejections, PetscBool orders)
{
  TS_IMEXGLM     *glm      = GLMOf(ts);
  GLMTangents    *tangents = &glm->tangents;
  GLMReport      *report   = &glm->attempt.report;
  const PetscBool noisy    = (PetscBool)(glm->run.problem.structure.mass.present && (rejections || tangents->noisy));

  PetscFunctionBegin;
  PetscCall(GLMTangentsFollow(ts));
  tangents->noisy = PETSC_FALSE;
  for (PetscInt j = 0; j < (tangents->spent ? tangents->columns : tangents->n); j++) {
    GLMHistory history                 = GLMTapeTangentHistory(glm->tape, &glm->run.history, j);
    GLMStepper stepper                 = glm->stepper;
    PetscReal  errors[GLM_MAX_BDF + 1] = {0};

    stepper.history    = &history;
    stepper.scale.rows = NULL;
    if (noisy) PetscCall(FindNoise(ts, GLMHistorySolution(&history), &stepper.scale.noise));
    PetscCall(orders ? GLMEstimateOrders(&stepper, GLM_MAX_BDF, report->fit.gain, errors)
                     : Estimate(&stepper, rejections, errors, &report->projected));
    GLMPoolPut(&glm->pool, &stepper.scale.rows);
    GLMPoolPut(&glm->pool, &stepper.scale.noise);
    if (j == tangents->columns && !orders) {
      tangents->lead += errors[0] > LEADING * report->error ? 1 : -1;
      tangents->spent = (PetscBool)((double)tangents->lead > PATIENCE || errors[0] == PETSC_MAX_REAL ||
                                    (errors[0] > 1 && (rejections >= STUBBORN || glm->attempt.plan.cramped)));
      if (tangents->spent) PetscCall(PetscInfo(ts, "From time %g on, error control does not see the gradient\n", (double)ts->ptime));
      if (tangents->spent) break;
    }
    for (PetscInt k = 1; orders && k <= GLM_MAX_BDF; k++)
      if (report->errors[k] >= 0) report->errors[k] = PetscMax(report->errors[k], errors[k]);
    report->error  = PetscMax(report->error, errors[0]);
    report->smooth = PetscMax(report->smooth, errors[0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the sensitivities of the solution and of the integrals into `undo`, or back. */
static PetscErrorCode Keep(TS ts, PetscBool back)
{
  Mat own[2] = {ts->mat_sensip, ts->quadraturets ? ts->quadraturets->mat_sensip : NULL}, *kept = GLMOf(ts)->undo.matrices;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2 && own[k]; k++) {
    if (!back) PetscCall(MatDestroy(&kept[k]));
    PetscCall(back ? MatCopy(kept[k], own[k], SAME_NONZERO_PATTERN) : MatDuplicate(own[k], MAT_COPY_VALUES, &kept[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMTangentsRollBack(TS ts)
{
  return GLMOf(ts)->undo.sensitivities ? Keep(ts, PETSC_TRUE) : PETSC_SUCCESS;
}

/* The step has taken them along already; here the program is given them. */
PetscErrorCode TSForwardStep_IMEXGLM(TS ts)
{
  const GLMLinearisation equations = GLMLinearisationOf(ts);
  TS_IMEXGLM            *glm       = GLMOf(ts);
  Vec                    column;

  PetscFunctionBegin;
  if (ts->reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(glm->tangents.columns && GLMTapeLast(glm->tape) && GLMTapeLast(glm->tape)->kept, PetscObjectComm((PetscObject)ts),
             PETSC_ERR_ORDER, "TSForwardStep() must follow a successful TSStep(), and that TSForwardSetSensitivities()");
  PetscCall(Keep(ts, PETSC_FALSE));
  glm->undo.sensitivities = PETSC_TRUE;
  PetscCall(GLMTapeTangentIntegrals(glm->tape, &equations, glm->tangents.columns));
  for (PetscInt j = 0; j < glm->tangents.columns; j++) {
    PetscCall(MatDenseGetColumnVecWrite(ts->mat_sensip, j, &column));
    PetscCall(GLMEntriesCopy(GLMTapeTangentOf(glm->tape, GLMHistorySolution(&glm->run.history), j), column));
    PetscCall(MatDenseRestoreColumnVecWrite(ts->mat_sensip, j, &column));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSForwardGetStages_IMEXGLM(PETSC_UNUSED TS ts, PetscInt *ns, Mat *stages[])
{
  PetscFunctionBegin;
  if (ns) *ns = 0;
  if (stages) *stages = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSForwardReset_IMEXGLM(TS ts)
{
  GLMUndo *undo = &GLMOf(ts)->undo;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2; k++) PetscCall(MatDestroy(&undo->matrices[k]));
  undo->sensitivities = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

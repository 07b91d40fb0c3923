/* The TS's functions, hooks and SNES, as the callbacks that a step takes. */
#include "imexglmimpl.h"

/* The share of its tolerance that a stage's solve may use. It returns multiplied by the stiff growth, in the estimate and the next guesses. */
#define MANY_STEPS     30
#define ADAPTIVE_SHARE 0.05
#define START_SHARE    1e-3
/* At fixed step, of the first guess's error. The start's later sweeps do not remove what its first leaves. */
#define FIXED_SHARE       1e-2
#define FIXED_START_SHARE GLM_EXACT_SOLVE

/*
  t + theta h. A step matched to the final time ends exactly there, and no stage lies beyond it. A start begins just after t,
  in case the equations switch exactly there.
*/
PetscReal GLMStageTime(TS ts, PetscReal theta)
{
  const PetscReal time = ts->ptime + theta * ts->time_step;
  const PetscReal ulps = 4 * PETSC_MACHINE_EPSILON * PetscMax(PetscAbsReal(time), PetscAbsReal(ts->ptime));

  if (theta == 0 && GLMOf(ts)->run.history.kind == GLM_STEP_START)
    return ts->ptime + PetscMin(PETSC_MACHINE_EPSILON * PetscMax(ts->time_step, 2 * PetscAbsReal(ts->ptime)), ts->time_step);
  if (ts->ptime >= ts->max_time || PetscAbsReal(time - ts->max_time) > ulps) return time;
  return ts->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP || time > ts->max_time
             ? (theta == 1 && ts->exact_final_time != TS_EXACTFINALTIME_MATCHSTEP ? time : ts->max_time)
             : time;
}

/*
  Lets the adaptor judge a stage. PETSc's default limit of one solver failure cannot be told from a user's, and would end runs
  that a shorter step saves. So under error control that limit, unless an option names it, counts steps that fail for good.
*/
static PetscErrorCode Check(TS ts, PetscReal time, Vec Y, PetscBool *ok)
{
  TS_IMEXGLM         *glm = GLMOf(ts);
  SNESConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(SNESGetConvergedReason(ts->snes, &reason));
  if (reason < 0 && glm->stepper.adaptive && ts->max_snes_failures == 1 && !glm->failuresNamed) {
    *ok = PETSC_FALSE;
    ts->num_snes_failures++;
    ts->time_step *= ts->adapt->scale_solve_failed;
  } else PetscCall(TSAdaptCheckStage(ts->adapt, ts, time, Y, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reports an infinity or a NaN as the failed solve that it would have caused. */
PetscErrorCode GLMEquationsFail(TS ts, PetscBool *ok)
{
  PetscFunctionBegin;
  PetscCall(SNESSetConvergedReason(ts->snes, GLM_SNES_DIVERGED_NAN));
  PetscCall(Check(ts, ts->ptime, ts->vec_sol, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(void *context, PetscReal theta)
{
  TS ts = (TS)context;

  PetscFunctionBegin;
  PetscCall(SNESSetConvergedReason(ts->snes, SNES_CONVERGED_ITS)); /* for a stage without a solve */
  PetscCall(TSPreStage(ts, GLMStageTime(ts, theta)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Share(const TS_IMEXGLM *glm)
{
  const GLMHistory *history = &glm->run.history;
  const PetscBool   start   = (PetscBool)(history->kind != GLM_STEP_STAGES);

  if (start) return glm->stepper.adaptive ? START_SHARE : FIXED_START_SHARE;
  /* A named method's estimate is of the error of many steps together, and so many solves' errors must fit into it. */
  return (glm->stepper.adaptive ? ADAPTIVE_SHARE : FIXED_SHARE) /
         PetscMax(history->tab->stiffGrowth, history->tab->estimateConstant > 0 || !glm->stepper.adaptive ? MANY_STEPS : 1);
}

/* Makes the stage's equation the SNES's. *b is shift Z.r, or NULL. */
static PetscErrorCode Pose(TS_IMEXGLM *glm, PetscReal time, PetscReal shift, GLMPair Z, Vec *b)
{
  PetscFunctionBegin;
  PetscCall(GLMPoolGet(&glm->pool, &glm->stage.Ydot));
  glm->stage                 = (GLMStage){time, shift, Z.u, glm->stage.Ydot};
  glm->run.solver.goal.shift = shift;
  if (!Z.r) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMPoolGet(&glm->pool, b));
  PetscCall(VecAXPBY(*b, shift, 0, Z.r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a checkpoint was read, leaves the SNES with the matrix that it had. */
static PetscErrorCode RestoreMatrix(TS ts, PetscReal time, PetscReal shift)
{
  TS_IMEXGLM        *glm        = GLMOf(ts);
  GLMSolver         *solver     = &glm->run.solver;
  const GLMOrigin   *origin     = &glm->run.origin;
  const GLMSolverAge age        = solver->age;
  const PetscInt     formations = solver->formations;
  Vec                b          = NULL;
  PetscBool          newton;

  PetscFunctionBegin;
  glm->run.origin.lost = PETSC_FALSE;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts->snes, &newton, SNESSTAGENEWTON, SNESKSPONLY, SNESNEWTONLS, ""));
  if (!newton || !solver->point || !origin->Z.u || age.shift != shift) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSPreStage(ts, origin->time));
  PetscCall(Pose(glm, origin->time, shift, origin->Z, &b));
  PetscCall(GLMSolverFormAt(solver, b, solver->point, PETSC_TRUE));
  PetscCall(TSPreStage(ts, time));
  GLMPoolPut(&glm->pool, &b);
  solver->age        = age;
  solver->formations = formations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RememberOrigin(TS_IMEXGLM *glm, GLMPair Z)
{
  GLMSum sum = {0};

  glm->run.origin.time = glm->stage.time;
  GLMSumAddPair(&sum, 1, Z);
  return GLMSumStorePair(&glm->pool, &sum, &glm->run.origin.Z);
}

/* The matrix may be singular along the algebraic unknowns, where an extrapolated guess would then drift; so they start from `safe`. */
static PetscErrorCode AnchorAlgebraic(TS ts, Vec safe, Vec Y)
{
  const GLMStructure *structure = &GLMOf(ts)->run.structure;
  const PetscScalar  *mass, *anchor;
  PetscScalar        *y;
  MatNullSpace        kernel = NULL;
  PetscInt            n;
  Mat                 W;

  PetscFunctionBegin;
  PetscCall(SNESGetJacobian(ts->snes, &W, NULL, NULL, NULL));
  if (W) PetscCall(MatGetNullSpace(W, &kernel));
  if (!structure->floating || kernel) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(Y, &n));
  PetscCall(VecGetArrayRead(structure->mass, &mass));
  PetscCall(VecGetArrayRead(safe, &anchor));
  PetscCall(VecGetArray(Y, &y));
  for (PetscInt i = 0; i < n; i++)
    if (mass[i] == 0) y[i] = anchor[i];
  PetscCall(VecRestoreArray(Y, &y));
  PetscCall(VecRestoreArrayRead(safe, &anchor));
  PetscCall(VecRestoreArrayRead(structure->mass, &mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(void *context, PetscReal theta, PetscReal shift, GLMPair Z, Vec safe, Vec Y, PETSC_UNUSED PetscBool *ok)
{
  TS              ts     = (TS)context;
  TS_IMEXGLM     *glm    = GLMOf(ts);
  GLMSolver      *solver = &glm->run.solver;
  const PetscReal time   = GLMStageTime(ts, theta);
  PetscInt        formations;
  Vec             b = NULL;

  PetscFunctionBegin;
  /* A shift that differs by roundoff, as from a start to IMEX-BDF, is the same. */
  if (PetscAbsReal(shift - solver->age.shift) <= 4 * PETSC_MACHINE_EPSILON * shift) shift = solver->age.shift;
  solver->goal =
      (GLMSolverGoal){shift, glm->run.structure.mass, glm->stepper.adaptive ? glm->tolerances : NULL, Share(glm), safe, glm->policy};
  if (glm->run.origin.lost) PetscCall(RestoreMatrix(ts, time, shift));
  formations = solver->formations;
  PetscCall(AnchorAlgebraic(ts, safe, Y));
  PetscCall(Pose(glm, time, shift, Z, &b));
  PetscCall(PetscLogEventBegin(GLM_Stage, ts, 0, 0, 0));
  PetscCall(GLMSolverSolve(solver, b, Y, &ts->snes_its, &ts->ksp_its));
  PetscCall(PetscLogEventEnd(GLM_Stage, ts, 0, 0, 0));
  if (solver->formations != formations) PetscCall(RememberOrigin(glm, Z));
  if (glm->tape) PetscCall(GLMTapeSolve(glm->tape, time, shift, Z, Y));
  GLMPoolPut(&glm->pool, &b);
  glm->stage.Z = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode End(void *context, PetscReal theta, PetscInt stage, Vec Y, PetscBool *ok)
{
  TS              ts   = (TS)context;
  TS_IMEXGLM     *glm  = GLMOf(ts);
  const PetscReal time = GLMStageTime(ts, theta);

  PetscFunctionBegin;
  PetscCall(Check(ts, time, Y, ok));
  if (!*ok || !ts->poststage) PetscFunctionReturn(PETSC_SUCCESS);
  if (!glm->stages) PetscCall(VecDuplicateVecs(ts->vec_sol, GLMMethod(glm)->s, &glm->stages));
  if (glm->attempt.plan.member || glm->run.history.kind != GLM_STEP_STAGES) stage = 0;
  PetscCall(VecCopy(Y, glm->stages[stage]));
  PetscCall(TSPostStage(ts, time, stage, glm->stages));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EvaluateG(TS ts, PetscReal time, Vec Y, Vec g, PetscBool *ok)
{
  TS_IMEXGLM *glm = GLMOf(ts);

  PetscFunctionBegin;
  PetscCall(GLMSlopeAtRest(ts, time, Y, g, ok));
  PetscCheck(*ok || glm->attempt.plan.member == GLM_RUNGE_KUTTA, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "The paper's start needs an identity mass matrix, and this IFunction has another; use -ts_imexglm_start_type collocation");
  if (!*ok) PetscCall(GLMStructureProbe(ts)); /* the mass matrix has changed, and the next try will know */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A NaN in a slope shows at the end of the step, but a debug PETSc would abort first. */
static PetscErrorCode Evaluate(void *context, PetscInt part, PetscReal theta, Vec Y, GLMPair *slope, PetscBool *ok)
{
  TS              ts       = (TS)context;
  TS_IMEXGLM     *glm      = GLMOf(ts);
  const PetscReal time     = GLMStageTime(ts, theta);
  const PetscBool weighted = (PetscBool)(part == GLM_EXPLICIT && glm->stepper.weighted);
  Vec            *value    = weighted ? &slope->r : &slope->u;
  PetscReal       norm     = 0;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(&glm->pool, value));
  if (part == GLM_IMPLICIT) PetscCall(EvaluateG(ts, time, Y, *value, ok));
  else PetscCall(TSComputeRHSFunction(ts, time, Y, *value));
  if (part == GLM_EXPLICIT && theta == 1) PetscCall(GLMStructureCheckRHS(ts, time, Y, *value));
  if (glm->tape) PetscCall(GLMTapeEvaluate(glm->tape, part, time, Y, *value));
  if (PetscDefined(USE_DEBUG)) PetscCall(VecNorm(*value, NORM_1, &norm));
  if (PetscIsInfOrNanReal(norm)) PetscCall(GLMEquationsFail(ts, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Weigh(void *context, Vec v, Vec product)
{
  TS ts = (TS)context;

  return GLMWeigh(ts, GLMStageTime(ts, 0), GLMOf(ts)->run.history.values[0].u, v, product);
}

/* Finds which parts there are. Bounds are kept by the solver, so with them there is an implicit part even if it is zero. */
PetscErrorCode GLMEquationsSetUp(TS ts)
{
  TS_IMEXGLM    *glm = GLMOf(ts);
  GLMIFunction   ifunction;
  GLMRHSFunction rhsfunction;

  PetscFunctionBegin;
  PetscCall(DMTSGetIFunction(ts->dm, &ifunction, NULL));
  PetscCall(DMTSGetRHSFunction(ts->dm, &rhsfunction, NULL));
  PetscCheck(ifunction || rhsfunction, PetscObjectComm((PetscObject)ts), PETSC_ERR_USER,
             "There are no equations; call TSSetRHSFunction() or TSSetIFunction()");
  PetscCall(TSGetSNES(ts, &glm->run.solver.snes));
  PetscCall(GLMSolverIsBounded(&glm->run.solver, &glm->bounded));
  glm->stepper.equations = (GLMEquations){
      ts,       {(PetscBool)(rhsfunction && !glm->fullyImplicit), (PetscBool)(ifunction || glm->fullyImplicit || glm->bounded)},
      Begin,    Solve,
      Evaluate, End,
      Weigh};
  glm->stepper.history = &glm->run.history;
  glm->pool.like       = ts->vec_sol;
  /* The paper's start insists on an identity mass matrix, with which the two forms are one. */
  glm->stepper.weighted = (PetscBool)(glm->form == TS_IMEXGLM_RHS_RESIDUAL && ifunction && glm->startType != TS_IMEXGLM_START_PAPER);
  PetscFunctionReturn(PETSC_SUCCESS);
}

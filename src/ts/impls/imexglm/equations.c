/* The TS's functions, hooks and SNES, as the callbacks that a step takes. */
#include "imexglmimpl.h"

/* The share of its tolerance that a stage's solve may use. It returns multiplied by the stiff growth, in the estimate and the next guesses. */
#define MANY_STEPS     30
#define ADAPTIVE_SHARE 0.05
#define START_SHARE    1e-3
#define SWEEP_PART     1e-2 /* or in a start this part of its own update: the sweeps go on until that is small */
/* At fixed step, of the first guess's error. The start's later sweeps do not remove what its first leaves. */
#define FIXED_SHARE       1e-2
#define FIXED_START_SHARE GLM_EXACT_SOLVE

/*
  PETSc's default limit of one solver failure cannot be told from a user's, and would end runs that a shorter step saves. So under
  error control that limit, unless an option names it, counts steps that fail for good.
*/
static PetscBool FailuresAreFree(TS ts)
{
  return (PetscBool)(GLMOf(ts)->stepper.adaptive && ts->max_snes_failures == 1 && !GLMOf(ts)->failuresNamed);
}

/* Lets the adaptor judge a stage. A solve that the function's domain has stopped is a stage outside it, and no failure. */
static PetscErrorCode Check(TS ts, PetscReal time, Vec Y, PetscBool *ok)
{
  TS_IMEXGLM         *glm = GLMOf(ts);
  SNESConvergedReason reason;
  PetscReal           least[2];

  PetscFunctionBegin;
  PetscCall(SNESGetConvergedReason(ts->snes, &reason));
  if (reason < 0 && (glm->attempt.outside || FailuresAreFree(ts))) {
    *ok = PETSC_FALSE;
    ts->num_snes_failures += !glm->attempt.outside;
    ts->time_step *= ts->adapt->scale_solve_failed;
  } else PetscCall(TSAdaptCheckStage(ts->adapt, ts, time, Y, ok));
  if (!glm->attempt.flags[GLM_GUARDED]) PetscFunctionReturn(PETSC_SUCCESS);
  least[0] = *ok;
  least[1] = ts->time_step;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, least, 2, MPIU_REAL, MPIU_MIN, PetscObjectComm((PetscObject)ts)));
  *ok           = (PetscBool)(least[0] > 0);
  ts->time_step = least[1];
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
  GLMOf(ts)->attempt.theta   = theta;
  GLMOf(ts)->attempt.outside = PETSC_FALSE;
  PetscCall(SNESSetConvergedReason(ts->snes, SNES_CONVERGED_ITS)); /* for a stage without a solve */
  PetscCall(TSPreStage(ts, GLMStageTime(ts, theta)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Share(const TS_IMEXGLM *glm, PetscBool adaptive)
{
  const GLMHistory *history = &glm->run.history;
  const PetscBool   start   = (PetscBool)(history->kind != GLM_STEP_STAGES);

  if (start) return adaptive ? START_SHARE : FIXED_START_SHARE;
  /* A named method's estimate is of the error of many steps together, and so many solves' errors must fit into it. */
  return (adaptive ? ADAPTIVE_SHARE : FIXED_SHARE) /
         PetscMax(history->tab->stiffGrowth, history->tab->estimateConstant > 0 || !adaptive ? MANY_STEPS : 1);
}

/* Will a later sweep of a start solve here again, and show what this solve has left? */
static PetscBool IsSwept(const TS_IMEXGLM *glm, PetscReal theta)
{
  return (PetscBool)(glm->stepper.adaptive && glm->run.history.kind == GLM_STEP_START && theta > 0 && !glm->stepper.exacting &&
                     !glm->run.problem.structure.mass.present);
}

static PetscErrorCode Admit(void *context, PetscReal theta, Vec Y, PetscBool *inside)
{
  TS          ts = (TS)context;
  PetscMPIInt all;

  PetscFunctionBegin;
  PetscCall(TSFunctionDomainError(ts, GLMStageTime(ts, theta), Y, inside));
  all = *inside;
  if (GLMOf(ts)->attempt.flags[GLM_GUARDED])
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)ts)));
  *inside = (PetscBool)all;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AdmitIterate(void *ts, Vec Y, PetscBool *inside)
{
  GLMAttempt *attempt = &GLMOf((TS)ts)->attempt;

  PetscFunctionBegin;
  PetscCall(Admit(ts, attempt->theta, Y, inside));
  if (!*inside) attempt->outside = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveStage(TS ts, PetscReal theta, PetscReal shift, GLMPair Z, Vec safe, Vec Y, PetscBool once)
{
  TS_IMEXGLM     *glm     = GLMOf(ts);
  GLMProblem     *problem = &glm->run.problem;
  const PetscReal time    = GLMStageTime(ts, theta);

  PetscFunctionBegin;
  problem->solver.goal = (GLMSolverGoal){shift,
                                         glm->stepper.adaptive ? glm->tolerances : NULL,
                                         Share(glm, glm->stepper.adaptive),
                                         safe,
                                         glm->policy,
                                         once,
                                         .recorded = (PetscBool)(glm->tape != NULL),
                                         .hasty    = (PetscBool)(FailuresAreFree(ts) && !glm->attempt.plan.restart && !glm->attempt.retry),
                                         .budget   = GLMEffortBudget(&glm->run.control.now.effort, glm->attempt.plan.h),
                                         .part     = IsSwept(glm, theta) ? SWEEP_PART : 0,
                                         .domain   = ts,
                                         .admit    = glm->attempt.flags[GLM_GUARDED] ? AdmitIterate : NULL};
  PetscCall(PetscLogEventBegin(GLM_Stage, ts, 0, 0, 0));
  PetscCall(GLMProblemSolve(problem, time, Z, Y, (PetscBool)(theta == 1), &ts->snes_its, &ts->ksp_its));
  PetscCall(PetscLogEventEnd(GLM_Stage, ts, 0, 0, 0));
  if (glm->tape) PetscCall(GLMTapeSolve(glm->tape, time, problem->stage.shift, once ? 0 : Share(glm, PETSC_FALSE), Z, safe, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(void *ts, PetscReal theta, PetscReal shift, GLMPair Z, Vec safe, Vec Y)
{
  return SolveStage((TS)ts, theta, shift, Z, safe, Y, PETSC_FALSE);
}

static PetscErrorCode Correct(void *ts, PetscReal theta, PetscReal shift, GLMPair Z, Vec safe, Vec Y)
{
  return SolveStage((TS)ts, theta, shift, Z, safe, Y, PETSC_TRUE);
}

static PetscErrorCode Damp(void *context, Vec v)
{
  TS ts = (TS)context;

  return GLMSolverDamp(&GLMOf(ts)->run.problem.solver, v, &ts->snes_its, &ts->ksp_its);
}

static PetscErrorCode End(void *context, PetscReal theta, PetscInt stage, Vec Y, PetscBool *ok)
{
  TS              ts   = (TS)context;
  TS_IMEXGLM     *glm  = GLMOf(ts);
  const PetscReal time = GLMStageTime(ts, theta);

  PetscFunctionBegin;
  PetscCall(Check(ts, time, Y, ok));
  if (!*ok || !glm->attempt.flags[GLM_STAGED]) PetscFunctionReturn(PETSC_SUCCESS);
  if (!glm->stages) PetscCall(VecDuplicateVecs(ts->vec_sol, GLMMethod(glm)->s, &glm->stages));
  if (glm->attempt.plan.member || glm->run.history.kind != GLM_STEP_STAGES) stage = 0;
  PetscCall(VecCopy(Y, glm->stages[stage]));
  PetscCall(TSPostStage(ts, time, stage, glm->stages));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where there turns out to be a mass matrix, the one-step pair's next try will know, and take another method. */
static PetscErrorCode EvaluateG(TS ts, PetscReal time, Vec Y, Vec g, PetscBool *ok)
{
  TS_IMEXGLM     *glm     = GLMOf(ts);
  GLMProblem     *problem = &glm->run.problem;
  const PetscBool paper   = (PetscBool)(glm->attempt.plan.member != GLM_RUNGE_KUTTA);

  PetscFunctionBegin;
  PetscCall(GLMMassSlope(problem, time, Y, g));
  if (paper && problem->given && (problem->structure.mass.present || glm->form == TS_IMEXGLM_RHS_RESIDUAL))
    PetscCall(GLMMassLookAgain(problem, time, ts->time_step, Y, g));
  *ok = (PetscBool)!problem->structure.mass.present;
  PetscCheck(*ok || !paper, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "The paper's start needs an identity mass matrix, and this IFunction has another; use -ts_imexglm_start_type collocation");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Warns if a form that nobody chose matters. G may be zero at first, so it is looked at whenever the step number has doubled. */
static PetscErrorCode CheckForm(TS ts, PetscReal time, Vec Y, Vec G)
{
  TS_IMEXGLM *glm     = GLMOf(ts);
  GLMProblem *problem = &glm->run.problem;

  PetscFunctionBegin;
  PetscCall(GLMMassCheckRows(problem, G));
  if (glm->formSettled || !problem->given || (glm->formTested && !problem->structure.mass.present) || (ts->steps & (ts->steps - 1)))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMMassMatters(problem, time, Y, G, &glm->formTested, &glm->formSettled));
  if (glm->formSettled)
    PetscCall(PetscFPrintf(
        PetscObjectComm((PetscObject)ts), PETSC_STDERR,
        "TSIMEXGLM warning: the IFunction has a mass matrix M, and the RHS function G is taken to include M^-1, as by arkimex. "
        "To solve F(t, u, u') = G(t, u) instead, give -ts_imexglm_rhs_form residual; to silence this, give slope.\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A NaN in a slope shows at the end of the step, but a debug PETSc would abort first. */
static PetscErrorCode Evaluate(void *context, PetscInt part, PetscReal theta, Vec Y, GLMPair *slope, PetscBool *ok)
{
  TS              ts       = (TS)context;
  TS_IMEXGLM     *glm      = GLMOf(ts);
  const PetscReal time     = GLMStageTime(ts, theta);
  const PetscBool weighted = (PetscBool)(part == GLM_EXPLICIT && glm->run.problem.weighted);
  Vec            *value    = weighted ? &slope->r : &slope->u;
  PetscReal       norm     = 0;

  PetscFunctionBegin;
  PetscCall(GLMPoolGet(&glm->pool, value));
  if (part == GLM_IMPLICIT) PetscCall(EvaluateG(ts, time, Y, *value, ok));
  else PetscCall(TSComputeRHSFunction(ts, time, Y, *value));
  if (part == GLM_EXPLICIT && theta == 1) PetscCall(CheckForm(ts, time, Y, *value));
  if (glm->tape) PetscCall(GLMTapeEvaluate(glm->tape, part, time, Y, *value));
  if (PetscDefined(USE_DEBUG)) PetscCall(VecNorm(*value, NORM_1, &norm));
  if (PetscIsInfOrNanReal(norm)) PetscCall(GLMEquationsFail(ts, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds which parts there are. Bounds are kept by the solver, so with them there is an implicit part even if it is zero. */
PetscErrorCode GLMEquationsSetUp(TS ts)
{
  TS_IMEXGLM    *glm     = GLMOf(ts);
  GLMProblem    *problem = &glm->run.problem;
  GLMIFunction   ifunction;
  GLMRHSFunction rhsfunction;

  PetscFunctionBegin;
  PetscCall(DMTSGetIFunction(ts->dm, &ifunction, NULL));
  PetscCall(DMTSGetRHSFunction(ts->dm, &rhsfunction, NULL));
  PetscCheck(ifunction || rhsfunction, PetscObjectComm((PetscObject)ts), PETSC_ERR_USER,
             "There are no equations; call TSSetRHSFunction() or TSSetIFunction()");
  PetscCall(TSGetSNES(ts, &problem->solver.snes));
  PetscCall(GLMSolverIsBounded(&problem->solver, &problem->bounded));
  problem->given             = (PetscBool)(ifunction != NULL);
  problem->split             = (PetscBool)!glm->fullyImplicit;
  problem->has[GLM_EXPLICIT] = (PetscBool)(rhsfunction && problem->split);
  problem->has[GLM_IMPLICIT] = (PetscBool)(ifunction || !problem->split || problem->bounded);
  /* The paper's start insists on an identity mass matrix, with which the two forms are one. */
  problem->weighted = (PetscBool)(glm->form == TS_IMEXGLM_RHS_RESIDUAL && ifunction && problem->has[GLM_EXPLICIT] &&
                                  glm->startType != TS_IMEXGLM_START_PAPER);
  glm->stepper.equations =
      (GLMEquations){ts, {problem->has[GLM_EXPLICIT], problem->has[GLM_IMPLICIT]}, Begin, Solve, Correct, Evaluate, End, Admit, Damp};
  glm->stepper.history = &glm->run.history;
  glm->pool.like       = ts->vec_sol;
  if (!ifunction) problem->structure.mass.present = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

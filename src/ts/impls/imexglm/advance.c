/* TSStep(): plan a step, take it, ask the adaptor, and try again until one is accepted. */
#include "imexglmimpl.h"

#define CURVED 0.1 /* the relative change of M, over the slopes that it tries, that a general method can stand */

static const char citation[] = "@article{ZhangSanduBlaise2016,\n"
                               "  title   = {High Order Implicit-Explicit General Linear Methods with Optimized Stability Regions},\n"
                               "  author  = {Zhang, Hong and Sandu, Adrian and Blaise, Sebastien},\n"
                               "  journal = {SIAM Journal on Scientific Computing},\n"
                               "  volume  = {38},\n"
                               "  year    = {2016}\n}\n";

static PetscErrorCode Restart(TS ts, GLMStartReport *start, PetscBool *ok)
{
  TS_IMEXGLM       *glm = GLMOf(ts);
  const GLMTableau *tab = GLMMethod(glm);
  const PetscReal   h   = glm->attempt.plan.h;

  PetscFunctionBegin;
  PetscCall(PetscInfo(ts, "Starting at time %g with step %g\n", (double)ts->ptime, (double)h));
  GLMHistoryForget(&glm->run.history);
  glm->run.starts++;
  PetscCall(PetscLogEventBegin(GLM_Start, ts, 0, 0, 0));
  if (glm->startType == TS_IMEXGLM_START_PAPER) {
    const PetscReal ratio = PetscMin(glm->startRatio, (ts->max_time - ts->ptime) / h / (PetscReal)PetscMax(tab->p - 1, 1));

    PetscCheck(ratio > 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
               "The paper's start cannot step past the final time; raise it");
    PetscCall(GLMPaperStart(&glm->stepper, tab->p, h, ratio, ok));
  } else {
    glm->stepper.delay    = (GLMStartTime(ts) - ts->ptime) / h;
    glm->stepper.exacting = (PetscBool)(glm->attempt.plan.state.pace.next == 0);
    glm->stepper.recorded = (PetscBool)(ts->trajectory || ts->forward_solve);
    PetscCall(GLMStart(&glm->stepper, tab, h, start, ok));
    glm->attempt.report.layer  = start->layer;
    glm->attempt.report.smooth = start->smooth;
    if (glm->stepper.adaptive) glm->attempt.report.error = start->error;
  }
  PetscCall(PetscLogEventEnd(GLM_Start, ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step whose second guess had to be mended in places would not keep the invariants. Then it is dropped, and the guess pauses. */
static PetscErrorCode GuessTwice(TS ts, PetscBool *ok)
{
  TS_IMEXGLM *glm           = GLMOf(ts);
  GLMPlan    *plan          = &glm->attempt.plan;
  GLMReport  *report        = &glm->attempt.report;
  PetscReal   sums[GLM_FIT] = {0}, error;
  GLMFit      fit;

  PetscFunctionBegin;
  PetscCall(GLMStageWithSecondGuess(&glm->stepper, plan->state.guess.blend, sums, ok));
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMEstimate(&glm->stepper, sums, &error));
  if (sums[GLM_FIT_MENDED] > 0) {
    GLMHistoryDropStep(&glm->run.history);
    GLMChoicePause(plan);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  fit           = GLMFitSecondGuess(sums, plan->state.guess.blend);
  report->error = error;
  report->fit   = (GLMGuessReport){fit.blend, plan->h * fit.first, plan->h * fit.second,
                                 fit.blended < fit.first ? fit.blended / fit.first : 1, (PetscBool)(sums[GLM_FIT_DEARER] > 0)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeStages(TS ts, PetscBool *ok)
{
  TS_IMEXGLM    *glm     = GLMOf(ts);
  const GLMPlan *plan    = &glm->attempt.plan;
  GLMHistory    *history = &glm->run.history;

  PetscFunctionBegin;
  if (plan->h != history->h && !plan->restart) glm->run.changes++;
  PetscCall(PetscLogEventBegin(GLM_Rescale, ts, 0, 0, 0));
  PetscCall(GLMHistoryPrepare(history, &glm->run.control.members[plan->member], plan->h, plan->tailored));
  PetscCall(PetscLogEventEnd(GLM_Rescale, ts, 0, 0, 0));
  if (plan->second) PetscCall(GuessTwice(ts, ok));
  if (!plan->second) PetscCall(GLMStages(&glm->stepper, 0, 1, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A general method is stable for an F that is linear over the slopes that it tries, and those scatter by its growth times the roughness.
  Where F is not, it would feed a wave for good, so the steps are starts until the roughness has fallen. F is shown none of those slopes:
  its curvature over the solution's own is scaled to them.
*/
static PetscErrorCode MeasureCurvature(TS ts, GLMScale *scale)
{
  TS_IMEXGLM       *glm     = GLMOf(ts);
  const GLMHistory *history = &glm->run.history;
  const GLMPoint    at      = {GLMStageTime(ts, glm->attempt.theta), 0, GLMHistorySolution(history), glm->run.problem.slope};
  GLMReport        *report  = &glm->attempt.report;
  PetscReal         curvature, travel;
  GLMSum            sum = {0};

  PetscFunctionBegin;
  PetscCall(GLMDifferencesCurvature(&glm->run.problem, &at, &curvature));
  if (curvature == 0) PetscFunctionReturn(PETSC_SUCCESS);
  GLMSumAdd(&sum, history->h / (PetscReal)history->tab->p, at.slope);
  PetscCall(GLMHistoryNorm(history, scale, &sum, &travel));
  report->curved = (PetscBool)(curvature * history->tab->stiffGrowth * report->roughness > CURVED * travel);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without error control: a norm that shows whether the step is finite. For a general method's stages it is their roughness. */
static PetscErrorCode MeasureFixed(TS ts, PetscReal *size)
{
  TS_IMEXGLM       *glm     = GLMOf(ts);
  const GLMHistory *history = &glm->run.history;
  GLMScale          scale   = {.tolerance = {ts->atol, ts->rtol, ts->vatol, ts->vrtol}};

  PetscFunctionBegin;
  if (history->tab->family != GLM_GENERAL) PetscFunctionReturn(VecNorm(GLMHistorySolution(history), NORM_1, size));
  PetscCall(GLMHighestDifference(&glm->stepper, &scale, size));
  glm->attempt.report.roughness = PetscMax(*size, PETSC_MACHINE_EPSILON);
  if (*size < PETSC_MAX_REAL && GLMControlSeesRise(&glm->run.control, &glm->attempt.plan, &glm->attempt.report))
    PetscCall(MeasureCurvature(ts, &scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills in what control/ wants to know of the step. Tangents do not follow one that the solution's own error rejects. */
static PetscErrorCode Measure(TS ts, PetscInt rejections, PetscBool *ok)
{
  TS_IMEXGLM *glm    = GLMOf(ts);
  GLMReport  *report = &glm->attempt.report;
  PetscReal   size   = 0;
  PetscBool   tangents;

  PetscFunctionBegin;
  if (!glm->stepper.adaptive) PetscCall(MeasureFixed(ts, &size));
  else if (report->error < 0) PetscCall(GLMEstimate(&glm->stepper, NULL, &report->error));
  if (glm->stepper.adaptive && report->error < PETSC_MAX_REAL) PetscCall(GLMEstimateDamped(&glm->stepper, &report->error));
  tangents = (PetscBool)(glm->tangents.n && glm->stepper.adaptive && report->error <= 1);
  if (tangents) PetscCall(GLMTangentsEstimate(ts, rejections, PETSC_FALSE));
  if (!(size < PETSC_MAX_REAL) || report->error == PETSC_MAX_REAL) PetscFunctionReturn(GLMEquationsFail(ts, ok));
  if (!glm->stepper.adaptive || !GLMControlIsCurious(&glm->run.control, &glm->attempt.plan, report)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMEstimateOrders(&glm->stepper, GLM_MAX_BDF, report->fit.gain, report->errors));
  if (tangents) PetscCall(GLMTangentsEstimate(ts, rejections, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells the problem what the planned step needs to know of it, and how well it is to be solved. */
static PetscErrorCode Brief(TS ts, PetscInt rejections)
{
  TS_IMEXGLM         *glm       = GLMOf(ts);
  GLMProblem         *problem   = &glm->run.problem;
  const GLMControl   *control   = &glm->run.control;
  const GLMTolerance *tolerance = glm->stepper.adaptive ? &glm->stepper.scale.tolerance : NULL;
  const PetscBool     mass = (PetscBool)(tolerance || problem->weighted || (control->automatic && glm->attempt.plan.state.choice.brief));

  PetscFunctionBegin;
  problem->interest = (GLMInterest){(PetscBool)(mass && problem->given && glm->attempt.plan.member != GLM_RUNGE_KUTTA),
                                    control->automatic ? &glm->run.history : NULL, tolerance};
  if (rejections >= 2) GLMStructureDoubt(problem, PETSC_FALSE);
  if (!tolerance || !problem->has[GLM_IMPLICIT]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMPoolGet(&glm->pool, &glm->tolerances));
  PetscCall(GLMEntriesTolerances(tolerance, glm->run.history.values[0].u, NULL, PETSC_INFINITY, glm->tolerances));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts a step of ts->time_step on the history. If not *ok, the step has been shortened or the run given up. */
static PetscErrorCode Attempt(TS ts, PetscInt rejections, GLMStartReport *start, PetscBool *ok)
{
  TS_IMEXGLM      *glm     = GLMOf(ts);
  GLMAttempt      *attempt = &glm->attempt;
  const GLMSolver *solver  = &glm->run.problem.solver;
  const PetscInt   solves = ts->snes_its, iterations = ts->ksp_its - solver->asides, formations = solver->formations;

  PetscFunctionBegin;
  *ok             = PETSC_TRUE;
  attempt->retry  = (PetscBool)(rejections > 0);
  attempt->report = (GLMReport){.error = -1, .cost = rejections ? attempt->report.cost : 0, .fit.gain = 1};
  for (PetscInt k = 0; k <= GLM_MAX_BDF; k++) attempt->report.errors[k] = -1;
  PetscCall(GLMAdaptPlan(ts, rejections));
  PetscCall(Brief(ts, rejections));
  if (attempt->plan.restart) PetscCall(Restart(ts, start, ok));
  if (*ok && glm->run.history.kind == GLM_STEP_NONE) PetscCall(TakeStages(ts, ok));
  attempt->report.price = solver->age.price;
  if (*ok) PetscCall(Measure(ts, rejections, ok));
  glm->run.solves[attempt->plan.member] += ts->snes_its - solves;
  attempt->report.solves     = (PetscReal)(ts->snes_its - solves);
  attempt->report.iterations = (PetscReal)(ts->ksp_its - solver->asides - iterations);
  attempt->report.frequency  = glm->run.problem.structure.frequency;
  attempt->report.cost += (PetscReal)PetscMax(ts->snes_its - solves, GLMControlSolves(&glm->run.control, &attempt->plan));
  if (formations != solver->formations) attempt->report.cost += solver->age.price;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Stages that have met a kink, or a curved F, are taken again as a start. That crosses a kink with a small part of their error, and with
  none if it lies at the beginning; another follows.
*/
static PetscErrorCode Retake(TS ts, PetscInt rejections, GLMStartReport *start, PetscBool *ok)
{
  TS_IMEXGLM     *glm  = GLMOf(ts);
  const PetscBool kink = GLMControlSeesKink(&glm->run.control, &glm->attempt.plan, &glm->attempt.report);

  PetscFunctionBegin;
  if (glm->attempt.plan.restart || !(kink || glm->attempt.report.curved)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
      PetscInfo(ts, "The step from time %g has met %s\n", (double)ts->ptime, kink ? "a kink" : "an F that is nonlinear in its slopes"));
  GLMHistoryForget(&glm->run.history);
  PetscCall(Attempt(ts, rejections, start, ok));
  if (kink) glm->attempt.report.layer = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new history, of the solution alone. */
static PetscErrorCode BeginAfresh(TS ts)
{
  TS_IMEXGLM     *glm       = GLMOf(ts);
  GLMHistory     *history   = &glm->run.history;
  const PetscBool continued = GLMRecordEndsNow(ts);

  PetscFunctionBegin;
  glm->attempt.open = PETSC_TRUE;
  PetscCall(GLMChooseSNES(ts));
  PetscCall(GLMInstallMonitor(ts));
  PetscCall(GLMEquationsSetUp(ts));
  PetscCall(GLMSolverReadOptions(&glm->run.problem.solver));
  GLMHistoryForget(history);
  GLMControlLose(&glm->run.control, glm->stepper.adaptive, continued);
  if (!continued) glm->run.problem.solver.age = (GLMSolverAge){0};
  else if (!GLMSolverMayReuse(&glm->run.problem.solver)) glm->run.problem.solver.age.shift = 0;
  /* The change may have lifted a constraint. */
  if (!continued || glm->run.problem.structure.mass.exempt) GLMStructureDoubt(&glm->run.problem, (PetscBool)!continued);
  history->nvalues     = 1;
  history->values[0].t = 0;
  PetscCall(GLMPoolKeep(&glm->pool, ts->vec_sol, &history->values[0].u));
  /* A hook may prepare the data that the functions read. */
  PetscCall(glm->stepper.equations.begin(ts, 0));
  if (glm->attempt.flags[GLM_STAGED]) PetscCall(glm->stepper.equations.end(ts, 0, 0, history->values[0].u, &(PetscBool){PETSC_TRUE}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the history's base to ts->ptime, or drops all of it if the problem has changed. */
static PetscErrorCode Begin(TS ts)
{
  static PetscBool cited = PETSC_FALSE;
  TS_IMEXGLM      *glm   = GLMOf(ts);
  GLMRun          *run   = &glm->run;
  PetscBool        changed;

  PetscFunctionBegin;
  PetscCall(PetscCitationsRegister(citation, &cited));
  /* An error may have left vectors unreturned, or locked. */
  if (glm->attempt.open) PetscCall(GLMFreeVectors(ts));
  PetscCall(TSGetSNES(ts, &run->problem.solver.snes));
  PetscCall(GLMHookDM(ts, ts->dm));
  PetscCall(GLMAdaptBeginStep(ts));
  PetscCall(GLMHasChanged(ts, glm->attempt.flags, &changed));
  PetscCall(GLMCompareNumbers(ts, &changed));
  PetscCall(GLMDerivativesCompare(ts, &changed));
  if (changed) PetscCall(BeginAfresh(ts));
  glm->attempt.open  = PETSC_TRUE;
  run->history.depth = run->control.automatic && glm->stepper.adaptive ? GLM_MAX_BDF + 2 : 0;
  PetscCall(GLMDerivativesBeginStep(ts, changed));
  GLMWitnessDrop(&run->problem);
  PetscCall(GLMHistoryAdvance(&run->history, run->control.members[run->control.now.pace.next].family));
  run->baseTime = ts->ptime;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Accept(TS ts, PetscReal next)
{
  TS_IMEXGLM       *glm     = GLMOf(ts);
  const GLMControl *control = &glm->run.control;
  const PetscReal   end     = GLMStageTime(ts, 1);

  PetscFunctionBegin;
  PetscCall(VecCopy(GLMHistorySolution(&glm->run.history), ts->vec_sol));
  PetscCall(GLMDerivativesEndStep(ts, end));
  glm->record.lull -= ts->time_step;
  GLMMuteEvents(ts, (PetscBool)(glm->record.lull > 0));
  if (end < ts->max_time || next > 8 * PETSC_MACHINE_EPSILON * PetscAbsReal(end)) ts->time_step = next; /* not to close a gap of one ulp */
  ts->ptime = end;
  glm->run.steps[glm->attempt.plan.member]++;
  if (control->why)
    PetscCall(PetscInfo(ts, "Switching to %s at time %g: %s\n", control->members[control->now.pace.next].name, (double)end, control->why));
  PetscCall(GLMFillStages(ts));
  PetscCall(GLMRecordUpdate(ts, ts->ptime));
  /* Within TSSolve() only a hook is expected to change the equations. */
  if (glm->attempt.flags[GLM_WATCHED] || ts->ptime >= ts->max_time || ts->steps + 1 >= ts->max_steps)
    PetscCall(GLMWitnessTake(&glm->run.problem, ts->ptime, GLMHistorySolution(&glm->run.history)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a failed try. Only IMEX-BDF keeps a history whose noise may be what defeated the solver, and only twice. */
static PetscErrorCode Reject(TS ts, PetscInt rejections, PetscReal tried, PetscBool ok)
{
  TS_IMEXGLM     *glm   = GLMOf(ts);
  const PetscReal floor = GLMFloor(ts);

  PetscFunctionBegin;
  GLMHistoryDropStep(&glm->run.history);
  if (!ok && (!glm->attempt.plan.member || rejections >= 2)) GLMHistoryForget(&glm->run.history);
  if (!ok && GLMSolverKrylovFailed(&glm->run.problem.solver))
    GLMEffortFail(&glm->run.control.now.effort, tried, glm->attempt.report.iterations);
  if (!ok && rejections >= 3) ts->time_step *= PetscPowRealInt(0.1, rejections - 2);
  ts->reject++;
  ts->time_step = PetscMax(ts->time_step, PetscMin(tried, floor));
  if (ts->reason || ((ts->max_reject < 0 || rejections < ts->max_reject) && tried > floor)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(ts, "Giving up at time %g after %" PetscInt_FMT " rejections, with step %g\n", (double)ts->ptime, rejections + 1,
                      (double)tried));
  ts->reason = ok || ts->max_snes_failures != 1 ? TS_DIVERGED_STEP_REJECTED : TS_DIVERGED_NONLINEAR_SOLVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Has the try's matrix shown a floor well above it, and above any that this step was *lifted to? The next try's must confirm that. */
static PetscBool Lift(TS ts, PetscReal tried, PetscReal *lifted)
{
  GLMRun         *run = &GLMOf(ts)->run;
  const PetscReal h   = GLMAdaptLift(ts, tried);

  if (h <= 2 * PetscMax(tried, *lifted)) return PETSC_FALSE;
  ts->time_step = *lifted = h;
  GLMStructureDoubt(&run->problem, PETSC_FALSE);
  GLMHistoryForget(&run->history);
  return PETSC_TRUE;
}

PetscErrorCode TSStep_IMEXGLM(TS ts)
{
  TS_IMEXGLM    *glm    = GLMOf(ts);
  GLMStartReport start  = {0};
  PetscReal      lifted = 0;
  PetscBool      accept = PETSC_TRUE, ok;

  PetscFunctionBegin;
  if (glm->adjoint.replaying) PetscFunctionReturn(GLMDerivativesReplay(ts));
  PetscCall(Begin(ts));
  for (PetscInt rejections = 0; !ts->reason; rejections++) {
    const PetscReal tried = ts->time_step;
    PetscReal       next  = tried;

    PetscCall(Attempt(ts, rejections, &start, &ok));
    if (Lift(ts, tried, &lifted)) continue;
    if (ok) PetscCall(Retake(ts, rejections, &start, &ok));
    if (ok) PetscCall(GLMAdaptChoose(ts, rejections, &next, &accept));
    if (ok && accept) {
      PetscCall(Accept(ts, next));
      break;
    }
    if (ok) ts->time_step = next;
    accept = PETSC_FALSE;
    PetscCall(Reject(ts, rejections, tried, ok));
  }
  if (ts->reason < 0) {
    GLMHistoryForget(&glm->run.history);
    PetscCall(GLMRecordUpdate(ts, ts->ptime));
    PetscCall(TSRestartStep(ts));
    glm->record.alone = PETSC_FALSE;
  }
  glm->attempt.open = glm->record.monitored = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

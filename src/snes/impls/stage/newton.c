/*
  The SNES type. A quick attempt starts from the caller's guess with the old matrix, and is usually one linear solve. If that
  does not contract, a careful one starts from the safe guess: Newton's method proper, with backtracking.
*/
#include "stage.h"
#include <petsc/private/snesimpl.h>

#define SLOW_RATE        0.5 /* an iteration that leaves more of its update undone is not in Newton's fast regime */
#define QUICK_ITERATIONS 10
#define HASTY_ITERATIONS 3  /* of a careful attempt that is still slow, where a shorter step is cheaper */
#define MAX_CUTS         10 /* of an update, not counting the deepest, which a steep function may need down to roundoff */
#define DEEPEST          0.1
#define MAX_STALLS       5   /* updates that fail to shrink before noise in the function is blamed */
#define LOUDEST          1e8 /* times roundoff: its square root, with room for a gauge that errs low */
#define FIRST_CHECK      16  /* solves before an estimate is checked, and at most so many more */
#define STIFFER          4   /* after a Krylov solve it is also due once the shift has fallen so much */
#define MAX_TRUST        1024
#define MAX_DOUBT        10
#define FADING           0.9  /* of the doubt, with each check */
#define TRIFLE           0.01 /* of the error allowed */

typedef struct {
  GLMSolver own, *solver; /* the caller's while it is attached */
} StageNewton;

typedef struct {
  GLMSolver *solver;
  PetscBool  careful;
  PetscInt   k, stalls;     /* iterations so far */
  PetscInt   freshRun;      /* the last so many of them had a true matrix */
  PetscBool  renew, fresh;  /* the next iteration needs a new matrix; this one's is true to its starting point */
  PetscBool  checking;      /* the next is made only to see what the last has left */
  PetscReal  left, update;  /* of the linear solve; the size of the previous update */
  PetscReal  first;         /* and of the first */
  PetscReal  guess;         /* of the error that it left */
  PetscReal  initial, norm; /* the first residual's norm, and that before this iteration */
  PetscReal  renewed;       /* that after the last true matrix: at roundoff, old ones may undo what each new one gains */
} Attempt;

/* The residual at the iterate. Its norm is infinite outside the function's domain; and otherwise 0, if it is left to the verdict. */
static PetscErrorCode Evaluate(SNES snes, PetscBool norm)
{
  const GLMSolverGoal *goal   = &((StageNewton *)snes->data)->solver->goal;
  PetscBool            inside = PETSC_TRUE;

  PetscFunctionBegin;
  snes->norm = (PetscReal)INFINITY;
  if (goal->admit) PetscCall(goal->admit(goal->domain, snes->vec_sol, &inside));
  if (!inside) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESComputeFunction(snes, snes->vec_sol, snes->vec_func));
  snes->norm = 0;
  if (norm) PetscCall(GLMSolverNorm(snes->vec_func, &snes->norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(SNES snes)
{
  return Evaluate(snes, PETSC_TRUE);
}

/* The limits count over both attempts. */
static SNESConvergedReason Exhausted(SNES snes)
{
  if (snes->max_funcs >= 0 && snes->nfuncs >= snes->max_funcs) return SNES_DIVERGED_FUNCTION_COUNT;
  return snes->iter >= snes->max_its ? SNES_DIVERGED_MAX_IT : SNES_CONVERGED_ITERATING;
}

static PetscErrorCode Report(SNES snes)
{
  PetscFunctionBegin;
  PetscCall(SNESLogConvergenceHistory(snes, snes->norm, 0));
  PetscCall(SNESMonitor(snes, snes->iter, snes->norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new matrix if the attempt, the shift, the user's lag or the cost of the old one's age asks for it. */
static PetscErrorCode UpdateMatrix(SNES snes, Attempt *attempt)
{
  GLMSolver      *solver = attempt->solver;
  const PetscBool ours   = GLMSolverMayReuse(solver);
  const PetscInt  lag = snes->lagjacobian, count = snes->lagjac_persist ? solver->age.uses : attempt->k;
  PetscBool       has, due;

  PetscFunctionBegin;
  PetscCall(GLMSolverHasMatrix(solver, &has));
  if (ours) due = (PetscBool)(attempt->renew || snes->iter + 1 >= snes->max_its || (!attempt->k && solver->age.waste >= solver->age.price));
  else due = (PetscBool)(lag == -2 || (lag > 0 && count % lag == 0));
  attempt->fresh = (PetscBool)(!has || due || attempt->careful);
  if (attempt->fresh) PetscCall(GLMSolverForm(solver, snes->vec_sol, (PetscBool)(!has || attempt->careful)));
  solver->age.uses = lag > 1 ? (solver->age.uses + 1) % lag : 0;
  if (attempt->fresh) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMSolverFollow(solver, &attempt->fresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Would the line search take the whole update? Then it need not be called. */
static PetscErrorCode IsPlain(SNESLineSearch search, PetscBool *plain)
{
  PetscErrorCode (*precheck)(SNESLineSearch, Vec, Vec, PetscBool *, void *);
  PetscErrorCode (*postcheck)(SNESLineSearch, Vec, Vec, Vec, PetscBool *, PetscBool *, void *);
  PetscReal damping;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)search, plain, "basic", "none", ""));
  PetscCall(SNESLineSearchGetPreCheck(search, &precheck, NULL));
  PetscCall(SNESLineSearchGetPostCheck(search, &postcheck, NULL));
  PetscCall(SNESLineSearchGetDamping(search, &damping));
  *plain = (PetscBool)(*plain && !precheck && !postcheck && damping == 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The user's line search; D becomes the step that it took. The whole update is taken if it fails on one at roundoff, or if it declares
  convergence, as `cp` does by an absolute tolerance.
*/
static PetscErrorCode Search(SNES snes, GLMSolver *solver)
{
  Vec                  X = snes->vec_sol, D = snes->vec_sol_update;
  SNESLineSearchReason outcome;
  PetscReal            update, size;
  PetscBool            whole;

  PetscFunctionBegin;
  PetscCall(GLMSolverWork(X, &solver->probe));
  PetscCall(VecCopy(X, solver->probe));
  PetscCall(GLMSolverNorm(D, &update));
  PetscCall(GLMSolverNorm(X, &size));
  PetscCall(SNESLineSearchApply(snes->linesearch, X, snes->vec_func, &snes->norm, D));
  PetscCall(SNESLineSearchGetReason(snes->linesearch, &outcome));
  whole = (PetscBool)(outcome || snes->reason > 0);
  if (snes->reason > 0) snes->reason = SNES_CONVERGED_ITERATING;
  else if (outcome && update > PETSC_SQRT_MACHINE_EPSILON * size && ++snes->numFailures >= snes->maxFailures)
    snes->reason = SNES_DIVERGED_LINE_SEARCH;
  if (whole) PetscCall(VecWAXPY(X, -1, D, solver->probe));
  else PetscCall(VecWAXPY(D, -1, X, solver->probe));
  if (whole) PetscCall(Residual(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual's norm, which depends on the rows' units, and its norm in units of the gauge, which does not. */
static PetscErrorCode Merits(SNES snes, GLMSolver *solver, PetscReal merits[2])
{
  PetscReal tally[GLM_TALLY];

  PetscFunctionBegin;
  merits[0] = merits[1] = snes->norm;
  if (PetscIsInfOrNanReal(snes->norm)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(snes->vec_func, solver->probe));
  PetscCall(GLMEntriesTally(&(GLMTolerance){.vatol = solver->gauge}, &(GLMStepError){.error = solver->probe}, tally));
  PetscCall(GLMEntriesTotal(solver->probe, GLM_TALLY, tally));
  merits[1] = GLMTallyNorm(tally);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To the least of the parabola through the squared norms, within a tenth and a half. */
static PetscReal Shortening(PetscReal before, PetscReal now)
{
  return now < PETSC_INFINITY ? PetscClipInterval(1 / (1 + PetscSqr(now / before)), DEEPEST, 0.5) : 0.5;
}

/* X -= D. A careful attempt shortens D until either merit falls; if neither ever does, D is right. */
static PetscErrorCode Step(SNES snes, GLMSolver *solver, PetscBool careful)
{
  Vec       X = snes->vec_sol, D = snes->vec_sol_update;
  PetscReal length = 1, finite = 0, before[2] = {0}, now[2];

  PetscFunctionBegin;
  if (careful) PetscCall(GLMSolverGauge(solver, X));
  if (careful) PetscCall(Merits(snes, solver, before));
  if (careful) solver->age.gauged = PETSC_FALSE;
  PetscCall(VecAXPY(X, -1, D));
  PetscCall(Evaluate(snes, (PetscBool)!solver->age.gauged)); /* a new gauge needs a finite X */
  for (PetscInt cuts = 0; careful && cuts <= MAX_CUTS;) {
    const PetscReal last = length;
    PetscReal       cut;

    PetscCall(Merits(snes, solver, now));
    if (now[0] < before[0] || now[1] < before[1] || Exhausted(snes) == SNES_DIVERGED_FUNCTION_COUNT) break;
    if (finite == 0 && !PetscIsInfOrNanReal(snes->norm)) finite = length;
    cut = Shortening(before[0], now[0]);
    cuts += cut > DEEPEST || length < PETSC_MACHINE_EPSILON;
    length = cuts <= MAX_CUTS || finite == 0 ? length * cut : finite;
    PetscCall(VecAXPY(X, last - length, D));
    PetscCall(Residual(snes));
  }
  PetscCall(VecScale(D, length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Small updates that stay as large from one true matrix to the next are the function's own noise, unless the linear solve left them.
  A line search that has stalled makes small updates too, so the residual must be no more than such noise either. And far from the root
  of a steep function the updates hardly shrink, but the residual still falls by at least 1/e. On a short enough step an F that is
  nonlinear in u' passes all that while Newton's method overshoots, so the first stall of a run must last, if the iterations allow.
*/
static PetscErrorCode IsNoise(SNES snes, Attempt *attempt, const GLMVerdict *verdict, PetscBool *noise)
{
  GLMSolver *solver = attempt->solver;
  PetscReal  update, size, floor;

  PetscFunctionBegin;
  *noise = PETSC_FALSE;
  if (verdict->error <= 1 || attempt->freshRun < 2 || verdict->update < SLOW_RATE * attempt->update) PetscFunctionReturn(PETSC_SUCCESS);
  if (verdict->norm < SLOW_RATE * attempt->norm) PetscFunctionReturn(PETSC_SUCCESS);
  if (verdict->matrix <= 1 && attempt->left > GLM_CHECK_RTOL) PetscFunctionReturn(PETSC_SUCCESS);
  attempt->stalls++;
  if (!verdict->large && verdict->matrix > 1 && (solver->age.noise || attempt->stalls >= MAX_STALLS || 2 * snes->iter >= snes->max_its)) {
    const PetscReal trifle = solver->goal.tolerance ? solver->goal.share : 0;
    PetscInt        row;

    PetscCall(GLMEntriesExceed((GLMExcess){snes->vec_func, LOUDEST, solver->floor, trifle, solver->gauge}, NULL, &row));
    *noise = (PetscBool)(row < 0);
  }
  /* Without tolerances nothing tells an unknown that is only noise from a small one, but that it never converges. */
  if (*noise || solver->goal.tolerance || attempt->stalls < MAX_STALLS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMSolverNorm(snes->vec_sol_update, &update));
  PetscCall(GLMSolverNorm(snes->vec_sol, &size));
  PetscCall(GLMSolverNorm(solver->floor, &floor));
  *noise = (PetscBool)(update <= GLM_EXACT_SOLVE * size && verdict->norm <= LOUDEST * floor);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A singular matrix cannot remove what lies outside its range. Only a tight solve for that remainder shows it, by changing nothing. */
static PetscErrorCode IsOutOfRange(SNES snes, Attempt *attempt, const GLMVerdict *verdict, PetscBool checked, PetscBool *outside)
{
  MatNullSpace kernel;
  PetscReal    update, size;

  PetscFunctionBegin;
  PetscCall(MatGetNullSpace(snes->jacobian, &kernel));
  if (!kernel || verdict->error <= 1 || verdict->matrix > 1) PetscFunctionReturn(PETSC_SUCCESS);
  attempt->checking = PETSC_TRUE;
  if (!checked) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMSolverNorm(snes->vec_sol_update, &update));
  PetscCall(GLMSolverNorm(snes->vec_sol, &size));
  *outside = (PetscBool)(verdict->update <= 1 || update <= GLM_ROUNDOFF * size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Rows can hide an error, as when each has a share of one stiff term. Only the next update shows it, so the estimate is compared
  with that where there is one. Returns whether it is time to make one for the purpose: ever more rarely, while nothing is hidden.
*/
static PetscBool Calibrate(const Attempt *attempt, const GLMVerdict *verdict)
{
  GLMSolverAge   *age   = &attempt->solver->age;
  const PetscReal shift = attempt->solver->goal.shift;
  PetscReal       excess;

  if (attempt->k == 1) {
    const PetscBool loose = (PetscBool)(attempt->solver->loosened && attempt->left > 0);
    const PetscBool due   = (PetscBool)(++age->unchecked > FIRST_CHECK + age->trust || (loose && STIFFER * shift < age->checked));

    /* A Krylov method that has cut the norm, and yet leaves more than it has changed, does not see some rows. It is trusted that much less. */
    if (loose && verdict->matrix < verdict->error / 2 && verdict->norm < attempt->initial / 2)
      age->doubt =
          PetscClipInterval(age->doubt + PetscLogReal((verdict->guess + TRIFLE) / (verdict->update + TRIFLE)), age->doubt, MAX_DOUBT);
    return (PetscBool)(due && (loose || (verdict->matrix > 0 && verdict->update > 1)));
  }
  if (attempt->careful || attempt->k > 2) return PETSC_FALSE;
  excess         = PetscLogReal((verdict->update + TRIFLE) / (attempt->guess + TRIFLE));
  age->doubt     = PetscClipInterval(excess, FADING * age->doubt, MAX_DOUBT);
  age->trust     = excess > 1 ? 0 : PetscMax(age->trust, PetscMin(4 * age->unchecked, MAX_TRUST));
  age->unchecked = 0;
  age->checked   = shift;
  return PETSC_FALSE;
}

/*
  A step can be so short that its whole change is within the error allowed. If that much is left, the slopes are noise, which an F
  that is nonlinear in them keeps alive. So the same share is asked of the change, for as long as true matrices gain.
*/
static PetscBool IsCrude(const Attempt *attempt, const GLMVerdict *verdict)
{
  const GLMSolverGoal *goal = &attempt->solver->goal;

  return (PetscBool)(goal->tolerance && verdict->matrix > goal->share * verdict->travel &&
                     (attempt->freshRun < 2 || verdict->update < attempt->update));
}

/* In a stage, a tolerance on norms only adds to our test, since the stepper would amplify what that leaves in a row. */
static PetscBool IsOverruled(SNES snes, const Attempt *attempt)
{
  return (PetscBool)(snes->ops->converged == SNESConvergedDefault && attempt->solver->goal.safe && !Exhausted(snes));
}

/* The user's own test was chosen for Newton's method, so it decides after a true matrix; after an old one ours must agree. None can ask for less than roundoff. */
static PetscErrorCode Decide(SNES snes, Attempt *attempt, const GLMVerdict *verdict)
{
  const PetscBool check    = Calibrate(attempt, verdict);
  const PetscBool accurate = (PetscBool)(verdict->error <= PetscMax(attempt->solver->goal.part * attempt->first, 1) &&
                                         (!(check || IsCrude(attempt, verdict)) || Exhausted(snes)));
  const PetscBool checked  = attempt->checking;
  PetscBool       noise;

  PetscFunctionBegin;
  attempt->checking = check;
  PetscCall(IsNoise(snes, attempt, verdict, &noise));
  if (!noise) PetscCall(IsOutOfRange(snes, attempt, verdict, checked, &noise));
  if (noise) GLMSolverNoteNoise(attempt->solver);
  if (GLMSolverHasUserTest(snes)) {
    const PetscBool stalled = (PetscBool)(attempt->fresh && verdict->norm >= PetscMin(attempt->norm, attempt->renewed));

    if (attempt->fresh) attempt->renewed = verdict->norm;
    PetscCall(VecNorm(snes->vec_sol, NORM_2, &snes->xnorm));
    PetscCall(VecNorm(snes->vec_sol_update, NORM_2, &snes->ynorm));
    PetscCall(snes->ops->converged(snes, attempt->k, snes->xnorm, snes->ynorm, snes->norm, &snes->reason, snes->cnvP));
    if (snes->reason > 0 && !accurate && (!attempt->fresh || IsOverruled(snes, attempt))) snes->reason = SNES_CONVERGED_ITERATING;
    if (!snes->reason && (noise || verdict->guess == 0 || (accurate && (stalled || snes->ynorm <= GLM_ROUNDOFF * snes->xnorm))))
      snes->reason = SNES_CONVERGED_SNORM_RELATIVE;
  } else if (accurate || noise) snes->reason = SNES_CONVERGED_SNORM_RELATIVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After an iteration that was not the last: go on, with this matrix if that is cheaper than a new one, or give the attempt up. */
static void Continue(SNES snes, Attempt *attempt, const GLMVerdict *verdict)
{
  GLMSolverAge   *age = &attempt->solver->age;
  const PetscReal rate =
      attempt->k > 1 ? PetscMin(verdict->matrix / verdict->update, verdict->update / attempt->update) : verdict->matrix / verdict->update;
  const PetscBool slow = (PetscBool)(verdict->matrix > 1 && !(rate < SLOW_RATE && verdict->guess < verdict->update));

  /* A matrix only gets older, so it is also due once an extra iteration costs more than its solves have on average. */
  if (verdict->matrix > 1 && ++age->waste >= age->price / 4 && (PetscReal)age->solves >= age->price + age->waste)
    age->waste = PetscMax(age->waste, age->price);
  attempt->renew = (PetscBool)(slow || (verdict->matrix > 1 && PetscLogReal(verdict->matrix) > -(age->price + 1) * PetscLogReal(rate)));
  /* Within the error allowed, it goes on only for the user's test or because it is crude. */
  if (verdict->error <= 1 && !attempt->checking) attempt->renew = (PetscBool)(++age->waste >= age->price || !(rate < SLOW_RATE));
  snes->reason = Exhausted(snes);
  if (snes->divtol > 0 && snes->divtol != GLM_DEFAULT_DIVTOL && snes->norm > snes->divtol * attempt->initial)
    snes->reason = SNES_DIVERGED_DTOL;
  if (!snes->reason && attempt->careful && attempt->solver->goal.hasty && attempt->k >= HASTY_ITERATIONS && slow)
    snes->reason = SNES_DIVERGED_MAX_IT;
  if (snes->reason || attempt->careful) return;
  /* A true matrix that overshoots has led where the next one may be singular, and the way back is long. */
  if (attempt->fresh && slow && verdict->large && verdict->guess > verdict->update && verdict->norm > attempt->norm)
    snes->reason = SNES_DIVERGED_DTOL;
  else if (attempt->k >= QUICK_ITERATIONS && verdict->matrix > 1) {
    if (attempt->fresh) snes->reason = SNES_DIVERGED_MAX_IT;
    attempt->renew = PETSC_TRUE;
  }
}

/* A Krylov method would go on solving for the roundoff in the large rows, and never see a small one that is still wrong. */
static PetscErrorCode DropRoundoff(GLMSolver *solver, Vec R, PetscReal *norm)
{
  PetscInt row;

  PetscFunctionBegin;
  PetscCall(GLMEntriesExceed((GLMExcess){R, 1, solver->floor, 0, NULL}, solver->probe, &row));
  if (row >= 0) PetscCall(VecPointwiseMult(R, R, solver->probe));
  PetscCall(GLMSolverNorm(R, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(SNES snes, Attempt *attempt, PetscBool plain)
{
  GLMSolver *solver = attempt->solver;
  Vec        X = snes->vec_sol, R = snes->vec_func, D = snes->vec_sol_update;
  GLMVerdict verdict = {0};
  PetscReal  norm    = snes->norm;

  PetscFunctionBegin;
  attempt->norm = norm;
  PetscTryTypeMethod(snes, update, snes->iter);
  PetscCall(UpdateMatrix(snes, attempt));
  GLMSNESCheckJacobian(snes);
  if (attempt->k > 1 && attempt->left > 0 && solver->floor) PetscCall(DropRoundoff(solver, R, &norm));
  PetscCall(GLMSolverLinear(solver, R, norm, attempt->checking ? GLM_CHECK_RTOL : 1, D, &attempt->left));
  if (attempt->left < 0) snes->reason = SNES_DIVERGED_LINEAR_SOLVE;
  if (snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  snes->iter++;
  attempt->freshRun = attempt->fresh ? attempt->freshRun + 1 : 0;
  attempt->k++;
  PetscCall(GLMSolverWork(X, &solver->before));
  PetscCall(VecCopy(R, solver->before));
  PetscCall(plain ? Step(snes, solver, attempt->careful) : Search(snes, solver));
  if (!snes->reason && !PetscIsInfOrNanReal(snes->norm)) {
    PetscCall(GLMSolverJudge(solver, X, R, D, attempt->k, plain ? attempt->left : 0, &verdict));
    snes->norm = verdict.norm;
  }
  PetscCall(Report(snes));
  if (!snes->reason && PetscIsInfOrNanReal(snes->norm)) snes->reason = GLM_SNES_DIVERGED_NAN;
  if (snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (attempt->k == 1) attempt->first = verdict.update;
  if (attempt->k == 1 && norm > 0) solver->age.reach = verdict.update * solver->goal.share * solver->goal.shift / norm;
  PetscCall(PetscInfo(snes, "With %s matrix, an update of %g leaves %g, of which the linear model missed %g\n",
                      attempt->fresh ? "a new" : "an old", (double)verdict.update, (double)verdict.error, (double)verdict.matrix));
  PetscCall(Decide(snes, attempt, &verdict));
  if (!snes->reason) Continue(snes, attempt, &verdict);
  attempt->update = verdict.update;
  attempt->guess  = verdict.guess;
  /* An old matrix that does not contract may have led anywhere, so a new one is formed where it set out, whatever the lag. */
  if (snes->reason || attempt->fresh || !attempt->renew || verdict.matrix < SLOW_RATE * verdict.update) PetscFunctionReturn(PETSC_SUCCESS);
  solver->age.shift = 0;
  PetscCall(VecAXPY(X, 1, D));
  PetscCall(Residual(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(SNES snes, Attempt attempt)
{
  PetscBool plain;

  PetscFunctionBegin;
  snes->reason = SNES_CONVERGED_ITERATING;
  PetscCall(IsPlain(snes->linesearch, &plain));
  PetscCall(Residual(snes));
  PetscCall(Report(snes));
  if (PetscIsInfOrNanReal(snes->norm)) snes->reason = GLM_SNES_DIVERGED_NAN;
  else if (GLMSolverHasUserTest(snes)) PetscCall(snes->ops->converged(snes, 0, 0, 0, snes->norm, &snes->reason, snes->cnvP));
  if (snes->reason > 0 && IsOverruled(snes, &attempt)) snes->reason = SNES_CONVERGED_ITERATING;
  if (!snes->reason && snes->norm == 0 && !snes->forceiteration) snes->reason = SNES_CONVERGED_FNORM_ABS;
  if (!snes->reason) snes->reason = Exhausted(snes);
  attempt.initial = snes->norm;
  attempt.renewed = PETSC_MAX_REAL;
  while (!snes->reason) PetscCall(Iterate(snes, &attempt, plain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSolve_StageNewton(SNES snes)
{
  GLMSolver *solver = ((StageNewton *)snes->data)->solver;

  PetscFunctionBegin;
  PetscCheck(!snes->xl && !snes->xu && !snes->ops->computevariablebounds && !snes->npc, PetscObjectComm((PetscObject)snes),
             PETSC_ERR_ARG_WRONGSTATE,
             "The SNES type " SNESSTAGENEWTON
             " takes neither bounds nor a nonlinear preconditioner; use -snes_type vinewtonrsls or newtonls");
  snes->numFailures = snes->numLinearSolveFailures = snes->iter = 0;
  snes->vec_func_init_set                                       = PETSC_FALSE;
  PetscCall(Run(snes, (Attempt){.solver = solver, .careful = (PetscBool)!solver->goal.safe}));
  if (snes->reason > 0 || !solver->goal.safe) PetscFunctionReturn(PETSC_SUCCESS);
  /* A Krylov method that has failed would fail from there too. */
  if (!Exhausted(snes) && !(solver->goal.hasty && GLMSolverKrylovFailed(solver))) {
    PetscCall(PetscInfo(snes, "The quick attempt ended with %s; trying Newton's method from the safe guess\n",
                        SNESConvergedReasons[snes->reason]));
    PetscCall(VecCopy(solver->goal.safe, snes->vec_sol));
    PetscCall(Run(snes, (Attempt){.solver = solver, .careful = PETSC_TRUE}));
  }
  if (snes->reason < 0) solver->age.shift = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next solves are the caller's, or with NULL the SNES's own again. */
PetscErrorCode GLMNewtonAttach(SNES snes, GLMSolver *solver)
{
  StageNewton *newton = (StageNewton *)snes->data;

  PetscFunctionBegin;
  newton->solver = solver ? solver : &newton->own;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSetUp_StageNewton(SNES snes)
{
  return SNESSetUpMatrices(snes);
}

static PetscErrorCode SNESReset_StageNewton(SNES snes)
{
  return GLMSolverReset(&((StageNewton *)snes->data)->own);
}

static PetscErrorCode SNESView_StageNewton(SNES snes, PetscViewer viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  modified Newton, tested row by row; a tolerance of 0 leaves that to the stepper\n"));
  if (ascii)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  linear tolerance: %s\n",
                                     GLMForcingIsOurs(snes) ? "as loose as each stage allows, down to the KSP's" : "the KSP's own"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESDestroy_StageNewton(SNES snes)
{
  PetscFunctionBegin;
  GLMSNESSetDefault(snes, rtol, 0, 1e-8);
  GLMSNESSetDefault(snes, stol, 0, 1e-8);
  GLMSNESSetDefault(snes, abstol, 0, 1e-50);
  PetscCall(GLMForcingMark(snes, PETSC_FALSE));
  PetscCall(SNESReset_StageNewton(snes));
  PetscCall(PetscFree(snes->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  SNESSTAGENEWTON - A modified Newton iteration for the stages of `TSIMEXGLM`, whose default it is

  It keeps a matrix for as long as that is cheaper than a new one, and tests convergence row by row. Its tolerances
  default to 0; one that is set must be met. Outside `TSIMEXGLM` it is Newton's method with backtracking.

  Level: intermediate

.seealso: `TSIMEXGLM`, `SNESNEWTONLS`
M*/
PetscErrorCode SNESCreate_StageNewton(SNES snes)
{
  StageNewton   *newton;
  SNESLineSearch search;

  PetscFunctionBegin;
  PetscCall(PetscNew(&newton));
  newton->own                       = (GLMSolver){.snes = snes, .goal.share = PETSC_SQRT_MACHINE_EPSILON};
  newton->solver                    = &newton->own;
  snes->data                        = newton;
  snes->ops->setup                  = SNESSetUp_StageNewton;
  snes->ops->solve                  = SNESSolve_StageNewton;
  snes->ops->reset                  = SNESReset_StageNewton;
  snes->ops->view                   = SNESView_StageNewton;
  snes->ops->destroy                = SNESDestroy_StageNewton;
  snes->usesksp                     = PETSC_TRUE;
  snes->usesnpc                     = PETSC_FALSE;
  snes->alwayscomputesfinalresidual = PETSC_FALSE;
  GLMSNESSetDefault(snes, rtol, 1e-8, 0);
  GLMSNESSetDefault(snes, stol, 1e-8, 0);
  GLMSNESSetDefault(snes, abstol, 1e-50, 0);
  PetscCall(GLMForcingMark(snes, PETSC_TRUE));
  PetscCall(SNESGetLineSearch(snes, &search));
  if (!((PetscObject)search)->type_name) PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHBASIC));
  PetscFunctionReturn(PETSC_SUCCESS);
}

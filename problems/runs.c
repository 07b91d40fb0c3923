/* Making a problem by its name, running it and measuring the run. */
#include "problems.h"
#include "euler/euler.h"
#include <time.h>

PetscErrorCode ProblemCreate(MPI_Comm comm, const char description[], Problem **problem)
{
  const char  *options  = strchr(description, ' ');
  PetscOptions database = NULL;
  char         name[32];

  PetscFunctionBeginUser;
  (void)snprintf(name, sizeof(name), "%.*s", (int)strcspn(description, " "), description);
  PetscCall(ProblemNew(comm, problem));
  if (options) PetscCall(OptionsBegin(options, &database));
  if (!strcmp(name, "allen_cahn")) PetscCall(AllenCahnCreate(*problem));
  else if (!strcmp(name, "burgers")) PetscCall(BurgersCreate(*problem));
  else if (!strcmp(name, "brusselator")) PetscCall(BrusselatorCreate(*problem));
  else if (!strcmp(name, "bubble")) PetscCall(BubbleCreate(*problem));
  else if (FieldFind(name)) PetscCall(FieldCreate(*problem, name));
  else PetscCall(BoxCreate(*problem, name));
  if (!(*problem)->initial) PetscCall(OdeCreate(*problem, name));
  if (options) PetscCall(OptionsEnd(&database));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Processor seconds, which other programs on the machine disturb less than the wall clock. MPI waits by polling, so waiting counts. */
PetscLogDouble ProblemClock(void)
{
  return (PetscLogDouble)clock() / CLOCKS_PER_SEC;
}

/* Call it with the sign -1 before a run, and with 1 after it. */
PetscErrorCode ProblemMeter(Problem *problem, PetscReal sign, Result *result)
{
  PetscLogDouble flops;

  PetscFunctionBeginUser;
  if (sign < 0) PetscCallMPI(MPI_Barrier(problem->comm));
  PetscCall(PetscGetFlops(&flops));
  result->seconds += sign * (PetscReal)ProblemClock();
  result->flops += sign * (PetscReal)flops;
#if defined(PETSC_USE_LOG)
  result->reductions += sign * (PetscReal)petsc_allreduce_ct;
#endif
  if (sign > 0) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &result->seconds, 1, MPIU_REAL, MPIU_MAX, problem->comm));
  if (sign > 0) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &result->flops, 1, MPIU_REAL, MPIU_SUM, problem->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemAttachLocal(Problem *problem, TS ts, LocalIFunction *ifunction, LocalIJacobian *ijacobian,
                                  LocalRHSFunction *rhsfunction)
{
  DM dm;

  PetscFunctionBeginUser;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMDATSSetIFunctionLocal(dm, INSERT_VALUES, ifunction, problem->data));
  PetscCall(DMDATSSetIJacobianLocal(dm, ijacobian, problem->data));
  PetscCall(DMDATSSetRHSFunctionLocal(dm, INSERT_VALUES, rhsfunction, problem->data));
  PetscCall(TSSetTimeStep(ts, problem->finalTime / 1000));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt      *solves;
  PetscLogDouble deadline;
} Watch;

static PetscErrorCode CountSolve(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec guess, void *context)
{
  const Watch *watch = (Watch *)context;

  PetscFunctionBeginUser;
  ++*watch->solves;
  PetscCheck(watch->deadline == 0 || ProblemClock() < watch->deadline, PETSC_COMM_SELF, PETSC_ERR_NOT_CONVERGED,
             "The run has outlasted -patience");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves from the initial condition into u, with these options alone, in `steps` equal steps or, with 0, as the options say.
   On one rank, -patience SECONDS ends a longer run with an error. */
PetscErrorCode ProblemSolve(Problem *problem, const char options[], PetscInt steps, Vec u, Result *result)
{
  PetscOptions database;
  TS           ts;
  SNES         snes;
  Watch        watch    = {&result->solves, 0};
  PetscReal    patience = 0;

  PetscFunctionBeginUser;
  *result = (Result){.error = PETSC_INFINITY, .scaledError = PETSC_INFINITY};
  PetscCall(OptionsBegin(options, &database));
  if (steps) PetscCall(OptionsSetDefault("-ts_adapt_type", "none"));
  PetscCall(ProblemCreateTS(problem, &ts));
  if (steps) PetscCall(TSSetTimeStep(ts, problem->finalTime / (PetscReal)steps));
  PetscCall(TSSetErrorIfStepFails(ts, PETSC_FALSE));
  PetscCall(VecCopy(problem->initial, u));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESSetComputeInitialGuess(snes, CountSolve, &watch));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-patience", &patience, NULL));
  if (patience > 0) watch.deadline = ProblemClock() + patience;
  PetscCall(ProblemMeter(problem, -1, result));
  PetscCall(TSSolve(ts, u));
  PetscCall(ProblemMeter(problem, 1, result));
  PetscCall(TSGetConvergedReason(ts, &result->reason));
  PetscCall(TSGetStepNumber(ts, &result->steps));
  PetscCall(TSGetStepRejections(ts, &result->rejections));
  PetscCall(TSGetSNESIterations(ts, &result->newtonIterations));
  PetscCall(TSGetKSPIterations(ts, &result->krylovIterations));
  PetscCall(TSDestroy(&ts));
  PetscCall(OptionsEnd(&database));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the errors of a solution at the final time. */
PetscErrorCode ProblemMeasure(Problem *problem, Vec u, Result *result)
{
  Vec reference, error, scale;

  PetscFunctionBeginUser;
  PetscCall(ProblemGetReference(problem, &reference));
  PetscCall(VecDuplicate(u, &error));
  PetscCall(VecDuplicate(u, &scale));
  PetscCall(VecWAXPY(error, -1, reference, u));
  PetscCall(VecNorm(error, NORM_2, &result->error));
  if (problem->measure && !PetscIsInfOrNanReal(result->error)) PetscCall(problem->measure(problem, u, &result->error));
  PetscCall(VecCopy(reference, scale));
  PetscCall(VecAbs(scale));
  PetscCall(VecShift(scale, 1));
  PetscCall(VecMaxPointwiseDivide(error, scale, &result->scaledError));
  if (PetscIsInfOrNanReal(result->error)) result->error = result->scaledError = PETSC_INFINITY;
  PetscCall(VecDestroy(&error));
  PetscCall(VecDestroy(&scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest error over the largest value, as a problem's measure. */
PetscErrorCode ProblemRelativeError(Problem *problem, Vec u, PetscReal *error)
{
  PetscReal size;
  Vec       difference;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(problem->reference, NORM_INFINITY, &size));
  PetscCall(VecDuplicate(u, &difference));
  PetscCall(VecWAXPY(difference, -1, problem->reference, u));
  PetscCall(VecNorm(difference, NORM_INFINITY, error));
  PetscCall(VecDestroy(&difference));
  *error /= size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves and measures. A run that did not reach the final time has infinite errors. */
PetscErrorCode ProblemRun(Problem *problem, const char options[], PetscInt steps, Result *result)
{
  Vec u;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(problem->initial, &u));
  PetscCall(ProblemSolve(problem, options, steps, u, result));
  if (result->reason == TS_CONVERGED_TIME) PetscCall(ProblemMeasure(problem, u, result));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Runs at so many tolerances, from 1e-2 down in half decades. *cost is the most that one takes over a tighter one's solves, and *error
  the most that one has over a looser one's error, counting none as less than a reference's own.
*/
PetscErrorCode ProblemSweep(Problem *problem, const char options[], PetscInt levels, Result runs[], PetscReal *cost, PetscReal *error)
{
  const PetscReal accuracy = 1e-9;
  char            all[512];

  PetscFunctionBeginUser;
  *cost = *error = 1;
  for (PetscInt level = 0; level < levels; level++) {
    const double tolerance = pow(10, -2 - (double)level / 2);

    PetscCall(PetscSNPrintf(all, sizeof(all), "%s -ts_rtol %.3e -ts_atol %.3e -ts_max_steps 200000", options, tolerance, tolerance));
    PetscCall(ProblemRun(problem, all, 0, &runs[level]));
    for (const Result *looser = runs; looser < runs + level; looser++) {
      *cost  = PetscMax(*cost, (PetscReal)looser->newtonIterations / (PetscReal)runs[level].newtonIterations);
      *error = PetscMax(*error, runs[level].scaledError / PetscMax(looser->scaledError, accuracy));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

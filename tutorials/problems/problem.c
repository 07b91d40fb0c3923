#include "problem.h"
#include <time.h>

PetscErrorCode OptionsBegin(const char options[], PetscOptions *database)
{
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(database));
  PetscCall(PetscOptionsInsertString(*database, options));
  PetscCall(PetscOptionsPush(*database));
  PetscCall(OptionsSetDefault("-options_suppress_deprecated_warnings", "1")); /* -ts_dt, for one, is the name that every version knows */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsEnd(PetscOptions *database)
{
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(database));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As if the user had given the option, unless they have; it is not reported if unused. */
PetscErrorCode OptionsSetDefault(const char name[], const char value[])
{
  PetscBool given;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, name, &given));
  if (!given) PetscCall(PetscOptionsSetValue(NULL, name, value));
  PetscCall(PetscOptionsHasName(NULL, NULL, name, &given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for a list of names and values. */
PetscErrorCode OptionsSetDefaults(const char options[])
{
  char **words;
  int    n;

  PetscFunctionBeginUser;
  PetscCall(PetscStrToArray(options, ' ', &n, &words));
  for (int i = 0; i + 1 < n; i += 2) PetscCall(OptionsSetDefault(words[i], words[i + 1]));
  PetscCall(PetscStrToArrayDestroy(n, words));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* These types see only the RHS function, so they must be given f + g there. */
PetscErrorCode OptionsAskForExplicitType(PetscBool *explicitType)
{
  static const char *const types[]  = {TSEULER, TSRK, TSSSP, TSGLEE};
  char                     type[32] = TSIMEXGLM;
  PetscInt                 index;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ts_type", type, sizeof(type), NULL));
  PetscCall(PetscEListFind(PETSC_STATIC_ARRAY_LENGTH(types), types, type, &index, explicitType));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemCreate(MPI_Comm comm, const char description[], Problem **problem)
{
  const char  *options  = strchr(description, ' ');
  PetscOptions database = NULL;
  char         name[32];

  PetscFunctionBeginUser;
  (void)snprintf(name, sizeof(name), "%.*s", (int)strcspn(description, " "), description);
  PetscCall(PetscNew(problem));
  (*problem)->comm = comm;
  if (options) PetscCall(OptionsBegin(options, &database));
  if (!strcmp(name, "allen_cahn")) PetscCall(AllenCahnCreate(*problem));
  else if (!strcmp(name, "burgers")) PetscCall(BurgersCreate(*problem));
  else if (!strcmp(name, "brusselator")) PetscCall(BrusselatorCreate(*problem));
  else if (!strcmp(name, "bubble")) PetscCall(BubbleCreate(*problem));
  else PetscCall(OdeCreate(*problem, name));
  if (options) PetscCall(OptionsEnd(&database));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemDestroy(Problem **problem)
{
  PetscFunctionBeginUser;
  if ((*problem)->destroy) PetscCall((*problem)->destroy(*problem));
  PetscCall(PetscFree((*problem)->data));
  PetscCall(VecDestroy(&(*problem)->initial));
  PetscCall(VecDestroy(&(*problem)->reference));
  PetscCall(DMDestroy(&(*problem)->dm));
  PetscCall(PetscFree(*problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A TS of any type, before its options. It gets a DM of its own, since PETSc keeps the callbacks there. */
PetscErrorCode ProblemCreateTS(Problem *problem, TS *ts)
{
  PetscFunctionBeginUser;
  PetscCall(TSCreate(problem->comm, ts));
  if (problem->dm) {
    DM dm;

    PetscCall(DMClone(problem->dm, &dm));
    PetscCall(TSSetDM(*ts, dm));
    PetscCall(DMDestroy(&dm));
  }
  PetscCall(TSSetType(*ts, TSIMEXGLM));
  PetscCall(TSSetMaxTime(*ts, problem->finalTime));
  PetscCall(TSSetExactFinalTime(*ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(problem->attach(problem, *ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Options for a sparse LU on the problem's ranks. On a small problem, a copy on each rank is much faster than MUMPS. */
const char *ProblemDirectSolver(const Problem *problem)
{
  PetscMPIInt ranks = 1;
  PetscInt    size  = 0;

  (void)MPI_Comm_size(problem->comm, &ranks);
  (void)VecGetSize(problem->initial, &size);
  if (ranks == 1) return "-pc_type lu ";
  return PetscDefined(HAVE_MUMPS) && size > 300000 ? "-pc_type lu -pc_factor_mat_solver_type mumps " : "-pc_type redundant ";
}

/* Processor seconds, which other programs on the machine disturb less than the wall clock. MPI waits by polling, so waiting counts. */
PetscLogDouble ProblemClock(void)
{
  return (PetscLogDouble)clock() / CLOCKS_PER_SEC;
}

static PetscErrorCode CountSolve(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec guess, void *count)
{
  ++*(PetscInt *)count;
  return PETSC_SUCCESS;
}

/* Solves from the initial condition into u, with these options alone, in `steps` equal steps or, with 0, as the options say. */
PetscErrorCode ProblemSolve(Problem *problem, const char options[], PetscInt steps, Vec u, Result *result)
{
  PetscOptions   database;
  PetscLogDouble begin, end;
  TS             ts;
  SNES           snes;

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
  PetscCall(SNESSetComputeInitialGuess(snes, CountSolve, &result->solves));
  PetscCallMPI(MPI_Barrier(problem->comm));
  begin = ProblemClock();
  PetscCall(TSSolve(ts, u));
  end             = ProblemClock();
  result->seconds = (PetscReal)(end - begin);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &result->seconds, 1, MPIU_REAL, MPIU_MAX, problem->comm));
  PetscCall(TSGetConvergedReason(ts, &result->reason));
  PetscCall(TSGetStepNumber(ts, &result->steps));
  PetscCall(TSGetStepRejections(ts, &result->rejections));
  PetscCall(TSGetSNESIterations(ts, &result->newtonIterations));
  PetscCall(TSGetKSPIterations(ts, &result->krylovIterations));
  PetscCall(TSDestroy(&ts));
  PetscCall(OptionsEnd(&database));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemGetReference(Problem *problem, Vec *reference)
{
  PetscFunctionBeginUser;
  if (!problem->reference) {
    PetscCall(VecDuplicate(problem->initial, &problem->reference));
    PetscCall(problem->solveReference(problem, problem->reference));
  }
  *reference = problem->reference;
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
  PetscCall(VecCopy(reference, scale));
  PetscCall(VecAbs(scale));
  PetscCall(VecShift(scale, 1));
  PetscCall(VecMaxPointwiseDivide(error, scale, &result->scaledError));
  if (PetscIsInfOrNanReal(result->error)) result->error = result->scaledError = PETSC_INFINITY;
  PetscCall(VecDestroy(&error));
  PetscCall(VecDestroy(&scale));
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

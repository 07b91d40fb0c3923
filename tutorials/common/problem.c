#include "problem.h"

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

PetscErrorCode ProblemNew(MPI_Comm comm, Problem **problem)
{
  PetscFunctionBeginUser;
  PetscCall(PetscNew(problem));
  (*problem)->comm = comm;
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

/* Each TS gets a DM of its own, since PETSc keeps the callbacks there. */
PetscErrorCode ProblemSetDM(Problem *problem, TS ts)
{
  DM dm;

  PetscFunctionBeginUser;
  PetscCall(DMClone(problem->dm, &dm));
  PetscCall(TSSetDM(ts, dm));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A TS of any type, before its options. */
PetscErrorCode ProblemCreateTS(Problem *problem, TS *ts)
{
  PetscFunctionBeginUser;
  PetscCall(TSCreate(problem->comm, ts));
  if (problem->dm) PetscCall(ProblemSetDM(problem, *ts));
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

/* Solves from the initial condition into u, in equal steps and with these options alone. */
PetscErrorCode ProblemSolveFinely(Problem *problem, const char options[], PetscInt steps, Vec u)
{
  PetscOptions      database;
  TSConvergedReason reason;
  TS                ts;

  PetscFunctionBeginUser;
  PetscCall(OptionsBegin(options, &database));
  PetscCall(OptionsSetDefault("-ts_adapt_type", "none"));
  PetscCall(ProblemCreateTS(problem, &ts));
  PetscCall(TSSetTimeStep(ts, problem->finalTime / (PetscReal)steps));
  PetscCall(TSSetErrorIfStepFails(ts, PETSC_FALSE));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(VecCopy(problem->initial, u));
  PetscCall(TSSolve(ts, u));
  PetscCall(TSGetConvergedReason(ts, &reason));
  PetscCall(TSDestroy(&ts));
  PetscCall(OptionsEnd(&database));
  PetscCheck(reason == TS_CONVERGED_TIME, problem->comm, PETSC_ERR_NOT_CONVERGED, "The reference run failed; give it more steps");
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

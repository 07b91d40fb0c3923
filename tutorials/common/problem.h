/* A problem that can be solved more than once, as the tutorials do for their reference solutions. */
#pragma once

#include <petscimexglm.h>
#include <petscdm.h>

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

typedef struct Problem Problem;

struct Problem {
  MPI_Comm  comm;
  PetscReal finalTime;
  DM        dm; /* NULL for an ODE */
  Vec       initial;
  Vec       reference; /* the solution at the final time, free of temporal error; NULL until needed */
  PetscInt  referenceSteps;
  void     *data; /* one allocation, unless there is a destroy() */
  PetscErrorCode (*attach)(Problem *problem, TS ts);
  PetscErrorCode (*solveReference)(Problem *problem, Vec u);
  PetscErrorCode (*measure)(Problem *problem, Vec u, PetscReal *error); /* against the reference; NULL for the 2-norm */
  PetscErrorCode (*destroy)(Problem *problem);
};

PetscErrorCode ProblemNew(MPI_Comm comm, Problem **problem);
PetscErrorCode ProblemDestroy(Problem **problem);
PetscErrorCode ProblemSetDM(Problem *problem, TS ts);
PetscErrorCode ProblemCreateTS(Problem *problem, TS *ts);
PetscErrorCode ProblemSolveFinely(Problem *problem, const char options[], PetscInt steps, Vec u);
PetscErrorCode ProblemGetReference(Problem *problem, Vec *reference);
const char    *ProblemDirectSolver(const Problem *problem);

/* Between these, `options` are the only options. */
PetscErrorCode OptionsBegin(const char options[], PetscOptions *database);
PetscErrorCode OptionsEnd(PetscOptions *database);
PetscErrorCode OptionsSetDefault(const char name[], const char value[]);
PetscErrorCode OptionsSetDefaults(const char options[]);
PetscErrorCode OptionsAskForExplicitType(PetscBool *explicitType);

/* The options with which experts factorise once, for a g that is linear with a constant Jacobian. */
#define FACTORISE_ONCE "-snes_type ksponly -snes_lag_jacobian -2 -snes_lag_jacobian_persists true "

/* progress.c: a line every few seconds, as -progress_interval says */
PetscErrorCode ProgressMonitorSet(TS ts);

/* The model problems, each written once for the tutorials, the tests and the benchmark. */
#pragma once

#include <petscimexglm.h>
#include "compat.h"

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
  PetscErrorCode (*destroy)(Problem *problem);
};

typedef struct {
  TSConvergedReason reason;
  PetscInt          steps, rejections, solves, newtonIterations, krylovIterations;
  PetscReal         seconds;
  PetscReal         error, scaledError; /* the 2-norm, and the largest |error|/(1 + |u|), which compares with rtol = atol */
} Result;

/* problem.c. The name may be followed by the problem's options, as in "burgers -grid 128"; without any, the global ones apply. */
PetscErrorCode ProblemCreate(MPI_Comm comm, const char description[], Problem **problem);
PetscErrorCode ProblemDestroy(Problem **problem);
PetscErrorCode ProblemCreateTS(Problem *problem, TS *ts);
PetscErrorCode ProblemGetReference(Problem *problem, Vec *reference);
PetscErrorCode ProblemMeasure(Problem *problem, Vec u, Result *result);
PetscErrorCode ProblemSolve(Problem *problem, const char options[], PetscInt steps, Vec u, Result *result);
PetscErrorCode ProblemRun(Problem *problem, const char options[], PetscInt steps, Result *result);
PetscLogDouble ProblemClock(void);
const char    *ProblemDirectSolver(const Problem *problem);

/* Between these, `options` are the only options. */
PetscErrorCode OptionsBegin(const char options[], PetscOptions *database);
PetscErrorCode OptionsEnd(PetscOptions *database);
PetscErrorCode OptionsSetDefault(const char name[], const char value[]);
PetscErrorCode OptionsSetDefaults(const char options[]);
PetscErrorCode OptionsAskForExplicitType(PetscBool *explicitType);

/* The options with which experts factorise once, for a g that is linear with a constant Jacobian. */
#define FACTORISE_ONCE "-snes_type ksponly -snes_lag_jacobian -2 -snes_lag_jacobian_persists true "

PetscErrorCode AllenCahnCreate(Problem *problem);
PetscErrorCode BurgersCreate(Problem *problem);
PetscErrorCode BrusselatorCreate(Problem *problem);
PetscErrorCode BubbleCreate(Problem *problem);
PetscErrorCode OdeCreate(Problem *problem, const char name[]);

/* ode.c: the exact solution, for the ODEs that have one. */
PetscErrorCode OdeExact(Problem *problem, PetscReal t, Vec u);

/* tutorial.c: the whole of the programs allen_cahn and burgers. */
PetscErrorCode TutorialRun(const char name[]);

/* The problems of the tests and the benchmark: the tutorials' own, and others from the literature. */
#pragma once

#include "common/problem.h"
#include "fit/fit.h"
#include <petscdmda.h>

#define SWEEP_LEVELS 15 /* tolerances down to 1e-9 */

typedef struct {
  TSConvergedReason reason;
  PetscInt          steps, rejections, solves, newtonIterations, krylovIterations;
  PetscReal         seconds, flops, reductions; /* PETSc counts the last on several ranks only */
  PetscReal         error, scaledError;         /* the 2-norm, and the largest |error|/(1 + |u|), which compares with rtol = atol */
} Result;

/* runs.c. The name may be followed by the problem's options, as in "burgers -grid 128"; without any, the global ones apply. */
PetscErrorCode ProblemCreate(MPI_Comm comm, const char description[], Problem **problem);
PetscErrorCode ProblemMeasure(Problem *problem, Vec u, Result *result);
PetscErrorCode ProblemRelativeError(Problem *problem, Vec u, PetscReal *error);
PetscErrorCode ProblemSolve(Problem *problem, const char options[], PetscInt steps, Vec u, Result *result);
PetscErrorCode ProblemRun(Problem *problem, const char options[], PetscInt steps, Result *result);
PetscErrorCode ProblemSweep(Problem *problem, const char options[], PetscInt levels, Result runs[], PetscReal *cost, PetscReal *error);
PetscLogDouble ProblemClock(void);
PetscErrorCode ProblemMeter(Problem *problem, PetscReal sign, Result *result);

/* The callbacks of a DMDA, with the problem's data for their context. */
typedef PetscErrorCode LocalIFunction(DMDALocalInfo *info, PetscReal t, void *u, void *slopes, void *residuals, void *context);
typedef PetscErrorCode LocalIJacobian(DMDALocalInfo *info, PetscReal t, void *u, void *slopes, PetscReal shift, Mat A, Mat P,
                                      void *context);
typedef PetscErrorCode LocalRHSFunction(DMDALocalInfo *info, PetscReal t, void *u, void *f, void *context);

PetscErrorCode ProblemAttachLocal(Problem *problem, TS ts, LocalIFunction *ifunction, LocalIJacobian *ijacobian,
                                  LocalRHSFunction *rhsfunction);

PetscErrorCode AllenCahnCreate(Problem *problem);
PetscErrorCode BurgersCreate(Problem *problem);
PetscErrorCode BrusselatorCreate(Problem *problem);

/* ode.c. OdeExact() gives the exact solution, for those that have one. */
PetscErrorCode OdeCreate(Problem *problem, const char name[]);
PetscErrorCode OdeExact(Problem *problem, PetscReal t, Vec u);

/* field.c: PDEs in one dimension */
typedef struct Field Field;

const Field   *FieldFind(const char name[]);
const char    *FieldName(PetscInt index); /* NULL past the last */
PetscBool      FieldIsLinear(const Problem *problem);
PetscInt       FieldTakeJacobians(Problem *problem); /* how many were formed since the last call */
PetscErrorCode FieldCreate(Problem *problem, const char name[]);

/* box.c: PDEs in two and three dimensions */
const char    *BoxName(PetscInt index); /* NULL past the last */
PetscErrorCode BoxCreate(Problem *problem, const char name[]);

/* record.c */
PetscErrorCode FitMeasure(Fit *fit, const char options[], Vec k, Vec gradient, PetscReal *seconds, PetscReal *bytes);

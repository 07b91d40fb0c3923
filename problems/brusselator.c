/* The Brusselator with diffusion of Hairer and Wanner, Solving ODEs II, section IV.1: diffusion in g, reaction in f. */
#include "problems.h"
#include <petscdmda.h>

#define POINTS 100
#define WEIGHT (0.02 * (POINTS + 1) * (POINTS + 1)) /* alpha/dx^2 */

static const PetscReal boundary[2] = {1, 3};

static PetscErrorCode IFunction(DMDALocalInfo *info, PETSC_UNUSED PetscReal t, void *values, void *slopes, void *residuals,
                                PETSC_UNUSED void *context)
{
  PetscScalar(*u)[2] = values, (*udot)[2] = slopes, (*f)[2] = residuals;

  PetscFunctionBeginUser;
  for (PetscInt i = info->xs; i < info->xs + info->xm; i++)
    for (PetscInt k = 0; k < 2; k++)
      f[i][k] = udot[i][k] - WEIGHT * ((i ? u[i - 1][k] : boundary[k]) - 2 * u[i][k] + (i < POINTS - 1 ? u[i + 1][k] : boundary[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IJacobian(DMDALocalInfo *info, PETSC_UNUSED PetscReal t, PETSC_UNUSED void *values, PETSC_UNUSED void *slopes,
                                PetscReal shift, PETSC_UNUSED Mat A, Mat P, PETSC_UNUSED void *context)
{
  const PetscScalar entries[3] = {-WEIGHT, shift + 2 * WEIGHT, -WEIGHT};

  PetscFunctionBeginUser;
  for (PetscInt row = 2 * info->xs; row < 2 * (info->xs + info->xm); row++) {
    const PetscInt   i = row / 2, first = i == 0, count = 3 - first - (i == POINTS - 1);
    const MatStencil columns[3] = {{.i = i - 1, .c = row % 2}, {.i = i, .c = row % 2}, {.i = i + 1, .c = row % 2}};

    PetscCall(MatSetValuesStencil(P, 1, &columns[1], count, columns + first, entries + first, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RHSFunction(DMDALocalInfo *info, PETSC_UNUSED PetscReal t, void *values, void *rates, PETSC_UNUSED void *context)
{
  PetscScalar(*u)[2] = values, (*f)[2] = rates;

  PetscFunctionBeginUser;
  for (PetscInt i = info->xs; i < info->xs + info->xm; i++) {
    f[i][0] = 1 + u[i][0] * (u[i][0] * u[i][1] - 4);
    f[i][1] = u[i][0] * (3 - u[i][0] * u[i][1]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attach(PETSC_UNUSED Problem *problem, TS ts)
{
  DM dm;

  PetscFunctionBeginUser;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMDATSSetIFunctionLocal(dm, INSERT_VALUES, IFunction, NULL));
  PetscCall(DMDATSSetIJacobianLocal(dm, IJacobian, NULL));
  PetscCall(DMDATSSetRHSFunctionLocal(dm, INSERT_VALUES, RHSFunction, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveReference(Problem *problem, Vec u)
{
  char   options[256];
  Result result;

  PetscFunctionBeginUser;
  PetscCall(
      PetscSNPrintf(options, sizeof(options), "-ts_type arkimex -ts_arkimex_type 5 " FACTORISE_ONCE "%s", ProblemDirectSolver(problem)));
  PetscCall(ProblemSolve(problem, options, 4096, u, &result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BrusselatorCreate(Problem *problem)
{
  PetscScalar(*u)[2];
  PetscInt first, count;

  PetscFunctionBeginUser;
  problem->finalTime      = 10;
  problem->attach         = Attach;
  problem->solveReference = SolveReference;
  PetscCall(DMDACreate1d(problem->comm, DM_BOUNDARY_NONE, POINTS, 2, 1, NULL, &problem->dm));
  PetscCall(DMSetUp(problem->dm));
  PetscCall(DMCreateGlobalVector(problem->dm, &problem->initial));
  PetscCall(DMDAGetCorners(problem->dm, &first, NULL, NULL, &count, NULL, NULL));
  PetscCall(DMDAVecGetArray(problem->dm, problem->initial, &u));
  for (PetscInt i = first; i < first + count; i++) {
    u[i][0] = boundary[0] + PetscSinReal(2 * PETSC_PI * (PetscReal)(i + 1) / (POINTS + 1));
    u[i][1] = boundary[1];
  }
  PetscCall(DMDAVecRestoreArray(problem->dm, problem->initial, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

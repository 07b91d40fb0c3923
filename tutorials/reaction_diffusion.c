static const char help[] =
    "u_t = D Laplace u + R u (1 - u) on the unit square, with a travelling front as boundary data and exact solution.\n"
    "Copy this file, and edit Exact() and Reaction(). Build it with\n"
    "  mpicc reaction_diffusion.c -o reaction_diffusion $(pkg-config --cflags --libs petscimexglm)\n"
    "and try -da_refine 2, -ts_rtol 1e-7 -ts_atol 1e-7, -ts_view or -ts_type arkimex.\n\n";

#include <petscdmda.h>
#include <petscimexglm.h>

#define D 0.05
#define R 12.0

/* The front of Ablowitz and Zeppetella, moving along the diagonal. */
static PetscScalar Exact(const DMDALocalInfo *grid, PetscReal t, PetscInt i, PetscInt j)
{
  const PetscReal along = ((PetscReal)i / (PetscReal)(grid->mx - 1) + (PetscReal)j / (PetscReal)(grid->my - 1)) / PETSC_SQRT2;

  return 1 / PetscSqr(1 + PetscExpReal(PetscSqrtReal(R / (6 * D)) * along - 5 * R * t / 6));
}

static PetscScalar Reaction(PetscScalar u)
{
  return R * u * (1 - u);
}

static PetscBool OnBoundary(const DMDALocalInfo *grid, PetscInt i, PetscInt j)
{
  return (PetscBool)(i == 0 || j == 0 || i == grid->mx - 1 || j == grid->my - 1);
}

/* The nonstiff part, which is treated explicitly. It is zero in the rows that hold boundary data. */
static PetscErrorCode RHSFunction(DMDALocalInfo *grid, PETSC_UNUSED PetscReal t, void *state, void *result, PETSC_UNUSED void *context)
{
  PetscScalar **u = (PetscScalar **)state, **f = (PetscScalar **)result;

  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++)
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) f[j][i] = OnBoundary(grid, i, j) ? 0 : Reaction(u[j][i]);
  PetscFunctionReturn(0);
}

/* u_t minus the stiff part, which is treated implicitly; on the boundary, u minus its data. */
static PetscErrorCode IFunction(DMDALocalInfo *grid, PetscReal t, void *state, void *slope, void *result, PETSC_UNUSED void *context)
{
  const PetscReal wx = D * PetscSqr((PetscReal)grid->mx - 1), wy = D * PetscSqr((PetscReal)grid->my - 1);
  PetscScalar   **u = (PetscScalar **)state, **udot = (PetscScalar **)slope, **F = (PetscScalar **)result;

  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++) {
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      if (OnBoundary(grid, i, j)) F[j][i] = u[j][i] - Exact(grid, t, i, j);
      else F[j][i] = udot[j][i] - wx * (u[j][i - 1] - 2 * u[j][i] + u[j][i + 1]) - wy * (u[j - 1][i] - 2 * u[j][i] + u[j + 1][i]);
    }
  }
  PetscFunctionReturn(0);
}

/* dF/du + shift dF/du_t */
static PetscErrorCode IJacobian(DMDALocalInfo *grid, PETSC_UNUSED PetscReal t, PETSC_UNUSED void *state, PETSC_UNUSED void *slope,
                                PetscReal shift, Mat A, Mat P, PETSC_UNUSED void *context)
{
  const PetscReal   wx = D * PetscSqr((PetscReal)grid->mx - 1), wy = D * PetscSqr((PetscReal)grid->my - 1);
  const PetscScalar inside[] = {shift + 2 * wx + 2 * wy, -wx, -wx, -wy, -wy}, one = 1;

  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++) {
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      const MatStencil columns[] = {{0, j, i, 0}, {0, j, i - 1, 0}, {0, j, i + 1, 0}, {0, j - 1, i, 0}, {0, j + 1, i, 0}};
      const PetscBool  boundary  = OnBoundary(grid, i, j);

      PetscCall(MatSetValuesStencil(P, 1, columns, boundary ? 1 : 5, columns, boundary ? &one : inside, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (A != P) PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  if (A != P) PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

static PetscErrorCode SetExact(DM da, PetscReal t, Vec U)
{
  DMDALocalInfo grid;
  PetscScalar **u;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMDAVecGetArray(da, U, &u));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) u[j][i] = Exact(&grid, t, i, j);
  PetscCall(DMDAVecRestoreArray(da, U, &u));
  PetscFunctionReturn(0);
}

static PetscErrorCode Progress(PETSC_UNUSED TS ts, PetscInt step, PetscReal t, PETSC_UNUSED Vec u, PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  if (step > 0 && step % 20 == 0) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "step %" PetscInt_FMT ", t = %.3f\n", step, (double)t));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  DM        da;
  TS        ts;
  Vec       u, exact;
  PetscReal t, error;
  PetscInt  steps;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(TSIMEXGLMInitializePackage());
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 33, 33, PETSC_DECIDE, PETSC_DECIDE, 1, 1,
                         NULL, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDATSSetRHSFunctionLocal(da, INSERT_VALUES, RHSFunction, NULL));
  PetscCall(DMDATSSetIFunctionLocal(da, INSERT_VALUES, IFunction, NULL));
  PetscCall(DMDATSSetIJacobianLocal(da, IJacobian, NULL));
  PetscCall(DMCreateGlobalVector(da, &u));
  PetscCall(SetExact(da, 0, u));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, da));
  PetscCall(TSSetType(ts, TSIMEXGLM));
  PetscCall(TSSetMaxTime(ts, 0.5));
  PetscCall(TSSetTimeStep(ts, 0.01));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetTolerances(ts, 1e-6, NULL, 1e-6, NULL));
  PetscCall(TSMonitorSet(ts, Progress, NULL, NULL));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));

  PetscCall(TSGetSolveTime(ts, &t));
  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(VecDuplicate(u, &exact));
  PetscCall(SetExact(da, t, exact));
  PetscCall(VecAXPY(exact, -1, u));
  PetscCall(VecNorm(exact, NORM_INFINITY, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "t = %g after %" PetscInt_FMT " steps; error in space and time: %.3e\n", (double)t, steps,
                        (double)error));
  PetscCall(VecDestroy(&exact));
  PetscCall(VecDestroy(&u));
  PetscCall(TSDestroy(&ts));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return 0;
}

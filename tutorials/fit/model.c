/* The equation with its derivatives, and one forward and adjoint run. Nothing here is particular to imexglm. */
#include "fit.h"

static PetscErrorCode IFunction(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, Vec Udot, Vec F, void *fit)
{
  PetscFunctionBeginUser;
  PetscCall(MatMult(((Fit *)fit)->laplacian, U, F));
  PetscCall(VecAYPX(F, -1, Udot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec U, PETSC_UNUSED Vec Udot, PetscReal shift,
                                PETSC_UNUSED Mat A, Mat P, void *fit)
{
  PetscFunctionBeginUser;
  PetscCall(MatCopy(((Fit *)fit)->laplacian, P, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(P, -1));
  PetscCall(MatShift(P, shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Logistic(Vec U, Vec result)
{
  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(result, U, U));
  PetscCall(VecAYPX(result, -1, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RHSFunction(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, Vec G, void *context)
{
  const Fit *fit = (const Fit *)context;

  PetscFunctionBeginUser;
  PetscCall(Logistic(U, G));
  PetscCall(VecPointwiseMult(G, G, fit->k));
  if (fit->unsplit) PetscCall(MatMultAdd(fit->laplacian, U, G, G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RHSJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, PETSC_UNUSED Mat A, Mat P, void *context)
{
  const Fit *fit = (const Fit *)context;
  Vec        diagonal;

  PetscFunctionBeginUser;
  PetscCall(DMGetGlobalVector(fit->dm, &diagonal));
  PetscCall(VecPointwiseMult(diagonal, fit->k, U));
  PetscCall(VecAYPX(diagonal, -2, fit->k));
  if (fit->unsplit) PetscCall(MatCopy(fit->laplacian, P, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalSet(P, diagonal, fit->unsplit ? ADD_VALUES : INSERT_VALUES));
  PetscCall(DMRestoreGlobalVector(fit->dm, &diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RHSJacobianP(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, Mat P, void *context)
{
  const Fit *fit = (const Fit *)context;
  Vec        diagonal;

  PetscFunctionBeginUser;
  PetscCall(DMGetGlobalVector(fit->dm, &diagonal));
  PetscCall(Logistic(U, diagonal));
  PetscCall(MatDiagonalSet(P, diagonal, INSERT_VALUES));
  PetscCall(DMRestoreGlobalVector(fit->dm, &diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateDiagonal(Vec like, Mat *D)
{
  PetscInt n;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(like, &n));
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)like), n, n, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, D));
  PetscCall(MatDiagonalSet(*D, like, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTS(Fit *fit, TS *ts)
{
  Mat J, reaction, byK;

  PetscFunctionBeginUser;
  PetscCall(OptionsAskForExplicitType(&fit->unsplit));
  PetscCall(MatDuplicate(fit->laplacian, MAT_COPY_VALUES, &J));
  PetscCall(CreateDiagonal(fit->initial, &reaction));
  PetscCall(CreateDiagonal(fit->initial, &byK));
  PetscCall(TSCreate(PetscObjectComm((PetscObject)J), ts));
  PetscCall(TSSetType(*ts, TSIMEXGLM));
  if (!fit->unsplit) PetscCall(TSSetIFunction(*ts, NULL, IFunction, fit));
  if (!fit->unsplit) PetscCall(TSSetIJacobian(*ts, J, J, IJacobian, fit));
  PetscCall(TSSetRHSFunction(*ts, NULL, RHSFunction, fit));
  PetscCall(TSSetRHSJacobian(*ts, fit->unsplit ? J : reaction, fit->unsplit ? J : reaction, RHSJacobian, fit));
  PetscCall(TSSetRHSJacobianP(*ts, byK, RHSJacobianP, fit));
  PetscCall(TSSetMaxTime(*ts, 1));
  PetscCall(TSSetTimeStep(*ts, 0.025));
  PetscCall(TSSetExactFinalTime(*ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(MatDestroy(&J));
  PetscCall(MatDestroy(&reaction));
  PetscCall(MatDestroy(&byK));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The misfit is half the sum of squares. Its derivative by the final state, the residual, is where the adjoint starts. */
static PetscErrorCode Run(Fit *fit, Vec k, Vec u, PetscReal *misfit, Vec gradient)
{
  TS  ts;
  Vec lambda;

  PetscFunctionBeginUser;
  fit->k = k;
  PetscCall(CreateTS(fit, &ts));
  if (gradient) PetscCall(TSSetSaveTrajectory(ts));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(VecCopy(fit->initial, u));
  PetscCall(TSSolve(ts, u));
  PetscCall(TSGetStepNumber(ts, &fit->steps));
  PetscCall(VecDuplicate(u, &lambda));
  PetscCall(VecWAXPY(lambda, -1, fit->observed, u));
  PetscCall(VecNorm(lambda, NORM_2, misfit));
  *misfit *= *misfit / 2;
  if (gradient) {
    PetscCall(VecZeroEntries(gradient));
    PetscCall(TSSetCostGradients(ts, 1, &lambda, &gradient));
    PetscCall(TSAdjointSolve(ts));
  }
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&lambda));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FitMisfit(Fit *fit, Vec k, PetscReal *misfit, Vec gradient)
{
  Vec u;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(k, &u));
  PetscCall(Run(fit, k, u, misfit, gradient));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Discretise(Fit *fit)
{
  const PetscReal   n = (PetscReal)fit->n, w = fit->diffusivity * n * n;
  const PetscScalar weights[] = {-4 * w, w, w, w, w};
  PetscScalar     **initial, **truth;
  PetscInt          x0, y0, nx, ny;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetCorners(fit->dm, &x0, &y0, NULL, &nx, &ny, NULL));
  PetscCall(DMDAVecGetArray(fit->dm, fit->initial, &initial));
  PetscCall(DMDAVecGetArray(fit->dm, fit->truth, &truth));
  for (PetscInt j = y0; j < y0 + ny; j++) {
    for (PetscInt i = x0; i < x0 + nx; i++) {
      const MatStencil columns[] = {{0, j, i, 0}, {0, j, i - 1, 0}, {0, j, i + 1, 0}, {0, j - 1, i, 0}, {0, j + 1, i, 0}};
      const PetscReal  x = (PetscReal)i / n, y = (PetscReal)j / n;

      initial[j][i] = 0.2 + 0.1 * PetscSinReal(2 * PETSC_PI * x) * PetscCosReal(2 * PETSC_PI * y);
      truth[j][i]   = 1 + 2 * PetscExpReal(-60 * (PetscSqr(x - 0.35) + PetscSqr(y - 0.4))) -
                    PetscExpReal(-90 * (PetscSqr(x - 0.7) + PetscSqr(y - 0.65)));
      PetscCall(MatSetValuesStencil(fit->laplacian, 1, columns, 5, columns, weights, INSERT_VALUES));
    }
  }
  PetscCall(DMDAVecRestoreArray(fit->dm, fit->initial, &initial));
  PetscCall(DMDAVecRestoreArray(fit->dm, fit->truth, &truth));
  PetscCall(MatAssemblyBegin(fit->laplacian, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(fit->laplacian, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The observations are the final state for the true k, from a run much finer than those that are fitted to it. */
PetscErrorCode FitCreate(MPI_Comm comm, Fit *fit)
{
  PetscOptions database;
  PetscReal    unused;

  PetscFunctionBeginUser;
  *fit = (Fit){.n = 32, .diffusivity = 0.05};
  PetscOptionsBegin(comm, NULL, "Reaction and diffusion", NULL);
  PetscCall(PetscOptionsInt("-grid", "Points in each direction", NULL, fit->n, &fit->n, NULL));
  PetscOptionsEnd();
  PetscCheck(fit->n >= 4 && fit->n <= FIT_MAX_GRID, comm, PETSC_ERR_ARG_OUTOFRANGE, "-grid must be from 4 to %d", FIT_MAX_GRID);
  PetscCall(DMDACreate2d(comm, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DMDA_STENCIL_STAR, fit->n, fit->n, PETSC_DECIDE, PETSC_DECIDE, 1,
                         1, NULL, NULL, &fit->dm));
  PetscCall(DMSetUp(fit->dm));
  PetscCall(DMCreateMatrix(fit->dm, &fit->laplacian));
  PetscCall(DMCreateGlobalVector(fit->dm, &fit->initial));
  PetscCall(VecDuplicate(fit->initial, &fit->truth));
  PetscCall(VecDuplicate(fit->initial, &fit->observed));
  PetscCall(Discretise(fit));
  PetscCall(OptionsBegin("-ts_adapt_type none -ts_dt 0.005 -ksp_type cg -ksp_rtol 1e-10", &database));
  PetscCall(Run(fit, fit->truth, fit->observed, &unused, NULL));
  PetscCall(OptionsEnd(&database));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FitDestroy(Fit *fit)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&fit->laplacian));
  PetscCall(VecDestroy(&fit->initial));
  PetscCall(VecDestroy(&fit->truth));
  PetscCall(VecDestroy(&fit->observed));
  PetscCall(DMDestroy(&fit->dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

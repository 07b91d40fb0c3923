/* u_t + (u^2/2)_x + (u^2/2)_y = nu Laplace(u), with the travelling front u = 1/(1 + exp((x + y - t)/(2 nu))) as its solution. */
#include "diffusion.h"

static PetscReal Exact(const Diffusion *diffusion, PetscReal t, PetscReal x, PetscReal y)
{
  return 1 / (1 + PetscExpReal((x + y - t) / (2 * diffusion->coefficient)));
}

static PetscErrorCode Convection(PETSC_UNUSED const Diffusion *diffusion, const DMDALocalInfo *box, PETSC_UNUSED PetscReal t,
                                 PetscScalar **u, PetscScalar **f)
{
  const PetscReal weight = (PetscReal)(box->mx - 1) / 4;

  PetscFunctionBeginUser;
  for (PetscInt j = box->ys; j < box->ys + box->ym; j++)
    for (PetscInt i = box->xs; i < box->xs + box->xm; i++)
      f[j][i] = weight * (PetscSqr(u[j][i - 1]) - PetscSqr(u[j][i + 1]) + PetscSqr(u[j - 1][i]) - PetscSqr(u[j + 1][i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BurgersCreate(Problem *problem)
{
  Diffusion diffusion = {.n = 50, .coefficient = 0.1, .exact = Exact, .rest = Convection, .neighbours = PETSC_TRUE};

  PetscFunctionBeginUser;
  PetscOptionsBegin(problem->comm, NULL, "Burgers' equation", NULL);
  PetscCall(PetscOptionsReal("-nu", "Viscosity", NULL, diffusion.coefficient, &diffusion.coefficient, NULL));
  PetscOptionsEnd();
  PetscCheck(diffusion.coefficient > 0 && !PetscIsInfOrNanReal(diffusion.coefficient), problem->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-nu must be positive and finite");
  problem->finalTime = 1;
  PetscCall(DiffusionCreate(problem, &diffusion));
  PetscFunctionReturn(PETSC_SUCCESS);
}

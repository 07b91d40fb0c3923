/* u_t = alpha Laplace(u) + beta (u - u^3) + a source that makes u = 2 + sin(2 pi (x - t)) cos(3 pi (y - t)) the solution. */
#include "diffusion.h"

static PetscReal Exact(PETSC_UNUSED const Diffusion *diffusion, PetscReal t, PetscReal x, PetscReal y)
{
  return 2 + PetscSinReal(2 * PETSC_PI * (x - t)) * PetscCosReal(3 * PETSC_PI * (y - t));
}

static PetscErrorCode Reaction(const Diffusion *diffusion, const DMDALocalInfo *box, PetscReal t, PetscScalar **u, PetscScalar **f)
{
  const PetscReal dx = 1 / (PetscReal)(box->mx - 1), beta = diffusion->reaction, decay = 13 * PETSC_PI * PETSC_PI * diffusion->coefficient;
  PetscReal      *sinX, *cosX;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(box->mx, &sinX, box->mx, &cosX));
  for (PetscInt i = box->xs; i < box->xs + box->xm; i++) {
    sinX[i] = PetscSinReal(2 * PETSC_PI * ((PetscReal)i * dx - t));
    cosX[i] = PetscCosReal(2 * PETSC_PI * ((PetscReal)i * dx - t));
  }
  for (PetscInt j = box->ys; j < box->ys + box->ym; j++) {
    const PetscReal sinY = PetscSinReal(3 * PETSC_PI * ((PetscReal)j * dx - t)),
                    cosY = PetscCosReal(3 * PETSC_PI * ((PetscReal)j * dx - t));

    for (PetscInt i = box->xs; i < box->xs + box->xm; i++) {
      const PetscReal wave = sinX[i] * cosY, exact = 2 + wave, rate = PETSC_PI * (3 * sinX[i] * sinY - 2 * cosX[i] * cosY);

      f[j][i] = beta * (u[j][i] - u[j][i] * u[j][i] * u[j][i]) + (rate + decay * wave - beta * (exact - exact * exact * exact));
    }
  }
  PetscCall(PetscFree2(sinX, cosX));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AllenCahnCreate(Problem *problem)
{
  Diffusion diffusion = {.n = 40, .coefficient = 0.1, .reaction = 3, .exact = Exact, .rest = Reaction};

  PetscFunctionBeginUser;
  PetscOptionsBegin(problem->comm, NULL, "Allen-Cahn equation", NULL);
  PetscCall(PetscOptionsReal("-alpha", "Diffusion coefficient; the preprint has 0.01", NULL, diffusion.coefficient, &diffusion.coefficient,
                             NULL));
  PetscCall(PetscOptionsReal("-beta", "Reaction coefficient", NULL, diffusion.reaction, &diffusion.reaction, NULL));
  PetscOptionsEnd();
  PetscCheck(diffusion.coefficient > 0 && !PetscIsInfOrNanReal(diffusion.coefficient + diffusion.reaction), problem->comm,
             PETSC_ERR_ARG_OUTOFRANGE, "-alpha must be positive, and both it and -beta finite");
  problem->finalTime = 0.5;
  PetscCall(DiffusionCreate(problem, &diffusion));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char help[] = "The Allen-Cahn problem of the paper's section 4.1: diffusion implicit, reaction explicit.\n"
                           "See docs/tutorials.md.\n\n";

/* u_t = alpha Laplace(u) + beta (u - u^3) + a source that makes u = 2 + sin(2 pi (x - t)) cos(3 pi (y - t)) the solution. */
#include "common/diffusion.h"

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
  PetscCall(PetscLogFlops(20.0 * (PetscLogDouble)(box->xm * box->ym)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diffusion goes to the IFunction and the reaction to the RHS function. An explicit type sees only the latter, and gets both there. */
static PetscErrorCode SetEquations(Problem *problem, TS ts)
{
  PetscBool unsplit;

  PetscFunctionBeginUser;
  PetscCall(OptionsAskForExplicitType(&unsplit));
  PetscCall(TSSetRHSFunction(ts, NULL, unsplit ? DiffusionUnsplitFunction : DiffusionRHSFunction, problem->data));
  if (unsplit) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSSetIFunction(ts, NULL, DiffusionIFunction, problem->data));
  PetscCall(TSSetIJacobian(ts, NULL, NULL, DiffusionIJacobian, problem->data));
  PetscCall(OptionsSetDefault("-pc_mg_galerkin", "both")); /* the equations are not scaled by the cell area */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Problem *problem)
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
  problem->attach    = SetEquations;
  PetscCall(DiffusionCreate(problem, &diffusion));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem *problem;
  Report   report;
  TS       ts;
  Vec      u;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(TSIMEXGLMInitializePackage());
  PetscCall(ProblemNew(PETSC_COMM_WORLD, &problem));
  PetscCall(Create(problem));
  PetscCall(ReportBegin(problem, "allen_cahn", &report));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, TSIMEXGLM));
  PetscCall(ProblemSetDM(problem, ts));
  PetscCall(SetEquations(problem, ts));
  PetscCall(TSSetMaxTime(ts, problem->finalTime));
  PetscCall(TSSetTimeStep(ts, problem->finalTime / (PetscReal)report.steps));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(ProgressMonitorSet(ts));
  PetscCall(TSSetFromOptions(ts));

  PetscCall(VecDuplicate(problem->initial, &u));
  PetscCall(VecCopy(problem->initial, u));
  PetscCall(TSSolve(ts, u));
  PetscCall(ReportEnd(problem, ts, u, &report));
  PetscCall(VecDestroy(&u));
  PetscCall(TSDestroy(&ts));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(PetscFinalize());
  return 0;
}

static const char help[] = "Burgers' equation of the paper's section 4.2: diffusion implicit, convection explicit.\n"
                           "See docs/tutorials.md.\n\n";

/* u_t + (u^2/2)_x + (u^2/2)_y = nu Laplace(u), with the travelling front u = 1/(1 + exp((x + y - t)/(2 nu))) as its solution. */
#include "common/diffusion.h"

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
  PetscCall(PetscLogFlops(8.0 * (PetscLogDouble)(box->xm * box->ym)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diffusion goes to the IFunction and the convection to the RHS function. An explicit type sees only the latter, and gets both there. */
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
  Diffusion diffusion = {.n = 50, .coefficient = 0.1, .exact = Exact, .rest = Convection, .neighbours = PETSC_TRUE};

  PetscFunctionBeginUser;
  PetscOptionsBegin(problem->comm, NULL, "Burgers' equation", NULL);
  PetscCall(PetscOptionsReal("-nu", "Viscosity", NULL, diffusion.coefficient, &diffusion.coefficient, NULL));
  PetscOptionsEnd();
  PetscCheck(diffusion.coefficient > 0 && !PetscIsInfOrNanReal(diffusion.coefficient), problem->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-nu must be positive and finite");
  problem->finalTime = 1;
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
  PetscCall(ReportBegin(problem, "burgers", &report));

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

/* The bubble in time: the order, mass, the solvers, and any number of ranks against one. */
#include "check.h"
#include "euler/euler.h"

#define SMALL "bubble -elements 3 -degree 3 -reference_dt 0.01 -ts_max_time 20"

static PetscErrorCode Solve(Problem *problem, const char method[], const char solver[], PetscInt steps, Vec *u)
{
  Result result;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(problem->initial, u));
  PetscCall(ProblemSolve(problem, Text("-ts_imexglm_type %s %s", method, solver), steps, *u, &result));
  CHECK(result.reason == TS_CONVERGED_TIME, "%s stopped with reason %d", method, (int)result.reason);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Against the unsplit explicit run. The floor makes the box ring, and the order shows once the step resolves that sound. */
static PetscErrorCode Order(void)
{
  const Method fourth[] = {{"dimsim4", 4, 4, 4}, {"wave4", 4, 4, 4}};
  Problem     *problem;
  PetscReal    errors[2];
  Vec          u, reference;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_SELF, SMALL, &problem));
  PetscCall(ProblemGetReference(problem, &reference));
  for (PetscInt m = 0; m < COUNT(fourth); m++) {
    for (PetscInt k = 0; k < 2; k++) {
      PetscCall(Solve(problem, fourth[m].name, FACTORISE_ONCE "-ksp_type preonly -pc_type lu", 320 << k, &u));
      PetscCall(BubbleMomentumError(problem, u, reference, &errors[k]));
      PetscCall(VecDestroy(&u));
    }
    PetscCall(CheckOrder("the heated bubble", &fourth[m], 4, errors));
  }
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterative(void)
{
  Problem  *problem;
  PetscReal error;
  Vec       u[2];

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, SMALL, &problem));
  for (PetscInt k = 0; k < 2; k++) PetscCall(Solve(problem, "dimsim4", BubbleSolver(problem, (PetscBool)k), 10, &u[k]));
  PetscCall(BubbleMomentumError(problem, u[1], u[0], &error));
  CHECK(error < 1e-7, "the iterative solver's answer is %g from the direct one's", (double)error);
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecDestroy(&u[k]));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mass, and the momentum's norm, of a closed box after 20 s. Without `warm` the air starts at rest. */
static PetscErrorCode Box(MPI_Comm comm, const char options[], PetscBool warm, PetscReal *momentum)
{
  Problem  *problem;
  PetscReal before, after;
  Vec       u;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(comm, Text(SMALL " -case box %s", options), &problem));
  if (!warm) PetscCall(VecZeroEntries(problem->initial));
  PetscCall(Solve(problem, "dimsim4", BubbleSolver(problem, PETSC_FALSE), 10, &u));
  PetscCall(MeshIntegrate((Euler *)problem->data, problem->initial, RHO, 1, 1, &before));
  PetscCall(MeshIntegrate((Euler *)problem->data, u, RHO, 1, 1, &after));
  CHECK(PetscAbsReal(after - before) <= 1e-11 * PetscAbsReal(before), "the mass anomaly went from %.15e to %.15e", (double)before,
        (double)after);
  PetscCall(MeshIntegrate((Euler *)problem->data, u, MOMENTUM, ((Euler *)problem->data)->dim, 2, momentum));
  PetscCall(VecDestroy(&u));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscReal   together, alone;
  PetscMPIInt ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  if (ranks == 1) PetscCall(Order());
  PetscCall(Iterative());
  for (PetscInt dim = 2; dim <= 3; dim++) {
    PetscCall(Box(PETSC_COMM_WORLD, dim == 2 ? "" : "-dim 3 -degree 2", PETSC_TRUE, &together));
    PetscCall(Box(PETSC_COMM_SELF, dim == 2 ? "" : "-dim 3 -degree 2", PETSC_TRUE, &alone));
    CHECK(alone > 1 && PetscAbsReal(together / alone - 1) < 1e-11, "in %dD the ranks give %.15e, and one rank %.15e", (int)dim,
          (double)together, (double)alone);
  }
  PetscCall(Box(PETSC_COMM_WORLD, "", PETSC_FALSE, &together));
  CHECK(together < 1e-20, "the atmosphere left its rest: %g", (double)together);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 3}}
    output_file: output/empty.out

TEST*/

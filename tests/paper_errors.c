/* The errors on the paper's two PDEs, against those of two independent programs, and what super4 and super5 gain on them. */
#include "check.h"

static const struct {
  const char *problem, *method;
  PetscInt    steps;
  double      error;
} table[] = {
    {"allen_cahn", "dimsim4", 50, 1.133e-4},
    {"allen_cahn", "dimsim4", 100, 7.900e-6},
    {"allen_cahn", "dimsim4", 200, 5.259e-7},
    {"allen_cahn", "dimsim5", 50, 9.663e-6},
    {"allen_cahn", "dimsim5", 100, 1.253e-7},
    {"allen_cahn", "dimsim5", 200, 1.940e-9},
    {"allen_cahn", "4", 100, 2.070e-5},
    {"allen_cahn", "5", 100, 2.307e-5},
    {"allen_cahn -alpha 0.01", "dimsim4", 100, 6.473e-6},
    {"allen_cahn -alpha 0.01", "dimsim5", 100, 9.871e-8},
    {"burgers", "dimsim4", 50, 1.040e-5},
    {"burgers", "dimsim4", 100, 7.227e-7},
    {"burgers", "dimsim4", 200, 5.013e-8},
    {"burgers", "dimsim5", 50, 3.444e-7},
    {"burgers", "dimsim5", 100, 6.660e-9},
    {"burgers", "dimsim5", 200, 1.285e-10},
    {"burgers", "dimsim2", 100, 3.939e-4},
    {"burgers", "dimsim3", 100, 5.682e-6},
    {"burgers", "bdf4", 400, 7.874e-8},
    {"burgers", "bdf5", 250, 1.715e-8},
    {"burgers", "4", 100, 7.398e-6},
    {"burgers", "5", 100, 1.012e-5},
};

/* A method that is a number is ARKIMEX's. */
static PetscErrorCode Error(Problem *problem, const char method[], PetscInt steps, PetscReal *error)
{
  Result result;

  PetscFunctionBeginUser;
  PetscCall(ProblemRun(problem,
                       Text("%s %s " FACTORISE_ONCE "-ksp_type preonly %s",
                            method[1] ? "-ts_imexglm_type" : "-ts_type arkimex -ts_arkimex_type", method, ProblemDirectSolver(problem)),
                       steps, &result));
  *error = result.error;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The problems' reference runs use imexglm; an explicit Runge-Kutta method must agree with them. */
static PetscErrorCode Reference(const char description[])
{
  Problem *problem;
  Result   result;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, description, &problem));
  PetscCall(ProblemRun(problem, "-ts_type rk -ts_rk_type 8vr", 400, &result));
  CHECK(result.error < 1e-11, "%s: the reference is %g from Runge-Kutta's", description, (double)result.error);
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  Problem  *problem = NULL;
  PetscReal error;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < COUNT(table); k++) {
    if (!problem) PetscCall(ProblemCreate(PETSC_COMM_WORLD, Text("%s -reference_steps 640", table[k].problem), &problem));
    PetscCall(Error(problem, table[k].method, table[k].steps, &error));
    CHECK(PetscAbsReal(error / table[k].error - 1) < 0.1, "%s, %s, %d steps: error %.3e, not %.3e", table[k].problem, table[k].method,
          (int)table[k].steps, (double)error, table[k].error);
    if (table[k].steps == 100 && !strchr(table[k].problem, ' ') &&
        (!strcmp(table[k].method, "dimsim4") || !strcmp(table[k].method, "dimsim5"))) {
      const PetscBool fifth = (PetscBool)(table[k].method[6] == '5');

      PetscCall(Error(problem, fifth ? "super5" : "super4", 100, &error));
      CHECK(error < table[k].error / (fifth ? 2 : 4), "%s: the successor of %s has error %.3e", table[k].problem, table[k].method,
            (double)error);
    }
    if (k + 1 == COUNT(table) || strcmp(table[k + 1].problem, table[k].problem) != 0) PetscCall(ProblemDestroy(&problem));
  }
  PetscCall(Reference("allen_cahn -grid 12"));
  PetscCall(Reference("burgers -grid 12 -boundary_terms f"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 3}}
    output_file: output/empty.out

TEST*/

/* The default has no cliffs: a tighter tolerance costs no less and errs no more, and kinks, circuits and waves cost what they should. */
#include "check.h"

static PetscErrorCode Sweep(const char description[], const char solver[], PetscInt levels)
{
  Result    runs[SWEEP_LEVELS];
  PetscReal cost, error;
  Problem  *problem;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, description, &problem));
  PetscCall(ProblemSweep(problem, solver, levels, runs, &cost, &error));
  CHECK(cost <= 1.5 && error <= 3, "%s: %.2f times a tighter run's cost, %.1f times a looser one's error", description, (double)cost,
        (double)error);
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Costs(const char description[], const char options[], PetscReal tolerance, PetscInt solves, PetscReal error)
{
  Problem *problem;
  Result   result;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, description, &problem));
  PetscCall(ProblemRun(problem, Text("%s -ts_atol %g -ts_rtol %g", options, (double)tolerance, (double)tolerance), 0, &result));
  CHECK(result.newtonIterations <= solves && result.scaledError <= error, "%s: %d solves for an error of %.1e", description,
        (int)result.newtonIterations, (double)result.scaledError);
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  PetscCall(Costs("kinks", "-pc_type lu -ts_dt 1e-3", 1e-7, 2 * 7365, 1e-6)); /* twice the solves of PETSc's bdf 5 */
  PetscCall(Costs("amplifier", "-pc_type lu -ts_dt 1e-3", 1e-6, 2 * 4992, 1e-5));
  PetscCall(Costs("rotation", "-ts_dt 1e-3", 1e-3, 400, 0.02));
  PetscCall(Costs("shallow_water", "-ts_dt 1e-3", 1e-7, 300, 1e-6));
  /* Waves that a limit on the step keeps resolved are no reason for four solves a step. */
  PetscCall(Costs("acoustic -reference_steps 512", "-pc_type lu -ts_adapt_dt_max 0.005", 1e-3, 299, 30 * 1e-3));
  PetscCall(Sweep("van_der_pol_6", "-pc_type lu", 11));
  PetscCall(Sweep("van_der_pol_stiff", "-pc_type lu", 11));
  PetscCall(Sweep("fisher -reference_steps 2048", "-pc_type lu", 11));
  PetscCall(Sweep("kdv -reference_steps 4096", "-pc_type lu", 11));
  PetscCall(Sweep("schrodinger", "", 3)); /* where the DIMSIM and IMEX-BDF2 meet, with a Krylov method */
  PetscCall(Sweep("advection -reference_steps 4096", "-pc_type lu", 11));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    requires: !defined(PETSC_USE_DEBUG) !complex
    output_file: output/empty.out

TEST*/

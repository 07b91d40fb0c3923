/* Every kind of solver gives the direct solver's answer, to a fraction of the method's own error. */
#include "check.h"

static const struct {
  const char *problem, *options;
} cases[] = {
    {"burgers -grid 16", ""},
    {"burgers -grid 16", "-ksp_type cg -pc_type jacobi"},
    {"burgers -grid 16", "-ksp_type cg -pc_type mg -pc_mg_levels 3"},
    {"burgers -grid 16", "-pc_type gamg"},
    {"burgers -grid 16", "-snes_type ksponly -ksp_type cg"},
    {"burgers -grid 16", "-pc_type jacobi -ksp_rtol 0.1"},
    {"burgers -grid 16", "-pc_type jacobi -snes_ksp_ew"},
    {"burgers -grid 16", "-pc_type jacobi -ksp_convergence_test skip -ksp_max_it 3"},
    {"burgers -grid 16", "-snes_linesearch_damping 0.9"},
    {"burgers -grid 16", "-snes_mf"},
    {"burgers -grid 16", "-snes_mf_operator"},
    {"burgers -grid 16", "-snes_fd_color"},
    {"burgers -grid 16", "-snes_lag_jacobian 7 -snes_lag_jacobian_persists true -ksp_rtol 1e-9"},
    {"burgers -grid 16", "-snes_rtol 1e-15 -snes_stol 0"},
    {"burgers -grid 16", "-ts_imexglm_solver_policy 0 -ksp_rtol 1e-9"},
    {"burgers -grid 16", "-snes_type fas -snes_fas_levels 2 -fas_levels_snes_type newtonls -fas_levels_snes_max_it 1 "
                         "-fas_coarse_snes_max_it 1 -snes_atol 1e-11"},
    {"brusselator", "-pc_type fieldsplit"},
    {"brusselator", "-snes_type aspin -snes_atol 1e-12 -ksp_rtol 1e-10"},
};

static PetscErrorCode Test(void)
{
  Problem *problem = NULL;
  Result   direct, other;
  PetscInt steps = 0;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < COUNT(cases); k++) {
    if (!problem) {
      steps = cases[k].problem[1] == 'u' ? 32 : 128;
      PetscCall(ProblemCreate(PETSC_COMM_WORLD, cases[k].problem, &problem));
      PetscCall(ProblemRun(problem, Text("-ts_imexglm_type dimsim5 " FACTORISE_ONCE "%s", ProblemDirectSolver(problem)), steps, &direct));
    }
    PetscCall(ProblemRun(problem, Text("-ts_imexglm_type dimsim5 %s", cases[k].options), steps, &other));
    CHECK(direct.error < 1e-3 && PetscAbsReal(other.error / direct.error - 1) < 0.01, "with %s: reason %d and error %g, against %g",
          cases[k].options, (int)other.reason, (double)other.error, (double)direct.error);
    if (k + 1 == COUNT(cases) || strcmp(cases[k + 1].problem, cases[k].problem) != 0) PetscCall(ProblemDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: output/empty.out

TEST*/

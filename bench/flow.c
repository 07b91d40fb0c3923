/* Time to a velocity error of 1e-6 on the drifting vortex, an index-2 DAE with moving boundary data. */
#include "bench.h"
#include "flow/flow.h"
#include <ctype.h>

#define TUNED   " " FACTORISE_ONCE "-ksp_type preonly"
#define ARKIMEX "-ts_type arkimex " PATIENT "-ts_arkimex_type "
#define NEWTON                                                                                                                             \
  " -ksp_type preonly -snes_linesearch_type basic -snes_lag_jacobian -2 -snes_lag_jacobian_persists true -snes_rtol 1e-6 " PATIENT

static const Contender contenders[] = {{"imexglm as it comes, adaptive", "", PETSC_TRUE},
                                       {"super4 tuned", "-ts_imexglm_type super4" TUNED, PETSC_FALSE},
                                       {"bdf5 tuned", "-ts_imexglm_type bdf5" TUNED, PETSC_FALSE},
                                       {"ARKIMEX 3 tuned", ARKIMEX "3" TUNED, PETSC_FALSE},
                                       {"ARKIMEX 4 tuned", ARKIMEX "4" TUNED, PETSC_FALSE},
                                       {"ARKIMEX 5 tuned", ARKIMEX "5" TUNED, PETSC_FALSE},
                                       {"ARKIMEX ars443 tuned", ARKIMEX "ars443" TUNED, PETSC_FALSE},
                                       {"PETSc bdf 5 lagged", "-ts_type bdf -ts_bdf_order 5" NEWTON "-snes_lag_jacobian 50", PETSC_FALSE},
                                       {"PETSc rosw tuned", "-ts_type rosw" TUNED, PETSC_FALSE}};

static PetscErrorCode Reference(Problem *problem, Vec u)
{
  char options[512];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(options, sizeof(options), "-ts_imexglm_type dimsim5" TUNED " %s", FlowDirectSolver(problem)));
  PetscCall(ProblemSolveFinely(problem, options, 1000, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VelocityError(Problem *problem, Vec u, PetscReal *error)
{
  return FlowVelocityError((Flow *)problem->data, u, problem->reference, error);
}

PetscErrorCode PartFlow(const Bench *bench)
{
  const PetscReal targets[2] = {1e-3, 1e-6}, patience = bench->quick ? 0.5 : 4;
  PetscReal       best[2] = {PETSC_INFINITY, PETSC_INFINITY};
  Crossing        crossings[COUNT(contenders)][2];
  PetscOptions    database;
  Problem        *problem;

  PetscFunctionBeginUser;
  PetscCall(OptionsBegin(bench->quick ? "-direct -grid 16" : "-direct -grid 48", &database));
  PetscCall(ProblemNew(PETSC_COMM_WORLD, &problem));
  PetscCall(FlowCreate(problem));
  PetscCall(OptionsEnd(&database));
  problem->solveReference = Reference;
  problem->measure        = VelocityError;
  PRINT("Seconds to a velocity error in the maximum norm, LU. A dash: not reached by the time one run took %g s.\n\n| | 1e-3 | 1e-6 "
        "|\n|---|---|---|\n",
        (double)patience);
  for (PetscInt i = 0; i < COUNT(contenders); i++) {
    const int peer = isupper(contenders[i].label[0]) != 0;

    PetscCall(BenchSweep(bench, problem, "vortex", &contenders[i], FlowDirectSolver(problem), patience, targets, crossings[i]));
    PRINT("| %s |", contenders[i].label);
    for (PetscInt k = 0; k < 2; k++) {
      if (crossings[i][k].seconds > 0) PRINT(" %.3f |", (double)crossings[i][k].seconds);
      else PRINT(" - |");
    }
    PRINT("\n");
    if (crossings[i][1].seconds > 0) best[peer] = PetscMin(best[peer], crossings[i][1].seconds);
  }
  if (best[1] < 1e100)
    PRINT("\nTimes sooner to 1e-6 than the best peer: %.1f as it comes, %.1f at best.\n", (double)(best[1] / crossings[0][1].seconds),
          (double)(best[1] / best[0]));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

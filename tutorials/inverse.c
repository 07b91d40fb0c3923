static const char help[] =
    "Recovers the growth rate k(x, y) of a reaction-diffusion equation from its final state, with TAO and TSAdjoint.\n"
    "fit/ has the equation and the adjoint run.\n"
    "  inverse [-grid N] [-tao_max_it N] [-output STEM|none]\n\n";

#include "common/series.h"
#include "fit/fit.h"
#include <petsctao.h>

#if defined(PETSC_USE_COMPLEX)
int main(void)
{
  return fputs("TAO needs a PETSc with real numbers\n", stderr) < 0 || fputs(help, stderr) < 0 ? 2 : 1;
}
#else
static PetscErrorCode Objective(PETSC_UNUSED Tao tao, Vec k, PetscReal *misfit, Vec gradient, void *fit)
{
  return FitMisfit((Fit *)fit, k, misfit, gradient);
}

static PetscErrorCode Write(const Fit *fit, Vec k, const char stem[])
{
  static const char *const names[] = {"observed", "truth", "recovered"};
  PetscReal                axis[FIT_MAX_GRID];
  Series                   series;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < fit->n; i++) axis[i] = (PetscReal)i / (PetscReal)fit->n;
  PetscCall(SeriesOpen(fit->dm, stem, (const PetscReal *const[]){axis, axis, NULL}, 3, names, -1, &series));
  PetscCall(SeriesAppend(&series, 1, (const Vec[]){fit->observed, fit->truth, k}));
  PetscCall(SeriesClose(&series));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char      stem[PETSC_MAX_PATH_LEN] = "inverse";
  Fit       fit;
  Tao       tao;
  Vec       k;
  PetscReal error;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(TSIMEXGLMInitializePackage());
  PetscCall(PetscOptionsGetString(NULL, NULL, "-output", stem, sizeof(stem), NULL));
  /* Fixed steps make the misfit a smooth function of k, which the line search needs. */
  PetscCall(OptionsSetDefaults("-ts_adapt_type none -ts_trajectory_type memory -ksp_type cg -ksp_rtol 1e-8 -tao_max_it 40 "));
  PetscCall(OptionsSetDefault("-tao_monitor", NULL));
  PetscCall(FitCreate(PETSC_COMM_WORLD, &fit));
  PetscCall(VecDuplicate(fit.truth, &k));
  PetscCall(VecSet(k, 1));

  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetType(tao, TAOLMVM));
  PetscCall(TaoSetSolution(tao, k));
  PetscCall(TaoSetObjectiveAndGradient(tao, NULL, Objective, &fit));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoSolve(tao));

  PetscCall(Write(&fit, k, strcmp(stem, "none") != 0 ? stem : ""));
  PetscCall(VecAXPY(k, -1, fit.truth));
  PetscCall(VecNorm(k, NORM_INFINITY, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "largest error in k: %.3e\n", (double)error));
  PetscCall(TaoDestroy(&tao));
  PetscCall(VecDestroy(&k));
  PetscCall(FitDestroy(&fit));
  PetscCall(PetscFinalize());
  return 0;
}
#endif

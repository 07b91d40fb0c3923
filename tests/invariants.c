/* Robertson's species sum to 1, through starts, rescalings and interpolation. */
#include "check.h"

static PetscErrorCode Monitor(TS ts, PetscInt step, PetscReal t, Vec u, void *drift)
{
  PetscScalar sum;
  PetscReal   before;
  PetscInt    size;
  Vec         between;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(u, &size));
  PetscCall(VecDuplicate(u, &between));
  PetscCall(TSGetPrevTime(ts, &before));
  if (step) PetscCall(TSInterpolate(ts, (before + t) / 2, between));
  for (PetscInt k = 0; k < (step ? 2 : 1); k++) {
    PetscCall(VecSum(k ? between : u, &sum));
    *(PetscReal *)drift = PetscMax(*(PetscReal *)drift, PetscAbsScalar(3 * sum / (PetscReal)size - 1));
  }
  PetscCall(VecDestroy(&between));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  const char *const controls[] = {"-ts_rtol 1e-6 -ts_atol 1e-6", "-ts_adapt_type none -ts_dt 1e-4 -ts_max_time 0.02005"};

  PetscFunctionBeginUser;
  FOR_METHODS (method) {
    for (PetscInt k = 0; k < COUNT(controls); k++) {
      Case      test;
      PetscReal drift = 0;

      PetscCall(CaseOpen("robertson", Text("-ts_imexglm_type %s %s", method->name, controls[k]), &test));
      PetscCall(TSMonitorSet(test.ts, Monitor, &drift, NULL));
      PetscCall(TSSolve(test.ts, test.u));
      /* A change of step multiplies roundoff by up to 1e5, and Robertson's grows at every few steps. */
      CHECK(drift < (k ? 1e-11 : 1e-9), "%s, %s: the sum drifted by %g", method->name, controls[k], (double)drift);
      PetscCall(CaseClose(&test));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: output/empty.out

TEST*/

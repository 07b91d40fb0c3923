/* The start is invisible and stays before the final time; a step makes only the evaluations, matrices and vectors that it needs. */
#include "scalar.h"
#include <petsc/private/vecimpl.h>

static PetscErrorCode Monitor(PETSC_UNUSED TS ts, PetscInt step, PetscReal t, PETSC_UNUSED Vec u, void *calls)
{
  PetscFunctionBeginUser;
  CHECK(step == (*(PetscInt *)calls)++ && PetscAbsReal(t - 0.02 * (PetscReal)step) < 1e-14, "the monitor saw step %d at t = %g", (int)step,
        (double)t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(const Method *method, const char start[], PetscInt steps)
{
  Scalar          scalar = {.rate = -2, .slope = 1};
  const PetscReal end    = 0.02 * (PetscReal)steps;
  PetscInt        calls  = 0, solves, iterations, krylov;

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(&scalar, "fg",
                       Text(FIXED FACTORISE_ONCE "-pc_type lu -ts_imexglm_type %s -ts_imexglm_start_type %s", method->name, start)));
  PetscCall(TSMonitorSet(scalar.ts, Monitor, &calls, NULL));
  PetscCall(CountSolves(scalar.ts, &solves));
  PetscCall(ScalarSolveTo(&scalar, end));
  PetscCall(ScalarCheck(method->name, scalar.u, PetscExpReal(-end), PetscMax(2 * PetscPowRealInt(0.02, method->stageOrder), 1e-8)));
  PetscCall(TSGetSNESIterations(scalar.ts, &iterations));
  PetscCall(TSGetKSPIterations(scalar.ts, &krylov));
  CHECK(calls == steps + 1 && scalar.latest == end, "%s: %d monitor calls, and an evaluation at t = %.17g", method->name, (int)calls,
        (double)scalar.latest);
  CHECK(iterations == solves && solves > steps * method->stages && krylov > (steps - 1) * method->stages,
        "%s: %d iterations counted for %d solves", method->name, (int)iterations, (int)solves);
  CHECK(scalar.jacobians <= 2, "%s: %d Jacobians, though only the start has another shift", method->name, (int)scalar.jacobians);
  PetscCall(ScalarClose(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode (*combine)(Vec, PetscScalar, PetscScalar, PetscScalar, Vec, Vec);
static PetscInt combinations;

static PetscErrorCode CountCombination(Vec z, PetscScalar alpha, PetscScalar beta, PetscScalar gamma, Vec x, Vec y)
{
  combinations++;
  return combine(z, alpha, beta, gamma, x, y);
}

static PetscErrorCode WatchSlope(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *context)
{
  if (!combine) combine = Udot->ops->axpbypcz;
  Udot->ops->axpbypcz = CountCombination;
  return ScalarIFunction(ts, t, U, Udot, F, context);
}

static PetscErrorCode SpoilSlope(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *context)
{
  PetscFunctionBeginUser;
  PetscCall(ScalarIFunction(ts, t, U, Udot, F, context));
  PetscCall(ScalarSet(Udot, 7));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The u' of Newton's last residual serves as the stage's g, unless the IFunction has used it as scratch space. */
static PetscErrorCode Slopes(PetscBool spoil)
{
  Scalar scalar = {.rate = -2, .slope = 1};

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(&scalar, "fg", FIXED));
  PetscCall(TSSetIFunction(scalar.ts, NULL, spoil ? SpoilSlope : WatchSlope, &scalar));
  combinations = 0;
  PetscCall(ScalarSolveTo(&scalar, 1));
  PetscCall(ScalarCheck("the slopes", scalar.u, PetscExpReal(-1), 1e-7));
  CHECK(spoil || (combinations > 0 && combinations <= scalar.gCalls + scalar.jacobians), "u' was formed %d times for %d residuals",
        (int)combinations, (int)scalar.gCalls);
  PetscCall(ScalarClose(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without any solver option. Only the difference between two lengths of run counts, so the start does not. */
static PetscErrorCode Steps(const Method *method)
{
  Scalar scalars[2] = {{.rate = -2, .slope = 1}, {.rate = -2, .slope = 1}};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(ScalarOpen(&scalars[k], "fg", Text(FIXED "-ts_imexglm_type %s", method->name)));
    PetscCall(ScalarSolveTo(&scalars[k], k ? 3 : 1));
    PetscCall(ScalarClose(&scalars[k]));
  }
  CHECK(scalars[1].fCalls - scalars[0].fCalls == 100 * method->stages, "%s: 100 steps evaluated f %d times", method->name,
        (int)(scalars[1].fCalls - scalars[0].fCalls));
  CHECK(scalars[1].gCalls - scalars[0].gCalls <= 200 * method->stages && scalars[1].jacobians == 2,
        "%s: 100 steps evaluated g %d times, with %d Jacobians in all", method->name, (int)(scalars[1].gCalls - scalars[0].gCalls),
        (int)scalars[1].jacobians);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt duplicates;
static PetscErrorCode (*duplicate)(Vec, Vec *);

static PetscErrorCode CountDuplicate(Vec from, Vec *to)
{
  PetscFunctionBeginUser;
  duplicates++;
  PetscCall(duplicate(from, to));
  PetscCall(VecSetOperation(*to, VECOP_DUPLICATE, (void (*)(void))CountDuplicate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All vectors are made at set-up, and none later, through rejections, rescalings and restarts. The SNES makes its own in the first step. */
static PetscErrorCode Vectors(const Method *method)
{
  Case     test;
  PetscInt held;

  PetscFunctionBeginUser;
  PetscCall(CaseOpen(
      "van_der_pol_3",
      Text("-ts_imexglm_type %s -ts_rtol 1e-3 -ts_atol 1e-3 -pc_type jacobi -ksp_gmres_preallocate -ts_max_steps 3", method->name), &test));
  duplicate  = test.u->ops->duplicate;
  duplicates = 0;
  PetscCall(VecSetOperation(test.u, VECOP_DUPLICATE, (void (*)(void))CountDuplicate));
  PetscCall(TSSetUp(test.ts));
  CHECK(duplicates > method->stageOrder && duplicates <= 5 * method->stageOrder + 8, "%s holds %d vectors", method->name, (int)duplicates);
  PetscCall(TSSolve(test.ts, NULL));
  held = duplicates;
  PetscCall(TSSetMaxSteps(test.ts, 100000));
  PetscCall(TSSolve(test.ts, NULL));
  CHECK(duplicates == held, "%s made %d more vectors", method->name, (int)(duplicates - held));
  PetscCall(CaseClose(&test));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  FOR_METHODS (method) {
    for (PetscInt steps = 1; steps <= 49; steps += 48) {
      PetscCall(Start(method, "collocation", steps));
      PetscCall(Start(method, "paper", steps));
    }
    PetscCall(Steps(method));
    PetscCall(Vectors(method));
  }
  PetscCall(Slopes(PETSC_FALSE));
  PetscCall(Slopes(PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: 1
    output_file: output/empty.out

TEST*/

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

static PetscErrorCode SpoilSlope(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *context)
{
  PetscFunctionBeginUser;
  PetscCall(ScalarIFunction(ts, t, U, Udot, F, context));
  PetscCall(ScalarSet(Udot, 7));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An IFunction may use u' as scratch space. */
static PetscErrorCode Slopes(void)
{
  Scalar scalar = {.rate = -2, .slope = 1};

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(&scalar, "fg", FIXED));
  PetscCall(TSSetIFunction(scalar.ts, NULL, SpoilSlope, &scalar));
  PetscCall(ScalarSolveTo(&scalar, 1));
  PetscCall(ScalarCheck("the slopes", scalar.u, PetscExpReal(-1), 1e-7));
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

#define OF_TSSOLVE PETSC_VERSION_GE(3, 21, 0) /* it keeps a copy of the solution, for any type */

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

/* Vectors are recycled, through rejections, rescalings and restarts: a second run makes none. */
static PetscErrorCode Vectors(const char name[], PetscInt order)
{
  Case     test;
  PetscInt held;

  PetscFunctionBeginUser;
  PetscCall(CaseOpen("van_der_pol_3", Text("-ts_imexglm_type %s -ts_rtol 1e-3 -ts_atol 1e-3 -pc_type jacobi -ksp_type bcgs", name), &test));
  duplicate  = test.u->ops->duplicate;
  duplicates = 0;
  PetscCall(VecSetOperation(test.u, VECOP_DUPLICATE, (void (*)(void))CountDuplicate));
  PetscCall(TSSolve(test.ts, NULL));
  held = duplicates;
  CHECK(held > order && held <= 6 * order + 24 + OF_TSSOLVE, "%s holds %d vectors", name, (int)held);
  PetscCall(VecCopy(test.problem->initial, test.u));
  PetscCall(TSSetTime(test.ts, 0));
  PetscCall(TSSetStepNumber(test.ts, 0));
  PetscCall(TSSetTimeStep(test.ts, 0.1));
  PetscCall(TSSolve(test.ts, NULL));
  CHECK(duplicates == held, "%s made %d more vectors", name, (int)(duplicates - held));
  PetscCall(CaseClose(&test));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With exact factors no solve is made twice, though among so many rows some have a poor measure of their roundoff. */
static PetscErrorCode ManyRows(void)
{
  const PetscInt steps = 272, start = 25;
  Problem       *problem;
  Result         result;
  Vec            u;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, "allen_cahn -grid 128", &problem));
  PetscCall(VecDuplicate(problem->initial, &u));
  PetscCall(ProblemSolve(problem, FACTORISE_ONCE "-ts_imexglm_type bdf5 -pc_type lu -ksp_type preonly", steps, u, &result));
  CHECK(result.reason == TS_CONVERGED_TIME && result.solves <= steps + start, "%d solves in %d steps", (int)result.solves, (int)steps);
  PetscCall(VecDestroy(&u));
  PetscCall(ProblemDestroy(&problem));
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
    PetscCall(Vectors(method->name, method->stageOrder));
  }
  PetscCall(Vectors("auto", 6));
  PetscCall(Slopes());
  PetscCall(ManyRows());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: 1
    output_file: output/empty.out

TEST*/

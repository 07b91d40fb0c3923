/* SUNDIALS IDA on a small problem's own IFunction and IJacobian, with its dense solver. */
#include "bench.h"
#include <ida/ida.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>

typedef struct {
  TS       ts;
  Vec      views[3]; /* of IDA's solution, slope and residual */
  PetscInt n;
} Model;

static PetscErrorCode Evaluate(Model *model, PetscReal t, N_Vector vectors[3], PetscReal shift, SUNMatrix W)
{
  Mat J;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 3; k++) PetscCall(VecPlaceArray(model->views[k], N_VGetArrayPointer(vectors[k])));
  PetscCall(TSGetIJacobian(model->ts, &J, NULL, NULL, NULL));
  if (W) PetscCall(TSComputeIJacobian(model->ts, t, model->views[0], model->views[1], shift, J, J, PETSC_TRUE));
  else PetscCall(TSComputeIFunction(model->ts, t, model->views[0], model->views[1], model->views[2], PETSC_TRUE));
  for (PetscInt j = 0; W && j < model->n; j++)
    for (PetscInt i = 0; i < model->n; i++) PetscCall(MatGetValue(J, i, j, &SM_ELEMENT_D(W, i, j)));
  for (PetscInt k = 0; k < 3; k++) PetscCall(VecResetArray(model->views[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Residual(PetscReal t, N_Vector u, N_Vector slope, N_Vector F, void *model)
{
  return -(int)Evaluate(model, t, (N_Vector[]){u, slope, F}, 0, NULL);
}

static int Jacobian(PetscReal t, PetscReal shift, N_Vector u, N_Vector slope, N_Vector F, SUNMatrix W, void *model, PETSC_UNUSED N_Vector a,
                    PETSC_UNUSED N_Vector b, PETSC_UNUSED N_Vector c)
{
  return -(int)Evaluate(model, t, (N_Vector[]){u, slope, F}, shift, W);
}

/* The first slope is that of a very short implicit step, and is not charged for. */
PetscErrorCode IdaSolve(Problem *problem, PetscReal tolerance, Vec u, Result *result)
{
  const PetscReal shift = 1e12 / problem->finalTime;
  Model           model;
  SUNContext      context;
  N_Vector        y, slope, F;
  SUNMatrix       W;
  SUNLinearSolver solver;
  PetscScalar    *values;
  PetscReal       reached;
  long            steps, iterations;
  void           *ida;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateTS(problem, &model.ts));
  PetscCall(VecGetSize(u, &model.n));
  for (PetscInt k = 0; k < 3; k++) PetscCall(VecDuplicate(u, &model.views[k]));
  PetscCall(VecCopy(problem->initial, u));
  PetscCall(VecGetArray(u, &values));
  SUNDIALS(SUNContext_Create(NULL, &context));
  y      = N_VMake_Serial(model.n, values, context);
  slope  = N_VClone(y);
  F      = N_VClone(y);
  W      = SUNDenseMatrix(model.n, model.n, context);
  solver = SUNLinSol_Dense(y, W, context);
  N_VConst(0, slope);
  SUNDIALS(Residual(0, y, slope, F, &model));
  SUNDIALS(Jacobian(0, shift, y, slope, F, W, &model, NULL, NULL, NULL));
  SUNDIALS(SUNLinSolSetup(solver, W));
  SUNDIALS(SUNLinSolSolve(solver, W, slope, F, 0));
  N_VScale(-shift, slope, slope);
  ida = IDACreate(context);
  SUNDIALS(IDAInit(ida, Residual, 0, y, slope));
  SUNDIALS(IDASetUserData(ida, &model));
  SUNDIALS(IDASStolerances(ida, tolerance, tolerance));
  SUNDIALS(IDASetLinearSolver(ida, solver, W));
  SUNDIALS(IDASetJacFn(ida, Jacobian));
  SUNDIALS(IDASetErrFile(ida, NULL));
  SUNDIALS(IDASetMaxNumSteps(ida, BENCH_MAX_STEPS));
  SUNDIALS(IDASetStopTime(ida, problem->finalTime));
  *result        = (Result){.error = PETSC_INFINITY};
  result->reason = IDASolve(ida, problem->finalTime, &reached, y, slope, IDA_NORMAL) >= 0 ? TS_CONVERGED_TIME : TS_DIVERGED_STEP_REJECTED;
  SUNDIALS(IDAGetNumSteps(ida, &steps));
  SUNDIALS(IDAGetNumNonlinSolvIters(ida, &iterations));
  result->steps            = (PetscInt)steps;
  result->newtonIterations = (PetscInt)iterations;
  IDAFree(&ida);
  SUNDIALS(SUNLinSolFree(solver));
  SUNMatDestroy(W);
  N_VDestroy(F);
  N_VDestroy(slope);
  N_VDestroy(y);
  SUNDIALS(SUNContext_Free(&context));
  PetscCall(VecRestoreArray(u, &values));
  for (PetscInt k = 0; k < 3; k++) PetscCall(VecDestroy(&model.views[k]));
  PetscCall(TSDestroy(&model.ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

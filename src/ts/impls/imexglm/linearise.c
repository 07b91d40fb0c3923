/* The TS's Jacobians, as the derivatives of a tape's operations. W is the SNES's matrix, F_u + shift M. */
#include "imexglmimpl.h"

/* An evaluation of g has no shift of its own, and takes the matrix's. */
static PetscErrorCode LineariseImplicit(TS ts, const GLMOp *op)
{
  GLMProblem     *problem = &GLMOf(ts)->run.problem;
  const PetscReal held = problem->solver.age.shift, own = held > 0 ? held : 1 / GLMOf(ts)->run.history.h;

  return GLMProblemLinearise(problem, &(GLMPoint){op->time, op->kind == GLM_OP_SOLVE ? op->factor : own, op->point, op->slope});
}

static PetscErrorCode LineariseExplicit(TS ts, const GLMOp *op)
{
  GLMRHSJacobian function;

  PetscFunctionBegin;
  PetscCall(DMTSGetRHSJacobian(ts->dm, &function, NULL));
  PetscCheck(function, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "Sensitivities need the Jacobian of the RHS function; call TSSetRHSJacobian(), or use -ts_imexglm_fully_implicit");
  if (!ts->Arhs) {
    Mat A;

    PetscCall(TSGetIJacobian(ts, &A, NULL, NULL, NULL));
    PetscCall(MatDuplicate(A, MAT_DO_NOT_COPY_VALUES, &ts->Arhs));
  }
  PetscCall(TSComputeRHSJacobian(ts, op->time, op->point, ts->Arhs, ts->Brhs ? ts->Brhs : ts->Arhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrices whose sum, with these signs, is the operation's derivative with respect to the parameters; NULL where there is none.
   Programs that have only an IFunction may still give -F_p as the RHS function's derivative, as PETSc's examples do. */
static void ParameterMatrices(TS ts, const GLMOp *op, Mat matrices[2], PetscReal signs[2])
{
  matrices[0] = op->kind != GLM_OP_F && ts->ijacobianp ? ts->Jacp : NULL;
  matrices[1] = (op->kind == GLM_OP_F || !GLMOf(ts)->stepper.equations.has[GLM_EXPLICIT]) && ts->rhsjacobianp ? ts->Jacprhs : NULL;
  signs[0]    = -1;
  signs[1]    = 1;
}

static PetscErrorCode Linearise(void *context, const GLMOp *op)
{
  TS        ts = (TS)context, quadrature = ts->quadraturets;
  Mat       matrices[2];
  PetscReal signs[2];

  PetscFunctionBegin;
  PetscCall(GLMSolverWork(op->point, &GLMOf(ts)->work));
  if (op->kind == GLM_OP_INTEGRAND) {
    if (quadrature->Arhs) PetscCall(TSComputeRHSJacobian(quadrature, op->time, op->point, quadrature->Arhs, NULL));
    if (quadrature->rhsjacobianp) PetscCall(TSComputeRHSJacobianP(quadrature, op->time, op->point, quadrature->Jacprhs));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(TSPreStage(ts, op->time));
  PetscCall(op->kind == GLM_OP_F ? LineariseExplicit(ts, op) : LineariseImplicit(ts, op));
  ParameterMatrices(ts, op, matrices, signs);
  if (matrices[0])
    PetscCall(TSComputeIJacobianP(ts, op->time, op->point, op->slope, GLMOf(ts)->run.problem.stage.shift, matrices[0], PETSC_TRUE));
  if (matrices[1]) PetscCall(TSComputeRHSJacobianP(ts, op->time, op->point, matrices[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* product = shift M v, or with the transpose; or for an evaluation of g, its Jacobian shift - W times v. */
static PetscErrorCode Multiply(TS ts, const GLMOp *op, PetscBool transpose, Vec v, Vec product)
{
  PetscErrorCode (*const apply)(Mat, Vec, Vec) = transpose ? MatMultTranspose : MatMult;
  GLMProblem *problem                          = &GLMOf(ts)->run.problem;
  Mat         W;

  PetscFunctionBegin;
  if (op->kind == GLM_OP_F) PetscFunctionReturn(apply(ts->Arhs, v, product));
  if (op->kind == GLM_OP_G) {
    PetscCall(SNESGetJacobian(ts->snes, &W, NULL, NULL, NULL));
    PetscCall(apply(W, v, product));
    PetscFunctionReturn(VecAXPBY(product, problem->stage.shift, -1, v));
  }
  PetscCall(problem->jacobian.massive ? GLMMassApply(problem, &problem->jacobian.M, transpose, v, product) : VecCopy(v, product));
  PetscCall(VecScale(product, problem->stage.shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sum += weight times column j, if the matrix has one. PETSc's own types also take a single cost's gradient as a row. */
static PetscErrorCode AddColumn(Mat matrix, PetscInt j, PetscReal weight, Vec sum)
{
  PetscInt  rows = 0, columns = 0, size;
  PetscBool row;
  Vec       column, one;

  PetscFunctionBegin;
  if (matrix) PetscCall(MatGetSize(matrix, &rows, &columns));
  PetscCall(VecGetSize(sum, &size));
  row = (PetscBool)(rows == 1 && size > 1 && columns == size);
  if (j >= (row ? 1 : columns)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(sum, &column));
  if (row) {
    PetscCall(MatCreateVecs(matrix, NULL, &one));
    PetscCall(VecSet(one, 1));
    PetscCall(MatMultTranspose(matrix, one, column));
    PetscCall(VecDestroy(&one));
  } else PetscCall(MatGetColumnVector(matrix, column, j));
  PetscCall(VecAXPY(sum, weight, column));
  PetscCall(VecDestroy(&column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The integrals' sensitivities have a row for each parameter and a column for each integral. */
static PetscErrorCode ForwardIntegrand(TS ts, const GLMOp *op, PetscInt j, Vec tangent)
{
  TS       quadrature = ts->quadraturets;
  Vec      gradient   = GLMOf(ts)->work;
  Mat      integrals  = quadrature->mat_sensip;
  PetscInt first, end, n;

  PetscFunctionBegin;
  if (!integrals) PetscFunctionReturn(PETSC_SUCCESS);
  if (!j && quadrature->rhsjacobianp) PetscCall(MatAXPY(integrals, op->factor, quadrature->Jacprhs, SAME_NONZERO_PATTERN));
  PetscCall(MatGetOwnershipRange(integrals, &first, &end));
  PetscCall(MatGetSize(integrals, NULL, &n));
  for (PetscInt cost = 0; cost < n; cost++) {
    PetscScalar change;

    PetscCall(VecZeroEntries(gradient));
    PetscCall(AddColumn(quadrature->Arhs, cost, op->factor, gradient));
    PetscCall(VecTDot(gradient, tangent, &change));
    if (j >= first && j < end) PetscCall(MatSetValue(integrals, j, cost, change, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(integrals, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(integrals, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Derivatives have no Newton iteration to make up for the KSP's tolerance. */
static PetscErrorCode Solve(TS ts, PetscBool transpose, Vec R, Vec D)
{
  PetscReal left;

  PetscFunctionBegin;
  PetscCall(GLMSolverRefine(&GLMOf(ts)->run.problem.solver, transpose, R, D, &left));
  PetscCheck(left >= 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_NOT_CONVERGED,
             "A linear solve for the sensitivities failed; -ksp_converged_reason tells why, and a stronger -pc_type may help");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a solve, W dY = shift (M dZ + dr) - F_p. */
static PetscErrorCode Forward(void *context, const GLMOp *op, PetscInt j, Vec first, Vec second, Vec result)
{
  TS          ts  = (TS)context;
  TS_IMEXGLM *glm = GLMOf(ts);
  Vec         sum = op->kind == GLM_OP_SOLVE ? glm->work : result;
  Mat         matrices[2];
  PetscReal   signs[2];

  PetscFunctionBegin;
  if (op->kind == GLM_OP_INTEGRAND) PetscFunctionReturn(ForwardIntegrand(ts, op, j, first));
  PetscCall(Multiply(ts, op, PETSC_FALSE, first, sum));
  if (second) PetscCall(VecAXPY(sum, op->factor, second));
  ParameterMatrices(ts, op, matrices, signs);
  for (PetscInt k = 0; k < 2; k++) PetscCall(AddColumn(matrices[k], j, signs[k], sum));
  if (op->kind == GLM_OP_SOLVE) PetscCall(Solve(ts, PETSC_FALSE, sum, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transpose of Forward(). */
static PetscErrorCode Backward(void *context, const GLMOp *op, PetscInt j, Vec result, Vec first, Vec second)
{
  TS          ts         = (TS)context;
  TS_IMEXGLM *glm        = GLMOf(ts);
  Vec         multiplier = op->kind == GLM_OP_SOLVE ? second : result, mu = ts->vecs_sensip ? ts->vecs_sensip[j] : NULL;
  Mat         matrices[2];
  PetscReal   signs[2];

  PetscFunctionBegin;
  if (op->kind == GLM_OP_INTEGRAND) {
    PetscCall(VecZeroEntries(first));
    PetscCall(AddColumn(ts->quadraturets->Arhs, j, op->factor, first));
    if (mu && ts->quadraturets->rhsjacobianp) PetscCall(AddColumn(ts->quadraturets->Jacprhs, j, op->factor, mu));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (op->kind == GLM_OP_SOLVE) PetscCall(Solve(ts, PETSC_TRUE, result, multiplier));
  PetscCall(Multiply(ts, op, PETSC_TRUE, multiplier, first));
  ParameterMatrices(ts, op, matrices, signs);
  for (PetscInt k = 0; k < 2 && mu; k++) {
    if (!matrices[k]) continue;
    PetscCall(VecAXPBY(glm->work, signs[k], 0, multiplier));
    PetscCall(MatMultTransposeAdd(matrices[k], glm->work, mu, mu));
  }
  if (op->n > 1) PetscCall(VecScale(second, op->factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

GLMLinearisation GLMLinearisationOf(TS ts)
{
  return (GLMLinearisation){ts, Linearise, Forward, Backward};
}

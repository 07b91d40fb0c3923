/* The TS's Jacobians, as the derivatives of a tape's operations. W is the SNES's matrix, F_u + shift M. */
#include "imexglmimpl.h"

#define NUDGE     1e-3 /* of a probe, relative to the solution */
#define UNCHANGED 1e4  /* times the roundoff in W times the probe, which that in F exceeds by 1/NUDGE */

PetscErrorCode GLMJacobiansDestroy(GLMJacobians *jacobians)
{
  PetscFunctionBegin;
  PetscCall(VecDestroyVecs(jacobians->work ? GLM_JACOBIAN_WORK : 0, &jacobians->work));
  PetscCall(MatDestroy(&jacobians->twice));
  *jacobians = (GLMJacobians){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { DIRECTION, FLOOR, FIRST, SECOND, THIRD };

static PetscErrorCode SetUp(TS ts, GLMJacobians *jacobians)
{
  PetscFunctionBegin;
  if (jacobians->work) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(ts->vec_sol, GLM_JACOBIAN_WORK, &jacobians->work));
  PetscCall(GLMEntriesDraw(NULL, 0, jacobians->work[DIRECTION]));
  PetscCall(VecAbs(jacobians->work[DIRECTION]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms W at the operation's point, for this shift. */
static PetscErrorCode Form(TS ts, const GLMOp *op, PetscReal shift, PetscBool factorise)
{
  GLMProblem *problem = &GLMOf(ts)->run.problem;
  Vec         Z       = GLMOf(ts)->jacobians.work[THIRD];

  PetscFunctionBegin;
  PetscCall(VecWAXPY(Z, -1 / shift, op->slope, op->point));
  problem->solver.goal = (GLMSolverGoal){0};
  PetscCall(GLMProblemPose(problem, op->time, shift, Z));
  PetscCall(GLMSolverPose(&problem->solver, NULL, op->point));
  PetscCall(factorise ? GLMSolverFormAt(&problem->solver, op->point) : GLMSolverAssemble(&problem->solver, op->point, PETSC_FALSE));
  GLMPoolPutPair(problem->pool, &problem->origin.Z); /* a checkpoint cannot form this matrix again */
  problem->stage.Z = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* work[FIRST] = (F(u + a, u' + shift d) - F(u, u'))/size, where d = size work[DIRECTION], and a is d or 0. */
static PetscErrorCode Probe(TS ts, const GLMOp *op, PetscReal shift, PetscBool move)
{
  Vec      *work = GLMOf(ts)->jacobians.work;
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(VecNorm(op->point, NORM_INFINITY, &size));
  size = (move ? NUDGE : 1) * (size > 0 ? size : 1);
  PetscCall(VecWAXPY(work[SECOND], move ? size : 0, work[DIRECTION], op->point));
  PetscCall(VecWAXPY(work[THIRD], shift * size, work[DIRECTION], op->slope));
  PetscCall(GLMProblemResidual(&GLMOf(ts)->run.problem, op->time, work[SECOND], work[THIRD], work[FIRST]));
  PetscCall(GLMProblemResidual(&GLMOf(ts)->run.problem, op->time, op->point, op->slope, work[SECOND]));
  PetscCall(VecAXPBY(work[FIRST], -1 / size, 1 / size, work[SECOND]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Is the W that we formed last also the Jacobian here? Two evaluations tell, for far less than an assembly. */
static PetscErrorCode StillHolds(TS ts, const GLMOp *op, PetscReal shift, PetscBool *holds)
{
  TS_IMEXGLM *glm    = GLMOf(ts);
  GLMSolver  *solver = &glm->run.problem.solver;
  Vec        *work   = glm->jacobians.work;
  PetscInt    row;
  Mat         W;

  PetscFunctionBegin;
  *holds = PETSC_FALSE;
  if (glm->jacobians.formation != solver->formations || solver->age.shift != shift) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Probe(ts, op, shift, PETSC_TRUE));
  solver->goal.shift = shift;
  PetscCall(GLMSolverHasMatrix(solver, holds));
  if (!*holds) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetJacobian(ts->snes, &W, NULL, NULL, NULL));
  PetscCall(MatMult(W, work[DIRECTION], work[SECOND]));
  PetscCall(VecAXPY(work[FIRST], -1, work[SECOND]));
  PetscCall(GLMEntriesExceed((GLMExcess){work[FIRST], UNCHANGED, work[FLOOR], 0, NULL}, NULL, &row));
  *holds = (PetscBool)(row < 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unless M is the identity, shift M is W for twice the shift, less W. A shell cannot be copied, and is formed anew for each product. */
static PetscErrorCode LineariseImplicit(TS ts, const GLMOp *op)
{
  TS_IMEXGLM     *glm       = GLMOf(ts);
  GLMJacobians   *jacobians = &glm->jacobians;
  GLMSolver      *solver    = &glm->run.problem.solver;
  const PetscReal shift     = op->kind == GLM_OP_SOLVE ? op->factor : (solver->age.shift > 0 ? solver->age.shift : 1 / glm->run.history.h);
  PetscBool       holds, shell;
  PetscReal       defect;
  Mat             W;

  PetscFunctionBegin;
  jacobians->shift = shift;
  PetscCall(StillHolds(ts, op, shift, &holds));
  if (holds) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Probe(ts, op, shift, PETSC_FALSE));
  PetscCall(VecAXPY(jacobians->work[FIRST], -shift, jacobians->work[DIRECTION]));
  PetscCall(VecNorm(jacobians->work[FIRST], NORM_INFINITY, &defect));
  jacobians->identity = (PetscBool)(defect <= GLM_EXACT_SOLVE / 100 * shift);
  PetscCall(MatDestroy(&jacobians->twice));
  if (!jacobians->identity) {
    PetscCall(Form(ts, op, 2 * shift, PETSC_FALSE));
    PetscCall(SNESGetJacobian(ts->snes, &W, NULL, NULL, NULL));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)W, &shell, MATSHELL, MATMFFD, MATPYTHON, ""));
    if (!shell) PetscCall(MatDuplicate(W, MAT_COPY_VALUES, &jacobians->twice));
  }
  PetscCall(Form(ts, op, shift, PETSC_TRUE));
  PetscCall(GLMSolverFindFloor(solver, jacobians->work[DIRECTION], jacobians->work[FLOOR]));
  jacobians->formation = solver->formations;
  PetscFunctionReturn(PETSC_SUCCESS);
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
  PetscCall(SetUp(ts, &GLMOf(ts)->jacobians));
  if (op->kind == GLM_OP_INTEGRAND) {
    if (quadrature->Arhs) PetscCall(TSComputeRHSJacobian(quadrature, op->time, op->point, quadrature->Arhs, NULL));
    if (quadrature->rhsjacobianp) PetscCall(TSComputeRHSJacobianP(quadrature, op->time, op->point, quadrature->Jacprhs));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(TSPreStage(ts, op->time));
  PetscCall(op->kind == GLM_OP_F ? LineariseExplicit(ts, op) : LineariseImplicit(ts, op));
  ParameterMatrices(ts, op, matrices, signs);
  if (matrices[0]) PetscCall(TSComputeIJacobianP(ts, op->time, op->point, op->slope, GLMOf(ts)->jacobians.shift, matrices[0], PETSC_TRUE));
  if (matrices[1]) PetscCall(TSComputeRHSJacobianP(ts, op->time, op->point, matrices[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* product = shift M v, or with the transpose; or for an evaluation of g, its Jacobian shift - W times v. */
static PetscErrorCode Multiply(TS ts, const GLMOp *op, PetscBool transpose, Vec v, Vec product)
{
  const GLMJacobians *jacobians                = &GLMOf(ts)->jacobians;
  PetscErrorCode (*const apply)(Mat, Vec, Vec) = transpose ? MatMultTranspose : MatMult;
  Mat W;

  PetscFunctionBegin;
  if (op->kind == GLM_OP_F) PetscFunctionReturn(apply(ts->Arhs, v, product));
  PetscCall(SNESGetJacobian(ts->snes, &W, NULL, NULL, NULL));
  if (jacobians->identity || op->kind == GLM_OP_G) PetscCall(VecAXPBY(product, jacobians->shift, 0, v));
  else if (jacobians->twice) PetscCall(apply(jacobians->twice, v, product));
  else {
    PetscCall(Form(ts, op, 2 * jacobians->shift, PETSC_FALSE));
    PetscCall(apply(W, v, product));
    PetscCall(Form(ts, op, jacobians->shift, PETSC_TRUE));
  }
  if (jacobians->identity && op->kind == GLM_OP_SOLVE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(apply(W, v, jacobians->work[SECOND]));
  PetscCall(VecAXPY(product, -1, jacobians->work[SECOND]));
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
  Vec      gradient   = GLMOf(ts)->jacobians.work[FIRST];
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
  Vec         sum = op->kind == GLM_OP_SOLVE ? glm->jacobians.work[FIRST] : result;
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
    PetscCall(VecAXPBY(glm->jacobians.work[FIRST], signs[k], 0, multiplier));
    PetscCall(MatMultTransposeAdd(matrices[k], glm->jacobians.work[FIRST], mu, mu));
  }
  if (op->n > 1) PetscCall(VecScale(second, op->factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

GLMLinearisation GLMLinearisationOf(TS ts)
{
  return (GLMLinearisation){ts, Linearise, Forward, Backward};
}

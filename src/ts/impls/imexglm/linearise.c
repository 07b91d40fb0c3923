/* The TS's functions and Jacobians, as a tape's operations and their derivatives. W is the SNES's matrix, F_u + shift M. */
#include "imexglmimpl.h"
#include <petsc/private/snesimpl.h>

PetscErrorCode GLMRefuseBounds(TS ts)
{
  PetscFunctionBegin;
  PetscCheck(!GLMOf(ts)->run.problem.bounded, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "TSIMEXGLM has no sensitivities for a problem with bounds; remove them, or smooth them into g");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of PETSc's trajectories, only these two can take an adjoint back. */
PetscErrorCode GLMAdjointIsPossible(TS ts, PetscBool *possible)
{
  *possible = PETSC_FALSE;
  if (!ts->trajectory || !ts->trajectory->adjoint_solve_mode) return PETSC_SUCCESS;
  return PetscObjectTypeCompareAny((PetscObject)ts->trajectory, possible, TSTRAJECTORYBASIC, TSTRAJECTORYMEMORY, "");
}

/* Has the program given all that a tangent needs, and not by differences? One that keeps a trajectory for other ends need not have. */
PetscErrorCode GLMTangentIsPossible(TS ts, PetscBool *possible)
{
  const GLMProblem *problem = &GLMOf(ts)->run.problem;
  GLMRHSJacobian    function;
  PetscErrorCode (*jacobian)(SNES, Vec, Mat, Mat, void *);

  PetscFunctionBegin;
  PetscCall(DMTSGetRHSJacobian(ts->dm, &function, NULL));
  PetscCall(SNESGetJacobian(ts->snes, NULL, NULL, &jacobian, NULL));
  *possible = (PetscBool)(!problem->bounded && (function || !problem->has[GLM_EXPLICIT]) &&
                          (!problem->has[GLM_IMPLICIT] || (ts->snes->usesksp && !ts->snes->mf && jacobian == SNESTSFormJacobian)));
  if (*possible && problem->has[GLM_EXPLICIT] && ts->Arhs) PetscCall(MatHasOperation(ts->Arhs, MATOP_MULT, possible));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

static PetscErrorCode Linearise(void *context, const GLMOp *op)
{
  TS  ts = (TS)context, quadrature = ts->quadraturets;
  Mat matrices[2];

  PetscFunctionBegin;
  PetscCall(GLMSolverWork(op->point, &GLMOf(ts)->products.work));
  if (op->kind == GLM_OP_INTEGRAND) {
    if (quadrature->Arhs) PetscCall(TSComputeRHSJacobian(quadrature, op->time, op->point, quadrature->Arhs, NULL));
    if (quadrature->rhsjacobianp) PetscCall(TSComputeRHSJacobianP(quadrature, op->time, op->point, quadrature->Jacprhs));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(TSPreStage(ts, op->time));
  PetscCall(op->kind == GLM_OP_F ? LineariseExplicit(ts, op) : LineariseImplicit(ts, op));
  GLMParameterMatrices(ts, op->kind, matrices);
  PetscCall(GLMParametersEvaluate(ts, &(GLMPoint){op->time, GLMOf(ts)->run.problem.stage.shift, op->point, op->slope}, matrices));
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
  PetscCall(GLMMassApply(problem, &problem->jacobian.M, transpose, v, product));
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
  Vec      gradient   = GLMOf(ts)->products.work;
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

/* A scout whose solve fails is given up, since the run does not need it. */
static PetscErrorCode Solve(TS ts, PetscBool transpose, PetscBool scout, Vec R, Vec D)
{
  PetscReal left;

  PetscFunctionBegin;
  PetscCall(GLMSolverExact(&GLMOf(ts)->run.problem.solver, transpose, R, D, &left));
  PetscCheck(left == 0 || scout, PetscObjectComm((PetscObject)ts), PETSC_ERR_NOT_CONVERGED,
             "A linear solve for the gradient is not accurate in every row; its relative residual is %g. A stronger -pc_type, a higher "
             "-ksp_max_it, units that differ less or a Jacobian that is not from differences may help",
             (double)left);
  if (left != 0) GLMOf(ts)->tangents.spent = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a solve, W dY = shift (M dZ + dr) - F_p. */
static PetscErrorCode Forward(void *context, const GLMOp *op, PetscInt j, Vec first, Vec second, Vec result)
{
  TS              ts    = (TS)context;
  TS_IMEXGLM     *glm   = GLMOf(ts);
  Vec             sum   = op->kind == GLM_OP_SOLVE ? glm->products.work : result;
  const PetscBool scout = (PetscBool)(j == glm->tangents.columns);
  Mat             matrices[2];

  PetscFunctionBegin;
  if (op->kind == GLM_OP_INTEGRAND) PetscFunctionReturn(ForwardIntegrand(ts, op, j, first));
  if (scout && glm->tangents.spent) PetscFunctionReturn(VecZeroEntries(result));
  PetscCall(Multiply(ts, op, PETSC_FALSE, first, sum));
  if (second) PetscCall(VecAXPY(sum, op->factor, second));
  GLMParameterMatrices(ts, op->kind, matrices);
  for (PetscInt k = 0; k < 2 && !scout; k++) PetscCall(AddColumn(matrices[k], j, k ? 1 : -1, sum));
  if (scout) PetscCall(GLMParametersAdd(ts, matrices, PETSC_TRUE, sum));
  if (op->kind == GLM_OP_SOLVE) PetscCall(Solve(ts, PETSC_FALSE, scout, sum, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transpose of Forward(). */
static PetscErrorCode Backward(void *context, const GLMOp *op, PetscInt j, Vec result, Vec first, Vec second)
{
  TS          ts         = (TS)context;
  TS_IMEXGLM *glm        = GLMOf(ts);
  Vec         multiplier = op->kind == GLM_OP_SOLVE ? second : result, mu = ts->vecs_sensip ? ts->vecs_sensip[j] : NULL;
  Mat         matrices[2];

  PetscFunctionBegin;
  if (op->kind == GLM_OP_INTEGRAND) {
    PetscCall(VecZeroEntries(first));
    PetscCall(AddColumn(ts->quadraturets->Arhs, j, op->factor, first));
    if (mu && ts->quadraturets->rhsjacobianp) PetscCall(AddColumn(ts->quadraturets->Jacprhs, j, op->factor, mu));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (op->kind == GLM_OP_SOLVE) PetscCall(Solve(ts, PETSC_TRUE, PETSC_FALSE, result, multiplier));
  PetscCall(Multiply(ts, op, PETSC_TRUE, multiplier, first));
  GLMParameterMatrices(ts, op->kind, matrices);
  for (PetscInt k = 0; k < 2 && mu; k++) {
    PetscInt columns, entries;

    if (!matrices[k]) continue;
    /* MatMultTransposeAdd() checks only the global sizes. */
    PetscCall(MatGetLocalSize(matrices[k], NULL, &columns));
    PetscCall(VecGetLocalSize(mu, &entries));
    PetscCheck(columns == entries, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
               "This rank has %" PetscInt_FMT " columns of the Jacobian by the parameters, but %" PetscInt_FMT
               " entries of mu; make mu with MatCreateVecs()",
               columns, entries);
    PetscCall(VecAXPBY(glm->products.work, k ? 1 : -1, 0, multiplier));
    PetscCall(MatMultTransposeAdd(matrices[k], glm->products.work, mu, mu));
  }
  if (op->n > 1) PetscCall(VecScale(second, op->factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RepeatNow(TS ts, const GLMOp *op, GLMPair terms, Vec safe, Vec result)
{
  GLMProblem         *problem = &GLMOf(ts)->run.problem;
  SNESConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(TSPreStage(ts, op->time));
  if (op->kind == GLM_OP_F) PetscFunctionReturn(TSComputeRHSFunction(ts, op->time, terms.u, result));
  if (op->kind == GLM_OP_G) PetscFunctionReturn(GLMMassSlope(problem, op->time, terms.u, result));
  problem->interest    = (GLMInterest){0};
  problem->solver.goal = (GLMSolverGoal){op->factor, NULL, op->share, safe, GLMOf(ts)->policy, .recorded = PETSC_TRUE};
  PetscCall(GLMProblemSolve(problem, op->time, terms, result, PETSC_FALSE, &ts->snes_its, &ts->ksp_its));
  PetscCall(SNESGetConvergedReason(ts->snes, &reason));
  PetscCheck(reason > 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_NOT_CONVERGED,
             "The solve at time %g ended with %s when it was made again; use -ts_trajectory_type memory without a stride", (double)op->time,
             SNESConvergedReasons[reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An operation of an earlier step, again. */
static PetscErrorCode Repeat(void *context, PetscInt step, const GLMOp *op, GLMPair terms, Vec safe, Vec result)
{
  TS             ts  = (TS)context;
  const PetscInt own = ts->steps;
  PetscErrorCode error;

  ts->steps = step;
  error     = RepeatNow(ts, op, terms, safe, result);
  ts->steps = own;
  return error;
}

/* The evidence is the witness at the end of that step. */
static PetscErrorCode Recognise(void *context, const GLMSegment *last, Vec evidence[GLM_EVIDENCE], PetscBool *same)
{
  TS               ts      = (TS)context;
  const GLMWitness witness = {{last->end, 0, evidence[0], evidence[1]}, {evidence[2], evidence[3]}};
  PetscBool        changed;

  PetscFunctionBegin;
  PetscCall(TSPreStage(ts, last->end));
  PetscCall(GLMCompareAtStep(ts, last->step, &witness, &changed));
  *same = (PetscBool)!changed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

GLMLinearisation GLMLinearisationOf(TS ts)
{
  return (GLMLinearisation){ts, Linearise, Forward, Backward, Repeat, Recognise};
}

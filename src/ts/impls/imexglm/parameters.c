/* The derivatives by the parameters: their matrices, and their products with one direction. */
#include "imexglmimpl.h"

#define FEW  8
#define SAME (1e4 * PETSC_MACHINE_EPSILON)

/* An operation's derivative is the second less the first; NULL where there is none. Programs that have only an IFunction may still
   give -F_p as the RHS function's derivative, as PETSc's examples do. */
void GLMParameterMatrices(TS ts, GLMOpKind kind, Mat matrices[2])
{
  matrices[0] = kind != GLM_OP_F && ts->ijacobianp ? ts->Jacp : NULL;
  matrices[1] = (kind == GLM_OP_F || !GLMOf(ts)->stepper.equations.has[GLM_EXPLICIT]) && ts->rhsjacobianp ? ts->Jacprhs : NULL;
}

PetscErrorCode GLMParametersEvaluate(TS ts, const GLMPoint *at, Mat matrices[2])
{
  PetscFunctionBegin;
  if (matrices[0]) PetscCall(TSComputeIJacobianP(ts, at->time, at->u, at->slope, at->shift, matrices[0], PETSC_TRUE));
  if (matrices[1]) PetscCall(TSComputeRHSJacobianP(ts, at->time, at->u, matrices[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shell that is meant for an adjoint may have only a transpose. */
static PetscErrorCode Multiplies(Mat matrix, PetscBool *can)
{
  *can = PETSC_FALSE;
  return matrix ? MatHasOperation(matrix, MATOP_MULT, can) : PETSC_SUCCESS;
}

/* The random part of a scout among so many numbers. On a grid it would have layers and waves to resolve that no smooth cost can feel. */
PetscReal GLMScoutRoughness(PetscInt n)
{
  return n <= FEW ? 1 : PetscPowRealInt(FEW / (PetscReal)n, 3);
}

/* Adds the derivative by a change of each parameter by about 1: the scout's, or else a wholly random one. */
PetscErrorCode GLMParametersAdd(TS ts, Mat matrices[2], PetscBool scout, Vec sum)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2; k++) {
    Vec      *direction = &GLMOf(ts)->products.directions[2 * scout + k];
    PetscInt  n, size = -1;
    PetscBool can;

    PetscCall(Multiplies(matrices[k], &can));
    if (!can) continue;
    PetscCall(MatGetSize(matrices[k], NULL, &n));
    if (*direction) PetscCall(VecGetSize(*direction, &size));
    if (size != n) {
      const PetscReal rough = scout ? GLMScoutRoughness(n) : 1, sign = k ? 1 : -1;

      PetscCall(VecDestroy(direction));
      PetscCall(MatCreateVecs(matrices[k], direction, NULL));
      PetscCall(GLMEntriesDraw(NULL, 1, *direction));
      PetscCall(VecScale(*direction, sign * rough));
      PetscCall(VecShift(*direction, sign * (1 - rough)));
    }
    PetscCall(MatMultAdd(matrices[k], *direction, sum, sum));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* That derivative of all the equations; *value goes if they have none. The two matrices may be one. */
static PetscErrorCode Sign(TS ts, const GLMPoint *at, Vec *value)
{
  Mat       all[2] = {ts->ijacobianp && at->slope ? ts->Jacp : NULL, ts->rhsjacobianp ? ts->Jacprhs : NULL};
  PetscBool can[2];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2; k++) PetscCall(Multiplies(all[k], &can[k]));
  if (!can[0] && !can[1]) PetscFunctionReturn(VecDestroy(value));
  PetscCall(GLMSolverWork(at->u, value));
  PetscCall(VecZeroEntries(*value));
  for (PetscInt k = 0; k < 2; k++) {
    Mat one[2] = {NULL};

    one[k] = can[k] ? all[k] : NULL;
    PetscCall(GLMParametersEvaluate(ts, at, one));
    PetscCall(GLMParametersAdd(ts, one, PETSC_FALSE, *value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMParametersNote(TS ts, const GLMPoint *at, PetscBool *noted)
{
  PetscFunctionBegin;
  PetscCall(Sign(ts, at, &GLMOf(ts)->products.noted));
  *noted = (PetscBool)(GLMOf(ts)->products.noted != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With what was noted at the same point, if the step has this number. */
PetscErrorCode GLMParametersCompare(TS ts, PetscInt step, const GLMPoint *at, PetscBool *changed)
{
  GLMProducts   *products = &GLMOf(ts)->products;
  const PetscInt own      = ts->steps;
  PetscInt       row      = -1;
  PetscErrorCode error;

  PetscFunctionBegin;
  ts->steps = step;
  error     = products->noted ? Sign(ts, at, &products->work) : PETSC_SUCCESS;
  ts->steps = own;
  PetscCall(error);
  if (products->noted && products->work) {
    PetscCall(VecAXPY(products->work, -1, products->noted));
    PetscCall(GLMEntriesExceed((GLMExcess){products->work, SAME, products->noted, 0, NULL}, NULL, &row));
  }
  *changed = (PetscBool)(row >= 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the elements and their nodes are, and sums over them. */
#include "euler.h"

PetscErrorCode MeshSetUp(MPI_Comm comm, Euler *euler)
{
  const PetscInt n = euler->basis.n, m = euler->elements;
  DMDALocalInfo  info;

  PetscFunctionBeginUser;
  euler->nfields = MOMENTUM + euler->dim;
  euler->nnodes  = PetscPowInt(n, euler->dim);
  PetscCall(DMDACreate(comm, &euler->dm));
  PetscCall(DMSetDimension(euler->dm, euler->dim));
  PetscCall(DMDASetSizes(euler->dm, m, m, euler->dim == 3 ? m : 1));
  PetscCall(DMDASetDof(euler->dm, euler->nnodes * euler->nfields));
  PetscCall(DMDASetStencilType(euler->dm, DMDA_STENCIL_STAR));
  PetscCall(DMDASetStencilWidth(euler->dm, 1));
  PetscCall(DMSetUp(euler->dm));
  PetscCall(DMDAGetLocalInfo(euler->dm, &info));
  PetscCall(PetscMalloc2(m * n, &euler->background, info.gxm * info.gym * info.gzm * euler->nnodes, &euler->pressure));
  for (PetscInt i = 0; i < m * n; i++)
    euler->background[i] = PhysicsBackground(euler->gravity, MeshCoordinate(euler, euler->dim - 1, i / n, i % n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt MeshElements(const DMDALocalInfo *info)
{
  return info->xm * info->ym * info->zm;
}

Element MeshElement(const DMDALocalInfo *info, PetscInt owned)
{
  const PetscInt i = info->xs + owned % info->xm, j = info->ys + owned / info->xm % info->ym, k = info->zs + owned / (info->xm * info->ym);

  return (Element){{i, j, k}, owned, i - info->gxs + info->gxm * (j - info->gys + info->gym * (k - info->gzs))};
}

static PetscInt Stride(const Euler *euler, PetscInt axis)
{
  return axis ? euler->basis.n * (axis == 2 ? euler->basis.n : 1) : 1;
}

/* An element has nnodes/n lines along each axis. */
Line MeshLine(const Euler *euler, const DMDALocalInfo *info, const Element *element, PetscInt direction, PetscInt number)
{
  const PetscInt stride = Stride(euler, direction), step = direction ? info->gxm * (direction == 2 ? info->gym : 1) : 1;
  const PetscInt index = element->index[direction], first = euler->heated && direction == euler->dim - 1 ? HEATED_FLOOR : WALL;

  return (Line){direction,
                number % stride + number / stride * stride * euler->basis.n,
                stride,
                {index > 0 ? element->ghosted - step : first, index < euler->elements - 1 ? element->ghosted + step : WALL}};
}

PetscInt MeshNodeIndex(const Euler *euler, PetscInt node, PetscInt axis)
{
  return node / Stride(euler, axis) % euler->basis.n;
}

PetscReal MeshCoordinate(const Euler *euler, PetscInt axis, PetscInt element, PetscInt node)
{
  return euler->origin[axis] + euler->width * ((PetscReal)element + (1 + euler->basis.nodes[node]) / 2);
}

void MeshPosition(const Euler *euler, const Element *element, PetscInt node, PetscReal x[])
{
  for (PetscInt d = 0; d < euler->dim; d++) x[d] = MeshCoordinate(euler, d, element->index[d], MeshNodeIndex(euler, node, d));
}

const Background *MeshBackground(const Euler *euler, const Element *element, PetscInt node)
{
  return &euler->background[element->index[euler->dim - 1] * euler->basis.n + node / Stride(euler, euler->dim - 1)];
}

PetscErrorCode MeshSetState(const Euler *euler, StateFunction *function, Vec Q)
{
  DMDALocalInfo info;
  PetscScalar  *values;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(euler->dm, &info));
  PetscCall(VecGetArray(Q, &values));
  for (PetscInt i = 0; i < MeshElements(&info) * euler->nnodes; i++) {
    const Element element = MeshElement(&info, i / euler->nnodes);
    PetscReal     x[3] = {0}, q[MAX_FIELDS] = {0};

    MeshPosition(euler, &element, i % euler->nnodes, x);
    function(euler, x, MeshBackground(euler, &element, i % euler->nnodes), q);
    for (PetscInt k = 0; k < euler->nfields; k++) values[i * euler->nfields + k] = q[k];
  }
  PetscCall(VecRestoreArray(Q, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The integral over the domain of the sum of some fields' powers. */
PetscErrorCode MeshIntegrate(const Euler *euler, Vec Q, PetscInt firstField, PetscInt nfields, PetscInt power, PetscReal *integral)
{
  const PetscScalar *values;
  PetscInt           size;

  PetscFunctionBeginUser;
  *integral = 0;
  PetscCall(VecGetLocalSize(Q, &size));
  PetscCall(VecGetArrayRead(Q, &values));
  for (PetscInt i = 0; i < size / euler->nfields; i++) {
    PetscReal weight = 1;

    for (PetscInt d = 0; d < euler->dim; d++) weight *= euler->basis.weights[MeshNodeIndex(euler, i % euler->nnodes, d)] * euler->width / 2;
    for (PetscInt k = firstField; k < firstField + nfields; k++)
      *integral += weight * PetscPowRealInt(PetscRealPart(values[i * euler->nfields + k]), power);
  }
  PetscCall(VecRestoreArrayRead(Q, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, integral, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)Q)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

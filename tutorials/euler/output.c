/* The nodes form a rectilinear grid, with cells of zero width between the elements. */
#include "euler.h"

static const char *const names[] = {"theta", "rho", "rho_theta", "momentum_x", "momentum_y", "momentum_z"};

PetscErrorCode EulerOutputOpen(const Euler *euler, const char stem[], PetscReal resumeTime, EulerOutput *output)
{
  const PetscInt  n = euler->basis.n, points = euler->elements * n;
  const PetscInt *elements[3];
  PetscInt        ranks[3], *ranges[3] = {NULL};
  PetscReal      *axes[3] = {NULL};

  PetscFunctionBeginUser;
  output->euler = euler;
  PetscCall(DMDAGetInfo(euler->dm, NULL, NULL, NULL, NULL, &ranks[0], &ranks[1], &ranks[2], NULL, NULL, NULL, NULL, NULL, NULL));
  PetscCall(DMDAGetOwnershipRanges(euler->dm, &elements[0], &elements[1], &elements[2]));
  for (PetscInt d = 0; d < PetscMin(euler->dim, 3); d++) {
    PetscCall(PetscMalloc2(ranks[d], &ranges[d], points, &axes[d]));
    for (PetscInt i = 0; i < ranks[d]; i++) ranges[d][i] = elements[d][i] * n;
    for (PetscInt i = 0; i < points; i++) axes[d][i] = MeshCoordinate(euler, d, i / n, i % n);
  }
  PetscCall(DMDACreate(PetscObjectComm((PetscObject)euler->dm), &output->dm));
  PetscCall(DMSetDimension(output->dm, euler->dim));
  PetscCall(DMDASetSizes(output->dm, points, points, euler->dim == 3 ? points : 1));
  PetscCall(DMDASetNumProcs(output->dm, ranks[0], ranks[1], euler->dim == 3 ? ranks[2] : PETSC_DECIDE));
  PetscCall(DMDASetOwnershipRanges(output->dm, ranges[0], ranges[1], ranges[2]));
  PetscCall(DMDASetDof(output->dm, 1));
  PetscCall(DMDASetStencilWidth(output->dm, 0));
  PetscCall(DMSetUp(output->dm));
  PetscCall(SeriesOpen(output->dm, stem, (const PetscReal *const *)axes, 1 + euler->nfields, names, resumeTime, &output->series));
  for (PetscInt d = 0; d < PetscMin(euler->dim, 3); d++) PetscCall(PetscFree2(ranges[d], axes[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Field 0 is theta', and the unknowns follow. */
static PetscErrorCode Extract(const Euler *euler, Vec Q, PetscInt field, Vec grid)
{
  const PetscInt     n = euler->basis.n;
  const PetscScalar *q;
  PetscScalar       *values;
  DMDALocalInfo      info;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(euler->dm, &info));
  PetscCall(VecGetArrayRead(Q, &q));
  PetscCall(VecGetArray(grid, &values));
  for (PetscInt i = 0; i < MeshElements(&info) * euler->nnodes; i++) {
    const Element  element = MeshElement(&info, i / euler->nnodes);
    const PetscInt node = i % euler->nnodes, corner[] = {info.xs, info.ys, info.zs}, count[] = {info.xm, info.ym, info.zm};
    State          state = {.background = MeshBackground(euler, &element, node)};
    PetscInt       point = 0;

    for (PetscInt k = 0; k < euler->nfields; k++) state.q[k] = PetscRealPart(q[i * euler->nfields + k]);
    for (PetscInt d = PetscMin(euler->dim, 3) - 1; d >= 0; d--)
      point = (point * count[d] + element.index[d] - corner[d]) * n + MeshNodeIndex(euler, node, d);
    values[point] = field ? state.q[field - 1] : PhysicsTheta(&state);
  }
  PetscCall(VecRestoreArray(grid, &values));
  PetscCall(VecRestoreArrayRead(Q, &q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EulerOutputAppend(EulerOutput *output, PetscReal time, Vec Q)
{
  Vec fields[1 + MAX_FIELDS] = {NULL};

  PetscFunctionBeginUser;
  if (!output->series.enabled) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k <= output->euler->nfields; k++) {
    PetscCall(DMCreateGlobalVector(output->dm, &fields[k]));
    PetscCall(Extract(output->euler, Q, k, fields[k]));
  }
  PetscCall(SeriesAppend(&output->series, time, fields));
  for (PetscInt k = 0; k <= output->euler->nfields; k++) PetscCall(VecDestroy(&fields[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EulerOutputClose(EulerOutput *output)
{
  PetscFunctionBeginUser;
  PetscCall(SeriesClose(&output->series));
  PetscCall(DMDestroy(&output->dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

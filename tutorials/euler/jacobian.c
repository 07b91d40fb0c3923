/* The constant matrix -dg/dq. g is linear, so its pointwise fluxes applied to unit states give the entries, and only the nonzero ones are kept. */
#include "euler.h"

typedef struct {
  const Euler           *euler;
  Mat                    matrix;
  ISLocalToGlobalMapping elements;
} Assembly;

/* The global index of the first field at node i of a line. */
static PetscErrorCode NodeIndex(const Assembly *assembly, PetscInt ghosted, const Line *line, PetscInt i, PetscInt *index)
{
  PetscFunctionBeginUser;
  PetscCall(ISLocalToGlobalMappingApplyBlock(assembly->elements, 1, &ghosted, index));
  *index = (*index * assembly->euler->nnodes + line->first + i * line->stride) * assembly->euler->nfields;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddColumn(const Assembly *assembly, PetscInt firstRow, PetscInt column, PetscReal factor, const PetscReal flux[])
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < assembly->euler->nfields; k++) {
    const PetscReal value = 2 / assembly->euler->width * factor * flux[k];

    if (value != 0) PetscCall(MatSetValue(assembly->matrix, firstRow + k, column, value, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The face terms of the unit state in field k at one end of a line, and at the node facing it. */
static PetscErrorCode AddFace(const Assembly *assembly, const Line *line, PetscInt side, PetscInt row, PetscInt k, const State *unit)
{
  const Euler    *euler = assembly->euler;
  const PetscInt  dim = euler->dim, direction = line->direction;
  const PetscReal factor = (side ? 1 : -1) / euler->basis.weights[0];
  const State     zero = {.background = unit->background}, beyond = line->neighbour[side] == WALL ? PhysicsMirror(direction, unit) : zero;
  PetscReal       own[MAX_FIELDS], flux[MAX_FIELDS];
  PetscInt        facing;

  PetscFunctionBeginUser;
  PhysicsFlux(PART_G, dim, direction, unit, own);
  PhysicsFaceFlux(PART_G, dim, direction, side ? unit : &beyond, side ? &beyond : unit, flux);
  PetscCall(AddColumn(assembly, row, row + k, factor, flux));
  PetscCall(AddColumn(assembly, row, row + k, -factor, own));
  if (line->neighbour[side] < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(NodeIndex(assembly, line->neighbour[side], line, side ? 0 : euler->basis.n - 1, &facing));
  PhysicsFaceFlux(PART_G, dim, direction, side ? &zero : unit, side ? unit : &zero, flux);
  PetscCall(AddColumn(assembly, row, facing + k, factor, flux));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddLine(const Assembly *assembly, const Element *element, const Line *line)
{
  const Euler   *euler = assembly->euler;
  const PetscInt n     = euler->basis.n;
  PetscInt       rows[MAX_NODES];

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < n; i++) PetscCall(NodeIndex(assembly, element->ghosted, line, i, &rows[i]));
  for (PetscInt j = 0; j < n; j++) {
    for (PetscInt k = 0; k < euler->nfields; k++) {
      State     unit = {.background = MeshBackground(euler, element, line->first + j * line->stride)};
      PetscReal flux[MAX_FIELDS];

      unit.q[k] = 1;
      PhysicsFlux(PART_G, euler->dim, line->direction, &unit, flux);
      for (PetscInt i = 0; i < n; i++) PetscCall(AddColumn(assembly, rows[i], rows[j] + k, euler->basis.derivative[i][j], flux));
      if (j == 0 || j == n - 1) PetscCall(AddFace(assembly, line, j > 0, rows[j], k, &unit));
      PetscCall(MatSetValue(assembly->matrix, rows[j] + k, rows[j] + k, 0, ADD_VALUES)); /* room for the shift */
    }
    if (line->direction == euler->dim - 1)
      PetscCall(MatSetValue(assembly->matrix, rows[j] + MOMENTUM + line->direction, rows[j] + RHO, euler->gravity, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(const Euler *euler, Mat matrix)
{
  Assembly      assembly = {euler, matrix, NULL};
  DMDALocalInfo info;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(euler->dm, &info));
  PetscCall(DMGetLocalToGlobalMapping(euler->dm, &assembly.elements));
  for (PetscInt owned = 0; owned < MeshElements(&info); owned++) {
    const Element element = MeshElement(&info, owned);

    for (PetscInt i = 0; i < euler->dim * euler->nnodes / euler->basis.n; i++) {
      const Line line = MeshLine(euler, &info, &element, i % euler->dim, i / euler->dim);

      PetscCall(AddLine(&assembly, &element, &line));
    }
  }
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The DMDA's own matrix would have dense element blocks, a hundred times the entries. */
PetscErrorCode EulerAssemble(Euler *euler)
{
  DMDALocalInfo info;
  Mat           pattern;
  Mat          *matrices[] = {&pattern, &euler->minusG};

  PetscFunctionBeginUser;
  if (euler->minusG) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMDAGetLocalInfo(euler->dm, &info));
  for (PetscInt pass = 0; pass < 2; pass++) {
    PetscCall(MatCreate(PetscObjectComm((PetscObject)euler->dm), matrices[pass]));
    PetscCall(
        MatSetSizes(*matrices[pass], MeshElements(&info) * info.dof, MeshElements(&info) * info.dof, PETSC_DETERMINE, PETSC_DETERMINE));
    PetscCall(MatSetType(*matrices[pass], pass ? MATAIJ : MATPREALLOCATOR));
    if (pass) PetscCall(MatPreallocatorPreallocate(pattern, PETSC_TRUE, euler->minusG));
    else PetscCall(MatSetUp(pattern));
    PetscCall(Fill(euler, *matrices[pass]));
  }
  PetscCall(MatDestroy(&pattern));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the order of the unknowns depends on, in the words of each format version. */
#include "checkpoint.h"
#include <petscdmcomposite.h>
#include <petscdmda.h>
#include <petscdmplex.h>
#include <petscdmstag.h>

static uint64_t MixAll(uint64_t hash, PetscInt n, const PetscInt numbers[])
{
  for (PetscInt i = 0; i < n; i++) hash = GLMMix(hash, (uint64_t)(int64_t)numbers[i]);
  return hash;
}

/* Ranks may have pieces of a mesh that differ in nothing but where they lie. Coordinates count to single precision. */
static PetscErrorCode MixMesh(DM dm, uint64_t *hash)
{
  PetscSection section;
  PetscInt     first, end, numbers[3];
  PetscMPIInt  ranks;
  Vec          coordinates;

  PetscFunctionBegin;
  PetscCall(DMGetGlobalSection(dm, &section));
  PetscCall(PetscSectionGetChart(section, &first, &end));
  for (PetscInt point = first; point < end; point++) {
    const PetscInt *cone;

    PetscCall(DMPlexGetConeSize(dm, point, &numbers[0]));
    PetscCall(DMPlexGetCone(dm, point, &cone));
    PetscCall(PetscSectionGetDof(section, point, &numbers[1]));
    PetscCall(PetscSectionGetOffset(section, point, &numbers[2]));
    *hash = MixAll(MixAll(*hash, 3, numbers), numbers[0], cone);
  }
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)dm), &ranks));
  PetscCall(DMGetCoordinatesLocal(dm, &coordinates));
  if (ranks > 1 && coordinates) PetscCall(GLMEntriesMixRounded(coordinates, hash));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds this rank's share of the DM to the hash. Clears *known for a type whose order that does not settle. */
static PetscErrorCode MixDM(DM dm, uint64_t *hash, PetscBool *known)
{
  PetscBool grid, staggered, mesh, composite, plain;
  PetscInt  n[13] = {0};

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &grid));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMSTAG, &staggered));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMPLEX, &mesh));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMCOMPOSITE, &composite));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)dm, &plain, DMSHELL, DMREDUNDANT, ""));
  if (grid) PetscCall(DMDAGetCorners(dm, n, n + 1, n + 2, n + 3, n + 4, n + 5));
  if (staggered) PetscCall(DMStagGetCorners(dm, n, n + 1, n + 2, n + 3, n + 4, n + 5, n + 6, n + 7, n + 8));
  if (staggered) PetscCall(DMStagGetDOF(dm, n + 9, n + 10, n + 11, n + 12));
  if (mesh) PetscCall(MixMesh(dm, hash));
  if (composite) {
    DM *parts;

    PetscCall(DMCompositeGetNumberDM(dm, n));
    PetscCall(PetscMalloc1(n[0], &parts));
    PetscCall(DMCompositeGetEntriesArray(dm, parts));
    for (PetscInt i = 0; i < n[0]; i++) PetscCall(MixDM(parts[i], hash, known));
    PetscCall(PetscFree(parts));
  }
  *hash = MixAll(*hash, PETSC_STATIC_ARRAY_LENGTH(n), n);
  if (!(grid || staggered || mesh || composite || plain)) *known = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for a vector, with its ghosts and its blocks. dm stands in for a DM of its own, and may be NULL. */
static PetscErrorCode MixVec(Vec vec, DM dm, uint64_t *hash, PetscBool *known)
{
  PetscLayout     layout;
  const PetscInt *indices;
  PetscInt        n = 0;
  PetscBool       nest, shell = PETSC_TRUE;
  Vec            *blocks;

  PetscFunctionBegin;
  PetscCall(VecGetLayout(vec, &layout));
  *hash = GLMMix(*hash, (uint64_t)layout->n);
  if (!dm) PetscCall(VecGetDM(vec, &dm));
  if (dm) PetscCall(MixDM(dm, hash, known));
  PetscCall(PetscObjectTypeCompare((PetscObject)vec, VECNEST, &nest));
  if (nest) PetscCall(VecNestGetSubVecs(vec, &n, &blocks));
  for (PetscInt i = 0; i < n; i++) PetscCall(MixVec(blocks[i], NULL, hash, known));
  if (dm) PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMSHELL, &shell));
  if (!layout->mapping || (!shell && *known)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ISLocalToGlobalMappingGetSize(layout->mapping, &n));
  PetscCall(ISLocalToGlobalMappingGetIndices(layout->mapping, &indices));
  *hash = MixAll(*hash, n, indices);
  PetscCall(ISLocalToGlobalMappingRestoreIndices(layout->mapping, &indices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A DMDA's sizes; the size of a plain vector; and for any other its kind, with the ranks and in version 2 or 3 a hash. */
static PetscErrorCode Describe(DM dm, Vec vec, PetscInt version, uint64_t hash, GLMLayout *layout)
{
  const size_t size = sizeof(layout->words[0]);
  char        *text = layout->words[version - 1];
  PetscInt     n, M, N, P, fields;
  PetscMPIInt  ranks;
  PetscBool    grid, shell, nest;
  PetscLayout  map; /* PETSc 3.21's VecGetLocalToGlobalMapping() crashes on a parallel vector without ghosts */
  DMType       type;

  PetscFunctionBegin;
  PetscCall(VecGetSize(vec, &n));
  PetscCall(VecGetLayout(vec, &map));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &grid));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMSHELL, &shell));
  PetscCall(PetscObjectTypeCompare((PetscObject)vec, VECNEST, &nest));
  PetscCall(DMGetType(dm, &type));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)vec), &ranks));
  layout->plain = (PetscBool)(shell && !nest && !map->mapping);
  layout->da    = grid ? dm : NULL;
  if (grid) {
    PetscCall(DMDAGetInfo(dm, NULL, &M, &N, &P, NULL, NULL, NULL, &fields, NULL, NULL, NULL, NULL, NULL));
    (void)snprintf(text, size, "size %lld, a DMDA of %lld x %lld x %lld x %lld", (long long)n, (long long)M, (long long)N, (long long)P,
                   (long long)fields);
  } else if (layout->plain || (shell && version == 1)) (void)snprintf(text, size, "size %lld", (long long)n);
  else if (version == 1) (void)snprintf(text, size, "size %lld, a %s DM on %d ranks", (long long)n, type, ranks);
  else
    (void)snprintf(text, size, "size %lld, %s on %d ranks, partition %llx", (long long)n, shell ? (nest ? "nested" : "mapped") : type,
                   ranks, (unsigned long long)hash);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vector's own DM orders it, and the TS's only if it has none. Version 1 knew only the TS's, and version 2 only the local sizes. */
PetscErrorCode GLMLayoutFind(DM dm, Vec vec, GLMLayout *layout)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)vec);
  PetscBool   none = PETSC_TRUE;
  PetscMPIInt rank;
  PetscInt    end;
  uint64_t    hashes[2];
  DM          own;

  PetscFunctionBegin;
  PetscCall(VecGetDM(vec, &own));
  if (own) PetscCall(PetscObjectTypeCompare((PetscObject)own, DMSHELL, &none));
  if (none) own = dm;
  PetscCallMPI(MPI_Comm_size(comm, &layout->ranks));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(VecGetOwnershipRange(vec, NULL, &end));
  hashes[0]     = ((uint64_t)end + 1) * ((uint64_t)end + (uint64_t)rank * UINT64_C(0x9e3779b97f4a7c15));
  hashes[1]     = (uint64_t)rank + 1;
  layout->known = PETSC_TRUE;
  PetscCall(MixVec(vec, own, &hashes[1], &layout->known));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, hashes, 2, MPI_UINT64_T, MPI_SUM, comm));
  (void)snprintf(layout->partition, sizeof(layout->partition), "%llx", (unsigned long long)hashes[0]);
  PetscCall(Describe(dm, vec, 1, 0, layout));
  PetscCall(Describe(own, vec, 2, hashes[0], layout));
  PetscCall(Describe(own, vec, 3, hashes[1], layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does a file whose layout has our words for its version, and this partition if it is of version 3, have our order for certain? */
PetscBool GLMLayoutIsCertain(const GLMLayout *layout, PetscInt version, const char partition[])
{
  if (version == 1 && !layout->plain && !strchr(layout->words[0], ',')) return PETSC_FALSE;
  if (layout->plain) return (PetscBool)(version < 3 || strcmp(partition, layout->partition) == 0);
  return (PetscBool)(layout->da || layout->ranks == 1 || (version >= 3 && layout->known));
}

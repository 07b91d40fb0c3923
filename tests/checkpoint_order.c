/* A checkpoint is resumed only where its unknowns have the same order. The two layouts of each DM have equal local sizes. */
#include "check.h"
#include <petscdmcomposite.h>
#include <petscdmda.h>
#include <petscdmplex.h>
#include <petscdmstag.h>

#define FILE_NAME "order.h5"

typedef PetscErrorCode Layout(PetscInt other, Vec *u);

static PetscErrorCode Fill(DM *dm, Vec *u)
{
  PetscFunctionBeginUser;
  PetscCall(DMSetUp(*dm));
  PetscCall(DMCreateGlobalVector(*dm, u));
  PetscCall(DMDestroy(dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Staggered(PetscInt other, Vec *u)
{
  DM dm;

  PetscFunctionBeginUser;
  PetscCall(DMStagCreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, 8, 4, 2 - other, 1 + other, 0, 1, 1,
                           DMSTAG_STENCIL_STAR, 1, NULL, NULL, &dm));
  PetscFunctionReturn(Fill(&dm, u));
}

static PetscErrorCode Composite(PetscInt other, Vec *u)
{
  DM dm, part;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 8, 4, 2 - other, 1 + other, 1, 1, NULL,
                         NULL, &part));
  PetscCall(DMSetUp(part));
  PetscCall(DMCompositeCreate(PETSC_COMM_WORLD, &dm));
  PetscCall(DMCompositeAddDM(dm, part));
  PetscCall(DMDestroy(&part));
  PetscFunctionReturn(Fill(&dm, u));
}

/* Four cells in a row, with one unknown each. */
static PetscErrorCode Mesh(PetscInt other, Vec *u)
{
  const PetscInt   cells[2][4] = {{0, 1, 2, 3}, {2, 3, 0, 1}};
  PetscPartitioner partitioner;
  PetscSection     section;
  PetscInt         first, end;
  DM               whole, dm;

  PetscFunctionBeginUser;
  PetscCall(DMCreate(PETSC_COMM_WORLD, &whole));
  PetscCall(DMSetType(whole, DMPLEX));
  PetscCall(DMSetFromOptions(whole));
  PetscCall(DMPlexGetPartitioner(whole, &partitioner));
  PetscCall(PetscPartitionerSetType(partitioner, PETSCPARTITIONERSHELL));
  PetscCall(DMPlexGetHeightStratum(whole, 0, &first, &end));
  PetscCall(PetscPartitionerShellSetPartition(partitioner, 2, (PetscInt[]){end / 2, end / 2}, cells[other]));
  PetscCall(DMPlexDistribute(whole, 0, NULL, &dm));
  PetscCall(DMDestroy(&whole));
  PetscCall(DMSetNumFields(dm, 1));
  PetscCall(DMPlexCreateSection(dm, NULL, (PetscInt[]){1}, (PetscInt[]){0, 0, 1}, 0, NULL, NULL, NULL, NULL, &section));
  PetscCall(DMSetLocalSection(dm, section));
  PetscCall(PetscSectionDestroy(&section));
  PetscFunctionReturn(Fill(&dm, u));
}

/* The program numbers its own unknowns, by ranks of unequal size; the rate of one is its place on its rank. */
static PetscErrorCode Plain(PetscInt other, Vec *u)
{
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscFunctionReturn(VecCreateMPI(PETSC_COMM_WORLD, rank == other ? 2 : 4, 6, u));
}

static PetscErrorCode ByPlace(TS ts, PetscReal t, Vec U, Vec F, void *context)
{
  PetscScalar *f;
  PetscInt     n;

  PetscFunctionBeginUser;
  PetscCall(Negate(ts, t, U, F, context));
  PetscCall(VecGetLocalSize(F, &n));
  PetscCall(VecGetArray(F, &f));
  for (PetscInt i = 0; i < n; i++) f[i] /= (PetscReal)(i + 1);
  PetscCall(VecRestoreArray(F, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(Layout *layout, const char cause[])
{
  PetscOptions options;

  PetscFunctionBeginUser;
  PetscCall(OptionsBegin("-ts_type imexglm -ts_exact_final_time matchstep -ts_adapt_type none -ts_dt 0.01 "
                         "-dm_plex_simplex 0 -dm_plex_box_faces 4,1 -dm_distribute 0",
                         &options));
  for (PetscInt run = 0; run < 3; run++) {
    const PetscReal expected[] = {PetscExpReal(-0.5), 1, PetscExpReal(-1)};
    PetscReal       least;
    Vec             u;
    TS              ts;

    PetscCall(layout(run == 1, &u));
    PetscCall(VecSet(u, 1));
    PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
    PetscCall(TSSetRHSFunction(ts, NULL, layout == Plain ? ByPlace : Negate, NULL));
    PetscCall(TSSetSolution(ts, u));
    PetscCall(TSSetMaxTime(ts, run ? 1 : 0.5));
    PetscCall(TSSetFromOptions(ts));
    if (run == 1) CHECK_REFUSED(TSIMEXGLMReadCheckpoint(ts, FILE_NAME), cause);
    if (run == 2) PetscCall(VecZeroEntries(u));
    if (run == 2) PetscCall(TSIMEXGLMReadCheckpoint(ts, FILE_NAME));
    if (run != 1) PetscCall(TSSolve(ts, u));
    if (run == 0) PetscCall(TSIMEXGLMWriteCheckpoint(ts, FILE_NAME));
    PetscCall(VecMin(u, NULL, &least));
    CHECK(PetscAbsReal(least - expected[run]) < 1e-12, "%s: run %d ends with %g", cause, (int)run, (double)least);
    PetscCall(TSDestroy(&ts));
    PetscCall(VecDestroy(&u));
  }
  PetscCall(OptionsEnd(&options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  PetscCall(Check(Staggered, "stag on 2 ranks, partition"));
  PetscCall(Check(Composite, "composite on 2 ranks, partition"));
  PetscCall(Check(Mesh, "plex on 2 ranks, partition"));
  PetscCall(Check(Plain, "do not recognise them"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: 2
    requires: hdf5
    output_file: output/empty.out

TEST*/

#include "series.h"
#include <petscdmda.h>
#include <petscviewerhdf5.h>

#if defined(PETSC_HAVE_HDF5) && !defined(PETSC_USE_COMPLEX) && !defined(GLM_WITHOUT_HDF5)

  #define FORMAT_VERSION 1

static const char *const axisNames[] = {"x", "y", "z"};

/* The file is open only while a frame is written, so that a killed run leaves the earlier frames readable. */
static PetscErrorCode OpenFile(const Series *series, PetscFileMode mode, PetscViewer *viewer)
{
  char path[PETSC_MAX_PATH_LEN + 8];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(path, sizeof(path), "%s.h5", series->stem));
  PetscCall(PetscViewerHDF5Open(PetscObjectComm((PetscObject)series->dm), path, mode, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Series *series, const PetscReal *const axes[])
{
  const PetscInt version = FORMAT_VERSION;
  PetscInt       dim, sizes[3];
  PetscViewer    viewer;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetInfo(series->dm, &dim, &sizes[0], &sizes[1], &sizes[2], NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL));
  PetscCall(OpenFile(series, FILE_MODE_WRITE, &viewer));
  PetscCall(PetscViewerHDF5WriteAttribute(viewer, "/", "version", PETSC_INT, &version));
  PetscCall(PetscViewerHDF5WriteAttribute(viewer, "/", "frames", PETSC_INT, &series->nframes));
  for (PetscInt d = 0; d < PetscMin(dim, 3); d++) {
    PetscInt first, end;
    Vec      axis;

    PetscCall(VecCreateMPI(PetscObjectComm((PetscObject)series->dm), PETSC_DECIDE, sizes[d], &axis));
    PetscCall(VecGetOwnershipRange(axis, &first, &end));
    PetscCall(VecPlaceArray(axis, axes[d] + first));
    PetscCall(PetscObjectSetName((PetscObject)axis, axisNames[d]));
    PetscCall(VecView(axis, viewer));
    PetscCall(VecResetArray(axis));
    PetscCall(VecDestroy(&axis));
  }
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Resume(Series *series, PetscReal time)
{
  PetscViewer viewer;
  PetscInt    stored;

  PetscFunctionBeginUser;
  PetscCall(OpenFile(series, FILE_MODE_READ, &viewer));
  PetscCall(PetscViewerHDF5ReadAttribute(viewer, "/", "frames", PETSC_INT, NULL, &stored));
  for (; series->nframes < PetscMin(stored, SERIES_MAX_FRAMES); series->nframes++) {
    char group[32];

    PetscCall(PetscSNPrintf(group, sizeof(group), "/frame_%d", (int)series->nframes));
    PetscCall(PetscViewerHDF5ReadAttribute(viewer, group, "time", PETSC_REAL, NULL, &series->times[series->nframes]));
    if (series->times[series->nframes] > time) break;
  }
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteXDMF(const Series *series)
{
  static const char item[] = "<DataItem Dimensions=\"%s\" NumberType=\"Float\" Precision=\"%d\" Format=\"HDF\">%s.h5:%s/%s</DataItem>\n";
  const char       *file   = strrchr(series->stem, '/') ? strrchr(series->stem, '/') + 1 : series->stem;
  char              path[PETSC_MAX_PATH_LEN + 8], shape[64], length[24], group[32];
  PetscInt          dim, sizes[3];
  PetscViewer       xml;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetInfo(series->dm, &dim, &sizes[0], &sizes[1], &sizes[2], NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL));
  if (dim == 2) PetscCall(PetscSNPrintf(shape, sizeof(shape), "%d %d", (int)sizes[1], (int)sizes[0]));
  else PetscCall(PetscSNPrintf(shape, sizeof(shape), "%d %d %d", (int)sizes[2], (int)sizes[1], (int)sizes[0]));
  PetscCall(PetscSNPrintf(path, sizeof(path), "%s.xdmf", series->stem));
  PetscCall(PetscViewerASCIIOpen(PetscObjectComm((PetscObject)series->dm), path, &xml));
  PetscCall(PetscViewerASCIIPrintf(
      xml, "<?xml version=\"1.0\"?>\n<Xdmf Version=\"2.0\">\n<Domain>\n<Grid GridType=\"Collection\" CollectionType=\"Temporal\">\n"));
  for (PetscInt frame = 0; frame < series->nframes; frame++) {
    PetscCall(PetscSNPrintf(group, sizeof(group), "/frame_%d", (int)frame));
    PetscCall(PetscViewerASCIIPrintf(xml, "<Grid GridType=\"Uniform\">\n<Time Value=\"%.12e\"/>\n", (double)series->times[frame]));
    PetscCall(PetscViewerASCIIPrintf(xml, "<Topology TopologyType=\"%dDRectMesh\" Dimensions=\"%s\"/>\n<Geometry GeometryType=\"%s\">\n",
                                     (int)dim, shape, dim == 2 ? "VXVY" : "VXVYVZ"));
    for (PetscInt d = 0; d < PetscMin(dim, 3); d++) {
      PetscCall(PetscSNPrintf(length, sizeof(length), "%d", (int)sizes[d]));
      PetscCall(PetscViewerASCIIPrintf(xml, item, length, (int)sizeof(PetscReal), file, "", axisNames[d]));
    }
    PetscCall(PetscViewerASCIIPrintf(xml, "</Geometry>\n"));
    for (PetscInt k = 0; k < series->nfields; k++) {
      PetscCall(PetscViewerASCIIPrintf(xml, "<Attribute Name=\"%s\" AttributeType=\"Scalar\" Center=\"Node\">\n", series->names[k]));
      PetscCall(PetscViewerASCIIPrintf(xml, item, shape, (int)sizeof(PetscReal), file, group, series->names[k]));
      PetscCall(PetscViewerASCIIPrintf(xml, "</Attribute>\n"));
    }
    PetscCall(PetscViewerASCIIPrintf(xml, "</Grid>\n"));
  }
  PetscCall(PetscViewerASCIIPrintf(xml, "</Grid>\n</Domain>\n</Xdmf>\n"));
  PetscCall(PetscViewerDestroy(&xml));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SeriesOpen(DM dm, const char stem[], const PetscReal *const axes[], PetscInt nfields, const char *const names[],
                          PetscReal resumeTime, Series *series)
{
  char      path[PETSC_MAX_PATH_LEN + 8];
  PetscBool exists;

  PetscFunctionBeginUser;
  *series = (Series){.dm = dm, .enabled = (PetscBool)(stem[0] != 0), .nfields = nfields, .names = names};
  if (!series->enabled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrncpy(series->stem, stem, sizeof(series->stem)));
  PetscCall(PetscMalloc1(SERIES_MAX_FRAMES, &series->times));
  PetscCall(PetscSNPrintf(path, sizeof(path), "%s.h5", stem));
  PetscCall(PetscTestFile(path, 'r', &exists));
  PetscCallMPI(MPI_Bcast(&exists, sizeof(exists), MPI_BYTE, 0, PetscObjectComm((PetscObject)dm)));
  if (resumeTime >= 0 && exists) PetscCall(Resume(series, resumeTime));
  else PetscCall(Create(series, axes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SeriesAppend(Series *series, PetscReal time, const Vec fields[])
{
  char        group[32];
  PetscViewer viewer;

  PetscFunctionBeginUser;
  if (!series->enabled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(series->nframes < SERIES_MAX_FRAMES, PetscObjectComm((PetscObject)series->dm), PETSC_ERR_ARG_OUTOFRANGE,
             "A series holds at most %d frames; raise -output_interval", SERIES_MAX_FRAMES);
  PetscCall(PetscSNPrintf(group, sizeof(group), "/frame_%d", (int)series->nframes));
  PetscCall(OpenFile(series, FILE_MODE_APPEND, &viewer));
  PetscCall(PetscViewerHDF5PushGroup(viewer, group));
  for (PetscInt k = 0; k < series->nfields; k++) {
    PetscCall(PetscObjectSetName((PetscObject)fields[k], series->names[k]));
    PetscCall(VecView(fields[k], viewer));
  }
  PetscCall(PetscViewerHDF5PopGroup(viewer));
  series->times[series->nframes++] = time;
  PetscCall(PetscViewerHDF5WriteAttribute(viewer, group, "time", PETSC_REAL, &time));
  PetscCall(PetscViewerHDF5WriteAttribute(viewer, "/", "frames", PETSC_INT, &series->nframes));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(WriteXDMF(series));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

PetscErrorCode SeriesOpen(DM dm, const char stem[], PETSC_UNUSED const PetscReal *const axes[], PETSC_UNUSED PetscInt nfields,
                          PETSC_UNUSED const char *const names[], PETSC_UNUSED PetscReal resumeTime, Series *series)
{
  PetscFunctionBeginUser;
  *series = (Series){.dm = dm};
  if (stem[0]) PetscCall(PetscPrintf(PetscObjectComm((PetscObject)dm), "No fields are written: that needs a real PETSc with HDF5\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SeriesAppend(PETSC_UNUSED Series *series, PETSC_UNUSED PetscReal time, PETSC_UNUSED const Vec fields[])
{
  return PETSC_SUCCESS;
}

#endif

PetscErrorCode SeriesClose(Series *series)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(series->times));
  PetscFunctionReturn(PETSC_SUCCESS);
}

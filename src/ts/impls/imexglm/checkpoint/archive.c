/* An HDF5 file of named numbers and vectors. Knows no method. */
#include "checkpoint.h"
#include <petscdmda.h>
#include <petscviewerhdf5.h>

#if defined(PETSC_HAVE_HDF5) && !defined(GLM_WITHOUT_HDF5)
  #define WITH_HDF5(comm, call) PetscCall(call)
#else
  #define WITH_HDF5(comm, call) PetscCall(GLMArchiveCheckSupport(comm))
  #define NO_HDF5
#endif

#define METADATA_BYTES 262144 /* more than the attributes of the largest method take */

PetscErrorCode GLMArchiveCheckSupport(PETSC_UNUSED MPI_Comm comm)
{
  PetscFunctionBegin;
#if defined(NO_HDF5)
  SETERRQ(comm, PETSC_ERR_SUP_SYS,
          "Checkpoints need HDF5, and TSIMEXGLM was built without it; build it against a PETSc configured with --with-hdf5");
#else
  PetscFunctionReturn(PETSC_SUCCESS);
#endif
}

static PetscErrorCode Attribute(GLMArchive *archive, const char name[], PETSC_UNUSED PetscDataType type, PETSC_UNUSED void *value)
{
  PetscBool found = PETSC_FALSE;

  PetscFunctionBegin;
  if (archive->mode == GLM_ARCHIVE_WRITE) WITH_HDF5(archive->comm, PetscViewerHDF5WriteAttribute(archive->viewer, "/", name, type, value));
  else {
    WITH_HDF5(archive->comm, PetscViewerHDF5HasAttribute(archive->viewer, "/", name, &found));
    PetscCheck(found, archive->comm, PETSC_ERR_FILE_UNEXPECTED,
               "%s is not a TSIMEXGLM checkpoint, or is damaged: it has no attribute '%s'. Give a file written by -ts_imexglm_checkpoint",
               archive->path, name);
    WITH_HDF5(archive->comm, PetscViewerHDF5ReadAttribute(archive->viewer, "/", name, type, NULL, value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMArchiveString(GLMArchive *archive, const char name[], char value[], size_t size)
{
  char *stored = NULL;

  PetscFunctionBegin;
  PetscCall(Attribute(archive, name, PETSC_STRING, archive->mode == GLM_ARCHIVE_WRITE ? (void *)value : (void *)&stored));
  if (stored) PetscCall(PetscStrncpy(value, stored, size));
  PetscCall(PetscFree(stored));
  for (const char *letter = value; *letter; letter++) archive->checksum = GLMMix(archive->checksum, (unsigned char)*letter);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMArchiveReal(GLMArchive *archive, const char name[], PetscReal *value)
{
  PetscFunctionBegin;
  PetscCall(Attribute(archive, name, PETSC_REAL, value));
  archive->checksum = GLMMix(archive->checksum, GLMBits(*value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMArchiveInt(GLMArchive *archive, const char name[], PetscInt *value)
{
  PetscFunctionBegin;
  PetscCall(Attribute(archive, name, PETSC_INT, value));
  archive->checksum = GLMMix(archive->checksum, (uint64_t)(int64_t)*value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As an integer, since PetscBool's size depends on the PETSc version. */
PetscErrorCode GLMArchiveBool(GLMArchive *archive, const char name[], PetscBool *value)
{
  PetscInt number = *value ? 1 : 0;

  PetscFunctionBegin;
  PetscCall(GLMArchiveInt(archive, name, &number));
  *value = (PetscBool)(number != 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A NULL vector has no dataset. */
PetscErrorCode GLMArchiveVec(GLMArchive *archive, const char name[], Vec *vec)
{
  PetscBool present = (PetscBool)(*vec != NULL);
  uint64_t  hash;

  PetscFunctionBegin;
  if (archive->mode != GLM_ARCHIVE_WRITE) WITH_HDF5(archive->comm, PetscViewerHDF5HasDataset(archive->viewer, name, &present));
  if (!present) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectSetName((PetscObject)archive->plain, name));
  if (archive->mode == GLM_ARCHIVE_WRITE) {
    if (archive->da) {
      PetscCall(DMDAGlobalToNaturalBegin(archive->da, *vec, INSERT_VALUES, archive->natural));
      PetscCall(DMDAGlobalToNaturalEnd(archive->da, *vec, INSERT_VALUES, archive->natural));
    }
    PetscCall(GLMEntriesCopy(archive->da ? archive->natural : *vec, archive->plain));
    PetscCall(VecView(archive->plain, archive->viewer));
  } else PetscCall(VecLoad(archive->plain, archive->viewer));
  PetscCall(GLMEntriesHash(archive->plain, &hash));
  archive->checksum = GLMMix(archive->checksum, hash);
  if (archive->mode != GLM_ARCHIVE_READ) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMPoolGet(archive->pool, vec));
  PetscCall(GLMEntriesCopy(archive->plain, archive->da ? archive->natural : *vec));
  if (archive->da) {
    PetscCall(DMDANaturalToGlobalBegin(archive->da, archive->natural, INSERT_VALUES, *vec));
    PetscCall(DMDANaturalToGlobalEnd(archive->da, archive->natural, INSERT_VALUES, *vec));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Transcribe(GLMArchive *archive, GLMArchiveContents *contents, void *context)
{
  char computed[17], stored[17];

  PetscFunctionBegin;
  PetscCall(contents(archive, context));
  (void)snprintf(computed, sizeof(computed), "%016llx", (unsigned long long)archive->checksum);
  PetscCall(PetscStrncpy(stored, computed, sizeof(stored)));
  PetscCall(GLMArchiveString(archive, "checksum", stored, sizeof(stored)));
  PetscCheck(strcmp(stored, computed) == 0, archive->comm, PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is damaged: its contents do not match its checksum. Use an earlier one", archive->path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Opens, transcribes and closes; it closes after a refusal too, so that the program can go on. */
static PetscErrorCode Pass(GLMArchiveMode mode, const char path[], DM da, Vec like, GLMPool *pool, GLMArchiveContents *contents,
                           void *context)
{
  GLMArchive     archive = {.mode = mode, .comm = PetscObjectComm((PetscObject)like), .path = path, .da = da, .pool = pool};
  PetscErrorCode error;
  PetscInt       n;

  PetscFunctionBegin;
  if (mode != GLM_ARCHIVE_WRITE) PetscCall(GLMFileCheckWhole(archive.comm, path));
  /* Not PetscViewerHDF5Open(), which would obey the options meant for the program's own output, such as single precision. */
  PetscCall(PetscViewerCreate(archive.comm, &archive.viewer));
  WITH_HDF5(archive.comm, PetscViewerSetType(archive.viewer, PETSCVIEWERHDF5));
  PetscCall(PetscViewerFileSetMode(archive.viewer, mode == GLM_ARCHIVE_WRITE ? FILE_MODE_WRITE : FILE_MODE_READ));
  PetscCall(PetscViewerFileSetName(archive.viewer, path));
  if (da) PetscCall(DMDACreateNaturalVector(da, &archive.natural));
  PetscCall(VecGetLocalSize(like, &n));
  PetscCall(VecCreateMPI(archive.comm, n, PETSC_DETERMINE, &archive.plain));
  error = Transcribe(&archive, contents, context);
  PetscCall(VecDestroy(&archive.plain));
  PetscCall(VecDestroy(&archive.natural));
  PetscCall(PetscViewerDestroy(&archive.viewer));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The old file goes only when the new one has been read back whole: MPI-IO does not always report a full disk. */
PetscErrorCode GLMArchiveWrite(const char path[], DM da, Vec like, PetscInt nvectors, GLMArchiveContents *contents, void *context)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)like);
  char     target[PETSC_MAX_PATH_LEN], temporary[PETSC_MAX_PATH_LEN + 8];
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(GLMArchiveCheckSupport(comm));
  PetscCall(GLMFileResolve(comm, path, target, temporary));
  PetscCall(VecGetSize(like, &size));
  PetscCall(GLMFileReserve(comm, temporary, METADATA_BYTES + (PetscInt64)nvectors * size * (PetscInt64)sizeof(PetscScalar)));
  PetscCall(Pass(GLM_ARCHIVE_WRITE, temporary, da, like, NULL, contents, context));
  PetscCall(Pass(GLM_ARCHIVE_VERIFY, temporary, da, like, NULL, contents, context));
  PetscCall(GLMFileReplace(comm, temporary, target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMArchiveRead(const char path[], DM da, GLMPool *pool, GLMArchiveContents *contents, void *context)
{
  PetscFunctionBegin;
  PetscCall(GLMArchiveCheckSupport(PetscObjectComm((PetscObject)pool->like)));
  PetscCall(Pass(GLM_ARCHIVE_READ, path, da, pool->like, pool, contents, context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

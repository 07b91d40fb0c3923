/* The file system's side of a checkpoint. HDF5 reports these failures late, on one rank, or without their cause. */
#include "checkpoint.h"
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#define MAX_LINKS 40

enum { NOT_HDF5 = -1, CUT = -2 };

/* The superblock, after an 8-byte signature and its version, holds the length that the file should have. Returns an errno or the above. */
static int Inspect(const char path[])
{
  static const unsigned char signature[] = {0x89, 'H', 'D', 'F', '\r', '\n', 0x1a, '\n'};
  unsigned char              head[56]    = {0};
  struct stat                status;
  uint64_t                   length = 0;
  FILE                      *file;
  size_t                     count;

  if (stat(path, &status)) return errno;
  if (!S_ISREG(status.st_mode)) return NOT_HDF5;
  file = fopen(path, "rb");
  if (!file) return errno;
  count = fread(head, 1, sizeof(head), file);
  (void)fclose(file);
  if (memcmp(head, signature, PetscMin(count, sizeof(signature))) != 0) return NOT_HDF5;
  for (int i = 7; i >= 0; i--) length = length << 8 | head[(head[8] >= 2 ? 28 : 40 + 4 * head[8]) + i];
  return count < sizeof(head) || (uint64_t)status.st_size < length ? CUT : 0;
}

static int Reserve(const char path[], PetscInt64 bytes)
{
  const int file  = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0666);
  int       error = 0;

  if (file < 0) return errno;
#if defined(_POSIX_ADVISORY_INFO) && _POSIX_ADVISORY_INFO > 0
  error = posix_fallocate(file, 0, (off_t)bytes);
  if (error == EOPNOTSUPP || error == EINVAL) error = 0;
#else
  (void)bytes;
#endif
  (void)close(file);
  (void)unlink(path);
  return error;
}

static int Replace(const char temporary[], const char path[])
{
  const int   file = open(temporary, O_RDWR);
  struct stat status;
  int         error;

  if (file < 0) return errno;
  if (stat(path, &status) == 0) {
    (void)!fchown(file, status.st_uid, status.st_gid); /* as far as we may */
    (void)fchmod(file, status.st_mode & 07777);
  }
  error = fsync(file) || rename(temporary, path) ? errno : 0;
  (void)close(file);
  if (error) (void)unlink(temporary);
  return error;
}

static PetscBool IsRoot(MPI_Comm comm)
{
  PetscMPIInt rank = 0;

  (void)MPI_Comm_rank(comm, &rank);
  return (PetscBool)(rank == 0);
}

PetscErrorCode GLMFileCheckWhole(MPI_Comm comm, const char path[])
{
  int verdict = IsRoot(comm) ? Inspect(path) : 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&verdict, 1, MPI_INT, 0, comm));
  PetscCheck(verdict != NOT_HDF5, comm, PETSC_ERR_FILE_UNEXPECTED, "%s is not an HDF5 file; give one written by -ts_imexglm_checkpoint",
             path);
  PetscCheck(verdict != CUT, comm, PETSC_ERR_FILE_UNEXPECTED, "The checkpoint %s is truncated; copy it again, or use an earlier one", path);
  PetscCheck(!verdict, comm, PETSC_ERR_FILE_OPEN, "Cannot open the checkpoint %s: %s. Check its name", path, strerror(verdict));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The file that a chain of symbolic links ends in, which need not exist yet, and the temporary one beside it. */
PetscErrorCode GLMFileResolve(MPI_Comm comm, const char path[], char target[], char temporary[])
{
  char    link[PETSC_MAX_PATH_LEN];
  ssize_t length;

  PetscFunctionBegin;
  PetscCall(PetscStrncpy(target, path, PETSC_MAX_PATH_LEN));
  for (int depth = 0; IsRoot(comm) && depth < MAX_LINKS && (length = readlink(target, link, sizeof(link) - 1)) > 0; depth++) {
    const char  *slash  = strrchr(target, '/');
    const size_t folder = link[0] != '/' && slash ? (size_t)(slash + 1 - target) : 0;

    link[length] = 0;
    PetscCall(PetscStrncpy(target + folder, link, PETSC_MAX_PATH_LEN - folder));
  }
  PetscCallMPI(MPI_Bcast(target, PETSC_MAX_PATH_LEN, MPI_CHAR, 0, comm));
  PetscCall(PetscSNPrintf(temporary, PETSC_MAX_PATH_LEN + 8, "%s.tmp", target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds out, before HDF5 does, whether a file of this size can be written. */
PetscErrorCode GLMFileReserve(MPI_Comm comm, const char path[], PetscInt64 bytes)
{
  int error = IsRoot(comm) ? Reserve(path, bytes) : 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&error, 1, MPI_INT, 0, comm));
  PetscCheck(!error, comm, PETSC_ERR_FILE_WRITE,
             "Cannot write the checkpoint %s (%" PetscInt64_FMT
             " bytes): %s. Any earlier checkpoint is whole; free some space or choose another folder",
             path, bytes, strerror(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMFileReplace(MPI_Comm comm, const char temporary[], const char path[])
{
  int error = IsRoot(comm) ? Replace(temporary, path) : 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&error, 1, MPI_INT, 0, comm));
  PetscCheck(!error, comm, PETSC_ERR_FILE_WRITE, "Cannot replace the checkpoint %s: %s. Choose another name", path, strerror(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#include "tool.h"
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

/* An empty file is good options for PETSc, but here it would stand for the default method. */
static PetscErrorCode RefuseEmptyFile(int argc, char *const argv[])
{
  struct stat status;

  PetscFunctionBeginUser;
  for (int i = 1; i < argc; i++)
    PetscCheck(strcmp(argv[i - 1], "-options_file") != 0 || stat(argv[i], &status) != 0 || !S_ISREG(status.st_mode) || status.st_size > 0,
               PETSC_COMM_WORLD, PETSC_ERR_FILE_UNEXPECTED, "The options file %s is empty; write or copy it again", argv[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ToolInitialize(int *argc, char ***argv, const char help[])
{
  const char *path = NULL, *fault = GLMOptionsFileFault(*argc, *argv, &path);
  int         none = 1;

  /* PETSc would stop at such a file first, without the cause. */
  PetscCall(PetscInitialize(fault ? &none : argc, argv, NULL, help));
  PetscFunctionBeginUser;
  PetscCheck(!fault, PETSC_COMM_WORLD, PETSC_ERR_FILE_UNEXPECTED, "The options file %s %s", path, fault);
  PetscCall(RefuseEmptyFile(*argc, *argv));
  PetscCall(TSIMEXGLMInitializePackage());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool ToolWantsHelp(void)
{
  PetscBool wanted = PETSC_FALSE;

  (void)PetscOptionsHasHelp(NULL, &wanted);
  return wanted;
}

/* A TS that only carries the method which the options choose. Without a choice it is the fallback. */
PetscErrorCode ToolCreateTS(TSIMEXGLMType fallback, TS *ts)
{
  PetscFunctionBeginUser;
  PetscCall(TSCreate(PETSC_COMM_WORLD, ts));
  PetscCall(TSSetType(*ts, TSIMEXGLM));
  PetscCall(TSIMEXGLMSetType(*ts, fallback));
  PetscCall(TSSetFromOptions(*ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves an existing file as it is, and no new one behind. */
PetscErrorCode ToolCheckWritable(const char path[])
{
  PetscMPIInt rank;
  int         error = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (!rank) {
    const int existed = access(path, F_OK) == 0;
    FILE     *file    = fopen(path, "a");

    error = file ? fclose(file) : errno;
    if (file && !existed) (void)remove(path);
  }
  PetscCallMPI(MPI_Bcast(&error, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  PetscCheck(!error, PETSC_COMM_WORLD, PETSC_ERR_FILE_OPEN, "Cannot write %s: %s. Choose another -output", path, strerror(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

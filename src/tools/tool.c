#include "tool.h"
#include "optionsfile.h"
#include <errno.h>
#include <unistd.h>

PetscErrorCode ToolInitialize(int *argc, char ***argv, const char help[])
{
  const char *path = NULL, *fault = GLMOptionsFileFault(*argc, *argv, &path);
  int         none = 1;

  /* PETSc would stop at such a file first, without the cause. */
  PetscCall(PetscInitialize(fault ? &none : argc, argv, NULL, help));
  PetscFunctionBeginUser;
  PetscCheck(!fault, PETSC_COMM_WORLD, PETSC_ERR_FILE_UNEXPECTED, "The options file %s %s", path, fault);
  PetscCall(TSIMEXGLMInitializePackage());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool ToolWantsHelp(void)
{
  PetscBool wanted = PETSC_FALSE;

  (void)PetscOptionsHasHelp(NULL, &wanted);
  return wanted;
}

/* A TS that only carries the method which the options choose. With a NULL fallback, the default is the stepper's. */
PetscErrorCode ToolCreateTS(TSIMEXGLMType fallback, TS *ts)
{
  PetscFunctionBeginUser;
  PetscCall(TSCreate(PETSC_COMM_WORLD, ts));
  PetscCall(TSSetType(*ts, TSIMEXGLM));
  if (fallback) PetscCall(TSIMEXGLMSetType(*ts, fallback));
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

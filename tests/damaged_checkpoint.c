/* A checkpoint from a newer release, and one whose numbers were altered, are refused. */
#include "check.h"
#include <petscviewerhdf5.h>

#if defined(PETSC_HAVE_HDF5)
/* Writes a good file, then replaces an attribute, or without one a vector. */
static PetscErrorCode Altered(const char attribute[], const char words[])
{
  const PetscInt newer = 99;
  PetscViewer    viewer;
  Case           test;

  PetscFunctionBeginUser;
  PetscCall(CaseOpen("circle", "-ts_imexglm_type super4 -ts_max_steps 5 -ts_imexglm_checkpoint altered.h5", &test));
  PetscCall(TSSolve(test.ts, test.u));
  PetscCall(TSIMEXGLMReadCheckpoint(test.ts, "altered.h5"));
  PetscCall(PetscViewerHDF5Open(PETSC_COMM_WORLD, "altered.h5", FILE_MODE_APPEND, &viewer));
  PetscCall(PetscObjectSetName((PetscObject)test.u, "external_0"));
  if (attribute) PetscCall(PetscViewerHDF5WriteAttribute(viewer, "/", attribute, PETSC_INT, &newer));
  else PetscCall(VecView(test.u, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  CHECK_REFUSED(TSIMEXGLMReadCheckpoint(test.ts, "altered.h5"), words);
  PetscCall(CaseClose(&test));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
#if defined(PETSC_HAVE_HDF5)
  PetscCall(Altered("version", "has format version 99"));
  PetscCall(Altered("samples", "do not match its checksum"));
  PetscCall(Altered(NULL, "do not match its checksum"));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    requires: hdf5
    output_file: output/empty.out

TEST*/

/* Writes a DIMSIM pair as the options that define it; docs/custom-methods.md describes the format. */
#include "design.h"
#include <errno.h>

static void WriteRows(FILE *file, const char key[], PetscInt m, PetscInt n, const PetscReal rows[][GLM_MAX])
{
  (void)fprintf(file, "-ts_imexglm_define_%s ", key);
  for (PetscInt i = 0; i < m * n; i++) {
    const double value = (double)rows[i / n][i % n];

    /* 17 digits give back the same double. */
    (void)fprintf(file, value == 0 || value == 1 ? "%.0f%c" : "%.16e%c", value, i + 1 < m * n ? ',' : '\n');
  }
}

PetscErrorCode MethodFileWrite(const char path[], const char command[], const GLMTableau *tab)
{
  FILE *file = fopen(path, "w");
  int   failed;

  PetscFunctionBeginUser;
  PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot write %s: %s. Choose another -output", path, strerror(errno));
  (void)fprintf(file, GLM_FIRST_LINE "\n# A TSIMEXGLM method, for -ts_imexglm_method_file. Found by\n# %s\n", command);
  (void)fprintf(file, "-ts_imexglm_define_order %d\n", (int)tab->p);
  WriteRows(file, "c", 1, tab->s, &tab->c);
  WriteRows(file, "v", 1, tab->s, tab->V);
  WriteRows(file, "A", tab->s, tab->s, tab->A[GLM_EXPLICIT]);
  WriteRows(file, "Ahat", tab->s, tab->s, tab->A[GLM_IMPLICIT]);
  (void)fprintf(file, "-ts_imexglm_define_name %s\n", tab->name); /* last, so that a cut file lacks it */
  failed = ferror(file);
  PetscCheck(!fclose(file) && !failed, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s. Choose another -output", path,
             strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

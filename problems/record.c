/* What a gradient of the inverse tutorial leaves on the disk. */
#include "problems.h"
#include <dirent.h>
#include <sys/stat.h>

#define FOLDER "gradient-record"

/* With these options alone. *bytes is known on the first rank. */
PetscErrorCode FitMeasure(Fit *fit, const char options[], Vec k, Vec gradient, PetscReal *seconds, PetscReal *bytes)
{
  const PetscLogDouble begin = ProblemClock();
  char                 text[1024];
  PetscOptions         database;
  PetscReal            misfit;
  PetscMPIInt          rank;
  DIR                 *folder;

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(text, sizeof(text), "%s -ts_trajectory_dirname " FOLDER " -ts_trajectory_keep_files", options));
  PetscCall(OptionsBegin(text, &database));
  PetscCall(FitMisfit(fit, k, &misfit, gradient));
  PetscCall(OptionsEnd(&database));
  *seconds = (PetscReal)(ProblemClock() - begin);
  *bytes   = 0;
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)k), &rank));
  folder = rank ? NULL : opendir(FOLDER);
  if (!folder) PetscFunctionReturn(PETSC_SUCCESS);
  for (const struct dirent *entry; (entry = readdir(folder));) {
    struct stat status;

    if (!fstatat(dirfd(folder), entry->d_name, &status, 0) && S_ISREG(status.st_mode)) *bytes += (PetscReal)status.st_size;
  }
  (void)closedir(folder);
  PetscCall(PetscRMTree(FOLDER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

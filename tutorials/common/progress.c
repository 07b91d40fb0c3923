/* Shows how far a long run has come. */
#include "problem.h"
#include <petsctime.h>

typedef struct {
  PetscReal      interval, firstTime;
  PetscLogDouble began, reported;
} Progress;

static PetscErrorCode Monitor(TS ts, PetscInt step, PetscReal time, PETSC_UNUSED Vec u, void *context)
{
  Progress      *progress = (Progress *)context;
  PetscLogDouble now;
  PetscReal      end;

  PetscFunctionBeginUser;
  PetscCall(PetscTime(&now));
  PetscCall(TSGetMaxTime(ts, &end));
  if (progress->began == 0 || time <= progress->firstTime) *progress = (Progress){progress->interval, time, now, now};
  else if (time < end && now - progress->reported >= progress->interval) {
    PetscCall(PetscPrintf(PetscObjectComm((PetscObject)ts), "t = %.4g of %.4g, step %" PetscInt_FMT ", about %.0f s remaining\n",
                          (double)time, (double)end, step,
                          (now - progress->began) * (double)((end - time) / (time - progress->firstTime))));
    progress->reported = now;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProgressMonitorSet(TS ts)
{
  static Progress progress;

  PetscFunctionBeginUser;
  progress = (Progress){.interval = 5};
  PetscOptionsBegin(PetscObjectComm((PetscObject)ts), NULL, "Progress", NULL);
  PetscCall(
      PetscOptionsReal("-progress_interval", "Real seconds between progress lines", NULL, progress.interval, &progress.interval, NULL));
  PetscOptionsEnd();
  PetscCall(TSMonitorSet(ts, Monitor, &progress, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

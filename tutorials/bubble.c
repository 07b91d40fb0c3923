static const char help[] =
    "The rising thermal bubble of the paper's section 4.3: the compressible Euler equations by discontinuous Galerkin,\n"
    "with sound and gravity implicit. The discretisation is in euler/. See docs/tutorials.md.\n\n";

#include "euler/euler.h"
#include <petsctime.h>

typedef struct {
  Problem       *problem;
  char           stem[PETSC_MAX_PATH_LEN];
  PetscReal      frameInterval;
  PetscBool      iterative, measure;
  EulerOutput    output;
  PetscReal      lastFrame;
  PetscLogDouble began;
} Run;

/* The first call may come from a resumed run, whose earlier frames are kept. */
static PetscErrorCode Begin(Run *run, PetscInt step, PetscReal time)
{
  const Series *series = &run->output.series;

  PetscFunctionBeginUser;
  PetscCall(EulerOutputOpen((Euler *)run->problem->data, strcmp(run->stem, "none") != 0 ? run->stem : "", step ? time : -1, &run->output));
  run->lastFrame = series->nframes ? series->times[series->nframes - 1] : -2 * run->frameInterval;
  PetscCall(PetscTime(&run->began));
  if (step) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "resuming at t = %g s, step %" PetscInt_FMT "\n", (double)time, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Monitor(TS ts, PetscInt step, PetscReal time, Vec q, void *context)
{
  Run              *run = (Run *)context;
  TSConvergedReason reason;
  PetscReal         size;

  PetscFunctionBeginUser;
  if (!run->output.dm) PetscCall(Begin(run, step, time));
  /* Not every type notices that it has blown up. */
  PetscCall(VecNorm(q, NORM_2, &size));
  PetscCheck(!PetscIsInfOrNanReal(size), PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED,
             "The solution blew up at t = %g s; use a smaller -ts_dt", (double)time);
  PetscCall(TSGetConvergedReason(ts, &reason));
  if (time > run->lastFrame &&
      (reason || PetscFloorReal(time / run->frameInterval + 1e-6) > PetscFloorReal(run->lastFrame / run->frameInterval + 1e-6))) {
    PetscCall(EulerOutputAppend(&run->output, time, q));
    run->lastFrame = time;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(Run *run)
{
  PetscFunctionBeginUser;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Tutorial", NULL);
  PetscCall(
      PetscOptionsString("-output", "Write STEM.h5 and STEM.xdmf; none for no files", NULL, run->stem, run->stem, sizeof(run->stem), NULL));
  PetscCall(PetscOptionsReal("-output_interval", "Simulated seconds between frames", NULL, run->frameInterval, &run->frameInterval, NULL));
  PetscCall(PetscOptionsBool("-iterative", "Solve by a Krylov method instead of factorising", NULL, run->iterative, &run->iterative, NULL));
  PetscCall(PetscOptionsBool("-error", "Measure the error against an explicit reference run", NULL, run->measure, &run->measure, NULL));
  PetscOptionsEnd();
  PetscCheck(run->frameInterval > 0 && run->problem->finalTime / run->frameInterval < SERIES_MAX_FRAMES - 2, PETSC_COMM_WORLD,
             PETSC_ERR_ARG_OUTOFRANGE, "-output_interval must be positive and give fewer than %d frames", SERIES_MAX_FRAMES - 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Equal steps, and for the IMEX types one factorisation. The fully implicit types need Newton's method, since the Jacobian is g's alone. */
static PetscErrorCode Configure(const Run *run, TS *ts)
{
  const Euler *euler    = (Euler *)run->problem->data;
  char         type[32] = TSIMEXGLM, filled[8];
  PetscBool    unsplit, implicit = PETSC_FALSE, preconditioned;

  PetscFunctionBeginUser;
  PetscCall(OptionsAskForExplicitType(&unsplit));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ts_type", type, sizeof(type), NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-ts_imexglm_fully_implicit", &implicit, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-pc_type", filled, sizeof(filled), &preconditioned));
  PetscCall(OptionsSetDefault("-ts_adapt_type", "none"));
  if (!strcmp(type, TSRK)) PetscCall(OptionsSetDefault("-ts_rk_type", "4"));
  if (!strcmp(type, TSARKIMEX)) PetscCall(OptionsSetDefault("-ts_arkimex_type", "4"));
  if (!unsplit && (implicit || (strcmp(type, TSIMEXGLM) != 0 && strcmp(type, TSARKIMEX) != 0))) {
    if (strcmp(type, TSROSW) != 0) PetscCall(OptionsSetDefault("-snes_type", SNESNEWTONLS));
    PetscCall(OptionsSetDefault("-snes_lag_jacobian", "1"));
  }
  if (!unsplit) PetscCall(OptionsSetDefaults(preconditioned ? FACTORISE_ONCE : BubbleSolver(run->problem, run->iterative)));
  PetscCall(ProblemCreateTS(run->problem, ts));
  PetscCall(TSIMEXGLMSetType(*ts, TSIMEXGLMWAVE4));
  PetscCall(TSSetTimeStep(*ts, unsplit ? 0.005 : (euler->dim == 2 ? 0.5 : 1)));
  PetscCall(TSSetFromOptions(*ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(Run *run, TS ts, Vec q)
{
  Problem       *problem = run->problem;
  const Euler   *euler   = (Euler *)problem->data;
  PetscInt       steps, size;
  PetscReal      before, after, momentum, error;
  PetscLogDouble now;
  Vec            reference;

  PetscFunctionBeginUser;
  PetscCall(PetscTime(&now));
  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(TSGetSolveTime(ts, &problem->finalTime));
  PetscCall(VecGetSize(q, &size));
  PetscCall(MeshIntegrate(euler, problem->initial, RHO, 1, 1, &before));
  PetscCall(MeshIntegrate(euler, q, RHO, 1, 1, &after));
  PetscCall(MeshIntegrate(euler, q, MOMENTUM, euler->dim, 2, &momentum));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " unknowns reached t = %g s in %" PetscInt_FMT " steps, %.1f seconds\n", size,
                        (double)problem->finalTime, steps, now - run->began));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "L2 norm of the momentum %.8e, change of mass %.1e\n", (double)PetscSqrtReal(momentum),
                        (double)(after - before)));
  if (!run->measure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProblemGetReference(problem, &reference));
  PetscCall(BubbleMomentumError(problem, q, reference, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "relative L2 error of the momentum %.3e\n", (double)error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Run run = {.stem = "bubble", .frameInterval = 10};
  TS  ts;
  Vec q;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(TSIMEXGLMInitializePackage());
  PetscCall(ProblemNew(PETSC_COMM_WORLD, &run.problem));
  PetscCall(BubbleCreate(run.problem));
  PetscCall(ReadOptions(&run));
  PetscCall(Configure(&run, &ts));
  PetscCall(TSMonitorSet(ts, Monitor, &run, NULL));
  PetscCall(ProgressMonitorSet(ts));
  PetscCall(VecDuplicate(run.problem->initial, &q));
  PetscCall(VecCopy(run.problem->initial, q));
  PetscCall(TSSolve(ts, q));
  PetscCall(Report(&run, ts, q));
  PetscCall(EulerOutputClose(&run.output));
  PetscCall(VecDestroy(&q));
  PetscCall(TSDestroy(&ts));
  PetscCall(ProblemDestroy(&run.problem));
  PetscCall(PetscFinalize());
  return 0;
}

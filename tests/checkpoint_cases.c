/* Checkpoints in awkward surroundings: no TSSetDM(), another time span, an event being located, options for other HDF5 output. */
#include "system.h"
#include <petscdmda.h>

#define FILE_NAME "cases.h5"

/* Each entry starts as its natural index. The TS is never told of the DM. */
static PetscErrorCode OnGrid(MPI_Comm comm, const char options[], PetscReal end)
{
  PetscOptions  database;
  DM            da;
  Vec           u, exact;
  TS            ts;
  PetscScalar **values;
  PetscInt      x, y, m, n;
  PetscReal     error;

  PetscFunctionBeginUser;
  PetscCall(OptionsBegin(Text("-ts_type imexglm -ts_exact_final_time matchstep -ts_max_time %g " AT_STEP "0.01 %s", (double)end, options),
                         &database));
  PetscCall(DMDACreate2d(comm, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 6, 4, PETSC_DECIDE, 1, 1, 1, NULL, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(DMCreateGlobalVector(da, &u));
  PetscCall(VecDuplicate(u, &exact));
  PetscCall(DMDAGetCorners(da, &x, &y, NULL, &m, &n, NULL));
  PetscCall(DMDAVecGetArray(da, exact, &values));
  for (PetscInt j = y; j < y + n; j++)
    for (PetscInt i = x; i < x + m; i++) values[j][i] = (PetscReal)(6 * j + i);
  PetscCall(DMDAVecRestoreArray(da, exact, &values));
  if (!strstr(options, "restart")) PetscCall(VecCopy(exact, u));
  PetscCall(TSCreate(comm, &ts));
  PetscCall(TSSetRHSFunction(ts, NULL, Negate, NULL));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(VecScale(exact, PetscExpReal(-end)));
  PetscCall(Distance(u, exact, &error));
  CHECK(error < 1e-10, "%s: error %g", options, (double)error);
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&exact));
  PetscCall(DMDestroy(&da));
  PetscCall(OptionsEnd(&database));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OtherPartition(void)
{
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (!rank) PetscCall(OnGrid(PETSC_COMM_SELF, "-viewer_hdf5_sp_output -ts_imexglm_checkpoint " FILE_NAME, 0.5));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscCall(OnGrid(PETSC_COMM_WORLD, "-viewer_hdf5_sp_output -ts_imexglm_restart " FILE_NAME, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Decay)
{
  for (int i = 0; i < 2; i++) out[i] = -u[i];
}

static PetscErrorCode FirstSeen(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt step, PetscReal t, Vec U, void *seen)
{
  Number u[2];

  PetscFunctionBeginUser;
  PetscCall(Gather(U, u));
  CHECK_NEAR("what a monitor sees", creal(u[0]), exp(-t), 1e-6);
  *(PetscReal *)seen = PetscMin(*(PetscReal *)seen, t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LongerSpan(void)
{
  PetscReal times[101];

  PetscFunctionBeginUser;
  for (int k = 0; k <= 100; k++) times[k] = 0.04 * k;
  for (int resumed = 0; resumed < 2; resumed++) {
    System    s     = {.n = 2, .G = Decay, .initial = {1, 1}};
    PetscReal first = 10;
    PetscInt  n;
    Vec      *outputs;
    Number    u[2];

    PetscCall(SystemOpen(&s, Text("-ts_dt 0.01 -ts_imexglm_%s " FILE_NAME, resumed ? "restart" : "checkpoint")));
    PetscCall(TSSetTimeSpan(s.ts, resumed ? 101 : 51, times));
    PetscCall(TSMonitorSet(s.ts, FirstSeen, &first, NULL));
    PetscCall(TSSolve(s.ts, s.u));
    PetscCall(GLMGetOutputSolutions(s.ts, &n, &outputs));
    CHECK(n >= 51 && fabs(first - 2 * resumed) < 1e-12, "%d outputs; monitors began at %g", (int)n, (double)first);
    for (int k = 1; k <= 50; k++) {
      PetscCall(Gather(outputs[n - k], u));
      CHECK_NEAR("an output", creal(u[0]), exp(-times[51 + 50 * resumed - k]), 1e-6);
    }
    PetscCall(SystemClose(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Halved(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, GLMEventValue value[], PETSC_UNUSED void *context)
{
  Number u[2];

  PetscFunctionBeginUser;
  PetscCall(Gather(U, u));
  value[0] = creal(u[0]) - 0.5;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Some of these limits fall while the event is being located. */
static PetscErrorCode StoppedAtEvent(void)
{
  PetscFunctionBeginUser;
  for (int limit = 6; limit <= 12; limit++) {
    for (int resumed = 0; resumed < 2; resumed++) {
      System  s = {.n = 2, .G = Decay, .initial = {1, 1}, .end = 2};
      Outcome o;

      PetscCall(SystemOpen(&s, Text(AT_STEP "0.1 -ts_imexglm_%s event%d.h5 -ts_max_steps %d", resumed ? "restart" : "checkpoint", limit,
                                    resumed ? 100 : limit)));
      PetscCall(TSSetEventHandler(s.ts, 1, (PetscInt[]){0}, (PetscBool[]){PETSC_FALSE}, Halved, NULL, NULL));
      PetscCall(SystemFinish(&s, &o));
      if (resumed) CHECK_NEAR("resumed near an event", o.u[0], exp(-2), 1e-7);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Format 1 has no stage values, which the dense output needs. Each fixture ends at t = 1/2, after a step of 1/20 of dimsim4. */
static PetscErrorCode InsideStoredStep(void)
{
  Vec       inside[2];
  PetscReal difference;

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    Case test;

    PetscCall(CaseOpen("burgers -grid 8", "-pc_type redundant -ts_adapt_type none", &test));
    PetscCall(TSSetSolution(test.ts, test.u));
    PetscCall(TSIMEXGLMReadCheckpoint(test.ts, k ? "data/checkpoint-v3.h5" : "data/checkpoint-v1.h5"));
    PetscCall(VecDuplicate(test.u, &inside[k]));
    PetscCall(TSInterpolate(test.ts, 0.48, inside[k]));
    PetscCall(CaseClose(&test));
  }
  PetscCall(Distance(inside[0], inside[1], &difference));
  CHECK(difference < 1e-9, "inside the last step, formats 1 and 3 differ by %g", (double)difference);
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&inside[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  PetscCall(OtherPartition());
  PetscCall(LongerSpan());
  PetscCall(StoppedAtEvent());
  if (!PetscDefined(USE_COMPLEX)) PetscCall(InsideStoredStep());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    requires: hdf5
    localrunfiles: data
    nsize: {{1 2}}
    output_file: output/empty.out

TEST*/

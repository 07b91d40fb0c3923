/* What one rank alone is given, or does, must not send the ranks different ways. */
#include "system.h"

FORMULA(Decay)
{
  for (int i = 0; i < 2; i++) out[i] = udot[i] + u[i];
}

FORMULA(Nothing)
{
  out[0] = out[1] = 0;
}

static PetscErrorCode Look(PETSC_UNUSED TS ts)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode LookAtStage(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED PetscInt stage, PETSC_UNUSED Vec Y[])
{
  return PETSC_SUCCESS;
}

static PetscErrorCode RefuseLongSteps(PETSC_UNUSED TSAdapt adapt, TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec Y, PetscBool *accept)
{
  *accept = (PetscBool)(ts->time_step < 0.02);
  return PETSC_SUCCESS;
}

enum { POST_STEP, POST_STAGE, CHANGE, STAGE_CHECK, CASES };

static PetscErrorCode Run(int which, PetscMPIInt rank, const char options[])
{
  System       s = {.n = 2, .F = Decay, .G = Nothing, .initial = {1, 1}};
  Outcome      o = {0};
  PetscScalar *u;
  PetscReal    norm;
  TSAdapt      adapt;

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, options));
  PetscCall(TSGetAdapt(s.ts, &adapt));
  if (rank && which == POST_STEP) PetscCall(TSSetPostStep(s.ts, Look));
  if (rank && which == POST_STAGE) PetscCall(TSSetPostStage(s.ts, LookAtStage));
  if (rank && which == STAGE_CHECK) PetscCall(TSAdaptSetCheckStage(adapt, RefuseLongSteps));
  PetscCall(SystemSolveTo(&s, 0.5, &o));
  for (int type = NORM_1; type <= NORM_INFINITY; type++) PetscCall(VecNorm(s.u, (NormType)type, &norm));
  if (rank && which == CHANGE) {
    PetscCall(VecGetArray(s.u, &u));
    u[0] *= 2;
    PetscCall(VecRestoreArray(s.u, &u));
  }
  PetscCall(SystemSolveTo(&s, 1, &o));
  for (int i = 0; i < 2; i++) CHECK_NEAR(Text("case %d, %s", which, options), o.u[i], (i && which == CHANGE ? 2 : 1) * exp(-1), 1e-6);
  PetscCall(SystemClose(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  for (int which = 0; which < CASES; which++) {
    PetscCall(Run(which, rank, "-ts_dt 0.01"));
    PetscCall(Run(which, rank, AT_STEP "0.01"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: 2
    requires: !defined(PETSC_USE_DEBUG)
    output_file: output/empty.out

TEST*/

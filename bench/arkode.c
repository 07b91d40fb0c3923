/*
  SUNDIALS 6's ARKODE on the problem's own callbacks and PETSc's KSP, with Kennedy and Carpenter's 2019 pairs, which are
  more accurate than its defaults. With -linear it factorises only when the step changes and makes one Newton iteration.
*/
#include "bench.h"
#include <arkode/arkode_arkstep.h>
#include <nvector/nvector_petsc.h>

typedef struct {
  TS        ts; /* holds the callbacks */
  void     *arkode;
  KSP       ksp;
  Mat       J;
  Vec       zero;
  PetscBool linear;
  PetscReal gamma;
} Peer;

static int Explicit(realtype t, N_Vector y, N_Vector f, void *context)
{
  return TSComputeRHSFunction(((Peer *)context)->ts, t, N_VGetVector_Petsc(y), N_VGetVector_Petsc(f)) ? -1 : 0;
}

static int Implicit(realtype t, N_Vector y, N_Vector g, void *context)
{
  const Peer *peer = (Peer *)context;

  return TSComputeIFunction(peer->ts, t, N_VGetVector_Petsc(y), peer->zero, N_VGetVector_Petsc(g), PETSC_TRUE) ||
                 VecScale(N_VGetVector_Petsc(g), -1)
             ? -1
             : 0;
}

/* (I - gamma J) x = b. */
static PetscErrorCode SolveStage(Peer *peer, Vec x, Vec b)
{
  realtype t, gamma;
  N_Vector predicted, y, g, known;
  void    *context;

  PetscFunctionBeginUser;
  SUNDIALS(ARKStepGetNonlinearSystemData(peer->arkode, &t, &predicted, &y, &g, &gamma, &known, &context));
  if (!peer->linear || PetscAbsReal(gamma - peer->gamma) > 1e-9 * gamma) {
    PetscCall(TSComputeIJacobian(peer->ts, t, N_VGetVector_Petsc(y), peer->zero, 1 / gamma, peer->J, peer->J, PETSC_TRUE));
    PetscCall(MatScale(peer->J, gamma));
    PetscCall(KSPSetOperators(peer->ksp, peer->J, peer->J));
    peer->gamma = gamma;
  }
  PetscCall(KSPSolve(peer->ksp, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Solve(SUNLinearSolver solver, PETSC_UNUSED SUNMatrix unused, N_Vector x, N_Vector b, PETSC_UNUSED realtype tolerance)
{
  return SolveStage((Peer *)solver->content, N_VGetVector_Petsc(x), N_VGetVector_Petsc(b)) ? -1 : 0;
}

static SUNLinearSolver_Type SolverType(PETSC_UNUSED SUNLinearSolver solver)
{
  return SUNLINEARSOLVER_MATRIX_EMBEDDED;
}

static PetscErrorCode Configure(Peer *peer, SUNLinearSolver solver, PetscBool fifth, PetscReal step, PetscReal tolerance)
{
  PetscFunctionBeginUser;
  solver->content      = peer;
  solver->ops->gettype = SolverType;
  solver->ops->solve   = Solve;
  SUNDIALS(ARKStepSetUserData(peer->arkode, peer));
  SUNDIALS(ARKStepSetErrFile(peer->arkode, NULL));
  SUNDIALS(ARKStepSetLinearSolver(peer->arkode, solver, NULL));
  SUNDIALS(fifth ? ARKStepSetTableNum(peer->arkode, ARKODE_ARK548L2SAb_DIRK_8_4_5, ARKODE_ARK548L2SAb_ERK_8_4_5)
                 : ARKStepSetTableNum(peer->arkode, ARKODE_ARK437L2SA_DIRK_7_3_4, ARKODE_ARK437L2SA_ERK_7_3_4));
  SUNDIALS(ARKStepSStolerances(peer->arkode, tolerance, tolerance));
  SUNDIALS(ARKStepSetMaxNumSteps(peer->arkode, 200000));
  SUNDIALS(ARKStepSetFixedStep(peer->arkode, step));
  if (peer->linear) {
    SUNDIALS(ARKStepSetLinear(peer->arkode, 0));
    SUNDIALS(ARKStepSetDeduceImplicitRhs(peer->arkode, SUNTRUE));
  } else {
    SUNDIALS(ARKStepSetMaxNonlinIters(peer->arkode, 10));
    SUNDIALS(ARKStepSetMaxErrTestFails(peer->arkode, 1000));
    SUNDIALS(ARKStepSetMaxConvFails(peer->arkode, 1000));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Integrate(Problem *problem, Peer *peer, PetscBool fifth, PetscInt steps, PetscReal tolerance, Vec u, Result *result)
{
  SUNContext      context;
  SUNLinearSolver solver;
  N_Vector        y;
  PetscLogDouble  begin, end;
  realtype        reached;
  long            taken, attempts;

  PetscFunctionBeginUser;
  SUNDIALS(SUNContext_Create(&problem->comm, &context));
  y = N_VMake_Petsc(u, context);
  SUNDIALS(N_VEnableFusedOps_Petsc(y, SUNTRUE));
  peer->arkode = ARKStepCreate(Explicit, Implicit, 0, y, context);
  solver       = SUNLinSolNewEmpty(context);
  PetscCall(Configure(peer, solver, fifth, steps ? problem->finalTime / (PetscReal)steps : 0, steps ? 1e-8 : tolerance));
  SUNDIALS(ARKStepSetStopTime(peer->arkode, problem->finalTime));
  begin = ProblemClock();
  result->reason =
      ARKStepEvolve(peer->arkode, problem->finalTime, y, &reached, ARK_NORMAL) >= 0 ? TS_CONVERGED_TIME : TS_DIVERGED_STEP_REJECTED;
  end = ProblemClock();
  SUNDIALS(ARKStepGetNumSteps(peer->arkode, &taken));
  SUNDIALS(ARKStepGetNumStepAttempts(peer->arkode, &attempts));
  result->seconds = end - begin;
  result->steps   = (PetscInt)taken;
  result->solves  = (PetscInt)attempts * (fifth ? 7 : 6);
  ARKStepFree(&peer->arkode);
  SUNLinSolFreeEmpty(solver);
  N_VDestroy(y);
  SUNDIALS(SUNContext_Free(&context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The options begin with arkode4 or arkode5. */
PetscErrorCode ArkodeRun(Problem *problem, const char options[], PetscInt steps, PetscReal tolerance, Result *result)
{
  Peer         peer = {0};
  PetscOptions database;
  Vec          u;

  PetscFunctionBeginUser;
  *result = (Result){.error = PETSC_INFINITY, .scaledError = PETSC_INFINITY};
  PetscCall(OptionsBegin(strchr(options, ' '), &database));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-linear", &peer.linear, NULL));
  PetscCall(ProblemCreateTS(problem, &peer.ts));
  PetscCall(TSGetIJacobian(peer.ts, &peer.J, NULL, NULL, NULL));
  PetscCall(KSPCreate(problem->comm, &peer.ksp));
  PetscCall(KSPSetFromOptions(peer.ksp));
  PetscCall(VecDuplicate(problem->initial, &peer.zero));
  PetscCall(VecDuplicate(problem->initial, &u));
  PetscCall(VecZeroEntries(peer.zero));
  PetscCall(VecCopy(problem->initial, u));
  PetscCall(Integrate(problem, &peer, (PetscBool)(options[6] == '5'), steps, tolerance, u, result));
  PetscCall(KSPDestroy(&peer.ksp));
  PetscCall(TSDestroy(&peer.ts));
  PetscCall(OptionsEnd(&database));
  if (result->reason > 0) PetscCall(ProblemMeasure(problem, u, result));
  PetscCall(VecDestroy(&peer.zero));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  SUNDIALS 6's ARKODE and CVODE on the problem's own callbacks and PETSc's KSP. ARKODE has Kennedy and Carpenter's 2019 pairs, which
  are more accurate than its defaults; with -linear it makes one Newton iteration. CVODE's iteration has the Jacobian of g alone.
  The matrix is kept until the step changes, or for a g that is not -linear for -lag solves.
*/
#include "bench.h"
#include <arkode/arkode_arkstep.h>
#include <cvode/cvode.h>
#include <nvector/nvector_petsc.h>

typedef struct {
  TS        ts; /* holds the callbacks */
  void     *arkode, *cvode;
  KSP       ksp;
  Mat       J;
  Vec       zero, work;
  PetscBool linear;
  PetscInt  lag, age, solves;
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

static int Both(realtype t, N_Vector y, N_Vector rate, void *context)
{
  const Peer *peer = (Peer *)context;

  return TSComputeIFunction(peer->ts, t, N_VGetVector_Petsc(y), peer->zero, peer->work, PETSC_TRUE) || Explicit(t, y, rate, context) ||
                 VecAXPY(N_VGetVector_Petsc(rate), -1, peer->work)
             ? -1
             : 0;
}

/* (I - gamma J) x = b. */
static PetscErrorCode SolveStage(Peer *peer, Vec x, Vec b)
{
  realtype t, gamma, unused;
  N_Vector predicted, y, g, known;
  void    *context;

  PetscFunctionBeginUser;
  SUNDIALS(peer->arkode ? ARKStepGetNonlinearSystemData(peer->arkode, &t, &predicted, &y, &g, &gamma, &known, &context)
                        : CVodeGetNonlinearSystemData(peer->cvode, &t, &predicted, &y, &g, &gamma, &unused, &known, &context));
  peer->solves++;
  if ((!peer->linear && ++peer->age >= peer->lag) || PetscAbsReal(gamma - peer->gamma) > 1e-9 * gamma) {
    PetscCall(TSComputeIJacobian(peer->ts, t, N_VGetVector_Petsc(y), peer->zero, 1 / gamma, peer->J, peer->J, PETSC_TRUE));
    PetscCall(MatScale(peer->J, gamma));
    PetscCall(KSPSetOperators(peer->ksp, peer->J, peer->J));
    peer->gamma = gamma;
    peer->age   = 0;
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

static PetscErrorCode ConfigureArkode(Peer *peer, SUNLinearSolver solver, PetscBool fifth, PetscReal step, PetscReal tolerance)
{
  PetscFunctionBeginUser;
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

static PetscErrorCode ConfigureCvode(Peer *peer, SUNLinearSolver solver, N_Vector y, PetscReal tolerance)
{
  PetscFunctionBeginUser;
  SUNDIALS(CVodeInit(peer->cvode, Both, 0, y));
  SUNDIALS(CVodeSetUserData(peer->cvode, peer));
  SUNDIALS(CVodeSetErrFile(peer->cvode, NULL));
  SUNDIALS(CVodeSStolerances(peer->cvode, tolerance, tolerance));
  SUNDIALS(CVodeSetLinearSolver(peer->cvode, solver, NULL));
  SUNDIALS(CVodeSetMaxNumSteps(peer->cvode, BENCH_MAX_STEPS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Integrate(Problem *problem, Peer *peer, const char name[], PetscInt steps, PetscReal tolerance, Vec u, Result *result)
{
  const PetscReal end = problem->finalTime;
  SUNContext      context;
  SUNLinearSolver solver;
  N_Vector        y;
  realtype        reached;
  long            taken;
  int             outcome;

  PetscFunctionBeginUser;
  SUNDIALS(SUNContext_Create(&problem->comm, &context));
  y = N_VMake_Petsc(u, context);
  SUNDIALS(N_VEnableFusedOps_Petsc(y, SUNTRUE));
  solver               = SUNLinSolNewEmpty(context);
  solver->content      = peer;
  solver->ops->gettype = SolverType;
  solver->ops->solve   = Solve;
  if (name[0] == 'c') {
    peer->cvode = CVodeCreate(CV_BDF, context);
    PetscCall(ConfigureCvode(peer, solver, y, tolerance));
  } else {
    peer->arkode = ARKStepCreate(Explicit, Implicit, 0, y, context);
    PetscCall(ConfigureArkode(peer, solver, (PetscBool)(name[6] == '5'), steps ? end / (PetscReal)steps : 0, steps ? 1e-8 : tolerance));
  }
  SUNDIALS(peer->cvode ? CVodeSetStopTime(peer->cvode, end) : ARKStepSetStopTime(peer->arkode, end));
  PetscCall(ProblemMeter(problem, -1, result));
  outcome = peer->cvode ? CVode(peer->cvode, end, y, &reached, CV_NORMAL) : ARKStepEvolve(peer->arkode, end, y, &reached, ARK_NORMAL);
  PetscCall(ProblemMeter(problem, 1, result));
  SUNDIALS(peer->cvode ? CVodeGetNumSteps(peer->cvode, &taken) : ARKStepGetNumSteps(peer->arkode, &taken));
  result->reason = outcome >= 0 ? TS_CONVERGED_TIME : TS_DIVERGED_STEP_REJECTED;
  result->steps  = (PetscInt)taken;
  result->solves = peer->solves;
  CVodeFree(&peer->cvode);
  ARKStepFree(&peer->arkode);
  SUNLinSolFreeEmpty(solver);
  N_VDestroy(y);
  SUNDIALS(SUNContext_Free(&context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The options begin with arkode4, arkode5 or cvode. */
PetscErrorCode SundialsRun(Problem *problem, const char options[], PetscInt steps, PetscReal tolerance, Result *result)
{
  Peer         peer = {0};
  PetscOptions database;
  DM           dm;
  Vec          u;

  PetscFunctionBeginUser;
  *result = (Result){.error = PETSC_INFINITY, .scaledError = PETSC_INFINITY};
  PetscCall(OptionsBegin(strchr(options, ' '), &database));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-linear", &peer.linear, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-lag", &peer.lag, NULL));
  PetscCall(ProblemCreateTS(problem, &peer.ts));
  PetscCall(TSGetDM(peer.ts, &dm));
  PetscCall(TSGetIJacobian(peer.ts, &peer.J, NULL, NULL, NULL));
  PetscCall(peer.J ? PetscObjectReference((PetscObject)peer.J) : DMCreateMatrix(dm, &peer.J));
  PetscCall(KSPCreate(problem->comm, &peer.ksp));
  if (problem->dm) PetscCall(KSPSetDM(peer.ksp, dm)); /* for multigrid's coarse grids */
  PetscCall(KSPSetDMActive(peer.ksp, PETSC_FALSE));
  PetscCall(KSPSetFromOptions(peer.ksp));
  PetscCall(VecDuplicate(problem->initial, &peer.zero));
  PetscCall(VecDuplicate(problem->initial, &peer.work));
  PetscCall(VecDuplicate(problem->initial, &u));
  PetscCall(VecZeroEntries(peer.zero));
  PetscCall(VecCopy(problem->initial, u));
  PetscCall(Integrate(problem, &peer, options, steps, tolerance, u, result));
  PetscCall(KSPDestroy(&peer.ksp));
  PetscCall(MatDestroy(&peer.J));
  PetscCall(TSDestroy(&peer.ts));
  PetscCall(OptionsEnd(&database));
  if (result->reason > 0) PetscCall(ProblemMeasure(problem, u, result));
  PetscCall(VecDestroy(&peer.zero));
  PetscCall(VecDestroy(&peer.work));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

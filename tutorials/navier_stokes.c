static const char help[] = "Incompressible flow on a staggered grid, an index-2 DAE; flow/ has the equations and the solver.\n"
                           "  navier_stokes [-case vortex|cavity] [-reynolds RE] [-grid N] [-direct] [-output STEM|none]\n\n";

#include "flow/flow.h"

static PetscErrorCode Report(const Flow *flow, TS ts, Vec u)
{
  PetscInt  steps, solves, iterations;
  PetscReal t, error;
  TSType    type;
  Vec       exact;

  PetscFunctionBeginUser;
  PetscCall(TSGetType(ts, &type));
  PetscCall(TSGetSolveTime(ts, &t));
  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(TSGetSNESIterations(ts, &solves));
  PetscCall(TSGetKSPIterations(ts, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "%s reached t = %g in %" PetscInt_FMT " steps, %" PetscInt_FMT " solves; iterations a solve: %.1f\n", type,
                        (double)t, steps, solves, (double)iterations / (double)PetscMax(solves, 1)));
  if (flow->kind == FLOW_CAVITY) PetscFunctionReturn(FlowCompareWithGhia(flow, u));
  PetscCall(VecDuplicate(u, &exact));
  PetscCall(FlowExact(flow, t, exact));
  PetscCall(FlowVelocityError(flow, u, exact, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "velocity error, in space and time: %.3e\n", (double)error));
  PetscCall(VecDestroy(&exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char      stem[PETSC_MAX_PATH_LEN] = "navier_stokes";
  Problem  *problem;
  Flow     *flow;
  TS        ts;
  PetscReal t;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(TSIMEXGLMInitializePackage());
  PetscCall(PetscOptionsGetString(NULL, NULL, "-output", stem, sizeof(stem), NULL));
  PetscCall(ProblemNew(PETSC_COMM_WORLD, &problem));
  PetscCall(FlowCreate(problem));
  flow = (Flow *)problem->data;
  if (flow->pinned) PetscCall(OptionsSetDefaults(FlowDirectSolver(problem)));

  PetscCall(ProblemCreateTS(problem, &ts));
  PetscCall(TSSetTimeStep(ts, 0.1 / (PetscReal)flow->n));
  PetscCall(ProgressMonitorSet(ts));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, problem->initial));

  PetscCall(Report(flow, ts, problem->initial));
  PetscCall(TSGetSolveTime(ts, &t));
  PetscCall(FlowWrite(flow, t, problem->initial, strcmp(stem, "none") != 0 ? stem : ""));
  PetscCall(TSDestroy(&ts));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(PetscFinalize());
  return 0;
}

/* A stage's solve, and the matrix that it leaves behind. */
#include "problem.h"

/* *b is the right-hand side, shift Z.r, or stays NULL. */
static PetscErrorCode Pose(GLMProblem *problem, PetscReal time, PetscReal shift, GLMPair Z, Vec *b)
{
  PetscFunctionBegin;
  PetscCall(GLMProblemPose(problem, time, shift, Z.u));
  if (Z.r) PetscCall(GLMPoolGet(problem->pool, b));
  if (Z.r) PetscCall(VecAXPBY(*b, shift, 0, Z.r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = Z + g(Y)/shift, to the solver's goal, from the guess in Y. A `final` one is at the end of a step. Adds to the counts. */
PetscErrorCode GLMProblemSolve(GLMProblem *problem, PetscReal time, GLMPair Z, Vec Y, PetscBool final, PetscInt *iterations,
                               PetscInt *linearIterations)
{
  GLMSolver      *solver     = &problem->solver;
  const PetscInt  formations = solver->formations;
  const PetscReal shift      = solver->goal.shift;
  Vec             b          = NULL;
  Mat             W;

  PetscFunctionBegin;
  if (GLMStructureIsWanted(problem)) solver->age.shift = 0;
  solver->goal.known   = Z.u;
  solver->goal.examine = GLMStructureExamine;
  solver->goal.context = problem;
  /* A shift that differs by roundoff, as from a start to IMEX-BDF, is the same. */
  PetscCall(
      Pose(problem, time, PetscAbsReal(shift - solver->age.shift) <= 4 * PETSC_MACHINE_EPSILON * shift ? solver->age.shift : shift, Z, &b));
  PetscCall(GLMSolverSolve(solver, b, Y, iterations, linearIterations));
  if (final) PetscCall(GLMProblemSlope(problem, Y, &problem->slope));
  /* A matrix of differences is always true, and so is never formed again for M's sake. */
  PetscCall(GLMSolverGetMatrix(solver, &W));
  if (!W && problem->structure.mass.present && !solver->goal.once) PetscCall(GLMProblemVisit(problem, Y, &problem->M.at));
  if (solver->formations != formations) {
    problem->origin.time = time;
    PetscCall(GLMPoolKeep(problem->pool, Z.u, &problem->origin.Z.u));
    PetscCall(GLMPoolKeep(problem->pool, Z.r, &problem->origin.Z.r));
  }
  GLMPoolPut(problem->pool, &b);
  problem->stage.Z = NULL;
  problem->structure.solves++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the SNES the matrix that the solver's age tells of, and M with it; or failing that, forgets it. */
PetscErrorCode GLMProblemRestore(GLMProblem *problem)
{
  GLMSolver         *solver    = &problem->solver;
  const GLMSolverAge age       = solver->age;
  const GLMStructure structure = problem->structure;
  Vec                b         = NULL;
  PetscBool          newton, assembled;

  PetscFunctionBegin;
  solver->age.shift = 0;
  PetscCall(GLMSolverIsNewton(solver, &newton));
  if (!newton || !solver->point || !problem->origin.Z.u || age.shift == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSPreStage(problem->ts, problem->origin.time));
  solver->goal = (GLMSolverGoal){0};
  PetscCall(Pose(problem, problem->origin.time, age.shift, problem->origin.Z, &b));
  PetscCall(GLMSolverPose(solver, b, solver->point));
  if (structure.mass.present) PetscCall(GLMMassFind(problem, solver->point, &assembled));
  PetscCall(GLMSolverFormAt(solver, solver->point));
  GLMPoolPut(problem->pool, &b);
  problem->stage.Z       = NULL;
  problem->structure.due = structure.due;
  solver->age            = age;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets all but its TS and its pool, which the caller is to empty. */
PetscErrorCode GLMProblemReset(GLMProblem *problem)
{
  PetscFunctionBegin;
  PetscCall(GLMSolverReset(&problem->solver));
  PetscCall(MatDestroy(&problem->M.stored));
  PetscCall(MatDestroy(&problem->jacobian.M.stored));
  PetscCall(MatDestroy(&problem->jacobian.copy));
  *problem = (GLMProblem){.ts = problem->ts, .pool = problem->pool, .solver = problem->solver, .structure.due = PETSC_TRUE};
  PetscFunctionReturn(PETSC_SUCCESS);
}

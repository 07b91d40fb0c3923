/* Have the equations changed? Flags and state counters miss that, so the functions' values are compared. */
#include "problem.h"

#define SAME  (1e4 * PETSC_MACHINE_EPSILON) /* threads or other ranks may sum a function's terms in another order */
#define NOISE 16                            /* times the stage solver's floor, since F itself is near zero */
#define ALIKE 1e-6                          /* in norm, far above what any order of summation makes */

void GLMWitnessDrop(GLMProblem *problem)
{
  GLMPoolPut(problem->pool, &problem->witness.at.u);
  GLMPoolPut(problem->pool, &problem->witness.at.slope);
  for (PetscInt part = 0; part < GLM_PARTS; part++) GLMPoolPut(problem->pool, &problem->witness.values[part]);
}

/* At the end u of a step, with the slope that its solve had, which shows a change of the mass matrix too. */
PetscErrorCode GLMWitnessTake(GLMProblem *problem, PetscReal time, Vec u)
{
  GLMWitness *witness = &problem->witness;

  PetscFunctionBegin;
  GLMWitnessDrop(problem);
  witness->at.time = time;
  PetscCall(GLMPoolKeep(problem->pool, u, &witness->at.u));
  PetscCall(GLMPoolKeep(problem->pool, problem->slope, &witness->at.slope));
  for (PetscInt part = 0; part < GLM_PARTS; part++)
    if (problem->has[part]) PetscCall(GLMProblemEvaluate(problem, part, &witness->at, &witness->values[part]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *changed if any entry differs from the witness's by more than roundoff; *foreign, if that is wanted, if they differ by far more. */
PetscErrorCode GLMWitnessCompare(GLMProblem *problem, const GLMWitness *witness, PetscBool *changed, PetscBool *foreign)
{
  Vec now = NULL;

  PetscFunctionBegin;
  *changed = PETSC_FALSE;
  if (foreign) *foreign = PETSC_FALSE;
  for (PetscInt part = 0; part < GLM_PARTS; part++) {
    Vec       then = witness->values[part], floor = part == GLM_IMPLICIT ? problem->solver.floor : NULL;
    PetscReal difference, size, noise = 0;
    PetscInt  row;

    if (!then) continue;
    PetscCall(GLMProblemEvaluate(problem, part, &witness->at, &now));
    PetscCall(VecAXPY(now, -1, then));
    PetscCall(GLMEntriesExceed((GLMExcess){now, SAME, then, NOISE, floor}, NULL, &row));
    if (row >= 0) *changed = PETSC_TRUE;
    if (row < 0 || !foreign) continue;
    PetscCall(VecNorm(now, NORM_1, &difference));
    PetscCall(VecNorm(then, NORM_1, &size));
    if (floor) PetscCall(VecNorm(floor, NORM_1, &noise));
    if (!(difference <= ALIKE * size + NOISE * noise)) *foreign = PETSC_TRUE;
  }
  GLMPoolPut(problem->pool, &now);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both kinds of derivative of a System: by the parameters and the initial values. */
#pragma once

#include "system.h"

#define IN_MEMORY "-ts_save_trajectory -ts_trajectory_type memory "

typedef struct {
  Vec    lambda, mu;
  Number byU[SYSTEM_MAX], byP[PARAMETERS];
} Gradient;

/* The cost is one unknown at the end. */
static inline PetscErrorCode GradientOpen(System *s, int unknown, Gradient *g)
{
  PetscFunctionBeginUser;
  *g              = (Gradient){0};
  g->byU[unknown] = 1;
  PetscCall(VecDuplicate(s->u, &g->lambda));
  PetscCall(Scatter(g->byU, g->lambda));
  PetscCall(VecCreateMPI(SystemComm(s), PETSC_DECIDE, PARAMETERS, &g->mu));
  PetscCall(TSSetCostGradients(s->ts, 1, &g->lambda, &g->mu));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Back by so many steps, or with 0 by all. */
static inline PetscErrorCode GradientGoBack(System *s, PetscInt steps, Gradient *g)
{
  PetscFunctionBeginUser;
  PetscCall(TSAdjointSetSteps(s->ts, steps));
  PetscCall(TSAdjointSolve(s->ts));
  PetscCall(Gather(g->lambda, g->byU));
  PetscCall(Gather(g->mu, g->byP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode GradientClose(System *s, Gradient *g)
{
  PetscFunctionBeginUser;
  PetscCall(SystemClose(s));
  PetscCall(VecDestroy(&g->lambda));
  PetscCall(VecDestroy(&g->mu));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode GradientRun(System s, int unknown, const char options[], Gradient *g)
{
  PetscFunctionBeginUser;
  s.derivatives = PETSC_TRUE;
  PetscCall(SystemOpen(&s, Text(IN_MEMORY "%s", options)));
  PetscCall(TSSolve(s.ts, s.u));
  PetscCall(GradientOpen(&s, unknown, g));
  PetscCall(GradientGoBack(&s, 0, g));
  PetscCall(GradientClose(&s, g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns are the parameters, and then the first initial value. The TS owns the matrix. */
static inline PetscErrorCode SensitivitiesOpen(System *s, Mat *S)
{
  Number   unit[SYSTEM_MAX] = {1};
  PetscInt n;
  Vec      column;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(s->u, &n));
  PetscCall(MatCreateDense(SystemComm(s), n, PETSC_DECIDE, s->n, PARAMETERS + 1, NULL, S));
  PetscCall(MatDenseGetColumnVecWrite(*S, PARAMETERS, &column));
  PetscCall(Scatter(unit, column));
  PetscCall(MatDenseRestoreColumnVecWrite(*S, PARAMETERS, &column));
  PetscCall(MatAssemblyBegin(*S, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*S, MAT_FINAL_ASSEMBLY));
  PetscCall(TSForwardSetSensitivities(s->ts, PARAMETERS + 1, *S));
  PetscCall(PetscObjectDereference((PetscObject)*S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SensitivitiesRead(Mat S, int unknown, Gradient *g)
{
  Number values[SYSTEM_MAX];
  Vec    column;

  PetscFunctionBeginUser;
  for (int j = 0; j <= PARAMETERS; j++) {
    PetscCall(MatDenseGetColumnVecRead(S, j, &column));
    PetscCall(Gather(column, values));
    PetscCall(MatDenseRestoreColumnVecRead(S, j, &column));
    *(j < PARAMETERS ? &g->byP[j] : &g->byU[0]) = values[unknown];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SensitivitiesRun(System s, int unknown, const char options[], Gradient *g)
{
  Mat S;

  PetscFunctionBeginUser;
  s.derivatives = PETSC_TRUE;
  PetscCall(SystemOpen(&s, options));
  PetscCall(SensitivitiesOpen(&s, &S));
  PetscCall(TSSolve(s.ts, s.u));
  PetscCall(SensitivitiesRead(S, unknown, g));
  PetscCall(SystemClose(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

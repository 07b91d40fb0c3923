/* Incompressible flow in the unit square on a staggered grid: u' + div(u u) = nu Laplace u - grad p, div u = 0. */
#pragma once

#include "common/problem.h"
#include <petscdmstag.h>

#define FLOW_MAX_GRID 4096

typedef enum { FLOW_VORTEX, FLOW_CAVITY } FlowCase;

enum { FLOW_U, FLOW_V, FLOW_P };

typedef struct {
  DM        dm;
  FlowCase  kind;
  PetscInt  n;                /* cells in each direction */
  PetscReal viscosity, shift; /* the second is the last Jacobian's */
  PetscInt  slots[3];
  PetscBool pinned; /* one pressure is fixed, so that a direct solver can be used */
} Flow;

/* A ghosted copy of a state. */
typedef struct {
  const Flow    *flow;
  PetscReal      t;
  Vec            local;
  PetscScalar ***values;
} FlowState;

/* equations.c. A velocity component c is at (a, b): on the a-th face across its own direction, in the b-th row of cells along it. */
PetscErrorCode FlowCreate(Problem *problem);
PetscErrorCode FlowExact(const Flow *flow, PetscReal t, Vec U);
PetscErrorCode FlowOpen(const Flow *flow, PetscReal t, Vec U, FlowState *state);
PetscErrorCode FlowClose(FlowState *state);
PetscScalar    FlowVelocity(const FlowState *state, PetscInt c, PetscInt a, PetscInt b);

/* solver.c */
PetscErrorCode FlowFields(const Flow *flow, IS fields[2]);
PetscErrorCode FlowSetSolver(Flow *flow, TS ts);
const char    *FlowDirectSolver(const Problem *problem);

/* output.c */
PetscErrorCode FlowVelocityError(const Flow *flow, Vec U, Vec reference, PetscReal *error);
PetscErrorCode FlowCompareWithGhia(const Flow *flow, Vec U);
PetscErrorCode FlowWrite(const Flow *flow, PetscReal t, Vec U, const char stem[]);

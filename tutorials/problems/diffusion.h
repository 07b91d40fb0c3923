/*
  u_t = coefficient Laplace(u) + the rest, on the unit square with Dirichlet data that move in time; central differences.
  The DMDA includes the boundary so that it coarsens for multigrid, but those entries are zero and coupled to nothing.
*/
#pragma once

#include "problem.h"
#include <petscdmda.h>

typedef struct Diffusion Diffusion;

struct Diffusion {
  PetscInt  n; /* intervals in each direction */
  PetscReal coefficient, reaction;
  PetscBool boundaryInF; /* the diffusion's boundary terms are explicit */
  PetscReal (*exact)(const Diffusion *diffusion, PetscReal t, PetscReal x, PetscReal y);
  /* The rest, on the interior points of `box`; u has ghost and boundary values if `neighbours` asks for them. */
  PetscErrorCode (*rest)(const Diffusion *diffusion, const DMDALocalInfo *box, PetscReal t, PetscScalar **u, PetscScalar **f);
  PetscBool neighbours;
};

PetscErrorCode DiffusionCreate(Problem *problem, const Diffusion *defaults);
PetscErrorCode DiffusionWrite(Problem *problem, PetscReal t, Vec u, Vec error, const char stem[]);

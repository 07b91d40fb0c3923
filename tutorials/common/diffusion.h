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

/* The TS's callbacks, with a Diffusion for their context: u' less the diffusion, its Jacobian, the rest, and the two together. */
PetscErrorCode DiffusionIFunction(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *context);
PetscErrorCode DiffusionIJacobian(TS ts, PetscReal t, Vec U, Vec Udot, PetscReal shift, Mat A, Mat P, void *context);
PetscErrorCode DiffusionRHSFunction(TS ts, PetscReal t, Vec U, Vec F, void *context);
PetscErrorCode DiffusionUnsplitFunction(TS ts, PetscReal t, Vec U, Vec F, void *context);

/* report.c: the options -steps, -output and -ts_max_time; and the time, the error and the files of a finished run */
typedef struct {
  PetscInt       steps;
  char           stem[PETSC_MAX_PATH_LEN];
  PetscLogDouble began;
} Report;

PetscErrorCode ReportBegin(Problem *problem, const char name[], Report *report);
PetscErrorCode ReportEnd(Problem *problem, TS ts, Vec u, const Report *report);

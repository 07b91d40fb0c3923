/* u_t = D Laplace u + k(x, y) u (1 - u) on the periodic unit square, and the misfit of its final state as a function of k. */
#pragma once

#include "common/problem.h"
#include <petscdmda.h>

#define FIT_MAX_GRID 2048

typedef struct {
  DM        dm;
  PetscInt  n;
  PetscReal diffusivity;
  Mat       laplacian;
  Vec       initial, truth, observed;
  Vec       k;       /* of the run in progress; not owned */
  PetscBool unsplit; /* the RHS function has the diffusion too */
  PetscInt  steps;   /* of the last run */
} Fit;

PetscErrorCode FitCreate(MPI_Comm comm, Fit *fit);
PetscErrorCode FitDestroy(Fit *fit);
PetscErrorCode FitMisfit(Fit *fit, Vec k, PetscReal *misfit, Vec gradient); /* without a gradient, the forward run alone */

/* The state of a run: everything that the next step depends on, beyond the TS's own clock and counters. A checkpoint holds it. */
#pragma once

#include "control/control.h"
#include "problem/problem.h"

typedef struct {
  GLMControl control;
  GLMHistory history;
  GLMProblem problem;
  PetscReal  baseTime;
  PetscBool  prescribed; /* the adaptor did not look at the last error */
  PetscInt   starts, changes, steps[GLM_MEMBERS], solves[GLM_MEMBERS];
} GLMRun;

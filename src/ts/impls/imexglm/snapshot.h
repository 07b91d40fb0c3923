/* Everything that a checkpoint holds. */
#pragma once

#include "archive.h"
#include "imexglmimpl.h"

#pragma GCC visibility push(hidden)

typedef struct {
  TS          ts; /* only read, to see whether the file fits */
  TS_IMEXGLM  glm;
  Vec         solution;
  PetscBool   stale; /* the next step restarts anyway, so there is no history */
  PetscReal   time, previousTime, step, cachedStep;
  PetscInt    steps, rejections, failures, newtonIterations, krylovIterations, jacobianCount, preconditionerCount, justDecreased;
  GLMAdaptDSP dsp;
} GLMSnapshot;

GLMArchiveContents GLMSnapshotContents;

#pragma GCC visibility pop

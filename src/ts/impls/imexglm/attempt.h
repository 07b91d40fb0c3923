/* One SNESSolve() of a stage, as newton.c drives it and accuracy.c judges it. */
#pragma once

#include "imexglmimpl.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/linesearchimpl.h>
#include <petsc/private/snesimpl.h>

#pragma GCC visibility push(hidden)

#define ROUNDOFF (100 * PETSC_MACHINE_EPSILON) /* relative to the solution, the error not worth another iteration */

typedef struct {
  TS          ts;
  TS_IMEXGLM *glm;
  GLMFreedom  may;
  PetscBool   optimistic, restoring, lagLifted;
  PetscBool   fresh;     /* the matrix was formed at the start of this iteration */
  PetscBool   stopped;   /* by the convergence test, and not by a failed line search or linear solve */
  Vec         residual;  /* before this iteration, if a Krylov method leaves part of it */
  PetscReal   reduction; /* the error allowed, over the first update */
  PetscReal   fnorm, firstUpdate, freshUpdate, allowed, error;
  PetscErrorCode (*converged)(SNES, PetscInt, PetscReal, PetscReal, PetscReal, SNESConvergedReason *, void *);
  PetscErrorCode (*update)(SNES, PetscInt);
  void *context;
} Attempt;

PetscErrorCode GLMJudgeIteration(Attempt *attempt, SNES snes, PetscReal xnorm, PetscReal snorm, PetscReal fnorm, PetscBool *accurate,
                                 PetscReal *rate);

#pragma GCC visibility pop

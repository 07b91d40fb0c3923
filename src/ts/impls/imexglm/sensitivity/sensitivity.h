/*
  Derivatives of the steps really taken. A step is only sums, evaluations and solves on the pool's vectors, so a tape of those,
  run forwards or backwards, differentiates any tableau, start, change of step or change of method. Knows no TS.
*/
#pragma once

#include "history/history.h"

#pragma GCC visibility push(hidden)

typedef enum {
  GLM_OP_INPUT,     /* result = the TS's solution */
  GLM_OP_SUM,       /* result = the terms */
  GLM_OP_F,         /* result = f(the term) */
  GLM_OP_G,         /* result = g(the term) */
  GLM_OP_SOLVE,     /* F(result, factor (result - the first term)) = factor times the second, if any */
  GLM_OP_INTEGRAND, /* the integrals gain factor times their integrand at the terms */
  GLM_OP_OUTPUT     /* the TS's solution = the terms */
} GLMOpKind;

/* Vectors are named by their slots in the pool. */
typedef struct {
  GLMOpKind  kind;
  PetscInt   result, n, *slot;
  PetscReal *weight, time, factor;
  Vec        point, slope; /* copies of u and u' where the equations are linearised */
} GLMOp;

/* One call of TSStep(). */
typedef struct {
  PetscInt   step, nops, room, nslots;
  PetscReal  begin, end;
  PetscBool  kept; /* it was accepted, and not rolled back */
  GLMOp     *ops;
  PetscReal *uniform; /* how each slot, as the step began, would follow a uniform change of the past solutions */
  char      *file;    /* that holds its copies, if they are not in memory */
} GLMSegment;

/* The equations' derivatives. j counts the parameters on the way forwards, and the cost functions on the way back. */
typedef struct {
  void *context;
  PetscErrorCode (*linearise)(void *context, const GLMOp *op);
  PetscErrorCode (*forward)(void *context, const GLMOp *op, PetscInt j, Vec first, Vec second, Vec result);
  PetscErrorCode (*backward)(void *context, const GLMOp *op, PetscInt j, Vec result, Vec first, Vec second);
} GLMLinearisation;

/* For each of n directions, the derivative of each slot or with respect to it. */
typedef struct {
  PetscInt  n;
  PetscBool live[GLM_MAX_VECTORS]; /* the others are zero */
  Vec      *slots, *shown, work[3];
} GLMShadow;

typedef struct {
  const GLMPool *pool;
  PetscInt       nsegments, room;
  GLMSegment    *segments;
  PetscReal      uniform[GLM_MAX_VECTORS];
  GLMOp          final;          /* the output, if the last step was interpolated */
  Vec            copy, original; /* the last copy, and its original until that is overwritten */
  GLMShadow      tangent, adjoint;
  PetscInt       unwound; /* the step that the adjoint has come back to, or -1 */
} GLMTape;

/* tape.c */
PetscErrorCode GLMShadowDestroy(GLMShadow *shadow);
PetscErrorCode GLMTapeCreate(GLMPool *pool, GLMTape **tape);
PetscErrorCode GLMTapeDestroy(GLMPool *pool, GLMTape **tape);
GLMSegment    *GLMTapeFind(const GLMTape *tape, PetscInt step);
PetscBool      GLMTapeContinues(const GLMTape *tape, PetscInt step);
PetscErrorCode GLMTapeBeginStep(GLMTape *tape, PetscInt step, PetscReal time, PetscBool keep, Vec input);
PetscErrorCode GLMTapeEvaluate(GLMTape *tape, PetscInt part, PetscReal time, Vec Y, Vec result);
PetscErrorCode GLMTapeSolve(GLMTape *tape, PetscReal time, PetscReal shift, GLMPair Z, Vec Y);
PetscErrorCode GLMTapeIntegrate(GLMTape *tape, PetscReal time, PetscReal weight, const GLMTerms *terms);
PetscErrorCode GLMTapeEndStep(GLMTape *tape, PetscReal time, Vec solution);
PetscErrorCode GLMTapeSetFinal(GLMTape *tape, const GLMTerms *terms);

/* storage.c */
PetscErrorCode GLMSegmentStore(GLMSegment *segment, const char file[]);
PetscErrorCode GLMSegmentLoad(GLMSegment *segment, Vec like);
PetscErrorCode GLMSegmentUnload(GLMSegment *segment);

/* sweeps.c */
PetscErrorCode GLMTapeTangent(GLMTape *tape, const GLMLinearisation *equations, PetscInt n, Vec sensitivities[]);
PetscErrorCode GLMTapeAdjoint(GLMTape *tape, const GLMLinearisation *equations, PetscInt step, PetscInt n, Vec gradients[]);

#pragma GCC visibility pop

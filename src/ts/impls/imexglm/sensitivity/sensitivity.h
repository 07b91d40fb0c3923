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
  PetscInt   safe;         /* a solve's safe guess; its first is in the result */
  PetscReal  share;        /* of its first update, the error that a solve may leave; 0 if it is not one that could be repeated */
  Vec        point, slope; /* copies of u and u' where the equations are linearised */
  int        filed[2];     /* how those are in a file */
} GLMOp;

/* Going backwards: the slots whose values are needed before the operation, given those after it. Only to repeat a solve takes its guesses. */
static inline void GLMOpMarkRead(const GLMOp *op, PetscBool guesses, PetscBool read[GLM_MAX_VECTORS])
{
  guesses = (PetscBool)(guesses && op->share > 0);
  if (op->result >= 0) read[op->result] = guesses;
  if (guesses) read[op->safe] = PETSC_TRUE;
  for (PetscInt i = 0; i < op->n; i++) read[op->slot[i]] = PETSC_TRUE;
}

/* A slot of the history is the sum of these times the derivatives of u and of f, by time, where the step begins. */
typedef struct {
  PetscInt  slot;
  PetscBool weighed; /* it is the part r of a pair */
  PetscReal ofU[GLM_MAX_NODES], ofF[GLM_MAX_NODES];
} GLMMoments;

#define GLM_EVIDENCE 4
#define GLM_SAVED    (GLM_MAX_VECTORS + GLM_EVIDENCE)

/* Segments whose copies leave memory together: for a file, or for good if they can be made again from the slots before them. */
typedef struct {
  PetscInt  first, end; /* of the segments; the end is 0 while it is open */
  PetscBool repeatable, away;
  char     *file;
  Vec       saved[GLM_SAVED]; /* those slots; then the last solution, and what else tells whether the equations are the same */
  int       filed[GLM_SAVED];
} GLMStretch;

/* One call of TSStep(). */
typedef struct {
  PetscInt    step, nops, room, nmoments;
  PetscReal   begin, end;
  PetscBool   kept;     /* it was accepted, and not rolled back */
  PetscBool   adaptive; /* its error was controlled */
  PetscReal   scout;    /* and that of a tangent too, of which this part was random; or 0 */
  PetscReal   waves;    /* the step times their frequency in g */
  PetscBool   noted;    /* the derivative by the parameters was known */
  GLMOp      *ops;
  GLMMoments *moments;
  GLMStretch *stretch; /* or NULL, and it stays in memory */
} GLMSegment;

/* The equations and their derivatives. j counts the directions on the way forwards, and the cost functions on the way back. */
typedef struct {
  void *context;
  PetscErrorCode (*linearise)(void *context, const GLMOp *op);
  PetscErrorCode (*forward)(void *context, const GLMOp *op, PetscInt j, Vec first, Vec second, Vec result);
  PetscErrorCode (*backward)(void *context, const GLMOp *op, PetscInt j, Vec result, Vec first, Vec second);
  PetscErrorCode (*repeat)(void *context, PetscInt step, const GLMOp *op, GLMPair terms, Vec safe, Vec result);
  PetscErrorCode (*recognise)(void *context, const GLMSegment *last, Vec evidence[GLM_EVIDENCE], PetscBool *same);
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
  GLMOp          final;          /* the output, if the last step was interpolated */
  Vec            copy, original; /* the last copy, and its original until that is overwritten */
  GLMShadow      tangent, adjoint;
  PetscInt       followed; /* the operations of the last segment that the tangent has been through */
  PetscInt       unwound;  /* the step that the adjoint has come back to, or -1 */
  PetscInt       recalled; /* no segment from this one on has been brought back to memory */
} GLMTape;

static inline GLMSegment *GLMTapeLast(const GLMTape *tape)
{
  return tape && tape->nsegments ? &tape->segments[tape->nsegments - 1] : NULL;
}

/* moments.c */
PetscErrorCode GLMMomentsFind(const GLMHistory *history, PetscInt *n, GLMMoments **moments);
void           GLMAddMoments(const GLMHistory *start, const GLMMoments *moments, GLMSum *sum);

/* tape.c */
PetscErrorCode GLMShadowDestroy(GLMShadow *shadow);
PetscErrorCode GLMTapeCreate(GLMPool *pool, GLMTape **tape);
void           GLMTapeAttach(GLMPool *pool, GLMTape *tape);
PetscErrorCode GLMTapeDestroy(GLMPool *pool, GLMTape **tape);
GLMSegment    *GLMTapeFind(const GLMTape *tape, PetscInt step);
PetscBool      GLMTapeContinues(const GLMTape *tape, PetscInt step);
PetscErrorCode GLMTapeCopyPoint(GLMTape *tape, GLMOp *op, const GLMTerms *terms, Vec result);
PetscErrorCode GLMTapeBeginStep(GLMTape *tape, PetscInt step, PetscReal time, PetscBool keep, const GLMHistory *history, PetscBool afresh);
PetscErrorCode GLMTapeEvaluate(GLMTape *tape, PetscInt part, PetscReal time, Vec Y, Vec result);
PetscErrorCode GLMTapeSolve(GLMTape *tape, PetscReal time, PetscReal shift, PetscReal share, GLMPair Z, Vec safe, Vec Y);
PetscErrorCode GLMTapeIntegrate(GLMTape *tape, PetscReal time, PetscReal weight, const GLMTerms *terms);
PetscErrorCode GLMTapePrune(GLMTape *tape, PetscInt from);
PetscErrorCode GLMTapeEndStep(GLMTape *tape, PetscReal time, Vec solution);
PetscErrorCode GLMTapeSetFinal(GLMTape *tape, const GLMTerms *terms);

/* storage.c */
PetscErrorCode GLMStretchOpen(GLMTape *tape, PetscBool repeatable, const char file[]);
PetscErrorCode GLMStretchClose(GLMTape *tape, const Vec evidence[GLM_EVIDENCE]);
PetscErrorCode GLMTapeRecall(GLMTape *tape, const GLMLinearisation *equations, const GLMSegment *segment);

/* sweeps.c */
PetscErrorCode GLMTapeTangent(GLMTape *tape, const GLMLinearisation *equations, PetscInt n, Vec inputs[]);
PetscErrorCode GLMTapeTangentIntegrals(GLMTape *tape, const GLMLinearisation *equations, PetscInt n);
Vec            GLMTapeTangentOf(const GLMTape *tape, Vec vec, PetscInt j);
GLMHistory     GLMTapeTangentHistory(const GLMTape *tape, const GLMHistory *history, PetscInt j);
PetscErrorCode GLMTapeAdjoint(GLMTape *tape, const GLMLinearisation *equations, PetscInt step, PetscInt n, Vec gradients[]);
PetscBool      GLMTapeHidesAdjoint(const GLMTape *tape);
PetscErrorCode GLMTapeShowAdjoint(GLMTape *tape, GLMTape *aside, const GLMHistory *start, const GLMLinearisation *equations,
                                  Vec gradients[]);

#pragma GCC visibility pop

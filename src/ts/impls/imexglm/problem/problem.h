/*
  The user's equations as a step wants them: solved for a stage, their structure known, and a change in them noticed. Rows and
  unknowns are never paired, and structure comes from the user's matrix at points that a solve visits. Uses the public TS API only.
*/
#pragma once

#include "history/history.h"
#include "snes/impls/stage/stage.h"
#include <petscts.h>

#pragma GCC visibility push(hidden)

#define GLM_NOISE 64 /* times the stage solver's floor, or another measure of roundoff */

/* The equation being solved: F(time, Y, shift (Y - Z)) + boost M (Y - point) = b, with the solver's point. Z is NULL outside a solve. */
typedef struct {
  PetscReal time, shift;
  Vec       Z, Ydot;
  Vec       base;        /* F at the point, if there is a boost */
  PetscReal boost;       /* raises the matrix's shift, and leaves the slopes as they are */
  PetscBool differenced; /* the boosted equation has been evaluated beside the point */
} GLMStage;

/* Where F has been evaluated. */
typedef struct {
  PetscReal time, shift;
  Vec       u, slope;
} GLMPoint;

/* M at one point: stored, or else known by its products there. The point is kept unless the user's Jacobian gave a stored one. */
typedef struct {
  Mat      stored;
  GLMPoint at;
} GLMMassMatrix;

/* The stage at which the solver's matrix was formed. A checkpoint cannot hold a factorisation, so it is formed there again. */
typedef struct {
  PetscReal time;
  GLMPair   Z;
} GLMOrigin;

typedef struct {
  GLMMass   mass;
  PetscBool known, due;   /* M has been looked at; it is to be again, with the next matrix */
  PetscBool fleeting;     /* the waves are not most of g, and may be gone from the solution */
  PetscReal shift;        /* of the run's first look */
  PetscReal frequency;    /* typical of the waves in g, or 0 if none are known */
  PetscReal floor;        /* a step under which roundoff drowns a constraint, or 0 if the last look was far from it */
  PetscReal solves, next; /* so far; before the index and the waves are looked at again */
} GLMStructure;

/* The functions' values at one point, by which a change in their parameters is noticed. at.u is NULL if there is none. */
typedef struct {
  GLMPoint at;
  Vec      values[GLM_PARTS];
} GLMWitness;

/* The last GLMProblemLinearise(). Its stage stays posed until the caller clears stage.Z, since a matrix of differences needs that. */
typedef struct {
  GLMMassMatrix    M;
  Mat              copy;                    /* of the W that M was taken with, while that seems not to change */
  Vec              Z, direction, signature; /* the last is W times the second */
  PetscBool        varies;                  /* W had changed */
  PetscInt         formation;               /* the number of the solver's next matrix then, or 0 */
  PetscObjectState state;                   /* of its matrix then, which another SNES type forms uncounted */
} GLMJacobian;

/* What the caller has a use for. */
typedef struct {
  PetscBool           mass;
  const GLMHistory   *waves;     /* in which to look for them, or NULL */
  const GLMTolerance *tolerance; /* under error control, or else NULL */
} GLMInterest;

typedef struct {
  TS        ts;
  GLMPool  *pool;
  PetscBool has[GLM_PARTS];
  PetscBool given, split; /* there is an IFunction; the RHS function is no part of F */
  PetscBool weighted;     /* f is known only as M f */
  PetscBool bounded;

  GLMInterest   interest;
  GLMStage      stage;
  GLMSolver     solver;
  GLMOrigin     origin;
  Vec           slope; /* of the latest solve at a step's end */
  GLMStructure  structure;
  GLMMassMatrix M;    /* where the matrix was formed, unless it is the identity */
  Vec           rows; /* in the residual form, the sizes of its rows if some are zero */
  GLMWitness    witness;
  GLMJacobian   jacobian;
} GLMProblem;

/* stage.c */
PetscErrorCode GLMProblemResidual(GLMProblem *problem, PetscReal time, Vec u, Vec slope, Vec F);
PetscErrorCode GLMProblemEvaluate(GLMProblem *problem, PetscInt part, const GLMPoint *at, Vec *value);
PetscErrorCode GLMProblemPose(GLMProblem *problem, PetscReal time, PetscReal shift, Vec Z);
PetscErrorCode GLMProblemPoseAt(GLMProblem *problem, const GLMPoint *at, Vec *Z);
PetscErrorCode GLMProblemSlope(GLMProblem *problem, Vec Y, Vec *slope);
PetscErrorCode GLMProblemVisit(GLMProblem *problem, Vec Y, GLMPoint *at);
PetscErrorCode GLMProblemMultiply(void *problem, Vec v, Vec product);
PetscErrorCode GLMProblemAssemble(GLMProblem *problem, Vec X, PetscReal boost, PetscBool factorise);

/* differences.c */
PetscErrorCode GLMDifferencesQuotient(GLMProblem *problem, const GLMPoint *at, Vec base, PetscReal step, Vec v, Vec product);
PetscErrorCode GLMDifferencesCurvature(GLMProblem *problem, const GLMPoint *at, PetscReal *curvature);
PetscErrorCode GLMDifferencesApply(GLMProblem *problem, const GLMPoint *at, PetscReal part, Vec v, Vec product);
PetscErrorCode GLMDifferencesBoost(GLMProblem *problem, Vec Y, Vec F);

/* mass.c */
PetscReal      GLMMassBoost(const GLMProblem *problem);
PetscErrorCode GLMMassIsDifferenced(const GLMProblem *problem, PetscBool *differenced);
PetscErrorCode GLMMassTake(GLMProblem *problem, Vec X, GLMMassMatrix *M);
PetscErrorCode GLMMassApply(GLMProblem *problem, const GLMMassMatrix *M, PetscBool transpose, Vec v, Vec product);
PetscErrorCode GLMMassMultiply(void *problem, Vec v, Vec product);
PetscErrorCode GLMMassFind(GLMProblem *problem, Vec X, PetscBool *assembled);
PetscErrorCode GLMMassSlope(GLMProblem *problem, PetscReal time, Vec u, Vec g);
PetscErrorCode GLMMassLookAgain(GLMProblem *problem, PetscReal time, PetscReal h, Vec u, Vec g);
PetscErrorCode GLMMassCheckRows(GLMProblem *problem, Vec G);
PetscErrorCode GLMMassMatters(GLMProblem *problem, PetscReal time, Vec u, Vec G, PetscBool *told, PetscBool *matters);

/* structure.c */
void           GLMStructureDoubt(GLMProblem *problem, PetscBool anew);
PetscBool      GLMStructureIsWanted(const GLMProblem *problem);
PetscErrorCode GLMStructureExamine(void *problem, Vec X, PetscBool *assembled);

/* jacobian.c */
PetscErrorCode GLMProblemLinearise(GLMProblem *problem, const GLMPoint *at);

/* solve.c */
PetscErrorCode GLMProblemSolve(GLMProblem *problem, PetscReal time, GLMPair Z, Vec Y, PetscBool final, PetscInt *iterations,
                               PetscInt *linearIterations);
PetscErrorCode GLMProblemRestore(GLMProblem *problem);
PetscErrorCode GLMProblemReset(GLMProblem *problem);

/* witness.c */
PetscErrorCode GLMWitnessTake(GLMProblem *problem, PetscReal time, Vec u);
void           GLMWitnessDrop(GLMProblem *problem);
PetscErrorCode GLMWitnessCompare(GLMProblem *problem, const GLMWitness *witness, PetscBool *changed, PetscBool *foreign);

#pragma GCC visibility pop

/*
  The stage solver: a run of equations R(X) = b whose Jacobian, shift M - J, changes slowly. SNESSTAGENEWTON is a modified Newton
  iteration for them, and GLMSolverSolve() drives it or whichever type the user chose. Knows no TS.
*/
#pragma once

#include "sys/compat.h"
#include <petscsnes.h>

#pragma GCC visibility push(hidden)

#define SNESSTAGENEWTON "stagenewton"

/* What the caller knows of one equation, and how well it wants it solved. */
typedef struct {
  PetscReal shift;     /* a matrix serves only the shift that it was formed for */
  Vec       mass;      /* the size of each row of M, or NULL for the identity */
  Vec       tolerance; /* of each component; or NULL, and then the error of the first guess stands for it */
  PetscReal share;     /* of that, the error that may be left */
  Vec       safe;      /* a poor first guess that lies on the right branch */
  PetscBool reuse;     /* matrices may outlive a solve even if no lag asks for it */
} GLMSolverGoal;

/* How the matrix that the SNES holds has served. Costs are in linear solves. */
typedef struct {
  PetscReal shift;        /* or 0 if there is none to reuse */
  PetscReal price, waste; /* what it cost, and what its age has cost since */
  PetscReal rate;         /* the error that an iteration left, over its update, when last checked */
  PetscReal exposure;     /* the most that the solves since then can be wrong by, in tolerances */
  PetscReal level, noise; /* relative to each component: the typical error of a first guess, and where iterations stalled */
  PetscInt  solves;       /* that it has served */
  PetscInt  credit;       /* of those that may go unchecked: no more than it had served at the last check, since it ages */
  PetscInt  krylov;       /* iterations of its first linear solve, or -1 before it */
  PetscInt  pause, delay; /* under KSPONLY, solves until reuse is tried again, and how many that was */
  PetscInt  uses;         /* iterations, for the user's lags */
  PetscBool direct;       /* the PC is an exact factorisation of it */
} GLMSolverAge;

typedef struct {
  SNES             snes;
  GLMSolverGoal    goal;
  GLMSolverAge     age;
  PetscBool        lagNamed;   /* in the options, so that even a lag of 1 is the user's */
  PetscInt         formations; /* counts the matrices */
  Vec              point;      /* where the last was formed */
  PetscObjectId    id;         /* of that matrix, with its state then */
  PetscObjectState state;
  Vec              before, linear, first, floor, probe, row; /* the last residual and what the linear model left of it; the first update */
} GLMSolver;

/* solver.c */
PetscErrorCode GLMSolverSolve(GLMSolver *solver, Vec b, Vec X, PetscInt *iterations, PetscInt *linearIterations);
PetscErrorCode GLMSolverReset(GLMSolver *solver);
PetscErrorCode GLMSolverIsBounded(const GLMSolver *solver, PetscBool *bounded);
PetscErrorCode GLMSolverCompareContacts(const GLMSolver *solver, Vec A, Vec B, PetscMPIInt *differ);

/* newton.c */
PetscErrorCode SNESCreate_StageNewton(SNES snes);
PetscErrorCode GLMNewtonAttach(SNES snes, GLMSolver *solver);

/* matrix.c */
PetscErrorCode GLMSolverWork(Vec like, Vec *work);
PetscErrorCode GLMSolverReadOptions(GLMSolver *solver);
PetscBool      GLMSolverMayReuse(const GLMSolver *solver);
PetscErrorCode GLMSolverHasMatrix(const GLMSolver *solver, PetscBool *has);
PetscErrorCode GLMSolverNoteMatrix(GLMSolver *solver);
PetscErrorCode GLMSolverForm(GLMSolver *solver, Vec X, PetscBool preconditioner);
PetscErrorCode GLMSolverFormAt(GLMSolver *solver, Vec b, Vec X, PetscBool factorise);
PetscErrorCode GLMSolverLinear(GLMSolver *solver, Vec R, Vec D, PetscReal *left);
PetscErrorCode GLMSolverRefine(GLMSolver *solver, PetscBool transpose, Vec R, Vec D);

/* judge.c. Root mean squares over the components, in units of the error allowed. */
typedef struct {
  PetscReal update;   /* the update just made */
  PetscReal error;    /* what is left */
  PetscReal matrix;   /* the part of that which the linear model did not foresee */
  PetscReal relative; /* the update over each component's own size */
} GLMVerdict;

PetscErrorCode GLMSolverNorm(Vec R, PetscReal *norm);
PetscErrorCode GLMKeepSizes(Vec A, Vec B, PetscBool larger);
PetscErrorCode GLMSolverFindFloor(GLMSolver *solver, Vec X);
PetscErrorCode GLMSolverTrust(GLMSolver *solver, Vec X, Vec R, Vec D, PetscBool *trusted);
PetscErrorCode GLMSolverJudge(GLMSolver *solver, Vec X, Vec R, Vec D, PetscBool first, PetscReal left, GLMVerdict *verdict);

#define GLM_ROUNDOFF    (16 * PETSC_MACHINE_EPSILON)  /* relative to a component, the error not worth another iteration */
#define GLM_EXACT_SOLVE (1e6 * PETSC_MACHINE_EPSILON) /* a linear solve that leaves less of its residual is exact */

#pragma GCC visibility pop

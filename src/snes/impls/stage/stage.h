/*
  The stage solver: a run of equations R(X) = b whose Jacobian, W = shift M - J, changes slowly. SNESSTAGENEWTON is a modified
  Newton iteration for them, and GLMSolverSolve() drives it or whichever type the user chose. Knows no TS.
*/
#pragma once

#include "sys/entries.h"
#include <petscsnes.h>

#pragma GCC visibility push(hidden)

#define SNESSTAGENEWTON "stagenewton"

#define GLM_EXACT_SOLVE    (1e6 * PETSC_MACHINE_EPSILON) /* a linear solve that leaves less of its residual is exact */
#define GLM_CHECK_RTOL     1e-3                          /* a looser linear solve is checked now and then, by one of this tolerance */
#define GLM_DEFAULT_DIVTOL 1e4 /* PETSc's, which suits neither a guess that is nearly exact nor an F that is steep in u' */

/* What the caller knows of one equation, and how well it wants it solved. */
typedef struct {
  PetscReal shift;     /* a matrix serves only the shift that it was formed for */
  Vec       tolerance; /* of each unknown; or NULL, and then the error of the first guess stands for it */
  PetscReal share;     /* of that, the error that may be left */
  Vec       safe;      /* a poor first guess that lies on the right branch */
  PetscBool reuse;     /* matrices may outlive a solve even if no lag asks for it */
  PetscBool once;      /* one linear solve with the matrix at hand will do, and the function is not to see its result */
  PetscBool recorded;  /* the solution will be differentiated, so no linear solve is looser than PETSc's default */
  PetscBool hasty;     /* a failure costs only a shorter step, which is cheaper than a long search */
  PetscReal budget;    /* and then a linear solve may be given up after so many iterations, unless this is 0 */
  PetscReal part;      /* an error under this part of the first update may be left too, since the caller will iterate */
  Vec       known;     /* the slope comes from the difference to this, and has its roundoff even where X is 0; or NULL */
  void     *domain, *context;
  PetscErrorCode (*admit)(void *domain, Vec X, PetscBool *inside); /* the function's domain, or NULL */
  /* Before a matrix is formed at X. It may borrow the SNES, and must then leave the residual and the matrix there assembled. */
  PetscErrorCode (*examine)(void *context, Vec X, PetscBool *assembled);
} GLMSolverGoal;

/* How the matrix that the SNES holds has served. Costs are in linear solves. */
typedef struct {
  PetscReal shift;            /* or 0 if there is none to reuse */
  PetscReal price, waste;     /* what it cost, and what its age has cost since */
  PetscReal noise;            /* how often the function has proved four times noisier than roundoff */
  PetscReal doubt;            /* the logarithm of the factor by which the error left has lately exceeded its estimate */
  PetscReal reach;            /* the last update, in units of the tolerances, over the norm of its residual, times the shift */
  PetscReal checked;          /* the shift at which an estimate was last compared */
  PetscInt  unchecked, trust; /* solves since an estimate was compared with the update after it; how many more may be */
  PetscInt  solves;           /* that it has served */
  PetscInt  krylov;           /* iterations of its first linear solve, or -1 before it */
  PetscInt  pause, delay;     /* under KSPONLY, solves until reuse is tried again, and how many that was */
  PetscInt  uses;             /* iterations, for the user's lags */
  PetscBool direct;           /* the PC is an exact factorisation of it */
  PetscBool gauged;           /* the solver's gauge is of this matrix */
} GLMSolverAge;

typedef struct {
  SNES             snes;
  GLMSolverGoal    goal;
  GLMSolverAge     age;
  PetscBool        lagNamed;   /* in the options, so that even a lag of 1 is the user's */
  PetscInt         formations; /* counts the matrices */
  PetscInt         asides;     /* and the Krylov iterations that the caller has made in examining them */
  PetscLogDouble   flops;      /* this rank's for the last, until its first linear solve prices it */
  Vec              point;      /* where it was formed */
  PetscObjectId    id;         /* of that matrix, with its state then */
  PetscObjectState state;
  Vec              scale, gauge, floor;        /* see GLMIteration */
  Vec              before, linear, probe;      /* the last residual, and what the linear model left of it */
  Vec              rows;                       /* |W| times ones, made on demand for each gauge */
  Vec              firstUpdate, firstResidual; /* of this solve, without tolerances */
  Vec              guess;                      /* of this solve, where another SNES type's result is judged by it */
  PetscReal        level;                      /* that update's typical size, relative to the unknowns */
  PetscBool        loosened;                   /* the last linear solve was looser than GLM_CHECK_RTOL */
  PetscBool        untested;                   /* it left an unknown too nearly where it was to show that the matrix still holds */
} GLMSolver;

static inline PetscErrorCode GLMMatMultiply(void *W, Vec v, Vec product)
{
  return MatMult((Mat)W, v, product);
}

/* solver.c */
PetscErrorCode GLMSolverSolve(GLMSolver *solver, Vec b, Vec X, PetscInt *iterations, PetscInt *linearIterations);
PetscErrorCode GLMSolverIsBounded(const GLMSolver *solver, PetscBool *bounded);
PetscErrorCode GLMSolverCompareContacts(const GLMSolver *solver, Vec A, Vec B, PetscMPIInt *differ);

/* newton.c */
PetscErrorCode SNESCreate_StageNewton(SNES snes);
PetscErrorCode GLMNewtonAttach(SNES snes, GLMSolver *solver);

/* judge.c. Root mean squares, in units of the error allowed. */
typedef struct {
  PetscReal update; /* the update just made */
  PetscReal error;  /* what is left */
  PetscReal matrix; /* the part of that which the linear model did not foresee */
  PetscReal guess;  /* the error before it was raised by the doubt */
  PetscReal norm;   /* of the residual, as GLMSolverNorm() has it; if that is not finite there is no verdict */
  PetscReal travel; /* the whole way from the safe guess */
  PetscBool large;  /* the update is more than noise could be */
} GLMVerdict;

PetscErrorCode GLMSolverGauge(GLMSolver *solver, Vec X);
void           GLMSolverNoteNoise(GLMSolver *solver);
PetscErrorCode GLMSolverJudge(GLMSolver *solver, Vec X, Vec R, Vec D, PetscInt k, PetscReal left, GLMVerdict *verdict);
PetscErrorCode GLMSolverExceeds(GLMSolver *solver, Vec X, Vec R, PetscReal tolerances, PetscBool *exceeds);
PetscErrorCode GLMSolverIsUnsolved(GLMSolver *solver, Vec X, Vec R, PetscBool gross, PetscBool *unsolved);

/* forcing.c */
PetscErrorCode GLMForcingMark(SNES snes, PetscBool ours);
PetscBool      GLMForcingIsOurs(SNES snes);
PetscReal      GLMForcingLoosest(SNES snes);
PetscInt       GLMForcingBudget(const GLMSolver *solver);
PetscReal      GLMForcing(const GLMSolver *solver, PetscReal norm, PetscReal loosest);

/* linear.c */
PetscErrorCode GLMSolverNorm(Vec R, PetscReal *norm);
PetscErrorCode GLMSolverIsFactored(const GLMSolver *solver, PetscBool *factors, MatSolverType *package);
PetscBool      GLMSolverWasIdle(KSP ksp);
PetscErrorCode GLMSolverApply(GLMSolver *solver, PetscBool transpose, Vec R, PetscReal norm, PetscReal rtol, PetscReal least, Vec D,
                              PetscReal *left);
PetscErrorCode GLMSolverLinear(GLMSolver *solver, Vec R, PetscReal norm, PetscReal loosest, Vec D, PetscReal *left);
PetscBool      GLMSolverKrylovFailed(const GLMSolver *solver);
PetscErrorCode GLMSolverRefine(GLMSolver *solver, Vec R, Vec D, PetscReal *left);
PetscErrorCode GLMSolverDamp(GLMSolver *solver, Vec v, PetscInt *iterations, PetscInt *linearIterations);

/* exact.c */
PetscErrorCode GLMSolverExact(GLMSolver *solver, PetscBool transpose, Vec R, Vec D, PetscReal *left);
PetscErrorCode GLMSolverExactNoise(GLMSolver *solver, Vec D, Vec noise);

/* matrix.c */
PetscErrorCode GLMSolverWork(Vec like, Vec *work);
PetscErrorCode GLMSolverReset(GLMSolver *solver);
PetscErrorCode GLMSolverReadOptions(GLMSolver *solver);
PetscBool      GLMSolverMayReuse(const GLMSolver *solver);
PetscBool      GLMSolverHasUserTest(SNES snes);
PetscErrorCode GLMSolverIsNewton(const GLMSolver *solver, PetscBool *newton);
PetscErrorCode GLMSolverGetMatrix(const GLMSolver *solver, Mat *W);
PetscErrorCode GLMSolverHasMatrix(const GLMSolver *solver, PetscBool *has);
PetscErrorCode GLMSolverNoteMatrix(GLMSolver *solver);
PetscErrorCode GLMSolverKeepMatrix(GLMSolver *solver);
PetscErrorCode GLMSolverFollow(GLMSolver *solver, PetscBool *differenced);
PetscErrorCode GLMSolverPose(GLMSolver *solver, Vec b, Vec X);
PetscErrorCode GLMSolverAssemble(GLMSolver *solver, Vec X, PetscBool factorise);
PetscErrorCode GLMSolverExamine(GLMSolver *solver, Vec X, PetscBool *assembled);
PetscErrorCode GLMSolverFactorise(GLMSolver *solver);
PetscErrorCode GLMSolverForm(GLMSolver *solver, Vec X, PetscBool preconditioner);
PetscErrorCode GLMSolverFormAt(GLMSolver *solver, Vec X);

#pragma GCC visibility pop

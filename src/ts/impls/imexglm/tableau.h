/* The coefficients of one method and what follows from them alone. Knows no TS and no Vec. */
#pragma once

#include "dense.h"

#pragma GCC visibility push(hidden)

#define GLM_NAME_LENGTH 64

/* Two abscissae closer than this are one interpolation node. */
#define GLM_NODE_GAP 0.09

/* The two components of a pair: f with A and B, g with the paper's hatted A and B. */
enum { GLM_EXPLICIT, GLM_IMPLICIT, GLM_PARTS };

typedef struct {
  char      name[GLM_NAME_LENGTH];
  PetscInt  p, s, r; /* order (and stage order), stages, external vectors */
  PetscReal c[GLM_MAX];
  GLMMatrix A[GLM_PARTS], B[GLM_PARTS], U, V;

  /* Set by GLMTableauDerive() */
  GLMMatrix Q[GLM_PARTS];                       /* Q[part][i][k]: the weight of h^k x^(k), or h^k z^(k), in external vector i */
  PetscReal residual[GLM_PARTS][GLM_MAX_NODES]; /* of the order conditions for each k */
  PetscReal errorConstant[GLM_PARTS];           /* the local error that accumulates, per h^(p+1) x^(p+1) and h^(p+1) z^(p+1) */
  PetscInt  solutionStage;                      /* the last stage with c = 1 */
} GLMTableau;

/* One of the tableau's matrices, by the paper's symbol; c is a row. */
typedef struct {
  PetscInt m, n;
  PetscReal (*rows)[GLM_MAX];
} GLMBlock;

GLMBlock       GLMTableauBlock(GLMTableau *tab, const char symbol[]);
PetscErrorCode GLMTableauSetGeneral(MPI_Comm comm, GLMTableau *tab, const char name[], PetscInt p, PetscInt s, PetscInt r,
                                    const PetscReal c[], const PetscReal A[], const PetscReal Ahat[], const PetscReal U[],
                                    const PetscReal B[], const PetscReal Bhat[], const PetscReal V[]);
PetscErrorCode GLMTableauSetDIMSIM(MPI_Comm comm, GLMTableau *tab, const char name[], PetscInt s, const PetscReal c[], const PetscReal v[],
                                   const PetscReal A[], const PetscReal Ahat[]);
void           GLMTableauCompleteDIMSIM(GLMTableau *tab);
PetscErrorCode GLMTableauDerive(GLMTableau *tab);
PetscErrorCode GLMTableauVerify(MPI_Comm comm, GLMTableau *tab);
PetscBool      GLMTableauEqual(const GLMTableau *a, const GLMTableau *b);
PetscInt       GLMTableauGetOrder(const GLMTableau *tab);

/* methods.c */
PetscErrorCode GLMBuiltinGet(PetscInt index, GLMTableau *tab, PetscBool *found);

#pragma GCC visibility pop

/* Lagrange polynomials on the Gauss-Lobatto-Legendre nodes of [-1, 1], which are also the quadrature points. */
#pragma once

#include "common/problem.h"

#define MAX_NODES 17

typedef struct {
  PetscInt  n;
  PetscReal nodes[MAX_NODES], weights[MAX_NODES], derivative[MAX_NODES][MAX_NODES];
} Basis;

PetscErrorCode BasisSetUp(PetscInt degree, Basis *basis);

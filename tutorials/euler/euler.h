/*
  Nodal discontinuous Galerkin for the Euler equations on a DMDA of equal boxes, in two or three dimensions. Each DMDA point
  is an element, holding its nodes in lexicographic order and the fields of a node together. The last axis is vertical.
*/
#pragma once

#include "basis.h"
#include "physics.h"
#include "common/series.h"
#include <petscdmda.h>

typedef struct {
  PetscInt    dim, elements, nfields, nnodes; /* elements along each axis; nodes in an element */
  PetscReal   origin[3], width;               /* of the domain; of an element */
  PetscReal   gravity, viscosity;
  PetscBool   heated;
  Basis       basis;
  Background *background; /* at each height of a node */
  PetscReal  *pressure;   /* work space, for the ghosted nodes */
  DM          dm;
  Mat         minusG; /* -dg/dq, once it is needed */
} Euler;

/* One element of this rank. */
typedef struct {
  PetscInt index[3], owned, ghosted; /* along the axes, and among the rank's elements without and with ghosts */
} Element;

enum { WALL = -1, HEATED_FLOOR = -2 };

/* The nodes of an element that lie on one line along an axis. */
typedef struct {
  PetscInt direction, first, stride;
  PetscInt neighbour[2]; /* the ghosted numbers of the elements before and after, or a kind of boundary */
} Line;

typedef void StateFunction(const Euler *euler, const PetscReal x[], const Background *background, PetscReal q[]);

/* mesh.c */
PetscErrorCode    MeshSetUp(MPI_Comm comm, Euler *euler);
PetscInt          MeshElements(const DMDALocalInfo *info);
Element           MeshElement(const DMDALocalInfo *info, PetscInt owned);
Line              MeshLine(const Euler *euler, const DMDALocalInfo *info, const Element *element, PetscInt direction, PetscInt number);
PetscInt          MeshNodeIndex(const Euler *euler, PetscInt node, PetscInt axis);
PetscReal         MeshCoordinate(const Euler *euler, PetscInt axis, PetscInt element, PetscInt node);
void              MeshPosition(const Euler *euler, const Element *element, PetscInt node, PetscReal x[]);
const Background *MeshBackground(const Euler *euler, const Element *element, PetscInt node);
PetscErrorCode    MeshSetState(const Euler *euler, StateFunction *function, Vec Q);
PetscErrorCode    MeshIntegrate(const Euler *euler, Vec Q, PetscInt firstField, PetscInt nfields, PetscInt power, PetscReal *integral);

/* operator.c, jacobian.c */
PetscErrorCode EulerApply(Euler *euler, Part part, PetscReal t, Vec Q, Vec R);
PetscErrorCode EulerAssemble(Euler *euler);

/* cases.c */
PetscErrorCode BubbleCreate(Problem *problem);
PetscReal      EulerFloorTheta(const Euler *euler, PetscReal t, const PetscReal x[]);
PetscErrorCode BubbleMomentumError(Problem *problem, Vec u, Vec reference, PetscReal *error);
const char    *BubbleSolver(const Problem *problem, PetscBool iterative);

/* output.c */
typedef struct {
  const Euler *euler;
  DM           dm; /* of the nodes */
  Series       series;
} EulerOutput;

PetscErrorCode EulerOutputOpen(const Euler *euler, const char stem[], PetscReal resumeTime, EulerOutput *output);
PetscErrorCode EulerOutputAppend(EulerOutput *output, PetscReal time, Vec Q);
PetscErrorCode EulerOutputClose(EulerOutput *output);

/* The search for new DIMSIM pairs. */
#pragma once

#include "method/method.h"

#define DESIGN_MAX_STAGES      6
#define DESIGN_RAYS            9 /* the constrained region is modelled as a polygon with a corner on each */
#define DESIGN_MAX_VARIABLES   64
#define DESIGN_MAX_CONSTRAINTS 1024
#define DESIGN_MAX_POINTS      2048

typedef enum { DESIGN_AREA, DESIGN_ACCURACY, DESIGN_WAVE } Objective;

typedef struct {
  GLMTableau given;        /* the sizes, and everything but A unless freeImplicit */
  PetscBool  freeImplicit; /* c, v, lambda and Ahat are unknowns too */
  PetscBool  warm;         /* the search starts from the given method */
  PetscBool  superconvergent;
  Objective  objective;
  PetscInt   radiiPerDecade, maxHold;
  PetscReal  minArea, minLambda, maxGrowth, maxStiffRadius, minSplit;
} Problem;

/* The smooth model of a problem that the optimisers see: minimise objective subject to constraints <= 0. */
typedef struct {
  const Problem *problem;
  PetscInt       n, ncoefficients, m;
  double         lower[DESIGN_MAX_VARIABLES], upper[DESIGN_MAX_VARIABLES];
  double         objective, constraints[DESIGN_MAX_CONSTRAINTS];
  GLMTableau     tab;
  GLMPolynomial  polynomial;
  PetscInt       npoints;
  PetscComplex   roots[DESIGN_MAX_POINTS][DESIGN_MAX_STAGES]; /* each sample point's last roots start its next iteration */
} Model;

/* model.c */
PetscErrorCode ModelSetUp(const Problem *problem, Model *model);
void           ModelStart(const Model *model, double x[]);
PetscErrorCode ModelEvaluate(Model *model, const double x[]);
PetscErrorCode ProblemScore(const Problem *problem, const GLMTableau *tab, PetscReal *score);

/* search.c */
PetscErrorCode Search(const Problem *problem, PetscInt seed, PetscInt budget, GLMTableau *best, PetscReal *score);

/* inherited.c */
PetscErrorCode InheritedSearch(const Problem *problem, PetscInt seed, PetscInt budget, GLMTableau *best, PetscReal *score);

/* methodfile.c */
PetscErrorCode MethodFileWrite(const char path[], const char command[], const GLMTableau *tab);

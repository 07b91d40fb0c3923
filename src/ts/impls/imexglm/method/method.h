/*
  Methods: tableaux, the built-in ones, method files, and linear analysis on y' = xi y + xihat y, with w = h xi explicit and
  what = h xihat implicit. Numbers only: no Vec and no TS.
*/
#pragma once

#include "sys/compat.h"

#pragma GCC visibility push(hidden)

#define GLM_MAX       12 /* stages, and external vectors, of one method */
#define GLM_MAX_ORDER 8  /* beyond it the start's equally spaced nodes amplify roundoff too much */
#define GLM_MAX_NODES (GLM_MAX_ORDER + 1)

typedef PetscReal    GLMMatrix[GLM_MAX][GLM_MAX];
typedef PetscComplex GLMComplexMatrix[GLM_MAX][GLM_MAX];

/* dense.c: small algebra and polynomial interpolation */
PetscErrorCode GLMLeastSquares(PetscInt m, PetscInt n, const PetscReal matrix[], const PetscReal rhs[], PetscReal x[]);
PetscErrorCode GLMDominantEigenvalue(PetscInt n, GLMComplexMatrix M, PetscComplex *eigenvalue);
PetscErrorCode GLMSpectralRadius(PetscInt n, GLMComplexMatrix M, PetscReal *radius);
PetscComplex   GLMShiftedSolve(PetscInt n, GLMComplexMatrix M, PetscComplex zeta, PetscComplex x[]);
void           GLMMultiply(PetscInt m, PetscInt k, PetscInt n, GLMComplexMatrix left, GLMComplexMatrix right, GLMComplexMatrix product);
void           GLMLagrange(PetscInt n, const PetscReal nodes[], PetscReal x, PetscReal weights[][GLM_MAX_NODES]);
PetscReal      GLMAmplification(PetscInt n, const PetscReal nodes[], PetscReal x, PetscInt k, PetscReal weights[][GLM_MAX_NODES]);
PetscReal      GLMTaylorTerm(PetscReal x, PetscInt k);

static inline PetscReal GLMAbs2(PetscComplex z)
{
  return PetscSqr(PetscRealPartComplex(z)) + PetscSqr(PetscImaginaryPartComplex(z));
}

static inline PetscComplex GLMPolar(PetscReal radius, PetscReal angle)
{
  return PetscCMPLX(radius * PetscCosReal(angle), radius * PetscSinReal(angle));
}

#define GLM_NAME_LENGTH 64

/* Two abscissae closer than this are one interpolation node. */
#define GLM_NODE_GAP 0.09

/* The two components of a pair: f with A and B, g with the paper's hatted A and B. */
enum { GLM_EXPLICIT, GLM_IMPLICIT, GLM_PARTS };

/* How a step finds what it needs of the past: in external vectors, in past solutions (IMEX-BDF), or nowhere (Runge-Kutta). */
typedef enum { GLM_GENERAL, GLM_MULTISTEP, GLM_ONE_STEP } GLMFamily;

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

  /* Set by GLMTableauVerify() */
  GLMFamily family;
  PetscReal estimateConstant; /* the error estimate is this times h^p u^(p); 0 for a member of `auto`, which has its own */
  PetscReal stiffGrowth;

  /* Of a one-step pair only */
  PetscReal embedded[GLM_MAX], dense[GLM_MAX][3]; /* weights of the lower order, and of theta^1..3 between the steps */
  PetscReal jump[GLM_MAX];                        /* and of a difference that the estimate adds, to see a jump in the slope */
} GLMTableau;

/* One of the tableau's matrices, by the paper's symbol; c is a row. */
typedef struct {
  PetscInt m, n;
  PetscReal (*rows)[GLM_MAX];
} GLMBlock;

/* tableau.c */
GLMBlock       GLMTableauBlock(GLMTableau *tab, const char symbol[]);
PetscErrorCode GLMTableauSetGeneral(MPI_Comm comm, GLMTableau *tab, const char name[], PetscInt p, PetscInt s, PetscInt r,
                                    const PetscReal c[], const PetscReal A[], const PetscReal Ahat[], const PetscReal U[],
                                    const PetscReal B[], const PetscReal Bhat[], const PetscReal V[]);
PetscErrorCode GLMTableauSetDIMSIM(MPI_Comm comm, GLMTableau *tab, const char name[], PetscInt s, const PetscReal c[], const PetscReal v[],
                                   const PetscReal A[], const PetscReal Ahat[]);
void           GLMTableauCompleteDIMSIM(GLMTableau *tab);
PetscErrorCode GLMTableauDerive(GLMTableau *tab);
void           GLMTableauSetBDF(GLMTableau *tab, PetscInt k);
PetscErrorCode GLMTableauVerify(MPI_Comm comm, GLMTableau *tab);
PetscBool      GLMTableauEqual(const GLMTableau *a, const GLMTableau *b);
PetscInt       GLMTableauGetOrder(const GLMTableau *tab);

/* methods.c */
PetscErrorCode GLMBuiltinGet(PetscInt index, GLMTableau *tab, PetscBool *found);
void           GLMTableauSetRungeKutta(GLMTableau *tab);

/* registry.c: the methods that have names */
PetscErrorCode    GLMRegistryAdd(const GLMTableau *tab);
const GLMTableau *GLMRegistryGet(PetscInt index);
const GLMTableau *GLMRegistryFind(const char name[]);
PetscErrorCode    GLMRegistryClear(void);

/* definition.c: a method given as text, key by key */
enum { GLM_KEY_NAME, GLM_KEY_ORDER, GLM_KEY_C, GLM_KEY_V, GLM_KEY_A, GLM_KEY_AHAT, GLM_KEY_U, GLM_KEY_B, GLM_KEY_BHAT, GLM_KEYS };

typedef struct {
  const char *option, *help;
} GLMKey;

typedef struct {
  const char *file;           /* NULL for the options database */
  const char *text[GLM_KEYS]; /* NULL where it is absent */
  int         line[GLM_KEYS];
} GLMDefinition;

extern const GLMKey GLMKeys[GLM_KEYS];
PetscErrorCode      GLMDefinitionBuild(MPI_Comm comm, const GLMDefinition *definition, GLMTableau *tab);

/* methodfile.c */
PetscErrorCode GLMMethodFileRead(MPI_Comm comm, const char path[], GLMTableau *tab);

/* optionsfile.c. A file's first line may be this option, which does nothing: if PETSc refuses the line, its message shows why. */
#define GLM_FIRST_LINE "-ts_imexglm_define_no_byte_order_mark"

const char *GLMOptionsFileFault(int argc, char *const argv[], const char **path);

/* So stiff that M(w, what) is its limit to every digit. */
#define GLM_INFINITELY_STIFF (-1e18)

/* stability.c: one point (w, what) */
void           GLMStabilityMatrix(const GLMTableau *tab, PetscComplex w, PetscComplex what, GLMComplexMatrix stages, GLMComplexMatrix M);
PetscErrorCode GLMStabilityRadius(const GLMTableau *tab, PetscComplex w, PetscComplex what, PetscReal *radius);
PetscReal      GLMStiffGrowth(const GLMTableau *tab);
PetscReal      GLMForcedError(const GLMTableau *tab, PetscInt part, PetscComplex w, PetscComplex what, PetscReal omega);

/* polynomial.c: det(I - w A - what Ahat) det(zeta I - M) = sum coefficient[k][i][j] zeta^k w^i what^j */
typedef struct {
  PetscInt  s, r;
  PetscReal coefficient[GLM_MAX + 1][GLM_MAX + 1][GLM_MAX + 1];
} GLMPolynomial;

void      GLMPolynomialSet(const GLMTableau *tab, GLMPolynomial *polynomial);
void      GLMPolynomialEvaluate(const GLMPolynomial *polynomial, PetscComplex w, PetscComplex what, PetscComplex inZeta[]);
PetscBool GLMPolynomialIsStable(const GLMPolynomial *polynomial, PetscComplex w, PetscComplex what, PetscReal slack);

/* region.c: the stiff values what = 0 and -10^e exp(i theta), for e in [-3, 3] and theta in [-alpha, alpha] */
typedef struct {
  PetscReal alpha;
  PetscInt  radiiPerDecade; /* 0 leaves only what = 0, which gives the explicit region */
  PetscInt  angles;
} GLMStiffGrid;

#define GLM_FINE_RADII  8
#define GLM_GRID_ANGLES 19 /* every 10 degrees for alpha = 90 */
#define GLM_AREA_LINES  101

PetscReal GLMRegionArea(const GLMPolynomial *polynomial, GLMStiffGrid grid, PetscInt lines, PetscReal x[], PetscReal y[]);
PetscReal GLMRegionImplicitBoundary(const GLMPolynomial *polynomial, PetscReal pole, PetscInt n, PetscReal x[], PetscReal y[]);
PetscReal GLMRegionImaginaryReach(const GLMPolynomial *polynomial, GLMStiffGrid grid);
PetscReal GLMRegionAngle(const GLMPolynomial *polynomial);

/* rescale.c: changing the step by a ratio */
#define GLM_HOLD_NEVER 13 /* no hold of fewer steps makes the change stable, so it needs a restart */

typedef struct {
  PetscReal external, solution[GLM_MAX], sample[GLM_PARTS][GLM_MAX][GLM_MAX_NODES];
} GLMRescaling;

PetscInt GLMSelectNodes(PetscInt ncandidates, PetscInt nnew, const PetscReal candidates[], PetscInt wanted, PetscInt chosen[]);
void GLMRescalingSet(const GLMTableau *tab, PetscInt n, const PetscReal nodes[], PetscReal ratio, PetscBool keep, GLMRescaling *weights);
PetscInt       GLMSampleSpan(const GLMTableau *tab);
PetscErrorCode GLMChangeRadii(const GLMTableau *tab, PetscReal ratio, PetscComplex what, PetscInt first, PetscInt last, PetscReal radii[]);
PetscErrorCode GLMHold(const GLMTableau *tab, PetscReal ratio, PetscInt *hold);

#pragma GCC visibility pop

/* TSIMEXGLM: implicit-explicit general linear methods for PETSc's TS. This is the whole public API; see docs/reference.md. */
#ifndef PETSCIMEXGLM_H
#define PETSCIMEXGLM_H

#include <petscts.h>

#define TSIMEXGLM "imexglm"

typedef const char *TSIMEXGLMType;
#define TSIMEXGLMAUTO    "auto"
#define TSIMEXGLMDIMSIM2 "dimsim2"
#define TSIMEXGLMDIMSIM3 "dimsim3"
#define TSIMEXGLMDIMSIM4 "dimsim4"
#define TSIMEXGLMDIMSIM5 "dimsim5"
#define TSIMEXGLMSUPER4  "super4"
#define TSIMEXGLMSUPER5  "super5"
#define TSIMEXGLMWAVE4   "wave4"
#define TSIMEXGLMBDF2    "bdf2"
#define TSIMEXGLMBDF3    "bdf3"
#define TSIMEXGLMBDF4    "bdf4"
#define TSIMEXGLMBDF5    "bdf5"

typedef enum { TS_IMEXGLM_START_COLLOCATION, TS_IMEXGLM_START_PAPER } TSIMEXGLMStartType;

typedef enum { TS_IMEXGLM_RHS_SLOPE, TS_IMEXGLM_RHS_RESIDUAL } TSIMEXGLMRHSForm;

typedef enum { TS_IMEXGLM_REGION_EXPLICIT, TS_IMEXGLM_REGION_IMPLICIT, TS_IMEXGLM_REGION_CONSTRAINED } TSIMEXGLMRegion;

typedef enum {
  TS_IMEXGLM_ORDER,                   /* at constant step */
  TS_IMEXGLM_ANGLE,                   /* the alpha of A(alpha)-stability, in radians */
  TS_IMEXGLM_STIFF_RADIUS,            /* the spectral radius at infinite stiffness */
  TS_IMEXGLM_STIFF_GROWTH,            /* the largest norm of the step matrix's powers there */
  TS_IMEXGLM_ERROR_CONSTANT_EXPLICIT, /* of the local error that accumulates */
  TS_IMEXGLM_ERROR_CONSTANT_IMPLICIT,
  TS_IMEXGLM_REACH_EXPLICIT,    /* along the imaginary axis, without g */
  TS_IMEXGLM_REACH_CONSTRAINED, /* the same for every stable g */
  TS_IMEXGLM_HOLD               /* the equal steps needed after doubling the step */
} TSIMEXGLMProperty;

PETSC_EXTERN PetscErrorCode TSIMEXGLMInitializePackage(void);

PETSC_EXTERN PetscErrorCode TSIMEXGLMSetType(TS ts, TSIMEXGLMType type);
PETSC_EXTERN PetscErrorCode TSIMEXGLMGetType(TS ts, TSIMEXGLMType *type);
PETSC_EXTERN PetscErrorCode TSIMEXGLMSetFullyImplicit(TS ts, PetscBool flag);
PETSC_EXTERN PetscErrorCode TSIMEXGLMSetRHSForm(TS ts, TSIMEXGLMRHSForm form);
PETSC_EXTERN PetscErrorCode TSIMEXGLMSetStart(TS ts, TSIMEXGLMStartType type, PetscReal ratio);
PETSC_EXTERN PetscErrorCode TSIMEXGLMSetSolverPolicy(TS ts, PetscBool flag);

PETSC_EXTERN PetscErrorCode TSIMEXGLMSetCheckpoint(TS ts, const char file[], PetscInt interval);
PETSC_EXTERN PetscErrorCode TSIMEXGLMWriteCheckpoint(TS ts, const char file[]);
PETSC_EXTERN PetscErrorCode TSIMEXGLMReadCheckpoint(TS ts, const char file[]);

PETSC_EXTERN PetscErrorCode TSIMEXGLMRegister(TSIMEXGLMType name, PetscInt order, PetscInt s, PetscInt r, const PetscReal c[],
                                              const PetscReal A[], const PetscReal Ahat[], const PetscReal U[], const PetscReal B[],
                                              const PetscReal Bhat[], const PetscReal V[]);
PETSC_EXTERN PetscErrorCode TSIMEXGLMRegisterDIMSIM(TSIMEXGLMType name, PetscInt s, const PetscReal c[], const PetscReal v[],
                                                    const PetscReal A[], const PetscReal Ahat[]);

PETSC_EXTERN PetscErrorCode TSIMEXGLMGetSizes(TS ts, PetscInt *order, PetscInt *s, PetscInt *r);
PETSC_EXTERN PetscErrorCode TSIMEXGLMGetCoefficients(TS ts, const char symbol[], PetscReal values[]);
PETSC_EXTERN PetscErrorCode TSIMEXGLMComputeProperty(TS ts, TSIMEXGLMProperty property, PetscReal *value);
PETSC_EXTERN PetscErrorCode TSIMEXGLMComputeSpectralRadius(TS ts, PetscReal wr, PetscReal wi, PetscReal whatr, PetscReal whati,
                                                           PetscReal *radius);
PETSC_EXTERN PetscErrorCode TSIMEXGLMComputeRegion(TS ts, TSIMEXGLMRegion region, PetscReal alpha, PetscInt radiiPerDecade, PetscInt n,
                                                   PetscReal x[], PetscReal y[], PetscReal *area);

#endif

/* Registration with PETSc, of the types and of methods. */
#include "imexglmimpl.h"

static PetscBool initialized;

static PetscErrorCode TSIMEXGLMFinalizePackage(void)
{
  PetscFunctionBegin;
  PetscCall(GLMRegistryClear());
  initialized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXGLMInitializePackage - Makes `TSIMEXGLM` known to PETSc

  Not Collective

  Level: beginner

  Note:
  A program linked with the library calls this after each `PetscInitialize()`. With `-dll_append` PETSc calls it.

.seealso: `TSIMEXGLM`
@*/
PetscErrorCode TSIMEXGLMInitializePackage(void)
{
  GLMTableau tab;
  PetscBool  found = PETSC_TRUE;

  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = PETSC_TRUE;
  PetscCall(PetscRegisterFinalize(TSIMEXGLMFinalizePackage));
  PetscCall(TSRegister(TSIMEXGLM, TSCreate_IMEXGLM));
  PetscCall(SNESRegister(SNESSTAGENEWTON, SNESCreate_StageNewton));
  PetscCall(PetscLogEventRegister("TSIMEXGLMStart", TS_CLASSID, &GLM_Start));
  PetscCall(PetscLogEventRegister("TSIMEXGLMRescale", TS_CLASSID, &GLM_Rescale));
  PetscCall(PetscLogEventRegister("TSIMEXGLMStage", TS_CLASSID, &GLM_Stage));
  PetscCall(PetscLogEventRegister("TSIMEXGLMChkpt", TS_CLASSID, &GLM_Checkpoint));
  for (PetscInt i = 0; found; i++) {
    PetscCall(GLMBuiltinGet(i, &tab, &found));
    if (found) PetscCall(GLMRegistryAdd(&tab));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -dll_append derives this name from the library's. */
PETSC_EXTERN PetscErrorCode PetscDLLibraryRegister_petscimexglm(void);

PetscErrorCode PetscDLLibraryRegister_petscimexglm(void)
{
  PetscFunctionBegin;
  PetscCall(TSIMEXGLMInitializePackage());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXGLMRegister - Adds a method, given its whole tableau

  Not Collective, but every rank that uses the method must call it

  Input Parameters:
+ name  - the method's name
. order - its order, which must also be its stage order; at most 8
. s     - the number of stages, at most 12
. r     - the number of external vectors, at most 12
. c     - the s abscissae, one of which is 1
. A     - s by s, strictly lower triangular
. Ahat  - s by s, lower triangular with a positive diagonal
. U     - s by r
. B     - r by s
. Bhat  - r by s
- V     - r by r

  Level: advanced

  Note:
  Matrices are given row by row. A tableau that fails an order condition, or is not zero-stable, is refused.

.seealso: `TSIMEXGLMRegisterDIMSIM()`, `TSIMEXGLMSetType()`
@*/
PetscErrorCode TSIMEXGLMRegister(TSIMEXGLMType name, PetscInt order, PetscInt s, PetscInt r, const PetscReal c[], const PetscReal A[],
                                 const PetscReal Ahat[], const PetscReal U[], const PetscReal B[], const PetscReal Bhat[],
                                 const PetscReal V[])
{
  GLMTableau tab;

  PetscFunctionBegin;
  PetscCall(TSIMEXGLMInitializePackage());
  PetscCall(GLMTableauSetGeneral(PETSC_COMM_SELF, &tab, name, order, s, r, c, A, Ahat, U, B, Bhat, V));
  PetscCall(GLMRegistryAdd(&tab));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXGLMRegisterDIMSIM - Adds a DIMSIM pair of order s, whose B and Bhat follow from the rest

  Not Collective, but every rank that uses the method must call it

  Input Parameters:
+ name - the method's name
. s    - the number of stages, at most 8
. c    - the s distinct abscissae, one of which is 1
. v    - the s entries, summing to 1, of each row of V
. A    - s by s, row by row
- Ahat - s by s, row by row

  Level: advanced

.seealso: `TSIMEXGLMRegister()`, `TSIMEXGLMSetType()`
@*/
PetscErrorCode TSIMEXGLMRegisterDIMSIM(TSIMEXGLMType name, PetscInt s, const PetscReal c[], const PetscReal v[], const PetscReal A[],
                                       const PetscReal Ahat[])
{
  GLMTableau tab;

  PetscFunctionBegin;
  PetscCall(TSIMEXGLMInitializePackage());
  PetscCall(GLMTableauSetDIMSIM(PETSC_COMM_SELF, &tab, name, s, c, v, A, Ahat));
  PetscCall(GLMRegistryAdd(&tab));
  PetscFunctionReturn(PETSC_SUCCESS);
}

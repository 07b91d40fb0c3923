#include "basis.h"
#include <petscdt.h>

PetscErrorCode BasisSetUp(PetscInt degree, Basis *basis)
{
  const PetscInt n = degree + 1;
  PetscReal    **derivative, **transposed;

  PetscFunctionBeginUser;
  basis->n = n;
  PetscCall(PetscDTGaussLobattoLegendreQuadrature(n, PETSCGAUSSLOBATTOLEGENDRE_VIA_NEWTON, basis->nodes, basis->weights));
  PetscCall(PetscGaussLobattoLegendreElementGradientCreate(n, basis->nodes, basis->weights, &derivative, &transposed));
  for (PetscInt i = 0; i < n; i++) PetscCall(PetscArraycpy(basis->derivative[i], derivative[i], n));
  PetscCall(PetscGaussLobattoLegendreElementGradientDestroy(n, basis->nodes, basis->weights, &derivative, &transposed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

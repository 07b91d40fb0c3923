/*
  A block preconditioner whose iterations do not grow with the grid or the step. The inverse of the Schur complement is taken as
  -(viscosity + shift L^-1), with L the pressure's Laplacian (Cahouet and Chabard, 1988); both Laplacians get one multigrid cycle.
*/
#include "flow.h"

/* The velocities, and the pressures. */
PetscErrorCode FlowFields(const Flow *flow, IS fields[2])
{
  DMStagStencil stencils[] = {{DMSTAG_LEFT, 0, 0, 0, 0}, {DMSTAG_DOWN, 0, 0, 0, 0}, {DMSTAG_ELEMENT, 0, 0, 0, 0}};

  PetscFunctionBeginUser;
  PetscCall(DMStagCreateISFromStencils(flow->dm, 2, stencils, &fields[0]));
  PetscCall(DMStagCreateISFromStencils(flow->dm, 1, stencils + 2, &fields[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const Flow *flow;
  PetscReal   shift;
  KSP         laplacian;
} Schur;

static PetscErrorCode SetUpSchur(PC pc)
{
  Schur       *schur;
  Mat          S, gradient, divergence, L;
  MatNullSpace constants;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &schur));
  schur->shift = schur->flow->shift;
  if (schur->laplacian) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCGetOperators(pc, &S, NULL));
  PetscCall(MatSchurComplementGetSubMatrices(S, NULL, NULL, &gradient, &divergence, NULL));
  PetscCall(MatMatMult(divergence, gradient, MAT_INITIAL_MATRIX, 2, &L));
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)pc), PETSC_TRUE, 0, NULL, &constants));
  PetscCall(MatSetNullSpace(L, constants));
  PetscCall(MatSetTransposeNullSpace(L, constants));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)pc), &schur->laplacian));
  PetscCall(KSPSetOptionsPrefix(schur->laplacian, "pressure_"));
  PetscCall(KSPSetOperators(schur->laplacian, L, L));
  PetscCall(KSPSetFromOptions(schur->laplacian));
  PetscCall(MatNullSpaceDestroy(&constants));
  PetscCall(MatDestroy(&L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplySchur(PC pc, Vec r, Vec p)
{
  Schur *schur;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &schur));
  PetscCall(KSPSolve(schur->laplacian, r, p));
  PetscCall(VecAXPBY(p, -schur->flow->viscosity, -schur->shift, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySchur(PC pc)
{
  Schur *schur;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &schur));
  PetscCall(KSPDestroy(&schur->laplacian));
  PetscCall(PetscFree(schur));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pressure's KSP exists only once the outer one is set up, so the shell is put in before the first solve. */
static PetscErrorCode InstallSchur(KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x, void *flow)
{
  PC        pc;
  KSP      *blocks;
  PetscBool split, vacant;
  Schur    *schur;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, &split));
  if (!split) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPSetUp(ksp));
  PetscCall(PCFieldSplitGetSubKSP(pc, NULL, &blocks));
  PetscCall(KSPGetPC(blocks[1], &pc));
  PetscCall(PetscFree(blocks));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCNONE, &vacant));
  if (!vacant) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&schur));
  schur->flow = (const Flow *)flow;
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, schur));
  PetscCall(PCShellSetSetUp(pc, SetUpSchur));
  PetscCall(PCShellSetApply(pc, ApplySchur));
  PetscCall(PCShellSetDestroy(pc, DestroySchur));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetConstantPressure(const Flow *flow, IS pressures, Mat J)
{
  Vec          constant;
  MatNullSpace space;

  PetscFunctionBeginUser;
  PetscCall(DMCreateGlobalVector(flow->dm, &constant));
  PetscCall(VecISSet(constant, pressures, 1 / (PetscReal)flow->n));
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)J), PETSC_FALSE, 1, &constant, &space));
  PetscCall(MatSetNullSpace(J, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(VecDestroy(&constant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowSetSolver(Flow *flow, TS ts)
{
  SNES snes;
  KSP  ksp;
  PC   pc;
  Mat  J;
  IS   fields[2];

  PetscFunctionBeginUser;
  PetscCall(OptionsSetDefaults(
      "-pc_fieldsplit_type schur -pc_fieldsplit_schur_fact_type upper -pc_fieldsplit_schur_precondition self "
      "-fieldsplit_u_ksp_type preonly -fieldsplit_u_pc_type gamg -fieldsplit_u_mg_levels_ksp_type richardson "
      "-fieldsplit_u_mg_levels_pc_type sor -fieldsplit_p_ksp_type preonly -fieldsplit_p_pc_type none "
      "-pressure_ksp_type preonly -pressure_pc_type gamg -pressure_mg_coarse_pc_type svd -pressure_mg_levels_pc_type sor "
      "-pressure_mg_levels_ksp_type richardson"));
  PetscCall(FlowFields(flow, fields));
  PetscCall(TSGetIJacobian(ts, &J, NULL, NULL, NULL));
  PetscCall(SetConstantPressure(flow, fields[1], J));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetPreSolve(ksp, InstallSchur, flow));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCFIELDSPLIT));
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(PCFieldSplitSetIS(pc, k ? "p" : "u", fields[k]));
    PetscCall(ISDestroy(&fields[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Options for an LU that copes with the pressure's zero diagonal. */
const char *FlowDirectSolver(const Problem *problem)
{
  PetscMPIInt ranks = 1;

  (void)MPI_Comm_size(problem->comm, &ranks);
  if (ranks == 1 && PetscDefined(HAVE_SUPERLU)) return "-pc_type lu -pc_factor_mat_solver_type superlu";
  if (PetscDefined(HAVE_MUMPS)) return "-pc_type lu -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 200";
  return "-pc_type redundant -redundant_pc_factor_shift_type nonzero";
}

/* The two bubbles, as a Problem. */
#include "euler.h"

#define CENTRE 500.0
#define RADIUS 250.0

/* (1 + cos(pi r/RADIUS))/2 within RADIUS of the centre line, or of the point at `height` on it. */
static PetscReal Bump(const Euler *euler, const PetscReal x[], PetscReal height)
{
  PetscReal square = PetscSqr(x[euler->dim - 1] - height);

  for (PetscInt d = 0; d < euler->dim - 1; d++) square += PetscSqr(x[d] - CENTRE);
  return square < RADIUS * RADIUS ? (1 + PetscCosReal(PETSC_PI * PetscSqrtReal(square) / RADIUS)) / 2 : 0;
}

/* The paper's equation for the heated bottom. */
PetscReal EulerFloorTheta(const Euler *euler, PetscReal t, const PetscReal x[])
{
  return 5 * Bump(euler, x, 0) * PetscSqr(PetscSinReal(PETSC_PI * t / 50));
}

/* Giraldo and Restelli, J. Comput. Phys. 227 (2008): warm air at the pressure of its surroundings. */
static void WarmBubble(const Euler *euler, const PetscReal x[], const Background *background, PetscReal q[])
{
  const PetscReal theta = 0.5 * Bump(euler, x, 350);

  q[RHO] = -background->rho * theta / (THETA_BAR + theta);
}

static PetscErrorCode RHSFunction(PETSC_UNUSED TS ts, PetscReal t, Vec Q, Vec F, void *euler)
{
  return EulerApply((Euler *)euler, PART_F, t, Q, F);
}

static PetscErrorCode UnsplitFunction(PETSC_UNUSED TS ts, PetscReal t, Vec Q, Vec F, void *euler)
{
  return EulerApply((Euler *)euler, PART_UNSPLIT, t, Q, F);
}

static PetscErrorCode IFunction(PETSC_UNUSED TS ts, PetscReal t, Vec Q, Vec Qdot, Vec F, void *euler)
{
  PetscFunctionBeginUser;
  PetscCall(EulerApply((Euler *)euler, PART_G, t, Q, F));
  PetscCall(VecAYPX(F, -1, Qdot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec Q, PETSC_UNUSED Vec Qdot, PetscReal shift,
                                Mat A, Mat P, void *euler)
{
  PetscFunctionBeginUser;
  PetscCall(MatCopy(((Euler *)euler)->minusG, P, SAME_NONZERO_PATTERN));
  PetscCall(MatShift(P, shift));
  if (A != P) PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  if (A != P) PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attach(Problem *problem, TS ts)
{
  Euler    *euler = (Euler *)problem->data;
  PetscBool unsplit;
  Mat       J;

  PetscFunctionBeginUser;
  PetscCall(OptionsAskForExplicitType(&unsplit));
  PetscCall(TSSetRHSFunction(ts, NULL, unsplit ? UnsplitFunction : RHSFunction, euler));
  if (unsplit) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EulerAssemble(euler));
  PetscCall(MatDuplicate(euler->minusG, MAT_COPY_VALUES, &J));
  PetscCall(TSSetIFunction(ts, NULL, IFunction, euler));
  PetscCall(TSSetIJacobian(ts, J, J, IJacobian, euler));
  PetscCall(MatDestroy(&J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The classical Runge-Kutta method on the unsplit equations, as in the paper. */
static PetscErrorCode SolveReference(Problem *problem, Vec u)
{
  return ProblemSolveFinely(problem, "-ts_type rk -ts_rk_type 4", problem->referenceSteps, u);
}

/* The paper's measure: the relative L2 error of the momentum. */
PetscErrorCode BubbleMomentumError(Problem *problem, Vec u, Vec reference, PetscReal *error)
{
  const Euler *euler = (Euler *)problem->data;
  PetscReal    size;
  Vec          difference;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(u, &difference));
  PetscCall(VecWAXPY(difference, -1, reference, u));
  PetscCall(MeshIntegrate(euler, difference, MOMENTUM, euler->dim, 2, error));
  PetscCall(MeshIntegrate(euler, reference, MOMENTUM, euler->dim, 2, &size));
  *error = PetscSqrtReal(*error / size);
  PetscCall(VecDestroy(&difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Options for one factorisation, or for a Krylov method whose memory grows only with the unknowns. */
const char *BubbleSolver(const Problem *problem, PetscBool iterative)
{
  PetscMPIInt size     = 1;
  PetscInt    unknowns = 0;

  (void)MPI_Comm_size(problem->comm, &size);
  (void)VecGetSize(problem->initial, &unknowns);
  if (iterative) return FACTORISE_ONCE "-ksp_type bcgs -ksp_rtol 1e-8 -pc_type asm -sub_pc_type ilu -sub_pc_factor_levels 1 ";
  /* On a small problem MUMPS spends more on its many tiny fronts than on arithmetic. */
  if (size == 1 && unknowns < 30000) return FACTORISE_ONCE "-ksp_type preonly -pc_type lu -pc_factor_mat_ordering_type qmd ";
  if (PetscDefined(HAVE_MUMPS)) return FACTORISE_ONCE "-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mumps ";
  return size > 1 ? FACTORISE_ONCE "-ksp_type preonly -pc_type redundant " : FACTORISE_ONCE "-ksp_type preonly -pc_type lu ";
}

static PetscErrorCode Destroy(Problem *problem)
{
  Euler *euler = (Euler *)problem->data;

  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&euler->minusG));
  PetscCall(PetscFree2(euler->background, euler->pressure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(Problem *problem, Euler *euler, PetscInt *degree)
{
  static const char *const cases[] = {"heated", "box"};
  PetscInt                 box     = 0;
  PetscReal                length, step = 0.005;
  PetscBool                small;

  PetscFunctionBeginUser;
  PetscOptionsBegin(problem->comm, NULL, "Rising thermal bubble", NULL);
  PetscCall(PetscOptionsInt("-dim", "2 or 3", NULL, euler->dim, &euler->dim, NULL));
  PetscCall(
      PetscOptionsEList("-case", "The paper's heated floor, or a warm bubble in a closed box", NULL, cases, 2, cases[box], &box, NULL));
  euler->heated      = (PetscBool)!box;
  small              = (PetscBool)(euler->dim == 3 && !box);
  length             = small ? 600 : 1000;
  problem->finalTime = box ? 700 : (small ? 300 : 200);
  euler->elements    = euler->dim == 3 ? 6 : 15;
  euler->viscosity   = euler->dim == 3 ? 6 : 0;
  *degree            = euler->dim == 3 ? 3 : 4;
  PetscCall(PetscOptionsInt("-elements", "Elements along each axis", NULL, euler->elements, &euler->elements, NULL));
  PetscCall(PetscOptionsInt("-degree", "Their polynomial degree", NULL, *degree, degree, NULL));
  PetscCall(PetscOptionsReal("-mu", "Diffusion of every field, m^2/s", NULL, euler->viscosity, &euler->viscosity, NULL));
  PetscCall(PetscOptionsReal("-gravity", "m/s^2", NULL, euler->gravity, &euler->gravity, NULL));
  PetscCall(PetscOptionsReal("-reference_dt", "Step of the explicit reference run", NULL, step, &step, NULL));
  PetscOptionsEnd();
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-ts_max_time", &problem->finalTime, NULL));
  PetscCheck(euler->dim == 2 || euler->dim == 3, problem->comm, PETSC_ERR_ARG_OUTOFRANGE, "-dim must be 2 or 3");
  PetscCheck(*degree >= 1 && *degree < MAX_NODES, problem->comm, PETSC_ERR_ARG_OUTOFRANGE, "-degree must be from 1 to %d", MAX_NODES - 1);
  PetscCheck(euler->elements >= 1 &&
                 5 * PetscPowRealInt((PetscReal)euler->elements * (PetscReal)(*degree + 1), euler->dim) < (PetscReal)PETSC_MAX_INT,
             problem->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-elements must be positive, and the unknowns must fit PETSc's integers; use fewer, or 64-bit indices");
  PetscCheck(euler->viscosity >= 0 && euler->viscosity < PETSC_MAX_REAL && euler->gravity >= 0 && euler->gravity <= 100, problem->comm,
             PETSC_ERR_ARG_OUTOFRANGE, "-mu must not be negative, and -gravity must be from 0 to 100");
  PetscCheck(step > 0 && problem->finalTime > 0, problem->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-reference_dt and -ts_max_time must be positive");
  problem->referenceSteps = (PetscInt)PetscMin(PetscCeilReal(problem->finalTime / step), 1e9);
  euler->width            = length / (PetscReal)euler->elements;
  for (PetscInt d = 0; d < euler->dim - 1; d++) euler->origin[d] = CENTRE - length / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BubbleCreate(Problem *problem)
{
  Euler   *euler;
  PetscInt degree = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&euler));
  euler->dim              = 2;
  euler->gravity          = 9.81;
  problem->data           = euler;
  problem->attach         = Attach;
  problem->solveReference = SolveReference;
  problem->destroy        = Destroy;
  PetscCall(ReadOptions(problem, euler, &degree));
  PetscCall(BasisSetUp(degree, &euler->basis));
  PetscCall(MeshSetUp(problem->comm, euler));
  problem->dm = euler->dm;
  PetscCall(DMCreateGlobalVector(problem->dm, &problem->initial));
  if (!euler->heated) PetscCall(MeshSetState(euler, WarmBubble, problem->initial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The DG operator, in two and three dimensions: rest, the splitting, the Jacobian, conservation, and the order in space. */
#include "check.h"
#include "euler/euler.h"

/* Not smooth, but the same on any number of ranks. */
static void Rough(const Euler *euler, const PetscReal x[], PETSC_UNUSED const Background *background, PetscReal q[])
{
  for (PetscInt k = 0; k < euler->nfields; k++)
    q[k] = (k == RHO ? 0.01 : 3) * PetscSinReal(x[0] + (PetscReal)k * x[1] + 3 * x[2] + (PetscReal)k);
}

static PetscErrorCode Same(const char what[], Vec a, Vec b)
{
  PetscReal distance, size;

  PetscFunctionBeginUser;
  PetscCall(Distance(a, b, &distance));
  PetscCall(VecNorm(b, NORM_INFINITY, &size));
  CHECK(size > 0 && distance < 1e-12 * size, "%s: off by %g in %g", what, (double)distance, (double)size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Identities(const char options[])
{
  Problem  *problem;
  Euler    *euler;
  PetscReal norm, mass;
  Vec      *work;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, Text("bubble -elements 3 -mu 6 %s", options), &problem));
  euler = (Euler *)problem->data;
  PetscCall(VecDuplicateVecs(problem->initial, 4, &work));
  PetscCall(VecZeroEntries(work[0]));
  PetscCall(EulerApply(euler, PART_UNSPLIT, 0, work[0], work[1]));
  PetscCall(VecNorm(work[1], NORM_INFINITY, &norm));
  CHECK(norm < 1e-14, "%s: the atmosphere at rest moves at %g", options, (double)norm);

  PetscCall(MeshSetState(euler, Rough, work[0]));
  PetscCall(EulerApply(euler, PART_F, 20, work[0], work[1]));
  PetscCall(EulerApply(euler, PART_G, 20, work[0], work[2]));
  PetscCall(EulerApply(euler, PART_UNSPLIT, 20, work[0], work[3]));
  PetscCall(VecAXPY(work[1], 1, work[2]));
  PetscCall(Same(Text("%s: f + g", options), work[1], work[3]));
  for (PetscInt field = RHO; field <= RHO_THETA && !euler->heated; field++) {
    PetscCall(MeshIntegrate(euler, work[3], field, 1, 1, &mass));
    PetscCall(MeshIntegrate(euler, work[3], field, 1, 2, &norm));
    CHECK(PetscAbsReal(mass) < 1e-13 * PetscSqrtReal(norm * PetscPowRealInt(1000, euler->dim)), "%s: field %d leaks at %g", options,
          (int)field, (double)mass);
  }

  /* At t = 0 the floor is cold, so g is linear. */
  PetscCall(EulerAssemble(euler));
  PetscCall(MatMult(euler->minusG, work[0], work[1]));
  PetscCall(VecScale(work[1], -1));
  PetscCall(EulerApply(euler, PART_G, 0, work[0], work[2]));
  PetscCall(Same(Text("%s: the Jacobian", options), work[1], work[2]));
  PetscCall(VecDestroyVecs(4, &work));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal now;

/* A faint standing sound wave without gravity. Diffusion of every field damps it as a whole. */
static void Sound(const Euler *euler, const PetscReal x[], const Background *background, PetscReal q[])
{
  const PetscReal k = PETSC_PI / 1000, wavenumber = k * PetscSqrtReal((PetscReal)euler->dim), phase = background->sound * wavenumber * now;
  PetscReal       shape = 1e-9 * PetscExpReal(-euler->viscosity * PetscSqr(wavenumber) * now);

  for (PetscInt d = 0; d < euler->dim; d++) {
    q[MOMENTUM + d] = shape * background->sound * k / wavenumber * PetscSinReal(phase);
    for (PetscInt e = 0; e < euler->dim; e++) q[MOMENTUM + d] *= e == d ? PetscSinReal(k * x[e]) : PetscCosReal(k * x[e]);
  }
  for (PetscInt d = 0; d < euler->dim; d++) shape *= PetscCosReal(k * x[d]);
  q[RHO]       = shape * PetscCosReal(phase);
  q[RHO_THETA] = THETA_BAR * q[RHO];
}

/* A steady isentropic vortex of 30 m/s without gravity, whose enthalpy balances its centrifugal force. */
static void Vortex(PETSC_UNUSED const Euler *euler, const PetscReal x[], const Background *background, PetscReal q[])
{
  const PetscReal a = (x[0] - 500) / 90, b = (x[1] - 500) / 90, speed = 50 * PetscExpReal(-(a * a + b * b) / 2);
  const PetscReal rho = background->rho * PetscPowReal(1 - 0.2 * PetscSqr(speed / background->sound), 2.5);

  q[RHO]          = rho - background->rho;
  q[RHO_THETA]    = THETA_BAR * q[RHO];
  q[MOMENTUM]     = -rho * speed * b;
  q[MOMENTUM + 1] = rho * speed * a;
}

/* Air at 310 K in its own hydrostatic balance, with the same pressure at the ground. */
static void Warmer(const Euler *euler, const PetscReal x[], const Background *background, PetscReal q[])
{
  const PetscReal rhoTheta = 1e5 / 287 * PetscPowReal(1 - euler->gravity * x[euler->dim - 1] / (1004.5 * 310), 2.5);

  q[RHO]       = rhoTheta / 310 - background->rho;
  q[RHO_THETA] = rhoTheta - THETA_BAR * background->rho;
}

/* The L2 error of the momentum after a second must fall at order degree + 1. */
static PetscErrorCode Converges(StateFunction *exact, int degree, int elements, const char options[])
{
  PetscReal errors[2];

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    Problem *problem;
    Result   result;
    Vec      u;

    PetscCall(ProblemCreate(PETSC_COMM_WORLD,
                            Text("bubble -case box -ts_max_time 1 -degree %d -elements %d %s", degree, elements << k, options), &problem));
    PetscCall(VecDuplicate(problem->initial, &u));
    now = 0;
    PetscCall(MeshSetState((Euler *)problem->data, exact, problem->initial));
    PetscCall(ProblemSolve(problem, "-ts_type rk -ts_rk_type 4", (degree + 1) * (degree + 1) * (elements << k) / 2, u, &result));
    now = 1;
    PetscCall(MeshSetState((Euler *)problem->data, exact, problem->initial));
    PetscCall(VecAXPY(u, -1, problem->initial));
    PetscCall(MeshIntegrate((Euler *)problem->data, u, MOMENTUM, ((Euler *)problem->data)->dim, 2, &errors[k]));
    errors[k] = PetscSqrtReal(errors[k]) / 1e4;
    PetscCall(VecDestroy(&u));
    PetscCall(ProblemDestroy(&problem));
  }
  PetscCall(CheckOrder(Text("degree %d", degree), &(Method){.name = options}, degree + 1, errors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  PetscCall(Identities("-dim 2"));
  PetscCall(Identities("-dim 3 -degree 2"));
  PetscCall(Identities("-dim 2 -case box -degree 1"));
  PetscCall(Identities("-dim 3 -case box"));
  PetscCall(Converges(Sound, 4, 3, "-gravity 0"));
  PetscCall(Converges(Sound, 3, 4, "-gravity 0 -mu 2000"));
  PetscCall(Converges(Sound, 2, 3, "-gravity 0 -dim 3"));
  PetscCall(Converges(Vortex, 3, 20, "-gravity 0"));
  PetscCall(Converges(Warmer, 2, 3, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 3}}
    output_file: output/empty.out

TEST*/

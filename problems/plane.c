/* Periodic PDEs in two dimensions, by finite differences, each with a g that is linear and constant. */
#include "problems.h"
#include <petscdmda.h>

#define REACH  2
#define FIELDS 3

/* A point, and the values around it. */
typedef struct {
  const PetscScalar *centre;
  PetscInt           east, north; /* how far those neighbours' values lie */
  PetscReal          x, y, dx;
} Place;

typedef void Term(const Place *p, PetscScalar rate[]);

typedef struct {
  const char *name;
  PetscInt    points, fields;
  PetscReal   side, finalTime;
  Term       *f, *g, *initial;
} Plane;

/* Field c, at i points to the east and j to the north. */
#define U(c, i, j) p->centre[(c) + (i)*p->east + (j)*p->north]

static PetscScalar Laplacian(const Place *p, PetscInt c)
{
  return (U(c, 1, 0) + U(c, -1, 0) + U(c, 0, 1) + U(c, 0, -1) - 4 * U(c, 0, 0)) / (p->dx * p->dx);
}

/* The focusing cubic Schrodinger equation, as its real and imaginary parts, from a moving Gaussian. */
static void Dispersion(const Place *p, PetscScalar rate[])
{
  rate[0] = -Laplacian(p, 1);
  rate[1] = Laplacian(p, 0);
}

static void Focusing(const Place *p, PetscScalar rate[])
{
  const PetscScalar density = PetscSqr(U(0, 0, 0)) + PetscSqr(U(1, 0, 0));

  rate[0] = -density * U(1, 0, 0);
  rate[1] = density * U(0, 0, 0);
}

static void Packet(const Place *p, PetscScalar u[])
{
  const PetscReal size = 1.5 * PetscExpReal(-(PetscSqr(p->x - 8) + PetscSqr(p->y - 8)) / (1.6 * 1.6));

  u[0] = size * PetscCosReal(PETSC_PI * p->x / 4);
  u[1] = size * PetscSinReal(PETSC_PI * p->x / 4);
}

/* A colony that grows while it turns once about the centre, by third-order upwinding. */
static void Spreading(const Place *p, PetscScalar rate[])
{
  rate[0] = 0.005 * Laplacian(p, 0);
}

static PetscScalar Upwind(const Place *p, PetscReal speed, PetscInt stride)
{
  const PetscScalar *u    = p->centre;
  const PetscInt     down = speed > 0 ? stride : -stride;

  return PetscAbsReal(speed) * (u[-2 * down] - 6 * u[-down] + 3 * u[0] + 2 * u[down]) / (6 * p->dx);
}

static void Turning(const Place *p, PetscScalar rate[])
{
  rate[0] = 5 * U(0, 0, 0) * (1 - U(0, 0, 0)) - Upwind(p, 2 * PETSC_PI * (0.5 - p->y), p->east) -
            Upwind(p, 2 * PETSC_PI * (p->x - 0.5), p->north);
}

static void Colony(const Place *p, PetscScalar u[])
{
  u[0] = PetscExpReal(-(PetscSqr(p->x - 0.5) + PetscSqr(p->y - 0.72)) / (0.08 * 0.08));
}

/* Shallow water of depth 1 on a C grid: the height at the centre, and the velocities on the west and south faces. */
#define GRAVITY  25
#define CORIOLIS 10

static void Gravity(const Place *p, PetscScalar rate[])
{
  rate[0] = -(U(1, 1, 0) - U(1, 0, 0) + U(2, 0, 1) - U(2, 0, 0)) / p->dx;
  rate[1] = -GRAVITY * (U(0, 0, 0) - U(0, -1, 0)) / p->dx + 0.002 * Laplacian(p, 1);
  rate[2] = -GRAVITY * (U(0, 0, 0) - U(0, 0, -1)) / p->dx + 0.002 * Laplacian(p, 2);
}

static void Drift(const Place *p, PetscScalar rate[])
{
  const PetscScalar u = (U(1, 0, 0) + U(1, 1, 0) + U(1, 0, -1) + U(1, 1, -1)) / 4,
                    v = (U(2, 0, 0) + U(2, 0, 1) + U(2, -1, 0) + U(2, -1, 1)) / 4;

  rate[0] = (U(1, 0, 0) * (U(0, 0, 0) + U(0, -1, 0)) - U(1, 1, 0) * (U(0, 1, 0) + U(0, 0, 0)) + U(2, 0, 0) * (U(0, 0, 0) + U(0, 0, -1)) -
             U(2, 0, 1) * (U(0, 0, 1) + U(0, 0, 0))) /
            (2 * p->dx);
  rate[1] = CORIOLIS * v - (U(1, 0, 0) * (U(1, 1, 0) - U(1, -1, 0)) + v * (U(1, 0, 1) - U(1, 0, -1))) / (2 * p->dx);
  rate[2] = -CORIOLIS * u - (u * (U(2, 1, 0) - U(2, -1, 0)) + U(2, 0, 0) * (U(2, 0, 1) - U(2, 0, -1))) / (2 * p->dx);
}

static PetscReal Hollows(PetscReal x, PetscReal y)
{
  return -0.03 * (PetscExpReal(-100 * PetscSqr(x - 0.4)) + PetscExpReal(-100 * PetscSqr(x - 0.6))) * PetscExpReal(-100 * PetscSqr(y - 0.5));
}

/* In geostrophic balance. */
static void Vortices(const Place *p, PetscScalar u[])
{
  const PetscReal x = p->x, y = p->y, half = p->dx / 2, corner = Hollows(x - half, y - half);

  u[0] = Hollows(x, y);
  u[1] = -GRAVITY * (Hollows(x - half, y + half) - corner) / (CORIOLIS * p->dx);
  u[2] = GRAVITY * (Hollows(x + half, y - half) - corner) / (CORIOLIS * p->dx);
}

static const Plane planes[] = {{"schrodinger", 48, 2, 16, 2, Focusing, Dispersion, Packet},
                               {"rotation", 64, 1, 1, 1, Turning, Spreading, Colony},
                               {"shallow_water", 48, 3, 1, 0.2, Drift, Gravity, Vortices}};

const char *PlaneName(PetscInt index)
{
  return index < (PetscInt)PETSC_STATIC_ARRAY_LENGTH(planes) ? planes[index].name : NULL;
}

/* u may be NULL for a term that does not read it. */
static void Apply(const Plane *plane, Term *term, const DMDALocalInfo *info, PetscScalar **u, PetscScalar **rates)
{
  const PetscReal dx = plane->side / (PetscReal)plane->points;

  for (PetscInt j = info->ys; j < info->ys + info->ym; j++)
    for (PetscInt i = info->xs; i < info->xs + info->xm; i++)
      term(&(Place){u ? &u[j][i * info->dof] : NULL, info->dof, info->gxm * info->dof, (PetscReal)i * dx, (PetscReal)j * dx, dx},
           &rates[j][i * info->dof]);
}

static PetscErrorCode RHSFunction(DMDALocalInfo *info, PETSC_UNUSED PetscReal t, void *u, void *f, void *plane)
{
  Apply(plane, ((Plane *)plane)->f, info, u, f);
  return PETSC_SUCCESS;
}

static PetscErrorCode IFunction(DMDALocalInfo *info, PETSC_UNUSED PetscReal t, void *u, void *slopes, void *residuals, void *plane)
{
  PetscScalar **udot = slopes, **F = residuals;

  Apply(plane, ((Plane *)plane)->g, info, u, F);
  for (PetscInt j = info->ys; j < info->ys + info->ym; j++)
    for (PetscInt i = info->xs * info->dof; i < (info->xs + info->xm) * info->dof; i++) F[j][i] = udot[j][i] - F[j][i];
  return PETSC_SUCCESS;
}

/* g's response to a unit in each field, at the centre and at its four neighbours, is the same at every point. */
static PetscErrorCode IJacobian(DMDALocalInfo *info, PETSC_UNUSED PetscReal t, PETSC_UNUSED void *u, PETSC_UNUSED void *slopes,
                                PetscReal shift, PETSC_UNUSED Mat A, Mat P, void *context)
{
  static const PetscInt east[] = {0, 1, -1, 0, 0}, north[] = {0, 0, 0, 1, -1};
  const Plane          *plane = context;
  const PetscInt        n = plane->fields, width = 5 * n;
  PetscScalar           block[FIELDS * 5 * FIELDS], rate[FIELDS];
  MatStencil            rows[FIELDS], columns[5 * FIELDS];

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < width; k++) {
    PetscScalar around[3][3][FIELDS] = {{{0}}};

    around[1 + north[k / n]][1 + east[k / n]][k % n] = 1;
    plane->g(&(Place){&around[0][0][0] + 4 * FIELDS, FIELDS, 3 * FIELDS, 0, 0, plane->side / (PetscReal)plane->points}, rate);
    for (PetscInt c = 0; c < n; c++) block[c * width + k] = (k == c ? shift : 0) - rate[c];
  }
  for (PetscInt j = info->ys; j < info->ys + info->ym; j++)
    for (PetscInt i = info->xs; i < info->xs + info->xm; i++) {
      for (PetscInt k = 0; k < width; k++) columns[k] = (MatStencil){.i = i + east[k / n], .j = j + north[k / n], .c = k % n};
      PetscCall(PetscArraycpy(rows, columns, n));
      PetscCall(MatSetValuesStencil(P, n, rows, width, columns, block, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attach(Problem *problem, TS ts)
{
  DM dm;

  PetscFunctionBeginUser;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMSetMatrixPreallocateOnly(dm, PETSC_TRUE)); /* the matrix has no use for f's wider stencil */
  PetscCall(DMDATSSetIFunctionLocal(dm, INSERT_VALUES, IFunction, problem->data));
  PetscCall(DMDATSSetIJacobianLocal(dm, IJacobian, problem->data));
  PetscCall(DMDATSSetRHSFunctionLocal(dm, INSERT_VALUES, RHSFunction, problem->data));
  PetscCall(TSSetTimeStep(ts, problem->finalTime / 1000));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveReference(Problem *problem, Vec u)
{
  return ProblemSolveFinely(problem, "-ts_type arkimex -ts_arkimex_type 5 -ksp_rtol 1e-13 " FACTORISE_ONCE, problem->referenceSteps, u);
}

/* Leaves a problem of another name as it is. */
PetscErrorCode PlaneCreate(Problem *problem, const char name[])
{
  PetscInt      k = 0;
  Plane        *plane;
  DMDALocalInfo info;
  PetscScalar **u;

  PetscFunctionBeginUser;
  while (PlaneName(k) && strcmp(PlaneName(k), name) != 0) k++;
  if (!PlaneName(k)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&plane));
  *plane                  = planes[k];
  problem->data           = plane;
  problem->finalTime      = plane->finalTime;
  problem->attach         = Attach;
  problem->solveReference = SolveReference;
  problem->referenceSteps = 1024;
  PetscCall(DMDACreate2d(problem->comm, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DMDA_STENCIL_BOX, plane->points, plane->points,
                         PETSC_DECIDE, PETSC_DECIDE, plane->fields, REACH, NULL, NULL, &problem->dm));
  PetscCall(DMSetUp(problem->dm));
  PetscCall(DMCreateGlobalVector(problem->dm, &problem->initial));
  PetscCall(DMDAGetLocalInfo(problem->dm, &info));
  PetscCall(DMDAVecGetArray(problem->dm, problem->initial, &u));
  Apply(plane, plane->initial, &info, NULL, u);
  PetscCall(DMDAVecRestoreArray(problem->dm, problem->initial, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

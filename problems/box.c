/* PDEs in a periodic square or cube, by finite differences. Each g has constant coefficients, and is linear in u or in its square. */
#include "problems.h"
#include <petscdmda.h>

#define REACH      2
#define WIDTH      (2 * REACH + 1)
#define FIELDS     3
#define NEIGHBOURS 13 /* the most that a g reads */

/* A point, and the values around it. */
typedef struct {
  const PetscScalar *centre;
  PetscInt           east, north, up; /* how far those neighbours' values lie; in a square, up is 0 */
  PetscReal          x, y, z, dx;
} Place;

typedef void Term(const Place *p, PetscScalar rate[]);

typedef struct {
  const char *name;
  PetscInt    dimensions, points, fields;
  PetscReal   side, finalTime;
  Term       *f, *g, *initial;
  PetscInt    flops[2]; /* of f and of g, at a point */
  PetscInt    reach;    /* of g */
  PetscBool   squared;
} Box;

/* Field c, at i points to the east and j to the north. */
#define U(c, i, j) p->centre[(c) + (i)*p->east + (j)*p->north]

static PetscScalar Laplacian(const Place *p, PetscInt c)
{
  return (U(c, 1, 0) + U(c, -1, 0) + U(c, 0, 1) + U(c, 0, -1) + U(c + p->up, 0, 0) + U(c - p->up, 0, 0) - 6 * U(c, 0, 0)) / (p->dx * p->dx);
}

/* Smooth, with no symmetry, and of size 1 at most. */
static PetscReal Noise(const Place *p, PetscReal side, PetscInt highest)
{
  PetscReal sum = 0;

  for (PetscInt k = 1; k <= 8; k++) {
    const PetscReal a = (PetscReal)(k % highest + 1), b = (PetscReal)(3 * k % (2 * highest + 1) - highest), c = (PetscReal)(k % 3 - 1);

    sum += PetscCosReal(2 * PETSC_PI * (a * p->x + b * p->y + c * p->z) / side + (PetscReal)(k * k)) / 8;
  }
  return sum;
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

/* Swift and Hohenberg's equation, in which hexagons grow out of noise. */
static void Selection(const Place *p, PetscScalar rate[])
{
  const PetscScalar around = Laplacian(p, p->east) + Laplacian(p, -p->east) + Laplacian(p, p->north) + Laplacian(p, -p->north);

  rate[0] = -(U(0, 0, 0) + 2 * Laplacian(p, 0) + (around - 4 * Laplacian(p, 0)) / (p->dx * p->dx));
}

static void Saturation(const Place *p, PetscScalar rate[])
{
  rate[0] = U(0, 0, 0) * (0.3 + U(0, 0, 0) * (0.5 - U(0, 0, 0)));
}

static void Ripples(const Place *p, PetscScalar u[])
{
  u[0] = 0.2 * Noise(p, 8 * PETSC_PI, 4);
}

/* The Brusselator of Hairer and Wanner, Solving ODEs II, section IV.10, up to when its source sets in. */
static void Mixing(const Place *p, PetscScalar rate[])
{
  for (PetscInt c = 0; c < 2; c++) rate[c] = 0.1 * Laplacian(p, c);
}

static void Autocatalysis(const Place *p, PetscScalar rate[])
{
  const PetscScalar gain = U(0, 0, 0) * (U(0, 0, 0) * U(1, 0, 0) - 3.4);

  rate[0] = 1 - U(0, 0, 0) + gain;
  rate[1] = -gain;
}

static void Ridges(const Place *p, PetscScalar u[])
{
  u[0] = 22 * p->y * PetscPowReal(1 - p->y, 1.5);
  u[1] = 27 * p->x * PetscPowReal(1 - p->x, 1.5);
}

/* Fisher's equation in a cube; and in a square the porous one, whose diffusion grows with the density. */
static void Logistic(const Place *p, PetscScalar rate[])
{
  rate[0] = 10 * U(0, 0, 0) * (1 - U(0, 0, 0));
}

static void Dispersal(const Place *p, PetscScalar rate[])
{
  rate[0] = 0.05 * Laplacian(p, 0);
}

static void Crowding(const Place *p, PetscScalar rate[])
{
  rate[0] = 0.05 *
            (PetscSqr(U(0, 1, 0)) + PetscSqr(U(0, -1, 0)) + PetscSqr(U(0, 0, 1)) + PetscSqr(U(0, 0, -1)) - 4 * PetscSqr(U(0, 0, 0))) /
            (p->dx * p->dx);
}

static void Seed(const Place *p, PetscScalar u[])
{
  u[0] = 0.01 + PetscExpReal(-50 * (PetscSqr(p->x - 0.5) + 2 * PetscSqr(p->y - 0.5) + (p->up ? PetscSqr(p->z - 0.5) : 0)));
}

/* The complex Ginzburg-Landau equation, A' = (1 + i) Laplace(A) + A - (1 - 1.2 i) |A|^2 A, as its real and imaginary parts. */
static void Coupling(const Place *p, PetscScalar rate[])
{
  const PetscScalar real = Laplacian(p, 0), imaginary = Laplacian(p, 1);

  rate[0] = real - imaginary;
  rate[1] = real + imaginary;
}

static void Oscillation(const Place *p, PetscScalar rate[])
{
  const PetscScalar density = PetscSqr(U(0, 0, 0)) + PetscSqr(U(1, 0, 0));

  rate[0] = U(0, 0, 0) - density * (U(0, 0, 0) + 1.2 * U(1, 0, 0));
  rate[1] = U(1, 0, 0) - density * (U(1, 0, 0) - 1.2 * U(0, 0, 0));
}

static void Phases(const Place *p, PetscScalar u[])
{
  u[0] = 0.2 + Noise(p, 8, 2);
  u[1] = Noise(p, 8, 1);
}

static const Box boxes[] = {{"schrodinger", 2, 48, 2, 16, 2, Focusing, Dispersion, Packet, {5, 14}, 1, PETSC_FALSE},
                            {"rotation", 2, 64, 1, 1, 1, Turning, Spreading, Colony, {28, 8}, 1, PETSC_FALSE},
                            {"shallow_water", 2, 48, 3, 1, 0.2, Drift, Gravity, Vortices, {40, 28}, 1, PETSC_FALSE},
                            {"swift_hohenberg", 2, 48, 1, 8 * PETSC_PI, 20, Saturation, Selection, Ripples, {4, 40}, 2, PETSC_FALSE},
                            {"brusselator_2d", 2, 48, 2, 1, 1.1, Autocatalysis, Mixing, Ridges, {5, 16}, 1, PETSC_FALSE},
                            {"porous_fisher", 2, 64, 1, 1, 0.5, Logistic, Crowding, Seed, {3, 13}, 1, PETSC_TRUE},
                            {"fisher_3d", 3, 24, 1, 1, 0.5, Logistic, Dispersal, Seed, {3, 10}, 1, PETSC_FALSE},
                            {"ginzburg_landau_3d", 3, 16, 2, 8, 4, Oscillation, Coupling, Phases, {11, 20}, 1, PETSC_FALSE}};

const char *BoxName(PetscInt index)
{
  return index < (PetscInt)PETSC_STATIC_ARRAY_LENGTH(boxes) ? boxes[index].name : NULL;
}

/* The first of this rank's points in one of its rows, which are counted from 0. */
static MatStencil RowStart(const DMDALocalInfo *info, PetscInt row)
{
  return (MatStencil){.i = info->xs, .j = info->ys + row % info->ym, .k = info->zs + row / info->ym};
}

static PetscScalar *Values(const DMDALocalInfo *info, void *array, MatStencil at)
{
  return (info->dim == 2 ? ((PetscScalar **)array)[at.j] : ((PetscScalar ***)array)[at.k][at.j]) + at.i * info->dof;
}

/* u may be NULL for a term that does not read it. */
static void Apply(const Box *box, Term *term, const DMDALocalInfo *info, void *u, void *rates)
{
  const PetscReal dx    = box->side / (PetscReal)info->mx;
  const PetscInt  north = info->gxm * info->dof;

  for (PetscInt row = 0; row < info->ym * info->zm; row++) {
    const MatStencil at   = RowStart(info, row);
    PetscScalar     *rate = Values(info, rates, at);
    Place place = {u ? Values(info, u, at) : NULL, info->dof, north, info->dim == 3 ? info->gym * north : 0, 0, (PetscReal)at.j * dx,
                   (PetscReal)at.k * dx,           dx};

    for (PetscInt i = 0; i < info->xm; i++) {
      place.x = (PetscReal)(at.i + i) * dx;
      term(&place, rate + i * info->dof);
      if (u) place.centre += info->dof;
    }
  }
}

static PetscErrorCode RHSFunction(DMDALocalInfo *info, PETSC_UNUSED PetscReal t, void *u, void *f, void *box)
{
  Apply(box, ((Box *)box)->f, info, u, f);
  return PetscLogFlops((PetscLogDouble)(((Box *)box)->flops[0] * info->xm * info->ym * info->zm));
}

static PetscErrorCode IFunction(DMDALocalInfo *info, PETSC_UNUSED PetscReal t, void *u, void *slopes, void *residuals, void *box)
{
  Apply(box, ((Box *)box)->g, info, u, residuals);
  for (PetscInt row = 0; row < info->ym * info->zm; row++) {
    PetscScalar *udot = Values(info, slopes, RowStart(info, row)), *F = Values(info, residuals, RowStart(info, row));

    for (PetscInt i = 0; i < info->xm * info->dof; i++) F[i] = udot[i] - F[i];
  }
  return PetscLogFlops((PetscLogDouble)((((Box *)box)->flops[1] + info->dof) * info->xm * info->ym * info->zm));
}

/* g's response to a unit in each field of each point within its reach, which is the same everywhere. Returns how many there are. */
static PetscInt Respond(const Box *box, PetscReal dx, MatStencil offsets[], PetscScalar responses[][FIELDS])
{
  const PetscInt cells = WIDTH * WIDTH * WIDTH;
  PetscInt       n     = 0;

  for (PetscInt cell = 0; cell < cells; cell++) {
    MatStencil at = {.i = cell % WIDTH - REACH, .j = cell / WIDTH % WIDTH - REACH, .k = cell / (WIDTH * WIDTH) - REACH};

    if (PetscAbsInt(at.i) + PetscAbsInt(at.j) + PetscAbsInt(at.k) > box->reach || (at.k && box->dimensions == 2)) continue;
    for (; at.c < box->fields; at.c++) {
      PetscScalar around[WIDTH * WIDTH * WIDTH * FIELDS] = {0};

      around[cell * FIELDS + at.c] = 1;
      box->g(&(Place){around + cells / 2 * FIELDS, FIELDS, WIDTH * FIELDS, box->dimensions == 3 ? WIDTH * WIDTH * FIELDS : 0, .dx = dx},
             responses[n]);
      offsets[n++] = at;
    }
  }
  return n;
}

static PetscErrorCode IJacobian(DMDALocalInfo *info, PETSC_UNUSED PetscReal t, void *u, PETSC_UNUSED void *slopes, PetscReal shift,
                                PETSC_UNUSED Mat A, Mat P, void *context)
{
  const Box     *box = context;
  PetscScalar    responses[NEIGHBOURS * FIELDS][FIELDS], block[FIELDS * NEIGHBOURS * FIELDS];
  MatStencil     offsets[NEIGHBOURS * FIELDS], rows[FIELDS], columns[NEIGHBOURS * FIELDS];
  const PetscInt n = Respond(box, box->side / (PetscReal)info->mx, offsets, responses);

  PetscFunctionBeginUser;
  for (PetscInt row = 0; row < info->ym * info->zm; row++)
    for (MatStencil at = RowStart(info, row); at.i < info->xs + info->xm; at.i++) {
      for (PetscInt k = 0; k < n; k++) {
        const MatStencil *offset = &offsets[k];
        const PetscBool   centre = (PetscBool) !(offset->i || offset->j || offset->k);

        columns[k] = (MatStencil){.i = at.i + offset->i, .j = at.j + offset->j, .k = at.k + offset->k, .c = offset->c};
        if (centre) rows[offset->c] = columns[k];
        for (PetscInt c = 0; c < box->fields; c++)
          block[c * n + k] =
              (centre && offset->c == c ? shift : 0) - responses[k][c] * (box->squared ? 2 * *Values(info, u, columns[k]) : 1);
      }
      PetscCall(MatSetValuesStencil(P, box->fields, rows, n, columns, block, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscLogFlops((PetscLogDouble)(n * box->fields * info->xm * info->ym * info->zm)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attach(Problem *problem, TS ts)
{
  DM dm;

  PetscFunctionBeginUser;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMSetMatrixPreallocateOnly(dm, PETSC_TRUE)); /* the matrix has no use for f's wider stencil */
  PetscCall(ProblemAttachLocal(problem, ts, IFunction, IJacobian, RHSFunction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveReference(Problem *problem, Vec u)
{
  const Box *box = problem->data;
  char       options[256];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(options, sizeof(options), "-ts_type arkimex -ts_arkimex_type 5 %s",
                          box->squared ? "-snes_rtol 1e-10 -snes_stol 1e-13 -snes_lag_jacobian 10" : "-ksp_rtol 1e-13 " FACTORISE_ONCE));
  PetscCall(ProblemSolveFinely(problem, options, problem->referenceSteps, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves a problem of another name as it is. */
PetscErrorCode BoxCreate(Problem *problem, const char name[])
{
  const DMBoundaryType periodic = DM_BOUNDARY_PERIODIC;
  PetscInt             k        = 0;
  Box                 *box;
  DMDALocalInfo        info;
  void                *u;

  PetscFunctionBeginUser;
  while (BoxName(k) && strcmp(BoxName(k), name) != 0) k++;
  if (!BoxName(k)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&box));
  *box                    = boxes[k];
  problem->data           = box;
  problem->finalTime      = box->finalTime;
  problem->attach         = Attach;
  problem->solveReference = SolveReference;
  problem->referenceSteps = box->dimensions == 3 || box->squared ? 256 : 1024;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-reference_steps", &problem->referenceSteps, NULL));
  if (box->dimensions == 2)
    PetscCall(DMDACreate2d(problem->comm, periodic, periodic, DMDA_STENCIL_BOX, box->points, box->points, PETSC_DECIDE, PETSC_DECIDE,
                           box->fields, REACH, NULL, NULL, &problem->dm));
  else
    PetscCall(DMDACreate3d(problem->comm, periodic, periodic, periodic, DMDA_STENCIL_STAR, box->points, box->points, box->points,
                           PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, box->fields, 1, NULL, NULL, NULL, &problem->dm));
  PetscCall(DMSetUp(problem->dm));
  PetscCall(DMCreateGlobalVector(problem->dm, &problem->initial));
  PetscCall(DMDAGetLocalInfo(problem->dm, &info));
  PetscCall(DMDAVecGetArray(problem->dm, problem->initial, &u));
  Apply(box, box->initial, &info, NULL, u);
  PetscCall(DMDAVecRestoreArray(problem->dm, problem->initial, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

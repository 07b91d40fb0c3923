/* PDEs in one dimension from the IMEX literature, by finite differences. All are periodic but the one with an inflow. */
#include "problems.h"
#include <petscdmda.h>

#define REACH  3
#define FIELDS 2

/* u[k][c] is field c at k points to the right. */
typedef const PetscScalar (*Stencil)[FIELDS];
typedef void Term(Stencil u, PetscReal dx, PetscScalar rate[]);

struct Field {
  const char *name;
  PetscInt    points, fields, reach; /* of g */
  PetscBool   linear;                /* g is */
  PetscReal   left, right, finalTime;
  Term       *f, *g;
  void (*initial)(PetscReal x, PetscReal u[]);
  PetscReal (*inflow)(PetscReal t);
};

typedef struct {
  Field    field;
  PetscInt jacobians;
} Data;

#define TERM(name) static void name(PETSC_UNUSED Stencil u, PETSC_UNUSED PetscReal dx, PetscScalar rate[])
#define CUBE(x)    ((x) * (x) * (x))

static PetscScalar First(Stencil u, PetscInt c, PetscReal dx)
{
  return (u[1][c] - u[-1][c]) / (2 * dx);
}

static PetscScalar Second(Stencil u, PetscInt c, PetscReal dx)
{
  return (u[1][c] - 2 * u[0][c] + u[-1][c]) / (dx * dx);
}

static PetscScalar Fourth(Stencil u, PetscInt c, PetscReal dx)
{
  return (Second(u + 1, c, dx) - 2 * Second(u, c, dx) + Second(u - 1, c, dx)) / (dx * dx);
}

static PetscScalar SecondOfCube(Stencil u, PetscReal dx)
{
  return (CUBE(u[1][0]) - 2 * CUBE(u[0][0]) + CUBE(u[-1][0])) / (dx * dx);
}

/* Fifth order, for a wave to the right. */
static PetscScalar Upwind(Stencil u, PetscInt c, PetscReal dx)
{
  return (-2 * u[-3][c] + 15 * u[-2][c] - 60 * u[-1][c] + 20 * u[0][c] + 30 * u[1][c] - 3 * u[2][c]) / (60 * dx);
}

/* clang-format off */
TERM(Convection) { rate[0] = -(u[1][0] + u[0][0] + u[-1][0]) / 3 * First(u, 0, dx); } /* the form that conserves energy */
TERM(Logistic) { rate[0] = u[0][0] * (1 - u[0][0]); }
TERM(Heat) { rate[0] = Second(u, 0, dx); }

/* Zabusky and Kruskal (1965) */
TERM(Dispersion) { rate[0] = -0.022 * 0.022 * (Second(u + 1, 0, dx) - Second(u - 1, 0, dx)) / (2 * dx); }
static void Cosine(PetscReal x, PetscReal u[]) { u[0] = PetscCosReal(PETSC_PI * x); }

TERM(CahnHilliardF) { rate[0] = 0.01 * SecondOfCube(u, dx); }
TERM(CahnHilliardG) { rate[0] = -0.01 * (Second(u, 0, dx) + 0.001 * Fourth(u, 0, dx)); }
static void Mixture(PetscReal x, PetscReal u[]) { u[0] = 0.2 * PetscPowRealInt(PetscSinReal(4 * PETSC_PI * x), 5) - 0.8 * PetscSinReal(PETSC_PI * x); }

TERM(GrayScottF) { rate[0] = 0.01 * (1 - u[0][0]) - u[0][0] * PetscSqr(u[0][1]); rate[1] = u[0][0] * PetscSqr(u[0][1]) - 0.053 * u[0][1]; }
TERM(GrayScottG) { rate[0] = Second(u, 0, dx); rate[1] = 0.01 * Second(u, 1, dx); }
static void Seed(PetscReal x, PetscReal u[]) { u[1] = PetscPowRealInt(PetscSinReal(PETSC_PI * x / 100), 100) / 4; u[0] = 1 - 2 * u[1]; }

TERM(AdvectionF) { rate[0] = -Upwind(u, 0, dx); }
TERM(AdvectionG) { rate[0] = 1e-4 * Second(u, 0, dx); }
static void Bump(PetscReal x, PetscReal u[]) { u[0] = PetscPowRealInt(PetscSinReal(PETSC_PI * x), 20); }

TERM(Porous) { rate[0] = SecondOfCube(u, dx); }
static void Mound(PetscReal x, PetscReal u[]) { u[0] = 0.01 + PetscExpReal(-x * x); }

/* Chaotic; the data are Kassam and Trefethen's (2005) */
TERM(KuramotoG) { rate[0] = -Second(u, 0, dx) - Fourth(u, 0, dx); }
static void Flame(PetscReal x, PetscReal u[]) { u[0] = PetscCosReal(x / 16) * (1 + PetscSinReal(x / 16)); }

static void Colony(PetscReal x, PetscReal u[]) { u[0] = PetscExpReal(-x * x / 4); }

TERM(Viscosity) { rate[0] = 0.01 * Second(u, 0, dx); }
static void Sine(PetscReal x, PetscReal u[]) { u[0] = 0.5 + PetscSinReal(PETSC_PI * x); }

/* Advection with a stiff exchange and a moving inflow, after Hundsdorfer and Ruuth (2007), here with third-order upwinding */
TERM(InflowF) { rate[0] = -(u[-2][0] - 6 * u[-1][0] + 3 * u[0][0] + 2 * u[1][0]) / (6 * dx); rate[1] = 0; }
TERM(InflowG) { rate[0] = 2e6 * u[0][1] - 1e6 * u[0][0]; rate[1] = 1 - rate[0]; }
static void Equilibrium(PetscReal x, PetscReal u[]) { u[0] = 1 + x; u[1] = u[0] / 2 + 1 / 2e6; }
static PetscReal Feed(PetscReal t) { return 1 - PetscPowRealInt(PetscSinReal(12 * t), 4); }

/* Jin and Xin's relaxation (1995) of Burgers' equation, with epsilon = 1e-4 and third-order upwinding of the characteristics */
TERM(RelaxationF) { for (PetscInt c = 0; c < 2; c++) rate[c] = (First(u + 1, 1 - c, dx) - 8 * First(u, 1 - c, dx) + First(u - 1, 1 - c, dx)) / 6 - CUBE(dx) * Fourth(u, c, dx) / 12; }
TERM(RelaxationG) { rate[0] = 0; rate[1] = 1e4 * (PetscSqr(u[0][0]) / 2 - u[0][1]); }
static void Relaxed(PetscReal x, PetscReal u[]) { u[0] = 0.4 + 0.3 * PetscSinReal(PETSC_PI * x); u[1] = u[0] * u[0] / 2; }

/* Fast sound on a slow wind, after Ruprecht and Speck (2016) */
TERM(Wind) { for (PetscInt c = 0; c < 2; c++) rate[c] = -0.05 * Upwind(u, c, dx); }
TERM(Sound) { for (PetscInt c = 0; c < 2; c++) rate[c] = -First(u, 1 - c, dx); }
static void Pulse(PetscReal x, PetscReal u[]) { u[0] = u[1] = PetscExpReal(-100 * PetscSqr(x - 0.5)); }

static const Field fields[] = {
  {"kdv",                  400, 1, 2, PETSC_TRUE,    0,             2, 3.6 / PETSC_PI, Convection,    Dispersion,    Cosine,      NULL},
  {"cahn_hilliard",        256, 1, 2, PETSC_TRUE,   -1,             1,              2, CahnHilliardF, CahnHilliardG, Mixture,     NULL},
  {"gray_scott",           400, 2, 1, PETSC_TRUE,    0,           100,           1000, GrayScottF,    GrayScottG,    Seed,        NULL},
  {"advection",            400, 1, 1, PETSC_TRUE,    0,             1,              1, AdvectionF,    AdvectionG,    Bump,        NULL},
  {"porous_medium",        300, 1, 1, PETSC_FALSE, -10,            10,              3, Logistic,      Porous,        Mound,       NULL},
  {"kuramoto_sivashinsky", 256, 1, 2, PETSC_TRUE,    0, 32 * PETSC_PI,             60, Convection,    KuramotoG,     Flame,       NULL},
  {"fisher",               400, 1, 1, PETSC_TRUE,  -50,            50,             15, Logistic,      Heat,          Colony,      NULL},
  {"viscous_shock",        400, 1, 1, PETSC_TRUE,   -1,             1,              1, Convection,    Viscosity,     Sine,        NULL},
  {"inflow_reaction",      200, 2, 0, PETSC_TRUE,    0,             1,              1, InflowF,       InflowG,       Equilibrium, Feed},
  {"relaxation",           200, 2, 0, PETSC_FALSE,  -1,             1,            0.8, RelaxationF,   RelaxationG,   Relaxed,     NULL},
  {"acoustic",             300, 2, 1, PETSC_TRUE,    0,             1,              1, Wind,          Sound,         Pulse,       NULL}};
/* clang-format on */

const char *FieldName(PetscInt index)
{
  return index < (PetscInt)PETSC_STATIC_ARRAY_LENGTH(fields) ? fields[index].name : NULL;
}

const Field *FieldFind(const char name[])
{
  for (PetscInt k = 0; FieldName(k); k++)
    if (strcmp(fields[k].name, name) == 0) return &fields[k];
  return NULL;
}

PetscBool FieldIsLinear(const Problem *problem)
{
  return ((Data *)problem->data)->field.linear;
}

PetscInt FieldTakeJacobians(Problem *problem)
{
  const PetscInt count = ((Data *)problem->data)->jacobians;

  ((Data *)problem->data)->jacobians = 0;
  return count;
}

static PetscReal Spacing(const Field *field)
{
  return (field->right - field->left) / (PetscReal)field->points;
}

/* The values around point i. Before an inflow they are its data a little later, and past the outflow they go on in a straight line. */
static void Gather(const Field *field, PetscReal t, const PetscScalar values[], PetscInt i, PetscScalar around[][FIELDS])
{
  const PetscInt n = field->fields, last = field->points - 1;

  for (PetscInt k = -REACH; k <= REACH; k++) {
    for (PetscInt c = 0; c < n; c++) {
      PetscScalar *value = &around[REACH + k][c];

      if (!field->inflow || (i + k >= 0 && i + k <= last)) *value = values[(i + k) * n + c];
      else if (i + k < 0) *value = field->inflow(t - 1.5 * (PetscReal)(i + k + 1) * Spacing(field));
      else *value = values[last * n + c] + (PetscReal)(i + k - last) * (values[last * n + c] - values[(last - 1) * n + c]);
    }
  }
}

static void Apply(const Field *field, Term *term, const DMDALocalInfo *info, PetscReal t, const PetscScalar u[], PetscScalar rates[])
{
  for (PetscInt i = info->xs; i < info->xs + info->xm; i++) {
    PetscScalar around[2 * REACH + 1][FIELDS];

    Gather(field, t, u, i, around);
    term((Stencil)around + REACH, Spacing(field), rates + i * field->fields);
  }
}

static PetscErrorCode RHSFunction(DMDALocalInfo *info, PetscReal t, void *u, void *f, void *context)
{
  Apply(&((Data *)context)->field, ((Data *)context)->field.f, info, t, u, f);
  return PETSC_SUCCESS;
}

static PetscErrorCode IFunction(DMDALocalInfo *info, PetscReal t, void *u, void *slopes, void *residuals, void *context)
{
  PetscScalar *udot = slopes, *F = residuals;

  Apply(&((Data *)context)->field, ((Data *)context)->field.g, info, t, u, F);
  for (PetscInt i = info->xs * info->dof; i < (info->xs + info->xm) * info->dof; i++) F[i] = udot[i] - F[i];
  return PETSC_SUCCESS;
}

/* By central differences of the stencil; a linear g takes a whole unit, for which they are exact. */
static PetscErrorCode IJacobian(DMDALocalInfo *info, PetscReal t, void *u, PETSC_UNUSED void *slopes, PetscReal shift, PETSC_UNUSED Mat A,
                                Mat P, void *context)
{
  const Field    *field = &((Data *)context)->field;
  const PetscReal step  = field->linear ? 1 : 1e-6;

  PetscFunctionBeginUser;
  ((Data *)context)->jacobians++;
  for (PetscInt i = info->xs; i < info->xs + info->xm; i++) {
    PetscScalar around[2 * REACH + 1][FIELDS] = {{0}}, above[FIELDS], below[FIELDS];

    if (!field->linear) Gather(field, t, u, i, around);
    for (PetscInt column = 0; column < (2 * field->reach + 1) * field->fields; column++) {
      const PetscInt    k = column / field->fields - field->reach, c = column % field->fields;
      const PetscScalar value = around[REACH + k][c];

      around[REACH + k][c] = value + step;
      field->g((Stencil)around + REACH, Spacing(field), above);
      around[REACH + k][c] = value - step;
      field->g((Stencil)around + REACH, Spacing(field), below);
      around[REACH + k][c] = value;
      for (PetscInt row = 0; row < field->fields; row++) {
        const PetscScalar entry = (!k && row == c ? shift : 0) - (above[row] - below[row]) / (2 * step);

        PetscCall(MatSetValuesStencil(P, 1, &(MatStencil){.i = i, .c = row}, 1, &(MatStencil){.i = i + k, .c = c}, &entry, INSERT_VALUES));
      }
    }
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attach(Problem *problem, TS ts)
{
  return ProblemAttachLocal(problem, ts, IFunction, IJacobian, RHSFunction);
}

static PetscErrorCode SolveReference(Problem *problem, Vec u)
{
  char options[256];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(options, sizeof(options), "-ts_type arkimex -ts_arkimex_type 5 %s %s",
                          FieldIsLinear(problem) ? FACTORISE_ONCE : "", ProblemDirectSolver(problem)));
  PetscCall(ProblemSolveFinely(problem, options, problem->referenceSteps, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldCreate(Problem *problem, const char name[])
{
  const Field *field = FieldFind(name);
  PetscScalar *u;
  PetscInt     first, count;
  Data        *data;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&data));
  data->field             = *field;
  problem->data           = data;
  problem->finalTime      = field->finalTime;
  problem->attach         = Attach;
  problem->solveReference = SolveReference;
  problem->referenceSteps = field->linear ? 32768 : 4096;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-reference_steps", &problem->referenceSteps, NULL));
  PetscCall(DMDACreate1d(problem->comm, field->inflow ? DM_BOUNDARY_NONE : DM_BOUNDARY_PERIODIC, field->points, field->fields, REACH, NULL,
                         &problem->dm));
  PetscCall(DMSetUp(problem->dm));
  PetscCall(DMCreateGlobalVector(problem->dm, &problem->initial));
  PetscCall(DMDAGetCorners(problem->dm, &first, NULL, NULL, &count, NULL, NULL));
  PetscCall(VecGetArray(problem->initial, &u));
  for (PetscInt i = 0; i < count; i++) {
    PetscReal values[FIELDS];

    field->initial(field->left + (PetscReal)(first + i + (field->inflow ? 1 : 0)) * Spacing(field), values);
    for (PetscInt c = 0; c < field->fields; c++) u[i * field->fields + c] = values[c];
  }
  PetscCall(VecRestoreArray(problem->initial, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

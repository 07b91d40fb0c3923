/* Convection is explicit. Viscosity, pressure, continuity and the walls' normal velocities, as algebraic rows, are implicit. */
#include "flow.h"

static const DMStagStencilLocation locations[] = {DMSTAG_LEFT, DMSTAG_DOWN, DMSTAG_ELEMENT};

/* A Taylor-Green vortex that drifts through the square; for the cavity, rest and the lid. */
static PetscReal Given(const Flow *flow, PetscInt c, PetscReal t, PetscReal x, PetscReal y)
{
  const PetscReal drift[2] = {1, 0.5}, k = 2 * PETSC_PI, decay = PetscExpReal(-2 * k * k * flow->viscosity * t);
  const PetscReal X = k * (x - drift[0] * t), Y = k * (y - drift[1] * t);

  if (flow->kind == FLOW_CAVITY) return c == FLOW_U && y == 1;
  if (c == FLOW_P) return decay * decay * (PetscCosReal(2 * X) + PetscCosReal(2 * Y)) / 4;
  return drift[c] + decay * (c == FLOW_U ? PetscSinReal(X) * PetscCosReal(Y) : -PetscCosReal(X) * PetscSinReal(Y));
}

static PetscReal GivenVelocity(const Flow *flow, PetscInt c, PetscReal t, PetscInt a, PetscReal b)
{
  const PetscReal across = (PetscReal)a / (PetscReal)flow->n, along = (b + 0.5) / (PetscReal)flow->n;

  return c == FLOW_U ? Given(flow, c, t, across, along) : Given(flow, c, t, along, across);
}

static PetscScalar *Entry(const FlowState *state, PetscInt field, PetscInt c, PetscInt a, PetscInt b)
{
  return &(c == FLOW_V ? state->values[a][b] : state->values[b][a])[state->flow->slots[field]];
}

/* Beyond a wall, the mirror image that gives the wall its velocity. */
PetscScalar FlowVelocity(const FlowState *state, PetscInt c, PetscInt a, PetscInt b)
{
  const PetscInt inside = PetscClipInterval(b, 0, state->flow->n - 1);

  if (b == inside) return *Entry(state, c, c, a, b);
  return 2 * GivenVelocity(state->flow, c, state->t, a, (PetscReal)(b + inside) / 2) - *Entry(state, c, c, a, inside);
}

PetscErrorCode FlowOpen(const Flow *flow, PetscReal t, Vec U, FlowState *state)
{
  PetscFunctionBeginUser;
  *state = (FlowState){flow, t, NULL, NULL};
  PetscCall(DMGetLocalVector(flow->dm, &state->local));
  if (U) PetscCall(DMGlobalToLocal(flow->dm, U, INSERT_VALUES, state->local));
  PetscCall(DMStagVecGetArray(flow->dm, state->local, &state->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Store(FlowState *state, Vec U)
{
  PetscFunctionBeginUser;
  PetscCall(DMStagVecRestoreArray(state->flow->dm, state->local, &state->values));
  if (U) PetscCall(DMLocalToGlobal(state->flow->dm, state->local, INSERT_VALUES, U));
  PetscCall(DMRestoreLocalVector(state->flow->dm, &state->local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowClose(FlowState *state)
{
  return Store(state, NULL);
}

/* This rank's unknowns of one field: a from first[0] and b from first[1], up to end. The pressure is laid out like u. */
static PetscErrorCode Range(const Flow *flow, PetscInt c, PetscInt first[2], PetscInt end[2])
{
  const PetscInt x = c == FLOW_V, y = !x;
  PetscInt       extra[2];

  PetscFunctionBeginUser;
  PetscCall(DMStagGetCorners(flow->dm, &first[x], &first[y], NULL, &end[x], &end[y], NULL, &extra[x], &extra[y], NULL));
  end[0] += first[0] + (c == FLOW_P ? 0 : extra[0]);
  end[1] += first[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef PetscScalar Formula(const FlowState *u, const FlowState *udot, PetscInt c, PetscInt a, PetscInt b);

static PetscErrorCode Evaluate(const Flow *flow, Formula *formula, PetscReal t, Vec U, Vec Udot, Vec result)
{
  FlowState u, udot, out;
  PetscInt  first[2], end[2];

  PetscFunctionBeginUser;
  PetscCall(FlowOpen(flow, t, U, &u));
  PetscCall(FlowOpen(flow, t, Udot, &udot));
  PetscCall(FlowOpen(flow, t, NULL, &out));
  for (PetscInt c = FLOW_U; c <= FLOW_P; c++) {
    PetscCall(Range(flow, c, first, end));
    for (PetscInt b = first[1]; b < end[1]; b++)
      for (PetscInt a = first[0]; a < end[0]; a++) *Entry(&out, c, c, a, b) = formula(&u, &udot, c, a, b);
  }
  PetscCall(Store(&out, result));
  PetscCall(FlowClose(&udot));
  PetscCall(FlowClose(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscScalar Exact(const FlowState *u, PETSC_UNUSED const FlowState *udot, PetscInt c, PetscInt a, PetscInt b)
{
  const PetscReal n = (PetscReal)u->flow->n;

  return c == FLOW_P ? Given(u->flow, c, u->t, ((PetscReal)a + 0.5) / n, ((PetscReal)b + 0.5) / n)
                     : GivenVelocity(u->flow, c, u->t, a, (PetscReal)b);
}

static PetscScalar Convection(const FlowState *u, PETSC_UNUSED const FlowState *udot, PetscInt c, PetscInt a, PetscInt b)
{
  PetscScalar flux = 0;

  if (c == FLOW_P || a == 0 || a == u->flow->n) return 0;
  for (PetscInt side = -1; side <= 1; side += 2) {
    const PetscScalar here = FlowVelocity(u, c, a, b), ahead = here + FlowVelocity(u, c, a + side, b);
    const PetscInt    face = b + (side > 0);

    flux += (PetscReal)side *
            (ahead * ahead + (here + FlowVelocity(u, c, a, b + side)) * (FlowVelocity(u, !c, face, a - 1) + FlowVelocity(u, !c, face, a)));
  }
  return -flux * (PetscReal)u->flow->n / 4;
}

static PetscScalar Stokes(const FlowState *u, const FlowState *udot, PetscInt c, PetscInt a, PetscInt b)
{
  const Flow     *flow      = u->flow;
  const PetscReal n         = (PetscReal)flow->n;
  PetscScalar     laplacian = 0;

  if (c == FLOW_P && flow->pinned && !a && !b) return *Entry(u, c, c, a, b);
  if (c == FLOW_P)
    return n * (FlowVelocity(u, FLOW_U, a, b) - FlowVelocity(u, FLOW_U, a + 1, b) + FlowVelocity(u, FLOW_V, b, a) -
                FlowVelocity(u, FLOW_V, b + 1, a));
  if (a == 0 || a == flow->n) return FlowVelocity(u, c, a, b) - GivenVelocity(flow, c, u->t, a, (PetscReal)b);
  for (PetscInt side = -1; side <= 1; side += 2)
    laplacian += FlowVelocity(u, c, a + side, b) + FlowVelocity(u, c, a, b + side) - 2 * FlowVelocity(u, c, a, b);
  return FlowVelocity(udot, c, a, b) - flow->viscosity * n * n * laplacian +
         n * (*Entry(u, FLOW_P, c, a, b) - *Entry(u, FLOW_P, c, a - 1, b));
}

PetscErrorCode FlowExact(const Flow *flow, PetscReal t, Vec U)
{
  return Evaluate(flow, Exact, t, NULL, NULL, U);
}

static PetscErrorCode RHSFunction(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec G, void *flow)
{
  return Evaluate((Flow *)flow, Convection, t, U, NULL, G);
}

static PetscErrorCode IFunction(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *flow)
{
  return Evaluate((Flow *)flow, Stokes, t, U, Udot, F);
}

/* One row of the Jacobian; its first entry is the diagonal. */
typedef struct {
  PetscInt      n;
  DMStagStencil columns[7];
  PetscScalar   values[7];
} Row;

static void Add(Row *row, PetscInt field, PetscInt c, PetscInt a, PetscInt b, PetscScalar value)
{
  row->columns[row->n]  = (DMStagStencil){locations[field], c == FLOW_V ? b : a, c == FLOW_V ? a : b, 0, 0};
  row->values[row->n++] = value;
}

static Row StokesRow(const Flow *flow, PetscInt c, PetscInt a, PetscInt b)
{
  const PetscReal n = (PetscReal)flow->n, diffusion = flow->viscosity * n * n;
  const PetscBool fixed = (PetscBool)(c == FLOW_P ? flow->pinned && !a && !b : a == 0 || a == flow->n);
  Row             row   = {0};

  Add(&row, c, c, a, b, fixed ? 1 : (c == FLOW_P ? 0 : flow->shift + 4 * diffusion));
  for (PetscInt side = -1; side <= 1 && !fixed; side += 2) {
    if (c == FLOW_P) {
      Add(&row, FLOW_U, FLOW_U, a + (side > 0), b, -n * (PetscReal)side);
      Add(&row, FLOW_V, FLOW_V, b + (side > 0), a, -n * (PetscReal)side);
      continue;
    }
    Add(&row, FLOW_P, c, a - (side < 0), b, n * (PetscReal)side);
    Add(&row, c, c, a + side, b, -diffusion);
    if (b + side >= 0 && b + side < flow->n) Add(&row, c, c, a, b + side, -diffusion);
    else row.values[0] += diffusion;
  }
  return row;
}

static PetscErrorCode Assemble(Flow *flow, Mat P)
{
  PetscInt first[2], end[2];

  PetscFunctionBeginUser;
  for (PetscInt c = FLOW_U; c <= FLOW_P; c++) {
    PetscCall(Range(flow, c, first, end));
    for (PetscInt b = first[1]; b < end[1]; b++) {
      for (PetscInt a = first[0]; a < end[0]; a++) {
        const Row row = StokesRow(flow, c, a, b);

        PetscCall(DMStagMatSetValuesStencil(flow->dm, P, 1, row.columns, row.n, row.columns, row.values, INSERT_VALUES));
      }
    }
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec U, PETSC_UNUSED Vec Udot, PetscReal shift,
                                Mat A, Mat P, void *flow)
{
  PetscFunctionBeginUser;
  ((Flow *)flow)->shift = shift;
  PetscCall(Assemble((Flow *)flow, P));
  if (A != P) PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  if (A != P) PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attach(Problem *problem, TS ts)
{
  Flow *flow = (Flow *)problem->data;
  Mat   J;

  PetscFunctionBeginUser;
  PetscCall(DMSetMatrixPreallocateOnly(flow->dm, PETSC_TRUE));
  PetscCall(DMCreateMatrix(flow->dm, &J));
  PetscCall(Assemble(flow, J));
  PetscCall(TSSetEquationType(ts, TS_EQ_DAE_SEMI_EXPLICIT_INDEX2));
  PetscCall(TSSetRHSFunction(ts, NULL, RHSFunction, flow));
  PetscCall(TSSetIFunction(ts, NULL, IFunction, flow));
  PetscCall(TSSetIJacobian(ts, J, J, IJacobian, flow));
  PetscCall(MatDestroy(&J));
  if (!flow->pinned) PetscCall(FlowSetSolver(flow, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowCreate(Problem *problem)
{
  static const char *const cases[]  = {"vortex", "cavity"};
  PetscInt                 kind     = FLOW_VORTEX;
  PetscReal                reynolds = 100;
  Flow                    *flow;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&flow));
  problem->data = flow;
  flow->n       = 32;
  PetscOptionsBegin(problem->comm, NULL, "Incompressible flow", NULL);
  PetscCall(
      PetscOptionsEList("-case", "A drifting Taylor-Green vortex, or the lid-driven cavity", NULL, cases, 2, cases[kind], &kind, NULL));
  PetscCall(PetscOptionsInt("-grid", "Cells in each direction", NULL, flow->n, &flow->n, NULL));
  PetscCall(PetscOptionsReal("-reynolds", "One over the viscosity", NULL, reynolds, &reynolds, NULL));
  PetscCall(PetscOptionsBool("-direct", "Fix one pressure and factorise, in place of the fieldsplit solver", NULL, flow->pinned,
                             &flow->pinned, NULL));
  PetscOptionsEnd();
  PetscCheck(flow->n >= 4 && flow->n <= FLOW_MAX_GRID && flow->n % 2 == 0, problem->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-grid must be even, from 4 to %d", FLOW_MAX_GRID);
  PetscCheck(reynolds > 0 && !PetscIsInfOrNanReal(reynolds), problem->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-reynolds must be positive and finite");
  flow->kind         = (FlowCase)kind;
  flow->viscosity    = 1 / reynolds;
  problem->finalTime = flow->kind == FLOW_VORTEX ? 1 : 15 + reynolds / 25;
  problem->attach    = Attach;
  PetscCall(DMStagCreate2d(problem->comm, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, flow->n, flow->n, PETSC_DECIDE, PETSC_DECIDE, 0, 1, 1,
                           DMSTAG_STENCIL_BOX, 1, NULL, NULL, &problem->dm));
  PetscCall(DMSetUp(problem->dm));
  flow->dm = problem->dm;
  for (PetscInt c = FLOW_U; c <= FLOW_P; c++) PetscCall(DMStagGetLocationSlot(flow->dm, locations[c], 0, &flow->slots[c]));
  PetscCall(DMCreateGlobalVector(flow->dm, &problem->initial));
  PetscCall(FlowExact(flow, 0, problem->initial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

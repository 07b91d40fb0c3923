/*
  The right-hand side in strong form. With quadrature at the nodes it is a sum of one-dimensional operators along lines:

    dq_i/dt = -(2/width) [ sum_j D_ij F_j  +  (F* - F_i)/w_i at the line's end, and the opposite at its beginning ].
*/
#include "euler.h"

typedef struct {
  const Euler       *euler;
  Part               part;
  PetscReal          t;
  const PetscScalar *q; /* ghosted */
} Field;

static State GetState(const Field *field, PetscInt ghosted, PetscInt node, const Background *background)
{
  const PetscInt i = ghosted * field->euler->nnodes + node, nfields = field->euler->nfields;
  State          state = {.pressure = field->part == PART_G ? 0 : field->euler->pressure[i], .background = background};

  for (PetscInt k = 0; k < nfields; k++) state.q[k] = PetscRealPart(field->q[i * nfields + k]);
  return state;
}

/* The derivative of field k along a line at its node i, within one element. */
static PetscReal Slope(const Field *field, PetscInt ghosted, const Line *line, PetscInt i, PetscInt k)
{
  const Euler *euler = field->euler;
  PetscReal    sum   = 0;

  for (PetscInt j = 0; j < euler->basis.n; j++)
    sum += euler->basis.derivative[i][j] *
           PetscRealPart(field->q[(ghosted * euler->nnodes + line->first + j * line->stride) * euler->nfields + k]);
  return 2 / euler->width * sum;
}

/* Bassi and Rebay's first scheme: the gradient includes the lifted jump, and a face takes the mean of its two gradients. */
static void AddViscosity(const Field *field, const Element *element, const Line *line, const State inside[], const State outside[],
                         PetscReal flux[][MAX_FIELDS], PetscReal faceFlux[][MAX_FIELDS])
{
  const Euler    *euler = field->euler;
  const PetscInt  last  = euler->basis.n - 1;
  const PetscReal mu = euler->viscosity, lift = 1 / (euler->width * euler->basis.weights[0]);

  for (PetscInt k = 0; k < euler->nfields; k++) {
    PetscReal slopes[MAX_NODES] = {0};

    for (PetscInt i = 0; i <= last; i++) {
      slopes[i] = Slope(field, element->ghosted, line, i, k);
      flux[i][k] -= mu * slopes[i];
    }
    for (PetscInt side = 0; side < 2; side++) {
      const PetscInt  i      = side * last;
      const PetscReal lifted = (side ? lift : -lift) * (outside[side].q[k] - inside[i].q[k]);
      PetscReal       beyond = k == MOMENTUM + line->direction || line->neighbour[side] == HEATED_FLOOR ? slopes[i] : -slopes[i];

      if (line->neighbour[side] >= 0) beyond = Slope(field, line->neighbour[side], line, last - i, k);
      flux[i][k] -= mu * lifted;
      faceFlux[side][k] -= mu * ((slopes[i] + beyond) / 2 + lifted);
    }
  }
}

static void AddLine(const Field *field, const Element *element, const Line *line, PetscScalar rate[])
{
  const Euler      *euler = field->euler;
  const PetscInt    n = euler->basis.n, dim = euler->dim, direction = line->direction;
  const Background *background = MeshBackground(euler, element, line->first);
  State             inside[MAX_NODES], outside[2];
  PetscReal         flux[MAX_NODES][MAX_FIELDS], faceFlux[2][MAX_FIELDS], x[3];

  for (PetscInt i = 0; i < n; i++) {
    inside[i] = GetState(field, element->ghosted, line->first + i * line->stride, background + (direction == dim - 1 ? i : 0));
    PhysicsFlux(field->part, dim, direction, &inside[i], flux[i]);
  }
  for (PetscInt side = 0; side < 2; side++) {
    const State *own = &inside[side * (n - 1)];

    if (line->neighbour[side] == HEATED_FLOOR) {
      MeshPosition(euler, element, line->first, x);
      outside[side] = PhysicsHeated(own->background, EulerFloorTheta(euler, field->t, x));
    } else if (line->neighbour[side] == WALL) outside[side] = PhysicsMirror(direction, own);
    else outside[side] = GetState(field, line->neighbour[side], line->first + (1 - side) * (n - 1) * line->stride, own->background);
    PhysicsFaceFlux(field->part, dim, direction, side ? own : &outside[side], side ? &outside[side] : own, faceFlux[side]);
  }
  if (euler->viscosity > 0 && field->part != PART_G) AddViscosity(field, element, line, inside, outside, flux, faceFlux);

  for (PetscInt i = 0; i < n; i++) {
    PetscScalar *node = rate + (line->first + i * line->stride) * euler->nfields;

    for (PetscInt k = 0; k < euler->nfields; k++) {
      PetscReal sum = 0;

      for (PetscInt j = 0; j < n; j++) sum += euler->basis.derivative[i][j] * flux[j][k];
      if (i == 0) sum -= (faceFlux[0][k] - flux[i][k]) / euler->basis.weights[i];
      if (i == n - 1) sum += (faceFlux[1][k] - flux[i][k]) / euler->basis.weights[i];
      node[k] -= 2 / euler->width * sum;
    }
    if (direction == dim - 1 && field->part != PART_F) node[MOMENTUM + direction] -= euler->gravity * inside[i].q[RHO];
  }
}

/* The power in the equation of state costs more than all the fluxes, so it is taken once for each node. */
static void SetPressures(Euler *euler, const DMDALocalInfo *info, const PetscScalar q[])
{
  const PetscInt layer = euler->dim == 3 ? info->gxm * info->gym : info->gxm, bottom = euler->dim == 3 ? info->gzs : info->gys;
  const PetscInt n = euler->basis.n, perHeight = euler->nnodes / n;

  for (PetscInt i = 0; i < info->gxm * info->gym * info->gzm * n; i++) {
    State state = {.background = &euler->background[(bottom + i / n / layer) * n + i % n]};

    for (PetscInt node = i * perHeight; node < (i + 1) * perHeight; node++) {
      state.q[RHO_THETA]    = PetscRealPart(q[node * euler->nfields + RHO_THETA]);
      euler->pressure[node] = PhysicsPressure(&state);
    }
  }
}

/* R = f, g or the unsplit right-hand side at (t, Q). */
PetscErrorCode EulerApply(Euler *euler, Part part, PetscReal t, Vec Q, Vec R)
{
  Field         field = {euler, part, t, NULL};
  DMDALocalInfo info;
  PetscScalar  *rate;
  Vec           local;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(euler->dm, &info));
  PetscCall(DMGetLocalVector(euler->dm, &local));
  PetscCall(DMGlobalToLocal(euler->dm, Q, INSERT_VALUES, local));
  PetscCall(VecGetArrayRead(local, &field.q));
  PetscCall(VecZeroEntries(R));
  PetscCall(VecGetArray(R, &rate));
  if (part != PART_G) SetPressures(euler, &info, field.q);
  for (PetscInt owned = 0; owned < MeshElements(&info); owned++) {
    const Element element = MeshElement(&info, owned);

    for (PetscInt direction = 0; direction < euler->dim; direction++) {
      for (PetscInt number = 0; number < euler->nnodes / euler->basis.n; number++) {
        const Line line = MeshLine(euler, &info, &element, direction, number);

        AddLine(&field, &element, &line, rate + owned * info.dof);
      }
    }
  }
  PetscCall(VecRestoreArray(R, &rate));
  PetscCall(VecRestoreArrayRead(local, &field.q));
  PetscCall(DMRestoreLocalVector(euler->dm, &local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

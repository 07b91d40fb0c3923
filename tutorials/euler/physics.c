#include "physics.h"

/* Dry air */
#define SURFACE_PRESSURE 1e5
#define GAS_CONSTANT     287.0
#define HEAT_CAPACITY    1004.5
#define GAMMA            (HEAT_CAPACITY / (HEAT_CAPACITY - GAS_CONSTANT))

/* In hydrostatic balance at constant theta, the Exner pressure falls linearly. */
Background PhysicsBackground(PetscReal gravity, PetscReal height)
{
  const PetscReal exner    = 1 - gravity * height / (HEAT_CAPACITY * THETA_BAR),
                  pressure = SURFACE_PRESSURE * PetscPowReal(exner, HEAT_CAPACITY / GAS_CONSTANT);
  const PetscReal rho      = pressure / (GAS_CONSTANT * THETA_BAR * exner);

  return (Background){rho, pressure, PetscSqrtReal(GAMMA * pressure / rho)};
}

/* Written so that no digits are lost to the background, and rest is exactly at rest. */
PetscReal PhysicsPressure(const State *state)
{
  return state->background->pressure * expm1(GAMMA * log1p(state->q[RHO_THETA] / (state->background->rho * THETA_BAR)));
}

static PetscReal LinearPressure(const State *state)
{
  return PetscSqr(state->background->sound) / THETA_BAR * state->q[RHO_THETA];
}

/* theta' */
PetscReal PhysicsTheta(const State *state)
{
  return (state->q[RHO_THETA] - THETA_BAR * state->q[RHO]) / (state->background->rho + state->q[RHO]);
}

static PetscReal Velocity(PetscInt direction, const State *state)
{
  return state->q[MOMENTUM + direction] / (state->background->rho + state->q[RHO]);
}

/* g has the paper's linear terms, f the rest; the unsplit flux is written from the equations, not as their sum. */
void PhysicsFlux(Part part, PetscInt dim, PetscInt direction, const State *state, PetscReal flux[])
{
  const PetscReal *q = state->q, normal = q[MOMENTUM + direction], velocity = part == PART_G ? 0 : Velocity(direction, state);

  for (PetscInt d = 0; d < dim; d++) flux[MOMENTUM + d] = q[MOMENTUM + d] * velocity;
  flux[RHO] = part == PART_F ? 0 : normal;
  if (part == PART_G) {
    flux[RHO_THETA] = THETA_BAR * normal;
    flux[MOMENTUM + direction] += LinearPressure(state);
  } else if (part == PART_F) {
    flux[RHO_THETA] = (q[RHO_THETA] - THETA_BAR * q[RHO]) * velocity;
    flux[MOMENTUM + direction] += state->pressure - LinearPressure(state);
  } else {
    flux[RHO_THETA] = (state->background->rho * THETA_BAR + q[RHO_THETA]) * velocity;
    flux[MOMENTUM + direction] += state->pressure;
  }
}

/*
  The mean flux, less a penalty on each jump at the speed of the wave that carries it. In g, sound: the jumps of pressure
  and normal momentum, which makes g's flux the exact upwind one. In f, the flow: the jumps of theta and of the momentum.
  That speed is smooth in the state, since a kink at zero velocity would limit every method's order in time.
*/
void PhysicsFaceFlux(Part part, PetscInt dim, PetscInt direction, const State *left, const State *right, PetscReal flux[])
{
  const PetscReal calm = 0.5; /* m/s */
  PetscReal       other[MAX_FIELDS], jump[MAX_FIELDS] = {0};

  PhysicsFlux(part, dim, direction, left, flux);
  PhysicsFlux(part, dim, direction, right, other);
  for (PetscInt k = 0; k < MOMENTUM + dim; k++) {
    flux[k] = (flux[k] + other[k]) / 2;
    jump[k] = (right->q[k] - left->q[k]) / 2;
  }
  if (part != PART_F) {
    flux[RHO] -= left->background->sound * jump[RHO_THETA] / THETA_BAR;
    flux[RHO_THETA] -= left->background->sound * jump[RHO_THETA];
    flux[MOMENTUM + direction] -= left->background->sound * jump[MOMENTUM + direction];
  }
  if (part != PART_G) {
    const PetscReal speed = PetscSqrtReal(calm * calm + (PetscSqr(Velocity(direction, left)) + PetscSqr(Velocity(direction, right))) / 2);

    flux[RHO] -= speed * (jump[RHO] - jump[RHO_THETA] / THETA_BAR);
    for (PetscInt d = 0; d < dim; d++) flux[MOMENTUM + d] -= speed * jump[MOMENTUM + d];
  }
}

/* The state behind a wall without friction. */
State PhysicsMirror(PetscInt direction, const State *state)
{
  State mirror = *state;

  mirror.q[MOMENTUM + direction] *= -1;
  return mirror;
}

/* The state behind a heated floor: air at rest with the background's density and this theta', and so a higher pressure. */
State PhysicsHeated(const Background *background, PetscReal theta)
{
  State state = {.q[RHO_THETA] = background->rho * theta, .background = background};

  state.pressure = PhysicsPressure(&state);
  return state;
}

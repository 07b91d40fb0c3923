/* The compressible Euler equations at one point, as perturbations of a neutral atmosphere at rest. Knows no mesh. */
#pragma once

#include "common/problem.h"

#define THETA_BAR 300.0

/* The unknowns: rho', (rho theta)', and then the momentum, whose last component is vertical. */
enum { RHO, RHO_THETA, MOMENTUM, MAX_FIELDS = MOMENTUM + 3 };

typedef enum { PART_F, PART_G, PART_UNSPLIT } Part;

typedef struct {
  PetscReal rho, pressure, sound;
} Background;

typedef struct {
  PetscReal         q[MAX_FIELDS];
  PetscReal         pressure; /* p', not linearised; set by PhysicsPressure(), and not needed for PART_G */
  const Background *background;
} State;

Background PhysicsBackground(PetscReal gravity, PetscReal height);
PetscReal  PhysicsPressure(const State *state);
PetscReal  PhysicsTheta(const State *state);
void       PhysicsFlux(Part part, PetscInt dim, PetscInt direction, const State *state, PetscReal flux[]);
void       PhysicsFaceFlux(Part part, PetscInt dim, PetscInt direction, const State *left, const State *right, PetscReal flux[]);
State      PhysicsMirror(PetscInt direction, const State *state);
State      PhysicsHeated(const Background *background, PetscReal theta);

/* The problems. Those with a known solution get it from sources; the classics have PETSc's bdf for their truth. */
#include "soak.h"

/* x = 2 + offset + p times: a wave, a kink and a layer. */
void Exact(const Equations *e, Number p, double t, Number x[], Number v[])
{
  const double layer = e->layer * exp(-e->decay * t), kink = e->kink * (t > e->corner);

  for (int i = 0; i < e->n; i++) {
    const double angle = e->speed[i] * t + e->phase[i];

    x[i] = 2 + e->offset + p * (sin(angle) + kink * (t - e->corner) + layer);
    v[i] = p * (e->speed[i] * cos(angle) + kink - e->decay * layer);
  }
}

static void DrawNetwork(Equations *e)
{
  const int stiffest = (int)Uniform(0, 8);

  e->known     = 1;
  e->index     = Chance(0.5) ? 0 : 1 + Chance(0.5);
  e->states    = (int)Uniform(1 + (e->index > 1), 6);
  e->n         = e->states + e->index;
  e->linear    = Chance(0.3);
  e->cubic     = e->linear ? 0 : Uniform(0, 0.3);
  e->mass      = Chance(0.3) ? Uniform(0.1, 3) : 0;
  e->drift     = e->mass > 0 && Chance(0.5) ? Uniform(0, 3) : 0;
  e->slopes    = !e->linear && Chance(0.15) ? Uniform(0.1, 1) : 0;
  e->rigid     = e->slopes > 0;
  e->frequency = e->states > 1 && Chance(0.15) ? pow(10, Uniform(0, 3)) : 0;
  e->waves     = e->frequency > 5;
  e->coupling  = Uniform(-1, 1);
  for (int i = 0; i < e->n; i++) {
    e->rate[i]  = Chance(0.2) ? 0 : pow(10, Uniform(-1, stiffest));
    e->swing[i] = Chance(0.3) ? Uniform(0, 3) : 0;
    e->b[i]     = Uniform(0.5, 1);
    e->c[i]     = Uniform(-1, 1);
    e->speed[i] = Uniform(0.2, 3);
    e->phase[i] = Uniform(0, 6);
    for (int j = 0; j < i; j++) e->A[j][i] = -(e->A[i][j] = Uniform(-0.5, 0.5));
  }
  e->A[0][1] += e->frequency;
  e->A[1][0] -= e->frequency;
}

/* A mass that depends on x would feed the waves, and no solver could then follow the known solution. */
static void Network(const Equations *e, double t, const Number x[], const Number v[], Number r[])
{
  const int    m    = e->states;
  const double wave = sin(2 * t), size = pow(10, e->drift * wave);

  if (e->index > 0) r[m] = x[m] + e->cubic * x[m] * x[m] * x[m];
  if (e->index > 1) r[m + 1] = e->cubic * x[0] * x[1] / 6;
  for (int i = 0; i < m; i++) {
    r[i] = size * ((1 + e->mass) * v[i] + 0.4 * e->mass * v[(i + 1) % m]) * (1 + (e->drift > 0 && !e->waves ? e->cubic * x[i] * x[i] : 0)) +
           e->slopes * v[i] * v[i] * v[i] + e->rate[i] * pow(10, e->swing[i] * wave) * (x[i] + e->cubic * x[i] * x[i] * x[i]);
    for (int j = 0; j < m; j++) r[i] += e->A[i][j] * x[j];
    for (int k = 0; k < e->index; k++) {
      r[i] += (k ? e->b[i] + (i < 2 ? e->cubic * x[1 - i] / 6 : 0) : e->c[i]) * x[m + k];
      r[m + k] += (k ? e->b[i] : -e->c[i]) * x[i];
    }
  }
}

static void Coupling(const Equations *e, const Number x[], Number f[])
{
  for (int i = 0; i < e->states; i++) f[i] = e->coupling * csin(x[(i + 1) % e->states]);
}

static void DrawGrid(Equations *e)
{
  const double speed = Uniform(0.5, 3), number = Uniform(0, 6);

  e->known = 1;
  for (int i = 0; i < e->n; i++) {
    e->speed[i] = speed;
    e->phase[i] = number * i / e->n;
  }
}

/* The last unknown may be the value at the right end, with a row that prescribes it. */
static void DrawDiffusion(Equations *e)
{
  e->index    = Chance(0.3);
  e->n        = (int)Uniform(9, MOST + 1);
  e->states   = e->n - e->index;
  e->linear   = Chance(0.6);
  e->cubic    = e->linear ? 0 : Uniform(0, 0.3);
  e->mass     = Chance(0.3) ? 1 / 6.0 : 0;
  e->rate[0]  = pow(10, Uniform(-2, 1)) * e->n * e->n;
  e->coupling = Uniform(0, 0.1);
  DrawGrid(e);
}

static void Diffusion(const Equations *e, PETSC_UNUSED double t, const Number x[], const Number v[], Number r[])
{
  Number w[MOST + 2] = {0};

  for (int i = 0; i < e->n; i++) w[i + 1] = x[i] + e->cubic * x[i] * x[i] * x[i];
  for (int i = 0; i < e->states; i++)
    r[i] = v[i] + e->mass * ((i ? v[i - 1] : 0) - 2 * v[i] + (i + 1 < e->n ? v[i + 1] : 0)) - e->rate[0] * (w[i] - 2 * w[i + 1] + w[i + 2]);
  if (e->index) r[e->states] = x[e->states];
}

static void Convection(const Equations *e, const Number x[], Number f[])
{
  for (int i = 0; i < e->states; i++) f[i] = e->coupling * e->n * x[i] * ((i ? x[i - 1] : 0) - x[i]) + x[i] * (1 - x[i]) / 2;
}

static void DrawSound(Equations *e)
{
  e->n = e->states = 2 * (int)Uniform(5, MOST / 2.0 + 1);
  e->linear = e->waves = 1;
  e->frequency         = pow(10, Uniform(-0.5, 1)) * e->n;
  e->coupling          = Uniform(-0.5, 0.5);
  DrawGrid(e);
}

static void Sound(const Equations *e, PETSC_UNUSED double t, const Number x[], const Number v[], Number r[])
{
  for (int i = 0; i < e->n; i++) r[i] = v[i] + e->frequency / 2 * ((i + 1 < e->n ? x[i + 1] : 0) - (i ? x[i - 1] : 0));
}

static void DrawVanDerPol(Equations *e)
{
  e->n = e->states = 2;
  e->rate[0]       = pow(10, Uniform(3, 6));
  e->initial[0]    = 2;
  e->initial[1]    = Uniform(-1, 0);
  e->rigid         = 1;
}

static void VanDerPol(const Equations *e, PETSC_UNUSED double t, const Number x[], const Number v[], Number r[])
{
  r[0] = v[0] - x[1];
  r[1] = v[1] - e->rate[0] * ((1 - x[0] * x[0]) * x[1] - x[0]);
}

/* The second species is in units of 1e-4, and the third may follow from the sum. */
static void DrawRobertson(Equations *e)
{
  e->n          = 3;
  e->index      = Chance(0.5);
  e->states     = 3 - e->index;
  e->rate[0]    = pow(10, Uniform(0, 4));
  e->initial[0] = 1;
  e->rigid      = 1;
}

static void Robertson(const Equations *e, PETSC_UNUSED double t, const Number x[], const Number v[], Number r[])
{
  const Number slow = e->rate[0] * (0.04 * x[0] - x[1] * x[2]), fast = e->rate[0] * 0.3 * x[1] * x[1];

  r[0] = v[0] + slow;
  r[1] = v[1] - 1e4 * (slow - fast);
  r[2] = e->index ? x[0] + 1e-4 * x[1] + x[2] - 1 : v[2] - fast;
}

static void DrawPendulum(Equations *e)
{
  const double angle = Uniform(0.2, 2);

  e->n          = 6;
  e->states     = 4;
  e->index      = 2;
  e->rate[0]    = Uniform(1, 10);
  e->initial[0] = sin(angle);
  e->initial[1] = e->initial[4] = -cos(angle);
  e->initial[5]                 = e->rate[0] * cos(angle);
  e->rigid                      = 1;
}

/* The unknown of index 1 is the height. */
static void Pendulum(const Equations *e, PETSC_UNUSED double t, const Number x[], const Number v[], Number r[])
{
  for (int i = 0; i < 2; i++) {
    r[i]     = v[i] - x[2 + i];
    r[2 + i] = v[2 + i] + x[5] * x[i] + i * e->rate[0];
  }
  r[4] = x[4] - x[1];
  r[5] = x[0] * x[2] + x[1] * x[3];
}

/* From a step, with linear diffusion or the porous medium's. */
static void DrawFront(Equations *e)
{
  e->n = e->states = (int)Uniform(9, MOST + 1);
  e->linear        = Chance(0.6);
  e->rate[0]       = pow(10, Uniform(-2.5, -1)) * e->n * e->n;
  e->coupling      = Uniform(1, 5);
  for (int i = 0; i < e->n; i++) e->initial[i] = 3 * i < e->n;
}

static void Spreading(const Equations *e, PETSC_UNUSED double t, const Number x[], const Number v[], Number r[])
{
  for (int i = 0; i < e->n; i++) {
    const Number west = x[PetscMax(i - 1, 0)], east = x[PetscMin(i + 1, e->n - 1)];

    r[i] = v[i] - e->rate[0] * (e->linear ? west - 2 * x[i] + east : west * west - 2 * x[i] * x[i] + east * east);
  }
}

static void Growth(const Equations *e, const Number x[], Number f[])
{
  for (int i = 0; i < e->n; i++) f[i] = e->coupling * x[i] * (1 - x[i]);
}

const Family *DrawFamily(void)
{
  static const Family known[]    = {{"network", DrawNetwork, Network, Coupling},
                                    {"diffusion", DrawDiffusion, Diffusion, Convection},
                                    {"sound", DrawSound, Sound, Coupling}};
  static const Family classics[] = {{"van der Pol", DrawVanDerPol, VanDerPol, NULL},
                                    {"Robertson", DrawRobertson, Robertson, NULL},
                                    {"pendulum", DrawPendulum, Pendulum, NULL},
                                    {"front", DrawFront, Spreading, Growth}};

  if (Chance(0.04)) return &classics[(int)Uniform(0, COUNT(classics))];
  return &known[Chance(0.8) ? 0 : 1 + Chance(0.2)];
}

/* Random systems of index 0 to 2, linear in u' or not, with the solution 2 + p_0 Wave(); and other ways to write them down. */
#pragma once

#include "system.h"

#define STATES 4
#define MOST   (STATES + 2)

typedef struct {
  int    index, n;
  double A[STATES][STATES], b[STATES], c[STATES], cubic, speed[MOST], phase[MOST];
  double L[MOST][MOST], unit[MOST]; /* the rows solved are L times the model's; its unknown i is unit[i] times ours at place[i] */
  int    place[MOST];
} Model;

typedef enum { AS_IT_IS, PERMUTED_ROWS, SCALED_ROWS, MIXED_ROWS, PERMUTED_UNKNOWNS, SCALED_UNKNOWNS, ON_ALL_RANKS, IDLE_RANK, FORMS } Form;

static uint64_t seed;

static inline double Uniform(double low, double high)
{
  seed = seed * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
  return low + (high - low) * (double)(seed >> 11) / 9007199254740992.0;
}

static inline double Wave(const Model *m, int i, double t)
{
  return sin(m->speed[i] * t + m->phase[i]);
}

/* After the states come an unknown of index 1 and a multiplier. */
static inline void Rows(const Model *m, const Number x[], const Number v[], Number r[])
{
  r[STATES]     = x[STATES] + x[STATES] * x[STATES] * x[STATES] / 10;
  r[STATES + 1] = x[0] * x[1] / 20;
  for (int i = 0; i < STATES; i++) {
    r[i] = v[i] + m->cubic * v[i] * v[i] * v[i] + x[i] * x[i] / 2 + (m->index > 0 ? m->c[i] * x[STATES] : 0) +
           (m->index > 1 ? m->b[i] * x[STATES + 1] : 0);
    for (int j = 0; j < STATES; j++) r[i] += m->A[i][j] * x[j];
    r[STATES] -= m->c[i] * x[i];
    r[STATES + 1] += m->b[i] * x[i];
  }
}

FORMULA(Written)
{
  const Model *m       = (const Model *)s->data;
  Number       x[MOST] = {0}, v[MOST] = {0}, r[MOST], source[MOST];

  for (int i = 0; i < m->n; i++) {
    x[i] = 2 + s->p[0] * Wave(m, i, t);
    v[i] = s->p[0] * m->speed[i] * cos(m->speed[i] * t + m->phase[i]);
  }
  Rows(m, x, v, source);
  for (int i = 0; i < m->n; i++) {
    x[i] = m->unit[i] * u[m->place[i]];
    v[i] = m->unit[i] * udot[m->place[i]];
  }
  Rows(m, x, v, r);
  for (int i = 0; i < m->n; i++) {
    out[i] = 0;
    for (int j = 0; j < m->n; j++) out[i] += m->L[i][j] * (r[j] - source[j]);
  }
}

static inline Model Draw(int index, PetscBool nonlinear)
{
  Model m = {.index = index, .n = STATES + index, .cubic = nonlinear ? Uniform(0.1, 1) : 0};

  for (int i = 0; i < STATES; i++) {
    for (int j = 0; j < STATES; j++) m.A[i][j] = i == j ? pow(10, Uniform(0, i + 1)) : Uniform(-0.5, 0.5);
    m.b[i] = Uniform(0.5, 1);
    m.c[i] = Uniform(-1, 1);
  }
  for (int i = 0; i < MOST; i++) {
    m.speed[i] = Uniform(1, 3);
    m.phase[i] = Uniform(0, 6);
  }
  return m;
}

static inline void Write(Model *m, Form form)
{
  int order[MOST] = {0};

  for (int i = 0; i < m->n; i++) {
    const int j = (int)Uniform(0, i); /* never i, so that nothing stays in its place */

    order[i] = order[j];
    order[j] = i;
  }
  for (int i = 0; i < m->n; i++) {
    for (int j = 0; j < m->n; j++)
      m->L[i][j] = (j == (form == PERMUTED_ROWS ? order[i] : i)) + (form == MIXED_ROWS ? Uniform(-0.2, 0.2) : 0);
    if (form == SCALED_ROWS) m->L[i][i] = pow(10, Uniform(-6, 6));
    m->unit[i]  = form == SCALED_UNKNOWNS ? pow(10, Uniform(-6, 6)) : 1;
    m->place[i] = form == PERMUTED_UNKNOWNS ? order[i] : i;
  }
}

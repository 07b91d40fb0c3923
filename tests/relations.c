/*
  Random systems of index 0 to 2, linear in u' or not, written down in other ways. How a system is written, or spread over the
  ranks, may change its solution only within the tolerance, and its cost by little.
*/
#include "system.h"

#define STATES    4
#define MOST      (STATES + 2)
#define END       10
#define TOLERANCE 1e-6

typedef struct {
  int    index, n;
  double A[STATES][STATES], b[STATES], c[STATES], cubic, speed[MOST], phase[MOST];
  double L[MOST][MOST], unit[MOST]; /* the rows solved are L times the model's; its unknown i is unit[i] times ours at place[i] */
  int    place[MOST];
} Model;

typedef enum { AS_IT_IS, PERMUTED_ROWS, SCALED_ROWS, MIXED_ROWS, PERMUTED_UNKNOWNS, SCALED_UNKNOWNS, ON_ALL_RANKS, IDLE_RANK, FORMS } Form;

static const char *const names[] = {"as it is",          "permuted rows",   "scaled rows",  "mixed rows",
                                    "permuted unknowns", "scaled unknowns", "on all ranks", "with an idle rank"};

static uint64_t seed;

static double Uniform(double low, double high)
{
  seed = seed * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
  return low + (high - low) * (double)(seed >> 11) / 9007199254740992.0;
}

static double Exact(const Model *m, int i, double t)
{
  return 2 + sin(m->speed[i] * t + m->phase[i]);
}

/* After the states come an unknown of index 1 and a multiplier. */
static void Rows(const Model *m, const Number x[], const Number v[], Number r[])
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
    x[i] = Exact(m, i, t);
    v[i] = m->speed[i] * cos(m->speed[i] * t + m->phase[i]);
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

static Model Draw(int index, PetscBool nonlinear)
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

static void Write(Model *m, Form form)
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

static PetscErrorCode Solve(Model *m, Form form, Outcome *o)
{
  System s = {.n     = m->n,
              .F     = Written,
              .end   = END,
              .dense = PETSC_TRUE,
              .alone = (PetscBool)(form < ON_ALL_RANKS),
              .idle  = (PetscBool)(form == IDLE_RANK),
              .data  = m};
  Number atol[MOST];

  PetscFunctionBeginUser;
  Write(m, form);
  for (int i = 0; i < m->n; i++) {
    s.initial[m->place[i]] = Exact(m, i, 0) / m->unit[i];
    atol[m->place[i]]      = TOLERANCE / m->unit[i];
  }
  PetscCall(SystemOpen(&s, "-ts_dt 1e-3 -ts_error_if_step_fails 0"));
  PetscCall(SystemSetScales(&s, atol, TOLERANCE));
  PetscCall(SystemFinish(&s, o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscInt cases = 12;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cases", &cases, NULL));
  for (int k = 0; k < cases; k++) {
    Outcome first = {0}, o;
    Model   m;

    seed = (uint64_t)k;
    m    = Draw(k % 3, (PetscBool)(k % 2));
    for (int form = AS_IT_IS; form < FORMS; form++) {
      const char *what;

      PetscCall(Solve(&m, (Form)form, &o));
      what = Text("case %d, of index %d, %s", k, m.index, names[form]);
      if (form == AS_IT_IS) first = o;
      CHECK(o.reason == TS_CONVERGED_TIME, "%s: %s", what, TSConvergedReasons[o.reason]);
      /* A multiplier has the error of a slope. */
      for (int i = 0; i < m.n; i++) CHECK_NEAR(what, m.unit[i] * o.u[m.place[i]], Exact(&m, i, END), (i > STATES ? 100 : 3) * TOLERANCE);
      CHECK(fabs((double)o.iterations / (double)first.iterations - 1) < 0.3, "%s: %d solves in %d steps, against %d in %d", what,
            (int)o.iterations, (int)o.steps, (int)first.iterations, (int)first.steps);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 3}}
    output_file: output/empty.out

TEST*/

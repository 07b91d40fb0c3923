/* How a system is written, or spread over the ranks, may change its solution only within the tolerance, and its cost by little. */
#include "model.h"

#define END       10
#define TOLERANCE 1e-6

static const char *const names[] = {"as it is",          "permuted rows",   "scaled rows",  "mixed rows",
                                    "permuted unknowns", "scaled unknowns", "on all ranks", "with an idle rank"};

static PetscErrorCode Solve(Model *m, Form form, Outcome *o)
{
  System s = {.n     = m->n,
              .F     = Written,
              .p     = {1},
              .end   = END,
              .dense = PETSC_TRUE,
              .alone = (PetscBool)(form < ON_ALL_RANKS),
              .idle  = (PetscBool)(form == IDLE_RANK),
              .data  = m};
  Number atol[MOST];

  PetscFunctionBeginUser;
  Write(m, form);
  for (int i = 0; i < m->n; i++) {
    s.initial[m->place[i]] = (2 + Wave(m, i, 0)) / m->unit[i];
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
      for (int i = 0; i < m.n; i++) CHECK_NEAR(what, m.unit[i] * o.u[m.place[i]], 2 + Wave(&m, i, END), (i > STATES ? 100 : 3) * TOLERANCE);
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

/*
  Random systems, solvers, trajectories and ways of calling. The solution is 2 + p Wave(), so wherever the adjoint stands,
  mu + lambda . Wave() is the wave at the end; and so is the forward sensitivity that begins as the wave.
*/
#include "adjoint.h"
#include "model.h"

#define END 1

typedef enum { PLAIN, TWO_SOLVES, STOPPED, OWN_LOOP, PATTERNS } Pattern;

/* It vanishes on the solution. */
FORMULA(Explicit)
{
  const Model *m = (const Model *)s->data;

  for (int i = 0; i < m->n; i++) out[i] = i < STATES ? (csin(u[i]) - csin(2 + s->p[0] * Wave(m, i, t))) / 2 : 0;
}

#define PICK(list) (list)[(int)Uniform(0, COUNT(list))]

/* A DAE gets a preconditioner: without one, loose solves defeat the forward run, and PETSc's bdf too. */
static const char *DrawOptions(int index, PetscBool fixed)
{
  static const char *const types[]   = {"auto", "auto", "dimsim4", "super5", "bdf4"};
  static const char *const solvers[] = {"",
                                        "-ksp_type preonly",
                                        "-ksp_diagonal_scale",
                                        "-pc_type none -ksp_atol 1e-6",
                                        "-pc_type none -ksp_pc_side right -ksp_rtol 1e-2",
                                        "-pc_type none -snes_ksp_ew",
                                        "-snes_lag_jacobian 2",
                                        "-snes_type newtonls -snes_rtol 1e-10"};
  static const char *const stores[]  = {"memory", "basic", "memory -ts_trajectory_solution_only 1", "memory -ts_trajectory_stride 16"};
  const char              *type = PICK(types), *solver = PICK(solvers), *store = stores[(int)Uniform(0, COUNT(stores) - !fixed)];

  if (index && strstr(solver, "none")) solver = strstr(solver, "none") + 4;
  return Text("-ts_imexglm_rhs_form residual %s -ts_imexglm_type %s %s -ts_save_trajectory -ts_trajectory_type %s",
              fixed ? AT_STEP "0.015625" : "-ts_dt 1e-2 -ts_atol 1e-7 -ts_rtol 1e-7", type, solver, store);
}

static PetscErrorCode CheckTotal(const char what[], System *s, Gradient *g, double expected, double tolerance)
{
  const Model *m = (const Model *)s->data;
  PetscReal    t;
  double       total;

  PetscFunctionBeginUser;
  PetscCall(TSGetTime(s->ts, &t));
  PetscCall(Gather(g->lambda, g->byU));
  PetscCall(Gather(g->mu, g->byP));
  total = creal(g->byP[0]);
  for (int i = 0; i < m->n; i++) total += creal(g->byU[i]) * Wave(m, i, t);
  CHECK_NEAR(Text("%s, back at %g", what, (double)t), total, expected, tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Try(int k)
{
  Model           m     = Draw(k % 3, (PetscBool)(Uniform(0, 1) < 0.3));
  const PetscBool fixed = (PetscBool)(Uniform(0, 1) < 0.5), split = (PetscBool)(m.cubic == 0 && Uniform(0, 1) < 0.6),
                  both = (PetscBool)(Uniform(0, 1) < 0.5);
  Pattern      pattern = (Pattern)(int)Uniform(0, PATTERNS);
  const int    unknown = (int)Uniform(0, STATES);
  const double exact   = Wave(&m, unknown, END);
  System       s       = {.n           = m.n,
                          .F           = Written,
                          .G           = split ? Explicit : NULL,
                          .p           = {Uniform(0, 1) < 0.5},
                          .end         = END,
                          .derivatives = PETSC_TRUE,
                          .dense       = PETSC_TRUE,
                          .data        = &m};
  Number       wave[MOST];
  Gradient     g, forward = {0};
  Outcome      o = {0};
  char         what[512];
  Mat          S;
  Vec          column;

  PetscFunctionBeginUser;
  s.idle = (PetscBool)(Uniform(0, 1) < 0.3);
  Write(&m, split || Uniform(0, 1) < 0.5 ? AS_IT_IS : MIXED_ROWS);
  for (int i = 0; i < m.n; i++) s.initial[i] = 2 + creal(s.p[0] * (wave[i] = Wave(&m, i, 0)));
  PetscCall(PetscSNPrintf(what, sizeof(what), "-case %d (index %d, pattern %d, %s)", k, m.index, pattern, DrawOptions(m.index, fixed)));
  *strrchr(what, ')') = 0;
  PetscCall(PetscInfo(NULL, "%s\n", what));
  PetscCall(SystemOpen(&s, strstr(what, "-ts_imexglm_rhs_form")));
  /* PETSc's strides allow one solve each way. */
  if (strstr(what, "stride")) pattern = PLAIN;
  if (both && !strstr(what, "stride")) {
    PetscCall(SensitivitiesOpen(&s, &S));
    PetscCall(MatDenseGetColumnVecWrite(S, 0, &column));
    PetscCall(Scatter(wave, column));
    PetscCall(MatDenseRestoreColumnVecWrite(S, 0, &column));
  } else S = NULL;
  if (pattern == TWO_SOLVES && strstr(what, "basic")) PetscCall(SystemSolveTo(&s, END / 2.0, &o));
  PetscCall(SystemSolveTo(&s, END, &o));
  if (S) PetscCall(SensitivitiesRead(S, unknown, &forward));
  PetscCall(GradientOpen(&s, unknown, &g));
  if (pattern == STOPPED) PetscCall(GradientGoBack(&s, (PetscInt)Uniform(1, (double)o.steps), &g));
  if (pattern == STOPPED) PetscCall(CheckTotal(what, &s, &g, exact, 1e-5));
  for (PetscInt i = 0; pattern == OWN_LOOP && i < 3; i++) {
    PetscReal t;

    PetscCall(TSTrajectoryGet(s.ts->trajectory, s.ts, o.steps - i, &t));
    PetscCall(TSAdjointStep(s.ts));
    PetscCall(CheckTotal(what, &s, &g, exact, 1e-5));
  }
  PetscCall(GradientGoBack(&s, 0, &g));
  PetscCall(CheckTotal(what, &s, &g, exact, fixed ? 1e-5 : 2e-6));
  if (S) PetscCall(CheckTotal(what, &s, &g, creal(forward.byP[0]), 1e-9));
  PetscCall(GradientClose(&s, &g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscInt first = 0, cases = 24;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-case", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cases", &cases, NULL));
  for (PetscInt k = first; k < first + cases; k++) {
    seed = (uint64_t)k;
    PetscCall(Try((int)k));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    requires: !complex
    output_file: output/empty.out

TEST*/

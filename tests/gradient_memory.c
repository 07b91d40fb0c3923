/* Under a stride or a limit, and on disk, steps are computed again: the gradient is the same, and the record small. */
#include "adjoint.h"

#define STEPS 1600

static PetscErrorCode Measure(Fit *fit, const char options[], Vec k, Vec gradient, PetscLogDouble *memory, PetscReal *disk)
{
  PetscReal seconds;

  PetscFunctionBeginUser;
  PetscCall(
      FitMeasure(fit, Text(AT_STEP "%.17g -ts_max_steps %d -pc_type lu %s", 1.0 / STEPS, STEPS, options), k, gradient, &seconds, disk));
  PetscCall(PetscMallocGetMaximumUsage(memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Memory over the whole record's, which is known under -malloc_dump, as tests run. The disk in vectors a step: the trajectory's own are 4
   or 5, and the record's 8 while the run is still small. */
static PetscErrorCode Sizes(void)
{
  static const struct {
    const char *options;
    double      memory, disk;
  } cases[] = {{"-ts_trajectory_type memory -ts_trajectory_stride 50", 0.2, 4.5}, {"-ts_trajectory_type basic", 0.2, 11}};
  PetscOptions   database;
  PetscLogDouble memory[3];
  PetscReal      disk[3], size, distance;
  Fit            fit;
  Vec            k, *gradients;

  PetscFunctionBeginUser;
  PetscCall(OptionsBegin("-grid 32", &database));
  PetscCall(FitCreate(PETSC_COMM_SELF, &fit));
  PetscCall(OptionsEnd(&database));
  PetscCall(VecDuplicate(fit.truth, &k));
  PetscCall(VecDuplicateVecs(k, 3, &gradients));
  PetscCall(VecSet(k, 1));
  for (int i = 0; i < 3; i++)
    PetscCall(Measure(&fit, i < 2 ? cases[i].options : "-ts_trajectory_type memory", k, gradients[i], &memory[i], &disk[i]));
  PetscCall(VecNorm(gradients[2], NORM_INFINITY, &size));
  for (int i = 0; i < 2; i++) {
    const double unit = STEPS * 32 * 32 * (double)sizeof(PetscScalar);

    PetscCall(Distance(gradients[2], gradients[i], &distance));
    CHECK(distance < 1e-11 * size && memory[i] <= cases[i].memory * memory[2] && disk[i] < cases[i].disk * unit,
          "%s: a gradient %.1e off, %.2f of the memory, and %.1f vectors a step on disk", cases[i].options, (double)(distance / size),
          memory[i] / memory[2], (double)disk[i] / unit);
  }
  PetscCall(VecDestroy(&k));
  PetscCall(VecDestroyVecs(3, &gradients));
  PetscCall(FitDestroy(&fit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt evaluations;

FORMULA(Crowding)
{
  out[0] = (1 + t) * udot[0] + s->p[0] * u[0] * u[0] - s->p[1];
  out[1] = udot[1] + 50 * (u[1] - u[0]);
}

FORMULA(Growth)
{
  evaluations += cimag(u[0] + u[1] + s->p[0] + s->p[1]) == 0;
  out[0] = s->p[0] * u[1];
  out[1] = cos(t);
}

static System Population(void)
{
  return (System){.n = 2, .F = Crowding, .G = Growth, .initial = {0.1, 0.1}, .p = {2, 0}, .end = 1, .derivatives = PETSC_TRUE};
}

#define FINE "-ts_imexglm_rhs_form residual " AT_STEP "0.0078125 "

static PetscErrorCode Same(const char method[], const char store[])
{
  Gradient whole, g;
  PetscInt once;

  PetscFunctionBeginUser;
  evaluations = 0;
  PetscCall(GradientRun(Population(), 1, Text(FINE "%s", method), &whole));
  once = evaluations;
  PetscCall(GradientRun(Population(), 1, Text(FINE "%s %s", method, store), &g));
  CHECK_NEAR(Text("%s %s", method, store), creal(g.byP[0] + g.byU[0]), creal(whole.byP[0] + whole.byU[0]), 1e-10);
  CHECK(evaluations > 2.2 * (double)once && evaluations < 3 * once, "%s %s: f is evaluated %d times, and without a limit %d", method, store,
        (int)(evaluations - once), (int)once);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A source that no Jacobian depends on, and that the program does not set back. */
static PetscErrorCode Feed(TS ts)
{
  System *s;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &s));
  s->p[1] = ts->steps < 50 ? 0 : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangedEquations(void)
{
  Gradient g[2];
  System   s;

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    s = Population();
    PetscCall(SystemOpen(&s, k ? FINE IN_MEMORY "-ts_trajectory_stride 16" : FINE IN_MEMORY));
    PetscCall(TSSetPreStep(s.ts, Feed));
    PetscCall(TSSolve(s.ts, s.u));
    PetscCall(GradientOpen(&s, 1, &g[k]));
    PetscCall(GradientGoBack(&s, 0, &g[k]));
    PetscCall(GradientClose(&s, &g[k]));
  }
  CHECK_NEAR("a source that a hook changes", creal(g[1].byP[0]), creal(g[0].byP[0]), 1e-13);

  s = Population();
  PetscCall(SystemOpen(&s, FINE IN_MEMORY "-ts_trajectory_stride 16"));
  PetscCall(TSSolve(s.ts, s.u));
  s.p[1] = 1e-6;
  PetscCall(GradientOpen(&s, 1, g));
  CHECK_REFUSED(TSAdjointSolve(s.ts), "no longer those of the forward run");
  PetscCall(GradientClose(&s, g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  static const char *const stores[] = {"-ts_trajectory_stride 16", "-ts_trajectory_stride 32 -ts_trajectory_solution_only 1",
                                       "-ts_trajectory_stride 16 -ts_trajectory_save_stack 0",
                                       "-ts_trajectory_max_cps_ram 10 -ts_trajectory_memory_type petsc"};
  PetscMPIInt              ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  for (PetscInt i = 0; i < COUNT(stores); i++) PetscCall(Same(i % 2 ? "-ts_imexglm_type bdf5" : "", stores[i]));
  PetscCall(ChangedEquations());
  if (ranks == 1 && !PetscDefined(USE_DEBUG)) PetscCall(Sizes());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    requires: !complex
    output_file: output/empty.out

TEST*/

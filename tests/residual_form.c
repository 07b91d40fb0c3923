/* Equations as finite element and flow codes write them: F(t, u, u') = G(t, u) with a mass matrix, and index 2. */
#include "system.h"

#define NODES 11
#define FORM  "-ts_imexglm_rhs_form residual "

static double Heat(double t, int i)
{
  return cos(3 * t + i / (NODES - 1.0));
}

static Number MassTimes(const Number v[], int i)
{
  return (v[i - 1] + 4 * v[i] + v[i + 1]) / (6 * (NODES - 1));
}

static Number StiffnessTimes(const Number v[], int i)
{
  return (2 * v[i] - v[i - 1] - v[i + 1]) * (NODES - 1);
}

/* P1 elements. The first and last rows are moving Dirichlet data, without mass. */
FORMULA(Elements)
{
  for (int i = 0; i < NODES; i++) out[i] = i % (NODES - 1) ? MassTimes(udot, i) + StiffnessTimes(u, i) : u[i] - Heat(t, i);
}

FORMULA(Load)
{
  Number exact[NODES], terms[NODES];

  for (int i = 0; i < NODES; i++) exact[i] = Heat(t, i);
  for (int i = 0; i < NODES; i++) terms[i] = u[i] * (1 - u[i]) - exact[i] * (1 - exact[i]) - 3 * sin(3 * t + i / (NODES - 1.0));
  for (int i = 0; i < NODES; i++) out[i] = i % (NODES - 1) ? MassTimes(terms, i) + StiffnessTimes(exact, i) : s->p[0];
}

static PetscErrorCode ElementsError(const char options[], PetscReal *error)
{
  System  s = {.n = NODES, .F = Elements, .G = Load, .end = 1};
  Outcome o;

  PetscFunctionBeginUser;
  for (int i = 0; i < NODES; i++) s.initial[i] = Heat(0, i);
  PetscCall(SystemRun(&s, Text(FORM "%s", options), &o));
  *error = 0;
  for (int i = 0; i < NODES; i++) *error = PetscMax(*error, fabs(o.u[i] - Heat(1, i)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Velocities (sin t, cos t, sin 2t) and a pressure cos 3t, tied by a constraint that moves. */
FORMULA(Flow)
{
  out[0] = udot[0] + 5 * (u[0] - sin(t)) + u[3];
  out[1] = udot[1] + 2 * (u[1] - cos(t)) - u[3];
  out[2] = udot[2] + 2 * u[3];
  out[3] = u[0] - u[1] + 2 * u[2] - (sin(t) - cos(t) + 2 * sin(2 * t));
}

FORMULA(Convection)
{
  out[0] = u[1] * u[2] - cos(t) * sin(2 * t) + cos(t) + cos(3 * t);
  out[1] = u[0] * u[0] - sin(t) * sin(t) - sin(t) - cos(3 * t);
  out[2] = u[1] - cos(t) + 2 * cos(2 * t) + 2 * cos(3 * t);
  out[3] = 0;
}

static PetscErrorCode CheckConstraint(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt step, PetscReal t, Vec U, PETSC_UNUSED void *context)
{
  Number u[4], residual[4];

  PetscFunctionBeginUser;
  PetscCall(Gather(U, u));
  Flow(NULL, t, u, u, residual);
  CHECK_NEAR("the constraint", creal(residual[3]), 0, 1e-12);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The initial pressure is inconsistent. */
static PetscErrorCode FlowErrors(const char options[], PetscReal *velocity, PetscReal *pressure)
{
  System  s = {.n = 4, .F = Flow, .G = Convection, .initial = {0, 1, 0, -7}, .end = 2};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, options));
  PetscCall(TSMonitorSet(s.ts, CheckConstraint, NULL, NULL));
  PetscCall(SystemFinish(&s, &o));
  *velocity = fabs(o.u[0] - sin(2)) + fabs(o.u[1] - cos(2)) + fabs(o.u[2] - sin(4));
  *pressure = fabs(o.u[3] - cos(6));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (2 + sin t + u^2) u' = G, with the solution cos t */
FORMULA(MovingMass)
{
  out[0] = (2 + sin(t) + u[0] * u[0]) * udot[0] + 3 * (u[0] - cos(t));
}

FORMULA(MovingLoad)
{
  out[0] = -(2 + sin(t) + cos(t) * u[0]) * sin(t);
}

static PetscErrorCode VaryingMassError(const char options[], PetscReal *error)
{
  System  s = {.n = 1, .F = MovingMass, .G = MovingLoad, .initial = {1}, .end = 2};
  Outcome o;

  PetscFunctionBeginUser;
  PetscCall(SystemRun(&s, Text(FORM "%s", options), &o));
  *error = fabs(o.u[0] - cos(2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Mass(double t)
{
  return pow(10, 2 * sin(2 * t));
}

/* The solution is (sin 2t, cos 3t, 1). The multiplier balances the second unknown's error times 1e6. */
FORMULA(Balanced)
{
  out[0] = Mass(t) * udot[0] + u[2] - 1;
  out[1] = Mass(t) * udot[1] + u[2] - 1 + 1e6 * (u[1] - cos(3 * t));
  out[2] = u[0] + u[1] - sin(2 * t) - cos(3 * t);
}

FORMULA(BalancedLoad)
{
  out[0] = 2 * Mass(t) * cos(2 * t);
  out[1] = -3 * Mass(t) * sin(3 * t);
  out[2] = 0;
}

/* Its error is held to about a hundred times the mass times the tolerance, which is at most 2e-4, over the step. */
static PetscErrorCode StiffMultiplier(const char method[])
{
  System s = {.n = 3, .F = Balanced, .G = BalancedLoad, .initial = {0, 1, 1}, .end = 2, .dense = PETSC_TRUE};
  Number u[3];

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, Text(FORM "-ts_dt 1e-3 -ts_atol 1e-4 -ts_rtol 1e-4 -ts_imexglm_type %s", method)));
  while (s.ts->ptime < s.end) {
    PetscCall(TSStep(s.ts));
    PetscCall(Gather(s.u, u));
    CHECK_NEAR(Text("a multiplier beside a stiff term, %s", method), creal(u[2]), 1,
               150 * Mass(s.ts->ptime) * 2e-4 / (s.ts->ptime - s.ts->ptime_prev));
  }
  PetscFunctionReturn(SystemClose(&s));
}

static PetscErrorCode Refusals(void)
{
  System s = {.n = NODES, .F = Elements, .G = Load, .p = {1}, .end = 1};

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, FORM));
  CHECK_REFUSED(TSSolve(s.ts, s.u), "algebraic");
  PetscCall(SystemClose(&s));
  s = (System){.n = 4, .F = Flow, .G = Convection, .end = 1};
  PetscCall(SystemOpen(&s, ""));
  PetscCall(TSSetEquationType(s.ts, TS_EQ_DAE_IMPLICIT_INDEX3));
  CHECK_REFUSED(TSSolve(s.ts, s.u), "index");
  PetscCall(SystemClose(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountWarnings(System s, const char options[], int expected)
{
  FILE *const errors = PETSC_STDERR, *caught = tmpfile();
  char        line[1024];
  int         warnings = 0;
  Outcome     o;

  PetscFunctionBeginUser;
  CHECK(caught, "no temporary file");
  PETSC_STDERR = caught;
  PetscCall(SystemRun(&s, options, &o));
  PETSC_STDERR = errors;
  rewind(caught);
  while (fgets(line, sizeof(line), caught)) warnings += strstr(line, "-ts_imexglm_rhs_form") != NULL;
  (void)fclose(caught);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &warnings, 1, MPI_INT, MPI_SUM, PETSC_COMM_WORLD));
  CHECK(warnings == expected, "%d warnings with '%s', not %d", warnings, options, expected);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Controlled(const char method[], int decade)
{
  const double tolerance = pow(10, -decade);
  PetscReal    error[3];
  char         options[128];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(options, sizeof(options), "-ts_imexglm_type %s -ts_atol 1e-%d -ts_rtol 1e-%d", method, decade, decade));
  PetscCall(ElementsError(options, &error[0]));
  PetscCall(FlowErrors(options, &error[1], &error[2]));
  CHECK(error[0] < 30 * tolerance && error[1] < 100 * tolerance && error[2] < 1000 * tolerance, "%s: errors %.1e, %.1e, %.1e", options,
        (double)error[0], (double)error[1], (double)error[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  FOR_METHODS (method) {
    PetscReal varying[2], elements[2], velocity[2], pressure[2];

    for (int k = 0; k < 2; k++) {
      PetscCall(ElementsError(Text("-ts_imexglm_type %s " AT_STEP "%g", method->name, 0.025 / (k + 1)), &elements[k]));
      PetscCall(VaryingMassError(Text("-ts_imexglm_type %s " AT_STEP "%g", method->name, 0.05 / (k + 1)), &varying[k]));
      PetscCall(FlowErrors(Text("-ts_imexglm_type %s " AT_STEP "%g", method->name, 0.025 / (k + 1)), &velocity[k], &pressure[k]));
    }
    PetscCall(CheckOrder("a varying mass", method, method->stageOrder, varying));
    PetscCall(CheckOrder("elements", method, method->stageOrder, elements));
    PetscCall(CheckOrder("velocity", method, method->stageOrder, velocity));
    PetscCall(CheckOrder("pressure", method, method->stageOrder, pressure));
    PetscCall(Controlled(method->name, method->order > 3 ? 9 : 5));
  }
  for (int decade = 3; decade <= 9; decade++) PetscCall(Controlled("auto", decade));
  for (int k = 0; k < 3; k++) PetscCall(StiffMultiplier((const char *[]){"dimsim4", "super4", "super5"}[k]));

  PetscCall(Refusals());
  PetscCall(CountWarnings((System){.n = NODES, .F = Elements, .G = Load, .end = 1}, "", 1));
  PetscCall(CountWarnings((System){.n = NODES, .F = Elements, .G = Load, .end = 1}, "-ts_imexglm_rhs_form slope", 0));
  PetscCall(CountWarnings((System){.n = 4, .F = Flow, .G = Convection, .initial = {0, 1}, .end = 1}, "", 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: output/empty.out

TEST*/

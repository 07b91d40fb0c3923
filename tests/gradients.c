/* Adjoints against differences of whole runs, and against forward sensitivities. */
#include "system.h"

#define N        3
#define UNKNOWNS (N + PARAMETERS) /* that the costs depend on: the initial values and the parameters */

FORMULA(Stiff)
{
  out[0] = udot[0] + 20 * s->p[0] * (u[0] - u[1] * u[1]);
  out[1] = udot[1] + s->p[1] * u[1] * u[2];
  out[2] = udot[2] + 3 * (u[2] - cos(t));
}

FORMULA(Massive)
{
  const Number product[N] = {2 * udot[0] + 0.5 * udot[1], 0.5 * udot[0] + udot[1], 0.2 * udot[1] + 3 * udot[2]};

  Stiff(s, t, u, product, out);
}

FORMULA(Mild)
{
  out[0] = s->p[1] * u[2];
  out[1] = sin(t) - u[0] * u[1] * s->p[0];
  out[2] = u[0] * u[2] / 4;
}

/* The integrand is the sum of u_i^2, times the second parameter. */
static PetscErrorCode Integrand(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, Vec R, void *s)
{
  Number u[N];

  PetscFunctionBeginUser;
  PetscCall(Gather(U, u));
  PetscCall(VecSet(R, creal(((System *)s)->p[1] * (u[0] * u[0] + u[1] * u[1] + u[2] * u[2]))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetColumn(Mat J, const Number values[])
{
  Vec column;

  PetscFunctionBeginUser;
  PetscCall(MatDenseGetColumnVecWrite(J, 0, &column));
  PetscCall(Scatter(values, column));
  PetscCall(MatDenseRestoreColumnVecWrite(J, 0, &column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IntegrandByU(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, Mat J, PETSC_UNUSED Mat P, void *s)
{
  Number u[N];

  PetscFunctionBeginUser;
  PetscCall(Gather(U, u));
  for (int i = 0; i < N; i++) u[i] *= 2 * ((System *)s)->p[1];
  PetscCall(SetColumn(J, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IntegrandByP(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, Mat J, PETSC_UNUSED void *s)
{
  Number u[N];

  PetscFunctionBeginUser;
  PetscCall(Gather(U, u));
  PetscCall(SetColumn(J, (Number[]){0, u[0] * u[0] + u[1] * u[1] + u[2] * u[2]}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddIntegral(System *s, PetscBool forward)
{
  TS  quadrature;
  Mat J[2];

  PetscFunctionBeginUser;
  PetscCall(TSCreateQuadratureTS(s->ts, forward, &quadrature));
  for (int k = 0; k < 2; k++) PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, k ? PARAMETERS : N, 1, NULL, &J[k]));
  PetscCall(TSSetRHSFunction(quadrature, NULL, Integrand, s));
  PetscCall(TSSetRHSJacobian(quadrature, J[0], J[0], IntegrandByU, s));
  PetscCall(TSSetRHSJacobianP(quadrature, J[1], IntegrandByP, s));
  for (int k = 0; k < 2; k++) PetscCall(MatDestroy(&J[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Formula    *F, *G;
  const char *options;
  PetscBool   integral;
} Setting;

/* Uneven steps, the same in every run. */
static PetscErrorCode VaryStep(TS ts)
{
  PetscInt step;

  PetscFunctionBeginUser;
  PetscCall(TSGetStepNumber(ts, &step));
  if (step == 9 || step == 20) PetscCall(TSSetTimeStep(ts, step == 9 ? 0.03 : 0.01));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(const Setting *setting, const char options[], const double change[], System *s)
{
  PetscFunctionBeginUser;
  *s = (System){.n           = N,
                .F           = setting->F,
                .G           = setting->G,
                .initial     = {1 + change[0], 0.8 + change[1], 0.5 + change[2]},
                .p           = {1.2 + change[3], 0.7 + change[4]},
                .end         = 0.8,
                .derivatives = PETSC_TRUE};
  PetscCall(SystemOpen(s, Text("-snes_rtol 1e-13 -snes_stol 1e-14 -snes_atol 1e-14 -ksp_rtol 1e-13 %s %s", setting->options, options)));
  if (strstr(setting->options, AT_STEP "0.02")) PetscCall(TSSetPreStep(s->ts, VaryStep));
  if (setting->integral) PetscCall(AddIntegral(s, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cost is u_1 at the end, plus the integral if there is one. */
static PetscErrorCode Cost(const Setting *setting, const double change[], double *cost)
{
  System    s;
  Outcome   o = {0};
  Vec       integral;
  PetscReal value = 0;

  PetscFunctionBeginUser;
  PetscCall(Open(setting, "", change, &s));
  PetscCall(SystemSolveTo(&s, s.end, &o));
  if (setting->integral) PetscCall(TSGetCostIntegral(s.ts, &integral));
  if (setting->integral) PetscCall(VecNorm(integral, NORM_INFINITY, &value));
  *cost = o.u[1] + value;
  PetscCall(SystemClose(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without an integral, a second cost, u_2, goes along. */
static PetscErrorCode GoBack(const Setting *setting, System *s, Number gradients[2][UNKNOWNS])
{
  const int costs = setting->integral ? 1 : 2;
  Vec       lambda[2], mu[2];

  PetscFunctionBeginUser;
  for (int k = 0; k < costs; k++) {
    PetscCall(VecDuplicate(s->u, &lambda[k]));
    PetscCall(Scatter((Number[]){0, k == 0, k == 1}, lambda[k]));
    PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, PARAMETERS, &mu[k]));
  }
  PetscCall(TSSetCostGradients(s->ts, costs, lambda, mu));
  PetscCall(TSAdjointSolve(s->ts));
  for (int k = 0; k < costs; k++) {
    PetscCall(Gather(lambda[k], gradients[k]));
    PetscCall(Gather(mu[k], gradients[k] + N));
  }
  PetscCall(SystemClose(s));
  for (int k = 0; k < costs; k++) PetscCall(VecDestroy(&lambda[k]));
  for (int k = 0; k < costs; k++) PetscCall(VecDestroy(&mu[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Adjoint(const Setting *setting, const char trajectory[], Number gradients[2][UNKNOWNS])
{
  System s;

  PetscFunctionBeginUser;
  PetscCall(Open(setting, Text("-ts_save_trajectory -ts_trajectory_type %s", trajectory), (double[UNKNOWNS]){0}, &s));
  PetscCall(TSSolve(s.ts, s.u));
  PetscCall(GoBack(setting, &s, gradients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At fixed step the run has no trajectory. Under error control the steps depend on the derivatives taken, so it makes both. */
static PetscErrorCode AgreesWithForward(const Setting *setting, PetscBool fixed, Number gradients[2][UNKNOWNS])
{
  System s;
  Mat    sensitivities, ofIntegral = NULL;
  Vec    column;
  Number values[N], integral[PARAMETERS] = {0};

  PetscFunctionBeginUser;
  PetscCall(Open(setting, fixed ? "" : "-ts_save_trajectory -ts_trajectory_type memory", (double[UNKNOWNS]){0}, &s));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, N, PARAMETERS, NULL, &sensitivities));
  PetscCall(MatAssemblyBegin(sensitivities, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(sensitivities, MAT_FINAL_ASSEMBLY));
  PetscCall(TSForwardSetSensitivities(s.ts, PARAMETERS, sensitivities));
  if (setting->integral) {
    TS quadrature;

    PetscCall(TSGetQuadratureTS(s.ts, NULL, &quadrature));
    PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, PARAMETERS, 1, NULL, &ofIntegral));
    PetscCall(MatAssemblyBegin(ofIntegral, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(ofIntegral, MAT_FINAL_ASSEMBLY));
    PetscCall(TSForwardSetSensitivities(quadrature, 1, ofIntegral));
  }
  PetscCall(TSSolve(s.ts, s.u));
  PetscCall(fixed ? SystemClose(&s) : GoBack(setting, &s, gradients));
  if (ofIntegral) {
    PetscCall(MatDenseGetColumnVecRead(ofIntegral, 0, &column));
    PetscCall(Gather(column, integral));
    PetscCall(MatDenseRestoreColumnVecRead(ofIntegral, 0, &column));
  }
  for (int j = 0; j < PARAMETERS; j++) {
    PetscCall(MatDenseGetColumnVecRead(sensitivities, j, &column));
    PetscCall(Gather(column, values));
    PetscCall(MatDenseRestoreColumnVecRead(sensitivities, j, &column));
    for (int k = 0; k < (ofIntegral ? 1 : 2); k++)
      CHECK_NEAR(Text("forward, %s", setting->options), creal(values[k + 1] + integral[j]), creal(gradients[k][N + j]), 1e-11);
  }
  PetscCall(MatDestroy(&sensitivities));
  PetscCall(MatDestroy(&ofIntegral));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The differences are of `truth`, which is the setting itself where its steps are fixed. */
static PetscErrorCode Compare(Setting setting, const Setting *truth, const char trajectory[], double tolerance)
{
  const double direction[UNKNOWNS] = {0.3, -0.5, 0.7, 1, -0.6};
  char         options[256];
  Number       gradients[2][UNKNOWNS];
  double       slope = 0, cost[4], change[UNKNOWNS], remainder[2];

  PetscFunctionBeginUser;
  PetscCall(PetscStrncpy(options, setting.options, sizeof(options)));
  setting.options = options;
  PetscCall(Adjoint(&setting, trajectory, gradients));
  for (int j = 0; j < UNKNOWNS; j++) slope += creal(gradients[0][j]) * direction[j];
  for (int k = 0; k < 4; k++) {
    for (int j = 0; j < UNKNOWNS; j++) change[j] = (double[]){1e-4, -1e-4, 1e-2, 5e-3}[k] * direction[j];
    PetscCall(Cost(truth ? truth : &setting, change, &cost[k]));
  }
  CHECK_NEAR(Text("adjoint, %s, %s", options, trajectory), slope, (cost[0] - cost[1]) / 2e-4, tolerance);
  for (int k = 0; k < 2; k++) remainder[k] = cost[2 + k] - (cost[0] + cost[1]) / 2 - slope * (k ? 5e-3 : 1e-2);
  if (!truth) CHECK_NEAR("the order of Taylor's remainder", log2(remainder[0] / remainder[1]), 2, 0.1);
  PetscCall(AgreesWithForward(&setting, (PetscBool)!truth, gradients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Fast)
{
  out[0] = udot[0] - u[1];
  out[1] = udot[1] + 3000 * (1 + t) * (u[1] - cos(t)) + sin(t);
}

/* The solution starts on its slow manifold, but its derivative by the fast component has a layer that no estimate sees. */
static PetscErrorCode LayerInGradient(void)
{
  System s = {.n = 2, .F = Fast, .initial = {0, 1}, .end = 1};
  Vec    lambda;
  Number gradient[2];

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, "-ts_dt 1e-3 -ts_save_trajectory -ts_trajectory_type memory"));
  PetscCall(VecDuplicate(s.u, &lambda));
  PetscCall(Scatter((Number[]){1, 0}, lambda));
  PetscCall(TSSetCostGradients(s.ts, 1, &lambda, NULL));
  PetscCall(TSSolve(s.ts, s.u));
  PetscCall(TSAdjointSolve(s.ts));
  PetscCall(Gather(lambda, gradient));
  CHECK_NEAR("a layer in the gradient", creal(gradient[1]), (1 - 1 / 3000.0) / 3000, 1e-8);
  PetscCall(SystemClose(&s));
  PetscCall(VecDestroy(&lambda));
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Decay)
{
  for (int i = 0; i < N; i++) out[i] = udot[i] + u[i];
}

/* The integral's value, whether the run takes it or the adjoint does. */
static PetscErrorCode ExactIntegral(PetscBool forward, const char options[])
{
  System       s    = {.n = N, .F = Decay, .initial = {1, 1, 1}, .p = {0, 2}, .end = 1, .derivatives = PETSC_TRUE};
  const double each = (1 - exp(-2)) / 2;
  Number       gradients[2][UNKNOWNS];
  Vec          integral;
  PetscReal    largest;

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, Text("-ts_save_trajectory -ts_trajectory_type memory %s", options)));
  PetscCall(AddIntegral(&s, forward));
  PetscCall(TSSolve(s.ts, s.u));
  PetscCall(TSGetCostIntegral(s.ts, &integral));
  PetscCall(PetscObjectReference((PetscObject)integral));
  PetscCall(GoBack(&(Setting){.integral = PETSC_TRUE}, &s, gradients));
  PetscCall(VecMax(integral, NULL, &largest));
  CHECK_NEAR("the integral", largest, 2 * N * each, 1e-7);
  CHECK_NEAR("its derivative by an initial value", creal(gradients[0][0]), 4 * each, 1e-7);
  CHECK_NEAR("and by its factor", creal(gradients[0][N + 1]), N * each, 1e-7);
  PetscCall(VecDestroy(&integral));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define STEPS AT_STEP "0.02 "

static PetscErrorCode Test(void)
{
  static const char *const trajectories[] = {"memory", "memory -ts_trajectory_solution_only 0", "basic"};

  PetscFunctionBeginUser;
  PetscCall(LayerInGradient());
  for (int k = 0; k < 4; k++) PetscCall(ExactIntegral((PetscBool)(k % 2), k / 2 ? STEPS : "-ts_atol 1e-8 -ts_rtol 1e-8"));
  FOR_METHODS (method)
    PetscCall(Compare((Setting){Stiff, Mild, Text(STEPS "-ts_imexglm_type %s", method->name), PETSC_FALSE}, NULL, "memory", 1e-7));
  for (int integral = 0; integral < 2; integral++) {
    const PetscBool flag = (PetscBool)integral;

    for (int k = 0; k < COUNT(trajectories); k++) PetscCall(Compare((Setting){Stiff, Mild, STEPS, flag}, NULL, trajectories[k], 1e-7));
    PetscCall(Compare((Setting){Stiff, NULL, STEPS, flag}, NULL, "memory", 1e-7));
    PetscCall(Compare((Setting){NULL, Mild, STEPS, flag}, NULL, "memory", 1e-7));
    PetscCall(Compare((Setting){Stiff, Mild, STEPS "-ts_imexglm_fully_implicit", flag}, NULL, "memory", 1e-7));
    PetscCall(Compare((Setting){Stiff, Mild, STEPS "-ts_imexglm_start_type paper -ts_imexglm_type dimsim4", flag}, NULL, "memory", 1e-7));
    PetscCall(Compare((Setting){Massive, Mild, STEPS "-ts_imexglm_rhs_form slope", flag}, NULL, "memory", 1e-7));
    PetscCall(Compare((Setting){Massive, Mild, STEPS "-ts_imexglm_rhs_form residual", flag}, NULL, "memory", 1e-7));
    PetscCall(Compare((Setting){Stiff, Mild, "-ts_atol 1e-8 -ts_rtol 1e-8", flag},
                      &(Setting){Stiff, Mild, "-ts_adapt_type none -ts_dt 0.002", flag}, "memory", 1e-7));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: output/empty.out

TEST*/

/* The ways in which a program written for cn may call for derivatives. */
#include "adjoint.h"

FORMULA(Decay)
{
  out[0] = udot[0] + s->p[0] * u[0];
}

static PetscErrorCode ZeroedSensitivities(const char options[])
{
  System   s = {.n = 1, .F = Decay, .initial = {1}, .p = {1}, .derivatives = PETSC_TRUE};
  Outcome  o = {0};
  Gradient g;
  Mat      S;

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, options));
  PetscCall(SensitivitiesOpen(&s, &S));
  PetscCall(SystemSolveTo(&s, 1, &o));
  PetscCall(MatZeroEntries(S));
  PetscCall(SystemSolveTo(&s, 2, &o));
  PetscCall(SensitivitiesRead(S, 0, &g));
  CHECK_NEAR(Text("zeroed sensitivities, %s", options), creal(g.byP[0]), -exp(-2), 1e-7);
  PetscCall(SystemClose(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OwnLoopAndNewRun(const char options[])
{
  System   s = {.n = 1, .F = Decay, .initial = {1}, .p = {1}, .end = 2, .derivatives = PETSC_TRUE};
  Outcome  o = {0};
  Gradient g;

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, Text(IN_MEMORY "-ts_trajectory_solution_only 1 %s", options)));
  PetscCall(SystemSolveTo(&s, 2, &o));
  PetscCall(GradientOpen(&s, 0, &g));
  PetscCall(TSAdjointSetSteps(s.ts, o.steps));
  for (PetscInt i = 0; i < o.steps; i++) PetscCall(TSAdjointStep(s.ts));
  PetscCall(Gather(g.mu, g.byP));
  CHECK_NEAR(Text("a loop of adjoint steps, %s", options), creal(g.byP[0]), -2 * exp(-2), 1e-7);
  s.p[0] = 1.5;
  PetscCall(SystemRewind(&s));
  PetscCall(TSSetTimeStep(s.ts, 0.01));
  PetscCall(TSResetTrajectory(s.ts));
  PetscCall(TSTrajectorySetFromOptions(s.ts->trajectory, s.ts));
  PetscCall(SystemSolveTo(&s, 2, &o));
  CHECK_NEAR(Text("a new run after it, %s", options), o.u[0], exp(-3), 1e-8);
  PetscCall(VecSet(g.lambda, 1));
  PetscCall(VecZeroEntries(g.mu));
  PetscCall(GradientGoBack(&s, 0, &g));
  CHECK_NEAR(Text("its gradient, %s", options), creal(g.byP[0]), -2 * exp(-3), 1e-7);
  PetscCall(GradientClose(&s, &g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u' = p u (1 - u) in each form. */
FORMULA(Logistic)
{
  out[0] = s->p[0] * u[0] * (1 - u[0]);
}

FORMULA(ImplicitLogistic)
{
  out[0] = udot[0] - s->p[0] * u[0] * (1 - u[0]);
}

FORMULA(Crowding)
{
  out[0] = udot[0] + s->p[0] * u[0] * u[0];
}

FORMULA(Growth)
{
  out[0] = s->p[0] * u[0];
}

FORMULA(MassiveCrowding)
{
  out[0] = 3 * (udot[0] + s->p[0] * u[0] * u[0]);
}

FORMULA(MassiveGrowth)
{
  out[0] = 3 * s->p[0] * u[0];
}

static double LogisticAt(double t)
{
  return 1 / (1 + 9 * exp(-2 * t));
}

static PetscInt half;

static PetscErrorCode Double(PETSC_UNUSED TS ts, PetscInt step, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec u, PETSC_UNUSED PetscInt n,
                             Vec *lambda, Vec *mu, PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  if (step == half) PetscCall(VecScale(lambda[0], 2));
  if (step == half) PetscCall(VecZeroEntries(mu[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Half way back, the gradient is that of the second half. Then lambda is doubled and mu zeroed, between two solves or in a monitor. */
static PetscErrorCode StoppedHalfWay(Formula *F, Formula *G, PetscBool monitor, const char options[], double tolerance)
{
  const double end = LogisticAt(2), slope = end * (1 - end);
  System       s = {.n = 1, .F = F, .G = G, .initial = {0.1}, .p = {2}, .end = 2, .derivatives = PETSC_TRUE};
  char         what[256];
  Outcome      o = {0};
  Gradient     g;
  PetscReal    t;

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(what, sizeof(what), "%s, F %d, G %d, monitor %d", options, F != NULL, G != NULL, monitor));
  PetscCall(SystemOpen(&s, Text(IN_MEMORY "-ts_imexglm_rhs_form residual %s", options)));
  PetscCall(SystemSolveTo(&s, 2, &o));
  PetscCall(GradientOpen(&s, 0, &g));
  half = o.steps / 2;
  if (monitor) PetscCall(TSAdjointMonitorSet(s.ts, Double, NULL, NULL));
  PetscCall(GradientGoBack(&s, o.steps - half + monitor, &g));
  PetscCall(TSGetTime(s.ts, &t));
  if (!monitor) {
    CHECK_NEAR(Text("lambda half way, %s", what), creal(g.byU[0]), slope / (LogisticAt(t) * (1 - LogisticAt(t))), tolerance);
    CHECK_NEAR(Text("mu half way, %s", what), creal(g.byP[0]), (2 - t) * slope, tolerance);
    PetscCall(Double(s.ts, half, t, s.u, 1, &g.lambda, &g.mu, NULL));
  }
  PetscCall(GradientGoBack(&s, 0, &g));
  CHECK_NEAR(Text("lambda doubled, %s", what), creal(g.byU[0]), 2 * slope / 0.09, 10 * tolerance);
  CHECK_NEAR(Text("mu zeroed, %s", what), creal(g.byP[0]), 2 * slope * (monitor ? 1 : t), 10 * tolerance);
  PetscCall(GradientClose(&s, &g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Observe(PETSC_UNUSED TS ts, PetscInt step, PETSC_UNUSED PetscReal t, Vec u, PETSC_UNUSED PetscInt n, Vec *lambda,
                              PETSC_UNUSED Vec *mu, PETSC_UNUSED void *context)
{
  return step == 50 ? VecAXPY(lambda[0], 2, u) : PETSC_SUCCESS;
}

/* The cost is u(2) + u(1)^2. A program that only adds need not pay for what it is shown. */
static PetscErrorCode Observation(void)
{
  PetscInt solves[2];

  PetscFunctionBeginUser;
  for (int additive = 0; additive < 2; additive++) {
    System   s = {.n = 1, .F = Decay, .initial = {1}, .p = {1}, .end = 2, .derivatives = PETSC_TRUE};
    Gradient g;

    PetscCall(SystemOpen(&s, Text(IN_MEMORY AT_STEP "0.02 -ts_imexglm_adjoint_additive %d", additive)));
    PetscCall(TSSolve(s.ts, s.u));
    PetscCall(GradientOpen(&s, 0, &g));
    PetscCall(TSAdjointMonitorSet(s.ts, Observe, NULL, NULL));
    PetscCall(GradientGoBack(&s, 0, &g));
    PetscCall(TSGetSNESIterations(s.ts, &solves[additive]));
    CHECK_NEAR("an observation", creal(g.byP[0]), -4 * exp(-2), 1e-9);
    PetscCall(GradientClose(&s, &g));
  }
  CHECK(solves[0] > 0 && solves[1] == 0, "%d and %d solves of the equations on the way back", (int)solves[0], (int)solves[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first parameter is the control of step 8, and the others are all 1. */
FORMULA(Controlled)
{
  PetscInt step = 0;

  (void)TSGetStepNumber(s->ts, &step);
  out[0] = step == 8 ? s->p[0] : 1;
}

FORMULA(Numbered)
{
  PetscInt step = 0;

  (void)TSGetStepNumber(s->ts, &step);
  out[0] = udot[0] - (double)step;
}

static PetscErrorCode ByStepNumber(const char options[])
{
  System   s = {.n = 1, .G = Controlled, .p = {1}, .end = 1, .derivatives = PETSC_TRUE};
  Outcome  o;
  Gradient g;

  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    s.p[0] = k < 2 ? 1 : 2;
    PetscCall(SystemOpen(&s, Text("%s" AT_STEP "0.1 %s", k % 2 ? "" : IN_MEMORY, options)));
    if (k % 2) {
      Mat S;

      PetscCall(SensitivitiesOpen(&s, &S));
      PetscCall(TSSolve(s.ts, s.u));
      PetscCall(SensitivitiesRead(S, 0, &g));
      PetscCall(SystemClose(&s));
    } else {
      PetscCall(TSSolve(s.ts, s.u));
      PetscCall(GradientOpen(&s, 0, &g));
      PetscCall(GradientGoBack(&s, 0, &g));
      PetscCall(GradientClose(&s, &g));
    }
    CHECK_NEAR(Text("the control of one step, case %d, %s", k, options), creal(g.byP[0]), 0.1, 1e-12);
  }
  PetscCall(SystemRun(&(System){.n = 1, .F = Numbered, .end = 1}, Text(AT_STEP "0.1 %s", options), &o));
  CHECK_NEAR(Text("data by the step number, %s", options), o.u[0], 4.5, 1e-12);
  PetscFunctionReturn(PETSC_SUCCESS);
}

FORMULA(Pulled)
{
  out[0] = s->p[0] - s->p[1] * u[0];
}

/* Each rank has one of the matrix's two columns, and the first has all of mu. */
static PetscErrorCode OtherLayout(void)
{
  System      s = {.n = 1, .G = Pulled, .p = {1, 1}, .end = 1, .dense = PETSC_TRUE, .derivatives = PETSC_TRUE};
  Gradient    g;
  PetscMPIInt rank, size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  if (size != 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemOpen(&s, IN_MEMORY AT_STEP "0.1"));
  PetscCall(TSSolve(s.ts, s.u));
  PetscCall(GradientOpen(&s, 0, &g));
  PetscCall(VecDestroy(&g.mu));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, rank ? 0 : PARAMETERS, PARAMETERS, &g.mu));
  CHECK_REFUSED(TSAdjointSolve(s.ts), "MatCreateVecs()");
  PetscFunctionReturn(GradientClose(&s, &g));
}

static PetscErrorCode Refusals(void)
{
  System   s = {.n = 1, .G = Controlled, .p = {1}, .end = 1, .derivatives = PETSC_TRUE};
  Gradient g;

  PetscFunctionBeginUser;
  PetscCall(SystemOpen(&s, IN_MEMORY "-ts_dt 1e-3 -ts_adapt_dt_max 0.01"));
  CHECK_REFUSED(TSSolve(s.ts, s.u), "-ts_adapt_type none");
  PetscCall(SystemClose(&s));
  s.derivatives = PETSC_FALSE;
  PetscCall(SystemOpen(&s, IN_MEMORY AT_STEP "0.1"));
  PetscCall(TSSolve(s.ts, s.u));
  PetscCall(SystemSetDerivatives(&s));
  PetscCall(GradientOpen(&s, 0, &g));
  CHECK_REFUSED(TSAdjointSolve(s.ts), "before TSSolve()");
  PetscCall(GradientClose(&s, &g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define CONTROLLED "-ts_dt 1e-3 -ts_atol 1e-8 -ts_rtol 1e-8"

static PetscErrorCode Test(void)
{
  Formula *const forms[][2] = {{ImplicitLogistic, NULL}, {NULL, Logistic}, {Crowding, Growth}, {MassiveCrowding, MassiveGrowth}};

  PetscFunctionBeginUser;
  for (int fixed = 0; fixed < 2; fixed++) {
    PetscCall(ZeroedSensitivities(fixed ? AT_STEP "0.01" : CONTROLLED));
    PetscCall(OwnLoopAndNewRun(fixed ? AT_STEP "0.01" : CONTROLLED));
  }
  for (int k = 0; k < COUNT(forms); k++) {
    PetscCall(StoppedHalfWay(forms[k][0], forms[k][1], PETSC_FALSE, CONTROLLED, 1e-6));
    PetscCall(StoppedHalfWay(forms[k][0], forms[k][1], PETSC_TRUE, AT_STEP "0.025", 1e-6));
    FOR_METHODS (method)
      if (method->order >= 4)
        PetscCall(StoppedHalfWay(forms[k][0], forms[k][1], PETSC_FALSE, Text(AT_STEP "0.01 -ts_imexglm_type %s", method->name), 1e-6));
  }
  PetscCall(Observation());
  PetscCall(ByStepNumber(""));
  PetscCall(ByStepNumber("-ts_imexglm_type dimsim4"));
  PetscCall(ByStepNumber("-ts_imexglm_type bdf3"));
  PetscCall(Refusals());
  PetscCall(OtherLayout());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    requires: !complex
    output_file: output/empty.out

TEST*/

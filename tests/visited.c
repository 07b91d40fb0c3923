/* F and its Jacobian see only where the method goes. Every state and slope of a linear method keeps a + b, and an invented one does not. */
#include "system.h"

/* With p_0 = 1 the mass matrix is (1 + t) I, and a = 1/(1 + t)^(p_1 + 1/2); with 0 it is the identity. */
FORMULA(Exchange)
{
  out[0] = (1 + s->p[0] * t) * udot[0] + s->p[1] * u[0];
  out[1] = (1 + s->p[0] * t) * udot[1] - s->p[1] * u[0];
}

FORMULA(Leak)
{
  out[0] = -u[0] / 2;
  out[1] = u[0] / 2;
}

static PetscErrorCode CheckPoint(Vec U, Vec Udot)
{
  Number u[2], udot[2];

  PetscFunctionBeginUser;
  PetscCall(Gather(U, u));
  PetscCall(Gather(Udot, udot));
  CHECK(cabs(u[0] + u[1] - 1) < 1e-10 && cabs(udot[0] + udot[1]) < 1e-7, "an invented point: a + b - 1 is %g and its slope %g",
        creal(u[0] + u[1] - 1), creal(udot[0] + udot[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Strict(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *s)
{
  PetscFunctionBeginUser;
  PetscCall(CheckPoint(U, Udot));
  PetscFunctionReturn(SystemF(ts, t, U, Udot, F, s));
}

static PetscErrorCode StrictJacobian(TS ts, PetscReal t, Vec U, Vec Udot, PetscReal shift, Mat A, Mat P, void *s)
{
  PetscFunctionBeginUser;
  PetscCall(CheckPoint(U, Udot));
  PetscFunctionReturn(SystemFJacobian(ts, t, U, Udot, shift, A, P, s));
}

static PetscErrorCode Apply(Mat shell, Vec v, Vec product)
{
  Mat J;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &J));
  PetscFunctionReturn(MatMult(J, v, product));
}

static PetscErrorCode ApplyTranspose(Mat shell, Vec v, Vec product)
{
  Mat J;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &J));
  PetscFunctionReturn(MatMultTranspose(J, v, product));
}

static PetscErrorCode Open(System *s, int massive, int hidden, const char options[])
{
  Mat shell;

  PetscFunctionBeginUser;
  *s = (System){.n = 2, .F = Exchange, .G = Leak, .initial = {1, 0}, .p = {massive, 1}, .end = 1, .derivatives = PETSC_TRUE};
  PetscCall(SystemOpen(s, Text("-ts_imexglm_rhs_form residual -ts_atol 1e-7 -ts_rtol 1e-7 %s", options)));
  PetscCall(TSSetIFunction(s->ts, NULL, Strict, s));
  if (!hidden) PetscFunctionReturn(TSSetIJacobian(s->ts, s->J, s->J, StrictJacobian, s));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 2, 2, s->J, &shell));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, (void (*)(void))Apply));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT_TRANSPOSE, (void (*)(void))ApplyTranspose));
  PetscCall(TSSetIJacobian(s->ts, shell, s->J, StrictJacobian, s));
  PetscCall(MatDestroy(&shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAndDifferentiate(int massive, int hidden, const char options[])
{
  const double exact = massive ? pow(2, -1.5) : exp(-1.5);
  const char  *what  = Text("mass %d, shell %d, %s", massive, hidden, options);
  Outcome      o     = {0};
  System       s;
  Number       gradient[2];
  Vec          lambda;

  PetscFunctionBeginUser;
  PetscCall(Open(&s, massive, hidden, Text("-ts_save_trajectory -ts_trajectory_type memory %s", options)));
  PetscCall(VecDuplicate(s.u, &lambda));
  PetscCall(Scatter((Number[]){1, 0}, lambda));
  PetscCall(TSSetCostGradients(s.ts, 1, &lambda, NULL));
  PetscCall(SystemSolveTo(&s, s.end, &o));
  CHECK_NEAR(what, o.u[0], exact, 1e-7);
  PetscCall(TSAdjointSolve(s.ts));
  PetscCall(Gather(lambda, gradient));
  CHECK_NEAR(what, creal(gradient[0]), exact, 1e-7);
  PetscCall(SystemClose(&s));
  PetscCall(VecDestroy(&lambda));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  System s;

  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    PetscCall(SolveAndDifferentiate(k % 2, k / 2, ""));
    PetscCall(SolveAndDifferentiate(k % 2, k / 2, AT_STEP "0.02"));
    PetscCall(SolveAndDifferentiate(k % 2, k / 2, "-snes_type newtonls"));
  }
  for (int hidden = 0; hidden < 2; hidden++) {
    PetscCall(SolveAndDifferentiate(0, hidden, AT_STEP "0.02 -ts_imexglm_start_type paper"));
    PetscCall(Open(&s, 1, hidden, AT_STEP "0.02 -ts_imexglm_start_type paper"));
    CHECK_REFUSED(TSSolve(s.ts, s.u), "needs an identity mass matrix");
    PetscCall(SystemClose(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: output/empty.out

TEST*/

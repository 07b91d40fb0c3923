/* The order holds across events, whether they change the solution or only the equations, and also in the first step. */
#include "scalar.h"

static PetscReal level;
static PetscBool kick;
static PetscInt  seen;

static PetscErrorCode Indicator(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, GLMEventValue *value, PETSC_UNUSED void *context)
{
  PetscReal u;

  PetscFunctionBeginUser;
  PetscCall(ScalarValue(U, &u));
  *value = seen ? -1 : u - level;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PostEvent(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt n, PETSC_UNUSED PetscInt list[], PETSC_UNUSED PetscReal t, Vec U,
                                PETSC_UNUSED PetscBool forward, void *scalar)
{
  PetscFunctionBeginUser;
  seen++;
  if (kick) PetscCall(VecScale(U, 0.5));
  else ((Scalar *)scalar)->rate = -5;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u = exp(-2 t) until it falls to the level at `when`; then it is halved, or decays twice as fast. */
static PetscErrorCode Run(const char options[], PetscReal when, PetscReal *error)
{
  Scalar    scalar    = {.rate = -3, .slope = 1};
  PetscInt  direction = -1;
  PetscBool terminate = PETSC_FALSE;

  PetscFunctionBeginUser;
  level = PetscExpReal(-2 * when);
  seen  = 0;
  PetscCall(ScalarOpen(&scalar, "fg", options));
  PetscCall(TSSetEventHandler(scalar.ts, 1, &direction, &terminate, Indicator, PostEvent, &scalar));
  PetscCall(TSSetEventTolerances(scalar.ts, 1e-13, NULL));
  PetscCall(TSSolve(scalar.ts, scalar.u));
  PetscCall(ScalarValue(scalar.u, error));
  *error = PetscAbsReal(*error - (kick ? PetscExpReal(-2) / 2 : level * PetscExpReal(-4 * (1 - when))));
  CHECK(seen == 1, "%s: %d events", options, (int)seen);
  PetscCall(ScalarClose(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HalfTime(PETSC_UNUSED TS ts, PetscReal t, PETSC_UNUSED Vec U, GLMEventValue *value, PETSC_UNUSED void *context)
{
  *value = t - 0.5;
  return PETSC_SUCCESS;
}

static PetscErrorCode Nudge(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt n, PETSC_UNUSED PetscInt list[], PETSC_UNUSED PetscReal t,
                            PETSC_UNUSED Vec U, PETSC_UNUSED PetscBool forward, void *scalar)
{
  ((Scalar *)scalar)->slope += 1e-3;
  return PETSC_SUCCESS;
}

/* The event falls on a step's end and leaves the solution alone, so nothing else tells of it. */
static PetscErrorCode QuietEvent(void)
{
  Scalar scalar = {.rate = -3, .slope = 1};

  PetscFunctionBeginUser;
  PetscCall(ScalarOpen(&scalar, "fg", "-ts_imexglm_type bdf5 -ts_adapt_type none -ts_dt 0.0078125"));
  PetscCall(TSSetEventHandler(scalar.ts, 1, (PetscInt[]){1}, (PetscBool[]){PETSC_FALSE}, HalfTime, Nudge, &scalar));
  PetscCall(TSSolve(scalar.ts, scalar.u));
  PetscCall(ScalarCheck("a quiet event", scalar.u, PetscExpReal(-2 + 0.5e-3), 1e-8));
  PetscFunctionReturn(ScalarClose(&scalar));
}

static PetscErrorCode Dose(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt n, PETSC_UNUSED PetscInt list[], PETSC_UNUSED PetscReal t, Vec U,
                           PETSC_UNUSED PetscBool forward, PETSC_UNUSED void *context)
{
  seen++;
  return VecShift(U, 1);
}

/* The layer after the dose takes many steps that leave the indicator within its tolerance. */
static PetscErrorCode DoseBeforeLayer(const char method[])
{
  Scalar scalar = {.rate = -1e8};

  PetscFunctionBeginUser;
  seen = 0;
  PetscCall(ScalarOpen(&scalar, "g", Text("-ts_imexglm_type %s -ts_rtol 1e-6 -ts_atol 1e-6 -ts_max_steps 5000", method)));
  PetscCall(TSSetEventHandler(scalar.ts, 1, (PetscInt[]){1}, (PetscBool[]){PETSC_FALSE}, HalfTime, Dose, NULL));
  PetscCall(TSSolve(scalar.ts, scalar.u));
  CHECK(seen == 1, "%s gave the dose %d times", method, (int)seen);
  PetscFunctionReturn(ScalarClose(&scalar));
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  PetscCall(QuietEvent());
  PetscCall(DoseBeforeLayer("auto"));
  FOR_METHODS (method) {
    PetscCall(DoseBeforeLayer(method->name));
    for (PetscInt k = 0; k < 4; k++) {
      const PetscReal when = k / 2 ? 0.4321 : 0.004;
      PetscReal       errors[2];

      kick = (PetscBool)(k % 2);
      for (PetscInt i = 0; i < 2; i++) {
        const PetscReal h = 0.025 / (PetscReal)(1 + i);

        /* A bound of the method's order at two steps; the ratio alone would depend on where the event falls in its step. */
        PetscCall(Run(Text("-ts_imexglm_type %s -ts_adapt_type none -ts_dt %g", method->name, (double)h), when, &errors[i]));
        CHECK(errors[i] < 0.5 * PetscPowRealInt(4 * h, method->stageOrder), "%s, case %d, h = %g: error %g", method->name, (int)k,
              (double)h, (double)errors[i]);
      }
      PetscCall(Run(Text("-ts_imexglm_type %s -ts_rtol 1e-6 -ts_atol 1e-6", method->name), when, errors));
      CHECK(errors[0] < 1e-5, "%s, case %d, adaptive: error %g", method->name, (int)k, (double)errors[0]);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: output/empty.out

TEST*/

/* Every method's order: nonstiff and stiff, in each form of the equations, across step changes, and between the steps. */
#include "check.h"

typedef struct {
  const char *problem, *options;
  PetscInt    steps;
  PetscBool   superconvergent; /* the extra order of super4 and super5 shows */
  PetscBool   uneven, dense;
  PetscReal   from; /* errors count from this time */
} Experiment;

static const Experiment experiments[] = {
    {"circle", "", 48, PETSC_TRUE, PETSC_FALSE, PETSC_FALSE, 0},
    {"circle", "-ts_imexglm_start_type paper", 48, PETSC_FALSE, PETSC_FALSE, PETSC_TRUE, 0},
    {"circle", "-ts_imexglm_start_type paper -ts_imexglm_start_ratio 0.1", 48, PETSC_FALSE, PETSC_FALSE, PETSC_FALSE, 0},
    {"circle", "-ts_imexglm_fully_implicit -snes_mf", 32, PETSC_FALSE, PETSC_FALSE, PETSC_FALSE, 0},
    {"circle", "-snes_type ksponly", 48, PETSC_FALSE, PETSC_FALSE, PETSC_FALSE, 1},
    {"circle", "", 72, PETSC_FALSE, PETSC_TRUE, PETSC_TRUE, 0},
    {"circle_mass", "-ts_imexglm_rhs_form slope", 48, PETSC_TRUE, PETSC_FALSE, PETSC_FALSE, 0},
    {"circle_mass", "-ts_equation_type implicit -ts_imexglm_rhs_form slope", 48, PETSC_FALSE, PETSC_FALSE, PETSC_TRUE, 0},
    {"circle_dae", "", 48, PETSC_FALSE, PETSC_FALSE, PETSC_TRUE, 0},
    {"prothero_robinson", "", 40, PETSC_FALSE, PETSC_FALSE, PETSC_FALSE, 4},
    {"prothero_robinson", "", 40, PETSC_FALSE, PETSC_TRUE, PETSC_TRUE, 0},
    {"van_der_pol_slow", "", 32, PETSC_FALSE, PETSC_FALSE, PETSC_FALSE, 0.5},
};

/* An uneven run changes its step by 1.4 and back after each sixth of its steps. */
static PetscErrorCode Measure(const Experiment *experiment, const Method *method, PetscInt steps, PetscReal *error)
{
  Case      test;
  PetscReal t = 0, h, end;
  Vec       between;

  PetscFunctionBeginUser;
  *error = 0;
  PetscCall(CaseOpen(experiment->problem, Text("-ts_imexglm_type %s -ts_adapt_type none %s", method->name, experiment->options), &test));
  if (strstr(experiment->options, "equation_type")) PetscCall(TSSetEquationType(test.ts, TS_EQ_IMPLICIT));
  PetscCall(VecDuplicate(test.u, &between));
  end = test.problem->finalTime;
  h   = end / (PetscReal)steps;
  for (PetscInt n = 0; t < end; n++) {
    const PetscReal before = t;

    if (!n || experiment->uneven) PetscCall(TSSetTimeStep(test.ts, PetscMin(n / (steps / 6) % 2 ? 1.4 * h : h, end - t)));
    PetscCall(TSStep(test.ts));
    PetscCall(TSGetTime(test.ts, &t));
    if (t >= experiment->from) PetscCall(TrackError(test.problem, t, test.u, error));
    for (PetscInt k = 0; k < 3 && experiment->dense; k++) {
      PetscCall(TSInterpolate(test.ts, before + 0.41 * (PetscReal)k * (t - before), between));
      PetscCall(TrackError(test.problem, before + 0.41 * (PetscReal)k * (t - before), between, error));
    }
  }
  PetscCall(VecDestroy(&between));
  PetscCall(CaseClose(&test));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  PetscFunctionBeginUser;
  for (const Experiment *experiment = experiments; experiment < experiments + COUNT(experiments); experiment++) {
    FOR_METHODS (method) {
      PetscReal errors[2];

      for (PetscInt k = 0; k < 2; k++) PetscCall(Measure(experiment, method, experiment->steps << k, &errors[k]));
      PetscCall(CheckOrder(Text("experiment %d, %s", (int)(experiment - experiments), experiment->problem), method,
                           experiment->superconvergent ? method->order : method->stageOrder, errors));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: output/empty.out

TEST*/

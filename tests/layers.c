/* The lower layers without a TS: tableaux, the history's formulas on polynomials, and the step rule driven with plain numbers. */
#include "check.h"
#include "control/control.h"
#include "history/history.h"

static PetscErrorCode Tableaux(void)
{
  const PetscReal leading[] = {1, 2.0 / 3, 6.0 / 11, 12.0 / 25, 60.0 / 137, 60.0 / 147};
  GLMTableau      tab;

  PetscFunctionBeginUser;
  for (PetscInt k = 1; k <= GLM_MAX_BDF; k++) {
    GLMTableauSetBDF(&tab, k);
    CHECK(PetscAbsReal(tab.A[GLM_IMPLICIT][0][0] - leading[k - 1]) < 1e-15, "BDF%d has the diagonal %g", (int)k,
          (double)tab.A[GLM_IMPLICIT][0][0]);
  }
  GLMTableauSetRungeKutta(&tab);
  for (PetscInt i = 0; i < tab.s * GLM_PARTS; i++) {
    PetscReal sum = 0;

    for (PetscInt j = 0; j < tab.s; j++) sum += tab.A[i % GLM_PARTS][i / GLM_PARTS][j];
    CHECK(PetscAbsReal(sum - tab.c[i / GLM_PARTS]) < 1e-14, "a row of the one-step pair sums to %g", (double)sum);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Past values of t^3 at uneven times give its value and its slope anywhere. */
static PetscErrorCode History(void)
{
  const PetscReal times[] = {0, -0.3, -0.4, -1.1};
  GLMPool         pool    = {0};
  GLMHistory      history = {.pool = &pool, .nvalues = 4};
  Vec             result  = NULL;
  PetscReal       value;

  PetscFunctionBeginUser;
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, 1, &pool.like));
  for (PetscInt i = 0; i < 4; i++) {
    history.values[i].t = times[i];
    PetscCall(GLMPoolGet(&pool, &history.values[i].u));
    PetscCall(VecSet(history.values[i].u, PetscPowRealInt(times[i], 3)));
  }
  for (PetscInt derivative = 0; derivative < 2; derivative++) {
    GLMSum sum = {0};

    GLMAddPast(&history, 4, 0.5, 1, derivative, 1, &sum);
    PetscCall(GLMSumStore(&pool, &sum, &result));
    PetscCall(VecMax(result, NULL, &value));
    CHECK(PetscAbsReal(value - (derivative ? 0.75 : 0.125)) < 1e-13, "derivative %d of the past is %g", (int)derivative, (double)value);
  }
  PetscCall(VecDestroy(&pool.like));
  PetscCall(GLMPoolDestroy(&pool));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(GLMControl *control, const char name[])
{
  GLMTableau tab;
  PetscBool  found;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; !i || strcmp(tab.name, name) != 0; i++) PetscCall(GLMBuiltinGet(i, &tab, &found));
  PetscCall(GLMTableauVerify(PETSC_COMM_SELF, &tab));
  GLMControlSetUp(control, &tab, PETSC_TRUE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A model problem: a method of order p errs by (h/scale)^(p+1), unless IMEX-BDF steps past `limit`, where a rough mode doubles. */
typedef struct {
  PetscReal scale, limit, frequency, price;
  PetscBool dips; /* the other orders see no error in order 1, by chance */
  PetscReal h;
  PetscInt  member, changes, rejections;
} Model;

static PetscErrorCode Drive(Model *model)
{
  static GLMControl control;
  PetscReal         h = 1e-4, mode = 0;
  PetscInt          rejections = 0;

  PetscFunctionBeginUser;
  PetscCall(SetUp(&control, "super4"));
  GLMControlLose(&control, PETSC_TRUE, PETSC_FALSE);
  for (PetscInt step = 0; step < 1000; step++) {
    GLMSituation situation = {
        .h = h, .price = model->price, .rejections = rejections, .order = step ? GLM_MAX_BDF : 0, .adaptive = PETSC_TRUE};
    GLMReport report = {.price = model->price, .frequency = model->frequency};
    GLMLimits limits = {.safety = 0.9, .maxRatio = 10, .longest = 1e9, .horizon = 1e9};
    GLMPlan   plan;

    for (PetscInt j = 0; j <= GLM_MAX_BDF; j++) situation.past[j] = (PetscReal)j * model->h;
    PetscCall(GLMControlPlan(&control, &situation, &plan));
    mode = plan.member && model->limit > 0 && h > model->limit ? PetscMax(1.5 * mode, 1e-3) : mode / 2;
    for (PetscInt k = 1; k <= GLM_MAX_BDF; k++) report.errors[k] = PetscPowRealInt(h / model->scale, k + 1) + mode;
    report.error = plan.member ? report.errors[plan.member] : PetscPowRealInt(h / model->scale, 4);
    if (model->dips) report.errors[1] = 0;
    report.cost     = (PetscReal)GLMControlSolves(&control, &plan);
    limits.proposed = PetscClipInterval(0.9 * PetscPowReal(report.error, -1 / (PetscReal)GLMControlErrorOrder(&control, &plan)), 0.1, 10);
    if (report.error > 1) {
      h = GLMControlRejected(&control, &plan, &report, &limits, rejections++);
      model->rejections++;
      continue;
    }
    rejections = 0;
    model->changes += step > 100 && plan.h != model->h;
    model->h      = plan.h;
    model->member = plan.member;
    GLMControlCommit(&control, &plan, &report, PETSC_TRUE);
    PetscCall(GLMControlAccepted(&control, &plan, &report, &limits, &h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At fixed step, what a start has left rises a hundredfold and decays. Only the kinks are to bring
   another start: the second is under the tolerance, but would be amplified past it. */
static PetscErrorCode Kink(void)
{
  static GLMControl control;
  const PetscReal   roughness[] = {0, 0.05, 5, 8, 1, 0.1, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 5, 0, 1e-9, 1e-9, 1e-9, 0.5, 0};
  GLMPlan           plan;

  PetscFunctionBeginUser;
  PetscCall(SetUp(&control, "super4"));
  for (int k = 0; k < (int)PETSC_STATIC_ARRAY_LENGTH(roughness); k++) {
    GLMReport report = {.error = -1, .roughness = roughness[k]};

    PetscCall(GLMControlPlan(&control, &(GLMSituation){.h = 1, .external = PETSC_TRUE}, &plan));
    CHECK(plan.restart == (roughness[k] == 0), "step %d is %s start", k, plan.restart ? "a" : "no");
    report.layer = GLMControlSeesKink(&control, &plan, &report);
    CHECK(report.layer == (k == 12 || k == 17), "step %d has met %s kink", k, report.layer ? "a" : "no");
    GLMControlCommit(&control, &plan, &report, PETSC_FALSE);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under error control, each step as its size and rejections, and whether it is a start. The step grows by 2 and then at once changes. */
static PetscErrorCode EarlyChanges(void)
{
  static GLMControl control;
  const struct {
    const char *what;
    PetscReal   h[2];
    PetscInt    rejections;
    PetscBool   restart[2];
  } cases[] = {{"cuts by the program", {1.5, 1.4}, 0, {PETSC_TRUE, PETSC_TRUE}},
               {"a leap and a growth", {20, 30}, 0, {PETSC_TRUE, PETSC_FALSE}},
               {"a deep cut after a rejection, and a growth", {0.7, 1}, 1, {PETSC_FALSE, PETSC_FALSE}}};

  PetscFunctionBeginUser;
  for (int c = 0; c < COUNT(cases); c++) {
    PetscCall(SetUp(&control, "wave4"));
    control.automatic = PETSC_FALSE;
    for (int k = 0; k < 4; k++) {
      const GLMSituation situation = {.h          = k < 2 ? k + 1 : cases[c].h[k - 2],
                                      .rejections = k == 2 ? cases[c].rejections : 0,
                                      .external   = PETSC_TRUE,
                                      .adaptive   = PETSC_TRUE};
      GLMPlan            plan;

      PetscCall(GLMControlPlan(&control, &situation, &plan));
      CHECK(k < 2 || plan.restart == cases[c].restart[k - 2], "%s: step %d is %s start", cases[c].what, k, plan.restart ? "a" : "no");
      GLMControlCommit(&control, &plan, &(GLMReport){.error = 0.1}, PETSC_TRUE);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step is barred when each solve takes more iterations, and not when the stage solver happens to make more solves. */
static PetscErrorCode Effort(void)
{
  GLMEffort effort = {0};

  PetscFunctionBeginUser;
  for (PetscInt step = 0; step < 20; step++) {
    const PetscReal solves = step % 2 ? 4 : 1;

    GLMEffortCommit(&effort, &(GLMPlan){.h = 1}, &(GLMReport){.solves = solves, .iterations = 20 * solves});
    CHECK(GLMEffortLongest(&effort) > 1, "step %d is barred for the number of its solves", (int)step);
  }
  GLMEffortCommit(&effort, &(GLMPlan){.h = 2}, &(GLMReport){.solves = 1, .iterations = 200});
  CHECK(GLMEffortLongest(&effort) == 1, "a step of ten times the iterations is not barred");
  for (PetscInt step = 0; step < 20; step++)
    GLMEffortCommit(&effort, &(GLMPlan){.h = 1, .restart = PETSC_TRUE}, &(GLMReport){.solves = 16, .iterations = 320});
  CHECK(GLMEffortLongest(&effort) > 2, "a bar never ends while every step is a start");
  for (PetscInt dear = 0; dear < 2; dear++) {
    effort = (GLMEffort){0};
    GLMEffortFail(&effort, 4, 60);
    GLMEffortCommit(&effort, &(GLMPlan){.h = 1}, &(GLMReport){.solves = 1, .iterations = dear ? 50 : 5});
    CHECK((GLMEffortLongest(&effort) > 4) == dear, "after a failure, a shorter step that is %s",
          dear ? "dearer keeps the bar" : "cheaper ends it");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  Model smooth = {.scale = 1, .price = 30}, limited = {.scale = 1, .limit = 0.3}, waves = {.scale = 1, .frequency = 1e3};

  PetscFunctionBeginUser;
  PetscCall(Tableaux());
  PetscCall(History());
  PetscCall(Kink());
  PetscCall(EarlyChanges());
  PetscCall(Effort());
  PetscCall(Drive(&smooth));
  CHECK(smooth.member >= 3 && smooth.h > 0.5 && smooth.changes < 12 && !smooth.rejections, "smooth: member %d, step %g, %d changes",
        (int)smooth.member, (double)smooth.h, (int)smooth.changes);
  PetscCall(Drive(&limited));
  CHECK(limited.h > 0.2 && limited.rejections < 20, "at a stability limit: step %g, %d rejections", (double)limited.h,
        (int)limited.rejections);
  for (int k = 0; k < 2; k++) {
    Model dipping = {.scale = 1, .frequency = 0.01 * k, .dips = PETSC_TRUE};

    PetscCall(Drive(&dipping));
    CHECK(dipping.rejections < 3, "%d rejections for leaps to order 1, %s slow waves", (int)dipping.rejections, k ? "with" : "without");
  }
  PetscCall(Drive(&waves));
  CHECK(waves.member == 0 && waves.h > 0.5, "stiff waves: member %d, step %g", (int)waves.member, (double)waves.h);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    output_file: output/empty.out

TEST*/

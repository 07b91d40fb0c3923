/* The TS type's state, and what its files offer one another. Only this level knows the TS; docs/layers.md shows the others. */
#pragma once

#include <petscimexglm.h>
#include <petsc/private/tsimpl.h>
#include <petscdm.h>
#include "checkpoint/checkpoint.h"
#include "sensitivity/sensitivity.h"
#include "step/step.h"

#pragma GCC visibility push(hidden)

/* The implicit equation being solved: F(time, Y, shift (Y - Z)) = b. Z is NULL outside a solve. */
typedef struct {
  PetscReal time, shift;
  Vec       Z, Ydot;
} GLMStage;

/* The TS as the history last saw it. */
typedef struct {
  PetscReal      time; /* at which the history ends */
  PetscInt       events;
  GLMIFunction   ifunction;
  GLMRHSFunction rhsfunction;
  void          *icontext, *rhscontext;
  PetscBool      monitored;    /* the next step comes from TSSolve(), which has just called the monitors */
  PetscBool      unprobed;     /* the history came from a file without the structure */
  PetscBool      interpolated; /* TSSolve() returned the interpolant at interpolationTime, not the step's end */
  PetscReal      interpolationTime;
} GLMRecord;

typedef struct {
  char      file[PETSC_MAX_PATH_LEN], restart[PETSC_MAX_PATH_LEN];
  PetscInt  interval, lastStep;
  PetscBool restarted; /* the restart file was read at set-up, but the solve has not begun */
  PetscReal restartStep;
} GLMCheckpoints;

/* The step that is being tried. */
typedef struct {
  PetscBool open;    /* it is under way, or an error ended it */
  PetscBool pending; /* it awaits the adaptor */
  PetscBool asked;   /* the adaptor asked for its error */
  PetscBool excused; /* it is told that there is none to speak of */
  GLMPlan   plan;
  GLMReport report;
} GLMAttempt;

#define GLM_JACOBIAN_WORK 5

/* The linearisation of the implicit part, for derivatives. */
typedef struct {
  PetscReal shift;
  PetscInt  formation; /* the solver's count when its matrix was last formed for this */
  PetscBool identity;  /* the mass matrix is */
  Mat       twice;     /* if not, the matrix for twice the shift */
  Vec      *work;
} GLMJacobians;

/* The integrals and the forward sensitivities before the last step, for a rollback. */
typedef struct {
  PetscBool integrals, sensitivities;
  Vec       vector;
  Mat       matrices[2];
} GLMUndo;

typedef struct {
  PetscBool          methodChosen, fullyImplicit, policy, bounded;
  TSIMEXGLMStartType startType;
  PetscReal          startRatio;
  TSIMEXGLMRHSForm   form;
  PetscBool          formSettled;               /* chosen, or warned about */
  PetscBool          snesChosen, failuresNamed; /* by us; -ts_max_snes_failures is in the options */

  GLMPool        pool;
  GLMRun         run; /* all that a checkpoint holds of it */
  GLMStepper     stepper;
  GLMStage       stage;
  GLMAttempt     attempt;
  GLMRecord      record;
  GLMCheckpoints checkpoints;
  GLMTape       *tape;       /* only while derivatives may be wanted */
  Vec            tolerances; /* for the stage solver */
  DM             hooked;
  Vec           *stages; /* only for PostStage hooks and TSGetStages() */
  GLMJacobians   jacobians;
  GLMUndo        undo;
} TS_IMEXGLM;

static inline TS_IMEXGLM *GLMOf(TS ts)
{
  return (TS_IMEXGLM *)ts->data;
}

/* The named method, or the DIMSIM that stands for `auto`. */
static inline GLMTableau *GLMMethod(TS_IMEXGLM *glm)
{
  return &glm->run.control.members[0];
}

/* package.c */
extern PetscLogEvent GLM_Start, GLM_Rescale, GLM_Stage, GLM_Checkpoint;

/* imexglm.c */
PetscErrorCode TSCreate_IMEXGLM(TS ts);
PetscErrorCode GLMTry(TS ts, TS_IMEXGLM **glm);
PetscErrorCode GLMRequire(TS ts, TS_IMEXGLM **glm);
PetscErrorCode GLMFreeVectors(TS ts);
PetscErrorCode GLMSetMethod(TS ts, const GLMTableau *tab, PetscBool automatic);
PetscErrorCode GLMChooseSNES(TS ts);
PetscErrorCode GLMInstallMonitor(TS ts);

/* settings.c */
void GLMSettingsSetDefaults(TS_IMEXGLM *glm);

/* options.c, analysis.c */
PetscErrorCode TSSetFromOptions_IMEXGLM(TS ts, GLMOptionItems PetscOptionsObject);
PetscErrorCode TSView_IMEXGLM(TS ts, PetscViewer viewer);
PetscErrorCode TSComputeLinearStability_IMEXGLM(TS ts, PetscReal xr, PetscReal xi, PetscReal *yr, PetscReal *yi);

/* dmhooks.c */
PetscErrorCode SNESTSFormFunction_IMEXGLM(SNES snes, Vec Y, Vec F, TS ts);
PetscErrorCode SNESTSFormJacobian_IMEXGLM(SNES snes, Vec Y, Mat A, Mat B, TS ts);
PetscErrorCode GLMHookDM(TS ts, DM dm);

/* equations.c */
PetscReal      GLMStageTime(TS ts, PetscReal theta);
PetscErrorCode GLMEquationsSetUp(TS ts);
PetscErrorCode GLMEquationsFail(TS ts, PetscBool *ok);

/* structure.c, waves.c */
PetscReal      GLMScatter(PetscInt index, PetscInt round);
PetscErrorCode GLMAtRest(TS ts, PetscReal time, Vec u, Vec F);
PetscErrorCode GLMFindWaves(TS ts);
PetscErrorCode GLMResidual(TS ts, PetscReal time, Vec u, Vec udot, Vec F);
PetscErrorCode GLMWeigh(TS ts, PetscReal time, Vec u, Vec v, Vec product);
PetscErrorCode GLMSlopeAtRest(TS ts, PetscReal time, Vec u, Vec g, PetscBool *identity);
PetscErrorCode GLMStructureProbe(TS ts);
PetscErrorCode GLMStructureCheckRHS(TS ts, PetscReal time, Vec u, Vec G);

/* changes.c */
PetscErrorCode GLMRecordUpdate(TS ts, PetscReal time);
PetscBool      GLMRecordEndsNow(TS ts);
PetscErrorCode GLMWitnessTake(TS ts);
void           GLMWitnessDrop(TS ts);
PetscErrorCode GLMHasChanged(TS ts, PetscBool *changed);

/* adapt.c */
PetscReal      GLMFloor(TS ts);
PetscErrorCode GLMAdaptBeginStep(TS ts);
PetscErrorCode GLMAdaptSetScale(TS ts, PetscBool tolerances);
PetscErrorCode GLMAdaptPlan(TS ts, PetscInt rejections);
PetscErrorCode GLMAdaptChoose(TS ts, PetscInt rejections, PetscReal *next, PetscBool *accept);

/* advance.c */
PetscErrorCode TSStep_IMEXGLM(TS ts);

/* output.c */
PetscErrorCode TSInterpolate_IMEXGLM(TS ts, PetscReal t, Vec U);
PetscErrorCode TSRollBack_IMEXGLM(TS ts);
PetscErrorCode TSGetStages_IMEXGLM(TS ts, PetscInt *ns, Vec *Y[]);
PetscErrorCode TSEvaluateStep_IMEXGLM(TS ts, PetscInt order, Vec U, PetscBool *done);
PetscErrorCode TSEvaluateWLTE_IMEXGLM(TS ts, NormType type, PetscInt *order, PetscReal *wlte);
PetscErrorCode GLMFillStages(TS ts);

/* derivatives.c, linearise.c */
void             GLMDerivativesSetOperations(TS ts);
PetscBool        GLMDerivativesAreUnbroken(TS ts);
PetscErrorCode   GLMDerivativesBeginStep(TS ts, PetscBool afresh);
PetscErrorCode   GLMDerivativesEndStep(TS ts, PetscReal end);
PetscErrorCode   GLMDerivativesRollBack(TS ts);
PetscErrorCode   GLMDerivativesReplay(TS ts, PetscBool *replayed);
PetscErrorCode   GLMDerivativesReset(TS ts);
GLMLinearisation GLMLinearisationOf(TS ts);
PetscErrorCode   GLMJacobiansDestroy(GLMJacobians *jacobians);

/* resume.c */
PetscErrorCode GLMCheckpointsSetUp(TS ts);
PetscErrorCode GLMCheckpointsMonitor(TS ts, Vec u);
PetscErrorCode GLMCheckpointsBeginStep(TS ts);

#pragma GCC visibility pop

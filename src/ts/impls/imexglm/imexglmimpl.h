/* The TS type's state, and what its files offer one another. Only this level knows the TS; docs/layers.md shows the others. */
#pragma once

#include <petscimexglm.h>
#include <petsc/private/tsimpl.h>
#include <petscdm.h>
#include "run.h"
#include "sensitivity/sensitivity.h"
#include "step/step.h"

#pragma GCC visibility push(hidden)

/* What is so on any rank, as found when a step begins. */
enum {
  GLM_FLAGGED, /* a flag says that the problem has changed */
  GLM_WATCHED, /* the program may change it before the next step */
  GLM_GUARDED, /* a hook judges the stages */
  GLM_STAGED,  /* a hook is shown them */
  GLM_MOVED,   /* the solution is not the history's */
  GLM_CALLED,  /* anything but this type and the equations runs within the solve */
  GLM_FLAGS
};

/* The TS as the history last saw it. */
typedef struct {
  PetscReal      time; /* at which the history ends */
  PetscInt       events;
  GLMIFunction   ifunction;
  GLMRHSFunction rhsfunction;
  void          *icontext, *rhscontext;
  PetscBool      monitored;    /* the next step comes from TSSolve(), which has just called the monitors */
  PetscBool      alone;        /* GLM_CALLED was 0 at the last step of this solve */
  PetscBool      interpolated; /* TSSolve() returned the interpolant at interpolationTime, not the step's end */
  PetscReal      interpolationTime;
} GLMRecord;

typedef struct {
  char      file[PETSC_MAX_PATH_LEN], restart[PETSC_MAX_PATH_LEN];
  PetscInt  interval, lastStep;
  PetscBool monitored; /* the next step comes from TSSolve(), which has just called our monitor */
  PetscBool adopted;   /* a run was read, and the SNES does not have its matrix yet */
  PetscBool restarted; /* the restart file was read at set-up, but the solve has not begun */
  PetscReal restartStep;
} GLMCheckpoints;

/* The step that is being tried. */
typedef struct {
  PetscBool   open;    /* it is under way, or an error ended it */
  PetscBool   retry;   /* another try has gone before */
  PetscBool   pending; /* it awaits the adaptor */
  PetscBool   asked;   /* the adaptor asked for its error */
  PetscBool   excused; /* it is told that there is none to speak of */
  PetscBool   outside; /* its last solve met the edge of the function's domain */
  PetscReal   theta;   /* of that stage */
  PetscMPIInt flags[GLM_FLAGS];
  GLMPlan     plan;
  GLMReport   report;
} GLMAttempt;

/* The integrals and the forward sensitivities before the last step, for a rollback. */
typedef struct {
  PetscBool integrals, sensitivities;
  Vec       vector;
  Mat       matrices[2];
} GLMUndo;

typedef struct {
  PetscBool          methodChosen, fullyImplicit, policy;
  TSIMEXGLMStartType startType;
  PetscReal          startRatio;
  TSIMEXGLMRHSForm   form;
  PetscBool          formSettled;               /* chosen, or warned about */
  PetscBool          formTested;                /* and found not to matter */
  PetscBool          snesChosen, failuresNamed; /* by us; -ts_max_snes_failures is in the options */

  GLMPool        pool;
  GLMRun         run; /* all that a checkpoint holds of it */
  GLMStepper     stepper;
  GLMAttempt     attempt;
  GLMRecord      record;
  GLMCheckpoints checkpoints;
  GLMTape       *tape;       /* only while derivatives may be wanted */
  Vec            tolerances; /* for the stage solver */
  DM             hooked;
  Vec           *stages; /* only for PostStage hooks and TSGetStages() */
  Vec            work;   /* for derivatives */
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

/* From here on, a file calls only those above it. */

/* state.c */
extern PetscLogEvent GLM_Start, GLM_Rescale, GLM_Stage, GLM_Checkpoint;

PetscErrorCode GLMTry(TS ts, TS_IMEXGLM **glm);
PetscErrorCode GLMRequire(TS ts, TS_IMEXGLM **glm);
PetscErrorCode GLMFreeVectors(TS ts);
PetscErrorCode GLMSetMethod(TS ts, const GLMTableau *tab, PetscBool automatic);
PetscErrorCode GLMReleaseSNES(TS ts);
PetscErrorCode GLMChooseSNES(TS ts);

/* settings.c */
void GLMSettingsSetDefaults(TS_IMEXGLM *glm);

/* dmhooks.c */
PetscErrorCode SNESTSFormFunction_IMEXGLM(SNES snes, Vec Y, Vec F, TS ts);
PetscErrorCode SNESTSFormJacobian_IMEXGLM(SNES snes, Vec Y, Mat A, Mat B, TS ts);
PetscErrorCode GLMHookDM(TS ts, DM dm);

/* changes.c */
PetscErrorCode GLMRecordUpdate(TS ts, PetscReal time);
PetscBool      GLMRecordEndsNow(TS ts);
PetscErrorCode GLMHasChanged(TS ts, PetscMPIInt flags[GLM_FLAGS], PetscBool *changed);
PetscErrorCode GLMInstallMonitor(TS ts);

/* adapt.c */
PetscReal      GLMStartTime(TS ts);
PetscReal      GLMStageTime(TS ts, PetscReal theta);
PetscReal      GLMFloor(TS ts);
PetscErrorCode GLMAdaptBeginStep(TS ts);
void           GLMAdaptSetScale(TS ts, PetscBool tolerances);
PetscErrorCode GLMAdaptPlan(TS ts, PetscInt rejections);
PetscErrorCode GLMAdaptChoose(TS ts, PetscInt rejections, PetscReal *next, PetscBool *accept);

/* equations.c */
PetscErrorCode GLMEquationsSetUp(TS ts);
PetscErrorCode GLMEquationsFail(TS ts, PetscBool *ok);

/* linearise.c, derivatives.c */
void             GLMDerivativesSetOperations(TS ts);
PetscBool        GLMDerivativesAreUnbroken(TS ts);
PetscErrorCode   GLMDerivativesBeginStep(TS ts, PetscBool afresh);
PetscErrorCode   GLMDerivativesEndStep(TS ts, PetscReal end);
PetscErrorCode   GLMDerivativesRollBack(TS ts);
PetscErrorCode   GLMDerivativesReplay(TS ts, PetscBool *replayed);
PetscErrorCode   GLMDerivativesReset(TS ts);
GLMLinearisation GLMLinearisationOf(TS ts);

/* output.c */
PetscErrorCode TSInterpolate_IMEXGLM(TS ts, PetscReal t, Vec U);
PetscErrorCode TSRollBack_IMEXGLM(TS ts);
PetscErrorCode TSGetStages_IMEXGLM(TS ts, PetscInt *ns, Vec *Y[]);
PetscErrorCode TSEvaluateStep_IMEXGLM(TS ts, PetscInt order, Vec U, PetscBool *done);
PetscErrorCode TSEvaluateWLTE_IMEXGLM(TS ts, NormType type, PetscInt *order, PetscReal *wlte);
PetscErrorCode GLMFillStages(TS ts);

/* advance.c */
PetscErrorCode TSStep_IMEXGLM(TS ts);

/* resume.c */
PetscErrorCode GLMCheckpointsSetUp(TS ts);
PetscErrorCode GLMCheckpointsSetRestart(TS ts, const char file[]);

/* options.c */
PetscErrorCode TSSetFromOptions_IMEXGLM(TS ts, GLMOptionItems PetscOptionsObject);
PetscErrorCode TSView_IMEXGLM(TS ts, PetscViewer viewer);

/* imexglm.c */
PetscErrorCode TSCreate_IMEXGLM(TS ts);

#pragma GCC visibility pop

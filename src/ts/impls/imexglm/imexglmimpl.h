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
  PetscReal      lull; /* what is left of the step that was to follow the last event */
  GLMIFunction   ifunction;
  GLMRHSFunction rhsfunction;
  void          *icontext, *rhscontext;
  PetscBool      monitored;    /* the next step comes from TSSolve(), which has just called the monitors */
  PetscBool      alone;        /* GLM_CALLED was 0 at the last step of this solve */
  PetscBool      numbered;     /* the functions may depend on the step number, as a run of this TS has shown */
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
  PetscBool   outside; /* its last solve met the edge of the function's domain */
  PetscReal   theta;   /* of that stage */
  PetscMPIInt flags[GLM_FLAGS];
  GLMPlan     plan;
  GLMReport   report;
} GLMAttempt;

/* For products with the Jacobians. */
typedef struct {
  Vec work;
  Vec directions[4]; /* in the parameters of F and of the RHS function: a random one, and the scout's */
  Vec noted;         /* the derivative in the first at the end of the last step, or NULL */
} GLMProducts;

typedef struct {
  PetscInt  n, columns; /* the forward sensitivities come first, and then the scout if there is one */
  Vec      *inputs;     /* where the history begins */
  Vec       carried;    /* the scout where the last history ended, or NULL */
  PetscInt  lead;       /* the steps that it has limited, less the others */
  PetscBool spent;      /* it has been given up */
  PetscBool noisy;      /* the roundoff of their solves showed in the last estimate */
} GLMTangents;

typedef struct {
  PetscBool continued;     /* the step follows on the tape's last */
  PetscBool filed;         /* the trajectory has a folder */
  PetscInt  length, first; /* of a stretch, or 0 to keep all; the first step that may be computed again */
  Vec       gain;          /* of the cost integrals in the last step */
} GLMRecording;

/* Of the steps that no scout vouches for: sums of fifth powers, and how fast the gradients have lately changed. */
typedef struct {
  PetscReal sure, changes, steps, rate;
} GLMDoubt;

typedef struct {
  PetscBool monitored; /* the next step comes from TSAdjointSolve() */
  PetscBool replaying; /* the trajectory is taking steps again */
  PetscBool warned;
  GLMDoubt  doubt;
  PetscInt  nshown, nbefore;
  Vec      *before; /* each lambda before this step, where its error is estimated */
  Vec      *shown;  /* the part of each mu that is still in the history */
} GLMAdjoint;

/* What a rollback must undo. */
typedef struct {
  PetscBool integrals, sensitivities;
  Mat       matrices[2];
} GLMUndo;

typedef struct {
  PetscBool          methodChosen, fullyImplicit, policy;
  PetscBool          additive; /* between the steps of an adjoint, the program only adds to the gradients */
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
  GLMProducts    products;
  GLMTangents    tangents;
  GLMRecording   recording;
  GLMAdjoint     adjoint;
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
PetscErrorCode GLMCompareAtStep(TS ts, PetscInt step, const GLMWitness *witness, PetscBool *changed);
PetscErrorCode GLMCompareNumbers(TS ts, PetscBool *changed);
void           GLMMuteEvents(TS ts, PetscBool mute);
PetscErrorCode GLMInstallMonitor(TS ts);

/* adapt.c */
PetscReal      GLMStartTime(TS ts);
PetscReal      GLMStageTime(TS ts, PetscReal theta);
PetscReal      GLMFloor(TS ts);
PetscReal      GLMAdaptLift(TS ts, PetscReal h);
PetscErrorCode GLMAdaptBeginStep(TS ts);
void           GLMAdaptSetScale(TS ts, PetscBool tolerances);
PetscErrorCode GLMAdaptPlan(TS ts, PetscInt rejections);
PetscErrorCode GLMAdaptChoose(TS ts, PetscInt rejections, PetscReal *next, PetscBool *accept);

/* equations.c */
PetscErrorCode GLMEquationsSetUp(TS ts);
PetscErrorCode GLMEquationsFail(TS ts, PetscBool *ok);

/* parameters.c */
void           GLMParameterMatrices(TS ts, GLMOpKind kind, Mat matrices[2]);
PetscErrorCode GLMParametersEvaluate(TS ts, const GLMPoint *at, Mat matrices[2]);
PetscReal      GLMScoutRoughness(PetscInt n);
PetscErrorCode GLMParametersAdd(TS ts, Mat matrices[2], PetscBool scout, Vec sum);
PetscErrorCode GLMParametersNote(TS ts, const GLMPoint *at, PetscBool *noted);
PetscErrorCode GLMParametersCompare(TS ts, PetscInt step, const GLMPoint *at, PetscBool *changed);

/* linearise.c */
PetscErrorCode   GLMRefuseBounds(TS ts);
PetscErrorCode   GLMAdjointIsPossible(TS ts, PetscBool *possible);
PetscErrorCode   GLMTangentIsPossible(TS ts, PetscBool *possible);
GLMLinearisation GLMLinearisationOf(TS ts);

/* tangents.c */
PetscErrorCode GLMTangentsCompare(TS ts, PetscBool *changed);
PetscErrorCode GLMTangentsBegin(TS ts, PetscBool continued);
PetscErrorCode GLMTangentsFollow(TS ts);
PetscErrorCode GLMTangentsEstimate(TS ts, PetscInt rejections, PetscBool orders);
PetscErrorCode GLMTangentsRollBack(TS ts);
PetscErrorCode TSForwardStep_IMEXGLM(TS ts);
PetscErrorCode TSForwardGetStages_IMEXGLM(TS ts, PetscInt *ns, Mat *stages[]);
PetscErrorCode TSForwardReset_IMEXGLM(TS ts);

/* derivatives.c */
PetscErrorCode GLMDerivativesCompare(TS ts, PetscBool *changed);
PetscErrorCode GLMDerivativesBeginStep(TS ts, PetscBool afresh);
PetscErrorCode GLMDerivativesEndStep(TS ts, PetscReal end);
PetscErrorCode GLMDerivativesRollBack(TS ts);
PetscErrorCode GLMDerivativesRecall(TS ts, PetscInt step, GLMSegment **segment);
PetscErrorCode GLMDerivativesReplay(TS ts);
PetscErrorCode GLMDerivativesIntegrate(TS ts, const GLMSegment *segment);
PetscErrorCode GLMDerivativesReset(TS ts);
PetscErrorCode TSForwardIntegral_IMEXGLM(TS ts);

/* adjoint.c */
PetscErrorCode TSAdjointSetUp_IMEXGLM(TS ts);
PetscErrorCode TSAdjointStep_IMEXGLM(TS ts);
PetscErrorCode TSAdjointIntegral_IMEXGLM(TS ts);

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

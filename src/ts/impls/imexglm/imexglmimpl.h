/* The private state of a TSIMEXGLM, and what its files offer one another. */
#pragma once

#include <petscimexglm.h>
#include "history.h"

#pragma GCC visibility push(hidden)

/* PETSc's defaults of 1 solver failure a run and 10 rejections a step would end runs that a shorter step or a restart saves. */
#define GLM_DEFAULT_SNES_FAILURES 2000000000
#define GLM_DEFAULT_REJECTIONS    60

/* The implicit equation being solved: F(time, Y, shift (Y - Z)) = 0. */
typedef struct {
  PetscReal        time, shift;
  Vec              Z, Ydot;
  Vec              source; /* the Y from which Ydot was last formed, and the states that the two then had */
  PetscObjectState states[2];
} GLMStage;

/* The matrix that the SNES holds, and how well it has served. */
typedef struct {
  GLMStage  stage; /* where it was formed, with Y; shift = 0 if there is none to reuse */
  Vec       Y;
  PetscReal norm, gain;            /* of the matrix, and the largest ratio of a Newton update to its residual */
  PetscReal lastUpdate, lastFloor; /* of the previous solve: its first update, and the error that was not worth reducing */
  PetscInt  freshKrylov, waste;    /* Krylov iterations when it was new; extra iterations that its age has cost */
  PetscInt  pause, nextPause;      /* under KSPONLY, solves left before reuse is tried again */
  PetscBool restore;               /* it came from a checkpoint and must be formed again */
} GLMMatrixAge;

typedef struct {
  PetscBool enabled;
  PetscBool userLag, userLineSearch, userSNESTolerance, userKSPTolerance, userKSPType; /* named in the options */
  PetscBool madePreonly;
  PetscReal reduction; /* the solver error allowed, as a fraction of the first guess's error */
  PetscReal tolerance; /* the 2-norm that the absolute tolerances allow, or -1 at fixed step */
} GLMPolicy;

/* What the step size rule remembers. A rollback restores it. */
typedef struct {
  PetscReal h;     /* of the last accepted step */
  PetscReal slip;  /* the roundoff-sized changes of h that were ignored, summed */
  PetscReal error; /* the last weighted error, and a fading maximum of the recent ones, for this h */
  PetscReal peak;
  PetscInt  hold;     /* equal steps still owed for the last change */
  PetscInt  layers;   /* the starts in a row that crossed a stiff layer, or 0 if the history can be built on */
  PetscInt  forced;   /* the steps accepted beyond the tolerance since h was last well above its floor */
  PetscBool strained; /* that change came before the previous hold was over */
} GLMPace;

#define GLM_HOLD_BINS 17

typedef struct {
  GLMPace   pace, before;
  PetscBool adaptive;
  PetscReal errorConstant;
  PetscInt  holds[GLM_HOLD_BINS]; /* GLMHold(), 0 until needed */
  PetscReal wlte;                 /* of the step on top of the history, or -1 */
  PetscErrorCode (*choose)(TSAdapt, TS, PetscReal, PetscInt *, PetscReal *, PetscBool *, PetscReal *, PetscReal *, PetscReal *);
} GLMControl;

#define GLM_FINGERPRINT 4

/* The problem as the history last saw it. */
typedef struct {
  PetscReal        baseTime, time;
  PetscObjectId    id;
  PetscObjectState state;
  PetscInt         events;
  GLMIFunction     ifunction;
  GLMRHSFunction   rhsfunction;
  void            *icontext, *rhscontext;
  PetscBool        fingerprinted; /* at the end of a solve, since the user may then change the equations' parameters */
  PetscReal        fingerprint[GLM_FINGERPRINT];
  PetscBool        interpolated; /* TSSolve() returned the interpolant at interpolationTime, not the step's end */
  PetscReal        interpolationTime;
} GLMRecord;

typedef struct {
  char      file[PETSC_MAX_PATH_LEN], restart[PETSC_MAX_PATH_LEN];
  PetscInt  interval, lastStep;
  PetscBool restarted; /* the restart file was read at set-up, but the solve has not begun */
  PetscReal restartStep;
} GLMCheckpoint;

typedef struct {
  GLMTableau         tab;
  PetscBool          methodChosen, fullyImplicit;
  TSIMEXGLMStartType startType;
  PetscReal          startRatio;

  PetscBool has[GLM_PARTS];
  PetscBool algebraic; /* the mass matrix is known to be singular */
  PetscBool pending;   /* the step on top of the history awaits the adaptor */
  PetscInt  starts, changes;
  DM        hooked;
  Vec      *stages; /* only for PostStage hooks and TSGetStages() */

  GLMPool       pool;
  GLMHistory    history;
  GLMStage      stage;
  GLMMatrixAge  matrix;
  GLMPolicy     policy;
  GLMControl    control;
  GLMRecord     record;
  GLMCheckpoint checkpoint;
} TS_IMEXGLM;

/* package.c */
extern PetscLogEvent GLM_Start, GLM_Rescale, GLM_Stage, GLM_Checkpoint;
PetscErrorCode       GLMRegistryFind(MPI_Comm comm, const char name[], const GLMTableau **tab);
PetscErrorCode       GLMRegistryList(PetscFunctionList *names);

/* imexglm.c */
PetscErrorCode TSCreate_IMEXGLM(TS ts);
PetscErrorCode GLMTry(TS ts, TS_IMEXGLM **glm);
PetscErrorCode GLMRequire(TS ts, TS_IMEXGLM **glm);
PetscErrorCode GLMSetMethod(TS ts, const GLMTableau *tab);
PetscErrorCode GLMAllocate(TS ts);

/* options.c, definition.c */
PetscErrorCode TSSetFromOptions_IMEXGLM(TS ts, GLMOptionItems PetscOptionsObject);
PetscErrorCode TSView_IMEXGLM(TS ts, PetscViewer viewer);
PetscErrorCode GLMDefinitionFromOptions(TS ts, GLMOptionItems PetscOptionsObject, GLMTableau *tab, PetscBool *defined);

/* analysis.c */
PetscErrorCode TSComputeLinearStability_IMEXGLM(TS ts, PetscReal xr, PetscReal xi, PetscReal *yr, PetscReal *yi);

/* stage.c */
PetscErrorCode SNESTSFormFunction_IMEXGLM(SNES snes, Vec Y, Vec F, TS ts);
PetscErrorCode SNESTSFormJacobian_IMEXGLM(SNES snes, Vec Y, Mat A, Mat B, TS ts);
PetscErrorCode GLMStageHookDM(TS ts, DM dm);
PetscErrorCode GLMStageSolve(TS ts, PetscReal time, PetscReal shift, Vec Y, Vec safeGuess, Vec G, PetscBool *ok);
PetscErrorCode GLMStageExplicit(TS ts, PetscReal time, Vec Y, Vec *F, PetscBool *ok);
PetscErrorCode GLMStagePost(TS ts, PetscReal time, PetscInt index, Vec Y);
PetscErrorCode GLMStageNotFinite(TS ts, Vec Y, PetscBool *ok);

/* policy.c, newton.c */
typedef struct {
  PetscBool hooked;      /* the solver is NEWTONLS or KSPONLY, so the stepper can watch it */
  PetscBool wholeUpdate; /* with a step length of 1, the line search takes the KSP's solution as it is */
  PetscBool ksponly, preonly, reuse, ownTest, fullStep, ownKrylov;
} GLMFreedom;

PetscBool      GLMIsType(const void *object, const char type[]);
PetscErrorCode GLMPolicyReadOptions(TS ts);
PetscErrorCode GLMPolicyBeginStep(TS ts);
PetscErrorCode GLMPolicyGetFreedom(TS ts, GLMFreedom *freedom);
PetscErrorCode GLMPolicyRelease(TS ts);
PetscErrorCode GLMNewtonSolve(TS ts, Vec Y, Vec safeGuess);

/* collocation.c */
PetscErrorCode GLMCollocate(TS ts, Vec scratch, PetscReal time, PetscReal *wlte, PetscBool *ok);
PetscErrorCode GLMHighestDifference(const GLMHistory *history, Vec scratch, PetscReal *norm);
void           GLMAddExtrapolatedF(const GLMHistory *history, PetscReal weight, GLMSum *sum);

/* start.c, paperstart.c */
typedef struct {
  PetscReal offset, weighted; /* of the last rejected start at this time: its length, its initial jump, and M times that */
  PetscReal h;
} GLMLayerProbe;

PetscErrorCode GLMStart(TS ts, GLMLayerProbe *probe, PetscBool *layer, PetscBool *ok);
PetscErrorCode GLMPaperStart(TS ts, PetscReal h, PetscBool *ok);

/* control.c */
void           GLMControlSetUp(TS_IMEXGLM *glm);
PetscErrorCode GLMControlBeginStep(TS ts);
PetscReal      GLMControlFloor(TS ts);
PetscErrorCode GLMControlPlan(TS ts, PetscInt rejections, PetscReal *h, GLMPace *pace, PetscBool *restart);
PetscErrorCode GLMControlNorm(TS ts, GLMSum *sum, NormType type, PetscReal *norm);
PetscErrorCode GLMControlEstimate(TS ts, NormType type, PetscReal *wlte);
PetscErrorCode GLMControlChoose(TS ts, GLMPace *pace, PetscReal *next, PetscBool *accept);

/* record.c */
PetscErrorCode GLMRecordUpdate(TS ts, PetscReal time);
PetscBool      GLMRecordEndsNow(TS ts);
PetscErrorCode GLMRecordFingerprint(TS ts, PetscReal fingerprint[]);
PetscErrorCode GLMRecordStep(TS ts);
PetscErrorCode GLMRecordIsStale(TS ts, PetscBool *stale);
PetscErrorCode GLMRecordFindParts(TS ts);

/* step.c */
PetscReal      GLMStageTime(TS ts, PetscReal c);
PetscErrorCode TSStep_IMEXGLM(TS ts);

/* output.c */
PetscErrorCode TSInterpolate_IMEXGLM(TS ts, PetscReal t, Vec U);
PetscErrorCode TSRollBack_IMEXGLM(TS ts);
PetscErrorCode TSGetStages_IMEXGLM(TS ts, PetscInt *ns, Vec *Y[]);
PetscErrorCode TSEvaluateStep_IMEXGLM(TS ts, PetscInt order, Vec U, PetscBool *done);
PetscErrorCode TSEvaluateWLTE_IMEXGLM(TS ts, NormType type, PetscInt *order, PetscReal *wlte);
PetscErrorCode GLMInterpolateStages(TS ts);

/* checkpoint.c */
PetscErrorCode GLMCheckpointSetUp(TS ts);
PetscErrorCode GLMCheckpointBeginStep(TS ts);

#pragma GCC visibility pop

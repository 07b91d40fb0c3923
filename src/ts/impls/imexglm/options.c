/* The options database and -ts_view. */
#include "imexglmimpl.h"

#define DEFAULT_CHECKPOINT_INTERVAL 100

static const char *const startTypes[] = {"collocation", "paper", "TSIMEXGLMStartType", "TS_IMEXGLM_START_", NULL};

/* PETSc reads an option without a value as absent, which here would silently mean another method or no checkpoints. */
static PetscErrorCode RequireValues(TS ts)
{
  static const char *const names[] = {"-ts_imexglm_type",       "-ts_imexglm_start_type",          "-ts_imexglm_start_ratio",
                                      "-ts_imexglm_checkpoint", "-ts_imexglm_checkpoint_interval", "-ts_imexglm_restart"};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(names); i++) {
    const char *value;
    PetscBool   set;

    PetscCall(PetscOptionsFindPair(((PetscObject)ts)->options, ((PetscObject)ts)->prefix, names[i], &value, &set));
    PetscCheck(!set || (value && value[0]), PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONG, "The option %s needs a value after it",
               names[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MethodFromOptions(TS ts, GLMOptionItems PetscOptionsObject)
{
  TS_IMEXGLM       *glm   = (TS_IMEXGLM *)ts->data;
  PetscFunctionList names = NULL;
  char              name[4 * GLM_NAME_LENGTH];
  GLMTableau        tab;
  PetscBool         named, defined;

  PetscFunctionBegin;
  PetscCall(GLMRegistryList(&names));
  PetscCall(PetscOptionsFList("-ts_imexglm_type", "Method", "TSIMEXGLMSetType", names, glm->tab.name, name, sizeof(name), &named));
  PetscCall(PetscFunctionListDestroy(&names));
  PetscCall(GLMDefinitionFromOptions(ts, PetscOptionsObject, &tab, &defined));
  if (defined && (!named || strcmp(name, tab.name) == 0)) {
    PetscCall(GLMSetMethod(ts, &tab));
    glm->methodChosen = PETSC_TRUE;
  } else if (named) {
    PetscCheck(!defined, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_INCOMP,
               "The options define the method %s, but -ts_imexglm_type asks for %s; leave out one of the two", tab.name, name);
    PetscCall(TSIMEXGLMSetType(ts, name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckpointsFromOptions(TS ts, GLMOptionItems PetscOptionsObject)
{
  GLMCheckpoint *checkpoint = &((TS_IMEXGLM *)ts->data)->checkpoint;
  char           file[PETSC_MAX_PATH_LEN];
  PetscInt       interval = checkpoint->interval ? checkpoint->interval : DEFAULT_CHECKPOINT_INTERVAL;
  PetscBool      named, spaced;

  PetscFunctionBegin;
  PetscCall(PetscStrncpy(file, checkpoint->file, sizeof(file)));
  PetscCall(PetscOptionsString("-ts_imexglm_checkpoint", "HDF5 file to write checkpoints to", "TSIMEXGLMSetCheckpoint", file, file,
                               sizeof(file), &named));
  PetscCall(PetscOptionsInt("-ts_imexglm_checkpoint_interval", "Steps between checkpoints", "TSIMEXGLMSetCheckpoint", interval, &interval,
                            &spaced));
  PetscCheck(!spaced || file[0], PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_INCOMP,
             "-ts_imexglm_checkpoint_interval has no effect without a file; add -ts_imexglm_checkpoint FILE.h5");
  if (named || spaced) PetscCall(TSIMEXGLMSetCheckpoint(ts, file, interval));
  PetscCall(
      PetscOptionsString("-ts_imexglm_restart", "Checkpoint to resume from", "TSIMEXGLMReadCheckpoint", "", file, sizeof(file), &named));
  if (named && !((TS_IMEXGLM *)ts->data)->starts) PetscCall(PetscStrncpy(checkpoint->restart, file, sizeof(checkpoint->restart)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSSetFromOptions_IMEXGLM(TS ts, GLMOptionItems PetscOptionsObject)
{
  TS_IMEXGLM *glm      = (TS_IMEXGLM *)ts->data;
  PetscBool   implicit = glm->fullyImplicit;
  PetscEnum   start    = (PetscEnum)glm->startType;
  PetscReal   ratio    = glm->startRatio;

  PetscFunctionBegin;
  PetscCall(RequireValues(ts));
  PetscOptionsHeadBegin(PetscOptionsObject, "IMEX general linear method options");
  PetscCall(MethodFromOptions(ts, PetscOptionsObject));
  PetscCall(PetscOptionsBool("-ts_imexglm_fully_implicit", "Treat the RHS function implicitly too", "TSIMEXGLMSetFullyImplicit", implicit,
                             &implicit, NULL));
  PetscCall(TSIMEXGLMSetFullyImplicit(ts, implicit));
  PetscCall(PetscOptionsEnum("-ts_imexglm_start_type", "Starting procedure", "TSIMEXGLMSetStart", startTypes, start, &start, NULL));
  /* Checked before it is listed, because a recent PetscOptionsReal() refuses a NaN without naming the option. */
  PetscCall(PetscOptionsGetReal(((PetscObject)ts)->options, ((PetscObject)ts)->prefix, "-ts_imexglm_start_ratio", &ratio, NULL));
  PetscCall(TSIMEXGLMSetStart(ts, (TSIMEXGLMStartType)start, ratio == (PetscReal)PETSC_DEFAULT ? 0 : ratio));
  PetscCall(PetscOptionsReal("-ts_imexglm_start_ratio", "Step of the paper's start, over h", "TSIMEXGLMSetStart", ratio, &ratio, NULL));
  PetscCall(PetscOptionsBool("-ts_imexglm_solver_policy", "Reuse matrices and choose the solver tolerances that are not set",
                             "TSIMEXGLMSetSolverPolicy", glm->policy.enabled, &glm->policy.enabled, NULL));
  PetscCall(CheckpointsFromOptions(ts, PetscOptionsObject));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewCoefficients(TS ts, PetscViewer viewer)
{
  static const char *const symbols[] = {"c", "A", "Ahat", "U", "B", "Bhat", "V", "Q", "Qhat"};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(symbols); k++) {
    const GLMBlock block = GLMTableauBlock(&((TS_IMEXGLM *)ts->data)->tab, symbols[k]);

    for (PetscInt i = 0; i < block.m; i++) {
      char line[24 * GLM_MAX + 1];

      for (PetscInt j = 0; j < block.n; j++) (void)snprintf(line + 23 * j, 24, "%23.15e", (double)block.rows[i][j]);
      PetscCall(PetscViewerASCIIPrintf(viewer, "  %-4s%s\n", i ? "" : symbols[k], line));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSView_IMEXGLM(TS ts, PetscViewer viewer)
{
  const TS_IMEXGLM *glm = (TS_IMEXGLM *)ts->data;
  const GLMTableau *tab = &glm->tab;
  PetscViewerFormat format;
  PetscBool         ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  IMEX general linear method %s%s\n", tab->name, glm->fullyImplicit ? ", fully implicit" : ""));
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "  order %" PetscInt_FMT ", stage order %" PetscInt_FMT ", %" PetscInt_FMT " stages, %" PetscInt_FMT " external vectors\n",
      GLMTableauGetOrder(tab), tab->p, tab->s, tab->r));
  PetscCall(PetscViewerGetFormat(viewer, &format));
  if (format == PETSC_VIEWER_ASCII_INFO_DETAIL) PetscCall(ViewCoefficients(ts, viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  start: %s\n", startTypes[glm->startType]));
  if (glm->startType == TS_IMEXGLM_START_PAPER)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  start step ratio: %g\n", (double)glm->startRatio));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  solver policy: %s\n", glm->policy.enabled ? "on" : "off"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  starts: %" PetscInt_FMT ", rescalings: %" PetscInt_FMT ", vectors held: %" PetscInt_FMT "\n",
                                   glm->starts, glm->changes, glm->pool.nall + (glm->stages ? tab->s : 0)));
  if (glm->checkpoint.file[0])
    PetscCall(PetscViewerASCIIPrintf(viewer, "  checkpoints: %s every %" PetscInt_FMT " steps\n", glm->checkpoint.file,
                                     glm->checkpoint.interval));
  PetscFunctionReturn(PETSC_SUCCESS);
}

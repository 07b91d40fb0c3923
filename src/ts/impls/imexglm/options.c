/* The options database and -ts_view. */
#include "imexglmimpl.h"

#define DEFAULT_CHECKPOINT_INTERVAL 100

static const char *const startTypes[] = {"collocation", "paper", "TSIMEXGLMStartType", "TS_IMEXGLM_START_", NULL};
static const char *const forms[]      = {"slope", "residual", "TSIMEXGLMRHSForm", "TS_IMEXGLM_RHS_", NULL};

/* PETSc reads an option without a value as absent, which here would silently mean another method or no checkpoints. */
static PetscErrorCode RequireValues(TS ts)
{
  static const char *const names[] = {"-ts_imexglm_type",       "-ts_imexglm_start_type",          "-ts_imexglm_start_ratio",
                                      "-ts_imexglm_checkpoint", "-ts_imexglm_checkpoint_interval", "-ts_imexglm_restart",
                                      "-ts_imexglm_rhs_form",   "-ts_imexglm_method_file"};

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

/* PETSc reads nothing from some files and says nothing, which would leave the default method. Rank 0 is the one that read them. */
static PetscErrorCode CheckOptionsFiles(MPI_Comm comm)
{
  char        message[PETSC_MAX_PATH_LEN + 256] = "", **words[2] = {NULL};
  int         counts[2] = {0};
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscGetArgs(&counts[0], &words[0]));
  PetscCall(PetscStrToArray(getenv("PETSC_OPTIONS"), ' ', &counts[1], &words[1]));
  for (int source = 0; source < 2 && !rank; source++) {
    const char *path = NULL, *fault = GLMOptionsFileFault(counts[source], words[source], &path);

    if (fault) (void)snprintf(message, sizeof(message), "The options file %s %s", path, fault);
  }
  PetscCall(PetscStrToArrayDestroy(counts[1], words[1]));
  PetscCallMPI(MPI_Bcast(message, sizeof(message), MPI_CHAR, 0, comm));
  PetscCheck(!message[0], comm, PETSC_ERR_FILE_UNEXPECTED, "%s", message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A method from a method file, or from -ts_imexglm_define_* options. */
static PetscErrorCode DefinitionFromOptions(TS ts, GLMOptionItems PetscOptionsObject, GLMTableau *tab, PetscBool *defined)
{
  MPI_Comm      comm       = PetscObjectComm((PetscObject)ts);
  GLMDefinition definition = {0};
  char          file[PETSC_MAX_PATH_LEN], unused[2];
  PetscBool     filed, set;

  PetscFunctionBegin;
  PetscCall(CheckOptionsFiles(comm));
  PetscCall(
      PetscOptionsString("-ts_imexglm_method_file", "File that defines a method", "TSIMEXGLMRegister", "", file, sizeof(file), &filed));
  PetscCall(PetscOptionsHasName(((PetscObject)ts)->options, ((PetscObject)ts)->prefix, GLM_FIRST_LINE, defined));
  for (PetscInt key = 0; key < GLM_KEYS; key++) {
    PetscCall(PetscOptionsString(GLMKeys[key].option, GLMKeys[key].help, "TSIMEXGLMRegister", "", unused, sizeof(unused), NULL));
    PetscCall(
        PetscOptionsFindPair(((PetscObject)ts)->options, ((PetscObject)ts)->prefix, GLMKeys[key].option, &definition.text[key], &set));
    if (set) *defined = PETSC_TRUE;
    definition.text[key] = set ? (definition.text[key] ? definition.text[key] : "") : NULL;
  }
  PetscCheck(!filed || !*defined, comm, PETSC_ERR_ARG_INCOMP,
             "Both -ts_imexglm_method_file and the options define a method; leave out one of the two");
  if (*defined) PetscCall(GLMDefinitionBuild(comm, &definition, tab));
  if (filed) PetscCall(GLMMethodFileRead(comm, file, tab));
  *defined = (PetscBool)(*defined || filed);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MethodFromOptions(TS ts, GLMOptionItems PetscOptionsObject)
{
  PetscFunctionList names = NULL; /* for -help; its functions are placeholders */
  TSIMEXGLMType     current;
  char              name[4 * GLM_NAME_LENGTH];
  GLMTableau        tab;
  PetscBool         named, defined;

  PetscFunctionBegin;
  PetscCall(TSIMEXGLMGetType(ts, &current));
  PetscCall(PetscFunctionListAdd(&names, TSIMEXGLMAUTO, TSSetUp));
  for (PetscInt i = 0; GLMRegistryGet(i); i++) PetscCall(PetscFunctionListAdd(&names, GLMRegistryGet(i)->name, TSSetUp));
  PetscCall(PetscOptionsFList("-ts_imexglm_type", "Method", "TSIMEXGLMSetType", names, current, name, sizeof(name), &named));
  PetscCall(PetscFunctionListDestroy(&names));
  PetscCall(DefinitionFromOptions(ts, PetscOptionsObject, &tab, &defined));
  PetscCheck(!defined || !named || strcmp(name, tab.name) == 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_INCOMP,
             "The options define the method %s, but -ts_imexglm_type asks for %s; leave out one of the two", tab.name, name);
  if (defined) PetscCall(GLMSetMethod(ts, &tab, PETSC_FALSE));
  if (defined || named) PetscCall(TSIMEXGLMSetType(ts, defined ? tab.name : name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckpointsFromOptions(TS ts, GLMOptionItems PetscOptionsObject)
{
  GLMCheckpoints *checkpoint = &GLMOf(ts)->checkpoints;
  char            file[PETSC_MAX_PATH_LEN];
  PetscInt        interval = checkpoint->interval ? checkpoint->interval : DEFAULT_CHECKPOINT_INTERVAL;
  PetscBool       named, spaced;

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
  if (named && !GLMOf(ts)->run.starts) PetscCall(GLMCheckpointsSetRestart(ts, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSSetFromOptions_IMEXGLM(TS ts, GLMOptionItems PetscOptionsObject)
{
  TS_IMEXGLM *glm      = GLMOf(ts);
  PetscBool   implicit = glm->fullyImplicit, policy = glm->policy, set;
  PetscEnum   start = (PetscEnum)glm->startType, form = (PetscEnum)glm->form;
  PetscReal   ratio = glm->startRatio;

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
  PetscCall(PetscOptionsBool("-ts_imexglm_solver_policy", "Bring a SNES type and reuse matrices, unless told otherwise",
                             "TSIMEXGLMSetSolverPolicy", policy, &policy, NULL));
  PetscCall(TSIMEXGLMSetSolverPolicy(ts, policy));
  PetscCall(PetscOptionsEnum("-ts_imexglm_rhs_form", "Whether the RHS function includes the inverse mass matrix (slope) or not",
                             "TSIMEXGLMSetRHSForm", forms, form, &form, &set));
  if (set) PetscCall(TSIMEXGLMSetRHSForm(ts, (TSIMEXGLMRHSForm)form));
  PetscCall(PetscOptionsBool("-ts_imexglm_adjoint_additive", "Between the steps of an adjoint the program only adds to the gradients",
                             "TSAdjointSolve", glm->additive, &glm->additive, NULL));
  PetscCall(PetscOptionsHasName(((PetscObject)ts)->options, ((PetscObject)ts)->prefix, "-ts_max_snes_failures", &glm->failuresNamed));
  PetscCall(CheckpointsFromOptions(ts, PetscOptionsObject));
  PetscCall(GLMChooseSNES(ts));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewCoefficients(TS ts, PetscViewer viewer)
{
  static const char *const symbols[] = {"c", "A", "Ahat", "U", "B", "Bhat", "V", "Q", "Qhat"};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(symbols); k++) {
    const GLMBlock block = GLMTableauBlock(GLMMethod(GLMOf(ts)), symbols[k]);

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
  TS_IMEXGLM       *glm = GLMOf(ts);
  const GLMRun     *run = &glm->run;
  const GLMTableau *tab = GLMMethod(glm);
  PetscViewerFormat format;
  PetscBool         ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  IMEX general linear method %s%s%s\n", run->control.automatic ? "auto, whose DIMSIM is " : "",
                                   tab->name, glm->fullyImplicit ? ", fully implicit" : ""));
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "  order %" PetscInt_FMT ", stage order %" PetscInt_FMT ", %" PetscInt_FMT " stages, %" PetscInt_FMT " external vectors\n",
      GLMTableauGetOrder(tab), tab->p, tab->s, tab->r));
  PetscCall(PetscViewerGetFormat(viewer, &format));
  if (format == PETSC_VIEWER_ASCII_INFO_DETAIL) PetscCall(ViewCoefficients(ts, viewer));
  for (PetscInt member = 0; member < GLM_MEMBERS; member++)
    if (run->steps[member] || run->solves[member])
      PetscCall(PetscViewerASCIIPrintf(viewer, "  %s%s: %" PetscInt_FMT " steps, %" PetscInt_FMT " solves\n",
                                       run->control.members[member].name, member ? "" : " and starts", run->steps[member],
                                       run->solves[member]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  RHS form: %s\n", forms[glm->form]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  start: %s\n", startTypes[glm->startType]));
  if (glm->startType == TS_IMEXGLM_START_PAPER)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  start step ratio: %g\n", (double)glm->startRatio));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  solver policy: %s\n", glm->policy ? "on" : "off"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  starts: %" PetscInt_FMT ", rescalings: %" PetscInt_FMT ", vectors held: %" PetscInt_FMT "\n",
                                   run->starts, run->changes, glm->pool.nall + (glm->stages ? tab->s : 0)));
  if (glm->checkpoints.file[0])
    PetscCall(PetscViewerASCIIPrintf(viewer, "  checkpoints: %s every %" PetscInt_FMT " steps\n", glm->checkpoints.file,
                                     glm->checkpoints.interval));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The checkpoint format, described in docs/checkpoints.md. The checksum depends on the order of these calls. A change needs
  a new FORMAT_VERSION, a branch on the version here that still reads the old files, and a fixture of its own in tests/data.
*/
#include "snapshot.h"
#include <petscdmda.h>

#define FORMAT         "TSIMEXGLM checkpoint"
#define FORMAT_VERSION 1

typedef struct {
  char text[48];
} Name;

static Name Indexed(const char stem[], PetscInt i)
{
  Name name;

  (void)snprintf(name.text, sizeof(name.text), "%s_%d", stem, (int)i);
  return name;
}

/* What the vectors' order depends on: a DMDA's sizes, nothing without a DM, and with any other DM its partition. */
static PetscErrorCode DescribeLayout(TS ts, char layout[], size_t size)
{
  PetscInt    n, M, N, P, fields;
  PetscMPIInt ranks;
  PetscBool   grid, shell;

  PetscFunctionBegin;
  PetscCall(VecGetSize(ts->vec_sol, &n));
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->dm, DMDA, &grid));
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->dm, DMSHELL, &shell));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)ts), &ranks));
  if (grid) {
    PetscCall(DMDAGetInfo(ts->dm, NULL, &M, &N, &P, NULL, NULL, NULL, &fields, NULL, NULL, NULL, NULL, NULL));
    (void)snprintf(layout, size, "size %lld, a DMDA of %lld x %lld x %lld x %lld", (long long)n, (long long)M, (long long)N, (long long)P,
                   (long long)fields);
  } else if (shell) (void)snprintf(layout, size, "size %lld", (long long)n);
  else (void)snprintf(layout, size, "size %lld, a %s DM on %d ranks", (long long)n, ((PetscObject)ts->dm)->type_name, ranks);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A string that the file and this run must agree on. */
static PetscErrorCode Agree(GLMArchive *archive, const char name[], const char ours[], const char remedy[])
{
  char theirs[128];

  PetscFunctionBegin;
  PetscCall(PetscStrncpy(theirs, ours, sizeof(theirs)));
  PetscCall(GLMArchiveString(archive, name, theirs, sizeof(theirs)));
  PetscCheck(strcmp(theirs, ours) == 0, archive->comm, PETSC_ERR_FILE_UNEXPECTED, "The %s of %s is '%s', but this run needs '%s'. %s", name,
             archive->path, theirs, ours, remedy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Header(GLMArchive *archive, const GLMSnapshot *snapshot)
{
  const PetscBool *has     = snapshot->glm.has;
  PetscInt         version = FORMAT_VERSION;
  char             text[128];

  PetscFunctionBegin;
  PetscCall(Agree(archive, "format", FORMAT, "Give a file written by -ts_imexglm_checkpoint"));
  PetscCall(GLMArchiveInt(archive, "version", &version));
  PetscCheck(version >= 1 && version <= FORMAT_VERSION, archive->comm, PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s has format version %" PetscInt_FMT ", and this library reads up to version %d. Use a newer TSIMEXGLM",
             archive->path, version, FORMAT_VERSION);
  (void)snprintf(text, sizeof(text), "%s, %d bits", PetscDefined(USE_COMPLEX) ? "complex" : "real", 8 * (int)sizeof(PetscReal));
  PetscCall(Agree(archive, "scalar", text, "Use a PETSc with the same scalar type"));
  PetscCall(DescribeLayout(snapshot->ts, text, sizeof(text)));
  PetscCall(Agree(archive, "layout", text, "Resume with the grid, and if they are named the ranks, that wrote it"));
  (void)snprintf(text, sizeof(text), "%s%s%s", has[GLM_EXPLICIT] ? "f" : "", has[GLM_IMPLICIT] ? "g" : "",
                 snapshot->glm.fullyImplicit ? ", fully implicit" : "");
  PetscCall(Agree(archive, "splitting", text, "Resume with the same functions and the same -ts_imexglm_fully_implicit"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The whole tableau, so that the file outlives the options that defined its method. */
static PetscErrorCode Method(GLMArchive *archive, GLMTableau *tab)
{
  static const char *const symbols[] = {"c", "A", "Ahat", "U", "B", "Bhat", "V"};

  PetscFunctionBegin;
  if (archive->mode == GLM_ARCHIVE_READ) PetscCall(PetscMemzero(tab, sizeof(*tab)));
  PetscCall(GLMArchiveString(archive, "method", tab->name, sizeof(tab->name)));
  PetscCall(GLMArchiveInt(archive, "order", &tab->p));
  PetscCall(GLMArchiveInt(archive, "stages", &tab->s));
  PetscCall(GLMArchiveInt(archive, "externals", &tab->r));
  PetscCheck(tab->p >= 1 && tab->p <= GLM_MAX_ORDER && tab->s >= 1 && tab->s <= GLM_MAX && tab->r >= 1 && tab->r <= GLM_MAX, archive->comm,
             PETSC_ERR_FILE_UNEXPECTED, "The checkpoint %s is damaged: its method's sizes are impossible. Use an earlier one",
             archive->path);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(symbols); k++) {
    const GLMBlock block = GLMTableauBlock(tab, symbols[k]);

    for (PetscInt i = 0; i < block.m * block.n; i++)
      PetscCall(GLMArchiveReal(archive, Indexed(symbols[k], i).text, &block.rows[i / block.n][i % block.n]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode History(GLMArchive *archive, const GLMTableau *tab, GLMHistory *history)
{
  PetscInt kind = history->kind;

  PetscFunctionBegin;
  PetscCall(GLMArchiveInt(archive, "last_kind", &kind));
  history->kind = (GLMStepKind)kind;
  PetscCall(GLMArchiveReal(archive, "last_h", &history->h));
  PetscCall(GLMArchiveReal(archive, "external_h", &history->scale));
  PetscCall(GLMArchiveInt(archive, "samples", &history->nsamples));
  PetscCall(GLMArchiveInt(archive, "values", &history->nvalues));
  for (PetscInt i = 0; i < tab->r; i++) PetscCall(GLMArchiveVec(archive, Indexed("external", i).text, &history->y[i]));
  for (PetscInt j = 0; j <= tab->p; j++) {
    PetscCall(GLMArchiveReal(archive, Indexed("sample_time", j).text, &history->samples[j].t));
    PetscCall(GLMArchiveVec(archive, Indexed("sample_f", j).text, &history->samples[j].slope[GLM_EXPLICIT]));
    PetscCall(GLMArchiveVec(archive, Indexed("sample_g", j).text, &history->samples[j].slope[GLM_IMPLICIT]));
    PetscCall(GLMArchiveReal(archive, Indexed("value_time", j).text, &history->values[j].t));
    PetscCall(GLMArchiveVec(archive, Indexed("value", j).text, &history->values[j].u));
  }
  for (PetscInt i = 0; i < PetscMax(tab->s, tab->p + 1); i++) {
    PetscCall(GLMArchiveVec(archive, Indexed("last_Y", i).text, &history->Y[i]));
    PetscCall(GLMArchiveVec(archive, Indexed("last_f", i).text, &history->slope[i][GLM_EXPLICIT]));
    PetscCall(GLMArchiveVec(archive, Indexed("last_g", i).text, &history->slope[i][GLM_IMPLICIT]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Pace(GLMArchive *archive, PetscInt age, GLMPace *pace)
{
  PetscFunctionBegin;
  PetscCall(GLMArchiveReal(archive, Indexed("pace_h", age).text, &pace->h));
  PetscCall(GLMArchiveReal(archive, Indexed("pace_slip", age).text, &pace->slip));
  PetscCall(GLMArchiveReal(archive, Indexed("pace_error", age).text, &pace->error));
  PetscCall(GLMArchiveReal(archive, Indexed("pace_peak", age).text, &pace->peak));
  PetscCall(GLMArchiveInt(archive, Indexed("pace_hold", age).text, &pace->hold));
  PetscCall(GLMArchiveInt(archive, Indexed("pace_layers", age).text, &pace->layers));
  PetscCall(GLMArchiveInt(archive, Indexed("pace_forced", age).text, &pace->forced));
  PetscCall(GLMArchiveBool(archive, Indexed("pace_strained", age).text, &pace->strained));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Numbers(GLMArchive *archive, GLMSnapshot *snapshot)
{
  TS_IMEXGLM   *glm    = &snapshot->glm;
  GLMMatrixAge *matrix = &glm->matrix;
  const struct {
    const char *name;
    PetscReal  *value;
  } reals[] = {{"time", &snapshot->time},
               {"previous_time", &snapshot->previousTime},
               {"base_time", &glm->record.baseTime},
               {"time_step", &snapshot->step},
               {"cached_step", &snapshot->cachedStep},
               {"matrix_time", &matrix->stage.time},
               {"matrix_shift", &matrix->stage.shift},
               {"matrix_norm", &matrix->norm},
               {"matrix_gain", &matrix->gain},
               {"last_update", &matrix->lastUpdate},
               {"last_floor", &matrix->lastFloor}};
  const struct {
    const char *name;
    PetscInt   *value;
  } integers[] = {{"step", &snapshot->steps},
                  {"rejections", &snapshot->rejections},
                  {"solver_failures", &snapshot->failures},
                  {"newton_iterations", &snapshot->newtonIterations},
                  {"krylov_iterations", &snapshot->krylovIterations},
                  {"jacobian_count", &snapshot->jacobianCount},
                  {"preconditioner_count", &snapshot->preconditionerCount},
                  {"just_decreased", &snapshot->justDecreased},
                  {"starts", &glm->starts},
                  {"rescalings", &glm->changes},
                  {"matrix_krylov", &matrix->freshKrylov},
                  {"matrix_waste", &matrix->waste},
                  {"matrix_pause", &matrix->pause},
                  {"matrix_next_pause", &matrix->nextPause}};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(reals); i++) PetscCall(GLMArchiveReal(archive, reals[i].name, reals[i].value));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(integers); i++) PetscCall(GLMArchiveInt(archive, integers[i].name, integers[i].value));
  for (PetscInt i = 0; i < GLM_FINGERPRINT; i++)
    PetscCall(GLMArchiveReal(archive, Indexed("fingerprint", i).text, &glm->record.fingerprint[i]));
  for (PetscInt i = 0; i < 3; i++) {
    PetscCall(GLMArchiveReal(archive, Indexed("dsp_error", i).text, &snapshot->dsp.cerror[i]));
    PetscCall(GLMArchiveReal(archive, Indexed("dsp_ratio", i).text, &snapshot->dsp.hratio[i]));
  }
  PetscCall(GLMArchiveBool(archive, "algebraic", &glm->algebraic));
  PetscCall(GLMArchiveBool(archive, "stale", &snapshot->stale));
  PetscCall(Pace(archive, 0, &glm->control.pace));
  PetscCall(Pace(archive, 1, &glm->control.before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMSnapshotContents(GLMArchive *archive, void *context)
{
  GLMSnapshot *snapshot = (GLMSnapshot *)context;
  TS_IMEXGLM  *glm      = &snapshot->glm;

  PetscFunctionBegin;
  PetscCall(Header(archive, snapshot));
  PetscCall(Method(archive, &glm->tab));
  PetscCall(Numbers(archive, snapshot));
  PetscCall(GLMArchiveVec(archive, "solution", &snapshot->solution));
  if (snapshot->stale) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(History(archive, &glm->tab, &glm->history));
  PetscCall(GLMArchiveVec(archive, "matrix_Y", &glm->matrix.Y));
  PetscCall(GLMArchiveVec(archive, "matrix_Z", &glm->matrix.stage.Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

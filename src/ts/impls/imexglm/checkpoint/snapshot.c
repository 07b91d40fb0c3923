/*
  The checkpoint format. The checksum depends on the order of these calls. A change needs a new GLM_CHECKPOINT_VERSION, an entry for
  the old files in the lists here, and a fixture of its own in tests/data.
*/
#include "checkpoint.h"

#define FORMAT "TSIMEXGLM checkpoint"

typedef struct {
  char text[48];
} Name;

/* A number in the versions first to last. Without a pointer it is only read, for the checksum. */
typedef struct {
  const char *name;
  int         first, last;
  char        type; /* r, i or b */
  void       *value;
} Field;

#define ALWAYS  1, GLM_CHECKPOINT_VERSION
#define FROM_2  2, GLM_CHECKPOINT_VERSION
#define FROM_3  3, GLM_CHECKPOINT_VERSION
#define UP_TO_2 1, 2
#define ONLY_1  1, 1
#define ONLY_2  2, 2

/* A negative index adds nothing. */
static Name Indexed(const char stem[], PetscInt i)
{
  Name name;

  (void)snprintf(name.text, sizeof(name.text), i < 0 ? "%s" : "%s_%d", stem, (int)i);
  return name;
}

static PetscErrorCode Fields(GLMArchive *archive, PetscInt version, PetscInt index, size_t n, const Field fields[])
{
  PetscFunctionBegin;
  for (const Field *field = fields; field < fields + n; field++) {
    const Name name    = Indexed(field->name, index);
    PetscReal  real    = 0;
    PetscInt   integer = 0;

    if (version < field->first || version > field->last) continue;
    if (field->type == 'r') PetscCall(GLMArchiveReal(archive, name.text, field->value ? (PetscReal *)field->value : &real));
    else if (field->type == 'i') PetscCall(GLMArchiveInt(archive, name.text, field->value ? (PetscInt *)field->value : &integer));
    else PetscCall(GLMArchiveBool(archive, name.text, (PetscBool *)field->value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define FIELDS(index, ...)                                                                                                                 \
  do {                                                                                                                                     \
    const Field fields[] = {__VA_ARGS__};                                                                                                  \
    PetscCall(Fields(archive, snapshot->version, index, PETSC_STATIC_ARRAY_LENGTH(fields), fields));                                       \
  } while (0)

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

static PetscErrorCode Header(GLMArchive *archive, GLMSnapshot *snapshot)
{
  const GLMLayout *layout = &snapshot->layout;
  char             text[128];

  PetscFunctionBegin;
  PetscCall(Agree(archive, "format", FORMAT, "Give a file written by -ts_imexglm_checkpoint"));
  PetscCall(GLMArchiveInt(archive, "version", &snapshot->version));
  PetscCheck(snapshot->version >= 1 && snapshot->version <= GLM_CHECKPOINT_VERSION, archive->comm, PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s has format version %" PetscInt_FMT ", and this library reads up to version %d. Use a newer TSIMEXGLM",
             archive->path, snapshot->version, GLM_CHECKPOINT_VERSION);
  (void)snprintf(text, sizeof(text), "%s, %d bits", PetscDefined(USE_COMPLEX) ? "complex" : "real", 8 * (int)sizeof(PetscReal));
  PetscCall(Agree(archive, "scalar", text, "Use a PETSc with the same scalar type"));
  PetscCall(Agree(archive, "layout", layout->words[snapshot->version - 1],
                  "Resume with the grid, and if they are named the ranks and their partition, that wrote it"));
  PetscCall(PetscStrncpy(text, layout->partition, sizeof(text)));
  if (snapshot->version >= 3) PetscCall(GLMArchiveString(archive, "partition", text, sizeof(text)));
  snapshot->placed = GLMLayoutIsCertain(layout, snapshot->version, text);
  if (!snapshot->placed) archive->da = NULL;
  PetscCall(Agree(archive, "splitting", snapshot->splitting,
                  "Resume with the same functions, -ts_imexglm_fully_implicit and -ts_imexglm_rhs_form"));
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

static PetscErrorCode Pair(GLMArchive *archive, const char stem[], PetscInt i, GLMPair *pair)
{
  char weighed[sizeof(Name) + 8];

  PetscFunctionBegin;
  (void)snprintf(weighed, sizeof(weighed), "mass_%s", Indexed(stem, i).text);
  PetscCall(GLMArchiveVec(archive, Indexed(stem, i).text, &pair->u));
  PetscCall(GLMArchiveVec(archive, weighed, &pair->r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode History(GLMArchive *archive, GLMSnapshot *snapshot)
{
  GLMRun           *run     = snapshot->run;
  GLMHistory       *history = &run->history;
  const GLMTableau *tab     = &run->control.members[0];
  PetscInt          kind    = history->kind;

  PetscFunctionBegin;
  FIELDS(-1, {"last_kind", ALWAYS, 'i', &kind}, {"last_h", ALWAYS, 'r', &history->h}, {"external_h", ALWAYS, 'r', &history->scale},
         {"samples", ALWAYS, 'i', &history->nsamples}, {"values", ALWAYS, 'i', &history->nvalues});
  history->kind = (GLMStepKind)kind;
  for (PetscInt i = 0; i < tab->r; i++) PetscCall(Pair(archive, "external", i, &history->y[i]));
  for (PetscInt j = 0; j < (snapshot->version == 1 ? tab->p + 1 : GLM_MAX_NODES); j++) {
    FIELDS(j, {"sample_time", ALWAYS, 'r', &history->samples[j].t});
    PetscCall(Pair(archive, "sample_f", j, &history->samples[j].slope[GLM_EXPLICIT]));
    PetscCall(Pair(archive, "sample_g", j, &history->samples[j].slope[GLM_IMPLICIT]));
    FIELDS(j, {"value_time", ALWAYS, 'r', &history->values[j].t});
    PetscCall(GLMArchiveVec(archive, Indexed("value", j).text, &history->values[j].u));
  }
  for (PetscInt i = 0; i < GLM_MAX; i++) {
    PetscCall(GLMArchiveVec(archive, Indexed("last_Y", i).text, &history->Y[i]));
    PetscCall(Pair(archive, "last_f", i, &history->slope[i][GLM_EXPLICIT]));
    PetscCall(Pair(archive, "last_g", i, &history->slope[i][GLM_IMPLICIT]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Up to version 2, "mass" held the sizes of M's rows, and now only tells that there is one. */
static PetscErrorCode Matrix(GLMArchive *archive, GLMSnapshot *snapshot)
{
  GLMProblem *problem = &snapshot->run->problem;

  PetscFunctionBegin;
  PetscCall(GLMArchiveVec(archive, "matrix_Y", &problem->solver.point));
  PetscCall(Pair(archive, "matrix_Z", -1, &problem->origin.Z));
  if (snapshot->version < 3) PetscCall(GLMArchiveVec(archive, "mass", &problem->rows));
  PetscCall(GLMArchiveVec(archive, "matrix_scale", &problem->solver.scale));
  PetscCall(GLMArchiveVec(archive, "matrix_gauge", &problem->solver.gauge));
  PetscCall(GLMArchiveVec(archive, "exempt", &problem->structure.mass.exempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Witness(GLMArchive *archive, GLMProblem *problem)
{
  PetscFunctionBegin;
  PetscCall(GLMArchiveVec(archive, "witness_u", &problem->witness.at.u));
  PetscCall(GLMArchiveVec(archive, "witness_f", &problem->witness.values[GLM_EXPLICIT]));
  PetscCall(GLMArchiveVec(archive, "witness_g", &problem->witness.values[GLM_IMPLICIT]));
  PetscCall(GLMArchiveVec(archive, "witness_slope", &problem->witness.at.slope));
  PetscCall(GLMArchiveVec(archive, "matrix_floor", &problem->solver.floor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode State(GLMArchive *archive, const GLMSnapshot *snapshot, PetscInt age, GLMState *state)
{
  GLMPace   *pace   = &state->pace;
  GLMChoice *choice = &state->choice;

  PetscFunctionBegin;
  FIELDS(age, {"pace_h", ALWAYS, 'r', &pace->h}, {"pace_slip", ALWAYS, 'r', &pace->slip}, {"pace_error", ALWAYS, 'r', &pace->error},
         {"pace_peak", ALWAYS, 'r', &pace->peak}, {"pace_hold", ALWAYS, 'i', &pace->hold}, {"pace_layers", ALWAYS, 'i', &pace->layers},
         {"pace_forced", ALWAYS, 'i', &pace->forced}, {"pace_strained", ALWAYS, 'b', &pace->strained},
         {"pace_wanted", FROM_2, 'r', &pace->wanted}, {"pace_lost", FROM_2, 'r', &pace->lost}, {"pace_member", FROM_2, 'i', &pace->member},
         {"pace_next", FROM_2, 'i', &pace->next});
  FIELDS(age, {"choice_calm", ONLY_2, 'r', NULL}, {"choice_wait", ONLY_2, 'r', NULL}, {"choice_lift", ONLY_2, 'r', NULL},
         {"choice_time", ONLY_2, 'r', NULL}, {"choice_cost", ONLY_2, 'r', NULL}, {"choice_steps", ONLY_2, 'r', NULL},
         {"choice_rate", ONLY_2, 'r', NULL}, {"choice_spent", ONLY_2, 'r', NULL}, {"choice_patience", ONLY_2, 'r', NULL},
         {"choice_rival_rate", ONLY_2, 'r', NULL}, {"choice_rival_step", ONLY_2, 'r', NULL}, {"choice_life", FROM_2, 'r', &choice->life},
         {"choice_rival", ONLY_2, 'i', NULL}, {"choice_troubles", ONLY_2, 'i', NULL}, {"choice_brief", FROM_2, 'i', &choice->brief},
         {"choice_failed", ONLY_2, 'i', NULL}, {"choice_limited", ONLY_2, 'i', NULL});
  FIELDS(age, {"guess_blend", FROM_3, 'r', &state->guess.blend}, {"guess_idle", FROM_3, 'i', &state->guess.idle},
         {"guess_pause", FROM_3, 'i', &state->guess.pause});
  FIELDS(age, {"effort_h", FROM_3, 'r', &state->effort.h}, {"effort_rate", FROM_3, 'r', &state->effort.rate},
         {"effort_waste", FROM_3, 'r', &state->effort.waste}, {"effort_longest", FROM_3, 'r', &state->effort.longest},
         {"effort_debt", FROM_3, 'r', &state->effort.debt});
  for (PetscInt member = 0; member < GLM_MEMBERS; member++)
    FIELDS(age * GLM_MEMBERS + member, {"choice_ceiling", ONLY_2, 'r', NULL}, {"choice_failed_at", ONLY_2, 'r', NULL});
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Numbers(GLMArchive *archive, GLMSnapshot *snapshot)
{
  GLMRun       *run       = snapshot->run;
  GLMProblem   *problem   = &run->problem;
  GLMStructure *structure = &problem->structure;
  GLMSolverAge *age       = &problem->solver.age;

  PetscFunctionBegin;
  FIELDS(-1, {"time", ALWAYS, 'r', &snapshot->time}, {"previous_time", ALWAYS, 'r', &snapshot->previousTime},
         {"base_time", ALWAYS, 'r', &run->baseTime}, {"time_step", ALWAYS, 'r', &snapshot->step},
         {"cached_step", ALWAYS, 'r', &snapshot->cachedStep}, {"matrix_time", ALWAYS, 'r', &problem->origin.time},
         {"matrix_shift", ALWAYS, 'r', &age->shift}, {"matrix_norm", ONLY_1, 'r', NULL}, {"matrix_gain", ONLY_1, 'r', NULL},
         {"last_update", ONLY_1, 'r', NULL}, {"last_floor", ONLY_1, 'r', NULL}, {"step", ALWAYS, 'i', &snapshot->steps},
         {"rejections", ALWAYS, 'i', &snapshot->rejections}, {"solver_failures", ALWAYS, 'i', &snapshot->failures},
         {"newton_iterations", ALWAYS, 'i', &snapshot->newtonIterations}, {"krylov_iterations", ALWAYS, 'i', &snapshot->krylovIterations},
         {"jacobian_count", ALWAYS, 'i', &age->uses}, {"preconditioner_count", ONLY_1, 'i', NULL},
         {"just_decreased", ALWAYS, 'i', &snapshot->justDecreased}, {"starts", ALWAYS, 'i', &run->starts},
         {"rescalings", ALWAYS, 'i', &run->changes}, {"matrix_krylov", ALWAYS, 'i', &age->krylov}, {"matrix_waste", ONLY_1, 'i', NULL},
         {"matrix_pause", ALWAYS, 'i', &age->pause}, {"matrix_next_pause", ALWAYS, 'i', &age->delay});
  for (PetscInt i = 0; i < GLM_FINGERPRINT; i++) FIELDS(i, {"fingerprint", ONLY_1, 'r', &snapshot->fingerprint[i]});
  for (PetscInt i = 0; i < 3; i++) FIELDS(i, {"dsp_error", ONLY_1, 'r', NULL}, {"dsp_ratio", ONLY_1, 'r', NULL});
  FIELDS(-1, {"algebraic", UP_TO_2, 'i', NULL}, {"stale", ALWAYS, 'b', &snapshot->stale}, {"index_2", ONLY_2, 'i', NULL},
         {"frequency", FROM_2, 'r', &structure->frequency}, {"floating", ONLY_2, 'i', NULL},
         {"automatic", FROM_2, 'b', &run->control.automatic}, {"prescribed", FROM_2, 'b', &run->prescribed},
         {"witness_time", FROM_2, 'r', &problem->witness.at.time}, {"witness_h", ONLY_2, 'r', &problem->witness.at.shift},
         {"matrix_price", FROM_2, 'r', &age->price}, {"matrix_waste", FROM_2, 'r', &age->waste}, {"matrix_rate", ONLY_2, 'r', NULL},
         {"matrix_exposure", ONLY_2, 'r', NULL}, {"matrix_level", ONLY_2, 'r', NULL}, {"matrix_noise", FROM_2, 'r', &age->noise},
         {"matrix_solves", FROM_2, 'i', &age->solves}, {"matrix_credit", ONLY_2, 'i', NULL}, {"matrix_direct", FROM_2, 'b', &age->direct});
  FIELDS(-1, {"matrix_doubt", FROM_3, 'r', &age->doubt}, {"matrix_unchecked", FROM_3, 'i', &age->unchecked},
         {"matrix_reach", FROM_3, 'r', &age->reach}, {"matrix_checked", FROM_3, 'r', &age->checked},
         {"matrix_trust", FROM_3, 'i', &age->trust}, {"matrix_gauged", FROM_3, 'b', &age->gauged},
         {"structure_mass", FROM_3, 'b', &structure->mass.present}, {"structure_known", FROM_3, 'b', &structure->known},
         {"structure_due", FROM_3, 'b', &structure->due}, {"structure_shift", FROM_3, 'r', &structure->shift},
         {"structure_solves", FROM_3, 'r', &structure->solves}, {"structure_fleeting", FROM_3, 'b', &structure->fleeting},
         {"structure_next", FROM_3, 'r', &structure->next});
  for (PetscInt member = 0; member < GLM_MEMBERS; member++)
    FIELDS(member, {"member_steps", FROM_2, 'i', &run->steps[member]}, {"member_solves", FROM_2, 'i', &run->solves[member]});
  PetscCall(State(archive, snapshot, 0, &run->control.now));
  PetscCall(State(archive, snapshot, 1, &run->control.before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Contents(GLMArchive *archive, void *context)
{
  GLMSnapshot *snapshot = (GLMSnapshot *)context;

  PetscFunctionBegin;
  PetscCall(Header(archive, snapshot));
  PetscCall(Method(archive, &snapshot->run->control.members[0]));
  PetscCall(Numbers(archive, snapshot));
  PetscCall(GLMArchiveVec(archive, "solution", &snapshot->solution));
  if (!snapshot->stale) PetscCall(History(archive, snapshot));
  if (!snapshot->stale) PetscCall(Matrix(archive, snapshot));
  PetscCall(Witness(archive, &snapshot->run->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMSnapshotWrite(const char path[], DM dm, GLMSnapshot *snapshot)
{
  const GLMPool *pool = snapshot->run->history.pool;

  PetscFunctionBegin;
  snapshot->version = GLM_CHECKPOINT_VERSION;
  PetscCall(GLMLayoutFind(dm, snapshot->solution, &snapshot->layout));
  PetscCall(GLMArchiveWrite(path, snapshot->layout.da, snapshot->solution, pool->nall - pool->nfree + 5, Contents, snapshot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Version 1 kept no stage value but the solution, a matrix without its price, and g and external vectors for IMEX-BDF too. */
static PetscErrorCode MigrateFrom1(GLMRun *run)
{
  GLMHistory       *history = &run->history;
  const GLMTableau *tab     = history->tab;
  GLMSum            sum     = {0};

  PetscFunctionBegin;
  run->problem.solver.age = (GLMSolverAge){0};
  for (PetscInt i = 0; history->kind == GLM_STEP_STAGES && i < tab->s; i++) {
    if (history->Y[i]) continue;
    GLMAddKnownPart(history, i, &sum);
    GLMSumAddPair(&sum, history->h * tab->A[GLM_IMPLICIT][i][i], history->slope[i][GLM_IMPLICIT]);
    PetscCall(GLMSumStore(history->pool, &sum, &history->Y[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Version 2 guessed the structure, which is looked at again. Its witness had the slope u/h, and h was read into its shift. */
static PetscErrorCode MigrateFrom2(GLMProblem *problem, PetscBool probed)
{
  GLMPoint *at = &problem->witness.at;

  PetscFunctionBegin;
  problem->structure =
      (GLMStructure){{(PetscBool)(problem->rows != NULL), NULL}, probed, PETSC_TRUE, .frequency = problem->structure.frequency};
  problem->solver.age.noise = 0;
  if (problem->rows) problem->solver.age.shift = 0;
  GLMPoolPut(problem->pool, &problem->rows);
  if (at->u) PetscCall(GLMPoolGet(problem->pool, &at->slope));
  if (at->u) PetscCall(VecAXPBY(at->slope, 1 / at->shift, 0, at->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMSnapshotRead(const char path[], DM dm, Vec like, GLMSnapshot *snapshot)
{
  GLMRun     *run     = snapshot->run;
  GLMControl *control = &run->control;
  GLMState    now, before;
  GLMTableau  tab;

  PetscFunctionBegin;
  PetscCall(GLMLayoutFind(dm, like, &snapshot->layout));
  PetscCall(GLMArchiveRead(path, snapshot->layout.da, run->history.pool, Contents, snapshot));
  tab    = control->members[0];
  now    = control->now;
  before = control->before;
  PetscCall(GLMTableauVerify(PetscObjectComm((PetscObject)like), &tab));
  GLMControlSetUp(control, &tab, control->automatic);
  control->now     = now;
  control->before  = before;
  run->history.tab = &control->members[now.pace.member];
  if (snapshot->version == 1) PetscCall(MigrateFrom1(run));
  if (snapshot->version <= 2) PetscCall(MigrateFrom2(&run->problem, (PetscBool)(snapshot->version == 2 && !snapshot->stale)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A method given as text, by a method file or by -ts_imexglm_define_* options. PETSc's own array reader would stop silently at a
  space, which gives another method, so the lists are parsed here and every count is checked.
*/
#include "method.h"
#include <ctype.h>

#define SEPARATORS " \t\n,;[]()"

const GLMKey GLMKeys[GLM_KEYS] = {{"-ts_imexglm_define_name", "Name of a method defined by these options"},
                                  {"-ts_imexglm_define_order", "Its order"},
                                  {"-ts_imexglm_define_c", "Its abscissae, separated by commas"},
                                  {"-ts_imexglm_define_v", "V row by row, or for a DIMSIM one row"},
                                  {"-ts_imexglm_define_A", "A row by row"},
                                  {"-ts_imexglm_define_Ahat", "Ahat row by row"},
                                  {"-ts_imexglm_define_U", "U row by row; not for a DIMSIM"},
                                  {"-ts_imexglm_define_B", "B row by row; not for a DIMSIM"},
                                  {"-ts_imexglm_define_Bhat", "Bhat row by row; not for a DIMSIM"}};

typedef struct {
  PetscInt  n;
  PetscReal values[GLM_MAX * GLM_MAX];
} List;

typedef struct {
  char text[PETSC_MAX_PATH_LEN + 64];
} Place;

/* A key, and in a file the line that holds `at`, a point in its text. */
static Place Where(const GLMDefinition *definition, PetscInt key, const char *at)
{
  Place place;
  int   line = definition->line[key];

  for (const char *letter = definition->text[key]; at && letter < at; letter++) line += *letter == '\n';
  if (definition->file) (void)snprintf(place.text, sizeof(place.text), "%s, line %d: %s", definition->file, line, GLMKeys[key].option);
  else (void)snprintf(place.text, sizeof(place.text), "%s", GLMKeys[key].option);
  return place;
}

/* A finite decimal number, with e or Fortran's d before any exponent, or a fraction of two. */
static PetscBool ParseEntry(const char text[], size_t length, PetscReal *value)
{
  char   entry[80], *end;
  double number;

  if (length >= sizeof(entry)) return PETSC_FALSE;
  for (size_t i = 0; i < length; i++) entry[i] = (char)(strchr("dDE", text[i]) ? 'e' : text[i]);
  entry[length] = 0;
  number        = strtod(entry, &end);
  if (end != entry && *end == '/' && end[1]) number /= strtod(end + 1, &end);
  *value = (PetscReal)number;
  return (PetscBool)(end != entry && !*end && strspn(entry, "0123456789+-./e") == length && isfinite(number));
}

static PetscErrorCode ParseList(MPI_Comm comm, const GLMDefinition *definition, PetscInt key, List *list)
{
  PetscFunctionBegin;
  for (const char *text = definition->text[key]; *(text += strspn(text, SEPARATORS)); list->n++) {
    const size_t length = strcspn(text, SEPARATORS);

    PetscCheck(list->n < GLM_MAX * GLM_MAX, comm, PETSC_ERR_ARG_OUTOFRANGE,
               "%s has too many entries; a method has at most %d stages and %d external vectors", Where(definition, key, text).text,
               GLM_MAX, GLM_MAX);
    PetscCheck(ParseEntry(text, length, &list->values[list->n]), comm, PETSC_ERR_ARG_WRONG,
               "%s: '%.*s' is not a number. Write finite numbers such as -1.25e-3 or 1/3, with no space inside",
               Where(definition, key, text).text, (int)PetscMin(length, 80), text);
    text += length;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first comma that looks like a decimal one: more digits follow it than a whole coefficient has. */
static PetscErrorCode RefuseDecimalCommas(MPI_Comm comm, const GLMDefinition *definition)
{
  PetscFunctionBegin;
  for (PetscInt key = GLM_KEY_C; key < GLM_KEYS; key++) {
    const char *text = definition->text[key];

    for (const char *comma = text ? strchr(text, ',') : NULL; comma && !strchr(text, '.'); comma = strchr(comma + 1, ',')) {
      const size_t digits = strspn(comma + 1, "0123456789");

      PetscCheck(comma == text || !isdigit((unsigned char)comma[-1]) || !digits || comma[1 + digits] == '/' ||
                     (digits < 3 && !strchr(text, ';')),
                 comm, PETSC_ERR_ARG_WRONG, "%s seems to have decimal commas, which cannot be told from separators; write decimal points",
                 Where(definition, key, comma).text);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(MPI_Comm comm, const GLMDefinition *definition, const List lists[], PetscBool general, GLMTableau *tab)
{
  const PetscInt   s = lists[GLM_KEY_C].n, r = general ? lists[GLM_KEY_U].n / PetscMax(s, 1) : s;
  const PetscInt   wanted[GLM_KEYS] = {0, 1, s, general ? r * r : s, s * s, s * s, s * r, r * s, r * s};
  const PetscReal  order = lists[GLM_KEY_ORDER].values[0], *c = lists[GLM_KEY_C].values, *V = lists[GLM_KEY_V].values;
  const PetscReal *A = lists[GLM_KEY_A].values, *Ahat = lists[GLM_KEY_AHAT].values;
  const char      *name = definition->text[GLM_KEY_NAME];

  PetscFunctionBegin;
  for (PetscInt key = GLM_KEY_ORDER; key < (general ? GLM_KEYS : GLM_KEY_U); key++) {
    if (lists[key].n != wanted[key]) PetscCall(RefuseDecimalCommas(comm, definition));
    PetscCheck(lists[key].n == wanted[key], comm, PETSC_ERR_ARG_SIZ,
               "%s has %" PetscInt_FMT " entries, but %" PetscInt_FMT " are needed for the %" PetscInt_FMT
               " in c. Give whole matrices, zeros included%s",
               Where(definition, key, NULL).text, lists[key].n, wanted[key], s, definition->file ? "" : ", with commas and no spaces");
  }
  PetscCheck(order == PetscFloorReal(order) && order >= 1 && order <= GLM_MAX_ORDER && (general || order == (PetscReal)s), comm,
             PETSC_ERR_ARG_WRONG, "%s is %g; it must be a whole number from 1 to %d, and for a DIMSIM the number of stages",
             Where(definition, GLM_KEY_ORDER, NULL).text, (double)order, GLM_MAX_ORDER);
  for (PetscInt i = 1; i < s && !general; i++)
    PetscCheck(Ahat[i * s + i] == Ahat[0], comm, PETSC_ERR_ARG_WRONG,
               "%s: diagonal entry %" PetscInt_FMT " differs from the first, but a DIMSIM has one lambda. Check that the line is whole",
               Where(definition, GLM_KEY_AHAT, NULL).text, i + 1);
  if (general)
    PetscCall(GLMTableauSetGeneral(comm, tab, name, (PetscInt)order, s, r, c, A, Ahat, lists[GLM_KEY_U].values, lists[GLM_KEY_B].values,
                                   lists[GLM_KEY_BHAT].values, V));
  else PetscCall(GLMTableauSetDIMSIM(comm, tab, name, s, c, V, A, Ahat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMDefinitionBuild(MPI_Comm comm, const GLMDefinition *definition, GLMTableau *tab)
{
  const char *const *text    = definition->text;
  const PetscBool    general = (PetscBool)(text[GLM_KEY_U] || text[GLM_KEY_B] || text[GLM_KEY_BHAT]);
  const GLMTableau  *namesake;
  List               lists[GLM_KEYS] = {{0}};

  PetscFunctionBegin;
  for (PetscInt key = 0; key < (general ? GLM_KEYS : GLM_KEY_U); key++) {
    PetscCheck(text[key] && text[key][0], comm, PETSC_ERR_ARG_WRONG,
               "%s lacks %s, or its value. Check that the file is whole and the option spelt so",
               definition->file ? definition->file : "The method's definition", GLMKeys[key].option);
    if (key != GLM_KEY_NAME) PetscCall(ParseList(comm, definition, key, &lists[key]));
  }
  PetscCall(Build(comm, definition, lists, general, tab));
  namesake = GLMRegistryFind(tab->name);
  PetscCheck(!namesake || GLMTableauEqual(namesake, tab), comm, PETSC_ERR_ARG_WRONG,
             "%s: a method named %s already exists with other coefficients; change it", Where(definition, GLM_KEY_NAME, NULL).text,
             tab->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

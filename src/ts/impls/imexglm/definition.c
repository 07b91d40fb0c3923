/*
  A method defined by -ts_imexglm_define_* options, usually from a file. PETSc's own array reader would stop silently at a
  space and skip a misspelt key, and either gives another method, so the lists are parsed here and every count is checked.
*/
#include "imexglmimpl.h"
#include "optionsfile.h"
#include <ctype.h>

/* A number with this many significant digits is neither a simple constant nor precise enough. */
#define FEW_DIGITS_MIN 3
#define FEW_DIGITS_MAX 12

enum { NAME, ORDER, C, V, A, AHAT, U, B, BHAT, KEYS };

static const struct {
  const char *option, *help;
} keys[KEYS] = {{"-ts_imexglm_define_name", "Name of a method defined by these options"},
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

static int SignificantDigits(const char number[])
{
  int digits = 0;

  for (; *number && *number != 'e'; number++)
    if (isdigit((unsigned char)*number) && (digits || *number != '0')) digits++;
  return digits;
}

/* One entry: a decimal number, with e or Fortran's d before any exponent, or a fraction of two. */
static PetscErrorCode ParseEntry(MPI_Comm comm, const char option[], const char text[], size_t length, PetscReal *value)
{
  char   entry[80], *end;
  double number, scaled;

  PetscFunctionBegin;
  while (length && isspace((unsigned char)text[length - 1])) length--;
  PetscCheck(length, comm, PETSC_ERR_ARG_WRONG,
             "%s has nothing after a comma. PETSc ends a value at the first space or line break: remove the spaces after the commas",
             option);
  PetscCheck(length < sizeof(entry), comm, PETSC_ERR_ARG_WRONG, "%s has an entry of over 79 characters; separate the numbers by commas",
             option);
  for (size_t i = 0; i < length; i++) entry[i] = (char)(strchr("dDE", text[i]) ? 'e' : text[i]);
  entry[length] = 0;
  number        = strtod(entry, &end);
  scaled        = number * 1024;
  if (end != entry && *end == '/' && end[1]) {
    number /= strtod(end + 1, &end);
    scaled = 0;
  }
  PetscCheck(end != entry && !*end && strspn(entry, "0123456789+-./e \t") == length && isfinite(number), comm, PETSC_ERR_ARG_WRONG,
             "%s: '%.*s' is not a number. Write finite numbers such as -1.25e-3 or 1/3 in plain ASCII, separated by commas", option,
             (int)length, text);
  PetscCheck(SignificantDigits(entry) < FEW_DIGITS_MIN || SignificantDigits(entry) > FEW_DIGITS_MAX || scaled == floor(scaled), comm,
             PETSC_ERR_ARG_WRONG,
             "%s: %.*s has too few digits (%d), and rounding changes a method's order and stability. Give at least 15; "
             "if the number is exact, pad it with zeros or write a fraction",
             option, (int)length, text, SignificantDigits(entry));
  *value = (PetscReal)number;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseList(MPI_Comm comm, const char option[], const char text[], List *list)
{
  PetscFunctionBegin;
  for (list->n = 0; text; list->n++) {
    const size_t length = strcspn(text, ",");

    PetscCheck(list->n < GLM_MAX * GLM_MAX, comm, PETSC_ERR_ARG_OUTOFRANGE,
               "%s has too many entries; a method has at most %d stages and %d external vectors", option, GLM_MAX, GLM_MAX);
    PetscCall(ParseEntry(comm, option, text, length, &list->values[list->n]));
    text = text[length] ? text + length + 1 : NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(MPI_Comm comm, const char name[], const List lists[], PetscBool general, GLMTableau *tab)
{
  const PetscInt  s = lists[C].n, r = general ? lists[U].n / s : s;
  const PetscInt  wanted[KEYS] = {0, 1, s, general ? r * r : s, s * s, s * s, s * r, r * s, r * s};
  const PetscReal order        = lists[ORDER].values[0];

  PetscFunctionBegin;
  for (PetscInt k = ORDER; k < (general ? KEYS : U); k++)
    PetscCheck(lists[k].n == wanted[k], comm, PETSC_ERR_ARG_SIZ,
               "%s has %" PetscInt_FMT " entries, but %" PetscInt_FMT " are needed for the %" PetscInt_FMT
               " in c. Give whole matrices on one line, with decimal points, commas and no spaces",
               keys[k].option, lists[k].n, wanted[k], s);
  PetscCheck(order == PetscFloorReal(order) && order >= 1 && order <= GLM_MAX_ORDER && (general || order == (PetscReal)s), comm,
             PETSC_ERR_ARG_WRONG, "%s is %g; it must be a whole number from 1 to %d, and for a DIMSIM the number of stages",
             keys[ORDER].option, (double)order, GLM_MAX_ORDER);
  for (PetscInt i = 1; i < s && !general; i++)
    PetscCheck(lists[AHAT].values[i * s + i] == lists[AHAT].values[0], comm, PETSC_ERR_ARG_WRONG,
               "%s: diagonal entry %" PetscInt_FMT " differs from the first, but a DIMSIM has one lambda. Check that the line is whole",
               keys[AHAT].option, i + 1);
  if (general)
    PetscCall(GLMTableauSetGeneral(comm, tab, name, (PetscInt)order, s, r, lists[C].values, lists[A].values, lists[AHAT].values,
                                   lists[U].values, lists[B].values, lists[BHAT].values, lists[V].values));
  else PetscCall(GLMTableauSetDIMSIM(comm, tab, name, s, lists[C].values, lists[V].values, lists[A].values, lists[AHAT].values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc reads nothing from some files and says nothing, which would leave the default method. Rank 0 is the one that read them. */
static PetscErrorCode CheckFiles(MPI_Comm comm)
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

PetscErrorCode GLMDefinitionFromOptions(TS ts, GLMOptionItems PetscOptionsObject, GLMTableau *tab, PetscBool *defined)
{
  MPI_Comm          comm        = PetscObjectComm((PetscObject)ts);
  const char       *texts[KEYS] = {NULL};
  const GLMTableau *namesake;
  List              lists[KEYS] = {{0}};
  PetscBool         general     = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(CheckFiles(comm));
  PetscCall(PetscOptionsHasName(((PetscObject)ts)->options, ((PetscObject)ts)->prefix, GLM_FIRST_LINE, defined));
  for (PetscInt k = 0; k < KEYS; k++) {
    char      unused[2];
    PetscBool set;

    PetscCall(PetscOptionsString(keys[k].option, keys[k].help, "TSIMEXGLMRegister", "", unused, sizeof(unused), NULL));
    PetscCall(PetscOptionsFindPair(((PetscObject)ts)->options, ((PetscObject)ts)->prefix, keys[k].option, &texts[k], &set));
    if (set) *defined = PETSC_TRUE;
    else texts[k] = NULL;
    if (set && k >= U) general = PETSC_TRUE;
  }
  if (!*defined) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < (general ? KEYS : U); k++) {
    PetscCheck(texts[k] && texts[k][0], comm, PETSC_ERR_ARG_WRONG,
               "The method's definition lacks %s, or its value. Check that the file is whole and the option spelt so", keys[k].option);
    if (k != NAME) PetscCall(ParseList(comm, keys[k].option, texts[k], &lists[k]));
  }
  PetscCall(Build(comm, texts[NAME], lists, general, tab));
  PetscCall(GLMRegistryFind(MPI_COMM_NULL, tab->name, &namesake));
  PetscCheck(!namesake || GLMTableauEqual(namesake, tab), comm, PETSC_ERR_ARG_WRONG,
             "A method named %s already exists with other coefficients; change %s", tab->name, keys[NAME].option);
  PetscFunctionReturn(PETSC_SUCCESS);
}

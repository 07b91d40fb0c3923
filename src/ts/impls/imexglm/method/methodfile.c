/* Reads a method file however an editor or a spreadsheet saved it: decodes it to plain text, then cuts that at its keys. */
#include "method.h"
#include <errno.h>
#include <strings.h>

#define MAX_BYTES 1048576
#define BLANKS    " \t\n"

typedef struct {
  const unsigned char *bytes;
  size_t               size, at, width; /* of a code unit */
  PetscBool            big;             /* its most significant byte comes first */
} Decoder;

static uint32_t Unit(Decoder *decoder)
{
  uint32_t unit = 0;

  for (size_t i = 0; i < decoder->width; i++, decoder->at++)
    if (decoder->at < decoder->size) unit |= (uint32_t)decoder->bytes[decoder->at] << 8 * (decoder->big ? decoder->width - 1 - i : i);
  return unit;
}

/* A byte that begins no UTF-8 sequence is taken as Windows-1252, of which only the dashes and the space matter. */
static uint32_t Character(Decoder *decoder)
{
  const uint32_t lead = Unit(decoder);
  const size_t   more = lead >= 0xf0 ? 3 : (lead >= 0xe0 ? 2 : (lead >= 0xc2 ? 1 : 0));
  uint32_t       code = lead & (0x3fU >> more);
  size_t         i    = 0;

  if (decoder->width > 1 || lead < 0x80) return lead;
  for (; i < more && decoder->at + i < decoder->size && decoder->bytes[decoder->at + i] >> 6 == 2; i++)
    code = code << 6 | (decoder->bytes[decoder->at + i] & 0x3fU);
  if (!more || i < more) return lead == 0x96 || lead == 0x97 ? '-' : (lead == 0xa0 ? ' ' : 0xfffd);
  decoder->at += more;
  return code;
}

/* What a character stands for in plain text: 0 for nothing, and '?' where ASCII has no equivalent. */
static char Plain(uint32_t code)
{
  if (code == 0xfeff || code == 0x200b || code == 0x1a) return 0;
  if (code == '\r' || code == 0x85 || code == 0x2028 || code == 0x2029) return '\n';
  if (code == 0x2212 || (code >= 0x2010 && code <= 0x2015) || code == 0xff0d) return '-';
  if (code == 0xa0 || (code >= 0x2000 && code <= 0x200a) || code == 0x202f || code == 0x3000 || code == '\f') return ' ';
  if (code == '"' || code == '\'' || (code >= 0x2018 && code <= 0x201e)) return ' ';
  return (char)(code && code < 0x80 ? code : '?');
}

/* The keys are ASCII, so the zero bytes tell the width and the order of the code units, with a byte-order mark or without. */
static void Decode(const unsigned char bytes[], size_t size, char text[])
{
  Decoder   decoder  = {bytes, size, 0, 1, PETSC_FALSE};
  size_t    zeros[4] = {0};
  uint32_t  previous = 0;
  PetscBool comment  = PETSC_FALSE;

  for (size_t i = 0; i < size; i++) zeros[i % 4] += !bytes[i];
  if (4 * (zeros[0] + zeros[1] + zeros[2] + zeros[3]) > size) decoder.width = 8 * PetscMin(zeros[1], zeros[2]) > size ? 4 : 2;
  decoder.big = (PetscBool)(zeros[0] > zeros[3]);
  while (decoder.at < size) {
    const uint32_t code  = Character(&decoder);
    const char     plain = (char)(code == '\n' && previous == '\r' ? 0 : Plain(code));

    comment  = (PetscBool)(plain == '#' || (comment && plain != '\n'));
    previous = code;
    if (plain && !comment) *text++ = plain;
  }
  *text = 0;
}

/* Rank 0 reads. *size is minus an errno if that fails. */
static PetscErrorCode Load(MPI_Comm comm, const char path[], unsigned char bytes[], int *size)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank) {
    FILE *file = fopen(path, "rb");

    *size = file ? (int)fread(bytes, 1, MAX_BYTES + 1, file) : 0;
    if (!file || ferror(file)) *size = -errno;
    if (file) (void)fclose(file);
  }
  PetscCallMPI(MPI_Bcast(size, 1, MPI_INT, 0, comm));
  PetscCheck(*size >= 0, comm, PETSC_ERR_FILE_OPEN, "Cannot read the method file %s: %s. Check its name", path, strerror(-*size));
  PetscCheck(*size > 0, comm, PETSC_ERR_FILE_UNEXPECTED, "The method file %s is empty; write or copy it again", path);
  PetscCheck(*size <= MAX_BYTES, comm, PETSC_ERR_FILE_UNEXPECTED, "%s has over %d bytes, so it is no method file; check its name", path,
             MAX_BYTES);
  PetscCallMPI(MPI_Bcast(bytes, *size, MPI_UNSIGNED_CHAR, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsWord(const char text[], size_t length, const char word[])
{
  return (PetscBool)(length == strlen(word) && strncasecmp(text, word, length) == 0);
}

/* A key's text runs to the next key, over any number of lines. */
static PetscErrorCode Cut(MPI_Comm comm, char text[], GLMDefinition *definition)
{
  PetscInt key  = GLM_KEYS;
  int      line = 1;

  PetscFunctionBegin;
  for (char *word = text; *word;) {
    const size_t length = strcspn(word, BLANKS ",;=:");

    line += *word == '\n';
    if (length && (key == GLM_KEYS || (word[0] == '-' && length > 2 && strchr(word, '_') && strchr(word, '_') < word + length))) {
      for (key = 0; key < GLM_KEYS && !IsWord(word, length, GLMKeys[key].option);) key++;
      PetscCheck(key < GLM_KEYS || IsWord(word, length, GLM_FIRST_LINE), comm, PETSC_ERR_ARG_WRONG,
                 "%s, line %d: '%.*s' is no key of a method file. Check its spelling, or begin a comment with #", definition->file, line,
                 (int)PetscMin(length, 80), word);
      PetscCheck(key == GLM_KEYS || !definition->text[key], comm, PETSC_ERR_ARG_WRONG,
                 "%s, line %d: %s was already given on line %d; leave one out", definition->file, line, GLMKeys[key].option,
                 definition->line[key]);
      *word = 0;
      if (key < GLM_KEYS) definition->text[key] = word + length + strspn(word + length, " \t,;=:");
      if (key < GLM_KEYS) definition->line[key] = line;
    }
    word += PetscMax(length, 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Parse(MPI_Comm comm, const char path[], unsigned char bytes[], char text[], GLMTableau *tab)
{
  GLMDefinition definition = {.file = path};
  char          name[2 * GLM_NAME_LENGTH];
  const char   *rest;
  int           size = 0;

  PetscFunctionBegin;
  PetscCall(Load(comm, path, bytes, &size));
  Decode(bytes, (size_t)size, text);
  PetscCall(Cut(comm, text, &definition));
  if ((rest = definition.text[GLM_KEY_NAME])) {
    rest += strspn(rest, BLANKS);
    (void)snprintf(name, sizeof(name), "%.*s", (int)strcspn(rest, BLANKS ",;"), rest);
    rest += strcspn(rest, BLANKS ",;");
    PetscCheck(!rest[strspn(rest, BLANKS ",;")], comm, PETSC_ERR_ARG_WRONG,
               "%s, line %d: more follows the name %s. Give one word, or begin a comment with #", path, definition.line[GLM_KEY_NAME],
               name);
    definition.text[GLM_KEY_NAME] = name;
  }
  PetscCall(GLMDefinitionBuild(comm, &definition, tab));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMMethodFileRead(MPI_Comm comm, const char path[], GLMTableau *tab)
{
  unsigned char *bytes;
  char          *text;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(MAX_BYTES + 1, &bytes, MAX_BYTES + 1, &text));
  error = Parse(comm, path, bytes, text, tab);
  PetscCall(PetscFree2(bytes, text));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

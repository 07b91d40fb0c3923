/* Finds the ways of saving a method that PETSc's -options_file misreads or refuses without saying why. Needs no PetscInitialize(). */
#include "method.h"
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

#define EXAMINED 65536 /* bytes; the largest definition has a third of that */
#define REMEDY   "; give it with -ts_imexglm_method_file instead"

static const char key[] = "ts_imexglm_define_";

static const char *LineFault(const char line[], size_t length)
{
  const char *found = strstr(line, key);

  if (!found || found >= line + length) return NULL;
  for (size_t i = 0; i < length; i++) {
    if ((unsigned char)line[i] > 127) return "has a character that is not ASCII, such as a typographic dash or space" REMEDY;
    if (i && strchr(" \t", line[i]) && (line[i - 1] == ',' || line[i + 1] == ','))
      return "has a space beside a comma, where PETSc ends the value" REMEDY;
  }
  return NULL;
}

static const char *Fault(const char path[])
{
  static char text[EXAMINED + 1];
  struct stat status;
  FILE       *file = stat(path, &status) == 0 && S_ISREG(status.st_mode) ? fopen(path, "rb") : NULL;
  size_t      count, length = 0;
  const char *fault = NULL;

  if (!file) return NULL;
  count = fread(text, 1, EXAMINED, file);
  (void)fclose(file);
  for (size_t i = 0; i < count; i++)
    if (text[i]) text[length++] = text[i];
  text[length] = 0;
  if (!strstr(text, key)) return NULL;
  if (length < count) return "is in UTF-16 or UTF-32, which PETSc cannot read" REMEDY;
  if (!strncmp(text, "\xef\xbb\xbf", 3)) return "begins with a byte-order mark, which PETSc cannot read" REMEDY;
  for (const char *end = strchr(text, '\r'); end; end = strchr(end + 1, '\r'))
    if (end[1] && end[1] != '\n' && end[1] != '\r') return "ends lines with a carriage return alone, so PETSc sees one line" REMEDY;
  for (const char *line = text; *line && !fault; line += strspn(line, "\n")) {
    fault = LineFault(line, strcspn(line, "#\n"));
    line += strcspn(line, "\n");
  }
  return fault;
}

/* For the first faulty -options_file among the arguments, its name and what is wrong; otherwise NULL. */
const char *GLMOptionsFileFault(int argc, char *const argv[], const char **path)
{
  for (int i = 0; i + 1 < argc; i++) {
    const char *fault = strcasecmp(argv[i], "-options_file") == 0 ? Fault(argv[i + 1]) : NULL;

    *path = argv[i + 1];
    if (fault) return fault;
  }
  return NULL;
}

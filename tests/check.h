/* What the tests share. A test is silent unless it fails. */
#pragma once

#include "problems.h"
#include "sys/compat.h"
#include <petsc/private/tsimpl.h>

#define CHECK(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, __VA_ARGS__)
#define COUNT(array)          ((PetscInt)PETSC_STATIC_ARRAY_LENGTH(array))

typedef struct {
  const char *name;
  int         stageOrder, order, stages;
} Method;

static const Method methods[] = {{"dimsim2", 2, 2, 2}, {"dimsim3", 3, 3, 3}, {"dimsim4", 4, 4, 4}, {"dimsim5", 5, 5, 5},
                                 {"super4", 4, 5, 4},  {"super5", 5, 6, 5},  {"wave4", 4, 4, 4},   {"bdf2", 2, 2, 1},
                                 {"bdf3", 3, 3, 1},    {"bdf4", 4, 4, 1},    {"bdf5", 5, 5, 1}};

#define FOR_METHODS(method) for (const Method *method = methods; (method) < methods + COUNT(methods); (method)++)

/* The result lasts for the next few calls. */
static inline PETSC_ATTRIBUTE_FORMAT(1, 2) const char *Text(const char format[], ...)
{
  static char buffers[8][4096];
  static int  next;
  char       *text = buffers[next++ % 8];
  va_list     arguments;

  va_start(arguments, format);
  (void)vsnprintf(text, sizeof(buffers[0]), format, arguments);
  va_end(arguments);
  return text;
}

static char lastError[2048];

static inline PetscErrorCode RecordError(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function,
                                         PETSC_UNUSED const char *file, PetscErrorCode code, PetscErrorType type, const char *message,
                                         PETSC_UNUSED void *context)
{
  if (type == PETSC_ERROR_INITIAL) (void)snprintf(lastError, sizeof(lastError), "%s", message);
  return code;
}

/* An error leaves the frames that it unwound on a debug PETSc's call stack. */
#if defined(PETSC_USE_DEBUG)
  #define STACK_DEPTH petscstack.currentsize
#else
PETSC_UNUSED static int STACK_DEPTH;
#endif

/* The call must fail on this rank, with these words in its message. */
#define CHECK_REFUSED(call, words)                                                                                                         \
  do {                                                                                                                                     \
    const int      depth = STACK_DEPTH;                                                                                                    \
    PetscErrorCode refusal;                                                                                                                \
    lastError[0] = 0;                                                                                                                      \
    PetscCall(PetscPushErrorHandler(RecordError, NULL));                                                                                   \
    refusal     = (call);                                                                                                                  \
    STACK_DEPTH = depth;                                                                                                                   \
    PetscCall(PetscPopErrorHandler());                                                                                                     \
    CHECK(refusal &&strstr(lastError, words), "expected an error with '%s', but got '%s'", words, lastError);                              \
  } while (0)

/* A problem with a TS and its solution; the options stay the only ones until it is closed. */
typedef struct {
  Problem     *problem;
  PetscOptions options;
  TS           ts;
  Vec          u;
} Case;

static inline PetscErrorCode CaseOpenOn(MPI_Comm comm, const char problem[], const char options[], Case *test)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(comm, problem, &test->problem));
  PetscCall(OptionsBegin(options, &test->options));
  PetscCall(ProblemCreateTS(test->problem, &test->ts));
  PetscCall(VecDuplicate(test->problem->initial, &test->u));
  PetscCall(VecCopy(test->problem->initial, test->u));
  PetscCall(TSSetSolution(test->ts, test->u));
  PetscCall(TSSetFromOptions(test->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode CaseOpen(const char problem[], const char options[], Case *test)
{
  return CaseOpenOn(PETSC_COMM_WORLD, problem, options, test);
}

static inline PetscErrorCode CaseClose(Case *test)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&test->ts));
  PetscCall(VecDestroy(&test->u));
  PetscCall(OptionsEnd(&test->options));
  PetscCall(ProblemDestroy(&test->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The maximum norm of a - b; infinite if either has a NaN. */
static inline PetscErrorCode Distance(Vec a, Vec b, PetscReal *distance)
{
  Vec difference;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(a, &difference));
  PetscCall(VecWAXPY(difference, -1, a, b));
  PetscCall(VecNorm(difference, NORM_1, distance));
  if (PetscIsInfOrNanReal(*distance)) *distance = PETSC_INFINITY;
  else PetscCall(VecNorm(difference, NORM_INFINITY, distance));
  PetscCall(VecDestroy(&difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises *error to the error of u as the ODE's solution at time t. */
static inline PetscErrorCode TrackError(Problem *problem, PetscReal t, Vec u, PetscReal *error)
{
  PetscReal distance;
  Vec       exact;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(u, &exact));
  PetscCall(OdeExact(problem, t, exact));
  PetscCall(Distance(u, exact, &distance));
  *error = PetscMax(*error, distance);
  PetscCall(VecDestroy(&exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The errors at h and h/2 must show this order, to within half. */
static inline PetscErrorCode CheckOrder(const char what[], const Method *method, int order, const PetscReal errors[2])
{
  PetscFunctionBeginUser;
  CHECK(errors[0] < 1 && PetscLog2Real(errors[0] / errors[1]) > order - 0.5, "%s, %s: errors %.2e and %.2e show order %.2f, not %d", what,
        method->name, (double)errors[0], (double)errors[1], (double)PetscLog2Real(errors[0] / errors[1]), order);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The RHS function of u' = -u. */
static inline PetscErrorCode Negate(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, Vec F, PETSC_UNUSED void *context)
{
  return VecAXPBY(F, -1, 0, U);
}

static inline PetscErrorCode CountCall(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec guess, void *count)
{
  ++*(PetscInt *)count;
  return PETSC_SUCCESS;
}

/* From now on *count counts the TS's implicit solves. */
static inline PetscErrorCode CountSolves(TS ts, PetscInt *count)
{
  SNES snes;

  PetscFunctionBeginUser;
  *count = 0;
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESSetComputeInitialGuess(snes, CountCall, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A case left open would keep its own options in force, and so hide -malloc_dump, and every leak, from PetscFinalize(). */
static inline PetscErrorCode Finalize(void)
{
  PetscBool dump;

  PetscCall(PetscOptionsHasName(NULL, NULL, "-malloc_dump", &dump));
  CHECK(dump || !getenv("PETSC_OPTIONS") || !strstr(getenv("PETSC_OPTIONS"), "-malloc_dump"), "a case or its options were left open");
  return PetscFinalize();
}

/* Each test defines this; one that must initialise PETSc itself defines OWN_MAIN instead. */
#if !defined(OWN_MAIN)
static PetscErrorCode Test(void);

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TSIMEXGLMInitializePackage());
  PetscCall(Test());
  PetscCall(Finalize());
  return 0;
}
#endif

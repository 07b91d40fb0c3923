static const char help[] = "Random programs, judged by known solutions and by PETSc's own types.\n"
                           "  -seed FIRST -cases N [-verbose]; SOAK_OPTIONS are added to our runs\n\n";

#include "soak.h"
#include <signal.h>
#include <unistd.h>

#define TOLERANCES 100 /* the error allowed, unless a peer's is large too */
#define DEARER     5
#define BUDGET     5e4 /* solves */
#define PATIENCE   120 /* seconds */

static char command[128];

static void Die(int signal)
{
  const char *what = signal == SIGALRM ? "FAILED, hangs: " : "FAILED, crashes: ";

  if (write(STDOUT_FILENO, what, strlen(what)) > 0 && write(STDOUT_FILENO, command, strlen(command)) > 0) _exit(1);
  _exit(2);
}

/* A fixed step h errs by a power of h times the solution's speed, and by h itself at a kink. A classic amplifies its errors. */
static double Expected(const Draw *d)
{
  const int order = d->method ? PetscMin(d->method->stageOrder, 4) : 4;

  if (!d->steps) return TOLERANCES * d->tolerance * (d->e.known ? 1 : 3);
  return 10 * pow((3 + 5 * d->e.drift) * d->first, order) + 10 * d->first * fabs(d->e.kink) + 1e-7;
}

/* A first use fills PETSc's registries, so only what a second run keeps too is a leak. */
static PetscErrorCode RunOurs(Draw *d, Verdict *ours, PetscLogDouble *leak)
{
  PetscLogDouble before, after;

  PetscFunctionBeginUser;
  *leak = 1;
  for (int k = 0; k < 2 && *leak > 0; k++) {
    PetscCall(PetscMallocGetCurrentUsage(&before));
    PetscCall(Run(d, OURS, BUDGET, ours));
    PetscCall(PetscMallocGetCurrentUsage(&after));
    *leak = ours->finished ? after - before : 0;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, leak, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  *fault stays NULL if there is none. A peer counts where it is right, and is run only as far as could matter. A named method or a
  fixed step has the price that the program chose, so it is only noted as *dear.
*/
static PetscErrorCode Judge(Draw *d, PetscBool verbose, const char **fault, PetscBool *dear)
{
  const double   expected = Expected(d);
  double         allowed  = expected;
  Verdict        ours, peers[2];
  PetscLogDouble leak;
  PetscBool      doubtful;

  PetscFunctionBeginUser;
  if (!d->e.known) PetscCall(Run(d, REFERENCE, BUDGET, peers));
  if (!d->e.known && !peers[0].finished) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RunOurs(d, &ours, &leak));
  doubtful = (PetscBool)(verbose || !ours.finished || ours.error > expected);
  for (int k = 0; k < 2; k++) PetscCall(Run(d, k ? RUNGE_KUTTA : BDF, doubtful ? BUDGET / DEARER : ours.cost / DEARER, &peers[k]));
  for (int k = 0; k < 3 && verbose; k++) {
    const Verdict *v = k ? &peers[k - 1] : &ours;

    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-8s error %.1e of %.1e, cost %.0f %s\n", (const char *[]){"imexglm", "bdf", "arkimex"}[k],
                          v->error, expected, v->cost, v->why));
  }
  for (int k = 0; k < 2; k++) {
    if (peers[k].finished) allowed = fmax(allowed, 10 * fmin(peers[k].error, expected));
    if (!peers[k].finished || peers[k].error > expected) continue;
    if (!ours.finished && !strstr(ours.why, "solve for the gradient")) *fault = Text("gives up, %s", ours.why);
    if (!ours.finished || d->pattern >= ADJOINT || (d->splitting == ALL_EXPLICIT && !k)) continue;
    if (ours.cost <= DEARER * peers[k].cost * pow(fmax(peers[k].error / ours.error, 1), 0.2)) continue;
    if (d->method || d->steps || d->pattern == NEW_METHOD) *dear = PETSC_TRUE;
    else *fault = Text("costs %.0f, and %s %.0f", ours.cost, k ? "arkimex" : "bdf", peers[k].cost);
  }
  if (!d->e.known && peers[0].finished && PetscAbsReal(peers[0].error - ours.error) < expected)
    allowed = INFINITY; /* the reference is wrong */
  if (ours.finished && ours.error > allowed)
    *fault = Text("is wrong by %.1e, %.1f times what is allowed", ours.error, ours.error / allowed);
  if (leak > 0) *fault = Text("leaks %.0f bytes", leak);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static Draw d;
  PetscInt    first = 0, cases = 1, failures = 0, dearer = 0;
  PetscBool   verbose = PETSC_FALSE;
  PetscMPIInt ranks;

  PetscCall(PetscMallocSetDebug(PETSC_FALSE, PETSC_FALSE));
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(TSIMEXGLMInitializePackage());
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cases", &cases, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-verbose", &verbose, NULL));
  for (int k = 0; k < 5; k++) (void)signal((int[]){SIGALRM, SIGSEGV, SIGBUS, SIGFPE, SIGABRT}[k], Die);
  for (PetscInt seed = first; seed < first + cases; seed++) {
    const char *fault = NULL;
    PetscBool   dear  = PETSC_FALSE;
    char        text[768];

    (void)snprintf(command, sizeof(command), "mpiexec -n %d %s -verbose -seed %d\n", ranks, argv[0], (int)seed);
    DrawCase(seed, &d);
    Describe(&d, text, sizeof(text));
    if (verbose) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s\n", text));
    (void)alarm(PATIENCE);
    PetscCall(Judge(&d, verbose, &fault, &dear));
    dearer += dear;
    if (fault) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "FAILED, %s (%s): %s", fault, text, command));
    failures += fault != NULL;
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "ran %d, dear %d\n", (int)cases, (int)dearer));
  PetscCall(PetscFinalize());
  return failures > 0;
}

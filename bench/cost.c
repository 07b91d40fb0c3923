/* What one run costs, from PETSc's log: one table row for each process, so that the peak memory is that run's alone. */
#include "bench.h"
#include <sys/resource.h>

typedef struct {
  PetscLogDouble total, others, messages, reductions; /* others: the problem's functions and the linear solver */
} Cost;

static PetscErrorCode ReadLog(Cost *cost)
{
  static const char *const events[] = {"TSStep", "TSFunctionEval", "TSJacobianEval", "KSPSolve", "PCApply", "PCSetUp"};
  PetscLogDouble           krylov   = 0;

  PetscFunctionBeginUser;
  *cost = (Cost){0};
  for (PetscInt i = 0; i < COUNT(events); i++) {
    PetscLogEvent      event;
    PetscEventPerfInfo info;

    PetscCall(PetscLogEventGetId(events[i], &event));
    PetscCall(PetscLogEventGetPerfInfo(0, event, &info));
    /* The stage solver applies a factorisation without the KSP. */
    if (!strcmp(events[i], "KSPSolve")) krylov = info.time;
    if (!strcmp(events[i], "PCApply")) info.time = PetscMax(0, info.time - krylov);
    if (i) cost->others += info.time;
    else *cost = (Cost){info.time, 0, info.numMessages, info.numReductions};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two runs, to half the time and to all: their difference is the communication of ordinary steps, without the start's. -steps 0 adapts. */
PetscErrorCode PartCost(const Bench *bench)
{
  char          options[512] = "", label[128] = "";
  PetscInt      steps = 40, size;
  PetscMPIInt   ranks;
  Problem      *problem;
  Result        first, result;
  Cost          half, all;
  Vec           u;
  struct rusage usage;
  double        memory, own, solves;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-label", label, sizeof(label), NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &steps, NULL));
  if (getenv("BENCH_OPTIONS")) PetscCall(PetscStrncpy(options, getenv("BENCH_OPTIONS"), sizeof(options)));
  PetscCall(PetscLogDefaultBegin());
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, "burgers", &problem));
  PetscCall(VecDuplicate(problem->initial, &u));
  problem->finalTime /= 2;
  PetscCall(ProblemSolve(problem, options, steps / 2, u, &first));
  PetscCall(ReadLog(&half));
  problem->finalTime *= 2;
  PetscCall(ProblemSolve(problem, options, steps, u, &result));
  PetscCall(ReadLog(&all));
  PetscCheck(result.reason == TS_CONVERGED_TIME, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "The run failed; raise -steps");
  PetscCall(VecGetSize(u, &size));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  (void)getrusage(RUSAGE_SELF, &usage);
  memory = (double)usage.ru_maxrss / 1024;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &memory, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  own = all.total - half.total - (all.others - half.others);
  PRINT("| %s | %d | %d | %.0f | %.1f | %.1f | %.0f |", label, (int)size, ranks,
        1e9 * (double)result.seconds / (double)size / (double)result.steps, 100 * own / (all.total - half.total),
        1e9 * own / (double)size / (double)result.newtonIterations, memory);
  solves = (double)(result.newtonIterations - first.newtonIterations);
  if (ranks > 1) PRINT(" %.1f | %.1f |\n", (all.messages - 2 * half.messages) / solves, (all.reductions - 2 * half.reductions) / solves);
  else PRINT(" | |\n");
  PetscCall(PetscFPrintf(PETSC_COMM_WORLD, bench->data, "\"%s\",%d,%d,%d,%.5f,%.1f\n", label, (int)size, ranks, (int)result.steps,
                         (double)result.seconds, memory));
  PetscCall(VecDestroy(&u));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

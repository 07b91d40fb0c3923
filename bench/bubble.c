/* The rising bubble: error against steps and time, the longest stable step, and the Jacobian's spectrum. */
#include "bench.h"
#include "euler/euler.h"
#include <petscblaslapack.h>

#define STABLE_ERROR 0.05

static const struct {
  const char *label, *options;
  int         solves;
} contenders[] = {{"dimsim4", "-ts_imexglm_type dimsim4", 4},
                  {"super4", "-ts_imexglm_type super4", 4},
                  {"wave4", "-ts_imexglm_type wave4", 4},
                  {"ARKIMEX 4", "-ts_type arkimex -ts_arkimex_type 4", 5}};

/* In 3D the iterative solver is the faster for every contender. */
static PetscErrorCode Run(Problem *problem, const char method[], PetscInt steps, Result *result)
{
  char options[512];
  Vec  u, reference;

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(options, sizeof(options), "%s %s -ksp_max_it 500", method,
                          BubbleSolver(problem, (PetscBool)(((Euler *)problem->data)->dim == 3))));
  PetscCall(ProblemGetReference(problem, &reference));
  PetscCall(VecDuplicate(reference, &u));
  PetscCall(ProblemSolve(problem, options, steps, u, result));
  if (result->reason == TS_CONVERGED_TIME) PetscCall(BubbleMomentumError(problem, u, reference, &result->error));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fewest steps that end within STABLE_ERROR of the reference, by bisection to 5% below a count known to do so. */
static PetscErrorCode FewestSteps(Problem *problem, const char method[], PetscInt stable, PetscInt *fewest)
{
  PetscInt unstable = (PetscInt)(problem->finalTime / 12);
  Result   result;

  PetscFunctionBeginUser;
  for (*fewest = stable; *fewest > unstable + 1 && (double)*fewest > 1.05 * (double)unstable;) {
    const PetscInt middle = (PetscInt)PetscCeilReal(PetscSqrtReal((PetscReal)(*fewest * unstable)));

    PetscCall(Run(problem, method, middle, &result));
    if (result.error < STABLE_ERROR) *fewest = middle;
    else unstable = middle;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(const char options[], PetscInt dim, Problem **problem)
{
  char description[128];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(description, sizeof(description), "bubble -dim %d %s", (int)dim, options));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, description, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartBubble(const Bench *bench)
{
  const char *const sizes[2][2] = {{"", "-reference_dt 0.015"},
                                   {"-elements 5 -reference_dt 0.02", "-elements 2 -reference_dt 0.05 -ts_max_time 150"}};
  PetscInt          dim         = 2, runs, first;
  Problem          *problem;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-dim", &dim, NULL));
  PetscCall(Open(sizes[bench->quick ? 1 : 0][dim == 3], dim, &problem));
  runs  = dim == 2 ? 4 : 3;
  first = (PetscInt)(problem->finalTime / (dim == 2 ? 1 : 3));
  PRINT("The %dD bubble: relative L2 error of the momentum (seconds).\n\n| |", (int)dim);
  for (PetscInt k = 0; k < runs; k++) PRINT(" %d steps |", (int)(first << k));
  PRINT(" longest stable step (s) | per solve |\n|---|---|---|---|---|---|%s\n", runs == 4 ? "---|" : "");
  for (PetscInt i = 0; i < COUNT(contenders); i++) {
    PetscInt stable = 0, fewest = 0;

    PRINT("| %s |", contenders[i].label);
    for (PetscInt k = 0; k < runs; k++) {
      Result result;

      PetscCall(Run(problem, contenders[i].options, first << k, &result));
      PetscCall(BenchRecord(bench, dim == 2 ? "bubble_2d" : "bubble_3d", contenders[i].label, &result));
      if (result.error < STABLE_ERROR) PRINT(" %.1e (%.0f) |", (double)result.error, (double)result.seconds);
      else PRINT(" unstable |");
      if (!stable && result.error < STABLE_ERROR) stable = first << k;
    }
    if (stable) PetscCall(FewestSteps(problem, contenders[i].options, stable, &fewest));
    if (stable)
      PRINT(" %.2f | %.2f |\n", (double)problem->finalTime / (double)fewest,
            (double)problem->finalTime / (double)fewest / contenders[i].solves);
    else PRINT(" - | - |\n");
  }
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if !defined(PETSC_USE_COMPLEX)
/* All eigenvalues of a part's Jacobian at q, formed by differences. */
static PetscErrorCode Eigenvalues(const Bench *bench, Problem *problem, Part part, const char label[], Vec q)
{
  const PetscReal step = 1e-7;
  PetscInt        size;
  PetscBLASInt    n, one = 1, lwork, info;
  PetscScalar    *matrix, *real, *imaginary, *work, unused;
  Vec             base, moved, column;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(q, &size));
  n     = (PetscBLASInt)size;
  lwork = 64 * n;
  PetscCall(PetscMalloc4((size_t)size * (size_t)size, &matrix, size, &real, size, &imaginary, lwork, &work));
  PetscCall(VecDuplicate(q, &base));
  PetscCall(VecDuplicate(q, &moved));
  PetscCall(VecDuplicate(q, &column));
  PetscCall(EulerApply((Euler *)problem->data, part, problem->finalTime, q, base));
  for (PetscInt j = 0; j < size; j++) {
    PetscCall(VecCopy(q, moved));
    PetscCall(VecSetValue(moved, j, step, ADD_VALUES));
    PetscCall(VecPlaceArray(column, matrix + (size_t)j * (size_t)size));
    PetscCall(EulerApply((Euler *)problem->data, part, problem->finalTime, moved, column));
    PetscCall(VecAXPBY(column, -1 / step, 1 / step, base));
    PetscCall(VecResetArray(column));
  }
  PetscCallBLAS("LAPACKgeev", LAPACKgeev_("N", "N", &n, matrix, &n, real, imaginary, &unused, &one, &unused, &one, work, &lwork, &info));
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's geev failed with code %d", (int)info);
  for (PetscInt j = 0; j < size; j++)
    PetscCall(PetscFPrintf(PETSC_COMM_SELF, bench->data, "%s,%.5e,%.5e\n", label, (double)real[j], (double)imaginary[j]));
  PetscCall(VecDestroy(&base));
  PetscCall(VecDestroy(&moved));
  PetscCall(VecDestroy(&column));
  PetscCall(PetscFree4(matrix, real, imaginary, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

/* At the final state, on a coarser mesh: the dense eigenvalue problem of the paper's would need 4 GB and hours. One rank. */
PetscErrorCode PartSpectrum(const Bench *bench)
{
  Problem *problem;
  Vec      q;

  PetscFunctionBeginUser;
  PetscCall(Open(bench->quick ? "-elements 3 -reference_dt 0.02" : "-elements 6 -reference_dt 0.02", 2, &problem));
  PetscCall(ProblemGetReference(problem, &q));
#if !defined(PETSC_USE_COMPLEX)
  PetscCall(Eigenvalues(bench, problem, PART_UNSPLIT, "f + g", q));
  PetscCall(Eigenvalues(bench, problem, PART_F, "f", q));
#endif
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

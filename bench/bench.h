/* The benchmark. Every contender runs the same problem code with the same linear solver; docs/benchmark.md has the method. */
#pragma once

#include "problems.h"

#define COUNT(array) ((PetscInt)PETSC_STATIC_ARRAY_LENGTH(array))

/* Peers get no limit on failures or rejections, which their defaults would stop at. */
#define PATIENT "-ts_max_snes_failures 1000000 -ts_max_reject 1000 "

typedef struct {
  const char *label, *options; /* options that begin with "arkode", "cvode" or "ida" name a solver of SUNDIALS, not a TS */
  PetscBool   adaptive;
} Contender;

typedef struct {
  PetscBool quick;
  FILE     *data; /* the part's CSV file */
} Bench;

/* The time and the steps at which a contender reaches an error, and the exponent of error against steps there; 0 if it does not. */
typedef struct {
  PetscReal seconds, steps, order;
} Crossing;

/* sweep.c */
PetscErrorCode BenchRun(Problem *problem, const Contender *contender, const char solver[], PetscReal level, Result *result);
PetscErrorCode BenchRecord(const Bench *bench, const char problem[], const char label[], const Result *result);
PetscErrorCode BenchSweep(const Bench *bench, Problem *problem, const char name[], const Contender *contender, const char solver[],
                          PetscReal patience, const PetscReal targets[2], Crossing crossings[2]);

/* work.c */
#define BENCH_TARGETS   3 /* relative errors of 1e-3, 1e-5 and 1e-7 */
#define BENCH_MAX_STEPS 12000

typedef struct {
  PetscReal solves[BENCH_TARGETS], jacobians[BENCH_TARGETS]; /* infinite where the target was not reached */
  PetscInt  failures;
} Work;

#define BENCH_NO_WORK ((Work){{PETSC_INFINITY, PETSC_INFINITY, PETSC_INFINITY}, {PETSC_INFINITY, PETSC_INFINITY, PETSC_INFINITY}, 0})

PetscReal      BenchCost(const Result *coarse, PetscReal coarseCost, const Result *fine, PetscReal fineCost, PetscReal target);
PetscErrorCode BenchWork(const Bench *bench, Problem *problem, const char name[], const Contender *contender, Work *work);
PetscErrorCode BenchPrintTriple(const char format[], const PetscReal values[]);

/* ida.c */
PetscErrorCode IdaSolve(Problem *problem, PetscReal tolerance, Vec u, Result *result);

/* sundials.c */
PetscErrorCode SundialsRun(Problem *problem, const char options[], PetscInt steps, PetscReal tolerance, Result *result);

/* The parts. Each writes its data and prints a Markdown table. */
PetscErrorCode PartDirect(const Bench *bench);
PetscErrorCode PartMultigrid(const Bench *bench);
PetscErrorCode PartAdaptive(const Bench *bench);
PetscErrorCode PartGrid(const Bench *bench);
PetscErrorCode PartField(const Bench *bench);
PetscErrorCode PartStiff(const Bench *bench);
PetscErrorCode PartTolerance(const Bench *bench);
PetscErrorCode PartFlow(const Bench *bench);
PetscErrorCode PartGradient(const Bench *bench);
PetscErrorCode PartRecord(const Bench *bench);
PetscErrorCode PartCost(const Bench *bench);
PetscErrorCode PartBubble(const Bench *bench);
PetscErrorCode PartSpectrum(const Bench *bench);

#define SUNDIALS(call) PetscCheck((call) >= 0, PETSC_COMM_SELF, PETSC_ERR_LIB, "SUNDIALS failed in %s", #call)
#define PRINT(...)     PetscCall(PetscPrintf(PETSC_COMM_WORLD, __VA_ARGS__))

static const char help[] =
    "Searches for IMEX-DIMSIM pairs and writes the best as an options file. See docs/design.md.\n"
    "The method given by -ts_imexglm_type or -ts_imexglm_method_file sets the number of stages and all that is not free.\n\n";

#include "design.h"
#include "tools/tool.h"

typedef enum { EXPLICIT, IMPLICIT, BOTH } Unknowns;

typedef struct {
  Problem  problem;
  Unknowns unknowns;
  PetscInt seed, searches, budget;
  char     name[4 * GLM_NAME_LENGTH], output[PETSC_MAX_PATH_LEN];
} Job;

static PetscErrorCode GetGiven(GLMTableau *tab)
{
  PetscReal     c[GLM_MAX], V[GLM_MAX * GLM_MAX], A[GLM_MAX * GLM_MAX], Ahat[GLM_MAX * GLM_MAX];
  PetscInt      p, s, r;
  TSIMEXGLMType name;
  TS            ts;

  PetscFunctionBeginUser;
  PetscCall(ToolCreateTS(TSIMEXGLMDIMSIM4, &ts));
  PetscCall(TSIMEXGLMGetType(ts, &name));
  PetscCall(TSIMEXGLMGetSizes(ts, &p, &s, &r));
  PetscCheck(p == s && r == s && s >= 2 && s <= DESIGN_MAX_STAGES, PETSC_COMM_WORLD, PETSC_ERR_SUP,
             "The search is for DIMSIMs of 2 to %d stages, and %s is not one; give such a method with -ts_imexglm_type", DESIGN_MAX_STAGES,
             name);
  PetscCall(TSIMEXGLMGetCoefficients(ts, "c", c));
  PetscCall(TSIMEXGLMGetCoefficients(ts, "V", V));
  PetscCall(TSIMEXGLMGetCoefficients(ts, "A", A));
  PetscCall(TSIMEXGLMGetCoefficients(ts, "Ahat", Ahat));
  PetscCall(GLMTableauSetDIMSIM(PETSC_COMM_WORLD, tab, name, s, c, V, A, Ahat));
  PetscCall(TSDestroy(&ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(Job *job)
{
  static const char *const unknowns[] = {"explicit", "implicit", "both"}, *const objectives[] = {"area", "accuracy", "wave"};
  Problem *problem = &job->problem;
  PetscInt part = EXPLICIT, objective = DESIGN_AREA;

  PetscFunctionBeginUser;
  *job = (Job){.problem  = {.radiiPerDecade = GLM_FINE_RADII, .maxGrowth = 200, .maxStiffRadius = 0.5},
               .seed     = 1,
               .searches = 1,
               .budget   = 30000,
               .name     = "designed"};
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Method design", NULL);
  PetscCall(PetscOptionsEList("-free", "The unknowns: A; the implicit part, by inherited stability; or all", NULL, unknowns, 3,
                              unknowns[part], &part, NULL));
  PetscCall(PetscOptionsEList("-objective", "What to maximise", NULL, objectives, 3, objectives[objective], &objective, NULL));
  PetscCall(PetscOptionsBool("-warm", "Start from the given method's coefficients", NULL, problem->warm, &problem->warm, NULL));
  PetscCall(PetscOptionsBool("-superconvergent", "Cancel the error constants, for one more order", NULL, PETSC_FALSE,
                             &problem->superconvergent, NULL));
  PetscCall(PetscOptionsReal("-min_area", "Least area of the constrained region", NULL, problem->minArea, &problem->minArea, NULL));
  PetscCall(PetscOptionsReal("-min_split", "Fraction of the stiff term that may be left in f", NULL, problem->minSplit, &problem->minSplit,
                             NULL));
  PetscCall(
      PetscOptionsReal("-min_lambda", "Least diagonal of Ahat, with -free both", NULL, problem->minLambda, &problem->minLambda, NULL));
  PetscCall(PetscOptionsReal("-max_growth", "Largest stiff growth, likewise", NULL, problem->maxGrowth, &problem->maxGrowth, NULL));
  PetscCall(PetscOptionsReal("-max_radius", "Largest spectral radius at infinity, likewise", NULL, problem->maxStiffRadius,
                             &problem->maxStiffRadius, NULL));
  PetscCall(PetscOptionsInt("-max_hold", "Longest hold after halving or doubling h, likewise; 0 for any", NULL, problem->maxHold,
                            &problem->maxHold, NULL));
  PetscCall(
      PetscOptionsInt("-radii", "Stiff radii a decade; the paper has 1", NULL, problem->radiiPerDecade, &problem->radiiPerDecade, NULL));
  PetscCall(PetscOptionsInt("-seed", "Seed of the first search", NULL, job->seed, &job->seed, NULL));
  PetscCall(PetscOptionsInt("-searches", "Independent searches, shared among the ranks", NULL, job->searches, &job->searches, NULL));
  PetscCall(PetscOptionsInt("-budget", "Evaluations for each search", NULL, job->budget, &job->budget, NULL));
  PetscCall(PetscOptionsString("-name", "Name of the new method", NULL, job->name, job->name, sizeof(job->name), NULL));
  PetscCall(
      PetscOptionsString("-output", "File to write; NAME.options by default", NULL, job->output, job->output, sizeof(job->output), NULL));
  PetscOptionsEnd();
  job->unknowns         = (Unknowns)part;
  problem->objective    = (Objective)objective;
  problem->freeImplicit = (PetscBool)(part == BOTH);
  if (!job->output[0]) PetscCall(PetscSNPrintf(job->output, sizeof(job->output), "%s.options", job->name));
  PetscCall(GetGiven(&problem->given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Everything that could refuse the result is tried before the search, not after it. */
static PetscErrorCode CheckJob(const Job *job)
{
  const Problem *problem = &job->problem;
  MPI_Comm       comm    = PETSC_COMM_WORLD;
  GLMTableau     builtin;
  PetscBool      found = PETSC_TRUE;

  PetscFunctionBeginUser;
  PetscCheck(job->seed >= 0 && job->searches > 0 && job->budget > 0, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-searches and -budget must be positive, and -seed not negative");
  PetscCheck(problem->radiiPerDecade >= 1 && problem->radiiPerDecade <= 16, comm, PETSC_ERR_ARG_OUTOFRANGE, "-radii must be from 1 to 16");
  PetscCheck(problem->maxHold >= 0 && problem->maxHold < GLM_HOLD_NEVER, comm, PETSC_ERR_ARG_OUTOFRANGE, "-max_hold must be from 0 to %d",
             GLM_HOLD_NEVER - 1);
  PetscCheck(problem->minArea >= 0 && problem->minLambda >= 0 && problem->minSplit >= 0 && problem->maxGrowth > 1 &&
                 problem->maxStiffRadius > 0 && problem->maxStiffRadius <= 1,
             comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The -min_ limits must not be negative, -max_growth must exceed 1, and -max_radius lie in (0, 1]");
  PetscCheck(!problem->superconvergent || job->unknowns == BOTH, comm, PETSC_ERR_ARG_INCOMP,
             "-superconvergent changes both parts; add -free both");
  PetscCheck(job->name[0] && strlen(job->name) < GLM_NAME_LENGTH && !strpbrk(job->name, " \t#\"'"), comm, PETSC_ERR_ARG_WRONG,
             "-name needs 1 to %d characters, without spaces, quotes or #", GLM_NAME_LENGTH - 1);
  for (PetscInt i = 0; found; i++) {
    PetscCall(GLMBuiltinGet(i, &builtin, &found));
    PetscCheck(!found || strcmp(builtin.name, job->name) != 0, comm, PETSC_ERR_ARG_WRONG, "%s is a built-in method; choose another -name",
               job->name);
  }
  PetscCall(ToolCheckWritable(job->output));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Search k has seed + k whichever rank runs it, and a tie goes to the lower k, so the result does not depend on the ranks. */
static PetscErrorCode RunSearches(const Job *job, GLMTableau *best, PetscReal *score)
{
  struct {
    double score;
    int    search;
  } winner = {0, 0};
  PetscMPIInt rank, size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  for (PetscInt k = rank; k < job->searches; k += size) {
    GLMTableau tab;

    PetscCall((job->unknowns == IMPLICIT ? InheritedSearch : Search)(&job->problem, job->seed + k, job->budget, &tab, score));
    if (*score <= winner.score) continue;
    winner.score  = (double)*score;
    winner.search = (int)k;
    *best         = tab;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &winner, 1, MPI_DOUBLE_INT, MPI_MAXLOC, PETSC_COMM_WORLD));
  PetscCheck(winner.score > 0, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED,
             "No search met the limits, so nothing was written; raise -budget or -searches, loosen a limit, or try -warm");
  PetscCallMPI(MPI_Bcast(best, sizeof(*best), MPI_BYTE, winner.search % size, PETSC_COMM_WORLD));
  *score = (PetscReal)winner.score;
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Job         job;
  GLMTableau  best = {0};
  PetscReal   score;
  PetscMPIInt rank;
  char        command[4096] = "imexglm-design";

  PetscCall(ToolInitialize(&argc, &argv, help));
  PetscCall(ReadOptions(&job));
  if (!ToolWantsHelp()) {
    PetscCall(CheckJob(&job));
    PetscCall(RunSearches(&job, &best, &score));
    PetscCall(PetscStrncpy(best.name, job.name, sizeof(best.name)));
    PetscCall(GLMTableauVerify(PETSC_COMM_WORLD, &best));
    for (int i = 1; i < argc; i++) {
      PetscCall(PetscStrlcat(command, " ", sizeof(command)));
      PetscCall(PetscStrlcat(command, argv[i], sizeof(command)));
    }
    PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
    if (!rank) PetscCall(MethodFileWrite(job.output, command, &best));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Wrote %s with score %.4f; see imexglm-stability -ts_imexglm_method_file %s\n", job.output,
                          (double)score, job.output));
  }
  PetscCall(PetscFinalize());
  return 0;
}

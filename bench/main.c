static const char help[] =
    "One part of the benchmark; bench/run runs them all.\n"
    "  -part field|grid|stiff|tolerance|direct|flow|gradient|record|multigrid|adaptive|cost|bubble|spectrum  -data FILE.csv  [-quick]\n\n";

#include "bench.h"

int main(int argc, char **argv)
{
  static const char *const names[]                      = {"direct", "multigrid", "adaptive", "cost",      "bubble", "spectrum", "field",
                                                           "flow",   "gradient",  "stiff",    "tolerance", "grid",   "record"};
  static PetscErrorCode (*const parts[])(const Bench *) = {PartDirect,    PartMultigrid, PartAdaptive, PartCost,     PartBubble,
                                                           PartSpectrum,  PartField,     PartFlow,     PartGradient, PartStiff,
                                                           PartTolerance, PartGrid,      PartRecord};
  Bench    bench                                        = {PETSC_FALSE, NULL};
  PetscInt part                                         = 0;
  char     path[PETSC_MAX_PATH_LEN]                     = "benchmark.csv";

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(TSIMEXGLMInitializePackage());
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-part", names, COUNT(names), &part, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-quick", &bench.quick, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-data", path, sizeof(path), NULL));
  PetscCall(PetscFOpen(PETSC_COMM_WORLD, path, "a", &bench.data));
  PetscCall(parts[part](&bench));
  PetscCall(PetscFClose(PETSC_COMM_WORLD, bench.data));
  PetscCall(PetscFinalize());
  return 0;
}

/* The tutorial's own equation, so that the tests and the benchmark measure the code that users read. */
#include "problems.h"
#define main AllenCahnMain
#include "../tutorials/allen_cahn.c" /* NOLINT(bugprone-suspicious-include) */

PetscErrorCode AllenCahnCreate(Problem *problem)
{
  return Create(problem);
}

/* The tutorial's own equation, so that the tests and the benchmark measure the code that users read. */
#include "problems.h"
#define main BurgersMain
#include "../tutorials/burgers.c" /* NOLINT(bugprone-suspicious-include) */

PetscErrorCode BurgersCreate(Problem *problem)
{
  return Create(problem);
}

static const char help[] =
    "The Allen-Cahn problem of the paper's section 4.1: diffusion implicit, reaction explicit.\n"
    "The equation is in problems/allen_cahn.c and its discretisation in problems/diffusion.c. See docs/tutorials.md.\n\n";

#include "problems/problem.h"

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(TSIMEXGLMInitializePackage());
  PetscCall(TutorialRun("allen_cahn"));
  PetscCall(PetscFinalize());
  return 0;
}

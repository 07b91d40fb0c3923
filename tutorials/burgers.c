static const char help[] =
    "Burgers' equation of the paper's section 4.2: diffusion implicit, convection explicit.\n"
    "The equation is in problems/burgers.c and its discretisation in problems/diffusion.c. See docs/tutorials.md.\n\n";

#include "problems/problem.h"

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(TSIMEXGLMInitializePackage());
  PetscCall(TutorialRun("burgers"));
  PetscCall(PetscFinalize());
  return 0;
}

/* What each vector of a history stands for, in terms of the solution and f where it ends; and so the same history made from a start there. */
#include "sensitivity.h"

typedef struct {
  const GLMHistory *history;
  PetscReal         end; /* from the base */
  PetscInt          n;
  GLMMoments       *all;
} List;

/* Adds to a pair a derivative of u and one of f, both at time t from the base. f goes where it is kept, with M or without. */
static void Add(List *list, GLMPair pair, PetscReal t, PetscInt uOrder, PetscReal uWeight, PetscInt fOrder, PetscReal fWeight)
{
  for (PetscInt weighed = 0; weighed < 2; weighed++) {
    const PetscInt slot    = GLMPoolSlot(list->history->pool, weighed ? pair.r : pair.u);
    GLMMoments    *moments = list->all;

    if (slot < 0) continue;
    while (moments < list->all + list->n && moments->slot != slot) moments++;
    if (moments == list->all + list->n) list->all[list->n++] = (GLMMoments){.slot = slot, .weighed = (PetscBool)weighed};
    for (PetscInt k = 0; k < GLM_MAX_NODES; k++) {
      moments->ofU[k] += uWeight * GLMTaylorTerm(t - list->end, k - uOrder);
      moments->ofF[k] += fWeight * GLMTaylorTerm(t - list->end, k - fOrder);
    }
  }
}

/* The second slope is g = u' - f, or without external vectors u' itself. */
static void AddSlopes(List *list, const GLMPair slope[GLM_PARTS], PetscReal t)
{
  Add(list, slope[GLM_EXPLICIT], t, 0, 0, 0, 1);
  Add(list, slope[GLM_IMPLICIT], t, 1, 1, 0, list->history->scale > 0 ? -1 : 0);
}

/* The caller frees *moments. */
PetscErrorCode GLMMomentsFind(const GLMHistory *history, PetscInt *n, GLMMoments **moments)
{
  const GLMTableau *tab   = history->tab;
  const PetscBool   start = (PetscBool)(history->kind == GLM_STEP_START);
  List              list  = {history, history->kind == GLM_STEP_NONE ? 0 : history->h, 0, NULL};

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(history->pool->nall - history->pool->nfree, &list.all));
  for (PetscInt j = 0; j < history->nvalues; j++) Add(&list, (GLMPair){history->values[j].u, NULL}, history->values[j].t, 0, 1, 0, 0);
  for (PetscInt j = 0; j < history->nsamples; j++) AddSlopes(&list, history->samples[j].slope, history->samples[j].t);
  for (PetscInt i = 0; history->scale > 0 && i < tab->r; i++) {
    for (PetscInt k = 0; k <= tab->p; k++) {
      const PetscReal power = PetscPowRealInt(history->scale, k), q = tab->Q[GLM_EXPLICIT][i][k], qhat = tab->Q[GLM_IMPLICIT][i][k];

      Add(&list, history->y[i], 0, k, power * qhat, k - 1, k ? power * (q - qhat) : 0);
    }
  }
  for (PetscInt i = 0; history->kind != GLM_STEP_NONE && i < (start ? tab->p + 1 : tab->s); i++) {
    const PetscReal t = history->h * (start ? (PetscReal)i / (PetscReal)tab->p : tab->c[i]);

    Add(&list, (GLMPair){history->Y[i], NULL}, t, 0, 1, 0, 0);
    AddSlopes(&list, history->slope[i], t);
  }
  *n       = list.n;
  *moments = list.all;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The slot, by the polynomials of a start. It is in the sum's part r if it is weighed, and otherwise in its part u. */
void GLMAddMoments(const GLMHistory *start, const GLMMoments *moments, GLMSum *sum)
{
  for (PetscInt k = 0; k <= start->tab->p; k++) {
    const PetscReal power = PetscPowRealInt(start->h, k);

    GLMAddInterpolant(start, 0, k, moments->ofU[k] / power, sum);
    if (k < start->tab->p) GLMAddFirstF(start, k, moments->ofF[k] / power, sum);
  }
}

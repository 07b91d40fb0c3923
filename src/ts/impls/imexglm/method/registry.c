/* The list of named methods. */
#include "method.h"

typedef struct Entry {
  GLMTableau    tab;
  struct Entry *next;
} Entry;

static Entry *registry;

/* In the order of registration; NULL past the last. */
const GLMTableau *GLMRegistryGet(PetscInt index)
{
  const Entry *entry = registry;

  while (entry && index-- > 0) entry = entry->next;
  return entry ? &entry->tab : NULL;
}

const GLMTableau *GLMRegistryFind(const char name[])
{
  for (const Entry *entry = registry; entry; entry = entry->next)
    if (strcmp(entry->tab.name, name) == 0) return &entry->tab;
  return NULL;
}

PetscErrorCode GLMRegistryAdd(const GLMTableau *tab)
{
  const GLMTableau *namesake = GLMRegistryFind(tab->name);
  Entry           **link     = &registry;

  PetscFunctionBegin;
  PetscCheck(!namesake || GLMTableauEqual(namesake, tab), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "A method named %s is already registered with other coefficients; choose another name", tab->name);
  if (namesake) PetscFunctionReturn(PETSC_SUCCESS);
  while (*link) link = &(*link)->next;
  PetscCall(PetscNew(link));
  (*link)->tab = *tab;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMRegistryClear(void)
{
  PetscFunctionBegin;
  while (registry) {
    Entry *next = registry->next;

    PetscCall(PetscFree(registry));
    registry = next;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The type's data: finding it, emptying it, and the method and the SNES type that it has. */
#include "imexglmimpl.h"

PetscLogEvent GLM_Start, GLM_Rescale, GLM_Stage, GLM_Checkpoint;

/* As with PETSc's own types, a setter does nothing to a TS of another type: then *glm is NULL. */
PetscErrorCode GLMTry(TS ts, TS_IMEXGLM **glm)
{
  PetscBool match;

  PetscFunctionBegin;
  *glm = NULL;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSIMEXGLM, &match));
  if (match) *glm = (TS_IMEXGLM *)ts->data;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMRequire(TS ts, TS_IMEXGLM **glm)
{
  PetscFunctionBegin;
  PetscCall(GLMTry(ts, glm));
  PetscCheck(*glm, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "This TS is not a TSIMEXGLM; call TSSetType(ts, TSIMEXGLM) first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees the history and all that works on it. */
PetscErrorCode GLMFreeVectors(TS ts)
{
  TS_IMEXGLM *glm = GLMOf(ts);
  GLMRun     *run = &glm->run;

  PetscFunctionBegin;
  PetscCall(GLMPoolDestroy(&glm->pool));
  PetscCall(GLMProblemReset(&run->problem));
  run->history       = (GLMHistory){.pool = &glm->pool, .tab = GLMMethod(glm)};
  glm->stepper.scale = (GLMScale){0};
  glm->attempt       = (GLMAttempt){0};
  glm->tolerances    = NULL;
  glm->record.alone  = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMSetMethod(TS ts, const GLMTableau *tab, PetscBool automatic)
{
  TS_IMEXGLM *glm = GLMOf(ts);
  GLMTableau *own = GLMMethod(glm);

  PetscFunctionBegin;
  if (!GLMTableauEqual(own, tab) ||
      (automatic != glm->run.control.automatic && (glm->run.control.now.pace.member || glm->run.control.now.pace.next))) {
    PetscCall(GLMFreeVectors(ts));
    if (own->s != tab->s) PetscCall(VecDestroyVecs(glm->stages ? own->s : 0, &glm->stages));
    GLMControlSetUp(&glm->run.control, tab, automatic);
  }
  glm->run.control.automatic = automatic;
  if (own != tab) PetscCall(PetscStrncpy(own->name, tab->name, sizeof(own->name)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a SNES that has our type back PETSc's default, with the line search that the user may have set up. */
PetscErrorCode GLMReleaseSNES(TS ts)
{
  SNESLineSearch search;
  PetscBool      ours = PETSC_FALSE, basic, named;

  PetscFunctionBegin;
  if (GLMOf(ts)->snesChosen && ts->snes) PetscCall(PetscObjectTypeCompare((PetscObject)ts->snes, SNESSTAGENEWTON, &ours));
  GLMOf(ts)->snesChosen = PETSC_FALSE;
  if (!ours) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetLineSearch(ts->snes, &search));
  PetscCall(PetscObjectReference((PetscObject)search));
  PetscCall(SNESSetType(ts->snes, SNESNEWTONLS));
  PetscCall(SNESSetLineSearch(ts->snes, search));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)search, &basic, "basic", "none", ""));
  PetscCall(PetscOptionsHasName(((PetscObject)search)->options, ((PetscObject)search)->prefix, "-snes_linesearch_type", &named));
  if (basic && !named) PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHBT));
  PetscCall(PetscObjectDereference((PetscObject)search));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stage solver is the default where the user has named no SNES type, and no nonlinear preconditioner, which it does not take. */
PetscErrorCode GLMChooseSNES(TS ts)
{
  TS_IMEXGLM *glm = GLMOf(ts);
  PetscObject snes;
  PetscBool   named, preconditioned;

  PetscFunctionBegin;
  PetscCall(TSGetSNES(ts, (SNES *)&snes));
  PetscCall(SNESHasNPC(ts->snes, &preconditioned));
  if (!preconditioned) PetscCall(PetscOptionsHasName(snes->options, snes->prefix, "-npc_snes_type", &preconditioned));
  if (!glm->policy || preconditioned) PetscFunctionReturn(GLMReleaseSNES(ts));
  if (snes->type_name) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsHasName(snes->options, snes->prefix, "-snes_type", &named));
  if (named) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESSetType(ts->snes, SNESSTAGENEWTON));
  glm->snesChosen = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

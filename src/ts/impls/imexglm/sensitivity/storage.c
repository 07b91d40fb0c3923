/* Bounded memory. A stretch of the tape keeps its copies in a file; or only the slots before it, and is then run again when needed. */
#include "sensitivity.h"
#include <petscviewer.h>

#define SHORTEST 4    /* a stretch of fewer steps has no more copies than there are slots to save */
#define ASTRAY   1e-2 /* of the way that it went; solves that are made again differ by far less */

enum { ABSENT, OWN, SHARED };

typedef struct {
  PetscViewer viewer; /* or NULL, to let go of what has been written */
  Vec         like;   /* to read, or NULL */
  Vec         last;
} Pass;

static PetscErrorCode Transfer(Pass *pass, int *filed, Vec *vec)
{
  PetscFunctionBegin;
  if (!pass->viewer) PetscFunctionReturn(VecDestroy(vec));
  if (!pass->like) *filed = !*vec ? ABSENT : (*vec == pass->last ? SHARED : OWN);
  if (*filed == OWN && pass->like) PetscCall(VecDuplicate(pass->like, vec));
  if (*filed == OWN) PetscCall(pass->like ? VecLoad(*vec, pass->viewer) : VecView(*vec, pass->viewer));
  if (*filed == SHARED && pass->like) PetscCall(PetscObjectReference((PetscObject)(*vec = pass->last)));
  if (*filed) pass->last = *vec;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TransferAll(const GLMTape *tape, GLMStretch *stretch, Pass pass)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < GLM_SAVED; i++) PetscCall(Transfer(&pass, &stretch->filed[i], &stretch->saved[i]));
  for (const GLMSegment *segment = tape->segments + stretch->first; segment < tape->segments + stretch->end; segment++) {
    for (GLMOp *op = segment->ops; op < segment->ops + segment->nops; op++) {
      PetscCall(Transfer(&pass, &op->filed[1], &op->slope));
      PetscCall(Transfer(&pass, &op->filed[0], &op->point));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Exchange(const GLMTape *tape, GLMStretch *stretch, PetscFileMode mode)
{
  Vec         like = tape->pool->all[0];
  PetscViewer viewer;

  PetscFunctionBegin;
  if (!stretch->file) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerCreate(PetscObjectComm((PetscObject)like), &viewer));
  PetscCall(PetscViewerSetType(viewer, PETSCVIEWERBINARY));
  PetscCall(PetscViewerBinarySkipInfo(viewer));
  PetscCall(PetscViewerFileSetMode(viewer, mode));
  PetscCall(PetscViewerFileSetName(viewer, stretch->file));
  PetscCall(PetscViewerPushFormat(viewer, PETSC_VIEWER_NATIVE));
  PetscCall(TransferAll(tape, stretch, (Pass){viewer, mode == FILE_MODE_READ ? like : NULL, NULL}));
  PetscCall(PetscViewerPopFormat(viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsRepeatable(const GLMOp *op)
{
  return (PetscBool)(op->kind != GLM_OP_INPUT && (op->kind != GLM_OP_SOLVE || op->share > 0));
}

/* Lets go of the copies that can be made again. */
static PetscErrorCode Thin(const GLMTape *tape, const GLMStretch *stretch)
{
  PetscFunctionBegin;
  for (PetscInt i = stretch->first; stretch->repeatable && i < stretch->end; i++) {
    for (GLMOp *op = tape->segments[i].ops; op < tape->segments[i].ops + tape->segments[i].nops; op++) {
      if (IsRepeatable(op)) PetscCall(VecDestroy(&op->point));
      if (IsRepeatable(op)) PetscCall(VecDestroy(&op->slope));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SendAway(const GLMTape *tape, GLMStretch *stretch)
{
  stretch->away = PETSC_TRUE;
  return stretch->file ? TransferAll(tape, stretch, (Pass){0}) : Thin(tape, stretch);
}

static PetscErrorCode Save(Vec vec, Vec *copy)
{
  PetscFunctionBegin;
  if (vec) PetscCall(VecDuplicate(vec, copy));
  if (vec) PetscCall(VecCopy(vec, *copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the step that has just begun into the open stretch, or failing that into a new one, whose file may be NULL. */
PetscErrorCode GLMStretchOpen(GLMTape *tape, PetscBool repeatable, const char file[])
{
  GLMSegment *segment = GLMTapeLast(tape);
  PetscBool   used[GLM_MAX_VECTORS];

  PetscFunctionBegin;
  if (segment > tape->segments && segment[-1].stretch && !segment[-1].stretch->end) segment->stretch = segment[-1].stretch;
  if (segment->stretch) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&segment->stretch));
  segment->stretch->first      = tape->nsegments - 1;
  segment->stretch->repeatable = repeatable;
  PetscCall(PetscStrallocpy(file, &segment->stretch->file));
  GLMPoolMarkUsed(tape->pool, used);
  for (PetscInt i = 0; repeatable && i < tape->pool->nall; i++)
    if (used[i]) PetscCall(Save(tape->pool->all[i], &segment->stretch->saved[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Closes the open stretch. The evidence, whose first vector is the last solution, is NULL where it is lacking. */
PetscErrorCode GLMStretchClose(GLMTape *tape, const Vec evidence[GLM_EVIDENCE])
{
  GLMStretch *stretch               = GLMTapeLast(tape)->stretch;
  PetscBool   read[GLM_MAX_VECTORS] = {PETSC_FALSE};

  PetscFunctionBegin;
  stretch->end = tape->nsegments;
  if (!evidence[0] || stretch->end - stretch->first < SHORTEST) stretch->repeatable = PETSC_FALSE;
  for (PetscInt i = stretch->end - 1; stretch->repeatable && i >= stretch->first; i--)
    for (PetscInt k = tape->segments[i].nops - 1; k >= 0; k--) GLMOpMarkRead(&tape->segments[i].ops[k], PETSC_TRUE, read);
  for (PetscInt i = 0; i < GLM_MAX_VECTORS; i++)
    if (!read[i]) PetscCall(VecDestroy(&stretch->saved[i]));
  for (PetscInt i = 0; stretch->repeatable && i < GLM_EVIDENCE; i++) PetscCall(Save(evidence[i], &stretch->saved[GLM_MAX_VECTORS + i]));
  PetscCall(Thin(tape, stretch));
  PetscCall(Exchange(tape, stretch, FILE_MODE_WRITE));
  PetscCall(SendAway(tape, stretch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RepeatOp(GLMTape *tape, const GLMLinearisation *equations, PetscInt step, GLMOp *op, Vec slots[])
{
  GLMTerms terms  = {.n = op->n};
  Vec      result = NULL;

  PetscFunctionBegin;
  if (op->result >= 0 && !slots[op->result]) PetscCall(VecDuplicate(tape->pool->all[0], &slots[op->result]));
  if (op->result >= 0) result = slots[op->result];
  if (result == tape->original) tape->original = NULL;
  if (!IsRepeatable(op)) PetscFunctionReturn(VecCopy(op->point, result));
  for (PetscInt i = 0; i < op->n; i++) {
    terms.vec[i]    = slots[op->slot[i]];
    terms.weight[i] = op->weight[i];
  }
  if (op->kind == GLM_OP_SUM) PetscFunctionReturn(GLMTermsEvaluate(&terms, result));
  if (result) PetscCall(equations->repeat(equations->context, step, op, (GLMPair){terms.vec[0], terms.vec[1]}, slots[op->safe], result));
  PetscCall(GLMTapeCopyPoint(tape, op, &terms, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Vec Output(const GLMSegment *segment)
{
  return segment->ops[segment->nops - 1].point;
}

/* Only if the equations are those of the forward run: they must give the same values at its end, and lead there again. */
static PetscErrorCode Repeat(GLMTape *tape, const GLMLinearisation *equations, GLMStretch *stretch, Vec slots[], PetscBool *same)
{
  const GLMSegment *first = tape->segments + stretch->first, *last = tape->segments + stretch->end - 1;
  Vec              *evidence = stretch->saved + GLM_MAX_VECTORS;
  PetscReal         size, way, miss;

  PetscFunctionBegin;
  PetscCall(equations->recognise(equations->context, last, evidence, same));
  if (!*same) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < GLM_MAX_VECTORS; i++) PetscCall(Save(stretch->saved[i], &slots[i]));
  for (const GLMSegment *segment = first; segment <= last; segment++)
    for (PetscInt k = 0; k < segment->nops; k++) PetscCall(RepeatOp(tape, equations, segment->step, &segment->ops[k], slots));
  PetscCall(VecNorm(evidence[0], NORM_2, &size));
  PetscCall(Save(evidence[0], &slots[GLM_MAX_VECTORS]));
  PetscCall(VecAXPY(slots[GLM_MAX_VECTORS], -1, Output(first)));
  PetscCall(VecNorm(slots[GLM_MAX_VECTORS], NORM_2, &way));
  PetscCall(VecWAXPY(slots[GLM_MAX_VECTORS], -1, Output(last), evidence[0]));
  PetscCall(VecNorm(slots[GLM_MAX_VECTORS], NORM_2, &miss));
  *same = (PetscBool)(miss <= ASTRAY * way + PetscSqrtReal(PETSC_SQRT_MACHINE_EPSILON) * size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Has the segment's copies in memory. The stretches after it are done with, and go. */
PetscErrorCode GLMTapeRecall(GLMTape *tape, const GLMLinearisation *equations, const GLMSegment *segment)
{
  GLMStretch    *stretch                    = segment->stretch;
  Vec            slots[GLM_MAX_VECTORS + 1] = {NULL};
  PetscBool      same                       = PETSC_TRUE;
  PetscErrorCode error                      = PETSC_SUCCESS;

  PetscFunctionBegin;
  if (!stretch || !stretch->away) PetscFunctionReturn(PETSC_SUCCESS);
  if (GLMTapeLast(tape)->stretch && !GLMTapeLast(tape)->stretch->end) PetscCall(GLMStretchClose(tape, (Vec[GLM_EVIDENCE]){NULL}));
  for (PetscInt i = PetscMin(tape->recalled, tape->nsegments) - 1; i >= stretch->end; i--) {
    GLMStretch *later = tape->segments[i].stretch;

    if (later && later->first == i && later->end && !later->away) PetscCall(SendAway(tape, later));
  }
  tape->recalled = stretch->end;
  PetscCall(SendAway(tape, stretch)); /* what an error may have left */
  PetscCall(Exchange(tape, stretch, FILE_MODE_READ));
  if (stretch->repeatable) error = Repeat(tape, equations, stretch, slots, &same);
  tape->original = NULL;
  for (PetscInt i = 0; i <= GLM_MAX_VECTORS; i++) PetscCall(VecDestroy(&slots[i]));
  PetscCall(error);
  PetscCheck(same, PetscObjectComm((PetscObject)tape->pool->all[0]), PETSC_ERR_ARG_WRONGSTATE,
             "The steps up to time %g must be computed again, but the equations are no longer those of the forward run. Set their "
             "parameters back before the adjoint gets there, or use -ts_trajectory_type memory without a stride",
             (double)tape->segments[stretch->end - 1].end);
  stretch->away = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

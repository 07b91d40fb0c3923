/* Recording. All that a step does is noted, and what its outcome does not depend on, such as guesses and rejected tries, is then erased. */
#include "sensitivity.h"

static PetscErrorCode ClearOp(GLMOp *op)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(op->slot, op->weight));
  PetscCall(VecDestroy(&op->point));
  PetscCall(VecDestroy(&op->slope));
  op->n = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClearLastSegment(GLMTape *tape)
{
  GLMSegment *segment = &tape->segments[--tape->nsegments];
  GLMStretch *stretch = segment->stretch;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < segment->nops; k++) PetscCall(ClearOp(&segment->ops[k]));
  PetscCall(PetscFree(segment->ops));
  PetscCall(PetscFree(segment->moments));
  if (!stretch) PetscFunctionReturn(PETSC_SUCCESS);
  /* What is left of a stretch can be neither read nor repeated. It stays if it is in memory. */
  PetscCall(PetscFree(stretch->file));
  for (PetscInt i = 0; i < GLM_SAVED; i++) PetscCall(VecDestroy(&stretch->saved[i]));
  for (PetscInt i = stretch->first; i < tape->nsegments; i++) {
    tape->segments[i].stretch = NULL;
    if (stretch->away) tape->segments[i].kept = PETSC_FALSE;
  }
  PetscCall(PetscFree(stretch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room in an array for one more than n. */
static PetscErrorCode Grow(void *array, size_t size, PetscInt n, PetscInt *room)
{
  PetscFunctionBegin;
  if (n < *room) PetscFunctionReturn(PETSC_SUCCESS);
  *room = 2 * n + 4;
  PetscCall(PetscRealloc((size_t)*room * size, (void **)array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetTerms(const GLMTape *tape, const GLMTerms *terms, GLMOp *op)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc2(terms->n + 1, &op->slot, terms->n + 1, &op->weight));
  for (PetscInt i = 0; i < terms->n; i++) {
    op->slot[op->n]   = GLMPoolSlot(tape->pool, terms->vec[i]);
    op->weight[op->n] = terms->weight[i];
    if (op->slot[op->n] >= 0) op->n++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Append(GLMTape *tape, GLMOp op, const GLMTerms *terms, Vec result)
{
  GLMSegment *segment = GLMTapeLast(tape);

  PetscFunctionBegin;
  if (result == tape->original) tape->original = NULL;
  PetscCall(Grow(&segment->ops, sizeof(GLMOp), segment->nops, &segment->room));
  op.result = GLMPoolSlot(tape->pool, result);
  PetscCall(SetTerms(tape, terms, &op));
  if (op.kind != GLM_OP_SUM) PetscCall(GLMTapeCopyPoint(tape, &op, terms, result));
  segment->ops[segment->nops++] = op;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stage's solve, its f and the step's output share one copy. */
static PetscErrorCode Copy(GLMTape *tape, Vec vec, Vec *copy)
{
  PetscFunctionBegin;
  if (!tape->copy || vec != tape->original) {
    PetscCall(VecDestroy(&tape->copy));
    PetscCall(VecDuplicate(vec, &tape->copy));
    PetscCall(VecCopy(vec, tape->copy));
    tape->original = vec;
  }
  PetscCall(PetscObjectReference((PetscObject)tape->copy));
  *copy = tape->copy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives an operation that has just been done its point and its slope. */
PetscErrorCode GLMTapeCopyPoint(GLMTape *tape, GLMOp *op, const GLMTerms *terms, Vec result)
{
  PetscFunctionBegin;
  if (op->kind == GLM_OP_INTEGRAND) {
    PetscCall(VecDuplicate(terms->vec[0], &op->point));
    PetscFunctionReturn(GLMTermsEvaluate(terms, op->point));
  }
  PetscCall(Copy(tape, op->kind == GLM_OP_INPUT || op->kind == GLM_OP_SOLVE ? result : terms->vec[0], &op->point));
  if (op->kind == GLM_OP_G || op->kind == GLM_OP_SOLVE) PetscCall(VecDuplicate(result, &op->slope));
  if (op->kind == GLM_OP_G) PetscCall(VecCopy(result, op->slope));
  if (op->kind == GLM_OP_SOLVE) PetscCall(GLMTermsEvaluate(&(GLMTerms){2, {result, terms->vec[0]}, {op->factor, -op->factor}}, op->slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ObserveSum(void *observer, const GLMTerms *terms, Vec result)
{
  return Append((GLMTape *)observer, (GLMOp){.kind = GLM_OP_SUM}, terms, result);
}

PetscErrorCode GLMShadowDestroy(GLMShadow *shadow)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < shadow->n * GLM_MAX_VECTORS; i++) PetscCall(VecDestroy(&shadow->slots[i]));
  for (PetscInt j = 0; j < shadow->n; j++) PetscCall(VecDestroy(&shadow->shown[j]));
  for (PetscInt k = 0; k < 3; k++) PetscCall(VecDestroy(&shadow->work[k]));
  PetscCall(PetscFree2(shadow->slots, shadow->shown));
  *shadow = (GLMShadow){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From now on the pool's sums go onto this tape. */
void GLMTapeAttach(GLMPool *pool, GLMTape *tape)
{
  tape->pool     = pool;
  pool->observe  = ObserveSum;
  pool->observer = tape;
}

PetscErrorCode GLMTapeCreate(GLMPool *pool, GLMTape **tape)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(tape));
  GLMTapeAttach(pool, *tape);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMTapeDestroy(GLMPool *pool, GLMTape **tape)
{
  PetscFunctionBegin;
  if (!*tape) PetscFunctionReturn(PETSC_SUCCESS);
  pool->observe = NULL;
  while ((*tape)->nsegments) PetscCall(ClearLastSegment(*tape));
  PetscCall(PetscFree((*tape)->segments));
  PetscCall(ClearOp(&(*tape)->final));
  PetscCall(VecDestroy(&(*tape)->copy));
  PetscCall(GLMShadowDestroy(&(*tape)->tangent));
  PetscCall(GLMShadowDestroy(&(*tape)->adjoint));
  PetscCall(PetscFree(*tape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The segment that took this step for good, or NULL. Those before it with the same number were rolled back. */
GLMSegment *GLMTapeFind(const GLMTape *tape, PetscInt step)
{
  PetscInt low = 0, high = tape ? tape->nsegments : 0;

  while (low < high) {
    const PetscInt middle = low + (high - low) / 2;

    if (tape->segments[middle].step <= step) low = middle + 1;
    else high = middle;
  }
  return low && tape->segments[low - 1].step == step && tape->segments[low - 1].kept ? &tape->segments[low - 1] : NULL;
}

/* Does this step follow on the last one recorded? */
PetscBool GLMTapeContinues(const GLMTape *tape, PetscInt step)
{
  const GLMSegment *last = GLMTapeLast(tape);

  return (PetscBool)(last && step == last->step + (last->kept ? 1 : 0));
}

/* Earlier steps stay only if `keep`. If `afresh`, the history is the TS's solution alone. */
PetscErrorCode GLMTapeBeginStep(GLMTape *tape, PetscInt step, PetscReal time, PetscBool keep, const GLMHistory *history, PetscBool afresh)
{
  const PetscBool continues = GLMTapeContinues(tape, step);
  GLMSegment     *segment;

  PetscFunctionBegin;
  while (tape->nsegments && (!keep || (!continues && GLMTapeLast(tape)->step >= step))) PetscCall(ClearLastSegment(tape));
  PetscCall(ClearOp(&tape->final));
  PetscCall(VecDestroy(&tape->copy));
  PetscCall(Grow(&tape->segments, sizeof(GLMSegment), tape->nsegments, &tape->room));
  segment        = &tape->segments[tape->nsegments++];
  *segment       = (GLMSegment){.step = step, .begin = time};
  tape->unwound  = -1;
  tape->followed = 0;
  if (afresh) PetscCall(Append(tape, (GLMOp){.kind = GLM_OP_INPUT}, &(GLMTerms){0}, history->values[0].u));
  else if (keep) PetscCall(GLMMomentsFind(history, &segment->nmoments, &segment->moments));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMTapeEvaluate(GLMTape *tape, PetscInt part, PetscReal time, Vec Y, Vec result)
{
  return Append(tape, (GLMOp){.kind = part == GLM_EXPLICIT ? GLM_OP_F : GLM_OP_G, .time = time}, &(GLMTerms){1, {Y}, {1}}, result);
}

PetscErrorCode GLMTapeSolve(GLMTape *tape, PetscReal time, PetscReal shift, PetscReal share, GLMPair Z, Vec safe, Vec Y)
{
  const GLMOp op = {.kind = GLM_OP_SOLVE, .time = time, .factor = shift, .safe = GLMPoolSlot(tape->pool, safe), .share = share};

  return Append(tape, op, &(GLMTerms){2, {Z.u, Z.r}, {1, 1}}, Y);
}

PetscErrorCode GLMTapeIntegrate(GLMTape *tape, PetscReal time, PetscReal weight, const GLMTerms *terms)
{
  return Append(tape, (GLMOp){.kind = GLM_OP_INTEGRAND, .time = time, .factor = weight}, terms, NULL);
}

/* Backwards from the vectors that are still in use, keeps the operations that they depend on, and all before number `from`. */
PetscErrorCode GLMTapePrune(GLMTape *tape, PetscInt from)
{
  GLMSegment *segment = GLMTapeLast(tape);
  PetscBool   live[GLM_MAX_VECTORS];
  PetscInt    first = segment->nops;

  PetscFunctionBegin;
  GLMPoolMarkUsed(tape->pool, live);
  for (PetscInt k = segment->nops - 1; k >= from; k--) {
    GLMOp *op = &segment->ops[k];

    if (op->result >= 0 && !live[op->result]) {
      PetscCall(ClearOp(op));
      continue;
    }
    GLMOpMarkRead(op, (PetscBool)(segment->stretch && segment->stretch->repeatable), live);
    segment->ops[--first] = *op;
  }
  PetscCall(PetscArraymove(segment->ops + from, segment->ops + first, segment->nops - first));
  segment->nops -= first - from;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMTapeEndStep(GLMTape *tape, PetscReal time, Vec solution)
{
  GLMSegment *segment = GLMTapeLast(tape);

  PetscFunctionBegin;
  PetscCall(Append(tape, (GLMOp){.kind = GLM_OP_OUTPUT}, &(GLMTerms){1, {solution}, {1}}, NULL));
  PetscCall(GLMTapePrune(tape, 0));
  PetscCall(PetscRealloc((size_t)segment->nops * sizeof(GLMOp), (void **)&segment->ops));
  tape->followed = segment->room = segment->nops;
  segment->end                   = time;
  segment->kept                  = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The program was handed these terms, and not the last step's end. */
PetscErrorCode GLMTapeSetFinal(GLMTape *tape, const GLMTerms *terms)
{
  PetscFunctionBegin;
  PetscCall(ClearOp(&tape->final));
  PetscCall(SetTerms(tape, terms, &tape->final));
  PetscFunctionReturn(PETSC_SUCCESS);
}

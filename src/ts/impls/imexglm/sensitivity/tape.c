/* Recording. All that a step does is noted, and what its outcome does not depend on, such as guesses and rejected tries, is then erased. */
#include "sensitivity.h"

static PetscInt Slot(const GLMTape *tape, Vec vec)
{
  for (PetscInt i = 0; i < tape->pool->nall; i++)
    if (tape->pool->all[i] == vec) return i;
  return -1;
}

static PetscErrorCode ClearOp(GLMOp *op)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(op->slot, op->weight));
  PetscCall(VecDestroy(&op->point));
  PetscCall(VecDestroy(&op->slope));
  op->n = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClearSegment(GLMSegment *segment)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < segment->nops; k++) PetscCall(ClearOp(&segment->ops[k]));
  PetscCall(PetscFree(segment->ops));
  PetscCall(PetscFree(segment->uniform));
  PetscCall(PetscFree(segment->file));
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
    op->slot[op->n]   = Slot(tape, terms->vec[i]);
    op->weight[op->n] = terms->weight[i];
    if (op->slot[op->n] >= 0) op->n++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Append(GLMTape *tape, GLMOpKind kind, const GLMTerms *terms, Vec result, GLMOp **added)
{
  GLMSegment *segment = &tape->segments[tape->nsegments - 1];
  PetscReal   uniform = kind == GLM_OP_INPUT;
  GLMOp      *op;

  PetscFunctionBegin;
  if (result == tape->original) tape->original = NULL;
  PetscCall(Grow(&segment->ops, sizeof(GLMOp), segment->nops, &segment->room));
  op  = &segment->ops[segment->nops++];
  *op = (GLMOp){.kind = kind, .result = Slot(tape, result)};
  PetscCall(SetTerms(tape, terms, op));
  for (PetscInt i = 0; i < (kind == GLM_OP_SUM ? op->n : kind == GLM_OP_SOLVE); i++) uniform += op->weight[i] * tape->uniform[op->slot[i]];
  if (op->result >= 0) tape->uniform[op->result] = uniform;
  if (added) *added = op;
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

static PetscErrorCode ObserveSum(void *observer, const GLMTerms *terms, Vec result)
{
  return Append((GLMTape *)observer, GLM_OP_SUM, terms, result, NULL);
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

PetscErrorCode GLMTapeCreate(GLMPool *pool, GLMTape **tape)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(tape));
  (*tape)->pool  = pool;
  pool->observe  = ObserveSum;
  pool->observer = *tape;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMTapeDestroy(GLMPool *pool, GLMTape **tape)
{
  PetscFunctionBegin;
  if (!*tape) PetscFunctionReturn(PETSC_SUCCESS);
  pool->observe = NULL;
  while ((*tape)->nsegments) PetscCall(ClearSegment(&(*tape)->segments[--(*tape)->nsegments]));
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
  const GLMSegment *last = tape && tape->nsegments ? &tape->segments[tape->nsegments - 1] : NULL;

  return (PetscBool)(last && step == last->step + (last->kept ? 1 : 0));
}

/* Earlier steps stay only if `keep`. `input` is the pool's copy of the solution if the history begins there, and otherwise NULL. */
PetscErrorCode GLMTapeBeginStep(GLMTape *tape, PetscInt step, PetscReal time, PetscBool keep, Vec input)
{
  const PetscBool continues = GLMTapeContinues(tape, step);
  GLMSegment     *segment;
  GLMOp          *op;

  PetscFunctionBegin;
  while (tape->nsegments && (!keep || (!continues && tape->segments[tape->nsegments - 1].step >= step)))
    PetscCall(ClearSegment(&tape->segments[--tape->nsegments]));
  PetscCall(ClearOp(&tape->final));
  PetscCall(VecDestroy(&tape->copy));
  PetscCall(Grow(&tape->segments, sizeof(GLMSegment), tape->nsegments, &tape->room));
  segment  = &tape->segments[tape->nsegments++];
  *segment = (GLMSegment){.step = step, .begin = time, .nslots = tape->pool->nall};
  PetscCall(PetscMalloc1(segment->nslots, &segment->uniform));
  PetscCall(PetscArraycpy(segment->uniform, tape->uniform, segment->nslots));
  if (input) PetscCall(Append(tape, GLM_OP_INPUT, &(GLMTerms){0}, input, &op));
  if (input && keep) PetscCall(Copy(tape, input, &op->point));
  tape->unwound = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMTapeEvaluate(GLMTape *tape, PetscInt part, PetscReal time, Vec Y, Vec result)
{
  GLMOp *op;

  PetscFunctionBegin;
  PetscCall(Append(tape, part == GLM_EXPLICIT ? GLM_OP_F : GLM_OP_G, &(GLMTerms){1, {Y}, {1}}, result, &op));
  op->time = time;
  PetscCall(Copy(tape, Y, &op->point));
  if (part == GLM_IMPLICIT) PetscCall(Copy(tape, result, &op->slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMTapeSolve(GLMTape *tape, PetscReal time, PetscReal shift, GLMPair Z, Vec Y)
{
  GLMOp *op;

  PetscFunctionBegin;
  PetscCall(Append(tape, GLM_OP_SOLVE, &(GLMTerms){2, {Z.u, Z.r}, {1, 1}}, Y, &op));
  op->time   = time;
  op->factor = shift;
  PetscCall(Copy(tape, Y, &op->point));
  PetscCall(VecDuplicate(Y, &op->slope));
  PetscCall(GLMTermsEvaluate(&(GLMTerms){2, {Y, Z.u}, {shift, -shift}}, op->slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMTapeIntegrate(GLMTape *tape, PetscReal time, PetscReal weight, const GLMTerms *terms)
{
  GLMOp *op;

  PetscFunctionBegin;
  PetscCall(Append(tape, GLM_OP_INTEGRAND, terms, NULL, &op));
  op->time   = time;
  op->factor = weight;
  PetscCall(VecDuplicate(terms->vec[0], &op->point));
  PetscCall(GLMTermsEvaluate(terms, op->point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Backwards from the vectors that are still in use, keeps the operations that they depend on. */
static PetscErrorCode Prune(const GLMTape *tape, GLMSegment *segment)
{
  PetscBool live[GLM_MAX_VECTORS];
  PetscInt  first = segment->nops;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < tape->pool->nall; i++) live[i] = PETSC_TRUE;
  for (PetscInt i = 0; i < tape->pool->nfree; i++) live[Slot(tape, tape->pool->free[i])] = PETSC_FALSE;
  for (PetscInt k = segment->nops - 1; k >= 0; k--) {
    GLMOp *op = &segment->ops[k];

    if (op->result >= 0 && !live[op->result]) {
      PetscCall(ClearOp(op));
      continue;
    }
    if (op->result >= 0) live[op->result] = PETSC_FALSE;
    for (PetscInt i = 0; i < op->n; i++) live[op->slot[i]] = PETSC_TRUE;
    segment->ops[--first] = *op;
  }
  segment->nops -= first;
  PetscCall(PetscArraymove(segment->ops, segment->ops + first, segment->nops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMTapeEndStep(GLMTape *tape, PetscReal time, Vec solution)
{
  GLMSegment *segment = &tape->segments[tape->nsegments - 1];
  GLMOp      *op;

  PetscFunctionBegin;
  PetscCall(Append(tape, GLM_OP_OUTPUT, &(GLMTerms){1, {solution}, {1}}, NULL, &op));
  PetscCall(Copy(tape, solution, &op->point));
  PetscCall(Prune(tape, segment));
  segment->end  = time;
  segment->kept = PETSC_TRUE;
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

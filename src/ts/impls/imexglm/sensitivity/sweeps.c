/* The tangent of a step is its tape run forwards on derivatives, and the adjoint is the transpose of that, run backwards. */
#include "sensitivity.h"

static PetscErrorCode Fit(GLMShadow *shadow, PetscInt n, Vec like)
{
  PetscFunctionBegin;
  if (shadow->n == n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GLMShadowDestroy(shadow));
  PetscCall(PetscCalloc2(n * GLM_MAX_VECTORS, &shadow->slots, n, &shadow->shown));
  shadow->n = n;
  for (PetscInt k = 0; k < 3; k++) PetscCall(VecDuplicate(like, &shadow->work[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Vec *At(const GLMShadow *shadow, PetscInt slot, PetscInt j)
{
  return &shadow->slots[slot * shadow->n + j];
}

/* Makes a slot live, with zeros if it was not. */
static PetscErrorCode Wake(GLMShadow *shadow, PetscInt slot)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < shadow->n && !shadow->live[slot]; j++) {
    if (!*At(shadow, slot, j)) PetscCall(VecDuplicate(shadow->work[0], At(shadow, slot, j)));
    PetscCall(VecZeroEntries(*At(shadow, slot, j)));
  }
  shadow->live[slot] = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gather(const GLMShadow *shadow, const GLMOp *op, PetscInt j, Vec result)
{
  GLMTerms terms = {.n = op->n};

  for (PetscInt i = 0; i < op->n; i++) {
    terms.vec[i]    = *At(shadow, op->slot[i], j);
    terms.weight[i] = op->weight[i];
  }
  return GLMTermsEvaluate(&terms, result);
}

/* Takes n tangents through what has been done since the last call. Where the history begins, they are the inputs. */
PetscErrorCode GLMTapeTangent(GLMTape *tape, const GLMLinearisation *equations, PetscInt n, Vec inputs[])
{
  const GLMSegment *segment = GLMTapeLast(tape);
  GLMShadow        *shadow  = &tape->tangent;

  PetscFunctionBegin;
  PetscCall(Fit(shadow, n, inputs[0]));
  PetscCall(GLMTapePrune(tape, tape->followed));
  for (; tape->followed < segment->nops; tape->followed++) {
    const GLMOp *op = &segment->ops[tape->followed];

    for (PetscInt i = 0; i < op->n; i++) PetscCall(Wake(shadow, op->slot[i]));
    PetscCall(Wake(shadow, op->result));
    if (op->kind != GLM_OP_SUM && op->kind != GLM_OP_INPUT) PetscCall(equations->linearise(equations->context, op));
    for (PetscInt j = 0; j < n; j++) {
      Vec result = *At(shadow, op->result, j);

      if (op->kind == GLM_OP_INPUT) PetscCall(VecCopy(inputs[j], result));
      else if (op->kind == GLM_OP_SUM) PetscCall(Gather(shadow, op, j, result));
      else
        PetscCall(equations->forward(equations->context, op, j, *At(shadow, op->slot[0], j), op->n > 1 ? *At(shadow, op->slot[1], j) : NULL,
                                     result));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last step's part of the integrals, for the first n tangents. */
PetscErrorCode GLMTapeTangentIntegrals(GLMTape *tape, const GLMLinearisation *equations, PetscInt n)
{
  const GLMSegment *segment = GLMTapeLast(tape);

  PetscFunctionBegin;
  for (const GLMOp *op = segment->ops; op < segment->ops + segment->nops; op++) {
    if (op->kind != GLM_OP_INTEGRAND) continue;
    PetscCall(equations->linearise(equations->context, op));
    for (PetscInt j = 0; j < n; j++) {
      PetscCall(Gather(&tape->tangent, op, j, tape->tangent.work[0]));
      PetscCall(equations->forward(equations->context, op, j, tape->tangent.work[0], NULL, NULL));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of a vector of the history; NULL if there is none. */
Vec GLMTapeTangentOf(const GLMTape *tape, Vec vec, PetscInt j)
{
  const PetscInt slot = GLMPoolSlot(tape->pool, vec);

  return slot >= 0 && j < tape->tangent.n ? *At(&tape->tangent, slot, j) : NULL;
}

static void Replace(const GLMTape *tape, PetscInt j, PetscInt n, GLMPair pairs[])
{
  for (PetscInt i = 0; i < n; i++) pairs[i] = (GLMPair){GLMTapeTangentOf(tape, pairs[i].u, j), GLMTapeTangentOf(tape, pairs[i].r, j)};
}

/* The history with a tangent in place of each vector, so that the same sums estimate that tangent's error. */
GLMHistory GLMTapeTangentHistory(const GLMTape *tape, const GLMHistory *history, PetscInt j)
{
  GLMHistory tangent = *history;

  Replace(tape, j, GLM_MAX, tangent.y);
  for (PetscInt i = 0; i < history->nsamples; i++) Replace(tape, j, GLM_PARTS, tangent.samples[i].slope);
  for (PetscInt i = 0; i < history->nvalues; i++) tangent.values[i].u = GLMTapeTangentOf(tape, history->values[i].u, j);
  for (PetscInt i = 0; i < GLM_MAX; i++) {
    tangent.Y[i] = GLMTapeTangentOf(tape, history->Y[i], j);
    Replace(tape, j, GLM_PARTS, tangent.slope[i]);
  }
  return tangent;
}

/* The transpose of Gather(), for the terms that are not the result itself. */
static PetscErrorCode Scatter(GLMShadow *shadow, const GLMOp *op, PetscInt j, Vec from)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < op->n; i++) {
    if (op->slot[i] == op->result && op->kind == GLM_OP_SUM) continue;
    PetscCall(Wake(shadow, op->slot[i]));
    PetscCall(VecAXPY(*At(shadow, op->slot[i], j), op->weight[i], from));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reverse(GLMShadow *shadow, const GLMLinearisation *equations, const GLMOp *op, Vec gradients[])
{
  PetscReal own = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < op->n && op->kind == GLM_OP_SUM; i++)
    if (op->slot[i] == op->result) own = op->weight[i];
  if (op->point && op->kind != GLM_OP_INPUT) PetscCall(equations->linearise(equations->context, op));
  for (PetscInt j = 0; j < shadow->n; j++) {
    Vec result = op->result >= 0 ? *At(shadow, op->result, j) : NULL;

    if (op->kind == GLM_OP_INPUT) PetscCall(VecAXPY(gradients[j], 1, result));
    else if (op->kind == GLM_OP_SUM) {
      PetscCall(Scatter(shadow, op, j, result));
      if (own != 0) PetscCall(VecScale(result, own));
    } else {
      PetscCall(equations->backward(equations->context, op, j, result, shadow->work[0], shadow->work[1]));
      if (op->kind == GLM_OP_INTEGRAND) PetscCall(Scatter(shadow, op, j, shadow->work[0]));
      for (PetscInt i = 0; i < op->n && result; i++) {
        PetscCall(Wake(shadow, op->slot[i]));
        PetscCall(VecAXPY(*At(shadow, op->slot[i], j), 1, shadow->work[i]));
      }
    }
  }
  if (op->result >= 0) shadow->live[op->result] = (PetscBool)(own != 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReverseSegment(GLMShadow *shadow, const GLMLinearisation *equations, const GLMSegment *segment, Vec gradients[])
{
  PetscFunctionBegin;
  for (const GLMOp *op = segment->ops + segment->nops; op-- > segment->ops;)
    if (op->result >= 0 ? shadow->live[op->result] : op->kind == GLM_OP_INTEGRAND && segment->kept)
      PetscCall(Reverse(shadow, equations, op, gradients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first try of a step that is on the tape. Those before the last were rolled back. */
static const GLMSegment *FirstTry(const GLMTape *tape, PetscInt step)
{
  const GLMSegment *segment = GLMTapeFind(tape, step);

  while (segment > tape->segments && segment[-1].step == step) segment--;
  return segment;
}

/*
  Takes n gradients back over a step that is on the tape. The adjoint of a method with a history is more than one vector, so
  between steps the program is shown its response to a uniform change of the past; whatever the program then adds to that, as
  for an observation, is taken as a derivative with respect to the solution there. Where the history began, the two are one.
*/
PetscErrorCode GLMTapeAdjoint(GLMTape *tape, const GLMLinearisation *equations, PetscInt step, PetscInt n, Vec gradients[])
{
  const GLMSegment *segment = GLMTapeFind(tape, step), *first = FirstTry(tape, step);
  GLMShadow        *shadow = &tape->adjoint;
  const GLMOp      *output = tape->final.n && segment == GLMTapeLast(tape) ? &tape->final : &segment->ops[segment->nops - 1];

  PetscFunctionBegin;
  if (tape->unwound != step + 1) PetscCall(GLMShadowDestroy(shadow));
  tape->unwound = -1;
  PetscCall(Fit(shadow, n, gradients[0]));
  for (PetscInt j = 0; j < n; j++) {
    if (shadow->shown[j]) PetscCall(VecAXPY(gradients[j], -1, shadow->shown[j]));
    else PetscCall(VecDuplicate(gradients[j], &shadow->shown[j]));
    PetscCall(Scatter(shadow, output, j, gradients[j]));
    PetscCall(VecZeroEntries(gradients[j]));
  }
  for (PetscInt i = (PetscInt)(segment - first); i >= 0; i--) {
    PetscCall(GLMTapeRecall(tape, equations, first + i));
    PetscCall(ReverseSegment(shadow, equations, first + i, gradients));
  }
  for (PetscInt j = 0; j < n; j++) {
    GLMSum sum = {0};

    for (const GLMMoments *moments = first->moments; moments < first->moments + first->nmoments; moments++)
      if (shadow->live[moments->slot] && !moments->weighed) GLMSumAdd(&sum, moments->ofU[0], *At(shadow, moments->slot, j));
    PetscCall(GLMTermsEvaluate(&sum.u, shadow->shown[j]));
    PetscCall(VecAXPY(gradients[j], 1, shadow->shown[j]));
  }
  tape->unwound = step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Do the steps after the one come back to depend on more than the solution there? Then what is shown is right to first order only. */
PetscBool GLMTapeHidesAdjoint(const GLMTape *tape)
{
  const GLMSegment *first = FirstTry(tape, tape->unwound);
  PetscInt          live  = 0;

  for (PetscInt i = 0; i < first->nmoments; i++) live += tape->adjoint.live[first->moments[i].slot];
  return (PetscBool)(live > 1);
}

/*
  Shows the gradient to the method's order instead. A start from the solution there, which is on the tape `aside`, gives the history
  that would go with any change of that solution or of the parameters; so the adjoint is taken back through it.
*/
PetscErrorCode GLMTapeShowAdjoint(GLMTape *tape, GLMTape *aside, const GLMHistory *start, const GLMLinearisation *equations,
                                  Vec gradients[])
{
  const GLMSegment *first  = FirstTry(tape, tape->unwound);
  const GLMShadow  *hidden = &tape->adjoint;
  GLMShadow        *shadow = &aside->adjoint;

  PetscFunctionBegin;
  PetscCall(Fit(shadow, hidden->n, gradients[0]));
  for (const GLMMoments *moments = first->moments; moments < first->moments + first->nmoments; moments++) {
    GLMSum sum = {0};

    if (!hidden->live[moments->slot]) continue;
    GLMAddMoments(start, moments, &sum);
    PetscCall(GLMTapeSetFinal(aside, moments->weighed ? &sum.r : &sum.u));
    for (PetscInt j = 0; j < hidden->n; j++) PetscCall(Scatter(shadow, &aside->final, j, *At(hidden, moments->slot, j)));
  }
  for (PetscInt j = 0; j < hidden->n; j++) {
    PetscCall(VecAXPY(gradients[j], -1, hidden->shown[j]));
    PetscCall(VecZeroEntries(hidden->shown[j]));
  }
  PetscCall(ReverseSegment(shadow, equations, aside->segments, hidden->shown));
  for (PetscInt j = 0; j < hidden->n; j++) PetscCall(VecAXPY(gradients[j], 1, hidden->shown[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

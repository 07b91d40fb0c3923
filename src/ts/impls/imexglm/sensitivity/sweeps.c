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

/* Carries the derivatives of the solution with respect to n parameters over the last step. */
PetscErrorCode GLMTapeTangent(GLMTape *tape, const GLMLinearisation *equations, PetscInt n, Vec sensitivities[])
{
  const GLMSegment *segment = &tape->segments[tape->nsegments - 1];
  GLMShadow        *shadow  = &tape->tangent;

  PetscFunctionBegin;
  PetscCall(Fit(shadow, n, sensitivities[0]));
  for (const GLMOp *op = segment->ops; op < segment->ops + segment->nops; op++) {
    for (PetscInt i = 0; i < op->n; i++) PetscCall(Wake(shadow, op->slot[i]));
    if (op->result >= 0) PetscCall(Wake(shadow, op->result));
    if (op->point && op->kind != GLM_OP_OUTPUT && op->kind != GLM_OP_INPUT) PetscCall(equations->linearise(equations->context, op));
    for (PetscInt j = 0; j < n; j++) {
      Vec result = op->result >= 0 ? *At(shadow, op->result, j) : NULL;

      if (op->kind == GLM_OP_INPUT) PetscCall(VecCopy(sensitivities[j], result));
      else if (op->kind == GLM_OP_SUM || op->kind == GLM_OP_OUTPUT) PetscCall(Gather(shadow, op, j, result ? result : sensitivities[j]));
      else if (op->kind == GLM_OP_INTEGRAND) {
        PetscCall(Gather(shadow, op, j, shadow->work[0]));
        PetscCall(equations->forward(equations->context, op, j, shadow->work[0], NULL, NULL));
      } else
        PetscCall(equations->forward(equations->context, op, j, *At(shadow, op->slot[0], j), op->n > 1 ? *At(shadow, op->slot[1], j) : NULL,
                                     result));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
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

/*
  Takes n gradients back over a step that is on the tape. The adjoint of a method with a history is more than one vector, so
  between steps the program is shown its response to a uniform change of the past; whatever the program then adds to that, as
  for an observation, is taken as a derivative with respect to the solution there. Where the history began, the two are one.
*/
PetscErrorCode GLMTapeAdjoint(GLMTape *tape, const GLMLinearisation *equations, PetscInt step, PetscInt n, Vec gradients[])
{
  GLMSegment  *segment = GLMTapeFind(tape, step);
  GLMShadow   *shadow  = &tape->adjoint;
  const GLMOp *output  = tape->final.n && segment == &tape->segments[tape->nsegments - 1] ? &tape->final : &segment->ops[segment->nops - 1];

  PetscFunctionBegin;
  if (tape->unwound != step + 1) PetscCall(GLMShadowDestroy(shadow));
  PetscCall(Fit(shadow, n, gradients[0]));
  for (PetscInt j = 0; j < n; j++) {
    if (shadow->shown[j]) PetscCall(VecAXPY(gradients[j], -1, shadow->shown[j]));
    else PetscCall(VecDuplicate(gradients[j], &shadow->shown[j]));
    PetscCall(Scatter(shadow, output, j, gradients[j]));
    PetscCall(VecZeroEntries(gradients[j]));
  }
  for (;; segment--) {
    PetscCall(GLMSegmentLoad(segment, gradients[0]));
    for (const GLMOp *op = segment->ops + segment->nops; op-- > segment->ops;)
      if (op->result >= 0 ? shadow->live[op->result] : op->kind == GLM_OP_INTEGRAND && segment->kept)
        PetscCall(Reverse(shadow, equations, op, gradients));
    PetscCall(GLMSegmentUnload(segment));
    if (segment == tape->segments || segment[-1].step != step) break;
  }
  for (PetscInt j = 0; j < n; j++) {
    PetscCall(VecZeroEntries(shadow->shown[j]));
    for (PetscInt slot = 0; slot < segment->nslots; slot++)
      if (shadow->live[slot] && segment->uniform[slot] != 0)
        PetscCall(VecAXPY(shadow->shown[j], segment->uniform[slot], *At(shadow, slot, j)));
    PetscCall(VecAXPY(gradients[j], 1, shadow->shown[j]));
  }
  tape->unwound = step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

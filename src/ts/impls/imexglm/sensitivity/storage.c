/* Keeps a segment's vectors on disk, for a trajectory that is there too. */
#include "sensitivity.h"
#include <petscviewer.h>

/* Every operation but a sum and the input has a point, which it may share with the one before. */
static PetscBool HasPoint(const GLMOp *op)
{
  return (PetscBool)(op->kind != GLM_OP_INPUT && op->kind != GLM_OP_SUM);
}

static PetscErrorCode Transfer(Vec like, PetscViewer viewer, Vec *vec)
{
  PetscFunctionBegin;
  if (like) PetscCall(VecDuplicate(like, vec));
  PetscCall(like ? VecLoad(*vec, viewer) : VecView(*vec, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads into vectors like this one, or without one writes. */
static PetscErrorCode Pass(GLMSegment *segment, MPI_Comm comm, Vec like)
{
  PetscViewer viewer;
  Vec         last = NULL;

  PetscFunctionBegin;
  PetscCall(PetscViewerCreate(comm, &viewer));
  PetscCall(PetscViewerSetType(viewer, PETSCVIEWERBINARY));
  PetscCall(PetscViewerBinarySkipInfo(viewer));
  PetscCall(PetscViewerFileSetMode(viewer, like ? FILE_MODE_READ : FILE_MODE_WRITE));
  PetscCall(PetscViewerFileSetName(viewer, segment->file));
  PetscCall(PetscViewerPushFormat(viewer, PETSC_VIEWER_NATIVE));
  for (GLMOp *op = segment->ops; op < segment->ops + segment->nops; op++) {
    PetscInt shared = op->point == last;

    if (!HasPoint(op)) continue;
    PetscCall(like ? PetscViewerBinaryRead(viewer, &shared, 1, NULL, PETSC_INT) : PetscViewerBinaryWrite(viewer, &shared, 1, PETSC_INT));
    if (!shared) PetscCall(Transfer(like, viewer, &op->point));
    else if (like) PetscCall(PetscObjectReference((PetscObject)(op->point = last)));
    if (op->kind == GLM_OP_SOLVE || op->kind == GLM_OP_G) PetscCall(Transfer(like, viewer, &op->slope));
    last = op->point;
  }
  PetscCall(PetscViewerPopFormat(viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees the vectors that a file holds. */
PetscErrorCode GLMSegmentUnload(GLMSegment *segment)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; segment->file && k < segment->nops; k++) {
    PetscCall(VecDestroy(&segment->ops[k].point));
    PetscCall(VecDestroy(&segment->ops[k].slope));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a segment that ended in an output. */
PetscErrorCode GLMSegmentStore(GLMSegment *segment, const char file[])
{
  PetscFunctionBegin;
  PetscCall(PetscStrallocpy(file, &segment->file));
  PetscCall(Pass(segment, PetscObjectComm((PetscObject)segment->ops[segment->nops - 1].point), NULL));
  PetscCall(GLMSegmentUnload(segment));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GLMSegmentLoad(GLMSegment *segment, Vec like)
{
  PetscFunctionBegin;
  PetscCall(GLMSegmentUnload(segment));
  if (segment->file) PetscCall(Pass(segment, PetscObjectComm((PetscObject)like), like));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Errors, the comparison with the literature, and the fields on the cells' centres. */
#include "flow.h"
#include "common/series.h"
#include <petscdmda.h>

#define STATIONS 15

/* U. Ghia, K. N. Ghia and C. T. Shin, J. Comput. Phys. 48 (1982), tables I and II: places, values at Re = 100, and at 1000. */
static const PetscReal ghia[2][3][STATIONS] = {
    {{0.9766, 0.9688, 0.9609, 0.9531, 0.8516, 0.7344, 0.6172, 0.5, 0.4531, 0.2813, 0.1719, 0.1016, 0.0703, 0.0625, 0.0547},
     {0.84123, 0.78871, 0.73722, 0.68717, 0.23151, 0.00332, -0.13641, -0.20581, -0.21090, -0.15662, -0.10150, -0.06434, -0.04775, -0.04192,
      -0.03717},
     {0.65928, 0.57492, 0.51117, 0.46604, 0.33304, 0.18719, 0.05702, -0.06080, -0.10648, -0.27805, -0.38289, -0.29730, -0.22220, -0.20196,
      -0.18109}},
    {{0.9688, 0.9609, 0.9531, 0.9453, 0.9063, 0.8594, 0.8047, 0.5, 0.2344, 0.2266, 0.1563, 0.0938, 0.0781, 0.0703, 0.0625},
     {-0.05906, -0.07391, -0.08864, -0.10313, -0.16914, -0.22445, -0.24533, 0.05454, 0.17527, 0.17507, 0.16077, 0.12317, 0.10890, 0.10091,
      0.09233},
     {-0.21388, -0.27669, -0.33714, -0.39188, -0.51550, -0.42665, -0.31966, 0.02526, 0.32235, 0.33075, 0.37095, 0.32627, 0.30353, 0.29012,
      0.27485}}};

/* In the maximum norm. */
PetscErrorCode FlowVelocityError(const Flow *flow, Vec U, Vec reference, PetscReal *error)
{
  IS  fields[2];
  Vec difference;

  PetscFunctionBeginUser;
  PetscCall(FlowFields(flow, fields));
  PetscCall(VecDuplicate(U, &difference));
  PetscCall(VecWAXPY(difference, -1, reference, U));
  PetscCall(VecISSet(difference, fields[1], 0));
  PetscCall(VecNorm(difference, NORM_INFINITY, error));
  PetscCall(VecDestroy(&difference));
  for (PetscInt k = 0; k < 2; k++) PetscCall(ISDestroy(&fields[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each velocity along the centre line that it crosses, interpolated linearly by the rank that owns the nearest cell. */
PetscErrorCode FlowCompareWithGhia(const Flow *flow, Vec U)
{
  const PetscInt column = PetscAbsReal(flow->viscosity * 100 - 1) < 1e-9 ? 1 : (PetscAbsReal(flow->viscosity * 1000 - 1) < 1e-9 ? 2 : 0);
  const PetscInt middle = flow->n / 2;
  FlowState      state;
  PetscInt       first[2], count[2];
  PetscReal      worst = 0;

  PetscFunctionBeginUser;
  if (!column) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMStagGetCorners(flow->dm, &first[0], &first[1], NULL, &count[0], &count[1], NULL, NULL, NULL, NULL));
  PetscCall(FlowOpen(flow, 0, U, &state));
  for (PetscInt c = FLOW_U; c <= FLOW_V; c++) {
    for (PetscInt k = 0; k < STATIONS && middle >= first[c] && middle < first[c] + count[c]; k++) {
      const PetscReal place = ghia[c][0][k] * (PetscReal)flow->n;
      const PetscInt  b     = (PetscInt)place;
      const PetscReal away  = place - (PetscReal)b - 0.5;
      PetscScalar     value;

      if (b < first[!c] || b >= first[!c] + count[!c]) continue;
      value = (1 - PetscAbsReal(away)) * FlowVelocity(&state, c, middle, b) +
              PetscAbsReal(away) * FlowVelocity(&state, c, middle, away < 0 ? b - 1 : b + 1);
      worst = PetscMax(worst, PetscAbsScalar(value - ghia[c][column][k]));
    }
  }
  PetscCall(FlowClose(&state));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)U)));
  PetscCall(PetscPrintf(PetscObjectComm((PetscObject)U), "largest difference from Ghia, Ghia and Shin on the centre lines: %.4f\n",
                        (double)worst));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Centre(const FlowState *state, DM cells, PetscInt c, Vec field)
{
  PetscScalar **values;
  PetscInt      x, y, m, n;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetCorners(cells, &x, &y, NULL, &m, &n, NULL));
  PetscCall(DMDAVecGetArray(cells, field, &values));
  for (PetscInt j = y; j < y + n; j++)
    for (PetscInt i = x; i < x + m; i++)
      values[j][i] =
          (state->values[j][i][state->flow->slots[c]] + state->values[j + (c == FLOW_V)][i + (c == FLOW_U)][state->flow->slots[c]]) / 2;
  PetscCall(DMDAVecRestoreArray(cells, field, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowWrite(const Flow *flow, PetscReal t, Vec U, const char stem[])
{
  static const char *const names[] = {"u", "v", "p"};
  const PetscInt          *owned[2];
  PetscInt                 ranks[2];
  PetscReal                axis[FLOW_MAX_GRID];
  DM                       cells;
  Vec                      fields[3];
  FlowState                state;
  Series                   series;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < flow->n; i++) axis[i] = ((PetscReal)i + 0.5) / (PetscReal)flow->n;
  PetscCall(DMStagGetNumRanks(flow->dm, &ranks[0], &ranks[1], NULL));
  PetscCall(DMStagGetOwnershipRanges(flow->dm, &owned[0], &owned[1], NULL));
  PetscCall(DMDACreate2d(PetscObjectComm((PetscObject)U), DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, flow->n, flow->n, ranks[0],
                         ranks[1], 1, 0, owned[0], owned[1], &cells));
  PetscCall(DMSetUp(cells));
  PetscCall(FlowOpen(flow, t, U, &state));
  for (PetscInt c = FLOW_U; c <= FLOW_P; c++) {
    PetscCall(DMCreateGlobalVector(cells, &fields[c]));
    PetscCall(Centre(&state, cells, c, fields[c]));
  }
  PetscCall(FlowClose(&state));
  PetscCall(SeriesOpen(cells, stem, (const PetscReal *const[]){axis, axis, NULL}, 3, names, -1, &series));
  PetscCall(SeriesAppend(&series, t, fields));
  PetscCall(SeriesClose(&series));
  for (PetscInt c = FLOW_U; c <= FLOW_P; c++) PetscCall(VecDestroy(&fields[c]));
  PetscCall(DMDestroy(&cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

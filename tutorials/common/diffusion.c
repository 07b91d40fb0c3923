#include "diffusion.h"
#include "series.h"

#define MAX_GRID 16384 /* beyond it the matrix overflows 32-bit indices */

/* This rank's interior points; the grid may be a coarse one. */
static PetscErrorCode GetInterior(DM dm, DMDALocalInfo *all, DMDALocalInfo *box)
{
  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(dm, all));
  *box    = *all;
  box->xs = PetscMax(all->xs, 1);
  box->ys = PetscMax(all->ys, 1);
  box->xm = PetscMin(all->xs + all->xm, all->mx - 1) - box->xs;
  box->ym = PetscMin(all->ys + all->ym, all->my - 1) - box->ys;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The step from one boundary point of row j to the next, among the columns first..end - 1. */
static PetscInt NextOnBoundary(const DMDALocalInfo *all, PetscInt j, PetscInt i)
{
  return j == 0 || j == all->my - 1 || i <= 0 ? i : PetscMax(i, all->mx - 1);
}

/* Puts the Dirichlet data at time t, or zeros, on the boundary points of a ghosted array. */
static void SetBoundary(const Diffusion *diffusion, const DMDALocalInfo *all, PetscReal t, PetscBool data, PetscScalar **u)
{
  const PetscReal dx = 1 / (PetscReal)(all->mx - 1);

  for (PetscInt j = all->gys; j < all->gys + all->gym; j++)
    for (PetscInt i = NextOnBoundary(all, j, all->gxs); i < all->gxs + all->gxm; i = NextOnBoundary(all, j, i + 1))
      u[j][i] = data ? diffusion->exact(diffusion, t, (PetscReal)i * dx, (PetscReal)j * dx) : 0;
}

static PetscErrorCode GetGhosted(DM dm, Vec U, Vec *local, PetscScalar ***u)
{
  PetscFunctionBeginUser;
  PetscCall(DMGetLocalVector(dm, local));
  PetscCall(DMGlobalToLocal(dm, U, INSERT_VALUES, *local));
  PetscCall(DMDAVecGetArray(dm, *local, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestoreGhosted(DM dm, Vec *local, PetscScalar ***u)
{
  PetscFunctionBeginUser;
  PetscCall(DMDAVecRestoreArray(dm, *local, u));
  PetscCall(DMRestoreLocalVector(dm, local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DiffusionIFunction(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *context)
{
  const Diffusion *diffusion = (Diffusion *)context;
  DMDALocalInfo    all, box;
  PetscScalar    **u, **udot, **f;
  PetscReal        weight;
  Vec              local;
  DM               dm;

  PetscFunctionBeginUser;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(GetInterior(dm, &all, &box));
  weight = diffusion->coefficient * PetscSqr((PetscReal)(all.mx - 1));
  PetscCall(GetGhosted(dm, U, &local, &u));
  PetscCall(DMDAVecGetArrayRead(dm, Udot, &udot));
  PetscCall(DMDAVecGetArray(dm, F, &f));
  for (PetscInt j = all.ys; j < all.ys + all.ym; j++)
    for (PetscInt i = NextOnBoundary(&all, j, all.xs); i < all.xs + all.xm; i = NextOnBoundary(&all, j, i + 1))
      f[j][i] = udot[j][i] + 4 * weight * u[j][i];
  SetBoundary(diffusion, &all, t, (PetscBool)!diffusion->boundaryInF, u);
  for (PetscInt j = box.ys; j < box.ys + box.ym; j++)
    for (PetscInt i = box.xs; i < box.xs + box.xm; i++)
      f[j][i] = udot[j][i] - weight * (u[j][i - 1] + u[j][i + 1] + u[j - 1][i] + u[j + 1][i] - 4 * u[j][i]);
  PetscCall(DMDAVecRestoreArray(dm, F, &f));
  PetscCall(DMDAVecRestoreArrayRead(dm, Udot, &udot));
  PetscCall(PetscLogFlops(7.0 * (PetscLogDouble)(box.xm * box.ym)));
  PetscCall(RestoreGhosted(dm, &local, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DiffusionIJacobian(TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec U, PETSC_UNUSED Vec Udot, PetscReal shift, Mat A, Mat P,
                                  void *context)
{
  static const PetscInt di[] = {0, -1, 0, 1, 0}, dj[] = {-1, 0, 0, 0, 1};
  DMDALocalInfo         all;
  PetscReal             weight;
  DM                    dm;

  PetscFunctionBeginUser;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMDAGetLocalInfo(dm, &all));
  weight = ((Diffusion *)context)->coefficient * PetscSqr((PetscReal)(all.mx - 1));
  for (PetscInt j = all.ys; j < all.ys + all.ym; j++) {
    for (PetscInt i = all.xs; i < all.xs + all.xm; i++) {
      const MatStencil row = {.i = i, .j = j};
      MatStencil       columns[5];
      PetscScalar      values[5];
      PetscInt         n = 0;

      for (PetscInt k = 0; k < 5; k++) {
        if (k != 2 && (PetscMin(PetscMin(i, j), PetscMin(i + di[k], j + dj[k])) < 1 ||
                       PetscMax(PetscMax(i, j), PetscMax(i + di[k], j + dj[k])) > all.mx - 2))
          continue;
        columns[n]  = (MatStencil){.i = i + di[k], .j = j + dj[k]};
        values[n++] = k == 2 ? shift + 4 * weight : -weight;
      }
      PetscCall(MatSetValuesStencil(P, 1, &row, n, columns, values, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (A != P) PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  if (A != P) PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddBoundaryTerms(const Diffusion *diffusion, const DMDALocalInfo *box, PetscReal t, PetscScalar **f)
{
  const PetscInt  n  = box->mx - 1;
  const PetscReal dx = 1 / (PetscReal)n, weight = diffusion->coefficient / (dx * dx);

  for (PetscInt side = 0; side < 2; side++) {
    const PetscInt next = side ? n - 1 : 1;

    for (PetscInt j = box->ys; next >= box->xs && next < box->xs + box->xm && j < box->ys + box->ym; j++)
      f[j][next] += weight * diffusion->exact(diffusion, t, (PetscReal)side, (PetscReal)j * dx);
    for (PetscInt i = box->xs; next >= box->ys && next < box->ys + box->ym && i < box->xs + box->xm; i++)
      f[next][i] += weight * diffusion->exact(diffusion, t, (PetscReal)i * dx, (PetscReal)side);
  }
}

PetscErrorCode DiffusionRHSFunction(TS ts, PetscReal t, Vec U, Vec F, void *context)
{
  const Diffusion *diffusion = (Diffusion *)context;
  DMDALocalInfo    all, box;
  PetscScalar    **u, **f;
  Vec              local = NULL;
  DM               dm;

  PetscFunctionBeginUser;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(GetInterior(dm, &all, &box));
  if (diffusion->neighbours) {
    PetscCall(GetGhosted(dm, U, &local, &u));
    SetBoundary(diffusion, &all, t, PETSC_TRUE, u);
  } else PetscCall(DMDAVecGetArrayRead(dm, U, &u));
  PetscCall(VecZeroEntries(F));
  PetscCall(DMDAVecGetArray(dm, F, &f));
  PetscCall(diffusion->rest(diffusion, &box, t, u, f));
  if (diffusion->boundaryInF) AddBoundaryTerms(diffusion, &box, t, f);
  PetscCall(DMDAVecRestoreArray(dm, F, &f));
  if (local) PetscCall(RestoreGhosted(dm, &local, &u));
  else PetscCall(DMDAVecRestoreArrayRead(dm, U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* f + g, for the explicit types, which ignore an IFunction. */
PetscErrorCode DiffusionUnsplitFunction(TS ts, PetscReal t, Vec U, Vec F, void *context)
{
  Vec zero, minusG;
  DM  dm;

  PetscFunctionBeginUser;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMGetGlobalVector(dm, &zero));
  PetscCall(DMGetGlobalVector(dm, &minusG));
  PetscCall(VecZeroEntries(zero));
  PetscCall(DiffusionIFunction(ts, t, U, zero, minusG, context));
  PetscCall(DiffusionRHSFunction(ts, t, U, F, context));
  PetscCall(VecAXPY(F, -1, minusG));
  PetscCall(DMRestoreGlobalVector(dm, &minusG));
  PetscCall(DMRestoreGlobalVector(dm, &zero));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* tests/paper_errors.c checks this against an explicit Runge-Kutta run. */
static PetscErrorCode SolveReference(Problem *problem, Vec u)
{
  char options[256];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(options, sizeof(options), "-ts_imexglm_type dimsim5 -ksp_type preonly " FACTORISE_ONCE "%s",
                          ProblemDirectSolver(problem)));
  PetscCall(ProblemSolveFinely(problem, options, problem->referenceSteps, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the exact solution on the interior points, or on the boundary ones. */
static PetscErrorCode SetExact(const Problem *problem, PetscReal t, PetscBool boundary, Vec U)
{
  const Diffusion *diffusion = (Diffusion *)problem->data;
  const PetscInt   n         = diffusion->n;
  DMDALocalInfo    all;
  PetscScalar    **u;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(problem->dm, &all));
  PetscCall(DMDAVecGetArray(problem->dm, U, &u));
  for (PetscInt j = all.ys; j < all.ys + all.ym; j++)
    for (PetscInt i = all.xs; i < all.xs + all.xm; i++)
      if ((i % n == 0 || j % n == 0) == boundary)
        u[j][i] = diffusion->exact(diffusion, t, (PetscReal)i / (PetscReal)n, (PetscReal)j / (PetscReal)n);
  PetscCall(DMDAVecRestoreArray(problem->dm, U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DiffusionCreate(Problem *problem, const Diffusion *defaults)
{
  static const char *const parts[] = {"g", "f"};
  Diffusion               *diffusion;
  PetscInt                 part = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&diffusion));
  *diffusion              = *defaults;
  problem->data           = diffusion;
  problem->solveReference = SolveReference;
  problem->referenceSteps = 1000;
  PetscOptionsBegin(problem->comm, NULL, "Discretisation", NULL);
  PetscCall(PetscOptionsInt("-grid", "Intervals in each direction", NULL, diffusion->n, &diffusion->n, NULL));
  PetscCall(
      PetscOptionsEList("-boundary_terms", "The part that has the diffusion's boundary terms", NULL, parts, 2, parts[part], &part, NULL));
  PetscCall(PetscOptionsInt("-reference_steps", "Steps of the reference run; 0 for none", NULL, problem->referenceSteps,
                            &problem->referenceSteps, NULL));
  PetscOptionsEnd();
  diffusion->boundaryInF = (PetscBool)part;
  PetscCheck(diffusion->n >= 2 && diffusion->n <= MAX_GRID, problem->comm, PETSC_ERR_ARG_OUTOFRANGE, "-grid must be from 2 to %d",
             MAX_GRID);
  PetscCheck(problem->referenceSteps >= 0, problem->comm, PETSC_ERR_ARG_OUTOFRANGE, "-reference_steps must not be negative");
  PetscCall(DMDACreate2d(problem->comm, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, diffusion->n + 1, diffusion->n + 1,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &problem->dm));
  PetscCall(DMSetUp(problem->dm));
  PetscCall(DMCreateGlobalVector(problem->dm, &problem->initial));
  PetscCall(SetExact(problem, 0, PETSC_FALSE, problem->initial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes stem.h5 and stem.xdmf. u gets its boundary values; error may be NULL. */
PetscErrorCode DiffusionWrite(Problem *problem, PetscReal t, Vec u, Vec error, const char stem[])
{
  static const char *const names[]  = {"solution", "error"};
  const PetscInt           n        = ((Diffusion *)problem->data)->n;
  const Vec                fields[] = {u, error};
  PetscReal               *axis;
  Series                   series;

  PetscFunctionBeginUser;
  PetscCall(SetExact(problem, t, PETSC_TRUE, u));
  PetscCall(PetscMalloc1(n + 1, &axis));
  for (PetscInt i = 0; i <= n; i++) axis[i] = (PetscReal)i / (PetscReal)n;
  PetscCall(SeriesOpen(problem->dm, stem, (const PetscReal *const[]){axis, axis}, error ? 2 : 1, names, -1, &series));
  PetscCall(SeriesAppend(&series, t, fields));
  PetscCall(SeriesClose(&series));
  PetscCall(PetscFree(axis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char help[] = "Prints the accuracy and stability figures of the method given by -ts_imexglm_type or -ts_imexglm_method_file,\n"
                           "and writes the boundaries of its stability regions. See docs/analysis.md.\n\n";

#include "tool.h"

#define MAX_ALPHAS 16

typedef struct {
  PetscReal alphas[MAX_ALPHAS], w[3], what[3]; /* a third entry only shows that there are too many */
  PetscInt  nalphas, radii, points;
  PetscBool atPoint;
  char      output[PETSC_MAX_PATH_LEN];
} Request;

static PetscErrorCode ReadOptions(Request *request)
{
  PetscInt  n = MAX_ALPHAS, nw = 3, nwhat = 3;
  PetscBool set, setW, setWhat;

  PetscFunctionBeginUser;
  *request = (Request){.alphas = {90, 60, 45}, .nalphas = 3, .radii = 8, .points = 101};
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Stability analysis", NULL);
  PetscCall(PetscOptionsRealArray("-alpha", "Half-angles of the stiff sector, in degrees", NULL, request->alphas, &n, &set));
  PetscCall(PetscOptionsInt("-radii", "Stiff radii a decade; the paper has 1", NULL, request->radii, &request->radii, NULL));
  PetscCall(PetscOptionsInt("-points", "Points on each boundary", NULL, request->points, &request->points, NULL));
  PetscCall(PetscOptionsRealArray("-w", "Also give the spectral radius at this w, as re,im", NULL, request->w, &nw, &setW));
  PetscCall(PetscOptionsRealArray("-what", "And at this stiff value, as re,im", NULL, request->what, &nwhat, &setWhat));
  PetscCall(
      PetscOptionsString("-output", "CSV file for the boundaries", NULL, request->output, request->output, sizeof(request->output), NULL));
  PetscOptionsEnd();
  if (set) request->nalphas = n;
  request->atPoint = (PetscBool)(setW || setWhat);
  PetscCheck(request->nalphas > 0 && request->nalphas < MAX_ALPHAS, PETSC_COMM_WORLD, PETSC_ERR_ARG_SIZ, "-alpha takes 1 to %d angles",
             MAX_ALPHAS - 1);
  PetscCheck((!setW || nw == 1 || nw == 2) && (!setWhat || nwhat == 1 || nwhat == 2), PETSC_COMM_WORLD, PETSC_ERR_ARG_SIZ,
             "-w and -what each take re or re,im");
  PetscCheck(request->points >= 2 && request->points <= 10000 && request->radii > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-points must be from 2 to 10000, and -radii positive");
  if (request->output[0]) PetscCall(ToolCheckWritable(request->output));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintProperties(TS ts)
{
  static const struct {
    TSIMEXGLMProperty property;
    const char       *label;
  } rows[] = {{TS_IMEXGLM_ORDER, "order at constant step"},
              {TS_IMEXGLM_ERROR_CONSTANT_EXPLICIT, "error constant, explicit"},
              {TS_IMEXGLM_ERROR_CONSTANT_IMPLICIT, "error constant, implicit"},
              {TS_IMEXGLM_ANGLE, "A(alpha) angle, degrees"},
              {TS_IMEXGLM_STIFF_RADIUS, "spectral radius at infinity"},
              {TS_IMEXGLM_STIFF_GROWTH, "stiff transient growth"},
              {TS_IMEXGLM_HOLD, "hold after doubling the step"},
              {TS_IMEXGLM_REACH_EXPLICIT, "imaginary reach, explicit"},
              {TS_IMEXGLM_REACH_CONSTRAINED, "imaginary reach, constrained"}};
  TSIMEXGLMType name;
  PetscInt      p, s, r;

  PetscFunctionBeginUser;
  PetscCall(TSIMEXGLMGetType(ts, &name));
  PetscCall(TSIMEXGLMGetSizes(ts, &p, &s, &r));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: stage order %d, %d stages, %d external vectors\n", name, (int)p, (int)s, (int)r));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    PetscReal value;

    PetscCall(TSIMEXGLMComputeProperty(ts, rows[i].property, &value));
    if (rows[i].property == TS_IMEXGLM_ANGLE) value *= 180 / PETSC_PI;
    PetscCall(
        PetscPrintf(PETSC_COMM_WORLD, value < PETSC_INFINITY ? "  %-36s %.4g\n" : "  %-36s unbounded\n", rows[i].label, (double)value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Region(TS ts, const Request *request, TSIMEXGLMRegion region, PetscReal alpha, PetscViewer viewer)
{
  static const char *const names[] = {"explicit", "implicit", "constrained"};
  PetscReal               *x, *y, area;
  char                     label[64];

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(request->points, &x, request->points, &y));
  PetscCall(TSIMEXGLMComputeRegion(ts, region, alpha * PETSC_PI / 180, request->radii, request->points, x, y, &area));
  if (region == TS_IMEXGLM_REGION_CONSTRAINED) (void)snprintf(label, sizeof(label), "area, constrained, alpha = %g", (double)alpha);
  else (void)snprintf(label, sizeof(label), "area, %s", region == TS_IMEXGLM_REGION_IMPLICIT ? "unstable for g alone" : names[region]);
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %-36s %.4g\n", label, (double)area));
  for (PetscInt k = 0; viewer && k < request->points; k++)
    PetscCall(PetscViewerASCIIPrintf(viewer, "%s,%.2f,%.6f,%.6f\n", names[region], (double)alpha, (double)x[k], (double)y[k]));
  PetscCall(PetscFree2(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Request     request;
  TS          ts;
  PetscViewer viewer = NULL;
  PetscReal   radius;

  PetscCall(ToolInitialize(&argc, &argv, help));
  PetscCall(ReadOptions(&request));
  PetscCall(ToolCreateTS(TSIMEXGLMSUPER4, &ts));
  PetscCall(PrintProperties(ts));
  if (request.output[0]) {
    PetscCall(PetscViewerASCIIOpen(PETSC_COMM_WORLD, request.output, &viewer));
    PetscCall(PetscViewerASCIIPrintf(viewer, "region,alpha,re,im\n"));
  }
  PetscCall(Region(ts, &request, TS_IMEXGLM_REGION_IMPLICIT, 0, viewer));
  PetscCall(Region(ts, &request, TS_IMEXGLM_REGION_EXPLICIT, 0, viewer));
  for (PetscInt i = 0; i < request.nalphas; i++) PetscCall(Region(ts, &request, TS_IMEXGLM_REGION_CONSTRAINED, request.alphas[i], viewer));
  if (request.atPoint) {
    PetscCall(TSIMEXGLMComputeSpectralRadius(ts, request.w[0], request.w[1], request.what[0], request.what[1], &radius));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %-36s %.10g\n", "spectral radius at -w and -what", (double)radius));
  }
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(TSDestroy(&ts));
  PetscCall(PetscFinalize());
  return 0;
}

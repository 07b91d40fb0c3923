/* From a seed to a case. What the manual rules out is not drawn. */
#include "soak.h"

#define PICK(list) (list)[(int)Uniform(0, COUNT(list))]

static uint64_t state;

double Uniform(double low, double high)
{
  state = state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
  return low + (high - low) * (double)(state >> 11) / 9007199254740992.0;
}

int Chance(double probability)
{
  return Uniform(0, 1) < probability;
}

static void Append(Draw *d, const char options[])
{
  const size_t length = strlen(d->shared);

  if (options[0]) (void)snprintf(d->shared + length, sizeof(d->shared) - length, " %s", options);
}

/* Only the default and the A-stable methods take stiff waves; the second order is not asked for many digits. */
static void DrawSteps(Draw *d)
{
  static const char *const adaptors[] = {"", "", "", "", "-ts_adapt_type dsp", "-ts_adapt_wnormtype infinity"};
  const Equations         *e          = &d->e;

  d->method = Chance(0.6) ? NULL : &PICK(methods);
  if (d->method && d->method->stages == 1 && d->method->order > 2 && e->waves) d->method = NULL;
  d->steps     = e->known && Chance(0.25) ? (int)Uniform(e->n > 8 ? 100 : 40, 160) : 0;
  d->tolerance = pow(10, Uniform(d->method ? PetscMax(-2 - 1.3 * d->method->order, -8) : -8, -3));
  d->first     = d->steps ? SPAN / d->steps : pow(10, Uniform(-6, 0));
  Append(d, d->steps ? "-ts_adapt_type none" : PICK(adaptors));
}

/* At fixed step, restarts amplify the waves that it does not resolve. */
static void DrawPattern(Draw *d)
{
  static const char *const stores[] = {"memory", "memory -ts_trajectory_solution_only 1", "basic"};
  static const Pattern     simple[] = {PLAIN, IDLE_HOOK, WRITING_HOOK, TIME_SPAN, ROLLBACKS, SOLVES, NEW_METHOD, SECOND_RUN};
  static const double      calm[]   = {0.5, 1, 1.3, SPAN}; /* away from van der Pol's jumps */

  d->pattern = d->e.known ? (Pattern)(int)Uniform(0, PATTERNS) : PICK(simple);
  if (d->steps && d->e.waves && (d->pattern == WRITING_HOOK || d->pattern == STEP_HOOK || d->pattern == ROLLBACKS)) d->pattern = PLAIN;
  if (Chance(d->pattern == CHECKPOINT ? (PetscDefined(HAVE_HDF5) ? 0.7 : 1) : 0.15)) d->pattern = PLAIN;
  d->store = stores[Chance(0.1) ? 2 : Chance(0.3)];
  for (int k = 0; k < STOPS; k++) d->stops[k] = d->e.known && k < STOPS - 1 ? SPAN * (k + Uniform(0.02, 1)) / STOPS : calm[k];
  if (d->pattern == PLAIN || d->pattern == IDLE_HOOK) Append(d, Chance(0.3) ? "-ts_exact_final_time interpolate" : "");
}

/* Returns the decades by which units may differ. A Krylov method sees only what is large in its norm, and PETSc's own tests assume values near 1. */
static double DrawSolver(Draw *d)
{
  static const char *const direct[] = {"", "", "", "-ksp_type preonly", "-ksp_diagonal_scale"};
  static const char *const krylov[] = {"-pc_type bjacobi", "-pc_type jacobi", "-pc_type asm", "-pc_type sor -mat_no_inode",
                                       "-pc_type none"};
  static const char *const method[] = {"",
                                       "",
                                       "",
                                       "-ksp_type bcgs",
                                       "-ksp_type fgmres",
                                       "-ksp_pc_side right",
                                       "-ksp_rtol 1e-2",
                                       "-ksp_rtol 1e-9",
                                       "-snes_ksp_ew",
                                       "-ksp_atol 1e-7",
                                       "-ksp_initial_guess_nonzero"};
  static const char *const newton[] = {"-snes_type newtonls",
                                       "-snes_type newtonls -snes_linesearch_type basic",
                                       "-ts_imexglm_solver_policy 0",
                                       "-snes_rtol 1e-10",
                                       "-snes_lag_jacobian 1",
                                       "-snes_lag_jacobian 3",
                                       "-snes_lag_jacobian -2 -snes_lag_jacobian_persists",
                                       "-snes_lag_preconditioner 2",
                                       "-snes_linesearch_type bt",
                                       "-snes_rtol 1e-2",
                                       "-snes_atol 1e-4",
                                       "-snes_mf_operator",
                                       "-snes_fd"};
  const int                gradient = d->pattern == ADJOINT || d->pattern == SENSITIVITIES;
  const char              *solver   = Chance(0.3) ? newton[(int)Uniform(0, COUNT(newton) - 2 * gradient)] : "";

  d->dense = d->e.index > 1 || Chance(0.65);
  Append(d, d->dense ? direct[strstr(solver, "_mf") ? 0 : (int)Uniform(0, COUNT(direct))]
                     : krylov[(int)Uniform(0, COUNT(krylov) - gradient * 2)]);
  if (!d->dense) Append(d, PICK(method));
  if (d->e.linear && d->splitting != FULLY_IMPLICIT && Chance(0.2)) solver = "-snes_type ksponly";
  Append(d, solver);
  return d->dense && (!solver[0] || strstr(solver, "lag")) ? 12 : 1;
}

static void Shuffle(int n, int order[])
{
  for (int i = 0; i < n; i++) {
    const int j = (int)Uniform(0, i + 1);

    order[i] = order[j];
    order[j] = i;
  }
}

/* The rows are those that keep M, until a solver that pivots lets them be permuted, scaled or mixed. */
static void DrawWriting(Draw *d, double decades)
{
  const int    n      = d->e.n;
  const double spread = Chance(0.5) * decades, mixing = n <= 8 && Chance(0.4) ? 0.8 / n : 0, scaling = Chance(0.5) * decades / 2;
  int          order[MOST] = {0};

  d->clock = pow(10, Chance(0.5) * Uniform(-decades, decades) / 2);
  d->t0    = Chance(0.3) * d->clock * pow(10, Uniform(0, 4)) * (Chance(0.2) ? -1 : 1);
  if (d->pattern == TIME_SPAN) { /* PETSc 3.18 takes the step for a relative tolerance of the output times */
    d->clock = fmin(d->clock, 1);
    d->t0    = 0;
  }
  d->rewritten = d->dense && d->splitting != ALL_EXPLICIT && Chance(0.3) && !strstr(d->shared, "diagonal");
  Shuffle(n, d->place);
  Shuffle(n, order);
  for (int i = 0; i < n; i++) {
    if (!d->dense) d->place[i] = i;
    d->unit[i] = pow(10, Uniform(-spread, spread));
  }
  for (int i = 0; i < n; i++) {
    const double scale = pow(10, Uniform(-scaling, scaling));

    if (!d->rewritten) d->L[d->place[i]][i] = 1 / (d->unit[i] * d->clock);
    for (int j = 0; j < n && d->rewritten; j++) d->L[i][j] = scale * ((j == order[i]) + Uniform(-mixing, mixing));
  }
}

void DrawCase(PetscInt seed, Draw *d)
{
  static const Splitting splittings[] = {ALL_IMPLICIT, SLOPE_FORM, SLOPE_FORM, RESIDUAL_FORM, RESIDUAL_FORM, FULLY_IMPLICIT};
  Equations             *e            = &d->e;
  double                 stiffness    = 0;

  state = UINT64_C(0x9e3779b97f4a7c15) * (uint64_t)(seed + 1);
  state = (state ^ state >> 29) * UINT64_C(0xbf58476d1ce4e5b9);
  state ^= state >> 32;
  memset(d, 0, sizeof(*d));
  e->family = DrawFamily();
  e->family->draw(e);
  for (int i = 0; i < e->n; i++) stiffness = fmax(stiffness, e->rate[i] * pow(10, e->swing[i]));
  d->splitting = e->rigid ? ALL_IMPLICIT : PICK(splittings);
  if (!e->rigid && !e->index && e->mass == 0 && !e->waves && stiffness < 1.5 && Chance(0.5)) d->splitting = ALL_EXPLICIT;
  d->forced = d->splitting != ALL_IMPLICIT && Chance(0.5);
  d->idle   = Chance(0.2);
  DrawSteps(d);
  DrawPattern(d);
  e->corner       = Uniform(0.1, 1.9);
  e->kink         = e->known && Chance(0.2) ? Uniform(-1, 1) : 0;
  e->decay        = pow(10, Uniform(1, 5));
  e->layer        = e->known && !d->steps && Chance(0.2) ? Uniform(-1, 1) : 0;
  d->inconsistent = e->known && e->index && (e->n <= 8 || e->mass == 0) && d->pattern < ADJOINT && Chance(0.2);
  DrawWriting(d, DrawSolver(d));
}

void Describe(const Draw *d, char text[], size_t size)
{
  static const char *const splittings[] = {"implicit", "slope", "residual", "fully implicit", "explicit"};
  static const char *const patterns[]   = {"plain",      "monitor",       "idle hook",  "writing hook", "kicking hook", "step hook",
                                           "event",      "kicking event", "time span",  "rollbacks",    "solves",       "kicked solves",
                                           "new method", "second run",    "checkpoint", "adjoint",      "sensitivities"};
  const Equations         *e            = &d->e;

  (void)snprintf(text, size, "%s of %d, index %d%s%s%s%s%s%s%s%s; %s; %s; %s at %s;%s", e->family->name, e->n, e->index,
                 e->mass > 0 ? ", mass" : "", e->drift > 0 ? ", drift" : "", e->slopes > 0 ? ", slopes" : "", e->waves ? ", waves" : "",
                 e->kink != 0 ? ", kink" : "", e->layer != 0 ? ", layer" : "", d->inconsistent ? ", inconsistent" : "",
                 d->rewritten ? ", rewritten" : "", splittings[d->splitting], patterns[d->pattern], d->method ? d->method->name : "auto",
                 d->steps ? Text("%d steps", d->steps) : Text("%.0e", d->tolerance), d->shared);
}

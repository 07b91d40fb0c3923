/* A case as a user's program: its equations as written, its hooks, and the calls that it makes. The peers run the same one. */
#include "soak.h"
#include <unistd.h>

#define KICK       0.25
#define DWARFING   0x1p80 /* M f is read from the rows at so many times the slope f, beside which their other terms vanish */
#define MULTIPLIER 1e-2   /* its error is that of a slope */

typedef struct {
  System    s;
  Draw     *d;
  Equations e; /* which kicks change */
  Side      side;
  Splitting splitting;
  double    budget;
  int       stop, events;
  Verdict  *verdict;
  Vec       work;
  Gradient  g;
} Program;

/* The slope that the explicit part gives, and with `source` what the rows must be for Exact() to solve them. */
static void Parts(const Program *p, double t, const Number x[], Number f[], Number source[])
{
  const Equations *e     = &p->e;
  const int        split = e->family->f && p->d->splitting != ALL_IMPLICIT;
  Number           y[MOST], v[MOST], g[MOST] = {0};

  if (split && f) e->family->f(e, x, f);
  if (!e->known) return;
  Exact(e, p->s.p[0], t, y, v);
  if (split) e->family->f(e, y, g);
  for (int i = 0; i < e->states; i++) {
    if (f && p->d->forced) f[i] += v[i] - g[i];
    v[i] = p->d->forced ? 0 : v[i] - g[i];
  }
  if (source) e->family->rows(e, t, y, v, source);
}

static double Read(const Program *p, double t, const Number u[], const Number udot[], Number x[], Number v[])
{
  const Draw *d = p->d;

  for (int i = 0; i < p->e.n; i++) {
    x[i] = d->unit[i] * u[d->place[i]];
    if (v) v[i] = d->unit[i] * d->clock * udot[d->place[i]];
  }
  return (t - d->t0) / d->clock;
}

static void WriteRows(const Program *p, const Number r[], const Number less[], Number out[])
{
  for (int i = 0; i < p->e.n; i++) {
    out[i] = 0;
    for (int j = 0; j < p->e.n; j++)
      if (p->d->L[i][j] != 0) out[i] += p->d->L[i][j] * (r[j] - less[j]);
  }
}

FORMULA(Implicit)
{
  const Program *p = (const Program *)s->data;
  Number         x[MOST], v[MOST], r[MOST], source[MOST] = {0};
  const double   time = Read(p, t, u, udot, x, v);

  Parts(p, time, x, NULL, source);
  p->e.family->rows(&p->e, time, x, v, r);
  WriteRows(p, r, source, out);
}

FORMULA(Explicit)
{
  Program     *p = (Program *)s->data;
  Number       x[MOST], f[MOST] = {0}, rest[MOST] = {0}, r[2][MOST] = {{0}}, source[MOST] = {0};
  Equations   *e    = &p->e;
  const double time = Read(p, t, u, NULL, x, NULL);

  Parts(p, time, x, f, p->splitting == ALL_EXPLICIT ? source : NULL);
  if (p->splitting == ALL_EXPLICIT) e->family->rows(e, time, x, rest, r[0]);
  if (p->splitting == ALL_EXPLICIT || p->splitting == SLOPE_FORM) {
    for (int i = 0; i < e->n; i++) out[p->d->place[i]] = (f[i] + source[i] - r[0][i]) / (p->d->unit[i] * p->d->clock);
    return;
  }
  for (int i = 0; i < e->n; i++) f[i] *= DWARFING;
  for (int k = 0; k < 2; k++) e->family->rows(e, time, x, k ? rest : f, r[k]);
  WriteRows(p, r[0], r[1], out);
  for (int i = 0; i < e->n; i++) out[i] /= DWARFING;
}

static Program *ProgramOf(TS ts)
{
  return (Program *)((System *)ts->user)->data;
}

static double Clock(const Program *p, double time)
{
  return p->d->t0 + p->d->clock * time;
}

static void Note(Program *p, double error)
{
  if (!(error <= p->verdict->error)) p->verdict->error = isnan(error) ? INFINITY : error;
}

/* A classic's truth is known at the stops alone, where the reference run leaves it. */
static PetscErrorCode Observe(Program *p, PetscReal t, Vec U)
{
  Number u[MOST], x[MOST], exact[MOST], v[MOST];
  double time;
  int    stop = 0;

  PetscFunctionBeginUser;
  PetscCall(Gather(U, u));
  time = Read(p, t, u, NULL, x, NULL);
  while (stop < STOPS && fabs(time - p->d->stops[stop]) > 1e-9) stop++;
  if (time <= 0 || (stop == STOPS && !p->e.known)) PetscFunctionReturn(PETSC_SUCCESS);
  if (p->e.known) Exact(&p->e, p->s.p[0], time, exact, v);
  for (int i = 0; i < p->e.n; i++) {
    if (p->side == REFERENCE) p->d->reference[stop][i] = creal(x[i]);
    if (!p->e.known) exact[i] = p->d->reference[stop][i];
    Note(p, cabs(x[i] - exact[i]) / (1 + cabs(exact[i])) * (i <= p->e.states ? 1 : (stop == STOPS - 1) * MULTIPLIER));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the solution, and the equations with it. */
static PetscErrorCode Kick(Program *p, Vec U)
{
  Number u[MOST];

  PetscFunctionBeginUser;
  PetscCall(Gather(U, u));
  for (int i = 0; i < p->e.n; i++) u[p->d->place[i]] += KICK / p->d->unit[i];
  p->e.offset += KICK;
  PetscFunctionReturn(Scatter(u, U));
}

static PetscErrorCode Monitor(TS ts, PetscInt step, PetscReal t, Vec U, void *context)
{
  Program        *p       = (Program *)context;
  const PetscReal between = t - 0.4 * (t - ts->ptime_prev);

  PetscFunctionBeginUser;
  if (step <= 0 || ts->reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Observe(p, t, U));
  if (p->side != OURS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSInterpolate(ts, between, p->work));
  PetscFunctionReturn(Observe(p, between, p->work));
}

static PetscErrorCode AfterStep(TS ts)
{
  Program     *p = ProgramOf(ts);
  PetscScalar *u;

  PetscFunctionBeginUser;
  if (p->d->pattern == WRITING_HOOK) PetscCall(VecGetArray(ts->vec_sol, &u));
  if (p->d->pattern == WRITING_HOOK) PetscCall(VecRestoreArray(ts->vec_sol, &u));
  if (p->d->pattern != KICKING_HOOK || p->stop == STOPS - 1 || ts->ptime < Clock(p, p->d->stops[p->stop]))
    PetscFunctionReturn(PETSC_SUCCESS);
  p->stop++;
  PetscFunctionReturn(Kick(p, ts->vec_sol));
}

/* Now and then the program shortens the step, or at fixed step sets it back. */
static PetscErrorCode BeforeStep(TS ts)
{
  const Program *p     = ProgramOf(ts);
  const int      often = 1 + (int)(40 * p->d->stops[0]);
  const double   step  = (p->d->steps ? p->d->first * p->d->clock : ts->time_step) * (0.8 + 0.2 * sin((double)ts->steps));

  return ts->steps % often || 3 * step > ts->max_time - ts->ptime ? PETSC_SUCCESS : TSSetTimeStep(ts, step);
}

/* The time, by way of the first unknown's error. */
static PetscErrorCode Indicator(PETSC_UNUSED TS ts, PetscReal t, Vec U, GLMEventValue value[], void *context)
{
  const Program *p = (const Program *)context;
  Number         u[MOST], x[MOST], exact[MOST], v[MOST];
  double         time;

  PetscFunctionBeginUser;
  PetscCall(Gather(U, u));
  time = Read(p, t, u, NULL, x, NULL);
  Exact(&p->e, p->s.p[0], time, exact, v);
  value[0] = time - p->d->stops[1] + 1e-3 * creal(x[0] - exact[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OnEvent(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt n, PETSC_UNUSED PetscInt which[], PetscReal t, Vec U,
                              PETSC_UNUSED PetscBool forward, void *context)
{
  Program *p = (Program *)context;

  PetscFunctionBeginUser;
  p->events++;
  PetscCall(Observe(p, t, U));
  PetscFunctionReturn(p->d->pattern == KICKING_EVENT ? Kick(p, U) : PETSC_SUCCESS);
}

/* The cost is in Newton iterations, or with no implicit part in evaluations. A peer that has spent its budget is of no more interest. */
static PetscErrorCode Metered(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *s)
{
  Program *p   = (Program *)((System *)s)->data;
  const TS own = p->s.ts; /* arkimex starts with a copy */

  p->verdict->cost = Udot ? fmax(p->verdict->cost, (double)own->snes_its) : p->verdict->cost + 1;
  if (fmax(p->verdict->cost, (double)own->reject) > p->budget) own->max_steps = own->max_reject = 0;
  /* A peer's start, or its search for an event, goes on past any limit on steps. */
  PetscCheck(p->side == OURS || p->verdict->cost <= (ts == own ? 2 : 1) * p->budget, PETSC_COMM_SELF, PETSC_ERR_NOT_CONVERGED,
             "it does not end");
  return Udot ? SystemF(ts, t, U, Udot, F, s) : SystemG(ts, t, U, F, s);
}

static PetscErrorCode MeteredExplicit(TS ts, PetscReal t, Vec U, Vec G, void *s)
{
  return Metered(ts, t, U, NULL, G, s);
}

/* arkimex does not count the iterations of its starts. */
static PetscErrorCode CountIteration(SNES snes, PETSC_UNUSED PetscInt iteration)
{
  Program *p;

  PetscFunctionBeginUser;
  PetscCall(SNESGetApplicationContext(snes, &p));
  p->verdict->cost++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int HasMass(const Draw *d)
{
  return d->e.index || d->e.mass > 0 || d->e.slopes > 0 || d->rewritten;
}

/* The peers have the method's order, and may fail as often as they like. */
static const char *Type(const Program *p)
{
  static const char *const pairs[] = {"2e", "3", "4", "5"};
  const Draw              *d       = p->d;
  const int                order   = d->method ? d->method->stageOrder : 0;

  if (p->side == REFERENCE) return "-ts_type bdf -ts_bdf_order 5 -ts_max_snes_failures -1 -ts_max_reject -1 -snes_linesearch_type basic";
  if (p->side == OURS)
    return Text("%s -ts_imexglm_type %s -ts_imexglm_rhs_form %s -ts_imexglm_fully_implicit %d %s", d->shared,
                d->method ? d->method->name : "auto", d->splitting == SLOPE_FORM ? "slope" : "residual", d->splitting == FULLY_IMPLICIT,
                getenv("SOAK_OPTIONS") ? getenv("SOAK_OPTIONS") : "");
  return Text("%s -ts_type %s -ts_bdf_order %d -ts_arkimex_type %s -ts_arkimex_fully_implicit %d %s", d->shared,
              p->side == BDF ? "bdf" : "arkimex", order ? order : 5, pairs[order ? order - 2 : 2], p->splitting == FULLY_IMPLICIT,
              d->steps ? "" : "-ts_max_snes_failures -1 -ts_max_reject 50");
}

static PetscErrorCode Attach(Program *p)
{
  const Pattern pattern = p->side == REFERENCE ? SOLVES : p->d->pattern;
  TS            ts      = p->s.ts;

  PetscFunctionBeginUser;
  PetscCall(p->s.F ? TSSetIFunction(ts, NULL, Metered, &p->s) : TSSetRHSFunction(ts, NULL, MeteredExplicit, &p->s));
  if (p->side == RUNGE_KUTTA && HasMass(p->d)) {
    PetscCall(TSSetEquationType(ts, TS_EQ_IMPLICIT));
    PetscCall(SNESSetApplicationContext(ts->snes, p));
    PetscCall(SNESSetUpdate(ts->snes, CountIteration));
  }
  if (pattern == MONITOR) PetscCall(TSMonitorSet(ts, Monitor, p, NULL));
  if (pattern == IDLE_HOOK || pattern == WRITING_HOOK || pattern == KICKING_HOOK) PetscCall(TSSetPostStep(ts, AfterStep));
  if (pattern == STEP_HOOK) PetscCall(TSSetPreStep(ts, BeforeStep));
  if (pattern == EVENT || pattern == KICKING_EVENT)
    PetscCall(TSSetEventHandler(ts, 1, (PetscInt[]){1}, (PetscBool[]){PETSC_FALSE}, Indicator, OnEvent, p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The peers are told to leave the multiplier out of their error test. */
static PetscErrorCode Open(Program *p, PetscBool alone)
{
  const Draw  *d         = p->d;
  const double tolerance = p->side == REFERENCE ? d->tolerance / 300 : d->tolerance;
  const int    gradient  = p->side == OURS && d->pattern >= ADJOINT;
  Number       x[MOST], v[MOST], atol[MOST];

  PetscFunctionBeginUser;
  p->s = (System){.n           = p->e.n,
                  .F           = p->splitting == ALL_EXPLICIT ? NULL : Implicit,
                  .G           = p->splitting == ALL_IMPLICIT ? NULL : Explicit,
                  .t0          = d->t0,
                  .end         = Clock(p, SPAN),
                  .p           = {1},
                  .derivatives = (PetscBool)(gradient || p->splitting == FULLY_IMPLICIT),
                  .dense       = (PetscBool)(d->dense || p->side == REFERENCE),
                  .alone       = alone,
                  .idle        = (PetscBool)d->idle,
                  .data        = p};
  Exact(&p->e, 1, 0, x, v);
  for (int i = 0; i < p->e.n; i++) {
    p->s.initial[d->place[i]] = ((p->e.known ? creal(x[i]) : p->e.initial[i]) + (d->inconsistent && i >= p->e.states) * KICK) / d->unit[i];
    atol[d->place[i]]         = (p->side != OURS && i > p->e.states ? 1e30 : tolerance) / d->unit[i];
  }
  PetscCall(
      SystemOpen(&p->s, Text("-ts_dt %.17g -ts_error_if_step_fails 0 -ts_adapt_dt_max 1e300 -ts_event_tol 1e-7 -ts_event_dt_min %g %s %s",
                             d->clock * (p->side == REFERENCE ? 1e-9 : d->first), 1e-10 * d->clock, Type(p),
                             gradient && d->pattern == ADJOINT ? Text("-ts_save_trajectory -ts_trajectory_type %s", d->store) : "")));
  PetscCall(SystemSetScales(&p->s, atol, tolerance));
  PetscCall(VecDuplicate(p->s.u, &p->work));
  PetscFunctionReturn(Attach(p));
}

static PetscErrorCode Close(Program *p)
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&p->work));
  PetscFunctionReturn(GradientClose(&p->s, &p->g));
}

static PetscErrorCode CheckReason(Program *p)
{
  const TS ts = p->s.ts;

  PetscFunctionBeginUser;
  PetscCheck(ts->reason >= 0 && ts->reason != TS_CONVERGED_ITS, PetscObjectComm((PetscObject)ts), PETSC_ERR_NOT_CONVERGED, "%s at %g",
             TSConvergedReasons[ts->reason], (ts->ptime - p->d->t0) / p->d->clock);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveTo(Program *p, int stop)
{
  const PetscReal end = Clock(p, p->d->stops[stop]);

  PetscFunctionBeginUser;
  PetscCall(TSSetMaxTime(p->s.ts, end));
  if (p->d->steps) PetscCall(TSSetTimeStep(p->s.ts, p->d->first * p->d->clock));
  PetscCall(TSSolve(p->s.ts, p->s.u));
  PetscCall(CheckReason(p));
  PetscFunctionReturn(Observe(p, end, p->s.u));
}

static PetscErrorCode SolveSpan(Program *p)
{
  PetscReal times[STOPS + 1] = {p->d->t0};
  PetscInt  n;
  Vec      *solutions;

  PetscFunctionBeginUser;
  for (int k = 0; k < STOPS; k++) times[k + 1] = Clock(p, p->d->stops[k]);
  PetscCall(TSSetTimeSpan(p->s.ts, STOPS + 1, times));
  PetscCall(SolveTo(p, STOPS - 1));
  PetscCall(GLMGetOutputSolutions(p->s.ts, &n, &solutions));
  PetscCheck(n == STOPS + 1, PetscObjectComm((PetscObject)p->s.ts), PETSC_ERR_PLIB, "%d output times of %d", (int)n, STOPS + 1);
  for (PetscInt k = 0; k < n; k++) PetscCall(Observe(p, times[k], solutions[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The program's own loop takes every so many steps twice, the second time shorter. */
static PetscErrorCode StepAndRollBack(Program *p)
{
  const TS  ts    = p->s.ts;
  const int often = 3 + (int)(60 * p->d->stops[0]);

  PetscFunctionBeginUser;
  for (int k = 1; ts->ptime < Clock(p, 0.9 * SPAN); k++) {
    if (p->d->steps && k % often) PetscCall(TSSetTimeStep(ts, p->d->first * p->d->clock));
    PetscCall(TSSetTimeStep(ts, PetscMin(ts->time_step, Clock(p, SPAN) - ts->ptime)));
    PetscCall(TSStep(ts));
    PetscCall(CheckReason(p));
    if ((k + 1) % often) continue;
    PetscCall(TSRollBack(ts));
    PetscCall(TSSetTimeStep(ts, 0.7 * ts->time_step));
  }
  PetscFunctionReturn(SolveTo(p, STOPS - 1));
}

/* Of several ranks, all write and each resumes alone. */
static PetscErrorCode Resume(Program *p)
{
  int         process = (int)getpid();
  const char *file;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Bcast(&process, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  PetscCall(TSIMEXGLMWriteCheckpoint(p->s.ts, Text("soak-%d.h5", process)));
  PetscCall(Close(p));
  PetscCall(Open(p, PETSC_TRUE));
  file = Text("soak-%d.h5", process);
  PetscCall(TSIMEXGLMReadCheckpoint(p->s.ts, file));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  (void)remove(file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveInPieces(Program *p, Pattern pattern)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < STOPS; k++) {
    if (k && pattern == KICKED_SOLVES) PetscCall(Kick(p, p->s.u));
    if (k == 1 && pattern == NEW_METHOD) PetscCall(TSIMEXGLMSetType(p->s.ts, p->d->method ? TSIMEXGLMAUTO : TSIMEXGLMDIMSIM4));
    if (k == 2 && pattern == NEW_METHOD) PetscCall(TSIMEXGLMSetType(p->s.ts, p->d->method ? p->d->method->name : TSIMEXGLMAUTO));
    if (k == 2 && pattern == CHECKPOINT && p->side == OURS) PetscCall(Resume(p));
    PetscCall(SolveTo(p, k));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The derivative of the solution by p, in the program's units. */
static void ByParameter(const Program *p, double time, Number u[])
{
  Number x[MOST], v[MOST];

  Exact(&p->e, 1, time, x, v);
  for (int i = 0; i < p->e.n; i++) u[p->d->place[i]] = (x[i] - 2) / p->d->unit[i];
}

/* Of the first unknown at the end, along the family of exact solutions. */
static PetscErrorCode Differentiate(Program *p)
{
  const int place = p->d->place[0];
  Number    first[MOST], last[MOST];
  Mat       S = NULL;
  Vec       column;

  PetscFunctionBeginUser;
  ByParameter(p, 0, first);
  ByParameter(p, SPAN, last);
  if (p->d->pattern == SENSITIVITIES) {
    PetscCall(SensitivitiesOpen(&p->s, &S));
    PetscCall(MatZeroEntries(S));
    PetscCall(MatDenseGetColumnVecWrite(S, 0, &column));
    PetscCall(Scatter(first, column));
    PetscCall(MatDenseRestoreColumnVecWrite(S, 0, &column));
  }
  PetscCall(SolveTo(p, STOPS - 1));
  if (S) PetscCall(SensitivitiesRead(S, place, &p->g));
  else {
    PetscCall(GradientOpen(&p->s, place, &p->g));
    PetscCall(GradientGoBack(&p->s, 0, &p->g));
    for (int i = 0; i < p->e.n; i++) p->g.byP[0] += p->g.byU[i] * first[i];
  }
  Note(p, cabs(p->g.byP[0] - last[place]) * p->d->unit[0] / 3);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Call(Program *p)
{
  const Pattern pattern = p->side == REFERENCE ? SOLVES : p->d->pattern;

  PetscFunctionBeginUser;
  PetscCall(Open(p, (PetscBool)(p->side != OURS)));
  if (pattern == SECOND_RUN) {
    PetscCall(SolveTo(p, 1));
    PetscCall(SystemRewind(&p->s));
    PetscCall(TSSetTimeStep(p->s.ts, p->d->first * p->d->clock));
  }
  if (pattern == TIME_SPAN) PetscCall(SolveSpan(p));
  else if (pattern == ROLLBACKS) PetscCall(StepAndRollBack(p));
  else if (pattern >= ADJOINT && p->side == OURS) PetscCall(Differentiate(p));
  else if (pattern >= SOLVES && pattern <= CHECKPOINT && pattern != SECOND_RUN) PetscCall(SolveInPieces(p, pattern));
  else PetscCall(SolveTo(p, STOPS - 1));
  if ((pattern == EVENT || pattern == KICKING_EVENT) && p->events != 1) Note(p, INFINITY);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's bdf is fully implicit, and with a mass matrix so is its arkimex. Each rank runs them alone, as they can fail on one. */
PetscErrorCode Run(Draw *d, Side side, double budget, Verdict *verdict)
{
  const int      depth = STACK_DEPTH;
  Program        p     = {.d = d, .e = d->e, .side = side, .splitting = d->splitting, .budget = budget, .verdict = verdict};
  PetscErrorCode error;

  PetscFunctionBeginUser;
  *verdict = (Verdict){0};
  if (side != OURS && d->splitting != ALL_IMPLICIT && (side != RUNGE_KUTTA || HasMass(d))) p.splitting = FULLY_IMPLICIT;
  PetscCall(PetscPushErrorHandler(RecordError, NULL));
  error       = Call(&p);
  STACK_DEPTH = depth + PetscDefined(USE_DEBUG);
  PetscCall(PetscPopErrorHandler());
  verdict->finished = (PetscBool)!error;
  if (error) PetscCall(PetscStrncpy(verdict->why, lastError, sizeof(verdict->why)));
  PetscFunctionReturn(Close(&p));
}

/* The long random run. A seed gives a problem, a way to write it down, options and a calling pattern; docs/building.md has the method. */
#pragma once

#define OWN_MAIN
#include "adjoint.h"

#define MOST  24 /* unknowns */
#define STOPS 4
#define SPAN  2.0 /* of every problem, in its own time */

typedef struct Equations Equations;

/* In plain units: rows(x, x' - f(x)) = 0. */
typedef struct {
  const char *name;
  void (*draw)(Equations *e);
  void (*rows)(const Equations *e, double t, const Number x[], const Number v[], Number r[]);
  void (*f)(const Equations *e, const Number x[], Number f[]);
} Family;

struct Equations {
  const Family *family;
  int           n, states, index;     /* after the states come an unknown of index 1, and a multiplier */
  int           known;                /* sources make Exact() the solution; otherwise it starts from `initial` */
  int           linear, waves, rigid; /* in its rows; they have stiff waves; they must keep their source and have no explicit part */
  double        mass, drift, slopes;  /* M's distance from the identity, its change, and the weight of a cube of the slope */
  double        cubic, coupling, frequency, rate[MOST], swing[MOST], A[MOST][MOST], b[MOST], c[MOST], initial[MOST];
  double        speed[MOST], phase[MOST], kink, corner, layer, decay, offset; /* of the solution */
};

typedef enum { ALL_IMPLICIT, SLOPE_FORM, RESIDUAL_FORM, FULLY_IMPLICIT, ALL_EXPLICIT } Splitting;

typedef enum {
  PLAIN,
  MONITOR,
  IDLE_HOOK,
  WRITING_HOOK,
  KICKING_HOOK,
  STEP_HOOK,
  EVENT,
  KICKING_EVENT,
  TIME_SPAN,
  ROLLBACKS,
  SOLVES,
  KICKED_SOLVES,
  NEW_METHOD,
  SECOND_RUN,
  CHECKPOINT,
  ADJOINT,
  SENSITIVITIES,
  PATTERNS
} Pattern;

typedef struct {
  Equations e;
  Splitting splitting;
  int       forced;                    /* the sources are in the explicit part */
  int       place[MOST];               /* unknown i is unit[i] times the program's at place[i] */
  double    unit[MOST], L[MOST][MOST]; /* the program's rows are L times the problem's */
  int       rewritten;                 /* so that M is not the identity */
  double    t0, clock;                 /* its time is t0 + clock times the problem's */
  int       dense, idle, inconsistent;

  const Method *method; /* NULL for the default */
  int           steps;  /* or 0, under error control */
  double        tolerance, first;
  char          shared[384]; /* the options that the peers get too */
  const char   *store;
  Pattern       pattern;
  double        stops[STOPS], reference[STOPS][MOST];
} Draw;

typedef enum { OURS, BDF, RUNGE_KUTTA, REFERENCE } Side;

typedef struct {
  PetscBool finished;
  double    error, cost;
  char      why[160]; /* not */
} Verdict;

/* draw.c */
double Uniform(double low, double high);
int    Chance(double probability);
void   DrawCase(PetscInt seed, Draw *d);
void   Describe(const Draw *d, char text[], size_t size);

/* families.c */
const Family *DrawFamily(void);
void          Exact(const Equations *e, Number p, double t, Number x[], Number v[]);

/* program.c */
PetscErrorCode Run(Draw *d, Side side, double budget, Verdict *verdict);

/*
  Three problems of the Test Set for IVP Solvers (F. Mazzia and C. Magherini, University of Bari, release 2.4; begun at CWI by
  W. M. Lioen and J. J. B. de Swart). The equations, parameters and reference solutions are those of its report.
*/
#include "system.h"

/* Chemical Akzo Nobel: a reactor fed with carbon dioxide, with one species in equilibrium. */
FORMULA(Reactor)
{
  const Number root = csqrt(u[1]), inflow = 3.3 * (0.9 / 737 - u[1]);
  const Number r[] = {18.7 * u[0] * u[0] * u[0] * u[0] * root, 0.58 * u[2] * u[3], 0.58 / 34.4 * u[0] * u[4], 0.09 * u[0] * u[3] * u[3],
                      0.42 * u[5] * u[5] * root};

  out[0] = udot[0] + 2 * r[0] - r[1] + r[2] + r[3];
  out[1] = udot[1] + r[0] / 2 + r[3] + r[4] / 2 - inflow;
  out[2] = udot[2] - r[0] + r[1] - r[2];
  out[3] = udot[3] + r[1] - r[2] + 2 * r[3];
  out[4] = udot[4] - r[1] + r[2] - r[4];
  out[5] = 115.83 * u[0] * u[3] - u[5];
}

/* The transistor amplifier, as the currents out of its eight nodes. Its M is singular without a zero row. */
FORMULA(Amplifier)
{
  const double R = 9000, supply = 6;

  for (int i = 0; i < 8; i++) out[i] = 0;
  for (int k = 0; k < 3; k++) {
    const Number coupling = (2 * k + 1) * 1e-6 * (udot[3 * k] - udot[3 * k + 1]);

    out[3 * k] += coupling;
    out[3 * k + 1] -= coupling;
  }
  for (int k = 0; k < 2; k++) {
    const int    base = 3 * k + 1, emitter = base + 1, collector = base + 2;
    const Number current = 1e-6 * (cexp((u[base] - u[emitter]) / 0.026) - 1);

    out[base] += (2 * u[base] - supply) / R + 0.01 * current;
    out[emitter] += (2 * k + 2) * 1e-6 * udot[emitter] + u[emitter] / R - current;
    out[collector] += (u[collector] - supply) / R + 0.99 * current;
  }
  out[0] += (u[0] - 0.1 * sin(200 * PETSC_PI * t)) / 1000;
  out[7] += u[7] / R;
}

/* The charges of a MOS transistor's gate, and of its source and its drain each, for the voltages of these over the bulk. */
static void Charges(Number gate, Number source, Number drain, Number *onGate, Number *onEnd)
{
  const double oxide = 4e-12, gamma = 0.035, phi = 1.01, flat = 0.2 - gamma * sqrt(phi) - phi;
  const Number low = creal(source) < creal(drain) ? source : drain, high = source + drain - low;
  const Number threshold = 0.2 + gamma * (csqrt(phi + low) - sqrt(phi));
  const Number a = gate - low - threshold, b = creal(gate - high - threshold) > 0 ? gate - high - threshold : 0;

  *onEnd = 0;
  if (creal(gate) <= flat) *onGate = oxide * (gate - flat);
  else if (creal(a) <= 0) *onGate = oxide * gamma * (csqrt(gamma * gamma / 4 + gate - flat) - gamma / 2);
  else {
    *onEnd  = -oxide * (a + b - a * b / (a + b)) / 3;
    *onGate = oxide * gamma * csqrt(phi + low) - 2 * *onEnd;
  }
}

/* The charge pump, of index 2: five charges, three voltages and the source's current. */
FORMULA(Pump)
{
  const double phase = fmod(t * 1e9, 120), input = fmin(fmax(2 * (phase - 50), 0), fmin(20, 2 * (120 - phase)));
  Number       onGate, onEnd;

  Charges(u[5], u[6], u[7], &onGate, &onEnd);
  out[0] = udot[0] + u[8];
  out[1] = udot[1] + udot[2];
  out[2] = udot[3] + udot[4];
  out[3] = u[5] - input;
  out[4] = u[0] - onGate;
  out[5] = u[1] - 1.6e-12 * u[6];
  out[6] = u[2] - onEnd;
  out[7] = u[3] - 0.4e-12 * u[7];
  out[8] = u[4] - onEnd;
}

static const char *Options(double tolerance)
{
  return Text("-ts_dt 1e-3 -ts_atol %g -ts_rtol %g", tolerance, tolerance);
}

static PetscErrorCode Compare(const char what[], System s, double tolerance, const double reference[])
{
  Outcome o;

  PetscFunctionBeginUser;
  s.dense = PETSC_TRUE;
  PetscCall(SystemRun(&s, Options(tolerance), &o));
  for (int i = 0; i < s.n; i++) CHECK_NEAR(Text("%s at %g", what, tolerance), o.u[i], reference[i], 10 * tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Restarted at the input's corners. The charges' tolerances are a millionth of the voltages', as in the report, or else the same. */
static PetscErrorCode ChargePump(double tolerance, PetscBool scaled, PetscBool declared)
{
  const double corners[] = {50, 60, 110, 120};
  System       s         = {.n = 9, .F = Pump, .dense = PETSC_TRUE};
  Outcome      o         = {0};
  Number       atol[9], onGate, onEnd;

  PetscFunctionBeginUser;
  Charges(0, 0, 0, &onGate, &onEnd);
  s.initial[0] = creal(onGate);
  for (int i = 0; i < 9; i++) atol[i] = (scaled && i < 5 ? 1e-6 : 1) * tolerance;
  PetscCall(SystemOpen(&s, ""));
  PetscCall(SystemSetScales(&s, atol, tolerance));
  if (declared) PetscCall(TSSetEquationType(s.ts, TS_EQ_DAE_IMPLICIT_INDEX2));
  for (int period = 0; period < 10; period++)
    for (int k = 0; k < 4; k++) {
      PetscCall(TSSetTimeStep(s.ts, 1e-3));
      PetscCall(TSRestartStep(s.ts));
      PetscCall(SystemSolveTo(&s, (120 * period + corners[k]) * 1e-9, &o));
    }
  PetscCall(SystemClose(&s));
  CHECK_NEAR("the pump's gate charge", o.u[0] * 1e12, 0.1262800429876759, 1e-3 * tolerance);
  for (int i = 5; i < 8; i++) CHECK_NEAR(Text("the pump's voltages at %g", tolerance), o.u[i], 0, 1e-3 * tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void)
{
  const double reactor[]   = {0.1150794920661702,    0.1203831471567715e-2, 0.1611562887407974,
                              0.3656156421249283e-3, 0.1708010885264404e-1, 0.4873531310307455e-2};
  const double amplifier[] = {-0.5562145012262709e-2, 3.006522471903042, 2.849958788608128, 2.926422536206241,
                              2.704617865010554,      2.761837778393145, 4.770927631616772, 1.236995868091548};

  PetscFunctionBeginUser;
  for (int decade = 3; decade <= 8; decade++) {
    const double tolerance = pow(10, -decade);

    PetscCall(ChargePump(tolerance, PETSC_TRUE, PETSC_TRUE));
    PetscCall(ChargePump(tolerance, PETSC_FALSE, PETSC_FALSE));
    if (decade % 2) continue;
    PetscCall(Compare("the reactor",
                      (System){.n = 6, .F = Reactor, .initial = {0.444, 0.00123, 0, 0.007, 0, 115.83 * 0.444 * 0.007}, .end = 180},
                      tolerance, reactor));
    PetscCall(
        Compare("the amplifier", (System){.n = 8, .F = Amplifier, .initial = {0, 3, 3, 6, 3, 3, 6, 0}, .end = 0.2}, tolerance, amplifier));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*TEST

  test:
    output_file: output/empty.out

TEST*/

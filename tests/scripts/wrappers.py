"""Imports the package after PETSc is initialised, and calls every wrapper; petsc4py.sh reads the view."""
import math

from petsc4py import PETSc

import imexglm


def decay(end):
    ts = PETSc.TS().create()
    ts.setType("imexglm")
    u = PETSc.Vec().createSeq(1)
    u.set(1)
    ts.setSolution(u)
    ts.setRHSFunction(lambda ts, t, u, f: f.axpby(-1, 0, u), u.duplicate())
    ts.setMaxTime(end)
    ts.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
    return ts, u


ts, u = decay(1)
assert imexglm.get_type(ts) == "auto"
ts.solve(u)
imexglm.write_checkpoint(ts, "half.h5")
ts, u = decay(2)
imexglm.read_checkpoint(ts, "half.h5")
assert ts.getTime() == 1
ts.solve(u)
assert abs(u[0] - math.exp(-2)) < 1e-3

try:
    imexglm.set_type(ts, "unknown")
except PETSc.Error as error:
    assert "unknown" in str(error)
else:
    raise AssertionError("an unknown method was accepted")

ts, u = decay(1)
ts.setFromOptions()
imexglm.set_type(ts, "wave4")
imexglm.set_rhs_form(ts, "residual")
imexglm.set_start(ts, "paper", 0.25)
imexglm.set_solver_policy(ts, False)
imexglm.set_fully_implicit(ts, True)
imexglm.set_checkpoint(ts, "every.h5", 7)
ts.view()

"""TSIMEXGLM from petsc4py: u' = cos t + LAMBDA (u - sin t), whose solution is sin t.

    python3 prothero_robinson.py [-ts_rtol 1e-8 -ts_atol 1e-8 ...]
"""
import math
import sys

import imexglm  # noqa: F401 (it registers the type)
import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

LAMBDA = -1e5


def nonstiff(ts: PETSc.TS, t: float, u: PETSc.Vec, f: PETSc.Vec) -> None:
    f.set(math.cos(t))


def residual(ts: PETSc.TS, t: float, u: PETSc.Vec, udot: PETSc.Vec, r: PETSc.Vec) -> None:
    r.waxpy(-LAMBDA, u, udot)
    r.shift(LAMBDA * math.sin(t))


def jacobian(ts: PETSc.TS, t: float, u: PETSc.Vec, udot: PETSc.Vec, shift: float, a: PETSc.Mat, p: PETSc.Mat) -> None:
    p.setValue(0, 0, shift - LAMBDA)
    p.assemble()


def main() -> None:
    matrix = PETSc.Mat().createAIJ(1, nnz=1, comm=PETSc.COMM_SELF)
    u = matrix.createVecRight()
    ts = PETSc.TS().create(PETSc.COMM_SELF)
    ts.setType("imexglm")
    ts.setRHSFunction(nonstiff, u.duplicate())
    ts.setIFunction(residual, u.duplicate())
    ts.setIJacobian(jacobian, matrix)
    ts.setMaxTime(10)
    ts.setFromOptions()
    ts.solve(u)
    PETSc.Sys.Print(f"{ts.getType()} took {ts.getStepNumber()} steps; error {abs(u[0] - math.sin(ts.getTime())):.2e}")


if __name__ == "__main__":
    main()

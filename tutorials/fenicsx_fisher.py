"""Fisher's equation u_t = D Laplace u + R u (1 - u) in FEniCSx, with a travelling front as Dirichlet data and exact solution.

The weak form is M u' + K u = G(u), so the RHS form is "residual". The Dirichlet rows are algebraic: u - data = 0.

    mpiexec -n 2 python3 fenicsx_fisher.py [-cells 16 -ts_rtol 1e-7 -ts_atol 1e-7 ...]
"""
import sys

import imexglm
import numpy as np
import petsc4py

petsc4py.init(sys.argv)
import ufl  # noqa: E402
from dolfinx import fem, mesh  # noqa: E402
from dolfinx.fem import petsc as assembly  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402

D, R = 0.05, 12.0


def front(t: float, x: np.ndarray) -> np.ndarray:
    return (1 + np.exp(np.sqrt(R / (6 * D)) * (x[0] + x[1]) / np.sqrt(2) - 5 * R * t / 6)) ** -2


class Fisher:
    def __init__(self, cells: int) -> None:
        square = mesh.create_unit_square(MPI.COMM_WORLD, cells, cells)
        space = getattr(fem, "functionspace", fem.FunctionSpace)(square, ("Lagrange", 2))
        self.u, self.udot = fem.Function(space), fem.Function(space)
        self.shift = fem.Constant(square, PETSc.ScalarType(0))
        trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
        self.implicit = fem.form((self.udot * test + D * ufl.dot(ufl.grad(self.u), ufl.grad(test))) * ufl.dx)
        self.explicit = fem.form(R * self.u * (1 - self.u) * test * ufl.dx)
        self.bilinear = fem.form((self.shift * trial * test + D * ufl.dot(ufl.grad(trial), ufl.grad(test))) * ufl.dx)
        self.matrix = assembly.create_matrix(self.bilinear)
        self.matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        self.work = assembly.create_vector(self.implicit)
        self.points = space.tabulate_dof_coordinates()[:self.work.getLocalSize()].T
        self.boundary = np.flatnonzero(np.isclose(np.abs(self.points[:2] - 0.5), 0.5).any(axis=0)).astype(PETSc.IntType)

    def assemble(self, form: object, result: PETSc.Vec, *values: PETSc.Vec) -> None:
        for function, value in zip((self.u, self.udot), values):
            function.x.array[:value.getLocalSize()] = value.array_r
            function.x.scatter_forward()
        with self.work.localForm() as local:
            local.set(0)
        assembly.assemble_vector(self.work, form)
        self.work.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        self.work.copy(result)

    def rhs(self, ts: PETSc.TS, t: float, u: PETSc.Vec, g: PETSc.Vec) -> None:
        self.assemble(self.explicit, g, u)
        g.array[self.boundary] = 0

    def residual(self, ts: PETSc.TS, t: float, u: PETSc.Vec, udot: PETSc.Vec, f: PETSc.Vec) -> None:
        self.assemble(self.implicit, f, u, udot)
        f.array[self.boundary] = u.array_r[self.boundary] - front(t, self.points[:, self.boundary])

    def jacobian(self, ts: PETSc.TS, t: float, u: PETSc.Vec, udot: PETSc.Vec, shift: float, a: PETSc.Mat, p: PETSc.Mat) -> None:
        self.shift.value = shift
        p.zeroEntries()
        assembly.assemble_matrix(p, self.bilinear)
        p.assemble()
        p.zeroRowsLocal(self.boundary)


def progress(ts: PETSc.TS, step: int, t: float, u: PETSc.Vec) -> None:
    if step > 0 and step % 20 == 0:
        PETSc.Sys.Print(f"step {step}, t = {t:.3f}")


def main() -> None:
    fisher = Fisher(PETSc.Options().getInt("cells", 16))
    u = fisher.matrix.createVecRight()
    u.array[:] = front(0, fisher.points)
    ts = PETSc.TS().create(MPI.COMM_WORLD)
    ts.setType("imexglm")
    imexglm.set_rhs_form(ts, "residual")
    ts.setRHSFunction(fisher.rhs, u.duplicate())
    ts.setIFunction(fisher.residual, u.duplicate())
    ts.setIJacobian(fisher.jacobian, fisher.matrix)
    ts.setMaxTime(0.5)
    ts.setTimeStep(0.01)
    ts.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
    ts.setTolerances(1e-7, 1e-7)
    ts.setMonitor(progress)
    ts.setFromOptions()
    ts.solve(u)
    u.array[:] -= front(ts.getTime(), fisher.points)
    PETSc.Sys.Print(f"{ts.getStepNumber()} steps; error in space and time: {u.norm(PETSc.NormType.INFINITY):.3e}")


if __name__ == "__main__":
    main()

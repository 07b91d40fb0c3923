"""TSIMEXGLM for petsc4py. Importing this, before or after PETSc is initialised, registers the TS type "imexglm"."""
from __future__ import annotations

import ctypes
import os
import sys
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from petsc4py.PETSc import TS

LIBRARY = os.path.join(os.path.dirname(os.path.abspath(__file__)), "libpetscimexglm.so")
_library = ctypes.CDLL(LIBRARY, mode=ctypes.RTLD_GLOBAL)


def _register() -> None:
    """Leaves it to the program to initialise PETSc, with its own arguments; PETSc then loads the library itself."""
    petsc = sys.modules.get("petsc4py.PETSc")
    ready = ctypes.c_int(0)
    _library.PetscInitialized(ctypes.byref(ready))
    if petsc is not None and petsc.Sys.isInitialized() and not ready.value:
        raise ImportError("imexglm was built for another PETSc than the one petsc4py uses; install it again")
    if ready.value:
        code = _library.TSIMEXGLMInitializePackage()
    else:
        code = _library.PetscOptionsSetValue(None, b"-dll_prepend", os.fsencode(LIBRARY))
    if code:
        raise ImportError(f"registering imexglm failed with PETSc error {code}")


def _call(name: str, ts: TS, *arguments: Any) -> None:
    from petsc4py import PETSc

    if not isinstance(ts, PETSc.TS) or not ts.handle:
        raise TypeError("the first argument must be a petsc4py TS that has been created")
    code = getattr(_library, "TSIMEXGLM" + name)(ctypes.c_void_p(ts.handle), *arguments)
    if code:
        raise PETSc.Error(code)


def _number(kind: Literal["IntType", "RealType"], value: float) -> Any:
    import numpy
    from petsc4py import PETSc

    return numpy.ctypeslib.as_ctypes_type(getattr(PETSc, kind))(value)


def _choice(value: str, *choices: str) -> int:
    if value not in choices:
        raise ValueError(f"{value!r} is not one of {', '.join(choices)}")
    return choices.index(value)


def set_type(ts: TS, method: str) -> None:
    """Chooses the method, such as "auto" or "super4". Like every function here, it needs ts.setType("imexglm") first."""
    _call("SetType", ts, method.encode())


def get_type(ts: TS) -> str:
    name = ctypes.c_char_p()
    _call("GetType", ts, ctypes.byref(name))
    return (name.value or b"").decode()


def set_rhs_form(ts: TS, form: Literal["slope", "residual"]) -> None:
    """With "residual" the equation is F(t, u, u') = G(t, u), as finite element codes write it."""
    _call("SetRHSForm", ts, _choice(form, "slope", "residual"))


def set_fully_implicit(ts: TS, flag: bool = True) -> None:
    _call("SetFullyImplicit", ts, int(bool(flag)))


def set_start(ts: TS, start: Literal["collocation", "paper"], ratio: float = 0.5) -> None:
    _call("SetStart", ts, _choice(start, "collocation", "paper"), _number("RealType", ratio))


def set_solver_policy(ts: TS, flag: bool = True) -> None:
    _call("SetSolverPolicy", ts, int(bool(flag)))


def set_checkpoint(ts: TS, file: str | os.PathLike[str], interval: int) -> None:
    """Writes the file every so many steps, and at the end of a solve."""
    _call("SetCheckpoint", ts, os.fsencode(file), _number("IntType", interval))


def write_checkpoint(ts: TS, file: str | os.PathLike[str]) -> None:
    _call("WriteCheckpoint", ts, os.fsencode(file))


def read_checkpoint(ts: TS, file: str | os.PathLike[str]) -> None:
    _call("ReadCheckpoint", ts, os.fsencode(file))


_register()

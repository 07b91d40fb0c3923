#!/usr/bin/env bash
# The petsc4py example.
# shellcheck source=tests/scripts/common.bash
source "$ROOT/tests/scripts/common.bash"

export PYTHONPATH=$PETSC_DIR/lib/python3/dist-packages:$PETSC_DIR/${PETSC_ARCH:-}/lib
[ -d "$PETSC_DIR/lib/python3/dist-packages/petsc4py" ] || [ -d "$PETSC_DIR/${PETSC_ARCH:-}/lib/petsc4py" ] || skip "needs petsc4py"
prints "imexglm took" "$PYTHON" "$ROOT/tutorials/prothero_robinson.py" -dll_append "$LIBRARY" -ts_rtol 1e-8 -ts_atol 1e-8
holds "$(figure error) < 1e-8"

#!/usr/bin/env bash
# The Python package, installed offline from the source archive; its tutorials; and the plugin without the package.
# shellcheck source=tests/scripts/common.bash
source "$ROOT/tests/scripts/common.bash"

export PYTHONPATH=$PETSC_DIR/lib/python3/dist-packages:$PETSC_DIR/${PETSC_ARCH:-}/lib:$PWD/site
[ -d "$PETSC_DIR/lib/python3/dist-packages/petsc4py" ] || [ -d "$PETSC_DIR/${PETSC_ARCH:-}/lib/petsc4py" ] || skip "needs petsc4py"
sed '/^import imexglm/d' "$ROOT/tutorials/prothero_robinson.py" >plain.py
prints "imexglm took" "$PYTHON" plain.py -dll_append "$LIBRARY"

make -C "$ROOT" dist BUILD="$PWD" >/dev/null
CFLAGS=-O0 "$PYTHON" -m pip install --quiet --no-index --no-build-isolation --no-cache-dir --target site petscimexglm-*.tar.gz
prints "imexglm took" "$PYTHON" "$ROOT/tutorials/prothero_robinson.py" -ts_rtol 1e-8 -ts_atol 1e-8
holds "$(figure error) < 1e-7"
"$PYTHON" "$ROOT/tests/scripts/wrappers.py" >out
for words in "method wave4.*fully implicit" "RHS form: residual" "start step ratio: 0.25" "solver policy: off" "every.h5.* 7 "; do
  grep -q "$words" out || fail "no '$words' in $(cat out)"
done

if ! "$PYTHON" -c "import dolfinx" 2>/dev/null; then skip "all but the FEniCSx tutorial passed"; fi
export XDG_CACHE_HOME=$PWD/cache
prints "error" "$PYTHON" "$ROOT/tutorials/fenicsx_fisher.py" -cells 8
coarse=$(figure error)
prints "error" ranks 2 "$PYTHON" "$ROOT/tutorials/fenicsx_fisher.py" -cells 16
holds "$(figure error) < 2e-4 && $(figure error) < $coarse / 8"

#!/usr/bin/env bash
# The Fortran tutorial, and every function of the module.
# shellcheck source=tests/scripts/common.bash
source "$ROOT/tests/scripts/common.bash"

[ -x "$BIN/relaxation" ] || skip "needs PETSc's Fortran bindings"
prints "super4 reached t = 10.0" ranks 2 "$BIN/relaxation" -ts_rtol 1e-7 -ts_atol 1e-7
holds "$(figure error) < 1e-7"
petsc_has HAVE_HDF5 || exit 0
prints "super4 reached t = 5.0" "$BIN/relaxation" -pause half.h5 -ts_rtol 1e-7 -ts_atol 1e-7
holds "$(figure error) < 1e-7"

sed -e '/call TSIMEXGLMSetRHSForm\|TSIMEXGLMSetRHSForm(ts/a\
    PetscCall(TSIMEXGLMSetStart(ts, TS_IMEXGLM_START_PAPER, finish/40, ierr))\
    PetscCall(TSIMEXGLMSetSolverPolicy(ts, PETSC_FALSE, ierr))\
    PetscCall(TSIMEXGLMSetFullyImplicit(ts, PETSC_FALSE, ierr))\
    steps = 7\
    PetscCall(TSIMEXGLMSetCheckpoint(ts, "every.h5  ", steps, ierr))' -e s/RHS_SLOPE/RHS_RESIDUAL/ "$ROOT/tutorials/relaxation.F90" >setters.F90
read -ra flags <<<"${INCLUDES//-isystem /-I} -I$BUILD/fortran -L$BUILD/lib -Wl,-rpath,$BUILD/lib -lpetscimexglmf -lpetscimexglm $PETSC"
"$FC" -ffree-line-length-none setters.F90 -o setters "${flags[@]}"
prints "solver policy: off" ./setters -ts_adapt_type none -ts_view
for words in "RHS form: residual" "start step ratio: 0.25" "every.h5.* 7 "; do grep -q "$words" out || fail "no '$words' in $(cat out)"; done

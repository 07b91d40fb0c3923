#!/usr/bin/env bash
# The Navier-Stokes tutorial against the exact vortex and the cavity's table, and its solver against the grid.
# shellcheck source=tests/scripts/common.bash
source "$ROOT/tests/scripts/common.bash"

petsc_has USE_COMPLEX && skip "the multigrid cycles are for real numbers"
vortex=("$BIN/navier_stokes" -ts_max_time 0.25 -ts_rtol 1e-6 -ts_atol 1e-6 -output none)
prints "velocity error" "${vortex[@]}" -grid 32
error=$(figure "velocity error") iterations=$(figure "iterations a solve")
prints "velocity error" ranks 3 "${vortex[@]}" -grid 32
holds "abs($(figure "velocity error") / $error - 1) < 0.01"
prints "velocity error" "${vortex[@]}" -grid 128
holds "abs($error / $(figure "velocity error") - 16) < 3 && $(figure "iterations a solve") < $iterations + 4"

prints "Ghia" ranks 2 "$BIN/navier_stokes" -case cavity -progress_interval 0
holds "$(figure Ghia) < 0.01"
grep -q "s remaining" out || fail "no progress was shown"
if petsc_has HAVE_HDF5; then holds "$(dataset navier_stokes.h5 /frame_0/u | sort -g | tail -n 1) > 0.85"; fi
petsc_has HAVE_SUPERLU || exit 0
prints "Ghia" "$BIN/navier_stokes" -case cavity -reynolds 1000 -grid 64 -direct -output none
holds "$(figure Ghia) < 0.03"

#!/usr/bin/env bash
# Checkpoints as files: old, cut, foreign, damaged, and written into a kill or a full disk.
# shellcheck source=tests/scripts/common.bash
source "$ROOT/tests/scripts/common.bash"

petsc_has HAVE_HDF5 || skip "needs HDF5"
petsc_has USE_COMPLEX && skip "the fixture is real"
run=("$BIN/burgers" -grid 8 -output none -reference_steps 200 -pc_type redundant -ts_rtol 1e-7 -ts_atol 1e-7)

# Each format, written after step 10 of: burgers -grid 8 -steps 20 -ts_imexglm_type dimsim4 -ts_max_steps 10
prints "temporal error" "${run[@]}" -steps 20 -ts_imexglm_type dimsim4
whole=$(figure "temporal error")
for version in 1 2 3; do
  prints "in 20 steps" ranks 2 "${run[@]}" -steps 20 -ts_imexglm_restart "$ROOT/tests/data/checkpoint-v$version.h5" -ts_view
  holds "$(figure "temporal error") == $whole"
  grep -q "starts: 1," out || fail "the history of format $version was not used"
done

# A link stays a link, and a file keeps its mode.
touch private.h5 && chmod 600 private.h5 && ln -s private.h5 link.h5
prints reached "${run[@]}" -ts_max_steps 3 -ts_imexglm_checkpoint link.h5
[[ -L link.h5 && -s private.h5 && $(stat -c %a private.h5) = 600 ]] || fail "the link or the mode was lost"

prints reached "${run[@]}" -ts_max_steps 9 -ts_imexglm_checkpoint good.h5 -output fields
size=$(wc -c <good.h5)
for length in 0 20 $((size / 2)) $((size - 1)); do
  head -c "$length" good.h5 >cut.h5
  refuses "is truncated" ranks 2 "${run[@]}" -ts_imexglm_restart cut.h5
done
refuses "not an HDF5 file" ranks 2 "${run[@]}" -ts_imexglm_restart fields.xdmf
refuses "not a TSIMEXGLM checkpoint" ranks 2 "${run[@]}" -ts_imexglm_restart fields.h5
refuses "'size 81, a DMDA of 9 x 9 x 1 x 1', but this run needs 'size 121" ranks 2 "${run[@]}" -ts_imexglm_restart good.h5 -grid 10

# A file-size limit stands in for a full disk. Open MPI needs large files of its own, so the limit comes after its start.
prints reached "${run[@]}" -ts_max_steps 9 -ts_imexglm_checkpoint state.h5
cp state.h5 before.h5
long=("${run[@]}" -grid 40 -steps 100000 -ts_imexglm_checkpoint state.h5)
(trap '' XFSZ && exec "${long[@]}" -ts_imexglm_checkpoint_interval 8000 -ts_monitor >out 2>&1) &
until [ -s out ] && grep -q "^5 TS" out; do sleep 0.02; done
prlimit --pid $! --fsize=400000
wait $! && fail "the run went on without its checkpoint"
grep -q "Any earlier checkpoint is whole" out || fail "$(tail out)"
cmp state.h5 before.h5

# With a checkpoint at every step, nearly all the time is spent writing.
for delay in 0.01 0.04 0.07 0.1 0.13; do
  rm -f state.h5
  "${long[@]}" -ts_imexglm_checkpoint_interval 1 >/dev/null 2>&1 &
  until [ -f state.h5 ]; do kill -0 $! && sleep 0.01; done
  sleep "$delay"
  kill -KILL $!
  wait $! || true
  prints "in 300 steps" "${run[@]}" -grid 40 -ts_adapt_type none -ts_imexglm_restart state.h5 -ts_max_steps 300
  holds "$(figure "temporal error") < 1e-9"
done

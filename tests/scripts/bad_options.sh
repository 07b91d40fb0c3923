#!/usr/bin/env bash
# A bad option ends every rank with its cause.
# shellcheck source=tests/scripts/common.bash
source "$ROOT/tests/scripts/common.bash"

# From 3.21, PETSc refuses a NaN in its own options before the stepper sees it.
petsc_nan=
if grep -qE 'define PETSC_VERSION_MINOR +(2[1-9]|[3-9][0-9])' "$PETSC_DIR/include/petscversion.h"; then
  petsc_nan="nan. less than allowed bound"
fi

while IFS='|' read -r message options; do
  read -ra words <<<"$options"
  refuses "$message" ranks 2 "$BIN/burgers" -grid 4 -output none "${words[@]}" </dev/null
done <<CASES
Choose one of: dimsim2 dimsim3 dimsim4 dimsim5 super4 super5 wave4 bdf2|-ts_imexglm_type dimsim6
needs a value|-ts_imexglm_type
must be from 0.01 to 1|-ts_imexglm_start_ratio 0
must be from 0.01 to 1|-ts_imexglm_start_ratio -2
must be from 0.01 to 1|-ts_imexglm_start_ratio nan
collocation|-ts_imexglm_start_type rk
must be positive and finite|-ts_dt 0
must be positive and finite|-ts_dt -0.1
${petsc_nan:-must be positive and finite}|-ts_dt nan
one must be positive|-ts_rtol 0 -ts_atol 0
${petsc_nan:-one must be positive}|-ts_rtol nan
add -ts_imexglm_checkpoint|-ts_imexglm_checkpoint_interval 5
-grid must be from 2|-grid 1
-steps must be positive|-steps 0
CASES
refuses "-dim must be 2 or 3" "$BIN/bubble" -dim 4
refuses "must fit PETSc's integers" "$BIN/bubble" -dim 3 -elements 10000000
refuses "from 0 to 90" "$BIN/imexglm-stability" -alpha 120
if petsc_has HAVE_HDF5; then
  refuses "positive number of steps" ranks 2 "$BIN/burgers" -ts_imexglm_checkpoint a.h5 -ts_imexglm_checkpoint_interval 0
  refuses "No such file" ranks 2 "$BIN/burgers" -ts_imexglm_checkpoint absent/a.h5
fi

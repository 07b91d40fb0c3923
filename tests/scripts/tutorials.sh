#!/usr/bin/env bash
# The tutorials as users run them: any type and rank count, PETSc's reports, and the files they write.
# shellcheck source=tests/scripts/common.bash
source "$ROOT/tests/scripts/common.bash"

small=(-grid 8 -reference_steps 400 -output none)
for options in "imexglm" "arkimex" "bdf -snes_mf_operator" "rosw" "rk" "imexglm -boundary_terms f" "imexglm -pc_type mg -pc_mg_levels 2"; do
  read -ra words <<<"$options"
  for program in allen_cahn burgers; do
    prints "temporal error" ranks 2 "$BIN/$program" "${small[@]}" -ts_rtol 1e-6 -ts_atol 1e-6 -ts_type "${words[@]}"
    holds "$(figure "temporal error") < 2e-3"
  done
done
prints "order 5, stage order 5, 5 stages" "$BIN/burgers" "${small[@]}" -ts_imexglm_type dimsim5 -ts_view
prints "Bhat  6.04485528330" "$BIN/burgers" "${small[@]}" -ts_imexglm_type dimsim5 -ts_view ::ascii_info_detail
prints "-ts_imexglm_checkpoint_interval" "$BIN/burgers" "${small[@]}" -help
prints "TSAdapt basic imexglm 0:super4 step   3 accepted" "$BIN/burgers" "${small[@]}" -ts_imexglm_type super4 -ts_adapt_monitor
prints "TSIMEXGLMStart" "$BIN/burgers" "${small[@]}" -log_view
prints "ZhangSanduBlaise2016" "$BIN/burgers" "${small[@]}" -citations
if ! petsc_has HAVE_HDF5 || petsc_has USE_COMPLEX; then exit 0; fi

# The corner (0, 0) has the exact boundary value, and the error field has the printed norm.
prints "temporal error" ranks 3 "$BIN/burgers" -grid 10 -steps 10
holds "abs($(dataset burgers.h5 /frame_0/solution | sed -n 1p) - 1 / (1 + exp(-5))) < 1e-14"
holds "abs($(dataset burgers.h5 /frame_0/error | awk '{ sum += $1 * $1 } END { print sqrt(sum) }') / $(figure "temporal error") - 1) < 1e-3"
prints 'Dimensions="11 11" NumberType="Float" Precision="8" Format="HDF">burgers.h5:/frame_0/error' cat burgers.xdmf

# The bubble is symmetric and has risen; a resumed run keeps the earlier frames and ends with the same field.
bubble=(ranks 2 "$BIN/bubble" -case box -elements 4 -degree 3 -ts_dt 4 -ts_max_time 240 -output_interval 40 -pc_type redundant)
prints "s remaining" "${bubble[@]}" -output whole -progress_interval 0
prints "reached t = 120" "${bubble[@]}" -ts_max_steps 30 -ts_imexglm_checkpoint state.h5
prints "resuming at t = 120" "${bubble[@]}" -ts_imexglm_restart state.h5
h5diff whole.h5 bubble.h5
holds "$(grep -c '<Time' bubble.xdmf) == 7"
dataset bubble.h5 /y >heights
read -r asymmetry height < <(dataset bubble.h5 /frame_6/theta | awk 'NR == FNR { y[NR - 1] = $1; next } { theta[FNR - 1] = $1 } END {
  for (k = 0; k < 256; k++) { odd += (theta[k] - theta[k + 15 - 2 * (k % 16)]) ^ 2; weight += theta[k] ^ 2; moment += theta[k] ^ 2 * y[int(k / 16)] }
  print sqrt(odd / weight), moment / weight }' heights -)
holds "$asymmetry < 1e-8 && $height > 420"
prints "reached t = 4" "$BIN/bubble" -dim 3 -elements 2 -degree 2 -ts_max_time 4 -output cube
prints "3DRectMesh" cat cube.xdmf
for type in "rk -ts_dt 0.02" "arkimex -ts_dt 0.1" "bdf -ts_dt 0.05"; do
  read -ra words <<<"$type"
  prints "relative L2 error" "$BIN/bubble" -elements 2 -ts_max_time 5 -output none -error -ts_type "${words[@]}"
  holds "$(figure "relative L2 error") < 1e-2"
done

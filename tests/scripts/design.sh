#!/usr/bin/env bash
# The design program beats the paper's areas from a cold start, rebuilds its implicit parts, and repeats itself on any ranks.
# shellcheck source=tests/scripts/common.bash
source "$ROOT/tests/scripts/common.bash"

[ -x "$BIN/imexglm-design" ] || skip "needs NLopt"

for published in dimsim4:8:1.25 dimsim4:1:1.34 dimsim5:8:0.66 dimsim5:1:0.83; do
  IFS=: read -r method radii area <<<"$published"
  prints "round 1" ranks 2 "$BIN/imexglm-design" -ts_imexglm_type "$method" -radii "$radii" -budget 7000 -searches 2
  prints "designed:" "$BIN/imexglm-stability" -options_file designed.options -alpha 90 -radii "$radii"
  holds "$(figure "area, constrained") >= $area"
done

# Among the solutions from random points is the paper's table, whose last row of Ahat begins 20.906355951077522.
prints "Wrote" ranks 2 "$BIN/imexglm-design" -free implicit -ts_imexglm_type dimsim4 -budget 1000000 -searches 4
holds "abs($(grep define_Ahat designed.options | cut -d, -f13) - 20.906355951077522) < 1e-7"
prints "Wrote" "$BIN/imexglm-design" -free implicit -warm -ts_imexglm_type dimsim5
prints "designed:" "$BIN/imexglm-stability" -options_file designed.options -alpha 90 -points 2
holds "$(figure "spectral radius at infinity") < 0.01"

for size in 1 3; do
  prints "Wrote" ranks "$size" "$BIN/imexglm-design" -free both -warm -ts_imexglm_type dimsim3 -objective accuracy -superconvergent -max_radius 0.8 \
    -min_area 0.1 -max_growth 1000 -seed 7 -searches 3 -budget 20000
  mv designed.options "$size.options"
done
cmp 1.options 3.options
prints "order at constant step               4" "$BIN/imexglm-stability" -options_file 1.options
refuses "No search met the limits" "$BIN/imexglm-design" -min_area 100 -budget 50 -output 1.options
cmp 1.options 3.options
refuses "is not one" "$BIN/imexglm-design" -ts_imexglm_type bdf3

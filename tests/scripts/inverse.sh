#!/usr/bin/env bash
# The inverse tutorial recovers its field from a start that is 2 away.
# shellcheck source=tests/scripts/common.bash
source "$ROOT/tests/scripts/common.bash"

petsc_has USE_COMPLEX && skip "TAO is real"
prints "largest error in k" ranks 2 "$BIN/inverse" -grid 16
holds "$(figure "largest error in k") < 0.1"

# shellcheck shell=bash
# What the script tests share. tests/run starts each in an empty folder of its own.
set -euo pipefail
# shellcheck source=scripts/environment.sh
source "$ROOT/scripts/environment.sh"

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

skip() {
  echo "$*" | tee skipped
  exit 77
}

petsc_has() {
  grep -qs "define PETSC_$1 " "$PETSC_DIR/${PETSC_ARCH:-}/include/petscconf.h"
}

# prints TEXT COMMAND...: the command succeeds, and TEXT is in its output, which is left in the file "out".
prints() {
  "${@:2}" >out 2>&1 || { cat out && fail "${*:2}"; }
  grep -qaF -- "$1" out || { cat out && fail "no '$1' from ${*:2}"; }
}

# refuses TEXT COMMAND...: the command fails, with TEXT in its message.
refuses() {
  if "${@:2}" >out 2>&1; then cat out && fail "accepted: ${*:2}"; fi
  sed '/Option Table entries/,/End of Error/d' out | grep -aF -- "$1" >/dev/null || { cat out && fail "no '$1' from ${*:2}"; }
}

# The last word of the last line of "out" that has these words.
figure() {
  grep -aF -- "$1" out | tail -n 1 | awk '{ print $NF }'
}

# holds EXPRESSION: an inequality in awk's arithmetic.
holds() {
  awk "function abs(x) { return x < 0 ? -x : x } BEGIN { exit !($1) }" || fail "not true: $1"
}

# dataset FILE NAME: its values, one a line.
dataset() {
  h5dump -d "$2" -y -w 1 -m %.17g -o values "$1" >/dev/null
  tr -d ' ,' <values | grep .
}

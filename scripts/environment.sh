# shellcheck shell=bash
# Sourced by the scripts that run programs. make exports BUILD, CC, MPIEXEC, PETSC_DIR and PETSC_ARCH.
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
BUILD=$(cd "$ROOT" && cd "${BUILD:-build}" && pwd)
export ROOT BUILD BIN=$BUILD/bin LIBRARY=$BUILD/lib/libpetscimexglm.so MPIEXEC=${MPIEXEC:-mpiexec}

# Open MPI: allow root, as in containers, and more ranks than cores; skip the search for networks, which dominates a short run.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
export OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader OMPI_MCA_ess_singleton_isolated=1
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

# Debian's Python modules are for Debian's Python, which need not be first on the PATH.
export PYTHON=${PYTHON:-$(command -v /usr/bin/python3 || command -v python3)}

# apart COMMAND...: with a temporary folder of its own. Two Open MPI jobs that start at once can fail to make the one that they share.
apart() (
  TMPDIR=$(mktemp -d) && export TMPDIR || exit
  trap 'rm -rf "$TMPDIR"' EXIT
  "$@"
)

# ranks N PROGRAM...
ranks() {
  local launcher
  read -ra launcher <<<"$MPIEXEC"
  "${launcher[@]}" -n "$@"
}

#!/usr/bin/env bash
# Installed from the source archive, everything runs with the sources deleted; and the library builds without HDF5.
# shellcheck source=tests/scripts/common.bash
source "$ROOT/tests/scripts/common.bash"

make -C "$ROOT" dist BUILD="$PWD" >/dev/null
tar xf petscimexglm-*.tar.gz
mv petscimexglm-*/ source
make -C source -j2 install BUILD=build CFLAGS=-O0 CPPFLAGS=-DGLM_WITHOUT_HDF5 PREFIX="$PWD/prefix" DESTDIR="$PWD/staged" >make.log
mv "staged$PWD/prefix" prefix
rm -rf source staged

prints "temporal error" prefix/bin/burgers -grid 8
refuses "built without it" prefix/bin/burgers -grid 8 -ts_imexglm_checkpoint state.h5
refuses "built without it" prefix/bin/burgers -grid 8 -ts_imexglm_restart state.h5
prints "super4:" prefix/bin/imexglm-stability

cat >linked.c <<'PROGRAM'
#include <petscimexglm.h>

int main(int argc, char **argv)
{
  TS ts;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TSIMEXGLMInitializePackage());
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, TSIMEXGLM));
  PetscCall(TSIMEXGLMSetType(ts, TSIMEXGLMWAVE4));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSView(ts, NULL));
  PetscCall(TSDestroy(&ts));
  return PetscFinalize();
}
PROGRAM
read -ra flags <<<"$(PKG_CONFIG_PATH=prefix/lib/pkgconfig pkg-config --cflags --libs petscimexglm)"
"$CC" linked.c -o linked "${flags[@]}"
prints "method wave4" ./linked

# The newcomer's file needs that one line, and converges in space to the exact solution.
"$CC" "$ROOT/tutorials/reaction_diffusion.c" -o copied "${flags[@]}"
prints "error" ./copied
coarse=$(figure error)
prints "error" ranks 3 ./copied -da_refine 1
holds "$coarse < 1e-3 && abs($coarse / $(figure error) - 4) < 0.3 && $(wc -l <"$ROOT/tutorials/reaction_diffusion.c") <= 170"

if [ -f prefix/include/petscimexglm.mod ]; then
  "$FC" -ffree-line-length-none "$ROOT/tutorials/relaxation.F90" -o relaxation "${flags[@]}"
  prints "super4 reached t = 10" ./relaxation
fi

# Only the header's functions, and the hook for -dll_append, are exported.
diff <(nm -D --defined-only prefix/lib/libpetscimexglm.so | awk '$2 == "T" && $3 !~ /^_|^PetscDLL/ { print $3 }' | sort) \
  <(grep -oE 'PetscErrorCode TSIMEXGLM\w+' prefix/include/petscimexglm.h | cut -d' ' -f2 | sort)

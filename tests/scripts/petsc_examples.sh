#!/usr/bin/env bash
# PETSc's own examples, compiled unmodified, agree with a built-in type under -dll_append.
# shellcheck source=tests/scripts/common.bash
source "$ROOT/tests/scripts/common.bash"

read -ra flags <<<"$INCLUDES $PETSC"

build() {
  "$CC" -w "$EXAMPLES/src/ts/$1.c" "${@:2}" -o example "${flags[@]}" || fail "$1 does not build"
}

# agrees TOLERANCE "BUILT-IN TYPE AND ITS OPTIONS" COMMON_OPTIONS...: in the final solution, relative to its largest entry.
agrees() {
  local builtin common=(-ts_rtol 1e-7 -ts_atol 1e-7 -ts_exact_final_time matchstep -ts_max_steps 100000 "${@:3}")
  read -ra builtin <<<"$2"
  ./example "${common[@]}" -ts_type "${builtin[@]}" -ts_view_solution :theirs:ascii_matlab >out
  prints "type: imexglm" ./example "${common[@]}" -dll_append "$LIBRARY" -ts_type imexglm -ts_view -ts_view_solution :ours:ascii_matlab
  holds "$(paste theirs ours | awk '/^-?[0-9]/ { if (($1 - $2) ^ 2 > d) d = ($1 - $2) ^ 2; if ($1 ^ 2 > s) s = $1 ^ 2 } END { print s ? sqrt(d / s) : 1 }') < $1"
}

petsc_has USE_COMPLEX && skip "some examples are real"
[ -d "$EXAMPLES/src/ts/tutorials" ] || skip "this PETSc has no examples"
build tutorials/ex16 && agrees 1e-5 arkimex
build tutorials/ex19 && agrees 1e-4 "bdf -ts_dt 1e-5"
build tutorials/ex22 && agrees 1e-4 "arkimex -ts_arkimex_type 4" -da_refine 2 -ts_max_time 0.1 -pc_type mg
build tutorials/ex26 && agrees 1e-4 "rosw -ts_rosw_type ra34pw2 -ts_dt 1e-6 -ts_max_reject 100" -da_grid_x 9 -da_grid_y 9 -lidvelocity 10 -grashof 100 -ts_max_time 0.05
build tutorials/ex45 && agrees 1e-6 "beuler -ts_adapt_type none" -dm_plex_simplex 0 -sol_type quadratic_linear -dm_refine 1 -temp_petscspace_degree 2 \
  -ts_max_time 0.5 -pc_type lu
build tutorials/ex74 && agrees 1e-5 "bdf -ts_bdf_order 4" -ts_max_time 0.625 -pc_type pbjacobi -ksp_atol 1e-6 -ts_imexglm_fully_implicit -options_left 0
build tutorials/advection-diffusion-reaction/ex2 && agrees 1e-5 "arkimex -ts_max_reject 50" -ts_max_time 20000 -ts_atol 1e-6
build tests/ex29 && agrees 1e-5 "rk -ts_rk_type 5dp"

# gradient TOLERANCE "BUILT-IN TYPE AND ITS OPTIONS" FIRST_LINE COMMON_OPTIONS...: in all the numbers printed from that line on.
gradient() {
  local builtin
  read -ra builtin <<<"$2"
  ./example "${@:4}" -options_suppress_deprecated_warnings -ts_type "${builtin[@]}" >theirs
  PETSC_OPTIONS="-dll_append $LIBRARY" ./example "${@:4}" -ts_type imexglm -ts_rtol 1e-10 -ts_atol 1e-10 >ours
  for file in theirs ours; do sed -n "/$3/,\$p" $file | grep -v -e steps -e "MPI process" | grep -oE -- '-?[0-9]+\.[0-9]*(e[-+]?[0-9]+)?' >$file.numbers; done
  holds "$(paste {theirs,ours}.numbers | awk '{ if (($1 - $2) ^ 2 > d) d = ($1 - $2) ^ 2; if ($1 ^ 2 > s) s = $1 ^ 2 } END { print s ? sqrt(d / s) : 1 }') < $1"
}

fine="-ts_adapt_type none -ts_dt 1e-4 -ts_max_steps 100000 -ts_trajectory_type memory -ts_trajectory_solution_only 0"
build tutorials/ex20adj && gradient 1e-5 "cn $fine" sensitivity -mu 100
build tutorials/ex16fwd && gradient 1e-5 "rk -ts_rk_type 4 -ts_adapt_type none -ts_dt 1e-3" sensitivity -ts_exact_final_time matchstep
build tutorials/ex20opt_p && gradient 1e-2 cn . -ts_trajectory_type memory
build tutorials/power_grid/ex9adj && gradient 1e-4 "rk -ts_adapt_type none -ts_dt 1e-3" sensitivity -Pm 1.2 -ts_max_time 1 -ts_max_steps 10000 -ts_trajectory_type memory
build tutorials/advection-diffusion-reaction/ex5adj "$EXAMPLES/src/ts/tutorials/advection-diffusion-reaction/reaction_diffusion.c"
gradient 1e-4 "cn -ts_dt 0.05" . -implicitform 1 -ts_max_time 10 -da_grid_x 16 -da_grid_y 16 -ts_exact_final_time matchstep -ts_adjoint_view_solution

# The aircraft's controls are picked by the step number. The optimiser prints the cost, its gradient and the controls.
build tutorials/optimal_control/ex1 && gradient 1e-5 "rk -ts_rk_type 4" TAO -ts_adapt_type none -tao_monitor -tao_max_it 1 -ts_trajectory_type memory

# The hybrid example appends its gradients to a file.
build tutorials/hybrid/ex1adj
read -ra words <<<"$fine"
./example "${words[@]}"
for trajectory in basic memory; do
  ./example -dll_append "$LIBRARY" -ts_type imexglm -ts_rtol 1e-9 -ts_atol 1e-9 -ts_trajectory_type $trajectory
  read -r _ theirs1 theirs2 _ ours1 ours2 < <(sed -n '1p;$p' adj_mu.out | xargs)
  holds "abs($ours1 / $theirs1 - 1) + abs($ours2 / $theirs2 - 1) < 1e-3"
done
refuses "solutions only" ./example -dll_append "$LIBRARY" -ts_type imexglm -ts_trajectory_type memory -ts_trajectory_solution_only 1

# The ball's run ends a step after its last bounce, so the bounces are compared.
build tutorials/ex40
./example -ts_type rosw | grep Ball >theirs
PETSC_OPTIONS="-dll_append $LIBRARY" ./example -ts_type imexglm | grep Ball >ours
holds "$(wc -l <ours) == 22" # it solves twice
diff theirs ours

# One ball on each rank, so an event changes the solution on one rank alone. It crashes if the ranks disagree.
build tutorials/ex41
balls=(ranks 2 ./example -ts_adapt_type none -ts_exact_final_time matchstep -ts_dt 1e-2 -ts_max_time 5 -ts_trajectory_type memory)
"${balls[@]}" -ts_type cn | grep Ball | sort >theirs
"${balls[@]}" -dll_append "$LIBRARY" -ts_type imexglm | grep Ball | sort >ours
holds "$(wc -l <ours) >= 2"
diff theirs ours

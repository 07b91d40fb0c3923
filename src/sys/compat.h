/* Every difference between the supported PETSc versions, 3.18 to 3.25. Macros only, so that it needs no private header. */
#pragma once

#include <petscsys.h>

#if PETSC_VERSION_LT(3, 18, 0)
  #error "TSIMEXGLM needs PETSc 3.18 or later"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

#if PETSC_VERSION_LT(3, 20, 0)
  #define PetscAssertPointer(pointer, argument) PetscValidPointer(pointer, argument)
  #define GLM_HAVE_RESIZE                       0
  #define GLMResizes(ts)                        0
#else
  #define GLM_HAVE_RESIZE 1
  #define GLMResizes(ts)  ((ts)->resizesetup != NULL)
#endif

/*
  GLMEventIsStepping(): is the event handler, and not the adaptor, choosing the steps? Before 3.21 an event is found after every step
  that ends within its tolerance, and a resize cannot roll back.
*/
#if PETSC_VERSION_LT(3, 21, 0)
  #define GLM_EVENTS_REPEAT                                    1
  #define GLMIFunction                                         TSIFunction
  #define GLMIJacobian                                         TSIJacobian
  #define GLMRHSFunction                                       TSRHSFunction
  #define GLMRHSJacobian                                       TSRHSJacobian
  #define GLMEventValue                                        PetscScalar
  #define GLMEventIsStepping(ts)                               ((ts)->event && (ts)->event->status != TSEVENT_NONE)
  #define GLMEventKeptStep(ts)                                 ((ts)->event->timestep_prev)
  #define GLMSetResize(ts, rollback, setup, transfer, context) ((void)(rollback), TSSetResize(ts, setup, transfer, context))
#else
  #define GLM_EVENTS_REPEAT                                    0
  #define GLMIFunction                                         TSIFunctionFn *
  #define GLMIJacobian                                         TSIJacobianFn *
  #define GLMRHSFunction                                       TSRHSFunctionFn *
  #define GLMRHSJacobian                                       TSRHSJacobianFn *
  #define GLMEventValue                                        PetscReal
  #define GLMEventIsStepping(ts)                               ((ts)->event && (ts)->event->processing)
  #define GLMEventKeptStep(ts)                                 ((ts)->event->timestep_cache)
  #define GLMSetResize(ts, rollback, setup, transfer, context) TSSetResize(ts, rollback, setup, transfer, context)
#endif

#if PETSC_VERSION_LT(3, 25, 0)
  #define GLMSNESCheckJacobian(snes) SNESCheckJacobianDomainerror(snes)
#else
  #define GLMSNESCheckJacobian(snes) SNESCheckJacobianDomainError(snes)
#endif

/* A SNES type gives a tolerance a default of its own, unless the user has set one. */
#if PETSC_VERSION_LT(3, 22, 0)
  #define GLMSNESSetDefault(snes, name, from, to)                                                                                          \
    ((snes)->name = !(snes)->tolerancesset && (snes)->name == (PetscReal)(from) ? (to) : (snes)->name)
#else
  #define GLMSNESSetDefault(snes, name, from, to) PetscObjectParameterSetDefault(snes, name, to)
#endif

/* The output times of TSSetTimeSpan(), the index of the next one, and the step that the adaptor goes back to after one. */
#if PETSC_VERSION_LT(3, 23, 0)
  #define GLMOptionItems                          PetscOptionItems *
  #define GLMOutputCount(ts)                      ((ts)->tspan ? (ts)->tspan->num_span_times : 0)
  #define GLMOutputTimes(ts)                      ((ts)->tspan->span_times)
  #define GLMOutputNext(ts)                       ((ts)->tspan->spanctr)
  #define GLMAdaptCachedStep(adapt)               ((adapt)->dt_span_cached)
  #define GLMGetOutputSolutions(ts, n, solutions) TSGetTimeSpanSolutions(ts, n, solutions)
#else
  #define GLMOptionItems                          PetscOptionItems
  #define GLMOutputCount(ts)                      ((ts)->eval_times ? (ts)->eval_times->num_time_points : 0)
  #define GLMOutputTimes(ts)                      ((ts)->eval_times->time_points)
  #define GLMOutputNext(ts)                       ((ts)->eval_times->time_point_idx)
  #define GLMAdaptCachedStep(adapt)               ((adapt)->dt_eval_times_cached)
  #define GLMGetOutputSolutions(ts, n, solutions) TSGetEvaluationSolutions(ts, n, NULL, solutions)
#endif

#if PETSC_VERSION_LT(3, 25, 0)
  #define GLM_SNES_DIVERGED_NAN SNES_DIVERGED_FNORM_NAN
#else
  #define GLM_SNES_DIVERGED_NAN SNES_DIVERGED_FUNCTION_NANORINF
#endif

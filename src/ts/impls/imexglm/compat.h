/* Every difference between the supported PETSc versions, 3.18 to 3.25. No other file tests a version. */
#pragma once

#include <petsc/private/tsimpl.h>
#include <petscdm.h>

#if PETSC_VERSION_LT(3, 18, 0)
  #error "TSIMEXGLM needs PETSc 3.18 or later"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

#if PETSC_VERSION_LT(3, 20, 0)
  #define PetscAssertPointer(pointer, argument) PetscValidPointer(pointer, argument)
  #define GLM_HAVE_RESIZE                       0
#else
  #define GLM_HAVE_RESIZE 1
#endif

#if PETSC_VERSION_LT(3, 21, 0)
typedef TSIFunction   GLMIFunction;
typedef TSRHSFunction GLMRHSFunction;
typedef PetscScalar   GLMEventValue;
#else
typedef TSIFunctionFn   *GLMIFunction;
typedef TSRHSFunctionFn *GLMRHSFunction;
typedef PetscReal        GLMEventValue;
#endif

#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *GLMOptionItems;
#else
typedef PetscOptionItems GLMOptionItems;
  #define GLM_EVALUATION_TIMES
#endif

/* The default limit on a line search's step: a length, and later a multiple of the update. */
#if PETSC_VERSION_LT(3, 24, 0)
  #define GLM_LINE_SEARCH_LIMIT 1e8
#else
  #define GLM_LINE_SEARCH_LIMIT 1
#endif

#if PETSC_VERSION_LT(3, 25, 0)
  #define GLM_SNES_DIVERGED_NAN SNES_DIVERGED_FNORM_NAN
#else
  #define GLM_SNES_DIVERGED_NAN SNES_DIVERGED_FUNCTION_NANORINF
#endif

/* The private state of TSADAPTDSP, which a checkpoint must hold and PETSc has no accessor for. The same in 3.18 to 3.25. */
typedef struct {
  PetscReal kBeta[3], Alpha[2], cerror[3], hratio[3];
  PetscBool rollback;
} GLMAdaptDSP;

/* Is the event handler, and not the adaptor, choosing the steps? */
static inline PetscBool GLMEventIsStepping(TS ts)
{
#if PETSC_VERSION_LT(3, 21, 0)
  return (PetscBool)(ts->event && ts->event->status != TSEVENT_NONE);
#else
  return (PetscBool)(ts->event && ts->event->processing);
#endif
}

/* The step that the adaptor will go back to after an output time. */
static inline PetscReal *GLMAdaptCachedStep(TSAdapt adapt)
{
#if defined(GLM_EVALUATION_TIMES)
  return &adapt->dt_eval_times_cached;
#else
  return &adapt->dt_span_cached;
#endif
}

/* The output times of TSSetTimeSpan() and the index of the next one; *next is NULL without any. */
static inline void GLMGetOutputTimes(TS ts, PetscInt *n, const PetscReal **times, PetscInt **next)
{
#if defined(GLM_EVALUATION_TIMES)
  *n     = ts->eval_times ? ts->eval_times->num_time_points : 0;
  *times = ts->eval_times ? ts->eval_times->time_points : NULL;
  *next  = ts->eval_times ? &ts->eval_times->time_point_idx : NULL;
#else
  *n     = ts->tspan ? ts->tspan->num_span_times : 0;
  *times = ts->tspan ? ts->tspan->span_times : NULL;
  *next  = ts->tspan ? &ts->tspan->spanctr : NULL;
#endif
}

/* The solutions stored at those times. */
static inline PetscErrorCode GLMGetOutputSolutions(TS ts, PetscInt *n, Vec **solutions)
{
#if defined(GLM_EVALUATION_TIMES)
  return TSGetEvaluationSolutions(ts, n, NULL, solutions);
#else
  return TSGetTimeSpanSolutions(ts, n, solutions);
#endif
}

/* Before 3.21 a resize always follows its step, and cannot roll it back. */
#if PETSC_VERSION_GE(3, 21, 0)
  #define GLMSetResize(ts, rollback, setup, transfer, context) TSSetResize(ts, rollback, setup, transfer, context)
#elif GLM_HAVE_RESIZE
  #define GLMSetResize(ts, rollback, setup, transfer, context) ((void)(rollback), TSSetResize(ts, setup, transfer, context))
#endif

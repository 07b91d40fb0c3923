/* A time series of scalar fields on a rectilinear grid: STEM.h5, and STEM.xdmf for ParaView. docs/tutorials.md has the format. */
#pragma once

#include "problem.h"

#define SERIES_MAX_FRAMES 10000

typedef struct {
  DM                 dm; /* a DMDA with one value at each point */
  PetscBool          enabled;
  char               stem[PETSC_MAX_PATH_LEN];
  PetscInt           nfields, nframes;
  const char *const *names;
  PetscReal         *times;
} Series;

/* If resumeTime is not negative, the frames up to that time in an existing file are kept. An empty stem writes nothing. */
PetscErrorCode SeriesOpen(DM dm, const char stem[], const PetscReal *const axes[], PetscInt nfields, const char *const names[],
                          PetscReal resumeTime, Series *series);
PetscErrorCode SeriesAppend(Series *series, PetscReal time, const Vec fields[]);
PetscErrorCode SeriesClose(Series *series);

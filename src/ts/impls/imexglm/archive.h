/*
  An HDF5 file of named numbers and vectors, with a checksum, replaced atomically. Knows no method.
  One list of GLMArchive*() calls serves to write a file, to verify it and to read it, so the three cannot drift apart.
*/
#pragma once

#include "vectors.h"

#pragma GCC visibility push(hidden)

typedef enum { GLM_ARCHIVE_WRITE, GLM_ARCHIVE_VERIFY, GLM_ARCHIVE_READ } GLMArchiveMode;

typedef struct {
  GLMArchiveMode mode;
  MPI_Comm       comm;
  const char    *path;
  PetscViewer    viewer;
  DM             da;             /* if the vectors are a DMDA's, whose natural order does not depend on the ranks */
  Vec            natural, plain; /* plain has no DM and no block size, which would shape the datasets */
  GLMPool       *pool;           /* for the vectors that are read */
  uint64_t       checksum;
} GLMArchive;

typedef PetscErrorCode GLMArchiveContents(GLMArchive *archive, void *context);

PetscErrorCode GLMArchiveCheckSupport(MPI_Comm comm);
PetscErrorCode GLMArchiveWrite(const char path[], DM dm, Vec like, PetscInt nvectors, GLMArchiveContents *contents, void *context);
PetscErrorCode GLMArchiveRead(const char path[], DM dm, GLMPool *pool, GLMArchiveContents *contents, void *context);

PetscErrorCode GLMArchiveString(GLMArchive *archive, const char name[], char value[], size_t size);
PetscErrorCode GLMArchiveReal(GLMArchive *archive, const char name[], PetscReal *value);
PetscErrorCode GLMArchiveInt(GLMArchive *archive, const char name[], PetscInt *value);
PetscErrorCode GLMArchiveBool(GLMArchive *archive, const char name[], PetscBool *value);
PetscErrorCode GLMArchiveVec(GLMArchive *archive, const char name[], Vec *vec);

/* safefile.c: all ranks get the same verdict on what rank 0 did */
PetscErrorCode GLMFileCheckWhole(MPI_Comm comm, const char path[]);
PetscErrorCode GLMFileReserve(MPI_Comm comm, const char path[], PetscInt64 bytes);
PetscErrorCode GLMFileReplace(MPI_Comm comm, const char temporary[], const char path[]);

#pragma GCC visibility pop

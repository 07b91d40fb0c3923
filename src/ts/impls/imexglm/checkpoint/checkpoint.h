/* The checkpoint file, and the plain description of a run that goes into it. docs/checkpoints.md has the format. */
#pragma once

#include "run.h"

#pragma GCC visibility push(hidden)

#define GLM_CHECKPOINT_VERSION 3
#define GLM_FINGERPRINT        4

/* layout.c: the order of the unknowns */
typedef struct {
  char        words[GLM_CHECKPOINT_VERSION][128]; /* that a file of each version must have */
  char        partition[17];                      /* a hash of the local sizes */
  PetscMPIInt ranks;
  PetscBool   plain, known; /* nothing orders them; the latest words settle the order */
  DM          da;           /* if they are a DMDA's */
} GLMLayout;

PetscErrorCode GLMLayoutFind(DM dm, Vec vec, GLMLayout *layout);
PetscBool      GLMLayoutIsCertain(const GLMLayout *layout, PetscInt version, const char partition[]);

typedef struct {
  GLMRun   *run;
  Vec       solution;
  PetscBool stale; /* the next step restarts anyway, so there is no history */
  PetscReal time, previousTime, step, cachedStep;
  PetscInt  steps, rejections, failures, newtonIterations, krylovIterations, justDecreased;

  /* What the file and the run must agree on. A version 1 file has sums in place of a witness. */
  char      splitting[64];
  GLMLayout layout;
  PetscInt  version;
  PetscBool placed; /* the file is known to have this run's order of unknowns */
  PetscReal fingerprint[GLM_FINGERPRINT];
} GLMSnapshot;

/* snapshot.c. dm is the TS's; the vectors that are read come from the pool of the snapshot's history. */
PetscErrorCode GLMSnapshotWrite(const char path[], DM dm, GLMSnapshot *snapshot);
PetscErrorCode GLMSnapshotRead(const char path[], DM dm, Vec like, GLMSnapshot *snapshot);

/*
  archive.c: an HDF5 file of named numbers and vectors, with a checksum, replaced atomically. One list of GLMArchive*() calls
  serves to write a file, to verify it and to read it, so the three cannot drift apart.
*/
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
PetscErrorCode GLMArchiveWrite(const char path[], DM da, Vec like, PetscInt nvectors, GLMArchiveContents *contents, void *context);
PetscErrorCode GLMArchiveRead(const char path[], DM da, GLMPool *pool, GLMArchiveContents *contents, void *context);
PetscErrorCode GLMArchiveString(GLMArchive *archive, const char name[], char value[], size_t size);
PetscErrorCode GLMArchiveReal(GLMArchive *archive, const char name[], PetscReal *value);
PetscErrorCode GLMArchiveInt(GLMArchive *archive, const char name[], PetscInt *value);
PetscErrorCode GLMArchiveBool(GLMArchive *archive, const char name[], PetscBool *value);
PetscErrorCode GLMArchiveVec(GLMArchive *archive, const char name[], Vec *vec);

/* safefile.c: all ranks get the same verdict on what rank 0 did */
PetscErrorCode GLMFileCheckWhole(MPI_Comm comm, const char path[]);
PetscErrorCode GLMFileResolve(MPI_Comm comm, const char path[], char target[], char temporary[]);
PetscErrorCode GLMFileReserve(MPI_Comm comm, const char path[], PetscInt64 bytes);
PetscErrorCode GLMFileReplace(MPI_Comm comm, const char temporary[], const char path[]);

#pragma GCC visibility pop

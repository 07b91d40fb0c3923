/* The checkpoint file, and the plain description of a run that goes into it. docs/checkpoints.md has the format. Knows no TS. */
#pragma once

#include "control/control.h"
#include "history/history.h"
#include "snes/impls/stage/stage.h"

#pragma GCC visibility push(hidden)

/* What probing the IFunction has shown of the mass matrix and the constraints. */
typedef struct {
  Vec       mass;      /* the size of each row of M, or NULL for the identity */
  PetscBool algebraic; /* some are zero */
  PetscBool index2;    /* some of those rows depend on no algebraic unknown */
  PetscBool floating;  /* some do not change when all algebraic unknowns rise together, so the matrix may be singular */
  PetscReal frequency; /* typical of the waves in g, if its eigenvalues are mostly those; otherwise 0 */
} GLMStructure;

/* The functions' values at one point, by which a change in their parameters is noticed. u is NULL if there is none. */
typedef struct {
  PetscReal time, h;
  Vec       u, values[GLM_PARTS];
} GLMWitness;

/* The stage at which the solver's matrix was formed. A checkpoint cannot hold a factorisation, so it is formed there again. */
typedef struct {
  PetscReal time;
  GLMPair   Z;
  PetscBool lost; /* the SNES does not have it yet */
} GLMOrigin;

/* Everything that the next step depends on, beyond the TS's own clock and counters. */
typedef struct {
  GLMControl   control;
  GLMHistory   history;
  GLMSolver    solver;
  GLMOrigin    origin;
  GLMStructure structure;
  GLMWitness   witness;
  PetscReal    baseTime;
  PetscBool    prescribed; /* the adaptor did not look at the last error */
  PetscInt     starts, changes, steps[GLM_MEMBERS], solves[GLM_MEMBERS];
} GLMRun;

#define GLM_FINGERPRINT 4

typedef struct {
  GLMRun   *run;
  Vec       solution;
  PetscBool stale; /* the next step restarts anyway, so there is no history */
  PetscReal time, previousTime, step, cachedStep;
  PetscInt  steps, rejections, failures, newtonIterations, krylovIterations, justDecreased;

  /* What the file and the run must agree on. A version 1 file knew only the TS's DM, and had sums in place of a witness. */
  char      splitting[64], layout[128], oldLayout[128];
  PetscInt  version;
  PetscBool placed; /* the file was known to have this run's order of unknowns */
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

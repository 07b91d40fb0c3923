! u' = cos t - RATE (u - sin t), whose solution is sin t, from Fortran. The cosine is explicit and the relaxation implicit.
!   mpif90 relaxation.F90 -o relaxation $(pkg-config --cflags --libs petscimexglm)
! With -pause FILE the run is written to that checkpoint halfway, and another TS finishes it.
#include <petsc/finclude/petscts.h>
module equation
  use petscts
  use petscimexglm
  implicit none
  PetscReal, parameter :: RATE = 1e5

contains

  subroutine RHSFunction(ts, t, u, f, context, ierr)
    TS :: ts
    PetscReal :: t
    Vec :: u, f
    integer :: context
    PetscErrorCode :: ierr
    PetscScalar :: forcing

    forcing = cos(t)
    PetscCall(VecSet(f, forcing, ierr))
  end subroutine

  subroutine IFunction(ts, t, u, udot, r, context, ierr)
    TS :: ts
    PetscReal :: t
    Vec :: u, udot, r
    integer :: context
    PetscErrorCode :: ierr
    PetscScalar :: weight, offset

    weight = RATE
    offset = -RATE*sin(t)
    PetscCall(VecWAXPY(r, weight, u, udot, ierr))
    PetscCall(VecShift(r, offset, ierr))
  end subroutine

  subroutine IJacobian(ts, t, u, udot, shift, A, P, context, ierr)
    TS :: ts
    PetscReal :: t, shift
    Vec :: u, udot
    Mat :: A, P
    integer :: context
    PetscErrorCode :: ierr
    PetscScalar :: diagonal

    diagonal = shift + RATE
    PetscCall(MatZeroEntries(P, ierr))
    PetscCall(MatShift(P, diagonal, ierr))
  end subroutine

  subroutine Solve(J, u, resumed, written, finish, ierr)
    Mat :: J
    Vec :: u
    character(*), intent(in) :: resumed, written
    PetscReal, intent(in) :: finish
    PetscErrorCode :: ierr
    TS :: ts
    PetscInt :: steps
    character(64) :: method, line

    PetscCall(TSCreate(PETSC_COMM_WORLD, ts, ierr))
    PetscCall(TSSetType(ts, TSIMEXGLM, ierr))
    PetscCall(TSIMEXGLMSetType(ts, TSIMEXGLMSUPER4, ierr))
    PetscCall(TSIMEXGLMSetRHSForm(ts, TS_IMEXGLM_RHS_SLOPE, ierr))
    PetscCall(TSSetRHSFunction(ts, PETSC_NULL_VEC, RHSFunction, 0, ierr))
    PetscCall(TSSetIFunction(ts, PETSC_NULL_VEC, IFunction, 0, ierr))
    PetscCall(TSSetIJacobian(ts, J, J, IJacobian, 0, ierr))
    PetscCall(TSSetSolution(ts, u, ierr))
    PetscCall(TSSetMaxTime(ts, finish, ierr))
    PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP, ierr))
    PetscCall(TSSetFromOptions(ts, ierr))
    if (resumed /= '') then
      PetscCall(TSIMEXGLMReadCheckpoint(ts, resumed, ierr))
    end if
    PetscCall(TSSolve(ts, u, ierr))
    if (written /= '') then
      PetscCall(TSIMEXGLMWriteCheckpoint(ts, written, ierr))
    end if
    PetscCall(TSIMEXGLMGetType(ts, method, ierr))
    PetscCall(TSGetStepNumber(ts, steps, ierr))
    write (line, '(a, " reached t = ", f0.1, " in ", i0, " steps")') trim(method), finish, steps
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, trim(line)//new_line('a'), ierr))
    PetscCall(TSDestroy(ts, ierr))
  end subroutine
end module

program relaxation
  use equation
  implicit none
  PetscReal, parameter :: finish = 10
  PetscInt, parameter :: unknowns = 4
  Mat :: J
  Vec :: u, unused
  PetscScalar :: minus_exact
  PetscReal :: error
  PetscBool :: paused
  PetscErrorCode :: ierr
  character(PETSC_MAX_PATH_LEN) :: file = '', line

  PetscCallA(PetscInitialize(ierr))
  PetscCallA(TSIMEXGLMInitializePackage(ierr))
  PetscCallA(PetscOptionsGetString(PETSC_NULL_OPTIONS, PETSC_NULL_CHARACTER, '-pause', file, paused, ierr))
  if (.not. paused) file = ''
  PetscCallA(MatCreate(PETSC_COMM_WORLD, J, ierr))
  PetscCallA(MatSetSizes(J, PETSC_DECIDE, PETSC_DECIDE, unknowns, unknowns, ierr))
  PetscCallA(MatSetUp(J, ierr))
  PetscCallA(MatCreateVecs(J, u, unused, ierr))
  PetscCallA(MatDiagonalSet(J, u, INSERT_VALUES, ierr))

  if (paused) then
    PetscCallA(Solve(J, u, '', file, finish/2, ierr))
  end if
  PetscCallA(Solve(J, u, file, '', finish, ierr))

  minus_exact = -sin(finish)
  PetscCallA(VecShift(u, minus_exact, ierr))
  PetscCallA(VecNorm(u, NORM_INFINITY, error, ierr))
  write (line, '("error ", es9.3)') error
  PetscCallA(PetscPrintf(PETSC_COMM_WORLD, trim(line)//new_line('a'), ierr))
  PetscCallA(VecDestroy(u, ierr))
  PetscCallA(VecDestroy(unused, ierr))
  PetscCallA(MatDestroy(J, ierr))
  PetscCallA(PetscFinalize(ierr))
end program

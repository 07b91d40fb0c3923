! The stepping and checkpoint functions of petscimexglm.h for Fortran. As in PETSc, each takes the error code last.
#include <petsc/finclude/petscts.h>
module petscimexglm
  use, intrinsic :: iso_c_binding, only: c_char, c_f_pointer, c_int, c_intptr_t, c_null_char, c_ptr
  use petscts
  implicit none
  private
  public :: TSIMEXGLMInitializePackage, TSIMEXGLMSetType, TSIMEXGLMGetType, TSIMEXGLMSetFullyImplicit, TSIMEXGLMSetRHSForm
  public :: TSIMEXGLMSetStart, TSIMEXGLMSetSolverPolicy, TSIMEXGLMSetCheckpoint, TSIMEXGLMWriteCheckpoint, TSIMEXGLMReadCheckpoint

  character(*), parameter, public :: TSIMEXGLM = 'imexglm', TSIMEXGLMAUTO = 'auto', TSIMEXGLMWAVE4 = 'wave4'
  character(*), parameter, public :: TSIMEXGLMDIMSIM2 = 'dimsim2', TSIMEXGLMDIMSIM3 = 'dimsim3', TSIMEXGLMDIMSIM4 = 'dimsim4'
  character(*), parameter, public :: TSIMEXGLMDIMSIM5 = 'dimsim5', TSIMEXGLMSUPER4 = 'super4', TSIMEXGLMSUPER5 = 'super5'
  character(*), parameter, public :: TSIMEXGLMBDF2 = 'bdf2', TSIMEXGLMBDF3 = 'bdf3', TSIMEXGLMBDF4 = 'bdf4', TSIMEXGLMBDF5 = 'bdf5'
  integer(c_int), parameter, public :: TS_IMEXGLM_START_COLLOCATION = 0, TS_IMEXGLM_START_PAPER = 1
  integer(c_int), parameter, public :: TS_IMEXGLM_RHS_SLOPE = 0, TS_IMEXGLM_RHS_RESIDUAL = 1

  abstract interface
    integer(c_int) function WithText(ts, text) bind(C)
      import c_char, c_int, c_intptr_t
      integer(c_intptr_t), value :: ts
      character(kind=c_char), intent(in) :: text(*)
    end function
    integer(c_int) function WithChoice(ts, choice) bind(C)
      import c_int, c_intptr_t
      integer(c_intptr_t), value :: ts
      integer(c_int), value :: choice
    end function
  end interface

  procedure(WithText), bind(C, name='TSIMEXGLMSetType') :: CSetType
  procedure(WithText), bind(C, name='TSIMEXGLMWriteCheckpoint') :: CWriteCheckpoint
  procedure(WithText), bind(C, name='TSIMEXGLMReadCheckpoint') :: CReadCheckpoint
  procedure(WithChoice), bind(C, name='TSIMEXGLMSetFullyImplicit') :: CSetFullyImplicit
  procedure(WithChoice), bind(C, name='TSIMEXGLMSetRHSForm') :: CSetRHSForm
  procedure(WithChoice), bind(C, name='TSIMEXGLMSetSolverPolicy') :: CSetSolverPolicy

  interface
    integer(c_int) function CInitializePackage() bind(C, name='TSIMEXGLMInitializePackage')
      import c_int
    end function
    integer(c_int) function CGetType(ts, text) bind(C, name='TSIMEXGLMGetType')
      import c_int, c_intptr_t, c_ptr
      integer(c_intptr_t), value :: ts
      type(c_ptr), intent(out) :: text
    end function
    integer(c_int) function CSetStart(ts, start, ratio) bind(C, name='TSIMEXGLMSetStart')
      import
      integer(c_intptr_t), value :: ts
      integer(c_int), value :: start
      PetscReal, value :: ratio
    end function
    integer(c_int) function CSetCheckpoint(ts, text, interval) bind(C, name='TSIMEXGLMSetCheckpoint')
      import
      integer(c_intptr_t), value :: ts
      character(kind=c_char), intent(in) :: text(*)
      PetscInt, value :: interval
    end function
  end interface

contains

  subroutine TSIMEXGLMInitializePackage(ierr)
    PetscErrorCode, intent(out) :: ierr
    ierr = CInitializePackage()
  end subroutine

  subroutine TSIMEXGLMSetType(ts, name, ierr)
    TS, intent(in) :: ts
    character(*), intent(in) :: name
    PetscErrorCode, intent(out) :: ierr
    ierr = CSetType(ts%v, trim(name)//c_null_char)
  end subroutine

  subroutine TSIMEXGLMGetType(ts, name, ierr)
    TS, intent(in) :: ts
    character(*), intent(out) :: name
    PetscErrorCode, intent(out) :: ierr
    type(c_ptr) :: address
    character(kind=c_char), pointer :: text(:)
    integer :: i

    name = ''
    ierr = CGetType(ts%v, address)
    if (ierr /= 0) return
    call c_f_pointer(address, text, [len(name)])
    do i = 1, len(name)
      if (text(i) == c_null_char) exit
      name(i:i) = text(i)
    end do
  end subroutine

  subroutine TSIMEXGLMSetFullyImplicit(ts, flag, ierr)
    TS, intent(in) :: ts
    PetscBool, intent(in) :: flag
    PetscErrorCode, intent(out) :: ierr
    ierr = CSetFullyImplicit(ts%v, merge(1_c_int, 0_c_int, flag))
  end subroutine

  subroutine TSIMEXGLMSetRHSForm(ts, form, ierr)
    TS, intent(in) :: ts
    integer(c_int), intent(in) :: form
    PetscErrorCode, intent(out) :: ierr
    ierr = CSetRHSForm(ts%v, form)
  end subroutine

  subroutine TSIMEXGLMSetStart(ts, start, ratio, ierr)
    TS, intent(in) :: ts
    integer(c_int), intent(in) :: start
    PetscReal, intent(in) :: ratio
    PetscErrorCode, intent(out) :: ierr
    ierr = CSetStart(ts%v, start, ratio)
  end subroutine

  subroutine TSIMEXGLMSetSolverPolicy(ts, flag, ierr)
    TS, intent(in) :: ts
    PetscBool, intent(in) :: flag
    PetscErrorCode, intent(out) :: ierr
    ierr = CSetSolverPolicy(ts%v, merge(1_c_int, 0_c_int, flag))
  end subroutine

  subroutine TSIMEXGLMSetCheckpoint(ts, file, interval, ierr)
    TS, intent(in) :: ts
    character(*), intent(in) :: file
    PetscInt, intent(in) :: interval
    PetscErrorCode, intent(out) :: ierr
    ierr = CSetCheckpoint(ts%v, trim(file)//c_null_char, interval)
  end subroutine

  subroutine TSIMEXGLMWriteCheckpoint(ts, file, ierr)
    TS, intent(in) :: ts
    character(*), intent(in) :: file
    PetscErrorCode, intent(out) :: ierr
    ierr = CWriteCheckpoint(ts%v, trim(file)//c_null_char)
  end subroutine

  subroutine TSIMEXGLMReadCheckpoint(ts, file, ierr)
    TS, intent(in) :: ts
    character(*), intent(in) :: file
    PetscErrorCode, intent(out) :: ierr
    ierr = CReadCheckpoint(ts%v, trim(file)//c_null_char)
  end subroutine
end module

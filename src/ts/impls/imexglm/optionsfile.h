/* Finds the ways of saving a method's options file that PETSc's reader misreads or refuses without saying why. Needs no PetscInitialize(). */
#pragma once

/* A file's first line may be this option, which does nothing: if PETSc refuses the line, its message then shows the cause. */
#define GLM_FIRST_LINE "-ts_imexglm_define_no_byte_order_mark"

/* For the first faulty -options_file among the arguments, its name and what is wrong; otherwise NULL. */
__attribute__((visibility("hidden"))) const char *GLMOptionsFileFault(int argc, char *const argv[], const char **path);

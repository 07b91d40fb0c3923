/* What imexglm-stability and imexglm-design share. */
#pragma once

#include <petscimexglm.h>
#include "method/method.h"

PetscErrorCode ToolInitialize(int *argc, char ***argv, const char help[]);
PetscBool      ToolWantsHelp(void);
PetscErrorCode ToolCreateTS(TSIMEXGLMType fallback, TS *ts);
PetscErrorCode ToolCheckWritable(const char path[]);

# make            the library and the programs, under $(BUILD); installs nothing
# make run        installs missing Debian packages, then compares imexglm with arkimex on Burgers' equation
# make test       likewise, then runs every test; TESTS='tests-order%' runs some
# make soak       random programs against known solutions and PETSc's types; CASES=100000 SEED=0 SPARED=0
# make lint, make bench [QUICK=1], make figures, make install PREFIX=... [DESTDIR=...], make dist, make clean
VERSION := 0.3.0
BUILD   ?= build
PREFIX  ?= /usr/local
CFLAGS  ?= -O2 -g

.PHONY: all library run test soak lint bench figures install dist clean run-built test-built soak-built lint-built bench-built figures-built
.DEFAULT_GOAL := all
MAKEFLAGS += --no-print-directory
JOBS := $(shell getconf _NPROCESSORS_ONLN 2>/dev/null || echo 1)

# These goals read PETSc's settings only in a second make, after the packages are there.
run test soak lint bench figures:
	@scripts/install-packages $@
	@$(MAKE) -j$(JOBS) $@-built

dist:
	@mkdir -p $(BUILD)
	tar --transform 's,^,petscimexglm-$(VERSION)/,S' --owner=0 --group=0 --exclude=__pycache__ --exclude='*.egg-info' -czf $(BUILD)/petscimexglm-$(VERSION).tar.gz \
	  LICENSE README.md makefile petscimexglm.pc.in setup.cfg .clang-format .clang-tidy .gitignore .ci \
	  pyproject.toml setup.py MANIFEST.in bench docs include problems python scripts src tests tutorials

clean:
	rm -rf $(BUILD)

ifneq ($(filter-out run test soak lint bench figures dist clean,$(or $(MAKECMDGOALS),all)),)

PETSC_DIR := $(or $(PETSC_DIR),$(shell pkg-config --variable=prefix petsc 2>/dev/null))
VARIABLES := $(firstword $(wildcard $(PETSC_DIR)/$(PETSC_ARCH)/lib/petsc/conf/petscvariables $(PETSC_DIR)/lib/petsc/conf/petscvariables))
ifeq ($(VARIABLES),)
  $(error PETSc was not found. Set PETSC_DIR (and PETSC_ARCH) or PKG_CONFIG_PATH; on Debian, 'make run' installs it)
endif
petsc      = $(shell sed -n 's/^$(1) *= *//p' $(VARIABLES) | tail -n 1)
PETSC_LIBS := $(abspath $(dir $(VARIABLES))../..)
ifeq ($(origin CC),default)
  CC := $(call petsc,CC)
endif
accepts = $(shell $(CC) -Werror $(1) -x c -c /dev/null -o /dev/null 2>/dev/null && echo $(1))

LIBDIR   := src/ts/impls/imexglm
INCLUDES := -Iinclude -Isrc -I$(LIBDIR) -Itutorials -Iproblems $(patsubst -I%,-isystem %,$(call petsc,PETSC_CC_INCLUDES))
# The analysis multiplies millions of finite complex numbers; C's checks for infinite ones would double its time.
COMPILE  := $(CC) -std=gnu11 -Wall -Wextra -fPIC $(call accepts,-fcx-limited-range) $(INCLUDES) $(CPPFLAGS) $(CFLAGS)
PETSC    := -L$(PETSC_LIBS) -Wl,-rpath,$(PETSC_LIBS) $(call petsc,PETSC_LIB_BASIC) $(call petsc,BLASLAPACK_LIB) -lm
LINK      = $(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o %.a,$^) -L$(BUILD)/lib -Wl,-rpath,'$$ORIGIN/../lib' -lpetscimexglm $(PETSC)
MPIEXEC  ?= $(call petsc,MPIEXEC)
NLOPT    := $(shell pkg-config --libs nlopt 2>/dev/null)

objects  = $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard $(1)))
LIBRARY  := $(BUILD)/lib/libpetscimexglm.so
PROBLEMS := $(BUILD)/obj/libproblems.a
TOOL     := $(call objects,src/tools/tool.c $(LIBDIR)/method/optionsfile.c)
LAYERS   := $(BUILD)/obj/liblayers.a
ANALYSIS := $(call objects,$(addprefix $(LIBDIR)/method/,dense.c tableau.c methods.c stability.c polynomial.c region.c rescale.c))
PROGRAMS := $(patsubst tutorials/%.c,$(BUILD)/bin/%,$(wildcard tutorials/*.c)) $(BUILD)/bin/imexglm-stability $(if $(NLOPT),$(BUILD)/bin/imexglm-design)

# The Fortran module is an archive of its own, so that C programs need no Fortran runtime.
ifeq ($(origin FC),default)
  FC := $(call petsc,FC)
endif
MODULES  := $(wildcard $(PETSC_DIR)/$(PETSC_ARCH)/include/petscts.mod $(PETSC_DIR)/include/petscts.mod)
FORTRAN  := $(if $(and $(MODULES),$(FC),$(shell $(FC) --version 2>/dev/null)),$(BUILD)/lib/libpetscimexglmf.a)
FINCLUDE := $(call petsc,PETSC_FC_INCLUDES)
FOPTIONS := $(filter -ffree-line-length%,$(call petsc,FC_FLAGS))

all: $(LIBRARY) $(PROGRAMS) $(FORTRAN) $(if $(FORTRAN),$(BUILD)/bin/relaxation)
	@$(if $(FORTRAN),:,echo "The Fortran module was skipped: this PETSc has no Fortran bindings, or its compiler is missing")
	@$(if $(NLOPT),:,echo "imexglm-design was skipped: it needs NLopt (Debian: libnlopt-dev)")

library: $(LIBRARY)

# Another PETSc or other flags must rebuild everything.
$(shell mkdir -p $(BUILD); echo '$(COMPILE) $(PETSC)' | cmp -s - $(BUILD)/flags || echo '$(COMPILE) $(PETSC)' > $(BUILD)/flags)

# These let the loops over entries vectorise: GCC would put branches into them. No OpenMP library is needed.
$(BUILD)/obj/src/sys/entries.o: COMPILE += $(foreach flag,-fopenmp-simd -fno-trapping-math -fno-thread-jumps -fno-tree-pre -fno-tree-sink,$(call accepts,$(flag)))

$(BUILD)/obj/%.o: %.c $(BUILD)/flags
	@mkdir -p $(@D)
	@echo "CC $<"
	@$(COMPILE) $(if $(findstring design/,$<),$(shell pkg-config --cflags nlopt)) -MMD -MP -c $< -o $@

$(LIBRARY): $(call objects,$(LIBDIR)/*.c $(LIBDIR)/*/*.c src/snes/impls/*/*.c src/sys/*.c)
	@mkdir -p $(@D) $(BUILD)/bin
	@$(CC) $(CFLAGS) $(LDFLAGS) -shared -Wl,-soname,$(@F) -o $@ $^ $(PETSC)

# Compilers differ in how to say where modules go, but all put them in the current folder.
$(BUILD)/lib/libpetscimexglmf.a: src/fortran/petscimexglm.F90 $(BUILD)/flags
	@mkdir -p $(@D) $(BUILD)/fortran
	@echo "FC $<"
	@cd $(BUILD)/fortran && $(FC) -fPIC $(FOPTIONS) $(FINCLUDE) $(FFLAGS) -c $(abspath $<)
	@$(AR) rcs $@ $(BUILD)/fortran/petscimexglm.o

$(BUILD)/bin/relaxation: tutorials/relaxation.F90 $(FORTRAN) $(LIBRARY)
	@cd $(BUILD)/fortran && $(FC) $(FOPTIONS) $(FINCLUDE) $(FFLAGS) $(LDFLAGS) $(abspath $< $(FORTRAN)) -o ../bin/$(@F) -L../lib \
	  -Wl,-rpath,'$$ORIGIN/../lib' -lpetscimexglm $(PETSC)

# The library hides its lower layers, so their tests link them directly.
$(LAYERS): $(call objects,$(addprefix $(LIBDIR)/,method/*.c history/*.c control/*.c) src/sys/*.c)
$(PROBLEMS): $(call objects,tutorials/*/*.c problems/*.c)
$(LAYERS) $(PROBLEMS):
	@rm -f $@
	@$(AR) rcs $@ $^

$(BUILD)/bin/%: $(BUILD)/obj/tutorials/%.o $(PROBLEMS) $(LIBRARY)
	@$(LINK)

$(BUILD)/bin/imexglm-stability: $(call objects,src/tools/stability.c) $(TOOL) $(LIBRARY)
	@$(LINK)

# The search evaluates tableaux that are not yet valid methods, so it links the analysis itself, below the public API.
$(BUILD)/bin/imexglm-design: $(call objects,src/tools/design/*.c) $(TOOL) $(ANALYSIS) $(LIBRARY)
	@$(LINK) $(NLOPT)

$(BUILD)/bench/benchmark: $(call objects,bench/*.c) $(PROBLEMS) $(LIBRARY)
	@mkdir -p $(@D)
	@$(LINK) -lsundials_arkode -lsundials_cvode -lsundials_nvecpetsc -lsundials_ida

$(BUILD)/obj/tests/soak/%.o: COMPILE += -Itests
$(BUILD)/soak/soak: $(call objects,tests/soak/*.c) $(PROBLEMS) $(LIBRARY)
	@mkdir -p $(@D)
	@$(LINK)

install: all
	install -d "$(DESTDIR)$(PREFIX)/lib/pkgconfig" "$(DESTDIR)$(PREFIX)/include" "$(DESTDIR)$(PREFIX)/bin"
	install -m 755 $(LIBRARY) "$(DESTDIR)$(PREFIX)/lib"
	install -m 755 $(PROGRAMS) "$(DESTDIR)$(PREFIX)/bin"
	install -m 644 include/petscimexglm.h "$(DESTDIR)$(PREFIX)/include"
	$(if $(FORTRAN),install -m 644 $(FORTRAN) "$(DESTDIR)$(PREFIX)/lib" && install -m 644 $(BUILD)/fortran/petscimexglm.mod "$(DESTDIR)$(PREFIX)/include")
	sed -e 's|@PREFIX@|$(abspath $(PREFIX))|' -e 's|@VERSION@|$(VERSION)|' -e 's|@CFLAGS@|$(call petsc,PETSC_CC_INCLUDES)|' -e 's|@LIBS@|$(PETSC)|' \
	  -e 's|@FORTRAN@|$(if $(FORTRAN),-lpetscimexglmf)|' \
	  petscimexglm.pc.in > "$(DESTDIR)$(PREFIX)/lib/pkgconfig/petscimexglm.pc"

export PETSC_DIR PETSC_ARCH MPIEXEC CC FC BUILD

run-built: $(BUILD)/bin/burgers
	@scripts/compare

test-built: all $(PROBLEMS) $(LAYERS)
	@INCLUDES='$(INCLUDES)' PETSC='$(PETSC)' FLAGS='$(CFLAGS)' tests/run '$(TESTS)'

soak-built: $(BUILD)/soak/soak
	@tests/soak/run $(or $(CASES),100000) $(or $(SEED),0) $(or $(SPARED),0)

lint-built: $(LIBRARY)
	@INCLUDES='$(INCLUDES)' FORTRAN_FLAGS='$(if $(FORTRAN),$(FINCLUDE))' scripts/lint

bench-built: all $(BUILD)/bench/benchmark
	@bench/run $(if $(QUICK),--quick) $(PARTS)

figures-built: all
	@scripts/figures

.SECONDARY:
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)

endif

# SPDX-License-Identifier: BSD-2-Clause
# Installs the Debian packages that one suite, benchmark or linter needs. This happens while make
# reads its files, as the compiler's flags come from those packages. If they cannot be installed,
# the target is tried all the same: it may not need the ones that are missing.

for_goals = $(if $(filter $(1),$(MAKECMDGOALS)),build $(2))
PACKAGE_LISTS := $(sort \
	$(call for_goals,test-% samples,test) \
	$(call for_goals,bench-% soak,test bench) \
	$(call for_goals,fuzz-%,fuzz) \
	$(call for_goals,lint lint-% format,lint))
DRY_RUN := $(findstring n,$(firstword -$(MAKEFLAGS)))

ifneq ($(if $(DRY_RUN),,$(PACKAGE_LISTS)),)
$(shell scripts/install-deps $(PACKAGE_LISTS) >&2)
endif

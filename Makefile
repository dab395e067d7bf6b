# SPDX-License-Identifier: BSD-2-Clause
# `make` builds the three programs and installs nothing. Each further job has a file in mk/.

VERSION := 0.2.0
BUILD ?= build
PYTHON ?= /usr/bin/python3
CLANG ?= clang
JOBS ?= $(shell nproc)

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all clean deps

include mk/packages.mk mk/build.mk
include $(filter-out mk/packages.mk mk/build.mk,$(wildcard mk/*.mk))

all: $(PROGRAMS)

# Installs the Debian packages that building and running need.
deps:
	@scripts/install-deps build

clean:
	rm -rf $(BUILD)

# SPDX-License-Identifier: BSD-2-Clause
# `make lint` checks all code, tests too. `make format` rewrites the C files in the project's style.

sources = $(shell find . -path ./build -prune -o -path ./.git -prune -o -type f \( $(1) \) -printf '%P\n')
C_FILES = $(call sources,-name '*.c' -o -name '*.h')
ALL_FILES = $(call sources,-true)
SHELL_FILES = $(shell grep -lE '^\#!.*\b(ba)?sh\b' $(ALL_FILES)) $(call sources,-name '*.bash')
TYPED_PYTHON = $(wildcard mininet/*/ tests/bench/*.py)
C_SOURCES := $(call sources,-name '*.c')
TIDY_STAMPS := $(C_SOURCES:%=$(BUILD)/tidy/%.ok)
options_of = $(if $(filter bpf/% %.bpf.c,$(1)),$(BPF_OPTIONS),$(C_OPTIONS))
# At its default depth the analyzer takes ten times as long, which is more than CI has in all.
TIDY_DEPTH ?= 10000
TIDY_OPTIONS := -Wno-unknown-warning-option -Xclang -analyzer-config -Xclang max-nodes=$(TIDY_DEPTH)

.PHONY: lint lint-format lint-tidy lint-shell lint-python format

lint: lint-format lint-shell lint-python lint-tidy

format:
	@clang-format -i $(C_FILES)

lint-format:
	@clang-format --dry-run --Werror $(C_FILES)

lint-shell:
	@shellcheck -x $(SHELL_FILES)

lint-python:
	@$(PYTHON) -m flake8
	@$(if $(TYPED_PYTHON),MYPYPATH=tests $(PYTHON) -m mypy $(TYPED_PYTHON))

lint-tidy: $(TIDY_STAMPS)

$(BUILD)/tidy/%.ok: % .clang-tidy | $(PROTO_SOURCES) $(SKELETON)
	$(call step,TIDY) clang-tidy --quiet $< -- $(call options_of,$<) \
		$(TIDY_OPTIONS) > $@.log 2>&1 && mv $@.log $@ || { cat $@.log; exit 1; }

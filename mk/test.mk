# SPDX-License-Identifier: BSD-2-Clause
# `make test` installs what is missing and runs every suite. Each suite is also a target.

PYTEST := PYTHONDONTWRITEBYTECODE=1 GLBF_BUILD=$(abspath $(BUILD)) $(PYTHON) -m pytest -q $(PYTEST_ARGS)
c_tests = $(patsubst %.c,$(BUILD)/%,$(wildcard tests/$(1)/test_*.c))
c_helpers = $(patsubst %.c,$(BUILD)/asan/%.o,$(filter-out tests/$(1)/test_%,$(wildcard tests/$(1)/*.c)))
UNIT_TESTS := $(call c_tests,unit)
BPF_TESTS := $(call c_tests,bpf)
SUITES := test-unit test-fuzz test-bpf test-cli test-e2e test-cards test-vm
# The suites in real time mostly wait. Those in virtual time can use what they leave of the
# processors, as no load changes their results.
VIRTUAL_SUITES := test-vm

.PHONY: test test-programs real-time-suites virtual-time-suites $(SUITES)

test:
	@scripts/install-deps build test
	@$(MAKE) --no-print-directory -j$(JOBS) test-programs
	@$(MAKE) --no-print-directory -j2 --keep-going real-time-suites virtual-time-suites

in_turn = $(if $(1),$(2) $(MAKE) --no-print-directory -j1 $(1))

real-time-suites:
	+@$(call in_turn,$(filter-out $(VIRTUAL_SUITES),$(SUITES)))

virtual-time-suites:
	+@$(call in_turn,$(filter $(VIRTUAL_SUITES),$(SUITES)),nice -n 19)

test-programs: all $(UNIT_TESTS) $(BPF_TESTS)

$(UNIT_TESTS): $(call c_helpers,unit)
$(BPF_TESTS): $(call c_helpers,bpf)
$(UNIT_TESTS) $(BPF_TESTS): $(BUILD)/%: $(BUILD)/asan/%.o $(BUILD)/asan/libglbf.a
	$(call step,LINK) $(CC) $(SANITIZE) -o $@ $(filter %.o,$^) $(filter %.a,$^) $(LIBS) -lcmocka

test-unit: $(UNIT_TESTS)
test-bpf: $(BPF_TESTS)
test-unit test-bpf:
	@set -e; for program in $^; do $$program; done

test-cli: all
	$(PYTEST) tests/cli

test-e2e: all
	$(PYTEST) tests/e2e

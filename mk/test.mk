# `make test` installs what is missing and runs every suite. Each suite is also a target.

PYTEST := PYTHONDONTWRITEBYTECODE=1 GLBF_BUILD=$(abspath $(BUILD)) $(PYTHON) -m pytest -q $(PYTEST_ARGS)
c_tests = $(patsubst %.c,$(BUILD)/%,$(wildcard tests/$(1)/test_*.c))
c_helpers = $(patsubst %.c,$(BUILD)/asan/%.o,$(filter-out tests/$(1)/test_%,$(wildcard tests/$(1)/*.c)))
UNIT_TESTS := $(call c_tests,unit)
BPF_TESTS := $(call c_tests,bpf)
SUITES := test-unit test-fuzz test-bpf test-cli test-e2e test-vm

.PHONY: test test-programs $(SUITES)

test:
	@scripts/install-deps build test
	@$(MAKE) --no-print-directory -j$(JOBS) test-programs
	@$(MAKE) --no-print-directory -j1 --keep-going $(SUITES)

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

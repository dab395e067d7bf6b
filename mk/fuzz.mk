# SPDX-License-Identifier: BSD-2-Clause
# `make fuzz` installs what is missing and runs each tests/fuzz/fuzz_NAME.c under libFuzzer, for
# FUZZ_SECONDS. `make fuzz-NAME` runs one.
# A target starts from tests/fuzz/seeds/NAME and uses tests/fuzz/NAME.dict, if they are there.
# Inputs that it finds stay in $(BUILD)/fuzz/corpus, and those that fail in $(BUILD)/fuzz/failures.

FUZZ_SECONDS ?= 60
FUZZ_FLAGS := $(SANITIZE) -fsanitize=fuzzer-no-link -Wno-unknown-warning-option
FUZZ_NAMES := $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZERS := $(FUZZ_NAMES:%=$(BUILD)/fuzz/fuzz_%)
FUZZ_HELPERS := $(filter-out tests/fuzz/fuzz_% tests/fuzz/mutate.c,$(wildcard tests/fuzz/*.c))
fuzz_seeds = $(wildcard tests/fuzz/seeds/$(1))
fuzz_dictionary = $(wildcard tests/fuzz/$(1).dict)

.PHONY: fuzz test-fuzz $(FUZZ_NAMES:%=fuzz-%)

$(eval $(call flavour,fuzz,$$(CLANG) $$(FUZZ_FLAGS)))

# Goes on after a target has failed, so that one run shows every failure.
fuzz:
	@scripts/install-deps build fuzz
	@$(MAKE) --no-print-directory -j$(JOBS) $(FUZZERS)
	@$(MAKE) --no-print-directory --keep-going $(FUZZ_NAMES:%=fuzz-%)

$(FUZZERS): $(BUILD)/fuzz/%: $(BUILD)/fuzz/tests/fuzz/%.o \
		$(FUZZ_HELPERS:%.c=$(BUILD)/fuzz/%.o) $(BUILD)/fuzz/libglbf.a
	$(call step,LINK) $(CLANG) $(SANITIZE) -fsanitize=fuzzer -o $@ $^ $(LIBS)

$(FUZZ_NAMES:%=fuzz-%): fuzz-%: $(BUILD)/fuzz/fuzz_%
	@mkdir -p $(BUILD)/fuzz/corpus/$* $(BUILD)/fuzz/failures
	$< -max_total_time=$(FUZZ_SECONDS) -timeout=10 -verbosity=0 -print_funcs=0 -close_fd_mask=2 -print_final_stats=1 \
		-artifact_prefix=$(BUILD)/fuzz/failures/$*- $(addprefix -dict=,$(call fuzz_dictionary,$*)) \
		$(BUILD)/fuzz/corpus/$* $(call fuzz_seeds,$*)

# The tests run the same targets on seeded mutations, which are the same on every run and need no
# third build of the sources.
FUZZ_TESTS := $(FUZZ_NAMES:%=$(BUILD)/tests/fuzz/fuzz_%)

$(FUZZ_TESTS): $(BUILD)/%: $(BUILD)/asan/%.o $(BUILD)/asan/tests/fuzz/mutate.o \
		$(FUZZ_HELPERS:%.c=$(BUILD)/asan/%.o) $(BUILD)/asan/libglbf.a
	$(call step,LINK) $(CC) $(SANITIZE) -o $@ $^ $(LIBS)

test-programs: $(FUZZ_TESTS)

test-fuzz: $(FUZZ_TESTS)
	@set -e; $(foreach name,$(FUZZ_NAMES),$(BUILD)/tests/fuzz/fuzz_$(name) \
		$(wildcard tests/fuzz/seeds/$(name)/*);)

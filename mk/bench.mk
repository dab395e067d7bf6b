# SPDX-License-Identifier: BSD-2-Clause
# `make bench` runs every benchmark, and `make bench-NAME` runs tests/bench/bench_NAME.py alone.

BENCH_PYTHON := PYTHONDONTWRITEBYTECODE=1 PYTHONPATH=tests GLBF_BUILD=$(abspath $(BUILD)) $(PYTHON)
BENCHES := $(patsubst tests/bench/bench_%.py,bench-%,$(sort $(wildcard tests/bench/bench_*.py)))
# A benchmark that must call the library has a C program beside it.
BENCH_PROGRAMS := $(patsubst %.c,$(BUILD)/%,$(filter-out %.bpf.c,$(wildcard tests/bench/*.c)))

.PHONY: bench bench-programs $(BENCHES)

# One at a time, or they would measure each other.
bench:
	@scripts/install-deps build test bench
	@$(MAKE) --no-print-directory -j$(JOBS) bench-programs
	@$(MAKE) --no-print-directory -j1 --keep-going $(BENCHES)

bench-programs: all test-tools $(BENCH_PROGRAMS)

$(BENCH_PROGRAMS): $(BUILD)/%: $(BUILD)/obj/%.o $(BUILD)/obj/libglbf.a
	$(call step,LINK) $(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o,$^) $(filter %.a,$^) $(LIBS)

$(BENCHES): bench-%: bench-programs
	@$(BENCH_PYTHON) tests/bench/bench_$*.py

$(BUILD)/tests/bench/stages: $(BUILD)/obj/tests/bpf/rig.o $(BUILD)/obj/tests/bpf/frames.o

# Two of the programs embed BPF of their own.
$(BUILD)/obj/tests/bench/tally.o $(BUILD)/tidy/tests/bench/tally.c.ok: $(BUILD)/gen/bench_tally.skel.h
$(BUILD)/obj/tests/bench/stages.o $(BUILD)/tidy/tests/bench/stages.c.ok: $(BUILD)/gen/bench_least.skel.h
$(BUILD)/bpf/bench_%.o: tests/bench/%.bpf.c | have-packages
	$(call step,BPF) $(CLANG) $(BPF_OPTIONS) -MD -MP -c -o $@ $<
$(BUILD)/gen/bench_%.skel.h: $(BUILD)/bpf/bench_%.o
	$(call step,SKEL) $(BPFTOOL) gen skeleton $< name $*_bpf > $@

# Repeats the dgLBF paper's experiments into $(BUILD)/paper. PAPER_ARGS=--help lists the options.
.PHONY: paper
paper:
	@scripts/install-deps build test bench
	@$(MAKE) --no-print-directory -j$(JOBS) all
	@$(BENCH_PYTHON) tests/bench/paper.py $(PAPER_ARGS)

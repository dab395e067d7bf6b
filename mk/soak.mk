# `sudo make soak` keeps a lab busy with flows that come and go and links that fail.

SOAK_SECONDS ?= 1800
SOAK_SEED ?= 1

.PHONY: soak

soak: all test-tools
	@$(BENCH_PYTHON) tests/bench/soak.py --seconds $(SOAK_SECONDS) --seed $(SOAK_SEED)

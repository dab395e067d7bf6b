# SPDX-License-Identifier: BSD-2-Clause
# `sudo make soak` keeps a lab busy with flows that change and parts that fail. With SOAK_HOLD=edt or
# SOAK_HOLD=user it runs in virtual time, where lateness is judged too.

SOAK_SECONDS ?= $(if $(SOAK_HOLD),300,1800)
SOAK_SEED ?= 1
# A virtual second takes several real ones.
SOAK_GUEST = tests/vm/run --timeout $$((600 + 60 * $(SOAK_SECONDS))) env GLBF_HOLD=$(SOAK_HOLD) $(PYTHON)

.PHONY: soak

soak: all test-tools
	@$(if $(SOAK_HOLD),GLBF_BUILD=$(abspath $(BUILD)) $(SOAK_GUEST),$(BENCH_PYTHON)) \
		tests/bench/soak.py --seconds $(SOAK_SECONDS) --seed $(SOAK_SEED)

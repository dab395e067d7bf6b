# SPDX-License-Identifier: BSD-2-Clause
# `make test-machines` takes the package through its life on three emulated machines with systemd.

.PHONY: test-machines

# Each test goes on from the one before it, so the first failure ends the run.
test-machines:
	@scripts/install-deps build deb test machines
	@$(MAKE) --no-print-directory -j$(JOBS) deb test-tools
	@$(MAKE) --no-print-directory released-package
	GLBF_PACKAGE=$$(realpath $(BUILD)/glbf_$(VERSION)_*.deb) \
	GLBF_RELEASED_PACKAGE=$$(realpath $(RELEASED_TREE)/build/*.deb) \
		$(PYTEST) --exitfirst --verbosity=1 --durations=0 -rP tests/machines

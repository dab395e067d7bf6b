# SPDX-License-Identifier: BSD-2-Clause
# `sudo make demo` installs what is missing, builds, and measures a small factory under cross
# traffic, with a link cut halfway: with gLBF, with its priorities but no holding, and on plain
# Linux.

DEMO_DURATION ?= 10s
DEMO_CUT ?= plc:hall-a@5s
DEMO_REPORT ?= $(abspath $(BUILD))/demo.html
DEMO = $(BUILD)/glbf lab run examples/demo.yaml --duration $(DEMO_DURATION) --cross-traffic \
	--cut $(DEMO_CUT) --compare --report '$(DEMO_REPORT)'
PICTURE ?= docs/report.png
DEMO_MISSED := A flow missed: the table says where and why. If the machine was busy, try again.

.PHONY: demo readme-picture

demo:
	@[ "$$(id -u)" = 0 ] || { echo 'The demo makes namespaces. Run: sudo make demo' >&2; exit 1; }
	@scripts/install-deps build
	@scripts/quiet-build $(MAKE) --no-print-directory -j$(JOBS) all
	@printf '\n%s\n\n' "$(DEMO)"
	@$(DEMO) || { [ $$? != 1 ] || echo '$(DEMO_MISSED)' >&2; exit 1; }

# Retakes the README's picture from a new run of the demo. Do that on a quiet machine.
readme-picture: demo
	@scripts/install-deps build test
	PYTHONPATH=tests $(PYTHON) -B -m support.picture '$(DEMO_REPORT)' '$(PICTURE)'

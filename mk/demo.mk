# `sudo make demo` installs what is missing, builds, and measures a small factory under cross
# traffic, with a link cut halfway: first with gLBF, then without its dampers.

DEMO_SECONDS ?= 10
DEMO_REPORT ?= $(abspath $(BUILD))/demo.html

.PHONY: demo

# Status 1 is a result and no failure of the demo: its table says which flow missed, and why.
demo:
	@[ "$$(id -u)" = 0 ] || { echo 'The demo makes network namespaces. Run: sudo make demo' >&2; exit 1; }
	@scripts/install-deps build
	@$(MAKE) --no-print-directory -j$(JOBS) all
	$(BUILD)/glbf lab run examples/factory.yaml --duration $(DEMO_SECONDS)s --cross-traffic \
		--cut plc:hall-a@$$(($(DEMO_SECONDS) * 500))ms --compare --report $(DEMO_REPORT) || [ $$? = 1 ]

# `sudo make demo` installs what is missing, builds, and measures a small factory under cross
# traffic, with a link cut halfway: first with gLBF, then without its dampers.

DEMO_DURATION ?= 10s
DEMO_CUT ?= plc:hall-a@5s
DEMO_REPORT ?= $(abspath $(BUILD))/demo.html
DEMO = $(BUILD)/glbf lab run examples/factory.yaml --duration $(DEMO_DURATION) --cross-traffic \
	--cut $(DEMO_CUT) --compare --report '$(DEMO_REPORT)'

.PHONY: demo

# Status 1 is a result and no failure of the demo: its table says which flow missed, and why.
demo:
	@[ "$$(id -u)" = 0 ] || { echo 'The demo makes namespaces. Run: sudo make demo' >&2; exit 1; }
	@scripts/install-deps build
	@$(MAKE) --no-print-directory -j$(JOBS) all
	@printf '\n%s\n\n' "$(DEMO)"
	@$(DEMO) || [ $$? = 1 ]

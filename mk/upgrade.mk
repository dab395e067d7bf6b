# `make test-upgrade` builds the last release from git history, and upgrades it under traffic.

RELEASED_COMMIT := 9b003996f4b7111086d3917de777b9de61dd67a3
RELEASED_TREE := $(BUILD)/released/$(RELEASED_COMMIT)
released_make = env -u MAKEFLAGS -u MAKELEVEL -u BUILD make --no-print-directory -C $(RELEASED_TREE)

.PHONY: released-programs samples test-upgrade

# Root may not own the checkout.
$(RELEASED_TREE)/Makefile:
	@rm -rf $(@D).new && mkdir -p $(@D).new
	@git -c safe.directory='$(CURDIR)' archive --output=$(@D).new/tar $(RELEASED_COMMIT) || \
		{ echo 'This needs a git clone with its whole history. Try: git fetch --unshallow' >&2; exit 1; }
	@tar -xC $(@D).new -f $(@D).new/tar && rm $(@D).new/tar && mv -T $(@D).new $(@D)

released-programs: $(RELEASED_TREE)/Makefile
	@$(released_make) -s -j$(JOBS) all > /dev/null

# Writes tests/released/VERSION. It is run once for each release, after RELEASED_COMMIT is set to it.
samples: released-programs
	@$(released_make) -s test-tools
	PYTHONPATH=tests GLBF_BUILD=$(abspath $(RELEASED_TREE))/build $(PYTHON) -B tests/released/record.py

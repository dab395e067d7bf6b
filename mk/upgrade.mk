# SPDX-License-Identifier: BSD-2-Clause
# `make test-upgrade` builds the last release from git history, and upgrades it under traffic.

RELEASED_COMMIT := 9b003996f4b7111086d3917de777b9de61dd67a3
RELEASED_TREE := $(BUILD)/released/$(RELEASED_COMMIT)
released_make = env -u MAKEFLAGS -u MAKELEVEL -u BUILD make --no-print-directory -C $(RELEASED_TREE)

.PHONY: released-programs released-package samples test-upgrade

# Root may not own the checkout.
$(RELEASED_TREE)/Makefile:
	@rm -rf $(@D).new && mkdir -p $(@D).new
	@git -c safe.directory='$(CURDIR)' archive --output=$(@D).new/tar $(RELEASED_COMMIT) || \
		{ echo 'This needs a git clone with its whole history. Try: git fetch --unshallow' >&2; exit 1; }
	@tar -xC $(@D).new -f $(@D).new/tar && rm $(@D).new/tar && mv -T $(@D).new $(@D)

released-programs: $(RELEASED_TREE)/Makefile
	@$(released_make) -s -j$(JOBS) all > /dev/null
	@ln -sfn $(RELEASED_COMMIT)/build $(BUILD)/released/build

released-package: $(RELEASED_TREE)/Makefile
	@ls $(RELEASED_TREE)/build/*.deb > /dev/null 2>&1 || $(released_make) deb

test-upgrade:
	@scripts/install-deps build test
	@$(MAKE) --no-print-directory -j$(JOBS) all test-tools
	@$(MAKE) --no-print-directory released-programs
	$(PYTEST) tests/upgrade
	@PYTHONPATH=tests GLBF_BUILD=$(abspath $(BUILD)) $(PYTHON) -B -m vm.suite --hold edt \
		--pytest='tests/upgrade/test_rolling.py $(PYTEST_ARGS)'

# Writes tests/released/VERSION. It is run once for each release, after RELEASED_COMMIT is set to it.
samples: released-programs
	@$(released_make) -s test-tools
	PYTHONPATH=tests GLBF_BUILD=$(abspath $(RELEASED_TREE))/build $(PYTHON) -B tests/released/record.py

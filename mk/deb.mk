# SPDX-License-Identifier: BSD-2-Clause
# `make deb` writes $(BUILD)/glbf_VERSION_ARCH.deb. It builds in a copy of the sources, with
# Debian's compiler flags, and so leaves the checkout as it is. It removes the package of any other
# version, because the docs install glbf_*.deb.

DEB_SOURCES := $(filter-out build tests vagrant $(BUILD),$(wildcard *))
DEB_TREE := $(BUILD)/deb/glbf-$(VERSION)

.PHONY: deb

deb:
	@scripts/install-deps build deb
	@test "$$(dpkg-parsechangelog -S Version)" = $(VERSION) || \
		{ echo 'debian/changelog needs an entry for version $(VERSION)' >&2; exit 1; }
	rm -rf $(BUILD)/deb && mkdir -p $(DEB_TREE) && cp -R $(DEB_SOURCES) $(DEB_TREE)
	cd $(DEB_TREE) && env -u MAKEFLAGS -u MAKELEVEL -u BUILD \
		dpkg-buildpackage --build=binary --no-sign --no-pre-clean --jobs=$(JOBS)
	rm -f $(BUILD)/glbf_*.deb && cp $(BUILD)/deb/glbf_$(VERSION)_*.deb $(BUILD)/
	@ls $(BUILD)/glbf_$(VERSION)_*.deb

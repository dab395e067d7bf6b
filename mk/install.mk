# SPDX-License-Identifier: BSD-2-Clause
# `make install` and `make uninstall`, under $(DESTDIR)$(PREFIX). Neither starts a service or
# touches /etc. `make man` only writes the man pages.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
DATADIR ?= $(PREFIX)/share
MANDIR ?= $(DATADIR)/man
DOCDIR ?= $(DATADIR)/doc/glbf
UNITDIR ?= $(PREFIX)/lib/systemd/system
# Debian's Python looks in lib/python3 under /usr, and in lib/python3.X under /usr/local. With no
# Python to tell X, PYTHONDIR is empty and the Mininet module is left out.
python_minor = $(shell $(PYTHON) -c 'import sys; print(".%d" % sys.version_info[1])' 2> /dev/null)
python_folder = $(if $(filter /usr,$(PREFIX)),python3,$(addprefix python3,$(python_minor)))
PYTHONDIR ?= $(if $(python_folder),$(PREFIX)/lib/$(python_folder)/dist-packages)

COMPLETIONDIR = $(DATADIR)/bash-completion/completions
PROGRAM_NAMES := glbf glbf-agent glbf-controller
COMMAND_NAMES := $(shell sed -n 's/^COMMAND.\([a-z]*\),.*/\1/p' control/cli/commands.def)
COMMAND_PAGES := glbf.1 $(COMMAND_NAMES:%=glbf-%.1)
DAEMON_PAGES := glbf-agent.8 glbf-controller.8
SERVICES := glbf-agent.service glbf-controller.service

.PHONY: man install uninstall

man: $(addprefix $(BUILD)/man/,$(COMMAND_PAGES) $(DAEMON_PAGES))

$(BUILD)/man/%: $(PROGRAMS) $(wildcard man/*)
	$(call step,MAN) man/generate $(BUILD) $* $(VERSION) > $@

# $(call put,FOLDER,FILES) and $(call take,FOLDER,NAMES)
put = $(if $(2),install -D -m 644 -t '$(DESTDIR)$(1)' $(2))
take = rm -f $(foreach name,$(2),'$(DESTDIR)$(1)/$(name)')

# The programs share a folder, because `glbf lab` looks for the other two beside itself.
install: all man
	install -D -m 755 -t '$(DESTDIR)$(BINDIR)' $(PROGRAMS)
	$(call put,$(MANDIR)/man1,$(COMMAND_PAGES:%=$(BUILD)/man/%))
	$(call put,$(MANDIR)/man8,$(DAEMON_PAGES:%=$(BUILD)/man/%))
	$(call put,$(DOCDIR),$(wildcard README.md))
	$(call put,$(DOCDIR)/docs,$(wildcard docs/*.*))
	$(call put,$(DOCDIR)/examples,$(wildcard examples/*.*))
	$(call put,$(DATADIR)/glbf,wireshark/glbf.lua)
	$(if $(PYTHONDIR),$(call put,$(PYTHONDIR)/glbf_mininet,$(wildcard mininet/glbf_mininet/*.*)))
	$(call put,$(UNITDIR),$(SERVICES:%=share/%))
	sed -i 's|^ExecStart=/usr/bin/\([a-z-]*\)|ExecStart="$(BINDIR)/\1"|' \
		$(foreach service,$(SERVICES),'$(DESTDIR)$(UNITDIR)/$(service)')
	install -D -m 644 share/completion.bash '$(DESTDIR)$(COMPLETIONDIR)/glbf'
	ln -sf glbf '$(DESTDIR)$(COMPLETIONDIR)/glbf-agent'
	ln -sf glbf '$(DESTDIR)$(COMPLETIONDIR)/glbf-controller'

# DOCDIR may have been set to a folder that others use too, so it is only removed once empty.
uninstall:
	$(call take,$(BINDIR),$(PROGRAM_NAMES))
	$(call take,$(MANDIR),$(COMMAND_PAGES:%=man1/%) $(DAEMON_PAGES:%=man8/%))
	$(call take,$(DOCDIR),README.md $(wildcard docs/*.* examples/*.*))
	$(call take,$(DATADIR)/glbf,glbf.lua)
	$(call take,$(UNITDIR),$(SERVICES))
	$(call take,$(COMPLETIONDIR),$(PROGRAM_NAMES))
	$(if $(PYTHONDIR),rm -rf '$(DESTDIR)$(PYTHONDIR)/glbf_mininet')
	rmdir '$(DESTDIR)$(DOCDIR)/docs' '$(DESTDIR)$(DOCDIR)/examples' '$(DESTDIR)$(DOCDIR)' \
		'$(DESTDIR)$(DATADIR)/glbf' 2> /dev/null || true

# `make install` and `make uninstall`, under $(DESTDIR)$(PREFIX). Neither starts a service.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin

.PHONY: install uninstall

# The programs share a folder, because `glbf lab` looks for the other two beside itself.
install: all
	install -D -m 755 -t '$(DESTDIR)$(BINDIR)' $(PROGRAMS)

uninstall:
	rm -f $(foreach program,$(notdir $(PROGRAMS)),'$(DESTDIR)$(BINDIR)/$(program)')

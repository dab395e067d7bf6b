# SPDX-License-Identifier: BSD-2-Clause
# Compiles the programs. Every part is also built with sanitizers, for the tests to link.

BPFTOOL ?= $(firstword $(shell command -v bpftool) /usr/sbin/bpftool)
PACKAGES := libbpf libnl-route-3.0 libprotobuf-c yaml-0.1 jansson sqlite3 openssl expat libcap \
	libpcap libsystemd libutf8proc
# ncurses needs none of its compiler flags beside _GNU_SOURCE.
LINKED := $(PACKAGES) ncursesw

# `make deps` reads this file too, before the tools are there.
quietly = $(shell { $(1); } 2> /dev/null)

CFLAGS ?= -O2 -g
WARNINGS := -Wall -Wextra -Werror -Wshadow -Wformat=2 -Wstrict-prototypes -Wmissing-prototypes \
	-Wno-format-truncation -Wno-missing-field-initializers
INCLUDES := -I. -Iinclude -isystem $(BUILD)/gen \
	$(patsubst -I%,-isystem %,$(call quietly,pkg-config --cflags $(PACKAGES)))
C_OPTIONS := -std=gnu11 -D_GNU_SOURCE -DGLBF_VERSION='"$(VERSION)"' $(INCLUDES) $(WARNINGS) -pthread
LIBS := -Wl,--as-needed $(call quietly,pkg-config --libs $(LINKED)) -lm -pthread
SANITIZE := -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
BPF_OPTIONS := -target bpf -mcpu=v3 -std=gnu11 -O2 -g -Wall -Wextra -Werror -I. -Iinclude \
	-fdebug-prefix-map=$(CURDIR)=. -idirafter /usr/include/$(call quietly,$(CC) -print-multiarch)

PROTO_SOURCES := $(patsubst %.proto,$(BUILD)/gen/%.pb-c.c,$(wildcard proto/*.proto))
BPF_SOURCES := $(wildcard bpf/*.bpf.c)
SKELETON := $(BUILD)/gen/datapath.skel.h
MAINS := control/cli/main.c control/controller/main.c dataplane/main.c
SOURCES := $(filter-out $(MAINS),$(sort $(shell find lib proto dataplane control -name '*.c')))
objects = $(patsubst %.c,$(BUILD)/$(1)/%.o,$(SOURCES) $(PROTO_SOURCES:$(BUILD)/%=%))

PROGRAMS := $(BUILD)/glbf $(BUILD)/glbf-agent $(BUILD)/glbf-controller

# $(call step,NAME) prints one short line for a command; V=1 prints the command instead.
step = $(if $(V),,@printf '  %-6s %s\n' $(1) $@;) mkdir -p $(@D);

$(BUILD)/glbf: $(BUILD)/obj/control/cli/main.o
$(BUILD)/glbf-agent: $(BUILD)/obj/dataplane/main.o
$(BUILD)/glbf-controller: $(BUILD)/obj/control/controller/main.o
$(PROGRAMS): $(BUILD)/obj/libglbf.a
	$(call step,LINK) $(CC) $(CFLAGS) $(LDFLAGS) -o $@.new $(filter %.o,$^) $(filter %.a,$^) $(LIBS) \
		&& mv $@.new $@

# $(call flavour,FOLDER,COMPILER AND FLAGS) builds every source into $(BUILD)/FOLDER/libglbf.a.
define flavour
$(BUILD)/$(1)/%.o: %.c | $(PROTO_SOURCES)
	$$(call step,CC) $(2) $$(C_OPTIONS) -MD -MP -c -o $$@ $$<
$(BUILD)/$(1)/gen/%.o: $(BUILD)/gen/%.c | $(PROTO_SOURCES)
	$$(call step,CC) $(2) $$(C_OPTIONS) -MD -MP -c -o $$@ $$<
$(BUILD)/$(1)/dataplane/maps/loader.o: $(SKELETON)
$(BUILD)/$(1)/libglbf.a: $(call objects,$(1))
	$$(call step,AR) rm -f $$@ && $$(AR) rcsTP $$@ $$^
endef
$(eval $(call flavour,obj,$$(CC) $$(CPPFLAGS) $$(CFLAGS)))
$(eval $(call flavour,asan,$$(CC) $$(SANITIZE)))

# These objects hold the version, which the Makefile sets.
$(patsubst %.c,$(BUILD)/obj/%.o,$(call quietly,grep -l GLBF_VERSION $(MAINS) $(SOURCES))): Makefile

$(BUILD)/gen/proto/%.pb-c.c $(BUILD)/gen/proto/%.pb-c.h: proto/%.proto $(wildcard proto/*.proto) \
		| have-packages
	$(call step,PROTO) protoc-c --c_out=$(BUILD)/gen $<

$(BUILD)/bpf/%.o: bpf/%.c | have-packages
	$(call step,BPF) $(CLANG) $(BPF_OPTIONS) -MD -MP -c -o $@ $<
$(BUILD)/bpf/datapath.o: $(BPF_SOURCES:%.c=$(BUILD)/%.o)
	$(call step,LINK) $(BPFTOOL) gen object $@ $^
$(BUILD)/gen/datapath.skel.h: $(BUILD)/bpf/datapath.o
	$(call step,SKEL) $(BPFTOOL) gen skeleton $< name datapath_bpf > $@

.PHONY: have-packages
have-packages:
	@pkg-config --exists $(LINKED) 2> /dev/null && command -v protoc-c > /dev/null && \
		command -v $(CLANG) > /dev/null && test -x $(BPFTOOL) || \
		{ echo 'Some build tools or libraries are missing. Run: sudo make deps' >&2; exit 1; }

-include $(shell find $(BUILD)/obj $(BUILD)/asan $(BUILD)/bpf $(BUILD)/fuzz -name '*.d' 2> /dev/null)

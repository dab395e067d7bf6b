# SPDX-License-Identifier: BSD-2-Clause
# `make compile_commands.json` tells editors and clangd how each C file is compiled.

COMPILE_COMMANDS ?= compile_commands.json
comma := ,
compile_entry = {"directory": "$(CURDIR)", "file": "$(1)", \
	"command": "$(CLANG) $(subst ",\",$(call options_of,$(1))) -Wno-unknown-warning-option -c $(1)"}

.PHONY: compile_commands.json
compile_commands.json: $(PROTO_SOURCES) $(SKELETON)
	@$(file > $(COMPILE_COMMANDS),[$(subst } {,}$(comma) {,$(foreach source,$(C_SOURCES),$(call compile_entry,$(source))))])

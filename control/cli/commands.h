// SPDX-License-Identifier: BSD-2-Clause
/* The subcommands of glbf, one file each. */
#pragma once

#include <stddef.h>

struct command {
    const char *name;
    const char *summary;
    /* argv[0] is the command's name. Returns an exit status. */
    int (*run)(int argc, char **argv);
};

/* Runs the command that argv[1] names, or lists the commands. `parent` is "glbf" or "glbf lab". */
int command_dispatch(const char *parent, const char *about, const struct command *commands,
                     size_t count, int argc, char **argv);

#define COMMAND(name, summary) int command_##name(int argc, char **argv);
#include "control/cli/commands.def"
#undef COMMAND

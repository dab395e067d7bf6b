// SPDX-License-Identifier: BSD-2-Clause
/* Finds the subcommand that a command line names. */
#pragma once

#include "lib/text/options.h"

struct command {
    const char *name;
    const char *summary;
    /* argv[0] is the command's name. Returns an exit status. */
    int (*run)(int argc, char **argv);
};

/* Runs the command that argv[1] names, or lists the commands. `parent` is "glbf" or "glbf lab". */
int command_dispatch(const char *parent, const char *about, const struct command *commands,
                     size_t count, int argc, char **argv);

/* As options_parse(), for a command with exactly this many operands. Returns 0 on success. */
int command_parse(const struct usage *usage, int argc, char **argv, int operands,
                  struct error *err);

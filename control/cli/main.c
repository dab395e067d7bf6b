// SPDX-License-Identifier: BSD-2-Clause
#include <stdio.h>
#include <string.h>

#include "control/cli/commands.h"
#include "lib/alloc.h"
#include "lib/log.h"

static const struct command commands[] = {
#define COMMAND(name, summary) {#name, summary, command_##name},
#include "control/cli/commands.def"
#undef COMMAND
};

int main(int argc, char **argv)
{
    int status = STATUS_OK;

    if (argc == 2 && strcmp(argv[1], "--version") == 0)
        puts("glbf " GLBF_VERSION);
    else
        status = command_dispatch("glbf", "Deterministic latency for ordinary Linux hosts.",
                                  commands, ARRAY_SIZE(commands), argc, argv);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        log_error("cannot write to standard output");
        return STATUS_HOST;
    }
    return status;
}

#include "control/cli/commands.h"

#include <stdio.h>
#include <string.h>

#include "lib/log.h"

int command_dispatch(const char *parent, const char *about, const struct command *commands,
                     size_t count, int argc, char **argv)
{
    for (size_t i = 0; argc > 1 && i < count; i++)
        if (strcmp(argv[1], commands[i].name) == 0)
            return commands[i].run(argc - 1, argv + 1);

    if (argc > 1 && strcmp(argv[1], "--help") != 0 && strcmp(argv[1], "-h") != 0 &&
        strcmp(argv[1], "help") != 0) {
        log_error("unknown command '%s'; see '%s --help'", argv[1], parent);
        return STATUS_INPUT;
    }

    FILE *out = argc > 1 ? stdout : stderr;

    fprintf(out, "Usage: %s COMMAND [ARGUMENT...]\n\n%s\n\nCommands:\n", parent, about);
    for (size_t i = 0; i < count; i++)
        fprintf(out, "  %-11s %s\n", commands[i].name, commands[i].summary);
    fprintf(out, "\nSee '%s COMMAND --help' for a command's options.\n", parent);
    return argc > 1 ? STATUS_OK : STATUS_INPUT;
}

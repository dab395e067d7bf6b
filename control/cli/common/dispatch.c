// SPDX-License-Identifier: BSD-2-Clause
#include "control/cli/common/dispatch.h"

#include <stdio.h>
#include <string.h>

#include "lib/error.h"
#include "lib/log.h"
#include "lib/text/text.h"

static bool asks_for_help(const char *word)
{
    return strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0 || strcmp(word, "help") == 0;
}

static int run_named(const char *parent, const struct command *commands, size_t count, int argc,
                     char **argv)
{
    struct suggestion nearest = {.typed = argv[0]};

    for (size_t i = 0; i < count; i++) {
        if (strcmp(argv[0], commands[i].name) == 0)
            return commands[i].run(argc, argv);
        suggestion_consider(&nearest, commands[i].name);
    }
    if (nearest.best)
        log_error("unknown command '%s'%s", argv[0], suggestion_text(&nearest).text);
    else
        log_error("unknown command '%s'; see '%s --help'", argv[0], parent);
    return STATUS_INPUT;
}

int command_dispatch(const char *parent, const char *about, const struct command *commands,
                     size_t count, int argc, char **argv)
{
    /* "help COMMAND" is "COMMAND --help". */
    if (argc > 2 && asks_for_help(argv[1])) {
        argv[1] = argv[2];
        argv[2] = "--help";
    }
    if (argc > 1 && !asks_for_help(argv[1]))
        return run_named(parent, commands, count, argc - 1, argv + 1);

    FILE *out = argc > 1 ? stdout : stderr;

    fprintf(out, "Usage: %s COMMAND [ARGUMENT...]\n\n%s\n\nCommands:\n", parent, about);
    for (size_t i = 0; i < count; i++)
        fprintf(out, "  %-11s %s\n", commands[i].name, commands[i].summary);
    fprintf(out, "\nSee '%s COMMAND --help' for a command's options.\n", parent);
    return argc > 1 ? STATUS_OK : STATUS_INPUT;
}

int command_parse(const struct usage *usage, int argc, char **argv, int operands, struct error *err)
{
    int count = options_parse(usage, argc, argv, err);

    if (count > operands)
        return error_input(err, "unexpected '%s'; usage: %s", argv[operands], usage->synopsis);
    if (count >= 0 && count < operands)
        return error_input(err, "too few arguments; usage: %s", usage->synopsis);
    return count < 0 ? count : 0;
}

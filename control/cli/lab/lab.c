// SPDX-License-Identifier: BSD-2-Clause
#include "control/cli/lab/lab.h"

#include "control/cli/commands.h"
#include "control/lab/lab_folder.h"

int lab_parse(const struct usage *usage, int argc, char **argv, int operands, struct error *err)
{
    int count = options_parse(usage, argc, argv, err);

    if (count > operands)
        return error_input(err, "unexpected '%s'; usage: %s", argv[operands], usage->synopsis);
    if (count >= 0 && count < operands)
        return error_input(err, "too few arguments; usage: %s", usage->synopsis);
    return count < 0 ? count : 0;
}

static int list(int argc, char **argv)
{
    const struct usage usage = {"glbf lab list", "Prints the name of each lab on this host."};
    name_list names = {0};
    struct error err;

    if (lab_parse(&usage, argc, argv, 0, &err) < 0)
        return error_report(&err);
    home_list(&names);
    vec_each (name, &names) {
        puts(*name);
        free(*name);
    }
    vec_free(&names);
    return STATUS_OK;
}

int command_lab(int argc, char **argv)
{
    static const struct command commands[] = {
        {"run", "Build a network, measure its flows, and remove it", command_lab_run},
        {"up", "Build a network and leave it running", command_lab_up},
        {"down", "Remove a lab, and what a killed one left", command_lab_down},
        {"exec", "Run a command on a node", command_lab_exec},
        {"cut", "Fail a link", command_lab_cut},
        {"mend", "Restore a link", command_lab_mend},
        {"show", "List a lab's nodes and links", command_lab_show},
        {"list", "List the labs on this host", list},
        {"wire", "Join two namespaces of your own with an emulated link", command_lab_wire},
    };

    return command_dispatch(
        "glbf lab", "Runs a network on this host: a namespace and a real agent for each node.",
        commands, ARRAY_SIZE(commands), argc, argv);
}

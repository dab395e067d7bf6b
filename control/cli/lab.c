// SPDX-License-Identifier: BSD-2-Clause
#include "control/cli/commands.h"
#include "control/cli/lab/subcommands.h"
#include "control/lab/guest/inside.h"

static int list(int argc, char **argv)
{
    const struct usage usage = {"glbf lab list", "Prints the name of each lab on this host."};
    name_list names = {0};
    struct error err;

    if (command_parse(&usage, argc, argv, 0, &err) < 0)
        return error_report(&err);
    lab_folder_list(&names);
    vec_each (name, &names)
        puts(*name);
    name_list_free(&names);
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

    inside_boot_if_first();
    return command_dispatch(
        "glbf lab", "Runs a network on this host: a namespace and a real agent for each node.",
        commands, ARRAY_SIZE(commands), argc, argv);
}

// SPDX-License-Identifier: BSD-2-Clause
#include <errno.h>
#include <string.h>
#include <sys/resource.h>

#include "control/cli/lab/subcommands.h"
#include "control/lab/instance/enter.h"
#include "lib/log.h"

/* As in a shell. */
#define STATUS_CANNOT_RUN 126
#define STATUS_NOT_FOUND 127

static int move_to(const char *name, const char *node_name, struct error *err)
{
    struct lab *lab = NULL;
    struct rlimit files;
    uint32_t node = 0;

    /* The command gets the caller's limit back, since select() breaks above the usual one. */
    getrlimit(RLIMIT_NOFILE, &files);

    int code = lab_open(name, &lab, err);

    code = code ?: topology_find_node(&lab->topology, node_name, &node, err);
    code = code ?: enter_node(lab, node, err);
    lab_close(lab);
    setrlimit(RLIMIT_NOFILE, &files);
    return code;
}

static bool has_separator(char *const *argv)
{
    while (*argv && strcmp(*argv, "--") != 0)
        argv++;
    return *argv != NULL;
}

int command_lab_exec(int argc, char **argv)
{
    const char *name = NULL;
    const struct option_spec options[] = {LAB_NAME_OPTION(&name), {0}};
    const struct usage usage = {
        "glbf lab exec NODE|HOST [OPTION...] -- COMMAND...",
        "Runs a command on a node or a host, with this command's streams and its own exit status.\n"
        "The others can be reached by name. What is still running at 'glbf lab down' is ended.",
        options};
    struct error err;
    bool separated = has_separator(argv);
    int words = options_parse(&usage, argc, argv, &err);

    if (words < 0 && !separated)
        error_wrap(&err, words, "a command with options must follow '--'");
    if (words >= 0 && words < 2)
        words = error_input(&err, "expected a node and a command: %s", usage.synopsis);
    if (words < 0 || move_to(name, argv[0], &err) < 0)
        return error_report(&err);
    execvp(argv[1], argv + 1);

    int code = errno;

    log_error("cannot run '%s': %s", argv[1], strerror(code));
    return code == ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_RUN;
}

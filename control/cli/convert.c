// SPDX-License-Identifier: BSD-2-Clause
#include "control/cli/commands.h"
#include "control/formats/read.h"
#include "control/formats/write.h"

static const char about[] =
    "Reads any mix of input files as one problem, and prints it in the native format (YAML or\n"
    "JSON), as dgLBF facts, or as a Graphviz drawing of the network. Assumed values are filled\n"
    "in, so the native file gives the same plan with no options. '-' is standard input.";

int command_convert(int argc, char **argv)
{
    static void (*const writers[])(const struct problem *, FILE *) = {
        write_native, write_native_json, write_facts, write_dot};
    struct read_options reading = {0};
    int format = 0;
    const struct option_spec specs[] = {
        {"to", OPTION_CHOICE, &format, "yaml|json|facts|dot", "the format to print (yaml)"},
        READ_OPTIONS(&reading),
        {0},
    };
    CLEANUP(problem_free) struct problem problem = {0};
    struct error err;
    int count = options_parse(&(struct usage){"glbf convert FILE... [OPTION...]", about, specs},
                              argc, argv, &err);

    if (count < 0 || read_files(argv, count, &reading, &problem, &err))
        return error_report(&err);
    writers[format](&problem, stdout);
    return STATUS_OK;
}

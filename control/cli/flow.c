// SPDX-License-Identifier: BSD-2-Clause
#include "control/cli/commands.h"
#include "control/cli/common/change_flags.h"

static const char about_add[] =
    "Adds the flows in the files to the controller's network. Running flows are not disturbed.\n"
    "A flow that is refused is not kept. The exit status is then 1, and 3 if a node lacks the\n"
    "change.";

static const char about_del[] =
    "Removes flows from the controller's network. Their packets that are on the way still arrive.";

static int flow_add(int argc, char **argv)
{
    struct change_flags flags = {0};
    const struct option_spec specs[] = {
        change_flags_group(&flags),
        {"replace", OPTION_FLAG, &flags.options.replace, NULL,
         "change a running flow that has the same id"},
        READ_OPTIONS(&flags.options.read),
        {0},
    };
    struct error err;
    int count = options_parse(
        &(struct usage){"glbf flow add FILE... [OPTION...]", about_add, specs}, argc, argv, &err);

    return count < 0 ? error_report(&err) : change_with_files(client_add, argv, count, &flags);
}

static int flow_del(int argc, char **argv)
{
    struct change_flags flags = {0};
    const struct option_spec specs[] = {change_flags_group(&flags), {0}};
    struct client *client = NULL;
    json_t *reply = NULL;
    struct error err;
    int count = options_parse(&(struct usage){"glbf flow del ID... [OPTION...]", about_del, specs},
                              argc, argv, &err);

    if (count == 0)
        count = error_input(&err, "name the flows to remove; see 'glbf flow del --help'");
    if (count < 0)
        return error_report(&err);

    int result = controller_connect(&flags.target, &client, &err)
                     ?: client_remove(client, argv, count, &flags.options, &reply, &err);

    client_close(client);
    return result < 0 ? error_report(&err) : change_finish(reply, &flags);
}

int command_flow(int argc, char **argv)
{
    static const struct command commands[] = {
        {"add", "Place more flows", flow_add},
        {"del", "Remove flows", flow_del},
    };

    return command_dispatch("glbf flow", "Changes the flows of a running network.", commands,
                            ARRAY_SIZE(commands), argc, argv);
}

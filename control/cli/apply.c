// SPDX-License-Identifier: BSD-2-Clause
#include "control/cli/commands.h"
#include "control/cli/common/change_flags.h"
#include "control/cli/common/planning.h"

static const char about[] =
    "Makes the files the controller's whole network and flows. Flows that stay are not disturbed.\n"
    "Each node needs an agent, and each link its interfaces, unless the controller has them\n"
    "already. The exit status is 1 if a flow is refused, and 3 if a node lacks the change.";

int command_apply(int argc, char **argv)
{
    struct change_flags flags = {0};
    struct change_options *options = &flags.options;
    struct planning_flags planning = {0};
    const struct option_spec specs[] = {
        change_flags_group(&flags),
        {"force", OPTION_FLAG, &options->force, NULL, "go ahead even if a running flow is refused"},
        {"replan", OPTION_FLAG, &options->replan, NULL,
         "place every flow afresh, which may interrupt those that move"},
        {"no-damper", OPTION_FLAG, &options->no_damper, NULL,
         "forward without holding, for comparison"},
        planning_flags_group(&planning),
        READ_OPTIONS(&options->read),
        {0},
    };
    struct error err;
    int count = options_parse(&(struct usage){"glbf apply FILE... [OPTION...]", about, specs}, argc,
                              argv, &err);

    if (count < 0 || planning_options(&planning, &options->plan, &err) < 0)
        return error_report(&err);
    return change_with_files(client_apply, argv, count, &flags);
}

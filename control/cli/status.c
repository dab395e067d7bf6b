// SPDX-License-Identifier: BSD-2-Clause
#include "control/api/metrics.h"
#include "control/cli/commands.h"
#include "control/cli/common/connect.h"
#include "control/client/status_text.h"
#include "control/formats/plan_json.h"

static const char about[] =
    "Shows a controller's flows, the load on its links, their queue peaks beside their bounds, "
    "and\n"
    "its nodes with their drop counters. The exit status is 0 whenever the controller answers.";

static void print_metrics(const json_t *status, FILE *out)
{
    AUTO_FREE char *text = metrics_text(status);

    fputs(text, out);
}

int command_status(int argc, char **argv)
{
    struct controller_target target = {0};
    bool json = false, prometheus = false, reset = false, no_counters = false;
    const struct option_spec specs[] = {
        {"json", OPTION_FLAG, &json, NULL, "print JSON"},
        {"prometheus", OPTION_FLAG, &prometheus, NULL, "print Prometheus metrics"},
        {"reset-peaks", OPTION_FLAG, &reset, NULL, "start the peaks anew after showing them"},
        {"no-counters", OPTION_FLAG, &no_counters, NULL, "ask no agent"},
        connect_flags_group(&target),
        {0},
    };
    struct network_status status = {0};
    struct client *client = NULL;
    struct error err;
    int result =
        options_parse(&(struct usage){"glbf status [OPTION...]", about, specs}, argc, argv, &err);

    if (result > 0)
        result = error_input(&err, "unexpected argument '%s'; see 'glbf status --help'", argv[0]);
    else if (result == 0 && json && prometheus)
        result = error_input(&err, "give either --json or --prometheus, not both");
    else if (result == 0 && reset && no_counters)
        result = error_input(&err, "give either --reset-peaks or --no-counters, not both");

    unsigned flags = (reset ? STATUS_RESET_PEAKS : 0) | (no_counters ? STATUS_NO_COUNTERS : 0);

    result = result
                 ?: controller_connect(&target, &client, &err)
                 ?: client_status(client, flags, &status, &err);
    client_close(client);
    if (result < 0)
        return error_report(&err);
    (json ? json_print : prometheus ? print_metrics : status_text_print)(status.json, stdout);
    network_status_free(&status);
    return STATUS_OK;
}

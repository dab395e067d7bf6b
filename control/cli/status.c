// SPDX-License-Identifier: BSD-2-Clause
#include "control/api/metrics.h"
#include "control/cli/commands.h"
#include "control/cli/common/connect.h"
#include "control/client/live_view.h"
#include "control/client/status_text.h"
#include "control/formats/plan_json.h"

#define SHORTEST_INTERVAL (100 * NS_PER_MS)

static const char about[] =
    "Shows a controller's flows with the latency of their packets, the load on its links, their\n"
    "queue peaks beside their bounds, and its nodes with their drop counters. The exit status is "
    "0\n"
    "whenever the controller answers.";

struct status_command {
    struct controller_target target;
    bool json, prometheus, reset, reset_peaks, no_counters, watch, has_interval;
    ns_t interval;
};

static void print_metrics(const json_t *status, FILE *out)
{
    AUTO_FREE char *text = metrics_text(status);

    fputs(text, out);
}

static int check_flags(const struct status_command *command, struct error *err)
{
    const struct {
        bool clash;
        const char *flags;
    } pairs[] = {
        {command->json && command->prometheus, "--json or --prometheus"},
        {command->reset_peaks && command->no_counters, "--reset-peaks or --no-counters"},
        {command->reset && command->no_counters, "--reset or --no-counters"},
        {command->watch && command->no_counters, "--watch or --no-counters"},
        {command->watch && command->prometheus, "--watch or --prometheus"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(pairs); i++)
        if (pairs[i].clash)
            return error_input(err, "give either %s, not both", pairs[i].flags);
    if (command->has_interval && !command->watch)
        return error_input(err, "--interval needs --watch");
    if (command->interval < SHORTEST_INTERVAL)
        return error_input(err, "--interval must be at least 100ms");
    return 0;
}

static int connect_to(const void *target, struct client **out, struct error *err)
{
    return controller_connect(target, out, err);
}

static int show(const struct status_command *command, struct error *err)
{
    unsigned flags = (command->reset ? STATUS_RESET : 0) |
                     (command->reset_peaks ? STATUS_RESET_PEAKS : 0) |
                     (command->no_counters ? STATUS_NO_COUNTERS : 0);
    struct network_status status = {0};
    struct client *client = NULL;

    if (command->watch)
        return live_view_run(&(struct live_view_options){connect_to, &command->target, flags,
                                                         command->interval, command->json},
                             err);
    flags |= command->prometheus ? STATUS_HISTOGRAMS : STATUS_SINCE_RESET;

    int result = controller_connect(&command->target, &client, err)
                     ?: client_status(client, flags, &status, err);

    client_close(client);
    if (result < 0)
        return result;
    (command->json         ? json_print
     : command->prometheus ? print_metrics
                           : status_text_print)(status.json, stdout);
    network_status_free(&status);
    return 0;
}

int command_status(int argc, char **argv)
{
    struct status_command command = {.interval = NS_PER_S};
    const struct option_spec specs[] = {
        {"json", OPTION_FLAG, &command.json, NULL, "print JSON"},
        {"prometheus", OPTION_FLAG, &command.prometheus, NULL, "print Prometheus metrics"},
        {"watch", OPTION_FLAG, &command.watch, NULL,
         "show a live view, with the worst flows first; q quits"},
        {"interval", OPTION_TIME, &command.interval, "TIME", "how often --watch asks (default: 1s)",
         .given = &command.has_interval},
        {"reset", OPTION_FLAG, &command.reset, NULL,
         "start the counters, latencies and peaks anew after showing them"},
        {"reset-peaks", OPTION_FLAG, &command.reset_peaks, NULL,
         "start the peaks anew after showing them"},
        {"no-counters", OPTION_FLAG, &command.no_counters, NULL, "ask no agent"},
        connect_flags_group(&command.target),
        {0},
    };
    struct error err;
    int result =
        options_parse(&(struct usage){"glbf status [OPTION...]", about, specs}, argc, argv, &err);

    if (result > 0)
        result = error_input(&err, "unexpected argument '%s'; see 'glbf status --help'", argv[0]);
    result = result ?: check_flags(&command, &err) ?: show(&command, &err);
    return result < 0 ? error_report(&err) : STATUS_OK;
}

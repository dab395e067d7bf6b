// SPDX-License-Identifier: BSD-2-Clause
#include <errno.h>

#include "control/cli/commands.h"
#include "control/cli/common/ask_agents.h"
#include "control/formats/plan_json.h"
#include "control/machine/calibration_output.h"
#include "lib/os/file.h"
#include "proto/message.h"

static const char about[] =
    "Measures each link's delay and each node's timer lateness, and prints the files in the "
    "native\n"
    "format with 'delay' and 'processing' filled in. Without files, it measures the controller's\n"
    "network. The agents and the controller must be running; flows may be. Nothing is applied.\n"
    "If a node or a link cannot be measured, it says why and writes nothing.";

enum only {
    ONLY_LINKS,
    ONLY_NODES,
    ONLY_HOSTS, /* the first release's word for nodes */
    BOTH
};

struct calibrate_flags {
    struct controller_target target;
    struct read_options read;
    const char *output;
    ns_t duration;
    int allowance, only;
    bool json, keep_going;
};

static int parse(int argc, char **argv, struct calibrate_flags *settings, struct error *err)
{
    const struct option_spec options[] = {
        {"output", OPTION_TEXT, &settings->output, "FILE", "write there, which may be an input"},
        {"duration", OPTION_TIME, &settings->duration, "TIME", "how long to measure (default 5s)"},
        {"lateness", OPTION_CHOICE, &settings->allowance, ALLOWANCE_WORDS,
         "what 'processing' allows for (default p99.9)"},
        {"only", OPTION_CHOICE, &settings->only, "links|nodes|hosts",
         "leave the other values as they are; 'hosts' means nodes too"},
        {"keep-going", OPTION_FLAG, &settings->keep_going, NULL,
         "write even so, with the old values of what could not be measured"},
        {"json", OPTION_FLAG, &settings->json, NULL, "print the measurements as JSON instead"},
        connect_flags_group(&settings->target),
        READ_OPTIONS(&settings->read),
        {0},
    };
    int count = options_parse(
        &(struct usage){"glbf calibrate [FILE...] [OPTION...]", about, options}, argc, argv, err);

    if (count < 0 || timer_lateness_check_duration(settings->duration, err) ||
        (settings->output && file_check_writable(settings->output, err)))
        return -EINVAL;
    if (settings->only == ONLY_HOSTS)
        settings->only = ONLY_NODES;
    settings->read.measures_delays = settings->only != ONLY_NODES;
    settings->read.measures_processing = settings->only != ONLY_LINKS;
    return count;
}

static int measure(struct client *client, const struct calibrate_flags *settings,
                   struct calibration *calibration, struct error *err)
{
    AUTO_ARENA arena = {0};
    Glbf__Control__Request request = GLBF__CONTROL__REQUEST__INIT;
    Glbf__Control__Reply *reply = NULL;

    request.body_case = GLBF__CONTROL__REQUEST__BODY_CALIBRATE;
    request.calibrate = calibration_request(calibration, settings->duration, arc4random(), &arena);

    int code = ask_agents_call(client, &request, "measuring", settings->duration, &reply, err);

    if (code)
        return code;
    code = calibration_evaluate(
        calibration,
        reply->body_case == GLBF__CONTROL__REPLY__BODY_CALIBRATIONS ? reply->calibrations : NULL,
        settings->allowance, err);
    message_free(reply);
    return code;
}

/* Returns the exit status. */
static int conclude(const struct calibrate_flags *settings, const struct calibration *calibration,
                    struct problem *problem)
{
    struct error err;

    if (settings->json) {
        json_auto_t *root = calibration_json(calibration);

        json_print(root, stdout);
    } else {
        calibration_print(calibration, settings->output ? stdout : stderr);
    }
    fflush(stdout);

    enum status status = calibration_complain(calibration);

    if (status != STATUS_OK && !settings->keep_going)
        return status;
    if (settings->only != ONLY_NODES)
        calibration_set_delays(calibration, problem);
    if (settings->only != ONLY_LINKS)
        calibration_set_processing(calibration, problem);
    if (settings->json && !settings->output)
        return status;
    return ask_agents_write(problem, NULL, settings->output, &err) ? error_report(&err)
                                                                   : (int)status;
}

int command_calibrate(int argc, char **argv)
{
    struct calibrate_flags settings = {.duration = 5 * NS_PER_S, .only = BOTH};
    CLEANUP(problem_free) struct problem problem = {0};
    CLEANUP(calibration_free) struct calibration calibration = {0};
    struct client *client = NULL;
    struct error err;
    int count = parse(argc, argv, &settings, &err);
    int code = count < 0 ? count
                         : ask_agents_open(argv, count, &settings.read, &settings.target, &client,
                                           &problem, &err);

    code = code
               ?: calibration_plan(&problem, &calibration, &err)
               ?: measure(client, &settings, &calibration, &err);
    client_close(client);
    return code ? error_report(&err) : conclude(&settings, &calibration, &problem);
}

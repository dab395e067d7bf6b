// SPDX-License-Identifier: BSD-2-Clause
#include <errno.h>
#include <string.h>

#include "control/cli/commands.h"
#include "control/cli/common/ask_agents.h"
#include "control/discovery/discovery_output.h"
#include "control/discovery/found_links.h"
#include "control/formats/plan_json.h"
#include "lib/doctor/timer_lateness.h"
#include "lib/os/file.h"

static const char about[] =
    "Has the nodes' agents find each other on their interfaces, and prints the files in the "
    "native\n"
    "format with the links that they find. The files need only nodes, each with its 'agent'. If "
    "they\n"
    "have links, it names each cable that differs and exits with 1. Without files, it checks the\n"
    "controller's network. The agents and the controller must be running; flows may be. Nothing\n"
    "is applied.";

struct discover_flags {
    struct controller_target target;
    struct read_options read;
    const char *output;
    ns_t duration;
    bool json, keep_going;
};

static int parse(int argc, char **argv, struct discover_flags *flags, struct error *err)
{
    const struct option_spec options[] = {
        {"output", OPTION_TEXT, &flags->output, "FILE", "write there, unless a cable differs"},
        {"duration", OPTION_TIME, &flags->duration, "TIME", "how long to listen (default 1s)"},
        {"keep-going", OPTION_FLAG, &flags->keep_going, NULL,
         "write even if a cable differs or an agent fails"},
        {"json", OPTION_FLAG, &flags->json, NULL, "print the findings as JSON instead"},
        connect_flags_group(&flags->target),
        READ_OPTIONS(&flags->read),
        {0},
    };
    int count = options_parse(
        &(struct usage){"glbf discover [FILE...] [OPTION...]", about, options}, argc, argv, err);

    if (count < 0)
        return count;
    return timer_lateness_check_duration(flags->duration, err)
               ?: (flags->output ? file_check_writable(flags->output, err) : 0) ?: count;
}

/* The hearing borrows from the reply. */
static int listen_to_agents(struct client *client, const struct problem *problem, ns_t duration,
                            Glbf__Control__Reply **reply, struct hearing *out, struct error *err)
{
    AUTO_ARENA arena = {0};
    Glbf__Control__Request request = GLBF__CONTROL__REQUEST__INIT;

    request.body_case = GLBF__CONTROL__REQUEST__BODY_DISCOVER;

    int code = hearing_request(problem, duration, &arena, &request.discover, err)
                   ?: ask_agents_call(client, &request, "listening", duration, reply, err);

    if (code && strstr(err->text, UNKNOWN_REQUEST))
        return error_host(err, "the controller is of a release that cannot discover; upgrade it");
    if (code)
        return code;

    bool fits = (*reply)->body_case == GLBF__CONTROL__REPLY__BODY_DISCOVERIES;

    return hearing_evaluate(problem, fits ? (*reply)->discoveries : NULL, out, err);
}

/* Returns the exit status. */
static int conclude(const struct discover_flags *flags, struct discovery *discovery,
                    struct problem *problem)
{
    struct link_defaults defaults = {
        flags->read.default_rate > 0 ? flags->read.default_rate : DEFAULT_RATE,
        flags->read.has_default_delay ? flags->read.default_delay : DEFAULT_DELAY};
    struct error err;

    discovery_compare(discovery);
    found_links_write(discovery, defaults, problem);

    json_auto_t *findings = flags->json ? discovery_json(discovery) : NULL;

    if (findings)
        json_print(findings, stdout);
    else
        discovery_print(discovery, flags->output ? stdout : stderr);
    fflush(stdout);

    AUTO_FREE char *assumptions = discovery_assumptions(discovery);
    enum status status = discovery_complain(discovery);

    /* A cable that is out for a moment must not cost a file its link, with all that it says. */
    if (!flags->keep_going && (flags->output ? status != STATUS_OK : status == STATUS_HOST)) {
        if (flags->output || !flags->json)
            log_note("nothing is written; --keep-going writes the network as it was found");
        return status;
    }
    if (flags->json && !flags->output)
        return status;
    return ask_agents_write(problem, assumptions, flags->output, &err) ? error_report(&err)
                                                                       : (int)status;
}

int command_discover(int argc, char **argv)
{
    struct discover_flags flags = {.duration = NS_PER_S, .read.finds_links = true};
    CLEANUP(problem_free) struct problem problem = {0};
    CLEANUP(discovery_free) struct discovery discovery = {0};
    Glbf__Control__Reply *reply = NULL;
    struct client *client = NULL;
    struct error err;
    int count = parse(argc, argv, &flags, &err);
    int code = count < 0 ? count
                         : ask_agents_open(argv, count, &flags.read, &flags.target, &client,
                                           &problem, &err);

    code =
        code
            ?: listen_to_agents(client, &problem, flags.duration, &reply, &discovery.hearing, &err);
    client_close(client);

    int status = code ? error_report(&err) : conclude(&flags, &discovery, &problem);

    message_free(reply);
    return status;
}

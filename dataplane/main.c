// SPDX-License-Identifier: BSD-2-Clause
#include <sched.h>

#include "dataplane/node/privileges.h"
#include "dataplane/service.h"
#include "glbf/flow_maps.h"
#include "lib/log.h"
#include "lib/os/interrupt.h"
#include "lib/os/systemd.h"

#define DEFAULT_ADDRESS "unix:/run/glbf/agent.sock"

struct agent_settings {
    struct agent_options agent;
    option_list addresses;
    const char *credentials;
    bool remove, version;
};

static int parse(int argc, char **argv, struct agent_settings *settings, struct error *err)
{
    struct agent_options *agent = &settings->agent;
    const struct option_spec options[] = {
        {"listen", OPTION_LIST, &settings->addresses, "ADDRESS",
         "unix:PATH, or HOST:PORT with TLS (default " DEFAULT_ADDRESS ")"},
        {"credentials", OPTION_TEXT, &settings->credentials, "FOLDER",
         "this node's certificate, from 'glbf pki'"},
        {"interface", OPTION_LIST, &agent->ports.allowed, "NAME",
         "accept only the interfaces named so (default: any)"},
        {"replace-qdisc", OPTION_FLAG, &agent->ports.replace_qdisc, NULL,
         "remove a root qdisc that someone configured on a port"},
        {"keep-qdisc", OPTION_FLAG, &agent->ports.keep_qdisc, NULL,
         "keep such a qdisc, as a part of the link"},
        {"flow-priority", OPTION_COUNT, &agent->ports.flow_priority, "NUMBER",
         "the socket priority of flows' frames, for mqprio or a VLAN (default 0)", 0, UINT32_MAX},
        {"hold", OPTION_CHOICE, &agent->hold.choice, HOLD_CHOICES,
         "where packets wait (default: edt if the kernel has fq)"},
        {"hold-memory", OPTION_SIZE, &agent->hold.memory, "SIZE",
         "the most that the hold keeps (default 64MB)"},
        {"busy-poll", OPTION_COUNT, &agent->hold.busy_poll_cpu, "CPU",
         "give the user hold this core, and never let it sleep", 0, CPU_SETSIZE - 1},
        {"no-standby", OPTION_FLAG, &agent->hold.no_standby, NULL,
         "run the user hold with no second thread on another CPU"},
        {"max-flows", OPTION_COUNT, &agent->max_flows, "COUNT",
         "how many flows may start, and end, here (default 8192)", 1, GLBF_MAX_FLOWS},
        {"clock-offset", OPTION_TIME, &agent->clock_offset, "TIME",
         "run the data plane's clock this far ahead, for tests"},
        {"timer-lateness", OPTION_TIME, &agent->timer_lateness, "TIME",
         "make the hold late by a random time up to this, for tests"},
        {"timer-seed", OPTION_COUNT, &agent->timer_seed, "NUMBER", "the seed of those times", 0,
         UINT32_MAX},
        {"remove", OPTION_FLAG, &settings->remove, NULL,
         "remove all that an agent has made here, and exit"},
        {"version", OPTION_FLAG, &settings->version, NULL, "print the version"},
        {0},
    };
    const struct usage usage = {
        "glbf-agent [OPTION...]",
        "Runs this host's gLBF data plane for a controller. When it is stopped the data plane\n"
        "stays, and the next agent adopts it.",
        options,
    };
    int operands = options_parse(&usage, argc, argv, err);

    if (operands)
        return operands < 0 ? operands : error_input(err, "unexpected '%s'; see --help", argv[0]);
    if (agent->ports.replace_qdisc && agent->ports.keep_qdisc)
        return error_input(err, "give --replace-qdisc or --keep-qdisc, not both");
    if (agent->hold.choice == HOLD_EDT && agent->hold.busy_poll_cpu != NO_BUSY_POLL)
        return error_input(err, "--busy-poll is for --hold user");
    if (agent->hold.memory < GLBF_LEAST_HOLD_BYTES || agent->hold.memory > GLBF_MOST_HOLD_BYTES)
        return error_input(err, "--hold-memory must be from 64kB to 64GB");
    if (agent->timer_lateness > GLBF_MAX_DWELL_NS)
        return error_input(err, "--timer-lateness must be at most 2s");
    if (!settings->addresses.count)
        vec_push(&settings->addresses, DEFAULT_ADDRESS);
    return 0;
}

static int serve(const struct agent_settings *settings, struct credentials *credentials,
                 struct error *err)
{
    AUTO_CLOSE int stop_fd = interrupt_descriptor(err);
    struct service *service = NULL;
    struct agent agent;
    int code = stop_fd < 0 ? stop_fd : agent_open(&settings->agent, &agent, err);

    if (code)
        return code;
    code = service_open(&agent, &settings->addresses, credentials, &service, err)
               ?: privileges_drop(err) ?: agent_start_hold(&agent, err) ?: service_start(service, err);
    if (!code) {
        log_note("ready, with the %s hold%s", agent.hold.ops->name,
                 agent.datapath.adopted ? "; adopted the running data plane" : "");
        systemd_notify_ready();
        service_run(service, stop_fd);
    }
    service_close(service);
    agent_close(&agent);
    return code;
}

static int run(const struct agent_settings *settings, struct error *err)
{
    struct credentials *credentials = NULL;

    if (settings->version) {
        puts("glbf-agent " GLBF_VERSION);
        return 0;
    }

    int code = privileges_check(err);

    if (!code && settings->remove)
        return agent_remove_all(err);
    if (!code && settings->credentials)
        code = credentials_load(settings->credentials, &credentials, err);
    code = code ?: serve(settings, credentials, err);
    if (credentials)
        credentials_free(credentials);
    return code;
}

int main(int argc, char **argv)
{
    struct agent_settings settings = {
        .agent.max_flows = GLBF_DEFAULT_MAX_FLOWS,
        .agent.hold = {.memory = GLBF_DEFAULT_HOLD_BYTES, .busy_poll_cpu = NO_BUSY_POLL},
    };
    struct error err;
    int code = parse(argc, argv, &settings, &err) ?: run(&settings, &err);

    vec_free(&settings.addresses);
    vec_free(&settings.agent.ports.allowed);
    return code ? error_report(&err) : STATUS_OK;
}

// SPDX-License-Identifier: BSD-2-Clause
#include <string.h>
#include <sys/param.h>

#include "control/cli/lab/setup.h"
#include "control/cli/lab/virtual_time.h"
#include "control/lab/network/delay_check.h"
#include "control/lab/topology/from_problem.h"
#include "control/machine/features.h"
#include "glbf/flow_maps.h"
#include "glbf/limits.h"
#include "lib/log.h"
#include "lib/os/interrupt.h"
#include "lib/text/text.h"

#define IPV6_MIN_MTU 1280
#define FEW_FLOWS 4096

enum {
    HOLD_AUTO,
    HOLD_EDT,
    HOLD_USER
};

enum {
    LINKS_AUTO,
    LINKS_NETEM,
    LINKS_DELAY_LINE
};

struct option_spec *lab_setup_options(struct lab_setup *setup)
{
    const struct option_spec options[] = {
        {"json", OPTION_FLAG, &setup->json, NULL, "print JSON"},
        {"no-damper", OPTION_FLAG, &setup->change.no_damper, NULL,
         "forward without holding, to see what gLBF adds"},
        {"hold", OPTION_CHOICE, &setup->hold, "auto|edt|user",
         "hold packets in the kernel's fq, or in the agent"},
        {"no-standby", OPTION_FLAG, &setup->lab.no_standby, NULL,
         "run the user holds with no second threads"},
        {"links", OPTION_CHOICE, &setup->links, "auto|netem|line",
         "emulate links with netem, or with the lab's delay line"},
        {"mtu", OPTION_COUNT, &setup->mtu, "BYTES",
         "of every link (default: room for each flow and its header)", IPV6_MIN_MTU, GLBF_MAX_MTU},
        {"clock-offsets", OPTION_FLAG, &setup->lab.clock_offsets, NULL,
         "set the nodes' clocks hours apart"},
        {"link-check", OPTION_TIME, &setup->lab.link_check, "TIME",
         "see a silent link within this time, or 0s (default: 100ms for each 32 cables)"},
        {"late-timers", OPTION_COUNT, &setup->lab.late_timers, "PERCENT",
         "make each node's timers late by up to this much of its processing time", 0, 1000},
        planning_flags_group(&setup->planning),
        READ_OPTIONS(&setup->change.read),
        {0},
    };
    static struct option_spec table[ARRAY_SIZE(options)];

    setup->lab.link_check = -1;
    return memcpy(table, options, sizeof(table));
}

/* Room for twice the flows of the busiest node, where an agent's default would be tight. */
static uint32_t flow_room(const struct problem *problem)
{
    AUTO_FREE uint32_t *counts = xcalloc(2 * problem->nodes.count, sizeof(*counts));
    uint32_t most = 0;

    vec_each (flow, &problem->flows) {
        uint32_t listeners = flow_listener_count(flow);

        counts[2 * problem_agent_node(problem, flow->from)] +=
            howmany(flow->replicas * listeners, GLBF_ROUTES_A_FLOW);
        for (uint32_t i = 0; i < listeners; i++)
            counts[2 * problem_agent_node(problem, flow_listener(flow, i)) + 1]++;
    }
    for (size_t i = 0; i < 2 * problem->nodes.count; i++)
        most = MAX(most, counts[i]);
    return most > FEW_FLOWS ? MIN(2 * most, GLBF_MAX_FLOWS) : 0;
}

int lab_setup_read(struct lab_setup *setup, char *const *paths, size_t count, struct error *err)
{
    int code = planning_options(&setup->planning, &setup->change.plan, err);

    code = code ?: lab_check_name(setup->name, err);
    if (inside_guest())
        code = code ?: virtual_time_read(&setup->problem, err);
    else
        code = code ?: read_files(paths, count, &setup->change.read, &setup->problem, err);
    setup->lab.max_flows = flow_room(&setup->problem);
    setup->lab.problem = &setup->problem;
    return code
               ?: topology_from_problem(&setup->problem, EMULATION_DELAY_LINE, setup->mtu,
                                        &setup->topology, err);
}

static int check_host(struct lab_setup *setup, enum emulation *emulation, struct error *err)
{
    static const char *const holds[] = {
        [HOLD_AUTO] = "auto", [HOLD_EDT] = "edt", [HOLD_USER] = "user"};
    struct features features;

    features_probe(&features);

    bool netem = features_have(&features, FEATURE_NETEM);
    size_t agents = setup->topology.nodes.count - topology_count_hosts(&setup->topology);
    int code = features_require_lab(&features, err) ?: daemons_check(agents, err);

    if (code)
        return code;
    if (setup->hold == HOLD_EDT && !features_have(&features, FEATURE_FQ))
        return error_host(err, "--hold edt needs the fq qdisc (sch_fq), which this kernel lacks");
    if (setup->links == LINKS_NETEM && !netem)
        return error_host(err, "--links netem needs sch_netem, which this kernel lacks");
    setup->lab.hold = holds[setup->hold];
    *emulation = netem && setup->links != LINKS_DELAY_LINE ? EMULATION_NETEM : EMULATION_DELAY_LINE;
    return 0;
}

int lab_setup_build(struct lab_setup *setup, struct lab **out, struct error *err)
{
    enum emulation emulation = EMULATION_DELAY_LINE;
    struct lab_topology topology = {0};
    int code = check_host(setup, &emulation, err);

    interrupt_defer();
    code = code ?: topology_from_problem(&setup->problem, emulation, setup->mtu, &topology, err);
    code = code ?: lab_create(setup->name, &topology, &setup->lab, out, err);
    topology_free(&topology);
    return code;
}

int lab_setup_start(struct lab_setup *setup, struct lab **out, struct network_status *status,
                    struct error *err)
{
    struct lab *lab = NULL;
    int code = lab_setup_build(setup, &lab, err);

    if (code)
        return code;
    delay_check_report(&lab->topology);
    log_progress("placing and deploying %zu flow%s", setup->problem.flows.count,
                 text_plural(setup->problem.flows.count));
    code = lab_deploy(lab, &setup->problem, &setup->change, err);
    code = code ?: interrupt_check(err) ?: lab_status(lab, STATUS_DEPLOYMENT, status, err);
    log_progress_end();
    if (code)
        return lab_destroy(lab, code, err);
    *out = lab;
    return 0;
}

void lab_setup_free(struct lab_setup *setup)
{
    topology_free(&setup->topology);
    problem_free(&setup->problem);
}

int lab_failure(const struct error *err)
{
    log_progress_end();
    interrupt_deliver();
    return error_report(err);
}

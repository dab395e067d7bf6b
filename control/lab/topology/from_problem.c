// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/topology/from_problem.h"

#include <ctype.h>
#include <string.h>
#include <sys/param.h>

#include "control/lab/topology/addresses.h"
#include "control/model/plan.h"
#include "glbf/limits.h"
#include "lib/text/units.h"

/* From this rate on, a full frame takes about as long as it takes to cross a veth. */
#define INSTANT_RATE 10e9
/* Flows that are added later may take routes of this many hops with full packets. */
#define ROOMY_HOPS 32
#define INTERFACE_PREFIX "to-"

static bool suits_an_interface(const char *name)
{
    for (const char *c = name; *c; c++)
        if (!isascii(*c) || (!isalnum(*c) && *c != '-' && *c != '_'))
            return false;
    return strlen(INTERFACE_PREFIX) + strlen(name) < NETDEV_NAME_SIZE;
}

/* "to-PEER" where that is possible and unique, else "portN". */
static void add_end(struct lab_topology *topology, const struct link *link, bool spare,
                    enum emulation how)
{
    struct lab_end end = {
        .node = spare ? link->to : link->from,
        .spare = spare,
        .emulation = how,
        .delay = link->delay,
        .rate = link->rate,
    };
    const char *peer = topology->nodes.at[spare ? link->from : link->to].name;

    if (link->parallel == 0 && suits_an_interface(peer))
        snprintf(end.interface, sizeof(end.interface), INTERFACE_PREFIX "%s", peer);
    else
        snprintf(end.interface, sizeof(end.interface), "port%zu",
                 topology->nodes.at[end.node].ends.count + 1);
    topology_add_end(topology, end);
}

static bool is_instant(const struct link *link)
{
    return link->delay == 0 && link->rate >= INSTANT_RATE;
}

static void add_cables(struct lab_topology *topology, const struct problem *problem,
                       enum emulation how)
{
    for (uint32_t i = 0; i < problem->links.count; i++) {
        const struct link *link = &problem->links.at[i];

        if (link->reverse < i)
            continue;

        const struct link *back =
            link->reverse == NO_INDEX ? link : &problem->links.at[link->reverse];
        enum emulation emulation = is_instant(link) && is_instant(back) ? EMULATION_NONE : how;

        add_end(topology, link, false, emulation);
        add_end(topology, back, back == link, emulation);
    }
}

static uint32_t roomy_mtu(const struct problem *problem)
{
    uint32_t hops = MIN(MAX(problem->nodes.count, ROOMY_HOPS), GLBF_MAX_HOPS);
    double packet = LAB_BEST_EFFORT_MTU;

    vec_each (flow, &problem->flows)
        packet = MAX(packet, flow_packet_bytes(flow));
    return MIN(packet + GLBF_ENCAP_BYTES(hops), GLBF_MAX_MTU);
}

static int check_size(const struct problem *problem, struct error *err)
{
    size_t cables = 0;

    if (!problem->nodes.count)
        return error_input(err, "the input has no nodes; a lab needs a network");
    if (problem->nodes.count > LAB_MAX_NODES)
        return error_input(err, "the network has %zu nodes; a lab can have at most %d",
                           problem->nodes.count, LAB_MAX_NODES);
    for (uint32_t i = 0; i < problem->links.count; i++) {
        const struct link *link = &problem->links.at[i];

        cables += link->reverse > i;
        if (link->delay > LAB_MAX_DELAY)
            return error_input(err, "the link from '%s' to '%s' has a delay of %s; %s %s",
                               problem->nodes.at[link->from].name, problem->nodes.at[link->to].name,
                               units_time(link->delay).text, "a lab emulates at most",
                               units_time(LAB_MAX_DELAY).text);
    }
    if (cables > LAB_MAX_CABLES)
        return error_input(err, "the network has %zu cables; a lab can have at most %d", cables,
                           LAB_MAX_CABLES);
    return 0;
}

static int check_ports(const struct lab_topology *topology, struct error *err)
{
    vec_each (node, &topology->nodes)
        if (node->ends.count > GLBF_MAX_PORT)
            return error_input(err, "node '%s' has %zu cables; a node can have at most %d",
                               node->name, node->ends.count, GLBF_MAX_PORT);
    return 0;
}

int topology_from_problem(const struct problem *problem, enum emulation emulation, uint32_t mtu,
                          struct lab_topology *out, struct error *err)
{
    struct lab_topology topology = {.mtu = mtu ? mtu : roomy_mtu(problem)};
    int code = check_size(problem, err);

    if (code)
        return code;
    topology.nodes.count = topology.nodes.capacity = problem->nodes.count;
    topology.nodes.at = xcalloc(topology.nodes.count, sizeof(*topology.nodes.at));
    for (size_t node = 0; node < topology.nodes.count; node++)
        topology.nodes.at[node].name = xstrdup(problem->nodes.at[node].name);
    add_cables(&topology, problem, emulation);
    code = check_ports(&topology, err) ?: addresses_assign(&topology, problem, err);
    if (code)
        topology_free(&topology);
    else
        *out = topology;
    return code;
}

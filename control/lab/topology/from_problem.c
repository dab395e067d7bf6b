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

/* On a node, "to-PEER" where that is possible and unique, else "portN". */
static void add_end(struct lab_topology *topology, const struct link *link, bool spare,
                    enum emulation how)
{
    struct lab_end end = {
        .node = spare ? link->to : link->from,
        .spare = spare,
        .emulation = how,
        .delay = link->delay,
        .rate = link->rate,
        .risks = name_list_copy(&link->risks),
    };
    const char *peer = topology->nodes.at[spare ? link->from : link->to].name;

    if (topology->nodes.at[end.node].is_host)
        snprintf(end.interface, sizeof(end.interface), LAB_HOST_INTERFACE);
    else if (link->parallel == 0 && suits_an_interface(peer))
        snprintf(end.interface, sizeof(end.interface), INTERFACE_PREFIX "%s", peer);
    else
        snprintf(end.interface, sizeof(end.interface), "port%zu",
                 topology->nodes.at[end.node].ends.count + 1);
    topology_add_end(topology, end);
}

/* A plain cable is cut by taking an end down, which would cost a host its addresses and routes. */
static bool is_plain(const struct problem *problem, const struct link *link)
{
    return link->delay == 0 && link->rate >= INSTANT_RATE && !link_has_host(problem, link);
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
        enum emulation emulation =
            is_plain(problem, link) && is_plain(problem, back) ? EMULATION_NONE : how;

        add_end(topology, link, false, emulation);
        add_end(topology, back, back == link, emulation);
    }
}

/* A tree has at most two entries for a node, and so no larger a header than the longest route. */
static uint32_t roomy_mtu(const struct problem *problem)
{
    uint32_t hops = MIN(MAX(problem->nodes.count, ROOMY_HOPS), GLBF_MAX_HOPS);
    double packet = LAB_BEST_EFFORT_MTU;

    vec_each (flow, &problem->flows)
        packet = MAX(packet, flow_packet_bytes(flow));
    return MIN(packet + GLBF_CARRIED_FRAME_BYTES + GLBF_ENCAP_BYTES(hops), GLBF_MAX_MTU);
}

static void make_room(struct lab_node *end, const struct flow *flow)
{
    if (end->is_host)
        end->mtu = MAX(end->mtu, MIN(flow_packet_bytes(flow), GLBF_MAX_MTU));
}

/* Unless `mtu` is given, a host has Ethernet's own, or more where its flows need it. */
static void add_nodes(struct lab_topology *topology, const struct problem *problem, uint32_t mtu)
{
    topology->nodes.capacity = problem->nodes.count;
    topology->nodes.at = xcalloc(problem->nodes.count, sizeof(*topology->nodes.at));
    vec_each (node, &problem->nodes)
        vec_push(&topology->nodes, (struct lab_node){.name = xstrdup(node->name),
                                                     .risks = name_list_copy(&node->risks),
                                                     .is_host = node->is_host,
                                                     .mac = node->mac,
                                                     .mtu = mtu ?: LAB_BEST_EFFORT_MTU});
    if (mtu)
        return;
    vec_each (flow, &problem->flows) {
        make_room(&topology->nodes.at[flow->from], flow);
        for (uint32_t i = 0; i < flow_listener_count(flow); i++)
            make_room(&topology->nodes.at[flow_listener(flow, i)], flow);
    }
}

static int check_size(const struct problem *problem, struct error *err)
{
    size_t cables = 0;

    if (!problem->nodes.count)
        return error_input(err, "the input has no nodes; a lab needs a network");
    if (problem->nodes.count > LAB_MAX_NODES)
        return error_input(err, "the network has %zu nodes and hosts; a lab can have at most %d",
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
    add_nodes(&topology, problem, mtu);
    add_cables(&topology, problem, emulation);
    code = check_ports(&topology, err) ?: addresses_assign(&topology, problem, err);
    if (code)
        topology_free(&topology);
    else
        *out = topology;
    return code;
}

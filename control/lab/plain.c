// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/plain.h"

#include "control/lab/network/cabling.h"
#include "control/lab/network/fifo_queues.h"
#include "control/lab/network/routes.h"
#include "control/lab/topology/paths.h"
#include "lib/os/interrupt.h"

/* 240.0.0.0/8 is reserved, so no real network's input has these addresses. Linux routes them. */
#define ADDRESS_BLOCK 240

const char *plain_cannot_carry(const struct flow *flow)
{
    if (match_is_ethernet(&flow->match))
        return "IP routers do not forward Ethernet frames";
    if (flow_is_tree(flow) || prefix_is_multicast(&flow->match.dst))
        return "the lab sets up no multicast routing";
    return NULL;
}

static bool is_carried(const struct plain_network *network, uint32_t flow)
{
    return network->plan->flows.at[flow].admitted &&
           !plain_cannot_carry(&network->problem.flows.at[flow]);
}

static uint32_t end_of_hop(const struct plain_network *network, const struct lab *lab,
                           const struct hop *hop)
{
    return topology_end_of(&lab->topology, &network->problem.links.at[hop->link]);
}

static bool is_whole(const position_list *path, const bool *cut)
{
    vec_each (end, path)
        if (cut[*end])
            return false;
    return path->count > 0;
}

static bool take_planned_route(struct plain_network *network, const struct lab *lab, uint32_t flow,
                               const bool *cut)
{
    const struct placement *placement = &network->plan->flows.at[flow];
    position_list *path = &network->paths[flow];

    for (uint32_t r = 0; r < placement->route_count; r++) {
        path->count = 0;
        for (uint32_t h = 0; h < placement->routes[r].hop_count; h++)
            vec_push(path, end_of_hop(network, lab, &placement->routes[r].hops[h]));
        if (is_whole(path, cut))
            return true;
    }
    return false;
}

/* `table` is of paths_find(). The path is left empty if there is none. */
static void take_fewest_hops(const struct lab_topology *topology, const struct flow *flow,
                             const uint32_t *table, position_list *path)
{
    path->count = 0;
    for (uint32_t at = flow->from; at != flow->to;) {
        uint32_t end = table[at * topology->nodes.count + flow->to];

        if (end == NO_INDEX)
            return;
        vec_push(path, end);
        at = topology_far_node(topology, end);
    }
}

int plain_reroute(struct plain_network *network, const struct lab *lab,
                  const position_list *failing, struct error *err)
{
    AUTO_FREE bool *cut = cables_list_cuts(lab->cables);
    AUTO_FREE uint32_t *table = NULL;
    int code = 0;

    vec_each (end, failing)
        cut[*end] = cut[far_end(*end)] = true;
    for (uint32_t i = 0; i < network->problem.flows.count && !code; i++) {
        const struct flow *flow = &network->problem.flows.at[i];

        if (!is_carried(network, i) || flow->from == flow->to || is_whole(&network->paths[i], cut))
            continue;
        if (!take_planned_route(network, lab, i, cut)) {
            table = table ?: paths_find(&lab->topology, cut);
            take_fewest_hops(&lab->topology, flow, table, &network->paths[i]);
        }
        code = routes_pin(lab, &flow->match.dst, &network->paths[i], err);
    }
    return code;
}

/* A queue that could not hold its flows' bursts would lose packets that nothing else disturbed. */
static int add_queues(const struct plain_network *network, const struct lab *lab, struct error *err)
{
    AUTO_FREE double *bursts = xcalloc(lab->topology.ends.count, sizeof(*bursts));

    for (uint32_t i = 0; i < network->problem.flows.count; i++) {
        const struct flow *flow = &network->problem.flows.at[i];

        vec_each (end, &network->paths[i])
            bursts[*end] += (double)flow->burst * flow_host_bytes(flow);
    }
    return fifo_queues_create(lab, bursts, err);
}

static int give_address(const struct lab *lab, struct flow *flow, uint32_t number,
                        struct error *err)
{
    struct prefix address = {AF_INET, 32, {ADDRESS_BLOCK, number >> 16, number >> 8, number}};

    flow->match = (struct match){.dst = address, .protocol = IPPROTO_UDP};
    return interrupt_check(err)
               ?: cabling_add_alias(lab, &(struct lab_alias){flow->to, address}, err);
}

int plain_deploy(struct plain_network *out, const struct lab *lab, const struct problem *problem,
                 const struct plan *plan, struct error *err)
{
    size_t count = problem->flows.count;
    int code = 0;

    *out = (struct plain_network){*problem, plan, xcalloc(count, sizeof(*out->paths))};
    out->problem.flows.at = xcalloc(count, sizeof(*problem->flows.at));
    for (uint32_t i = 0; i < count && !code; i++) {
        out->problem.flows.at[i] = problem->flows.at[i];
        if (is_carried(out, i))
            code = give_address(lab, &out->problem.flows.at[i], i + 1, err);
    }
    return code ?: plain_reroute(out, lab, &(position_list){0}, err) ?: add_queues(out, lab, err);
}

void plain_free(struct plain_network *network)
{
    for (size_t i = 0; i < network->problem.flows.count; i++)
        vec_free(&network->paths[i]);
    free(network->paths);
    free(network->problem.flows.at);
}

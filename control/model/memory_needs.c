// SPDX-License-Identifier: BSD-2-Clause
#include "control/model/memory_needs.h"

#include <linux/if_ether.h>
#include <math.h>
#include <sys/param.h>

#include "control/model/path.h"
#include "control/model/routes.h"
#include "lib/rng.h"
#include "lib/time/time_queue.h"

/* An IPv4 header alone. */
#define SMALLEST_PACKET 20

static struct envelope_use use_with_header(const struct flow *flow, double header)
{
    double packet = flow_carried_bytes(flow);
    double least = MIN(packet, SMALLEST_PACKET);
    double smallest =
        (packet + header + GLBF_FRAMING_BYTES) / (least + header + GLBF_FRAMING_BYTES);

    /* A frame's bookkeeping is more than its framing, so small packets take the most here too. */
    return (struct envelope_use){
        .burst = flow->burst,
        .packets_a_ns = flow->rate / (8 * flow->packet) / NS_PER_S,
        .smallest = smallest,
        .user_bytes = smallest * (double)time_queue_cost((uint32_t)(ETH_HLEN + header + least)),
    };
}

struct envelope_use envelope_use(const struct flow *flow, uint32_t hops)
{
    return use_with_header(flow, GLBF_ENCAP_BYTES(hops));
}

struct envelope_use placement_envelope_use(const struct problem *problem, const struct flow *flow,
                                           const struct placement *placement)
{
    uint32_t bare = flow_carried_bytes(flow) + GLBF_FRAMING_BYTES;
    uint32_t least = flow_wire_bytes(flow, 1), most = least;

    for (uint32_t i = 0; i < placement->route_count; i++) {
        struct route inner = route_inner(problem, &placement->routes[i]);

        if (inner.hop_count > 0)
            most = MAX(most, route_hop_bytes(&inner, 0));
    }

    struct envelope_use use = use_with_header(flow, least - bare);

    use.user_bytes = fmax(use.user_bytes, use_with_header(flow, most - bare).user_bytes);
    return use;
}

/* How long the last node of the route holds a packet for its listener. */
static ns_t last_hold(const struct problem *problem, const struct flow *flow,
                      const struct route *route)
{
    struct route inner = route_inner(problem, route);

    if (flow->deliver_early)
        return 0;
    if (inner.hop_count > 0)
        return inner.hops[inner.hop_count - 1].dwell;
    return MAX(route->hops->dwell - flow_host_time(flow, &problem->links.at[route->hops->link]), 0);
}

static void add_held_copy(held_copy_list *copies, struct index *known, uint64_t key,
                          struct held_copy copy)
{
    uint32_t at = index_get(known, key);

    if (at < copies->count) {
        copies->at[at].dwell = MAX(copies->at[at].dwell, copy.dwell);
    } else {
        index_put(known, key, copies->count);
        vec_push(copies, copy);
    }
}

void placement_held_copies(const struct problem *problem, const struct flow *flow,
                           const struct placement *placement, held_copy_list *out)
{
    CLEANUP(index_free) struct index known = {0};

    out->count = 0;
    for (uint32_t i = 0; i < placement->route_count; i++) {
        const struct route *route = &placement->routes[i];
        struct route inner = route_inner(problem, route);
        uint32_t listener = route_listener(problem, flow, route);

        for (uint32_t hop = 0; hop + 1 < inner.hop_count; hop++)
            add_held_copy(out, &known, route_copy_key(problem, &inner, hop),
                          (struct held_copy){problem->links.at[inner.hops[hop].link].to,
                                             .dwell = inner.hops[hop].dwell});
        if (route->hop_count > 0)
            add_held_copy(out, &known, index_pair(NO_INDEX, listener),
                          (struct held_copy){problem_agent_node(problem, listener), true,
                                             last_hold(problem, flow, route)});
    }
}

position_list flow_last_nodes(const struct problem *problem, const struct flow *flow)
{
    position_list nodes = {0};

    for (uint32_t i = 0; i < flow_listener_count(flow); i++) {
        uint32_t node = problem_agent_node(problem, flow_listener(flow, i));

        position_list_replace(&nodes, node, NO_INDEX);
        vec_push(&nodes, node);
    }
    return nodes;
}

static double full_packets(const struct envelope_use *use, ns_t time)
{
    return use->burst + use->packets_a_ns * (double)time;
}

double most_packets(const struct envelope_use *use, ns_t time)
{
    return use->smallest * full_packets(use, time);
}

static double hold_bytes(const struct envelope_use *use, enum hold_kind kind, double packets)
{
    double each = kind == HOLD_KIND_EDT    ? use->smallest * GLBF_EDT_PACKET_BYTES
                  : kind == HOLD_KIND_USER ? use->user_bytes
                                           : MAX(use->user_bytes, GLBF_EDT_PACKET_BYTES);

    /* Far above any limit, and small enough for sums to stay exact. */
    return ceil(MIN(each * packets, 0x1p40));
}

double hold_for_dwell(const struct envelope_use *use, enum hold_kind kind, const struct node *node,
                      ns_t dwell)
{
    return hold_bytes(use, kind, full_packets(use, dwell + node->processing));
}

double hold_for_shaping(const struct envelope_use *use, enum hold_kind kind,
                        const struct node *node)
{
    double bursts = GLBF_SHAPED_BURSTS * use->burst / use->packets_a_ns;
    double time = MIN(MAX(bursts, GLBF_LEAST_SHAPING_NS), GLBF_MOST_SHAPING_NS);

    return hold_bytes(use, kind, 1 + use->packets_a_ns * (time + (double)node->processing));
}

bool node_hold_is_guessed(const struct node *node)
{
    return node->limits.hold != HOLD_KIND_UNKNOWN && node->limits.hold_memory == 0 &&
           node->hold_memory == 0;
}

double node_hold_limit(const struct node *node)
{
    if (node_hold_is_guessed(node) && !node->limits.guess_waived)
        return GLBF_DEFAULT_HOLD_BYTES;
    return MIN(node->hold_memory ?: INFINITY, node->limits.hold_memory ?: INFINITY);
}

uint32_t node_flow_limit(const struct node *node)
{
    return node->limits.max_flows ?: GLBF_MAX_FLOWS;
}

static void add_route(const struct problem *problem, const struct flow *flow,
                      const struct route *route, ns_t last_dwell, struct hold_need *needs,
                      struct hold_need *last)
{
    struct envelope_use use = envelope_use(flow, route->hop_count);
    const struct node *node = &problem->nodes.at[flow->from];

    if (flow->excess == EXCESS_SHAPE) {
        needs[flow->from].bytes += hold_for_shaping(&use, node->limits.hold, node);
        needs[flow->from].edt_bytes += hold_for_shaping(&use, HOLD_KIND_EDT, node);
    }
    for (const struct hop *hop = route->hops; hop + 1 < route->hops + route->hop_count; hop++) {
        uint32_t at = problem->links.at[hop->link].to;

        node = &problem->nodes.at[at];
        needs[at].bytes += hold_for_dwell(&use, node->limits.hold, node, hop->dwell);
        needs[at].edt_bytes += hold_for_dwell(&use, HOLD_KIND_EDT, node, hop->dwell);
    }
    node = &problem->nodes.at[flow->to];
    last->bytes = fmax(last->bytes, hold_for_dwell(&use, node->limits.hold, node, last_dwell));
    last->edt_bytes = fmax(last->edt_bytes, hold_for_dwell(&use, HOLD_KIND_EDT, node, last_dwell));
}

static void add_copies(const struct problem *problem, const struct flow *flow,
                       const struct placement *placement, struct hold_need *needs)
{
    struct envelope_use use = placement_envelope_use(problem, flow, placement);
    uint32_t first = problem_agent_node(problem, flow->from);
    const struct node *node = &problem->nodes.at[first];
    double shaped =
        flow->excess == EXCESS_SHAPE ? placement_first_copies(problem, flow, placement) : 0;
    held_copy_list copies = {0};

    needs[first].bytes += shaped * hold_for_shaping(&use, node->limits.hold, node);
    needs[first].edt_bytes += shaped * hold_for_shaping(&use, HOLD_KIND_EDT, node);
    placement_held_copies(problem, flow, placement, &copies);
    vec_each (copy, &copies) {
        node = &problem->nodes.at[copy->node];
        needs[copy->node].bytes += hold_for_dwell(&use, node->limits.hold, node, copy->dwell);
        needs[copy->node].edt_bytes += hold_for_dwell(&use, HOLD_KIND_EDT, node, copy->dwell);
    }
    vec_free(&copies);
}

struct hold_need *plan_hold_needs(const struct problem *problem, const struct plan *plan)
{
    struct hold_need *needs = xcalloc(problem->nodes.count, sizeof(*needs));

    for (size_t i = 0; i < plan->flows.count; i++) {
        const struct flow *flow = &problem->flows.at[i];
        const struct placement *placement = &plan->flows.at[i];
        const struct route *end = placement->routes + placement->route_count;
        /* The last node holds only the first copy of a packet, whichever route brings it. */
        struct hold_need last = {0};
        ns_t last_dwell = 0;

        if (!placement->admitted || flow->from == flow->to)
            continue;
        if (!flow_is_plain(problem, flow)) {
            add_copies(problem, flow, placement, needs);
            continue;
        }
        for (const struct route *route = placement->routes; route < end; route++)
            if (route->hop_count > 0)
                last_dwell = MAX(last_dwell, route->hops[route->hop_count - 1].dwell);
        for (const struct route *route = placement->routes; route < end; route++)
            if (route->hop_count > 0)
                add_route(problem, flow, route, last_dwell, needs, &last);
        needs[flow->to].bytes += last.bytes;
        needs[flow->to].edt_bytes += last.edt_bytes;
    }
    return needs;
}

double queue_packets(double burst, double rate, double link_rate, ns_t dwell)
{
    /* The queue is longest when its turn comes, which is before its own bursts are sent. */
    double gathering = MAX((double)dwell / NS_PER_S - burst / link_rate, 0);

    return (burst + rate * gathering) /
           (8 * (SMALLEST_PACKET + GLBF_ENCAP_BYTES(1) + GLBF_FRAMING_BYTES));
}

static uint64_t range_of(uint16_t first, uint16_t last)
{
    return last ? (uint64_t)first << 16 | last : 0;
}

uint64_t flow_match_shape(const struct problem *problem, const struct flow *flow)
{
    const struct match *match = &flow->match;
    const struct ethernet_match *frame = &match->ethernet;
    uint64_t ranges = range_of(match->src_port, match->last_src_port) << 32 |
                      range_of(match->dst_port, match->last_dst_port);
    uint32_t fields = (uint32_t)match->dst.length << 24 | (uint32_t)match->src.length << 16 |
                      problem->nodes.at[flow->from].is_host << 10 | !!frame->ethertype << 9 |
                      frame->src.given << 8 | frame->dst.given << 7 | frame->has_vlan << 6 |
                      frame->has_pcp << 5 | !!match->dst_port << 4 | !!match->src_port << 3 |
                      !!match->protocol << 2 | match->has_dscp << 1 |
                      (match->dst.family == AF_INET6);

    return fields ^ rng_mix(ranges);
}

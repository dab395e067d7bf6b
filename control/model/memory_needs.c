// SPDX-License-Identifier: BSD-2-Clause
#include "control/model/memory_needs.h"

#include <linux/if_ether.h>
#include <math.h>
#include <sys/param.h>

#include "lib/time/time_queue.h"

/* An IPv4 header alone. */
#define SMALLEST_PACKET 20

struct envelope_use envelope_use(const struct flow *flow, uint32_t hops)
{
    double packet = flow_packet_bytes(flow), header = GLBF_ENCAP_BYTES(hops);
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

        if (!placement->admitted)
            continue;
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

uint32_t match_shape(const struct match *match)
{
    return (uint32_t)match->dst.length << 24 | (uint32_t)match->src.length << 16 |
           !!match->dst_port << 4 | !!match->src_port << 3 | !!match->protocol << 2 |
           match->has_dscp << 1 | (match->dst.family == AF_INET6);
}

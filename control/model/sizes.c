// SPDX-License-Identifier: BSD-2-Clause
#include "control/model/sizes.h"

#include <math.h>
#include <sys/param.h>

#define TAG_BYTES 4

uint32_t flow_packet_bytes(const struct flow *flow)
{
    /* A size that was converted from megabits may lie a rounding error above a whole number. */
    return (uint32_t)ceil(flow->packet - 1e-6);
}

uint32_t flow_carried_bytes(const struct flow *flow)
{
    if (!match_is_ethernet(&flow->match))
        return flow_packet_bytes(flow);
    return MAX(flow_packet_bytes(flow), GLBF_LEAST_PAYLOAD_BYTES) + GLBF_CARRIED_FRAME_BYTES;
}

uint32_t flow_tree_bytes(const struct flow *flow, uint32_t entries)
{
    return flow_carried_bytes(flow) + GLBF_FRAMING_BYTES + GLBF_TREE_BYTES(entries);
}

uint32_t flow_max_entries(const struct flow *flow)
{
    int64_t room = GLBF_MAX_MTU - (int64_t)flow_carried_bytes(flow) - GLBF_TREE_BYTES(0);

    return MIN(MAX(room, 0) / (GLBF_TREE_BYTES(1) - GLBF_TREE_BYTES(0)), GLBF_MAX_TREE_ENTRIES);
}

uint32_t flow_host_bytes(const struct flow *flow)
{
    return MAX(flow_packet_bytes(flow), GLBF_LEAST_PAYLOAD_BYTES) + GLBF_FRAMING_BYTES +
           (match_is_ethernet(&flow->match) ? TAG_BYTES : 0);
}

/* Rounded up, and small enough to be added to others. */
static ns_t sending_time(uint32_t bytes, const struct link *link)
{
    return (ns_t)ceil(fmin(8.0 * bytes * NS_PER_S / link->rate, 0x1p50));
}

ns_t flow_host_time(const struct flow *flow, const struct link *link)
{
    return sending_time(flow_host_bytes(flow), link);
}

static ns_t host_gain(const struct problem *problem, const struct flow *flow, uint32_t position)
{
    if (position == NO_INDEX)
        return 0;

    const struct link *link = &problem->links.at[position];

    return flow_host_time(flow, link) -
           sending_time(GLBF_LEAST_PAYLOAD_BYTES + GLBF_FRAMING_BYTES, link);
}

ns_t flow_most_host_gain(const struct problem *problem, const struct flow *flow)
{
    ns_t most = 0;

    if (flow->from == flow->to)
        return 0;
    for (uint32_t i = 0; i < flow_listener_count(flow); i++)
        most = MAX(most, host_gain(problem, flow, host_link_out(problem, flow_listener(flow, i))));
    return most + host_gain(problem, flow, host_link_in(problem, flow->from));
}

uint32_t host_link_in(const struct problem *problem, uint32_t host)
{
    const struct node *node = &problem->nodes.at[host];

    return node->is_host ? problem_find_link(problem, host, node->at) : NO_INDEX;
}

uint32_t host_link_out(const struct problem *problem, uint32_t host)
{
    const struct node *node = &problem->nodes.at[host];

    return node->is_host ? problem_find_link(problem, node->at, host) : NO_INDEX;
}

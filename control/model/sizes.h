// SPDX-License-Identifier: BSD-2-Clause
/* The sizes of a flow's packets in a tree and on a host's link, and the time to send them there. */
#pragma once

#include "control/model/problem.h"

/* The flow's largest IP packet, or payload of a frame, in whole bytes. */
uint32_t flow_packet_bytes(const struct flow *flow);
/* What follows our header: the IP packet, or an Ethernet flow's frame with a tag and padding. */
uint32_t flow_carried_bytes(const struct flow *flow);
/* The bytes on the wire of a tree's copy whose header has so many entries. */
uint32_t flow_tree_bytes(const struct flow *flow, uint32_t entries);
/* The most entries that leave room for the flow's packet. */
uint32_t flow_max_entries(const struct flow *flow);

/* The bytes on the wire of a host's link, which carries no header of ours. */
uint32_t flow_host_bytes(const struct flow *flow);
/* The time to send the flow's full frame on a host's link. It is the dwell of that hop. */
ns_t flow_host_time(const struct flow *flow, const struct link *link);
/* How much sooner than a full frame the shortest can cross the links of the flow's hosts. */
ns_t flow_most_host_gain(const struct problem *problem, const struct flow *flow);

/* The links from a host to its node and back, or NO_INDEX for a node with an agent. */
uint32_t host_link_in(const struct problem *problem, uint32_t host);
uint32_t host_link_out(const struct problem *problem, uint32_t host);

// SPDX-License-Identifier: BSD-2-Clause
/*
 * All other traffic goes through the port's queue too, below the flows. It would otherwise fill
 * the interface's own queue, where the damper cannot see it.
 */
#pragma once

#include "bpf/common/queue.h"
#include "bpf/link/offloaded.h"

#define DSCP_NETWORK_CONTROL 48
#define ICMPV6_ROUTER_SOLICITATION 133
#define ICMPV6_REDIRECT 137

/* ARP, IPv6 neighbour discovery, and the DSCP of routing protocols and of our own channels. */
INLINE bool is_network_control(struct __sk_buff *skb)
{
    __u8 ip[GLBF_IPV6_BYTES + 1];

    if (skb->protocol == bpf_htons(ETH_P_IP))
        return !bpf_skb_load_bytes(skb, ETH_HLEN, ip, 2) && ip[1] >> 2 == DSCP_NETWORK_CONTROL;
    if (skb->protocol != bpf_htons(ETH_P_IPV6) || bpf_skb_load_bytes(skb, ETH_HLEN, ip, sizeof(ip)))
        return skb->protocol == bpf_htons(ETH_P_ARP);
    return ((ip[0] & 15) << 2 | ip[1] >> 6) == DSCP_NETWORK_CONTROL ||
           (ip[6] == IPPROTO_ICMPV6 && ip[GLBF_IPV6_BYTES] >= ICMPV6_ROUTER_SOLICITATION &&
            ip[GLBF_IPV6_BYTES] <= ICMPV6_REDIRECT);
}

/* The packet's own priority must be in skb->cb by now. */
INLINE int queue_best_effort(struct __sk_buff *skb, const struct glbf_node *node, __u32 port)
{
    __u32 class = is_network_control(skb) ? GLBF_CLASS_CONTROL : GLBF_CLASS_BEST_EFFORT;

    skb->tc_index = port;
    skb->priority = GLBF_CLASS_ID(port, class);
    return bpf_redirect(node->queue_ifindex, 0);
}

/* The longest IP packet that may be sent as best effort. */
INLINE __u32 best_effort_limit(__u32 port)
{
    const struct glbf_peer *peer = lookup(&glbf_peers, port);

    return peer && peer->best_effort_frame ? peer->best_effort_frame : ETH_MAX_MTU;
}

INLINE bool may_pass_whole(struct __sk_buff *skb, __u32 port)
{
    const struct glbf_shaper *shaper = lookup(&glbf_shapers, port);
    struct segments segments = {0};

    return shaper && skb->len < shaper->whole_bytes && glbf_measure_segments(skb, &segments) &&
           segments.wire_bytes <= shaper->whole_bytes &&
           segments.largest <= best_effort_limit(port);
}

/* From the port's egress. */
INLINE int divert_best_effort(struct __sk_buff *skb, const struct glbf_node *node, __u32 port)
{
    skb->cb[CB_PRIORITY] = skb->priority;
    if (!skb->gso_size && skb->len <= ETH_HLEN + best_effort_limit(port))
        return queue_best_effort(skb, node, port);
    if (may_pass_whole(skb, port)) {
        int action = queue_best_effort(skb, node, port);

        skb->tc_index |= PADDED;
        return add_padding(skb) ? action : drop(GLBF_DROP_INTERNAL);
    }
    /*
     * It would block the link for too long. The way to the intake segments it and fills in its
     * checksum, and the intake fragments what is still too long.
     */
    skb->tc_index = port;
    return bpf_redirect(node->stack_ifindex, 0);
}

// SPDX-License-Identifier: BSD-2-Clause
/*
 * The way into a port's queue, which is an HTB class on a veth whose other end runs the mark stage.
 * skb->tc_index crosses a veth: it is the port of a best-effort packet, and 0 for a gLBF one.
 */
#pragma once

#include "bpf/common/packet.h"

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

INLINE int queue_tagged(struct __sk_buff *skb, const struct glbf_node *node, struct tag tag,
                        __u64 now, bool copy)
{
    struct glbf_port *port = lookup(&glbf_ports, tag.port);

    if (!port || !port->ifindex)
        return drop(GLBF_DROP_UNKNOWN_SID);
    if (tag.class < GLBF_PRIORITIES) {
        __u64 duration = wire_bytes(skb) * port->byte_time >> GLBF_BYTE_TIME_SHIFT;

        raise_peak(&port->peak_backlog, book(&port->backlog_free, now, duration) - now);
    }
    skb->tc_index = 0;
    skb->priority = GLBF_CLASS_ID(tag.port, tag.class);
    return send_to(skb, node->queue_ifindex, copy);
}

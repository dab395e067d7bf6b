// SPDX-License-Identifier: BSD-2-Clause
/*
 * Egress of an interface that is no port: catches what local programs send there of multicast and
 * Ethernet flows. They choose the interface themselves, so no routing rule can steer them.
 */
#include "bpf/first_node/local_source.h"

/* No other host could answer such a source, so the packet is meant for this one alone. */
INLINE bool has_loopback_source(struct __sk_buff *skb)
{
    __u8 first;

    return skb->protocol == bpf_htons(ETH_P_IP) &&
           !bpf_skb_load_bytes(skb, ETH_HLEN + offsetof(struct iphdr, saddr), &first, 1) &&
           first == 127;
}

SEC("tc")
int glbf_other_out(struct __sk_buff *skb)
{
    const struct glbf_node *node = lookup(&glbf_node, 0);

    if (!node || !belongs_to_a_flow(skb, true))
        return NOT_OURS;
    skb->tc_index = 0;
    if (skb->ifindex != GLBF_LOOPBACK_IFINDEX || is_from_a_packet_socket(skb))
        return bpf_redirect(node->stack_ifindex, 0);
    /* The kernel makes no copy for local members of the group, as it expects them to get this. */
    if (!has_loopback_source(skb))
        send_to(skb, node->stack_ifindex, true);
    return NOT_OURS;
}

// SPDX-License-Identifier: BSD-2-Clause
/* Ingress of an edge port: picks out the packets of flows, and lets no gLBF header in. */
#include <linux/if_packet.h>

#include "bpf/first_node/classify.h"

SEC("tc")
int glbf_edge(struct __sk_buff *skb)
{
    const struct glbf_node *node = lookup(&glbf_node, 0);
    struct parsed packet = {0};

    if (!node || !is_ip(skb) || is_for_a_vlan(skb))
        return NOT_OURS;
    if (is_for_a_sid(skb, node))
        return drop(GLBF_DROP_EDGE_HEADER);
    if (skb->pkt_type != PACKET_HOST || !classify(skb, &packet))
        return NOT_OURS;
    if (skb->vlan_present && bpf_skb_vlan_pop(skb))
        return drop(GLBF_DROP_INTERNAL);
    /* That device has no offloads, so the intake gets single packets with their checksums done. */
    skb->tc_index = 0;
    return bpf_redirect(node->stack_ifindex, 0);
}

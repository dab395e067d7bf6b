// SPDX-License-Identifier: BSD-2-Clause
/* Ingress of an edge, or of a port to a host: picks out flows, and lets no gLBF header in. */
#include "bpf/common/stack.h"
#include "bpf/first_node/classify.h"

/* A host's flows need not be addressed to this node, which may be bridging them. */
INLINE bool is_of_an_ip_flow(struct __sk_buff *skb, __u32 host_port)
{
    struct parsed packet = {0};

    return (host_port || skb->pkt_type == PACKET_HOST || skb->pkt_type == PACKET_MULTICAST) &&
           classify(skb, &packet, host_port);
}

SEC("tc")
int glbf_edge(struct __sk_buff *skb)
{
    const struct glbf_node *node = lookup(&glbf_node, 0);
    const __u32 *port = lookup(&glbf_port_of, skb->ifindex);
    __u32 host_port = port ? *port : 0;
    bool ip = is_ip(skb) && !is_for_a_vlan(skb);
    struct parsed frame = {0};

    if (skb->tc_index == DELIVERED_THROUGH_PORT)
        return accept_delivered(skb);
    if (!node)
        return NOT_OURS;
    if (ip && is_for_a_sid(skb, node))
        return drop(GLBF_DROP_EDGE_HEADER);
    ip = ip && is_of_an_ip_flow(skb, host_port);
    if (!ip && !glbf_classify_frame(skb, &frame, host_port))
        return NOT_OURS;
    if (ip && skb->vlan_present && bpf_skb_vlan_pop(skb))
        return drop(GLBF_DROP_INTERNAL);
    /* That device has no offloads, so the intake gets single packets with their checksums done. */
    skb->tc_index = 0;
    skb->cb[CB_HOST_PORT] = host_port;
    skb->cb[CB_FRAME] = !ip;
    return bpf_redirect(node->stack_ifindex, 0);
}

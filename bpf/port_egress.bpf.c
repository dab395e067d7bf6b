// SPDX-License-Identifier: BSD-2-Clause
/*
 * Egress of a core port: sends all other traffic through the port's queue, below the flows. It
 * would otherwise fill the interface's own queue, where the damper cannot see it.
 */
#include "bpf/common/queue.h"
#include "bpf/first_node/local_source.h"
#include "bpf/link/link_check.h"
#include "bpf/link/send_delay.h"

/* A socket that is bound to the port, or a rule that comes before ours, gets round the steering. */
INLINE bool belongs_to_a_flow(struct __sk_buff *skb)
{
    const struct glbf_shapes *shapes = lookup(&glbf_shapes, 0);
    struct parsed packet = {0};

    return shapes && shapes->count && is_ip(skb) && !skb->vlan_present &&
           is_from_a_local_socket(skb) && classify_local(skb, &packet);
}

SEC("tc")
int glbf_best_effort(struct __sk_buff *skb)
{
    const struct glbf_node *node = lookup(&glbf_node, 0);

    if (!node)
        return NOT_OURS;
    if (skb->ingress_ifindex == node->queue_peer_ifindex) {
        finish_lag_sample(skb, node);
        return NOT_OURS;
    }
    if (is_for_a_sid(skb, node))
        return !skb->ingress_ifindex && is_a_check(skb) ? send_check(skb, node)
                                                        : drop(GLBF_DROP_EDGE_HEADER);

    const __u32 *port = lookup(&glbf_port_of, skb->ifindex);

    if (!port)
        return NOT_OURS;
    if (belongs_to_a_flow(skb)) {
        skb->tc_index = 0;
        return bpf_redirect(node->stack_ifindex, 0);
    }
    skb->cb[CB_PRIORITY] = skb->priority;
    if (!skb->gso_size)
        return queue_best_effort(skb, node, *port);
    /* 64 KB in one piece would block the link for 43 frames. The way to the intake segments it. */
    skb->tc_index = *port;
    return bpf_redirect(node->stack_ifindex, 0);
}

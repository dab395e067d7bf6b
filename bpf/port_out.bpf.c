// SPDX-License-Identifier: BSD-2-Clause
/* Egress of a port: lets what has departed go out, and diverts all else. */
#include "bpf/first_node/local_source.h"
#include "bpf/link/best_effort.h"
#include "bpf/link/link_check.h"
#include "bpf/link/send_delay.h"
#include "bpf/link/shortcut.h"

SEC("tc")
int glbf_port_out(struct __sk_buff *skb)
{
    const struct glbf_node *node = lookup(&glbf_node, 0);

    if (!node)
        return NOT_OURS;
    if (skb->ingress_ifindex == node->queue_peer_ifindex ||
        (took_the_shortcut(skb) && is_for_a_sid(skb, node))) {
        finish_delay_sample(skb, node);
        return NOT_OURS;
    }
    if (is_for_a_sid(skb, node))
        return !skb->ingress_ifindex && is_a_check(skb) ? send_check(skb, node)
                                                        : drop(GLBF_DROP_EDGE_HEADER);

    const __u32 *port = lookup(&glbf_port_of, skb->ifindex);

    if (!port)
        return NOT_OURS;
    if (is_for_a_host(skb) && (skb->tc_index & GLBF_MAX_PORT) == *port)
        return queue_for_host(skb, node, node_clock(node));
    if (belongs_to_a_flow(skb, false)) {
        skb->tc_index = 0;
        return bpf_redirect(node->stack_ifindex, 0);
    }
    return divert_best_effort(skb, node, *port);
}

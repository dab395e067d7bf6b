// SPDX-License-Identifier: BSD-2-Clause
/*
 * A frame reaches its port a microsecond or so after its damper was worked out, and that
 * would add up over the hops. So some frames are timed again at the port, and the damper counts
 * the median.
 */
#pragma once

#include "bpf/common/stage.h"

#define SAMPLE_INTERVAL_NS 500000
#define MOST_SEND_DELAY_NS 10000

/* As it departs. skb->cb lasts until the port's egress. */
INLINE void start_delay_sample(struct __sk_buff *skb, struct glbf_port *port, __u32 number,
                               __u64 now)
{
    bool due = now - port->sampled_at > SAMPLE_INTERVAL_NS;

    if (due)
        port->sampled_at = now;
    skb->cb[CB_DELAY_SAMPLE] = due ? number : 0;
}

INLINE void finish_delay_sample(const struct __sk_buff *skb, const struct glbf_node *node)
{
    struct glbf_port *port =
        skb->cb[CB_DELAY_SAMPLE] ? lookup(&glbf_ports, skb->cb[CB_DELAY_SAMPLE]) : NULL;

    /* A frame of a VLAN passes its parent's egress too. */
    if (!port || port->ifindex != skb->ifindex)
        return;

    __u64 taken = node_clock(node) - port->sampled_at;
    __s64 sample = MIN(taken, MOST_SEND_DELAY_NS);
    __s64 delay = port->send_delay, step = port->send_delay / 16 + 32;

    port->send_delay = MIN(MAX(sample, delay - step), delay + step);
}

// SPDX-License-Identifier: BSD-2-Clause
/*
 * The way into a port's queue, which is an HTB class on a veth whose other end runs the mark stage.
 * skb->tc_index crosses a veth: it is the port of a best-effort packet, and 0 for a gLBF one.
 */
#pragma once

#include "bpf/common/packet.h"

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

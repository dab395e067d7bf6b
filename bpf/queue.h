/*
 * The way into a port's queue, which is an HTB class on a veth whose other end runs the mark stage.
 * skb->tc_index crosses a veth: it is the port of a best-effort packet, and 0 for a gLBF one.
 */
#ifndef BPF_QUEUE_H
#define BPF_QUEUE_H

#include "bpf/packet.h"

INLINE int queue_best_effort(struct __sk_buff *skb, const struct glbf_node *node, __u32 port)
{
    skb->tc_index = port;
    skb->priority = GLBF_CLASS_ID(port, GLBF_CLASS_BEST_EFFORT);
    return bpf_redirect(node->queue_ifindex, 0);
}

INLINE int queue_tagged(struct __sk_buff *skb, const struct glbf_node *node, struct tag tag,
                        __u64 now, bool copy)
{
    struct glbf_port *port = lookup(&glbf_ports, tag.port);

    if (!port || !port->ifindex)
        return drop(GLBF_DROP_UNKNOWN_SID);
    if (tag.class < GLBF_PRIORITIES) {
        __s64 ahead = port->backlog_free - now;
        __u64 backlog = MAX(ahead, 0) + (wire_bytes(skb) * port->byte_time >> GLBF_BYTE_TIME_SHIFT);

        port->backlog_free = now + backlog;
        raise_peak(&port->peak_backlog, backlog);
    }
    skb->tc_index = 0;
    skb->priority = GLBF_CLASS_ID(tag.port, tag.class);
    return send_to(skb, node->queue_ifindex, copy);
}

#endif

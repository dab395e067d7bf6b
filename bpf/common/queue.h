// SPDX-License-Identifier: BSD-2-Clause
/*
 * The way into a port's queue, which is an HTB class on a veth whose other end runs the mark stage.
 * skb->tc_index crosses a veth: it is 0 for a packet with a gLBF header, and otherwise has the
 * port.
 */
#pragma once

#include "bpf/common/packet.h"

/* In skb->tc_index, beside the port: a flow's packet that is delivered to a host, and its class. */
#define FOR_A_HOST 0x8000
#define HOST_CLASS_SHIFT 10

INLINE bool is_for_a_host(const struct __sk_buff *skb)
{
    return skb->tc_index >> (HOST_CLASS_SHIFT + 3) == FOR_A_HOST >> (HOST_CLASS_SHIFT + 3);
}

INLINE __u32 host_class(const struct __sk_buff *skb)
{
    return skb->tc_index >> HOST_CLASS_SHIFT & 7;
}

INLINE __u64 link_time(const struct glbf_port *port, __u64 bytes)
{
    return bytes * port->byte_time >> GLBF_BYTE_TIME_SHIFT;
}

INLINE void note_backlog(const struct __sk_buff *skb, struct glbf_port *port, __u32 class,
                         __u64 now)
{
    __u64 duration = link_time(port, wire_bytes(skb));

    if (class < GLBF_PRIORITIES)
        raise_peak(&port->peak_backlog, book(&port->backlog_free, now, duration) - now);
}

/* For a frame that is_for_a_host(). */
INLINE int queue_for_host(struct __sk_buff *skb, const struct glbf_node *node, __u64 now)
{
    __u32 number = skb->tc_index & GLBF_MAX_PORT, class = host_class(skb);
    struct glbf_port *port = lookup(&glbf_ports, number);

    if (!port || !port->ifindex)
        return drop(GLBF_DROP_UNKNOWN_SID);
    note_backlog(skb, port, class, now);
    skb->cb[CB_QUEUED_AT] = now;
    skb->priority = GLBF_CLASS_ID(number, class);
    return bpf_redirect(node->queue_ifindex, 0);
}

INLINE int queue_tagged(struct __sk_buff *skb, const struct glbf_node *node, struct tag tag,
                        __u64 now, bool copy)
{
    struct glbf_port *port = lookup(&glbf_ports, tag.port);
    struct glbf_shaper *shaper = lookup(&glbf_shapers, tag.port);
    __u64 class = tag.class;

    if (!port || !port->ifindex || !shaper)
        return drop(GLBF_DROP_UNKNOWN_SID);
    note_backlog(skb, port, tag.class, now);
    barrier_var(class);
    if (class < GLBF_PRIORITIES && shaper->shortcut_time)
        skb->cb[CB_TICKET] = __sync_fetch_and_add(&shaper->entered[class], 1) + 1;
    skb->tc_index = 0;
    skb->priority = GLBF_CLASS_ID(tag.port, tag.class);
    return send_to(skb, node->queue_ifindex, copy);
}

/* No gLBF header may leave by such a port. */
INLINE bool leads_to_a_host(__u32 port)
{
    const struct glbf_peer *peer = lookup(&glbf_peers, port);

    return peer && peer->is_host;
}

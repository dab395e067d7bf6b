// SPDX-License-Identifier: BSD-2-Clause
/* A packet leaves its node: writes the damper from the time that it really took, and sends it. */
#pragma once

#include <linux/errno.h>

#include "bpf/common/packet.h"
#include "bpf/link/send_delay.h"

INLINE __u64 line_time(const struct glbf_port *port, __u64 bytes)
{
    return bytes * port->line_byte_time >> GLBF_BYTE_TIME_SHIFT;
}

/*
 * When this frame's last bit will have left. The shaper may run a little ahead of the wire, and the
 * frames then wait in the interface where no hook sees them, so that wait is modelled here.
 */
INLINE __u64 book_the_wire(struct glbf_port *port, __u64 bytes, __u64 now)
{
    return book(&port->wire_free, now + port->send_delay, line_time(port, bytes));
}

INLINE void note_wait(struct glbf_port *port, __u64 class, __u64 wait)
{
    barrier_var(class);
    if (class < GLBF_PRIORITIES) {
        __sync_fetch_and_add(&port->wait[histogram_bucket(wait)], 1);
        raise_peak(&port->peak_wait[class], wait);
    }
}

/* With `copy`, the caller keeps the original. */
INLINE int depart(struct __sk_buff *skb, struct glbf_node *node, const struct packet *packet,
                  struct glbf_port *port, const struct glbf_card *card, __u64 now, bool copy)
{
    struct tag tag = *packet->tag;
    struct glbf_tlv *tlv = packet->tlv;
    __u64 bytes = wire_bytes(skb);
    __s64 taken = tag_age(&tag, book_the_wire(port, bytes, now));
    __s64 damper = bpf_ntohl(tlv->damper_ns) - MAX(taken, 0);
    __u64 wait = MAX(taken - tag.lateness, 0);

    note_wait(port, tag.class, wait);
    if (damper < 0 && !node->no_damper && !(tlv->flags & (GLBF_LATE | GLBF_EXCESS))) {
        __sync_fetch_and_add(&port->late, 1);
        log_late(node, (struct glbf_late_packet){
                           .time = now,
                           .late = -damper,
                           .hold_lateness = tag.lateness,
                           .queue_wait = wait,
                           .flow = bpf_ntohl(tlv->flow),
                           .sequence = bpf_ntohl(tlv->sequence),
                           .port = tag.port,
                       });
        if (tlv->flags & GLBF_DROP_IF_LATE) {
            __sync_fetch_and_add(&port->wire_free, -line_time(port, bytes));
            return drop(GLBF_DROP_LATE);
        }
        tlv->flags |= GLBF_LATE;
    }
    __sync_fetch_and_add(&port->packets, 1);
    __sync_fetch_and_add(&port->wire_bytes, bytes);
    tlv->damper_ns = bpf_htonl(MAX(damper, -GLBF_MAX_DWELL_NS));
    __builtin_memcpy(packet->tag, __builtin_assume_aligned(port->macs, 4), sizeof(port->macs));
    /* The port's own qdisc must not hold it again. Unless XPS chooses, a flow keeps one queue. */
    skb->tstamp = 0;
    bpf_set_hash(skb, tlv->flow);
    skb->priority = card->flow_priority;
    start_delay_sample(skb, port, tag.port, now);
    if (!copy)
        return bpf_redirect(port->ifindex, 0);
    /* A port that refuses it counts that itself, or is down. */
    return bpf_clone_redirect(skb, port->ifindex, 0) == -ENOMEM ? drop(GLBF_DROP_INTERNAL)
                                                                : TC_ACT_STOLEN;
}

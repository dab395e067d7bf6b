// SPDX-License-Identifier: BSD-2-Clause
/*
 * The far end of the port queues: writes the damper from the time that the packet really took, and
 * sends it. A TC egress hook on the port would run before any qdisc, and could not see that time.
 */
#include "bpf/common/hold.h"
#include "bpf/common/parse.h"
#include "bpf/link/link_check.h"
#include "bpf/link/send_delay.h"

/* How long a packet waits in the hold before it tries a closed port again. */
#define RETRY_NS 200000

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

/* Best effort, or a flow's packet for a host. */
INLINE int send_without_header(struct __sk_buff *skb, const struct glbf_node *node)
{
    __u32 number = skb->tc_index & GLBF_MAX_PORT;
    struct glbf_port *port = lookup(&glbf_ports, number);
    const struct glbf_card *card = lookup(&glbf_cards, number);

    if (!port || !port->ifindex || !card)
        return drop(GLBF_DROP_NO_ROUTE);

    __u64 now = node_clock(node), bytes = wire_bytes(skb), left = book_the_wire(port, bytes, now);
    /* Or CB_QUEUED_AT. Read here, or the compiler makes a pointer into the context. */
    __u32 saved = skb->cb[CB_PRIORITY];

    barrier_var(saved);
    if (is_for_a_host(skb)) {
        if (skb->len > ETH_HLEN + port->mtu + sizeof(struct vlan_tag))
            return drop(GLBF_DROP_PORT_MTU);
        note_wait(port, host_class(skb), (__u32)left - saved);
        __sync_fetch_and_add(&port->packets, 1);
        __sync_fetch_and_add(&port->wire_bytes, bytes);
        skb->priority = card->flow_priority;
    } else {
        note_check_sent(skb, node, port->ifindex, now);
        __sync_fetch_and_add(&port->best_effort_packets, 1);
        __sync_fetch_and_add(&port->best_effort_wire_bytes, bytes);
        skb->priority = saved;
        if (skb->cb[CB_HASH])
            bpf_set_hash(skb, skb->cb[CB_HASH]);
        else
            bpf_set_hash_invalid(skb);
    }
    skb->tc_index = 0;
    skb->cb[CB_DELAY_SAMPLE] = 0;
    return bpf_redirect(port->ifindex, 0);
}

SEC("tc")
int glbf_mark(struct __sk_buff *skb)
{
    struct glbf_node *node = lookup(&glbf_node, 0);
    struct packet packet;

    if (node && skb->tc_index)
        return send_without_header(skb, node);
    if (!node || !view(skb, &packet))
        return drop(GLBF_DROP_INTERNAL);

    struct tag tag = *packet.tag;
    struct glbf_tlv *tlv = packet.tlv;
    struct glbf_port *port = lookup(&glbf_ports, tag.port);
    const struct glbf_card *card = lookup(&glbf_cards, tag.port);

    if (!port || !port->ifindex || !card)
        return drop(GLBF_DROP_UNKNOWN_SID);
    if (skb->len > ETH_HLEN + port->mtu)
        return drop(GLBF_DROP_PORT_MTU);

    __u64 now = node_clock(node), bytes = wire_bytes(skb);

    if (card->closed && tag_age(&tag, now + RETRY_NS) < GLBF_MAX_DWELL_NS)
        return hold(skb, node, now + RETRY_NS, now, false, false);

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
    __builtin_memcpy(packet.tag, __builtin_assume_aligned(port->macs, 4), sizeof(port->macs));
    /* The port's own qdisc must not hold it again. Unless XPS chooses, a flow keeps one queue. */
    skb->tstamp = 0;
    bpf_set_hash(skb, tlv->flow);
    skb->priority = card->flow_priority;
    start_delay_sample(skb, port, tag.port, now);
    return bpf_redirect(port->ifindex, 0);
}

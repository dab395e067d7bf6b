// SPDX-License-Identifier: BSD-2-Clause
/*
 * The far end of the port queues, where a packet's wait is known and it can depart. A TC egress
 * hook on the port would run before any qdisc, and could not see that wait.
 */
#include "bpf/common/hold.h"
#include "bpf/link/depart.h"
#include "bpf/link/link_check.h"
#include "bpf/link/offloaded.h"
#include "bpf/link/shortcut.h"

/* How long a packet waits in the hold before it tries a closed port again. */
#define RETRY_NS 200000

/* Best effort, or a flow's packet for a host. */
INLINE int send_without_header(struct __sk_buff *skb, const struct glbf_node *node)
{
    __u32 number = skb->tc_index & GLBF_MAX_PORT;
    struct glbf_port *port = lookup(&glbf_ports, number);
    const struct glbf_card *card = lookup(&glbf_cards, number);
    struct glbf_shaper *shaper = lookup(&glbf_shapers, number);
    struct segments segments = {0};

    if (!port || !port->ifindex || !card || !shaper)
        return drop(GLBF_DROP_NO_ROUTE);
    if (skb->tc_index & PADDED && !remove_padding(skb))
        return drop(GLBF_DROP_INTERNAL);
    if (!skb->gso_size || !glbf_measure_segments(skb, &segments))
        segments = (struct segments){.count = 1, .wire_bytes = wire_bytes(skb)};

    __u64 now = node_clock(node), bytes = segments.wire_bytes;
    __u64 left = book_the_wire(port, bytes, now);
    /* Or CB_QUEUED_AT. Read here, or the compiler makes a pointer into the context. */
    __u32 saved = skb->cb[CB_PRIORITY];

    barrier_var(saved);
    note_link_use(shaper, port, bytes, now);
    if (is_for_a_host(skb)) {
        if (skb->len > ETH_HLEN + port->mtu + sizeof(struct vlan_tag))
            return drop(GLBF_DROP_PORT_MTU);
        note_wait(port, host_class(skb), (__u32)left - saved);
        __sync_fetch_and_add(&port->packets, 1);
        __sync_fetch_and_add(&port->wire_bytes, bytes);
        skb->priority = card->flow_priority;
    } else {
        note_check_sent(skb, node, port->ifindex, now);
        __sync_fetch_and_add(&port->best_effort_packets, segments.count);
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
    struct glbf_port *port = lookup(&glbf_ports, tag.port);
    const struct glbf_card *card = lookup(&glbf_cards, tag.port);
    struct glbf_shaper *shaper = lookup(&glbf_shapers, tag.port);

    if (!port || !port->ifindex || !card || !shaper)
        return drop(GLBF_DROP_UNKNOWN_SID);
    note_ticket(skb, shaper, tag.class);
    if (skb->len > ETH_HLEN + port->mtu)
        return drop(GLBF_DROP_PORT_MTU);

    __u64 now = node_clock(node);

    if (card->closed && tag_age(&tag, now + RETRY_NS) < GLBF_MAX_DWELL_NS)
        return hold(skb, node, now + RETRY_NS, now, false, false);
    note_link_use(shaper, port, wire_bytes(skb), now);
    return depart(skb, node, &packet, port, card, now, false);
}

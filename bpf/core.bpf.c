// SPDX-License-Identifier: BSD-2-Clause
/* Ingress of a core port: checks a gLBF packet, works out when it is due, and holds it. */
#include "bpf/common/hold.h"
#include "bpf/common/queue.h"
#include "bpf/last_node/deliver.h"
#include "bpf/last_node/sequence.h"
#include "bpf/link/arrival.h"
#include "bpf/link/card_stamp.h"
#include "bpf/link/link_check.h"

INLINE bool is_consistent(const struct __sk_buff *skb, const struct packet *packet)
{
    const struct glbf_outer *outer = packet->outer;
    __u32 length = skb->len - ETH_HLEN;
    __u32 least_header =
        sizeof(*outer) + (outer->last_entry + 1) * sizeof(struct glbf_sid) + sizeof(*packet->tlv);
    __u32 least_inner =
        outer->inner_protocol == IPPROTO_IPIP ? sizeof(struct iphdr) : GLBF_IPV6_BYTES;

    return bpf_ntohl(outer->version_class_label) >> 28 == 6 &&
           bpf_ntohs(outer->payload_length) + (__u32)GLBF_IPV6_BYTES == length &&
           outer->next_header == IPPROTO_ROUTING && outer->routing_type == GLBF_ROUTING_TYPE_SRH &&
           header_bytes(packet) >= least_header && outer->last_entry < GLBF_MAX_SEGMENTS &&
           outer->segments_left <= outer->last_entry + 1 &&
           (outer->inner_protocol == IPPROTO_IPIP || outer->inner_protocol == IPPROTO_IPV6) &&
           length >= header_bytes(packet) + least_inner && packet->tlv->type == GLBF_TLV_TYPE &&
           packet->tlv->length == GLBF_TLV_LENGTH && packet->tlv->route < GLBF_MAX_REPLICAS;
}

/* Excess has no promise of timing, and must not fill the hold. */
INLINE bool is_held(const struct glbf_node *node, const struct packet *packet)
{
    return !node->no_damper && !(packet->tlv->flags & GLBF_EXCESS);
}

INLINE int transit(struct __sk_buff *skb, struct glbf_node *node, const struct packet *packet,
                   __u64 eligible, __u64 now)
{
    struct glbf_outer *outer = packet->outer;
    struct glbf_sid sid = outer->sid;
    const struct glbf_port *port = lookup(&glbf_ports, bpf_ntohs(sid.port));

    if (!port || !port->ifindex)
        return drop(GLBF_DROP_UNKNOWN_SID);
    if (!outer->segments_left || sid.priority >= GLBF_PRIORITIES ||
        bpf_ntohl(sid.dwell_ns) > GLBF_MAX_DWELL_NS)
        return drop(GLBF_DROP_MALFORMED);
    if (outer->hop_limit <= 1)
        return drop(GLBF_DROP_HOP_LIMIT);

    __u8 left = outer->segments_left - 1;
    const struct glbf_sid *next = (struct glbf_sid *)(outer + 1) + left;

    /* The next node would take any other address for ordinary traffic, and might route it on. */
    if ((void *)(next + 1) > packet->end || next->locator.block != sid.locator.block)
        return drop(GLBF_DROP_MALFORMED);

    struct tag tag =
        make_tag(eligible, now, bpf_ntohs(sid.port), class_of(packet->tlv->flags, sid.priority));

    *packet->tag = tag;
    outer->sid = *next;
    outer->segments_left = left;
    outer->hop_limit--;
    packet->tlv->damper_ns = sid.dwell_ns;
    if (!is_held(node, packet))
        return queue_tagged(skb, node, tag, now, false);
    return hold(skb, node, eligible, now, false, false);
}

INLINE int last_hop(struct __sk_buff *skb, struct glbf_node *node, const struct packet *packet,
                    __u64 eligible, __u64 now)
{
    const struct glbf_tlv *tlv = packet->tlv;
    __u32 id = bpf_ntohl(tlv->flow);
    struct glbf_egress_state *state = lookup(&glbf_out_state, id);
    struct glbf_history *history = NULL;

    if (packet->outer->segments_left)
        return drop(GLBF_DROP_MALFORMED);
    if (!state)
        return drop(GLBF_DROP_UNKNOWN_FLOW);
    if (tlv->flags & GLBF_REPLICATED) {
        history = lookup(&glbf_history, id);
        if (!history)
            return drop(GLBF_DROP_UNKNOWN_FLOW);
    }
    *receiver_field(packet) = glbf_find_receiver(skb, id, ETH_HLEN + header_bytes(packet),
                                                 packet->outer->inner_protocol == IPPROTO_IPIP);

    /* 0 outside tests. A late timer runs close times together, so the order is settled after it. */
    __u64 due = eligible - node->clock_offset, timer_late = when_the_timer_fires(node, due) - due;
    __u64 release = eligible + timer_late;

    if (!(tlv->flags & GLBF_EXCESS)) {
        const struct glbf_source *source = &packet->outer->source;
        struct packet_number number = {source->epoch, bpf_ntohl(tlv->sequence),
                                       bpf_ntohs(source->lap)};
        enum arrival arrival = judge_packet(state, history, id, &number, tlv->route, now, &release);

        if (arrival != ARRIVAL_FIRST)
            return arrival == ARRIVAL_COPY ? TC_ACT_STOLEN : drop(GLBF_DROP_STALE);
    }

    bool held = is_held(node, packet);

    *packet->tag = make_tag(held ? release - timer_late : now, now, GLBF_PORT_DELIVER, 0);
    return held ? hold(skb, node, release, now, true, false) : deliver(skb, node, packet, now, 0);
}

SEC("tc")
int glbf_core(struct __sk_buff *skb)
{
    struct glbf_node *node = lookup(&glbf_node, 0);
    struct packet packet;

    if (skb->tc_index == DELIVERED_THROUGH_PORT)
        return accept_delivered(skb);
    if (!node || is_for_a_vlan(skb))
        return NOT_OURS;
    if (!is_for_a_sid(skb, node)) {
        /* Every frame helps to find the quickest. */
        if (skb->hwtstamp)
            card_wait(skb, arrival_time(skb, node, node_clock(node)));
        return NOT_OURS;
    }

    __u64 now = node_clock(node);

    if (!view(skb, &packet) || !is_consistent(skb, &packet)) {
        if (is_a_check(skb))
            return receive_check(skb, node, now);
        return is_about_a_check(skb) ? TC_ACT_STOLEN : drop(GLBF_DROP_MALFORMED);
    }

    const struct glbf_sid *sid = &packet.outer->sid;
    __s64 damper = (__s32)bpf_ntohl(packet.tlv->damper_ns);

    if (sid->locator.node_high != node->locator.node_high ||
        sid->locator.node_low != node->locator.node_low)
        return drop(GLBF_DROP_UNKNOWN_SID);
    if (damper > GLBF_MAX_DWELL_NS || damper < -GLBF_MAX_DWELL_NS)
        return drop(GLBF_DROP_BAD_DAMPER);
    note_heard(skb, node, now);

    __u64 arrival = arrival_time(skb, node, now);
    __u64 eligible = is_held(node, &packet) ? arrival - card_wait(skb, arrival) + damper : now;

    if (sid->port == bpf_htons(GLBF_PORT_DELIVER))
        return last_hop(skb, node, &packet, eligible, now);
    return transit(skb, node, &packet, eligible, now);
}

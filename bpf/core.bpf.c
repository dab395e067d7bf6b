// SPDX-License-Identifier: BSD-2-Clause
/* Ingress of a core port: checks a gLBF packet, works out when it is due, and holds it. */
#include "bpf/common/queue.h"
#include "bpf/last_node/arrive.h"
#include "bpf/link/arrival.h"
#include "bpf/link/card_stamp.h"
#include "bpf/link/link_check.h"

INLINE bool has_whole_route(const struct packet *packet)
{
    const struct glbf_outer *outer = packet->outer;

    if (outer->routing_type == GLBF_ROUTING_TYPE_TREE)
        return outer->segments_left <= GLBF_MAX_TREE_ENTRIES &&
               header_bytes(packet) == GLBF_TREE_BYTES((__u32)outer->segments_left);
    return outer->routing_type == GLBF_ROUTING_TYPE_SRH &&
           header_bytes(packet) >=
               sizeof(*outer) + segment_list_bytes(outer) + sizeof(*packet->tlv) &&
           outer->last_entry < GLBF_MAX_SEGMENTS && outer->segments_left <= outer->last_entry + 1;
}

/* 0 for a protocol that no flow carries. */
INLINE __u32 least_inner_bytes(__u8 protocol)
{
    if (protocol == IPPROTO_IPIP)
        return sizeof(struct iphdr);
    if (protocol == IPPROTO_IPV6)
        return sizeof(struct ipv6hdr);
    return protocol == GLBF_INNER_ETHERNET ? ETH_HLEN : 0;
}

INLINE bool is_consistent(const struct __sk_buff *skb, const struct packet *packet)
{
    const struct glbf_outer *outer = packet->outer;
    __u32 length = skb->len - ETH_HLEN, least_inner = least_inner_bytes(outer->inner_protocol);

    return bpf_ntohl(outer->version_class_label) >> 28 == 6 &&
           bpf_ntohs(outer->payload_length) + (__u32)GLBF_IPV6_BYTES == length &&
           outer->next_header == IPPROTO_ROUTING && has_whole_route(packet) && least_inner &&
           length >= header_bytes(packet) + least_inner && packet->tlv->type == GLBF_TLV_TYPE &&
           packet->tlv->length == GLBF_TLV_LENGTH && packet->tlv->route < GLBF_MAX_REPLICAS;
}

INLINE int transit(struct __sk_buff *skb, struct glbf_node *node, const struct packet *packet,
                   __u64 eligible, __u64 now)
{
    struct glbf_outer *outer = packet->outer;
    struct glbf_sid sid = outer->sid;
    const struct glbf_port *port = lookup(&glbf_ports, bpf_ntohs(sid.port));

    if (!port || !port->ifindex || leads_to_a_host(bpf_ntohs(sid.port)))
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

/* One copy is held for all the hops that go on, and another if this node is a listener too. */
INLINE int tree_node(struct __sk_buff *skb, struct glbf_node *node, const struct packet *packet,
                     __u64 eligible, __u64 now)
{
    struct glbf_tree_entry first;

    if (!packet->outer->segments_left)
        return glbf_arrive(skb, eligible, now);
    if (packet->outer->hop_limit <= 1)
        return drop(GLBF_DROP_HOP_LIMIT);
    *packet->tag = make_tag(eligible, now, 0, TAG_BRANCH);

    bool held = is_held(node, packet);

    if (bpf_skb_load_bytes(skb, ETH_HLEN + sizeof(struct glbf_tree_head), &first, sizeof(first)))
        return drop(GLBF_DROP_MALFORMED);

    bool listens = first.port == bpf_htons(GLBF_PORT_DELIVER);
    __u64 delivery = held ? eligible + bpf_ntohl(first.dwell_ns) : now;

    if (listens && (__s64)(delivery - now) > GLBF_MAX_DWELL_NS)
        return drop(GLBF_DROP_BAD_DAMPER);

    int action = hold(skb, node, eligible, now, false, listens);

    return listens ? glbf_arrive(skb, delivery, now) : action;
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
            return glbf_receive_check(skb, now);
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

    if (packet.outer->routing_type == GLBF_ROUTING_TYPE_TREE)
        return tree_node(skb, node, &packet, eligible, now);
    if (sid->port != bpf_htons(GLBF_PORT_DELIVER))
        return transit(skb, node, &packet, eligible, now);
    return packet.outer->segments_left ? drop(GLBF_DROP_MALFORMED)
                                       : glbf_arrive(skb, eligible, now);
}

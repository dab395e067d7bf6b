// SPDX-License-Identifier: BSD-2-Clause
/*
 * A flow from this node names one of its addresses as the source. A socket that is bound to an
 * interface gets that interface's address, and so does a packet that a firewall masquerades. Such a
 * packet still belongs to the flow.
 */
#pragma once

#include "bpf/first_node/classify.h"

/* Whether a socket of this node's own sent the packet. Ask only on a device's egress. */
INLINE bool is_from_a_local_socket(const struct __sk_buff *skb)
{
    const struct bpf_sock *owner = skb->sk;

    return !skb->ingress_ifindex && owner &&
           (owner->family == AF_INET || owner->family == AF_INET6);
}

INLINE bool is_from_a_packet_socket(const struct __sk_buff *skb)
{
    const struct bpf_sock *owner = skb->sk;

    return !skb->ingress_ifindex && owner && owner->family == AF_PACKET;
}

/* A socket that is bound to just this address has chosen to send as something other than the node.
 */
INLINE bool has_chosen_source(const struct __sk_buff *skb, const union glbf_fields *fields)
{
    const struct bpf_sock *owner = skb->sk;

    if (!owner || owner->bound_dev_if)
        return !owner;
    if (fields->ip_version == 4)
        return owner->src_ip4 == fields->src[0];
    return owner->src_ip6[0] == fields->src[0] && owner->src_ip6[1] == fields->src[1] &&
           owner->src_ip6[2] == fields->src[2] && owner->src_ip6[3] == fields->src[3];
}

/* As classify(), for a packet that is_from_a_local_socket(). */
INLINE __u32 classify_local(struct __sk_buff *skb, struct parsed *packet)
{
    const struct glbf_sources *sources = lookup(&glbf_sources, 0);
    __u32 flow = classify(skb, packet, 0);

    if (flow || !sources || !packet->length || is_link_scope(&packet->fields) ||
        has_chosen_source(skb, &packet->fields))
        return flow;

    struct parsed as_the_node = *packet;

    for (__u32 i = 0; !flow && i < GLBF_MAX_SOURCES && i < sources->count; i++) {
        if (sources->at[i].ip_version != packet->fields.ip_version)
            continue;
        __builtin_memcpy(as_the_node.fields.src, sources->at[i].address,
                         sizeof(packet->fields.src));
        flow = glbf_flow_of(&as_the_node, 0);
    }
    return flow;
}

/*
 * On an interface's egress. Policy rules miss a packet socket, a socket that has chosen its
 * interface, and a packet that another tool's rule has routed.
 */
INLINE bool belongs_to_a_flow(struct __sk_buff *skb, bool only_multicast)
{
    struct parsed packet = {0};

    if (is_from_a_packet_socket(skb))
        return glbf_classify_frame(skb, &packet, 0);
    return is_ip(skb) && !skb->vlan_present && is_from_a_local_socket(skb) && has_flows() &&
           classify_local(skb, &packet) && (!only_multicast || is_multicast(&packet.fields));
}

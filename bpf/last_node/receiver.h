// SPDX-License-Identifier: BSD-2-Clause
/*
 * A socket that is bound to an interface receives only what comes in on it. So a packet for one is
 * delivered through that interface, and not through glbf0. BPF can look for such a socket only
 * while a copy of the packet is on that interface, so the core stage does, and the flow remembers
 * the answer for the copies that come by other routes.
 */
#pragma once

#include "bpf/common/packet.h"
#include "bpf/common/parse.h"

/* Besides an interface's index. */
#define RECEIVER_UNBOUND 0
#define RECEIVER_UNKNOWN 0xffffffffU
#define RECEIVER_GROUP 0xfffffffeU /* a multicast packet, or a whole frame */

/* Returns the interface that the socket is bound to. */
INLINE __u32 release_socket(struct bpf_sock *socket)
{
    if (!socket)
        return RECEIVER_UNKNOWN;

    __u32 bound_to = socket->bound_dev_if;

    bpf_sk_release(socket);
    return bound_to;
}

INLINE __u32 find_socket(struct __sk_buff *skb, const union glbf_fields *fields)
{
    struct bpf_sock_tuple tuple;
    __u32 bound_to;
    __u32 size = fields->ip_version == 4 ? sizeof(tuple.ipv4) : sizeof(tuple.ipv6);

    __builtin_memcpy(tuple.ipv6.saddr, fields->src, sizeof(fields->src));
    __builtin_memcpy(tuple.ipv6.daddr, fields->dst, sizeof(fields->dst));
    tuple.ipv6.sport = fields->src_port;
    tuple.ipv6.dport = fields->dst_port;
    if (fields->ip_version == 4) {
        tuple.ipv4.daddr = fields->dst[0];
        tuple.ipv4.sport = fields->src_port;
        tuple.ipv4.dport = fields->dst_port;
    }
    if (fields->protocol == IPPROTO_UDP) {
        bound_to = release_socket(bpf_sk_lookup_udp(skb, &tuple, size, BPF_F_CURRENT_NETNS, 0));
        /* Keeps the two branches apart: the verifier lets one instruction read one kind of socket.
         */
        barrier_var(bound_to);
        return bound_to;
    }
    return release_socket(bpf_skc_lookup_tcp(skb, &tuple, size, BPF_F_CURRENT_NETNS, 0));
}

/* For the agent, which asks whether a reverse-path filter would let such a packet in. */
INLINE __u32 note_group_source(__u32 flow, const union glbf_fields *fields)
{
    struct glbf_receiver *known = lookup(&glbf_receivers, flow);

    if (known && fields->ip_version == 4 && known->src != fields->src[0]) {
        known->src = fields->src[0];
        known->dst = fields->dst[0];
    }
    return RECEIVER_GROUP;
}

/* In the core stage. The user's packet starts at `offset`. */
__weak __noinline __u32 glbf_find_receiver(struct __sk_buff *skb, __u32 flow, __u32 offset,
                                           __u32 protocol)
{
    struct parsed inner = {0};
    const union glbf_fields *fields = &inner.fields;
    bool ipv4 = protocol == IPPROTO_IPIP;

    if (protocol == GLBF_INNER_ETHERNET)
        return RECEIVER_GROUP;
    if (!(ipv4 ? parse_ipv4(skb, offset, &inner) : parse_ipv6(skb, offset, &inner)))
        return RECEIVER_UNKNOWN;
    if (is_multicast(fields))
        return note_group_source(flow, fields);
    if ((fields->protocol != IPPROTO_UDP && fields->protocol != IPPROTO_TCP) ||
        inner.piece == LATER_FRAGMENT ||
        bpf_skb_load_bytes(skb, inner.transport, &inner.fields.src_port, 4))
        return RECEIVER_UNKNOWN;

    __u32 found = find_socket(skb, fields);
    struct glbf_receiver *known = lookup(&glbf_receivers, flow);

    if (!known)
        return found;
    if (known->unbound != (found == RECEIVER_UNBOUND))
        known->unbound = found == RECEIVER_UNBOUND;
    if (found != RECEIVER_UNKNOWN && known->bound_to != found)
        known->bound_to = found;
    if (found != RECEIVER_UNBOUND) {
        known->came_in_on = skb->ifindex;
        known->src = ipv4 ? fields->src[0] : 0;
        known->dst = ipv4 ? fields->dst[0] : 0;
        known->port = fields->dst_port;
        known->protocol = fields->protocol;
    }
    return found;
}

/* Whether a further copy, which may have come in on another interface, could find out more. */
INLINE bool receiver_may_be_bound(__u32 flow)
{
    const struct glbf_receiver *known = lookup(&glbf_receivers, flow);

    return known && !known->unbound;
}

/* The last SID describes no hop, so its dwell is free to carry the answer through the hold. */
INLINE __u32 *receiver_field(const struct packet *packet)
{
    return &packet->outer->sid.dwell_ns;
}

/* The interface to deliver through, or 0 for glbf0. */
INLINE __u32 receiver_interface(const struct packet *packet, __u32 flow)
{
    __u32 found = *receiver_field(packet);

    if (found != RECEIVER_UNKNOWN)
        return found;

    const struct glbf_receiver *known = lookup(&glbf_receivers, flow);

    return known ? known->bound_to : 0;
}

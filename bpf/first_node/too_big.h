// SPDX-License-Identifier: BSD-2-Clause
/* Turns a packet that is too big for its flow into the ICMP error for its sender. */
#pragma once

#include "bpf/common/parse.h"
#include "bpf/common/stack.h"

#define QUOTED_BYTES 128
#define ICMP_UNREACHABLE 3
#define ICMP_FRAGMENTATION_NEEDED 4
#define ICMPV6_PACKET_TOO_BIG 2
#define ERROR_HOP_LIMIT 64
/* RFC 4443 asks for a limit. It is each flow's own, so one sender cannot silence the others'
 * errors. */
#define ANSWER_INTERVAL_NS 1000000
#define ANSWER_BURST 50

struct icmp_error {
    __u8 type, code;
    __u16 checksum;
    __be32 mtu;
};

/* RFC 1122 and RFC 4443: an error is not answered, nor a group's packet or a later IPv4 fragment.
 */
INLINE bool deserves_answer(struct __sk_buff *skb, const struct parsed *packet)
{
    const __u32 ipv4_errors = 1 << 3 | 1 << 4 | 1 << 5 | 1 << 11 | 1 << 12;
    __u8 protocol = packet->fields.protocol, type;

    if (packet->fields.ip_version == GLBF_VERSION_ETHERNET || is_multicast(&packet->fields))
        return false;
    if (packet->piece == LATER_FRAGMENT)
        return packet->fields.ip_version == 6;
    if ((protocol != IPPROTO_ICMP && protocol != IPPROTO_ICMPV6) ||
        bpf_skb_load_bytes(skb, packet->transport, &type, 1))
        return true;
    return protocol == IPPROTO_ICMP ? type > 31 || !(ipv4_errors >> type & 1) : type >= 128;
}

INLINE bool may_answer(struct glbf_ingress_state *state, __u64 now)
{
    __u64 paid_until = MAX(state->answers_paid_until, now) + ANSWER_INTERVAL_NS;

    if (paid_until - now > (__u64)ANSWER_BURST * ANSWER_INTERVAL_NS)
        return false;
    state->answers_paid_until = paid_until;
    return true;
}

INLINE int prepend(struct __sk_buff *skb, void *headers, __u32 size)
{
    return bpf_skb_adjust_room(skb, size, BPF_ADJ_ROOM_MAC, 0) ||
           bpf_skb_store_bytes(skb, ETH_HLEN, headers, size, 0);
}

INLINE int prepend_ipv4(struct __sk_buff *skb, const union glbf_fields *fields, __u32 mtu,
                        __u32 quoted_sum)
{
    struct {
        struct iphdr ip;
        struct icmp_error icmp;
    } error = {
        .ip = {.version = 4,
               .ihl = 5,
               .tot_len = bpf_htons(sizeof(error) + QUOTED_BYTES),
               .ttl = ERROR_HOP_LIMIT,
               .protocol = IPPROTO_ICMP},
        .icmp = {ICMP_UNREACHABLE, ICMP_FRAGMENTATION_NEEDED, 0, bpf_htonl(mtu)},
    };

    error.ip.saddr = fields->dst[0];
    error.ip.daddr = fields->src[0];
    error.ip.check = fold(sum(&error.ip, sizeof(error.ip), 0));
    error.icmp.checksum = fold(sum(&error.icmp, sizeof(error.icmp), quoted_sum));
    return prepend(skb, &error, sizeof(error));
}

INLINE int prepend_ipv6(struct __sk_buff *skb, const union glbf_fields *fields, __u32 mtu,
                        __u32 quoted_sum)
{
    const __u32 length = sizeof(struct icmp_error) + QUOTED_BYTES;
    __be32 pseudo_header[] = {bpf_htonl(length), bpf_htonl(IPPROTO_ICMPV6)};
    struct {
        struct ipv6hdr ip;
        struct icmp_error icmp;
    } error = {
        .ip = {.version = 6,
               .payload_len = bpf_htons(length),
               .nexthdr = IPPROTO_ICMPV6,
               .hop_limit = ERROR_HOP_LIMIT},
        .icmp = {ICMPV6_PACKET_TOO_BIG, 0, 0, bpf_htonl(mtu)},
    };

    __builtin_memcpy(&error.ip.saddr, fields->dst, sizeof(fields->dst));
    __builtin_memcpy(&error.ip.daddr, fields->src, sizeof(fields->src));
    /* The addresses and the ICMP header lie side by side. */
    error.icmp.checksum = fold(sum(&error.ip.saddr, 2 * sizeof(fields->src) + sizeof(error.icmp),
                                   sum(pseudo_header, sizeof(pseudo_header), quoted_sum)));
    return prepend(skb, &error, sizeof(error));
}

/* The error seems to come from the packet's destination, which any sender has a route to. */
/* Not inlined, as its caller has no stack to spare. */
__weak __noinline int glbf_answer_too_big(struct __sk_buff *skb, const struct parsed *packet,
                                          __u32 mtu)
{
    const struct glbf_node *node = lookup(&glbf_node, 0);

    if (!node || !packet)
        return TC_ACT_SHOT;

    bool ipv4 = packet->fields.ip_version == 4;
    __u32 quoted[QUOTED_BYTES / 4];

    if (!deserves_answer(skb, packet) || bpf_skb_change_tail(skb, ETH_HLEN + QUOTED_BYTES, 0) ||
        bpf_skb_load_bytes(skb, ETH_HLEN, quoted, sizeof(quoted)))
        return TC_ACT_SHOT;

    __u32 quoted_sum = sum(quoted, sizeof(quoted), 0);

    if (ipv4 ? prepend_ipv4(skb, &packet->fields, mtu, quoted_sum)
             : prepend_ipv6(skb, &packet->fields, mtu, quoted_sum))
        return TC_ACT_SHOT;

    const struct bpf_sock *owner = skb->sk;
    __u32 bound_to = owner && skb->cb[CB_LOCAL] ? owner->bound_dev_if : 0;

    return send_to_stack(skb, node, ipv4 ? ETH_P_IP : ETH_P_IPV6, bound_to);
}

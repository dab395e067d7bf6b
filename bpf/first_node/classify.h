// SPDX-License-Identifier: BSD-2-Clause
/* Finds the flow of an IP packet. It reads through helpers, so the headers may be anywhere. */
#pragma once

#include <linux/ip.h>
#include <linux/ipv6.h>

#include "bpf/common/stage.h"

#define MAX_EXTENSION_HEADERS 8
#define IPV4_MORE_FRAGMENTS 0x2000
#define IPV4_OFFSET 0x1fff
#define IPV6_MORE_FRAGMENTS 1
#define IPV6_OFFSET 0xfff8

enum piece {
    WHOLE,
    FIRST_FRAGMENT,
    LATER_FRAGMENT
};

struct parsed {
    union glbf_fields fields;
    __u32 length;    /* of the IP packet, as its header gives it */
    __u32 transport; /* the offset of the transport header in the frame */
    __u32 fragment_id;
    enum piece piece;
};

INLINE bool parse_ipv4(struct __sk_buff *skb, __u32 offset, struct parsed *out)
{
    struct iphdr ip;

    if (bpf_skb_load_bytes(skb, offset, &ip, sizeof(ip)) || ip.version != 4 || ip.ihl < 5)
        return false;
    out->fields.ip_version = 4;
    out->fields.src[0] = ip.saddr;
    out->fields.dst[0] = ip.daddr;
    out->fields.protocol = ip.protocol;
    out->fields.dscp = ip.tos >> 2;
    out->length = bpf_ntohs(ip.tot_len);
    out->transport = offset + ip.ihl * 4;
    out->fragment_id = ip.id;
    if (ip.frag_off & bpf_htons(IPV4_OFFSET))
        out->piece = LATER_FRAGMENT;
    else if (ip.frag_off & bpf_htons(IPV4_MORE_FRAGMENTS))
        out->piece = FIRST_FRAGMENT;
    return true;
}

INLINE bool is_extension(__u8 protocol)
{
    return protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING ||
           protocol == IPPROTO_FRAGMENT || protocol == IPPROTO_DSTOPTS;
}

INLINE bool parse_ipv6(struct __sk_buff *skb, __u32 offset, struct parsed *out)
{
    struct ipv6hdr ip;

    if (bpf_skb_load_bytes(skb, offset, &ip, sizeof(ip)) || ip.version != 6)
        return false;
    out->fields.ip_version = 6;
    __builtin_memcpy(out->fields.src, &ip.saddr, sizeof(ip.saddr));
    __builtin_memcpy(out->fields.dst, &ip.daddr, sizeof(ip.daddr));
    out->fields.protocol = ip.nexthdr;
    out->fields.dscp = ip.priority << 2 | ip.flow_lbl[0] >> 6;
    out->length = sizeof(ip) + bpf_ntohs(ip.payload_len);
    out->transport = offset + sizeof(ip);

    for (int i = 0; i < MAX_EXTENSION_HEADERS && is_extension(out->fields.protocol); i++) {
        struct {
            __u8 next, length;
            __be16 fragment;
            __u32 id;
        } header;
        bool fragment = out->fields.protocol == IPPROTO_FRAGMENT;

        if (bpf_skb_load_bytes(skb, out->transport, &header, sizeof(header)))
            return false;
        out->fields.protocol = header.next;
        out->transport += fragment ? sizeof(header) : (header.length + 1) * 8;
        if (!fragment)
            continue;
        out->fragment_id = header.id;
        if (header.fragment & bpf_htons(IPV6_OFFSET)) {
            out->piece = LATER_FRAGMENT;
            return true;
        }
        out->piece = FIRST_FRAGMENT;
    }
    return !is_extension(out->fields.protocol);
}

INLINE bool has_ports(__u8 protocol)
{
    return protocol == IPPROTO_UDP || protocol == IPPROTO_TCP || protocol == IPPROTO_SCTP ||
           protocol == IPPROTO_UDPLITE || protocol == IPPROTO_DCCP;
}

/* Not inlined, so that the verifier walks it once and not for each way into it. */
__weak __noinline int glbf_parse(struct __sk_buff *skb, struct parsed *out)
{
    if (!out)
        return false;
    __builtin_memset(out, 0, sizeof(*out));
    if (!(skb->protocol == bpf_htons(ETH_P_IP) ? parse_ipv4(skb, ETH_HLEN, out)
                                               : parse_ipv6(skb, ETH_HLEN, out)))
        return false;
    /* The header of an offloaded packet above 64 KB cannot give its length. */
    if (skb->gso_size)
        out->length = skb->len - ETH_HLEN;

    __u32 end = ETH_HLEN + out->length;

    if (end > skb->len || out->transport > end)
        return false;
    if (out->piece == LATER_FRAGMENT || !has_ports(out->fields.protocol))
        return true;
    return out->transport + 4 <= end &&
           !bpf_skb_load_bytes(skb, out->transport, &out->fields.src_port, 4);
}

INLINE __u32 match(const union glbf_fields *fields)
{
    const struct glbf_shapes *shapes = lookup(&glbf_shapes, 0);

    for (__u32 i = 0; shapes && i < GLBF_MAX_SHAPES && i < shapes->count; i++) {
        const struct glbf_shape *shape = &shapes->at[i];
        struct glbf_match_key key;

        if (shape->ip_version != fields->ip_version)
            continue;
        key.shape = shape->id;
#pragma unroll
        for (int word = 0; word < 5; word++)
            key.fields.words[word] = fields->words[word] & shape->mask.words[word];

        const __u32 *flow = bpf_map_lookup_elem(&glbf_matches, &key);

        if (flow)
            return *flow;
    }
    return 0;
}

/* Only a first fragment has ports, so its flow is remembered for the rest. */
__weak __noinline __u32 glbf_flow_of(const struct parsed *packet)
{
    if (!packet)
        return 0;

    const union glbf_fields *fields = &packet->fields;

    if (packet->piece == WHOLE)
        return match(fields);

    struct fragment_key key = {.id = packet->fragment_id};

    __builtin_memcpy(key.src, fields->src, sizeof(key.src));
    __builtin_memcpy(key.dst, fields->dst, sizeof(key.dst));
    /* An IPv6 datagram is known by its addresses and id alone. */
    key.protocol = fields->ip_version == 4 ? fields->protocol : ~0U;
    if (packet->piece == LATER_FRAGMENT) {
        const __u32 *known = bpf_map_lookup_elem(&glbf_fragments, &key);

        return known ? *known : match(fields);
    }

    __u32 flow = match(fields);

    bpf_map_update_elem(&glbf_fragments, &key, &flow, BPF_ANY);
    return flow;
}

INLINE bool is_ip(const struct __sk_buff *skb)
{
    return skb->protocol == bpf_htons(ETH_P_IP) || skb->protocol == bpf_htons(ETH_P_IPV6);
}

/* Neighbour discovery and the like, which even the widest match must leave alone. */
INLINE bool is_link_scope(const union glbf_fields *fields)
{
    __u32 first = bpf_ntohl(fields->dst[0]);

    return fields->ip_version == 6 && (first >> 22 == 0xfe80 >> 6 || first >> 16 == 0xff02);
}

/* The packet's flow, or 0. One that cannot be parsed is counted, and gets the length 0. */
INLINE __u32 classify(struct __sk_buff *skb, struct parsed *packet)
{
    if (glbf_parse(skb, packet))
        return is_link_scope(&packet->fields) ? 0 : glbf_flow_of(packet);

    struct glbf_counters *counters = lookup(&glbf_counters, 0);

    packet->length = 0;
    if (counters)
        counters->unparsed++;
    return 0;
}

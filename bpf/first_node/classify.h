// SPDX-License-Identifier: BSD-2-Clause
/* Finds the flow of an IP packet, or of an Ethernet frame. */
#pragma once

#include "bpf/common/parse.h"
#include "glbf/agent_frame.h"

INLINE bool is_in_range(struct glbf_port_range range, __be16 port)
{
    return !range.last || (bpf_ntohs(port) >= range.first && bpf_ntohs(port) <= range.last);
}

/* The flow of this shape that the packet belongs to, or 0. */
__weak __noinline __u32 glbf_match_shape(const struct glbf_shape *shape,
                                         const union glbf_fields *fields, __u32 host_port)
{
    struct glbf_match_key key;

    if (!shape || !fields || !is_in_range(shape->src_ports, fields->src_port) ||
        !is_in_range(shape->dst_ports, fields->dst_port))
        return 0;
    /* Only a match that names groups takes multicast, and not one that is merely wide. */
    if (is_multicast(fields) &&
        shape->id >> GLBF_SHAPE_DST_LENGTH_SHIFT < (fields->ip_version == 4 ? 4 : 8))
        return 0;
    key.shape = glbf_shape_key(shape);
#pragma unroll
    for (int word = 0; word < 5; word++)
        key.fields.words[word] = fields->words[word] & shape->mask.words[word];
    key.fields.src_port |= bpf_htons(shape->src_ports.first);
    key.fields.dst_port |= bpf_htons(shape->dst_ports.first);
    if (shape->id & GLBF_SHAPE_OF_A_HOST)
        key.fields.host_port = host_port;

    const __u32 *flow = bpf_map_lookup_elem(&glbf_matches, &key);

    return flow ? *flow : 0;
}

__weak __noinline __u32 glbf_match(const union glbf_fields *fields, __u32 host_port)
{
    const struct glbf_shapes *shapes = lookup(&glbf_shapes_v2, 0);
    __u32 flow = 0;

    for (__u32 i = 0; fields && shapes && !flow && i < GLBF_MAX_SHAPES && i < shapes->count; i++)
        if (shapes->at[i].ip_version == fields->ip_version)
            flow = glbf_match_shape(&shapes->at[i], fields, host_port);
    return flow;
}

INLINE bool has_flows(void)
{
    const struct glbf_shapes *shapes = lookup(&glbf_shapes_v2, 0);

    return shapes && shapes->count;
}

/* Only a first fragment has ports, so its flow is remembered for the rest. */
__weak __noinline __u32 glbf_flow_of(const struct parsed *packet, __u32 host_port)
{
    if (!packet)
        return 0;

    const union glbf_fields *fields = &packet->fields;

    if (packet->piece == WHOLE)
        return glbf_match(fields, host_port);

    struct fragment_key key = {.id = packet->fragment_id};

    __builtin_memcpy(key.src, fields->src, sizeof(key.src));
    __builtin_memcpy(key.dst, fields->dst, sizeof(key.dst));
    /* An IPv6 datagram is known by its addresses and id alone. */
    key.protocol = fields->ip_version == 4 ? fields->protocol : ~0U;
    if (packet->piece == LATER_FRAGMENT) {
        const __u32 *known = bpf_map_lookup_elem(&glbf_fragments, &key);

        return known ? *known : glbf_match(fields, host_port);
    }

    __u32 flow = glbf_match(fields, host_port);

    bpf_map_update_elem(&glbf_fragments, &key, &flow, BPF_ANY);
    return flow;
}

/* Neighbour discovery, joining a group and the like, which every match must leave alone. */
INLINE bool is_link_scope(const union glbf_fields *fields)
{
    __u32 first = bpf_ntohl(fields->dst[0]);

    if (fields->ip_version == 4)
        return fields->protocol == IPPROTO_IGMP;
    return first >> 22 == 0xfe80 >> 6 ||
           (is_multicast(fields) && fields->protocol == IPPROTO_ICMPV6);
}

/* The packet's flow, or 0. One that cannot be parsed is counted, and gets the length 0. */
INLINE __u32 classify(struct __sk_buff *skb, struct parsed *packet, __u32 host_port)
{
    if (glbf_parse(skb, packet))
        return is_link_scope(&packet->fields) ? 0 : glbf_flow_of(packet, host_port);

    struct glbf_counters *counters = lookup(&glbf_counters, 0);

    packet->length = 0;
    if (counters)
        counters->unparsed++;
    return 0;
}

/* It must stay on the cable that it was sent on, so every match must leave it alone. */
INLINE bool is_an_agent_frame(struct __sk_buff *skb, const union glbf_fields *fields)
{
    __be32 mark;

    return fields->ethernet.ethertype == bpf_htons(GLBF_AGENT_ETHERTYPE) &&
           !bpf_skb_load_bytes(skb, GLBF_AGENT_MARK_OFFSET, &mark, sizeof(mark)) &&
           mark == bpf_htonl(GLBF_AGENT_MARK);
}

/* The Ethernet flow that the frame belongs to, or 0. */
__weak __noinline __u32 glbf_classify_frame(struct __sk_buff *skb, struct parsed *frame,
                                            __u32 host_port)
{
    return frame && has_flows() && parse_ethernet(skb, frame) &&
                   !is_an_agent_frame(skb, &frame->fields)
               ? glbf_match(&frame->fields, host_port)
               : 0;
}

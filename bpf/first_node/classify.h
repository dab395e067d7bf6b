// SPDX-License-Identifier: BSD-2-Clause
/* Finds the flow of an IP packet. */
#pragma once

#include "bpf/common/parse.h"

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

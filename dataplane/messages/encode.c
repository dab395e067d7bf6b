// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/messages/encode.h"

#include <arpa/inet.h>
#include <math.h>
#include <string.h>
#include <sys/param.h>

#include "lib/alloc.h"
#include "lib/rng.h"
#include "lib/time/nstime.h"

/* Keeps the policer's products within 64 bits: one packet in 1,000 s. */
#define MAX_PERIOD_PS UINT64_C(1000000000000000)
#define MAX_DEPTH_NS 0x1p61

struct prefix encode_prefix(const Glbf__Prefix *prefix)
{
    if (!prefix)
        return (struct prefix){0};

    struct prefix out =
        prefix_from_bytes(prefix->address.len == 4 ? AF_INET : AF_INET6, prefix->address.data);

    out.length = prefix->length;
    return prefix_network(&out);
}

struct glbf_locator encode_locator(const Glbf__Node *node, uint32_t id)
{
    return (struct glbf_locator){
        .block = htons(node->sid_block ? node->sid_block : GLBF_DEFAULT_SID_BLOCK),
        .node_high = htons(id >> 16),
        .node_low = htons(id),
    };
}

static void set_mask(void *mask, const Glbf__Prefix *prefix)
{
    struct prefix ones = {.family = AF_INET6, .length = prefix ? prefix->length : 0};

    memset(ones.bytes, 0xff, sizeof(ones.bytes));
    ones = prefix_network(&ones);
    memcpy(mask, ones.bytes, sizeof(ones.bytes));
}

struct glbf_shape encode_shape(const Glbf__Match *match)
{
    struct glbf_shape shape = {
        .ip_version = match->dst->address.len == 4 ? 4 : 6,
        .mask.src_port = match->src_port ? UINT16_MAX : 0,
        .mask.dst_port = match->dst_port ? UINT16_MAX : 0,
        .mask.protocol = match->protocol ? UINT8_MAX : 0,
        .mask.dscp = match->has_dscp ? 63 : 0,
    };

    set_mask(shape.mask.src, match->src);
    set_mask(shape.mask.dst, match->dst);
    /* Of two equally specific shapes, the one with the higher id wins. */
    shape.id = match->dst->length << 24 | (match->src ? match->src->length : 0) << 16 |
               !!match->dst_port << 11 | !!match->src_port << 10 | !!match->protocol << 9 |
               !!match->has_dscp << 8 | shape.ip_version;
    return shape;
}

unsigned shape_specificity(const struct glbf_shape *shape)
{
    unsigned bits = 0;

    for (size_t i = 0; i < ARRAY_SIZE(shape->mask.words); i++)
        bits += __builtin_popcountll(shape->mask.words[i]);
    return bits;
}

struct glbf_match_key encode_match(const Glbf__Match *match)
{
    struct prefix src = encode_prefix(match->src), dst = encode_prefix(match->dst);
    struct glbf_match_key key = {
        .shape = encode_shape(match).id,
        .fields.src_port = htons(match->src_port),
        .fields.dst_port = htons(match->dst_port),
        .fields.protocol = match->protocol,
        .fields.dscp = match->has_dscp ? match->dscp : 0,
    };

    memcpy(key.fields.src, src.bytes, sizeof(src.bytes));
    memcpy(key.fields.dst, dst.bytes, sizeof(dst.bytes));
    return key;
}

static uint32_t overhead(const Glbf__Route *route)
{
    return GLBF_ENCAP_BYTES(route->n_hops) + GLBF_FRAMING_BYTES;
}

uint32_t encode_mtu(const Glbf__IngressFlow *flow, const struct glbf_port *ports)
{
    int64_t mtu = flow->n_routes ? GLBF_MAX_MTU : 0;

    for (size_t i = 0; i < flow->n_routes; i++) {
        const Glbf__Route *route = flow->routes[i];
        int64_t bucket = (int64_t)flow->burst * (flow->packet_bytes + overhead(route));
        int64_t frame = ports[route->hops[0]->port].mtu + GLBF_FRAMING_BYTES;

        mtu = MIN(mtu, MIN(bucket, MIN(frame, GLBF_BEST_EFFORT_BYTES)) - overhead(route));
    }
    return MAX(mtu, flow->packet_bytes);
}

struct glbf_ingress encode_ingress(const Glbf__IngressFlow *flow, const struct glbf_port *ports)
{
    uint64_t period_ps = MIN(flow->period_ps, MAX_PERIOD_PS);
    double depth = fmin(ceil((double)flow->burst * period_ps / 1000), MAX_DEPTH_NS);
    struct glbf_ingress out = {
        .period_ps = period_ps,
        .depth = depth,
        .packet_bytes = flow->packet_bytes,
        .mtu = encode_mtu(flow, ports),
        .least_overhead = UINT32_MAX,
        .route_count = flow->n_routes,
        .excess = flow->excess,
        .flags = (flow->late == GLBF__LATE__LATE_DROP ? GLBF_DROP_IF_LATE : 0) |
                 (flow->n_routes > 1 ? GLBF_REPLICATED : 0),
    };

    if (flow->excess == GLBF__EXCESS__EXCESS_SHAPE)
        out.max_backlog =
            fmin(fmax(GLBF_SHAPED_BURSTS * depth, GLBF_LEAST_SHAPING_NS), GLBF_MOST_SHAPING_NS);
    for (size_t i = 0; i < flow->n_routes; i++) {
        out.least_overhead = MIN(out.least_overhead, overhead(flow->routes[i]));
        out.most_overhead = MAX(out.most_overhead, overhead(flow->routes[i]));
    }
    return out;
}

_Static_assert((int)GLBF_EXCESS_DROP == GLBF__EXCESS__EXCESS_DROP &&
                   (int)GLBF_EXCESS_DOWNGRADE == GLBF__EXCESS__EXCESS_DOWNGRADE,
               "the schema's values go into the map as they are");

/* The SID of the node that a hop enters. It describes the hop after that one. */
static struct glbf_sid sid_after(const Glbf__Node *node, const Glbf__Route *route, size_t hop)
{
    struct glbf_sid sid = {.locator = encode_locator(node, route->hops[hop]->next_node)};

    if (hop + 1 < route->n_hops) {
        const Glbf__Hop *next = route->hops[hop + 1];

        sid.port = htons(next->port);
        sid.priority = next->priority;
        sid.dwell_ns = htonl(next->dwell_ns);
    }
    return sid;
}

void encode_route(const Glbf__Node *node, const Glbf__IngressFlow *flow, uint32_t route,
                  struct glbf_route *out)
{
    const Glbf__Route *hops = flow->routes[route];
    size_t count = hops->n_hops, segments = MAX(count - 1, 1);
    uint32_t label = rng_mix((uint64_t)flow->id << 8 | route) % 0xfffff + 1;
    struct glbf_outer outer = {
        .version_class_label = htonl(6U << 28 | label),
        .next_header = IPPROTO_ROUTING,
        .hop_limit = GLBF_HOP_LIMIT,
        .source.locator = encode_locator(node, node->id),
        .sid = sid_after(node, hops, 0),
        .srh_length = (GLBF_ENCAP_BYTES(count) - GLBF_IPV6_BYTES) / 8 - 1,
        .routing_type = GLBF_ROUTING_TYPE_SRH,
        .segments_left = count - 1,
        .last_entry = segments - 1,
    };
    struct glbf_tlv tlv = {
        .type = GLBF_TLV_TYPE, .length = GLBF_TLV_LENGTH, .route = route, .flow = htonl(flow->id)};

    *out = (struct glbf_route){
        .header_bytes = GLBF_ENCAP_BYTES(count),
        .port = hops->hops[0]->port,
        .priority = hops->hops[0]->priority,
        .dwell = hops->hops[0]->dwell_ns,
    };

    uint8_t *at = mempcpy(out->header, &outer, sizeof(outer));

    /* The list starts with the last SID. */
    for (size_t i = 0; i < segments; i++) {
        struct glbf_sid sid = sid_after(node, hops, count - 1 - i);

        at = mempcpy(at, &sid, sizeof(sid));
    }
    memcpy(at, &tlv, sizeof(tlv));
}

uint64_t encode_byte_time(uint64_t rate_bps)
{
    return (8 * NS_PER_S << GLBF_BYTE_TIME_SHIFT) / rate_bps;
}

// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/messages/encode.h"

#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <math.h>
#include <string.h>
#include <sys/param.h>

#include "lib/alloc.h"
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

/* A range of one port is no range. */
static struct glbf_port_range port_range(uint32_t first, uint32_t last)
{
    return last > first ? (struct glbf_port_range){first, last} : (struct glbf_port_range){0};
}

static struct glbf_shape ip_shape(const Glbf__Match *match)
{
    struct glbf_shape shape = {
        .ip_version = match->dst->address.len == 4 ? 4 : 6,
        .src_ports = port_range(match->src_port, match->last_src_port),
        .dst_ports = port_range(match->dst_port, match->last_dst_port),
        .mask.protocol = match->protocol ? UINT8_MAX : 0,
        .mask.dscp = match->has_dscp ? 63 : 0,
    };

    shape.mask.src_port = match->src_port && !shape.src_ports.last ? UINT16_MAX : 0;
    shape.mask.dst_port = match->dst_port && !shape.dst_ports.last ? UINT16_MAX : 0;
    set_mask(shape.mask.src, match->src);
    set_mask(shape.mask.dst, match->dst);
    return shape;
}

static struct glbf_shape ethernet_shape(const Glbf__EthernetMatch *match)
{
    struct glbf_shape shape = {
        .ip_version = GLBF_VERSION_ETHERNET,
        .mask.ethernet = {.vlan = match->has_vlan ? htons(0xfff) : 0,
                          .ethertype = match->ethertype ? UINT16_MAX : 0,
                          .pcp = match->has_pcp ? 7 : 0},
    };

    memset(shape.mask.ethernet.src, 0xff, match->src_mac.len);
    memset(shape.mask.ethernet.dst, 0xff, match->dst_mac.len);
    return shape;
}

static unsigned count_bits(const __be32 address[4])
{
    unsigned bits = 0;

    for (int i = 0; i < 4; i++)
        bits += __builtin_popcount(address[i]);
    return bits;
}

struct glbf_shape encode_shape(const Glbf__Match *match)
{
    struct glbf_shape shape = match->ethernet ? ethernet_shape(match->ethernet) : ip_shape(match);
    const union glbf_fields *mask = &shape.mask;

    shape.id = count_bits(mask->dst) << GLBF_SHAPE_DST_LENGTH_SHIFT | count_bits(mask->src) << 16 |
               (match->host_port ? GLBF_SHAPE_OF_A_HOST : 0) | !!mask->dst_port << 11 |
               !!mask->src_port << 10 | !!mask->protocol << 9 | !!mask->dscp << 8 |
               shape.ip_version;
    return shape;
}

/* A range counts as the bits that it would leave untested if it were a prefix. */
static unsigned range_bits(struct glbf_port_range range)
{
    return range.last ? __builtin_clz(range.last - range.first) - 16 : 0;
}

unsigned shape_specificity(const struct glbf_shape *shape)
{
    unsigned bits = range_bits(shape->src_ports) + range_bits(shape->dst_ports);

    for (size_t i = 0; i < ARRAY_SIZE(shape->mask.words); i++)
        bits += __builtin_popcountll(shape->mask.words[i]);
    return bits;
}

static union glbf_fields ip_fields(const Glbf__Match *match)
{
    struct prefix src = encode_prefix(match->src), dst = encode_prefix(match->dst);
    union glbf_fields fields = {
        .src_port = htons(match->src_port),
        .dst_port = htons(match->dst_port),
        .protocol = match->protocol,
        .dscp = match->has_dscp ? match->dscp : 0,
    };

    memcpy(fields.src, src.bytes, sizeof(src.bytes));
    memcpy(fields.dst, dst.bytes, sizeof(dst.bytes));
    return fields;
}

static union glbf_fields ethernet_fields(const Glbf__EthernetMatch *match)
{
    union glbf_fields fields = {.ethernet = {.vlan = match->has_vlan ? htons(match->vlan) : 0,
                                             .ethertype = htons(match->ethertype),
                                             .pcp = match->has_pcp ? match->pcp : 0}};

    if (match->src_mac.len)
        memcpy(fields.ethernet.src, match->src_mac.data, ETH_ALEN);
    if (match->dst_mac.len)
        memcpy(fields.ethernet.dst, match->dst_mac.data, ETH_ALEN);
    return fields;
}

struct glbf_match_key encode_match(const Glbf__Match *match)
{
    struct glbf_shape shape = encode_shape(match);
    struct glbf_match_key key = {match->ethernet ? ethernet_fields(match->ethernet)
                                                 : ip_fields(match),
                                 glbf_shape_key(&shape)};

    key.fields.host_port = match->host_port;
    return key;
}

bool encode_is_group(const Glbf__Match *match)
{
    struct prefix dst = encode_prefix(match ? match->dst : NULL);

    return match && (match->ethernet || prefix_is_multicast(&dst));
}

static uint32_t overhead(const struct glbf_route *copy)
{
    return copy->header_bytes + GLBF_FRAMING_BYTES;
}

uint32_t encode_mtu(const Glbf__IngressFlow *flow, const copy_list *copies,
                    const struct glbf_port *ports)
{
    int64_t mtu = copies->count ? GLBF_MAX_MTU : 0;

    vec_each (copy, copies) {
        int64_t bucket = (int64_t)flow->burst * (flow->packet_bytes + overhead(copy));
        int64_t largest =
            MIN(flow->best_effort_frame ?: UINT32_MAX, GLBF_DEFAULT_BEST_EFFORT_FRAME);

        if (copy->port)
            largest = MIN(largest, ports[copy->port].mtu);
        mtu = MIN(mtu, MIN(bucket, largest + GLBF_FRAMING_BYTES) - overhead(copy));
    }
    return MAX(mtu, flow->packet_bytes);
}

/* On any link that the flow crosses, where that is less than on its first. */
static uint32_t least_overhead_on_the_way(const Glbf__IngressFlow *flow)
{
    bool has_host = flow->match->host_port;

    for (size_t i = 0; i < flow->n_routes; i++)
        has_host |= flow->routes[i]->final_ns > 0;
    if (has_host)
        return GLBF_FRAMING_BYTES - (flow->match->ethernet ? ETH_HLEN : 0);
    return flow->tree ? GLBF_TREE_BYTES(0) + GLBF_FRAMING_BYTES : UINT32_MAX;
}

static bool is_replicated(const Glbf__IngressFlow *flow)
{
    for (size_t i = 0; flow->tree && i < flow->n_routes; i++)
        if (flow->routes[i]->replica)
            return true;
    return !flow->tree && flow->n_routes > 1;
}

struct glbf_ingress encode_ingress(const Glbf__IngressFlow *flow, const copy_list *copies,
                                   const struct glbf_port *ports)
{
    uint64_t period_ps = MIN(flow->period_ps, MAX_PERIOD_PS);
    double depth = fmin(ceil((double)flow->burst * period_ps / 1000), MAX_DEPTH_NS);
    struct glbf_ingress out = {
        .period_ps = period_ps,
        .depth = depth,
        .packet_bytes = flow->packet_bytes,
        .mtu = encode_mtu(flow, copies, ports),
        .least_overhead = least_overhead_on_the_way(flow),
        .route_count = copies->count,
        .excess = flow->excess,
        .flags = (flow->late == GLBF__LATE__LATE_DROP ? GLBF_DROP_IF_LATE : 0) |
                 (is_replicated(flow) ? GLBF_REPLICATED : 0) |
                 (flow->deliver_early ? GLBF_DELIVER_EARLY : 0) |
                 (flow->tree || flow->match->ethernet ? GLBF_MIXED_COPIES : 0),
    };

    if (flow->excess == GLBF__EXCESS__EXCESS_SHAPE)
        out.max_backlog =
            fmin(fmax(GLBF_SHAPED_BURSTS * depth, GLBF_LEAST_SHAPING_NS), GLBF_MOST_SHAPING_NS);
    vec_each (copy, copies) {
        out.least_overhead = MIN(out.least_overhead, overhead(copy));
        out.most_overhead = MAX(out.most_overhead, overhead(copy));
    }
    return out;
}

struct glbf_listeners encode_listeners(const Glbf__EgressFlow *flow)
{
    struct glbf_listeners out = {.count = flow->also_to_node};

    for (size_t i = 0; i < flow->n_hosts; i++)
        out.at[out.count++] = (struct glbf_listener){flow->hosts[i]->lead_ns, flow->hosts[i]->port,
                                                     flow->hosts[i]->priority};
    return out;
}

_Static_assert((int)GLBF_EXCESS_DROP == GLBF__EXCESS__EXCESS_DROP &&
                   (int)GLBF_EXCESS_DOWNGRADE == GLBF__EXCESS__EXCESS_DOWNGRADE,
               "the schema's values go into the map as they are");

uint64_t encode_byte_time(uint64_t rate_bps)
{
    return (8 * NS_PER_S << GLBF_BYTE_TIME_SHIFT) / rate_bps;
}

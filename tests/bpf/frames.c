// SPDX-License-Identifier: BSD-2-Clause
#include "tests/bpf/frames.h"

#include <arpa/inet.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <string.h>

#include "lib/net/prefix.h"

static uint8_t *put_ipv4(uint8_t *at, const struct ip_spec *spec, const struct prefix *src,
                         const struct prefix *dst)
{
    struct iphdr ip = {
        .version = 4,
        .ihl = 5 + spec->extensions,
        .tos = spec->dscp << 2,
        .tot_len = htons(spec->size),
        .id = htons(spec->fragment_id),
        .frag_off = htons(spec->fragment_id ? IP_MF | spec->fragment_offset / 8 : 0),
        .ttl = 64,
        .protocol = spec->protocol,
    };

    memcpy(&ip.saddr, src->bytes, sizeof(ip.saddr));
    memcpy(&ip.daddr, dst->bytes, sizeof(ip.daddr));
    at = mempcpy(at, &ip, sizeof(ip));
    memset(at, IPOPT_NOP, 4 * spec->extensions);
    return at + 4 * spec->extensions;
}

static uint8_t *put_ipv6(uint8_t *at, const struct ip_spec *spec, const struct prefix *src,
                         const struct prefix *dst)
{
    struct ip6_hdr ip = {.ip6_flow = htonl(6U << 28 | spec->dscp << 22),
                         .ip6_plen = htons(spec->size - sizeof(ip)),
                         .ip6_hlim = 64};
    uint8_t *next = at + offsetof(struct ip6_hdr, ip6_nxt);

    memcpy(&ip.ip6_src, src->bytes, sizeof(ip.ip6_src));
    memcpy(&ip.ip6_dst, dst->bytes, sizeof(ip.ip6_dst));
    at = mempcpy(at, &ip, sizeof(ip));
    for (unsigned i = 0; i < spec->extensions; i++) {
        *next = IPPROTO_DSTOPTS;
        next = at;
        at = mempcpy(at, (uint8_t[16]){0, 1, IP6OPT_PADN, 12}, 16);
    }
    if (spec->fragment_id) {
        struct ip6_frag fragment = {.ip6f_offlg = htons(spec->fragment_offset) | IP6F_MORE_FRAG,
                                    .ip6f_ident = spec->fragment_id};

        *next = IPPROTO_FRAGMENT;
        next = at;
        at = mempcpy(at, &fragment, sizeof(fragment));
    }
    *next = spec->protocol;
    return at;
}

struct frame frame_ip(struct ip_spec spec)
{
    struct prefix src, dst;

    spec.size = spec.size ?: 200;
    spec.protocol = spec.protocol ?: IPPROTO_UDP;
    if (!prefix_parse(spec.src ?: "10.0.0.1", &src) || !prefix_parse(spec.dst ?: "10.0.0.2", &dst))
        abort();

    struct frame frame = {.size = ETH_HLEN + spec.size};
    struct ethhdr ethernet = {.h_proto = htons(dst.family == AF_INET ? ETH_P_IP : ETH_P_IPV6)};

    for (uint32_t i = 0; i < frame.size; i++)
        frame.data[i] = i;

    uint8_t *at = mempcpy(frame.data, &ethernet, sizeof(ethernet));

    at = (dst.family == AF_INET ? put_ipv4 : put_ipv6)(at, &spec, &src, &dst);
    memcpy(at, (uint16_t[]){htons(spec.src_port), htons(spec.dst_port)}, 4);
    return frame;
}

struct frame frame_for_delivery(uint32_t node, uint32_t epoch, uint32_t sequence, uint8_t flags,
                                ns_t damper)
{
    struct frame inner = frame_ip((struct ip_spec){0});
    struct frame frame = {.size = inner.size + GLBF_ENCAP_BYTES(1)};
    struct glbf_sid sid = {.locator = {htons(GLBF_DEFAULT_SID_BLOCK), 0, htons(node)}};
    struct glbf_outer outer = {
        .version_class_label = htonl(6U << 28),
        .payload_length = htons(frame.size - ETH_HLEN - GLBF_IPV6_BYTES),
        .next_header = IPPROTO_ROUTING,
        .hop_limit = GLBF_HOP_LIMIT,
        .source.epoch = epoch,
        .sid = sid,
        .inner_protocol = IPPROTO_IPIP,
        .srh_length = 4,
        .routing_type = GLBF_ROUTING_TYPE_SRH,
    };
    struct glbf_tlv tlv = {
        GLBF_TLV_TYPE, GLBF_TLV_LENGTH, flags, 0, htonl(damper), htonl(1), htonl(sequence),
    };
    uint8_t *at = mempcpy(frame.data, &(struct ethhdr){.h_proto = htons(ETH_P_IPV6)}, ETH_HLEN);

    at = mempcpy(at, &outer, sizeof(outer));
    at = mempcpy(at, &sid, sizeof(sid));
    at = mempcpy(at, &tlv, sizeof(tlv));
    memcpy(at, inner.data + ETH_HLEN, inner.size - ETH_HLEN);
    return frame;
}

struct frame frame_launched(struct rig *source, struct ip_spec spec)
{
    struct frame frame = frame_ip(spec);

    if (rig_run(source->datapath.programs.intake, &frame) != TC_ACT_REDIRECT ||
        rig_run(source->datapath.programs.mark, &frame) != TC_ACT_REDIRECT)
        abort();
    return frame;
}

struct glbf_outer *frame_outer(struct frame *frame)
{
    return (struct glbf_outer *)(frame->data + ETH_HLEN);
}

struct glbf_tlv *frame_tlv(struct frame *frame)
{
    struct glbf_outer *outer = frame_outer(frame);

    return (struct glbf_tlv *)((struct glbf_sid *)(outer + 1) + outer->last_entry + 1);
}

ns_t frame_damper(struct frame *frame)
{
    return (int32_t)ntohl(frame_tlv(frame)->damper_ns);
}

ns_t frame_wire_time(const struct frame *frame)
{
    return (frame->size - ETH_HLEN + GLBF_FRAMING_BYTES) * RIG_BYTE_TIME;
}

uint16_t checksum(const uint8_t *data, size_t size, uint32_t seed)
{
    for (size_t i = 0; i < size; i++)
        seed += data[i] << (i % 2 ? 0 : 8);
    while (seed >> 16)
        seed = (seed & 0xffff) + (seed >> 16);
    return ~seed;
}

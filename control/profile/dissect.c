// SPDX-License-Identifier: BSD-2-Clause
#include "control/profile/dissect.h"

#include <linux/if_ether.h>
#include <netinet/in.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/udp.h>
#include <pcap/dlt.h>
#include <pcap/sll.h>
#include <string.h>
#include <sys/param.h>

#include "control/model/mac.h"
#include "lib/index.h"

/* As in bpf/common/parse.h. */
#define MAX_EXTENSION_HEADERS 8
#define MAX_TAGS 3

#define TAG_BYTES 4
#define VLAN_MASK 0xfff
#define LOOPBACK_HEADER_BYTES 4
#define TCP_LENGTH_AT 12
#define MAX_TCP_HEADER_BYTES 60
/* The most that Linux hands to a device at once. */
#define MAX_OFFLOADED_BYTES (8 * 65536)

/* What is left of a frame. */
struct cursor {
    const uint8_t *at;
    uint32_t size, wire_size;
};

static uint16_t word_at(const uint8_t *at)
{
    return at[0] << 8 | at[1];
}

static uint32_t long_at(const uint8_t *at)
{
    return (uint32_t)word_at(at) << 16 | word_at(at + 2);
}

/* Returns the next bytes and moves past them, or NULL if the capture lacks them. */
static const uint8_t *take(struct cursor *cursor, uint32_t count)
{
    if (count > cursor->size)
        return NULL;
    cursor->size -= count;
    cursor->wire_size -= count;
    cursor->at += count;
    return cursor->at - count;
}

static enum frame_kind too_short(const struct cursor *cursor)
{
    return cursor->size < cursor->wire_size ? FRAME_CUT : FRAME_MALFORMED;
}

static enum frame_kind read_ipv4(struct cursor *cursor, struct dissected *out)
{
    uint32_t wire_size = cursor->wire_size;
    const uint8_t *ip = take(cursor, sizeof(struct iphdr));

    if (!ip)
        return too_short(cursor);
    out->headers = 4 * (*ip & 0xf);
    if (*ip >> 4 != 4 || out->headers < sizeof(struct iphdr))
        return FRAME_MALFORMED;
    if (!take(cursor, out->headers - sizeof(struct iphdr)))
        return too_short(cursor);

    uint16_t fragment = word_at(ip + offsetof(struct iphdr, frag_off));

    /* An offloaded packet's header may give no length. */
    out->size = word_at(ip + offsetof(struct iphdr, tot_len)) ?: wire_size;
    out->id = word_at(ip + offsetof(struct iphdr, id));
    out->is_later_fragment = fragment & IP_OFFMASK;
    out->is_first_fragment = fragment & IP_MF && !out->is_later_fragment;
    out->match.protocol = ip[offsetof(struct iphdr, protocol)];
    out->match.src = prefix_from_bytes(AF_INET, ip + offsetof(struct iphdr, saddr));
    out->match.dst = prefix_from_bytes(AF_INET, ip + offsetof(struct iphdr, daddr));
    return out->match.protocol == IPPROTO_IGMP ? FRAME_HOUSEKEEPING : FRAME_OF_STREAM;
}

static bool is_extension(uint8_t protocol)
{
    return protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING ||
           protocol == IPPROTO_FRAGMENT || protocol == IPPROTO_DSTOPTS;
}

static enum frame_kind read_extensions(struct cursor *cursor, struct dissected *out)
{
    for (int i = 0; is_extension(out->match.protocol) && !out->is_later_fragment; i++) {
        bool fragment = out->match.protocol == IPPROTO_FRAGMENT;
        const uint8_t *header = take(cursor, sizeof(struct ip6_frag));
        uint32_t rest = header && !fragment ? 8 * header[1] : 0;

        if (i == MAX_EXTENSION_HEADERS)
            return FRAME_MALFORMED;
        if (!header || !take(cursor, rest))
            return too_short(cursor);
        out->match.protocol = header[0];
        out->headers += sizeof(struct ip6_frag) + rest;
        if (fragment) {
            out->id = long_at(header + offsetof(struct ip6_frag, ip6f_ident));
            out->is_later_fragment = word_at(header + offsetof(struct ip6_frag, ip6f_offlg)) >> 3;
            out->is_first_fragment = !out->is_later_fragment;
        }
    }
    return FRAME_OF_STREAM;
}

/* The data plane leaves these alone, whatever the match. */
static bool is_link_scope(const struct match *match, const struct cursor *cursor)
{
    enum {
        FIRST_DISCOVERY_TYPE = 130,
        LAST_DISCOVERY_TYPE = 137
    };

    if (word_at(match->dst.bytes) >> 6 == 0xfe80 >> 6)
        return true;
    return match->protocol == IPPROTO_ICMPV6 &&
           (prefix_is_multicast(&match->dst) ||
            (cursor->size && *cursor->at >= FIRST_DISCOVERY_TYPE &&
             *cursor->at <= LAST_DISCOVERY_TYPE));
}

static enum frame_kind read_ipv6(struct cursor *cursor, struct dissected *out)
{
    const uint8_t *ip = take(cursor, sizeof(struct ip6_hdr));

    if (!ip)
        return too_short(cursor);
    if (*ip >> 4 != 6)
        return FRAME_MALFORMED;
    out->headers = sizeof(struct ip6_hdr);
    out->size = word_at(ip + offsetof(struct ip6_hdr, ip6_plen)) ?: cursor->wire_size;
    out->size += out->headers;
    out->match.protocol = ip[offsetof(struct ip6_hdr, ip6_nxt)];
    out->match.src = prefix_from_bytes(AF_INET6, ip + offsetof(struct ip6_hdr, ip6_src));
    out->match.dst = prefix_from_bytes(AF_INET6, ip + offsetof(struct ip6_hdr, ip6_dst));

    enum frame_kind kind = read_extensions(cursor, out);

    if (kind != FRAME_OF_STREAM || out->is_later_fragment)
        return kind;
    return is_link_scope(&out->match, cursor) ? FRAME_HOUSEKEEPING : FRAME_OF_STREAM;
}

static enum frame_kind read_ip(struct cursor *cursor, bool is_ipv6, struct dissected *out)
{
    enum frame_kind kind = (is_ipv6 ? read_ipv6 : read_ipv4)(cursor, out);
    uint8_t protocol = out->match.protocol;

    if (kind != FRAME_OF_STREAM)
        return kind;
    if (out->size < out->headers || out->size > MAX_OFFLOADED_BYTES || !protocol)
        return FRAME_MALFORMED;
    if (out->is_later_fragment ||
        (protocol != IPPROTO_UDP && protocol != IPPROTO_TCP && protocol != IPPROTO_SCTP))
        return FRAME_OF_STREAM;
    if (cursor->size < 2 * sizeof(uint16_t))
        return too_short(cursor);
    out->match.src_port = word_at(cursor->at);
    out->match.dst_port = word_at(cursor->at + sizeof(uint16_t));
    out->headers += protocol != IPPROTO_TCP        ? sizeof(struct udphdr)
                    : cursor->size > TCP_LENGTH_AT ? 4U * (cursor->at[TCP_LENGTH_AT] >> 4)
                                                   : MAX_TCP_HEADER_BYTES;
    return FRAME_OF_STREAM;
}

static struct mac mac_at(const uint8_t *at)
{
    struct mac mac = {true};

    memcpy(mac.bytes, at, ETH_ALEN);
    return mac;
}

static bool is_housekeeping(const struct ethernet_match *frame)
{
    static const uint8_t bridges[ETH_ALEN] = {0x01, 0x80, 0xc2};
    uint16_t type = frame->ethertype;

    /* With neither a type nor a destination, a match would take all that the device sends. */
    return type == ETH_P_ARP || type == ETH_P_RARP || type == ETH_P_LLDP || type == ETH_P_SLOW ||
           (!type && (!frame->dst.given || memcmp(frame->dst.bytes, bridges, ETH_ALEN) == 0));
}

/* From just after the EtherType. `frame` has the addresses. */
static enum frame_kind read_payload(struct cursor *cursor, uint16_t type,
                                    struct ethernet_match frame, struct dissected *out)
{
    /* A flow's `packet` leaves out one tag. */
    out->size = cursor->wire_size;
    for (int tags = 0; type == ETH_P_8021Q || type == ETH_P_8021AD; tags++) {
        const uint8_t *tag = take(cursor, TAG_BYTES);

        if (tags == MAX_TAGS)
            return FRAME_MALFORMED;
        if (!tag)
            return too_short(cursor);
        if (!tags) {
            frame.vlan = word_at(tag) & VLAN_MASK;
            frame.has_vlan = frame.vlan != 0;
            out->size = cursor->wire_size;
        }
        type = word_at(tag + sizeof(uint16_t));
    }
    if (type == ETH_P_IP || type == ETH_P_IPV6)
        return read_ip(cursor, type == ETH_P_IPV6, out);
    frame.ethertype = type < ETH_P_802_3_MIN ? 0 : type;
    out->match.ethernet = frame;
    out->size = MAX(out->size, 1);
    if (mac_is_group(&frame.src) || out->size > MAX_OFFLOADED_BYTES)
        return FRAME_MALFORMED;
    return is_housekeeping(&frame) ? FRAME_HOUSEKEEPING : FRAME_OF_STREAM;
}

static enum frame_kind read_ethernet(struct cursor *cursor, struct dissected *out)
{
    const uint8_t *header = take(cursor, ETH_HLEN);

    if (!header)
        return too_short(cursor);
    return read_payload(
        cursor, word_at(header + offsetof(struct ethhdr, h_proto)),
        (struct ethernet_match){.src = mac_at(header + ETH_ALEN), .dst = mac_at(header)}, out);
}

/* A cooked header has no destination address. */
static enum frame_kind read_cooked(struct cursor *cursor, bool second, struct dissected *out)
{
    const uint8_t *bytes = take(cursor, second ? SLL2_HDR_LEN : SLL_HDR_LEN);
    struct sll2_header header = {0};
    struct sll_header first;

    if (!bytes)
        return too_short(cursor);
    if (second) {
        memcpy(&header, bytes, sizeof(header));
    } else {
        memcpy(&first, bytes, sizeof(first));
        header.sll2_protocol = first.sll_protocol;
        header.sll2_pkttype = ntohs(first.sll_pkttype);
        header.sll2_halen = ntohs(first.sll_halen);
        memcpy(header.sll2_addr, first.sll_addr, sizeof(first.sll_addr));
    }

    struct ethernet_match frame = {0};

    if (header.sll2_halen == ETH_ALEN)
        frame.src = mac_at(header.sll2_addr);
    out->place = index_pair(header.sll2_if_index, 1 + (header.sll2_pkttype == LINUX_SLL_OUTGOING));
    return read_payload(cursor, ntohs(header.sll2_protocol), frame, out);
}

bool dissect_knows(int link_type)
{
    return link_type == DLT_EN10MB || link_type == DLT_LINUX_SLL || link_type == DLT_LINUX_SLL2 ||
           link_type == DLT_RAW || link_type == DLT_IPV4 || link_type == DLT_IPV6 ||
           link_type == DLT_NULL || link_type == DLT_LOOP;
}

enum frame_kind dissect(const struct captured *frame, struct dissected *out)
{
    struct cursor cursor = {frame->data, frame->size, frame->wire_size};
    int type = frame->link_type;

    *out = (struct dissected){0};
    if (type == DLT_EN10MB)
        return read_ethernet(&cursor, out);
    if (type == DLT_LINUX_SLL || type == DLT_LINUX_SLL2)
        return read_cooked(&cursor, type == DLT_LINUX_SLL2, out);
    if (!take(&cursor, type == DLT_NULL || type == DLT_LOOP ? LOOPBACK_HEADER_BYTES : 0) ||
        !cursor.size)
        return too_short(&cursor);
    return read_ip(&cursor, *cursor.at >> 4 == 6, out);
}

// SPDX-License-Identifier: BSD-2-Clause
/* Reads the headers of a user's packet. It does so through helpers, so they may be anywhere. */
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

INLINE bool is_multicast(const union glbf_fields *fields)
{
    __u32 first = bpf_ntohl(fields->dst[0]);

    return fields->ip_version == 4 ? first >> 28 == 0xe
                                   : fields->ip_version == 6 && first >> 24 == 0xff;
}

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

INLINE bool is_ip(const struct __sk_buff *skb)
{
    return skb->protocol == bpf_htons(ETH_P_IP) || skb->protocol == bpf_htons(ETH_P_IPV6);
}

#define VLAN_PRIORITY_SHIFT 13
/* An Ethernet flow carries a frame with up to so many tags. */
#define MAX_TAGS 3

struct vlan_tag {
    __be16 type, control;
};

INLINE bool is_tag(__be16 type)
{
    return type == bpf_htons(ETH_P_8021Q) || type == bpf_htons(ETH_P_8021AD);
}

/* As a whole frame. The kernel keeps the outer tag beside a frame that has come in. */
INLINE bool parse_ethernet(struct __sk_buff *skb, struct parsed *out)
{
    __u32 offset = 2 * ETH_ALEN, tags = !!skb->vlan_present;
    __u16 control = tags ? skb->vlan_tci : 0;
    struct vlan_tag next = {0};

    __builtin_memset(out, 0, sizeof(*out));
    if (bpf_skb_load_bytes(skb, 0, out->fields.ethernet.dst, ETH_ALEN) ||
        bpf_skb_load_bytes(skb, ETH_ALEN, out->fields.ethernet.src, ETH_ALEN))
        return false;
    out->length = skb->len + tags * sizeof(next);
    for (;; offset += sizeof(next)) {
        if (bpf_skb_load_bytes(skb, offset, &next.type, sizeof(next.type)))
            return false;
        if (!is_tag(next.type))
            break;
        if (tags == MAX_TAGS || bpf_skb_load_bytes(skb, offset, &next, sizeof(next)))
            return false;
        if (!tags++)
            control = bpf_ntohs(next.control);
    }
    out->fields.ip_version = GLBF_VERSION_ETHERNET;
    out->fields.ethernet.ethertype = next.type;
    out->fields.ethernet.vlan = bpf_htons(control & VLAN_ID_MASK);
    out->fields.ethernet.pcp = control >> VLAN_PRIORITY_SHIFT;
    return true;
}

/* The Internet checksum. */
INLINE __u32 sum(void *data, __u32 size, __u32 seed)
{
    return bpf_csum_diff(NULL, 0, data, size, seed);
}

INLINE __u16 fold(__u32 total)
{
    total = (total & 0xffff) + (total >> 16);
    return ~(total + (total >> 16));
}

// SPDX-License-Identifier: BSD-2-Clause
/*
 * Cuts a best-effort packet that is longer than its link's best_effort_frame into IP fragments.
 * "Don't fragment" is overridden: an ICMP error would not help, as senders go no lower than 552
 * bytes with IPv4, or 1,280 with IPv6.
 */
#pragma once

#include "bpf/common/parse.h"
#include "bpf/link/best_effort.h"

#define MOST_FRAGMENTS (GLBF_MAX_MTU / (GLBF_LEAST_BEST_EFFORT_FRAME - 48) + 1)

/* The packet's data waits in glbf_oversize. */
struct fragmenting {
    union {
        struct iphdr ipv4;
        struct {
            struct ipv6hdr ip;
            __u8 next_header, reserved;
            __be16 offset;
            __be32 id;
        } ipv6;
    };
    __u32 port, header_bytes;
    __u32 data_bytes, done, step;
    __u32 first_offset; /* in its datagram, as the packet may be a fragment already */
    __u32 more_follow;
};

/* Each returns where the data starts in the frame, or 0 if the packet cannot be fragmented. */
INLINE __u32 begin_ipv4(struct __sk_buff *skb, struct fragmenting *work)
{
    struct iphdr *ip = &work->ipv4;

    if (bpf_skb_load_bytes(skb, ETH_HLEN, ip, sizeof(*ip)) || ip->ihl != 5 ||
        ETH_HLEN + bpf_ntohs(ip->tot_len) != skb->len)
        return 0;
    work->header_bytes = sizeof(*ip);
    work->first_offset = (bpf_ntohs(ip->frag_off) & IPV4_OFFSET) * 8;
    work->more_follow = !!(ip->frag_off & bpf_htons(IPV4_MORE_FRAGMENTS));
    /* A packet that was not to be fragmented may have no id of its own (RFC 6864). */
    if (!ip->id && !work->first_offset && !work->more_follow)
        ip->id = bpf_get_prandom_u32();
    return ETH_HLEN + sizeof(*ip);
}

INLINE __u32 begin_ipv6(struct __sk_buff *skb, struct fragmenting *work)
{
    struct ipv6hdr *ip = &work->ipv6.ip;

    if (bpf_skb_load_bytes(skb, ETH_HLEN, &work->ipv6, sizeof(work->ipv6)) ||
        ETH_HLEN + sizeof(*ip) + bpf_ntohs(ip->payload_len) != skb->len)
        return 0;
    work->header_bytes = sizeof(work->ipv6);
    if (ip->nexthdr == IPPROTO_FRAGMENT) {
        work->first_offset = bpf_ntohs(work->ipv6.offset) & IPV6_OFFSET;
        work->more_follow = bpf_ntohs(work->ipv6.offset) & IPV6_MORE_FRAGMENTS;
        return ETH_HLEN + sizeof(work->ipv6);
    }
    /* These would have to be repeated in each fragment. */
    if (ip->nexthdr == IPPROTO_HOPOPTS || ip->nexthdr == IPPROTO_ROUTING)
        return 0;
    work->ipv6.next_header = ip->nexthdr;
    work->ipv6.reserved = 0;
    work->ipv6.id = bpf_get_prandom_u32();
    ip->nexthdr = IPPROTO_FRAGMENT;
    return ETH_HLEN + sizeof(*ip);
}

INLINE int write_fragment_header(struct __sk_buff *skb, struct fragmenting *work, __u32 size)
{
    __u32 offset = work->first_offset + work->done;
    bool more = work->more_follow || work->done + size < work->data_bytes;

    if (work->header_bytes == sizeof(work->ipv6)) {
        work->ipv6.ip.payload_len = bpf_htons(sizeof(work->ipv6) - sizeof(work->ipv6.ip) + size);
        work->ipv6.offset = bpf_htons(offset | more);
        return bpf_skb_store_bytes(skb, ETH_HLEN, &work->ipv6, sizeof(work->ipv6), 0);
    }
    work->ipv4.tot_len = bpf_htons(sizeof(work->ipv4) + size);
    work->ipv4.frag_off = bpf_htons(offset / 8 | (more ? IPV4_MORE_FRAGMENTS : 0));
    work->ipv4.check = 0;
    work->ipv4.check = fold(sum(&work->ipv4, sizeof(work->ipv4), 0));
    return bpf_skb_store_bytes(skb, ETH_HLEN, &work->ipv4, sizeof(work->ipv4), 0);
}

/* Makes the packet the next fragment, and queues a clone. Returns whether that worked. */
__weak __noinline int glbf_send_fragment(struct __sk_buff *skb, struct fragmenting *work)
{
    const struct glbf_node *node = lookup(&glbf_node, 0);
    const struct long_packet *scratch = lookup(&glbf_oversize, 0);

    if (!work || !node || !scratch)
        return false;

    __u64 size = MIN(work->step, work->data_bytes - work->done);
    __u32 start = ETH_HLEN + work->header_bytes;

    if (bpf_skb_change_tail(skb, start + size, 0) || write_fragment_header(skb, work, size))
        return false;
    size = checked_size(size, GLBF_MAX_MTU);
    if (!size ||
        bpf_skb_store_bytes(skb, start, scratch->data + (work->done & LONG_PACKET_MASK), size, 0))
        return false;
    work->done += size;
    return bpf_clone_redirect(skb, node->queue_ifindex, 0) >= 0;
}

/* In the intake, for a packet that divert_best_effort() has sent there. */
__weak __noinline int glbf_queue_in_pieces(struct __sk_buff *skb)
{
    struct fragmenting work = {.port = skb->tc_index};
    const struct glbf_node *node = lookup(&glbf_node, 0);
    struct long_packet *scratch = lookup(&glbf_oversize, 0);
    struct glbf_peer *peer = lookup(&glbf_peers, work.port);
    __u32 limit = best_effort_limit(work.port), start = 0;

    if (!node || !scratch || !peer)
        return drop(GLBF_DROP_INTERNAL);

    int action = queue_best_effort(skb, node, work.port);

    if (skb->len <= ETH_HLEN + limit)
        return action;
    if (is_ip(skb))
        start =
            skb->protocol == bpf_htons(ETH_P_IP) ? begin_ipv4(skb, &work) : begin_ipv6(skb, &work);

    __u64 size = checked_size(skb->len - start, GLBF_MAX_MTU);

    if (start && size && !bpf_skb_load_bytes(skb, start, scratch->data, size)) {
        work.data_bytes = size;
        work.step = (limit - work.header_bytes) & ~7;
        for (int i = 0; i < MOST_FRAGMENTS && glbf_send_fragment(skb, &work); i++)
            if (work.done == work.data_bytes)
                return TC_ACT_STOLEN;
    }
    __sync_fetch_and_add(&peer->oversize, 1);
    return TC_ACT_SHOT;
}

// SPDX-License-Identifier: BSD-2-Clause
/* What every stage needs: the node, its clock and its counters. */
#pragma once

#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/in6.h>
#include <linux/pkt_cls.h>
#include <stdbool.h>
#include <stddef.h>

#include "bpf/common/maps.h"

#include <bpf/bpf_endian.h>

#define INLINE static __always_inline
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

/* Leaves the packet to other tools' filters, which TC_ACT_OK would skip. */
#define NOT_OURS TC_ACT_UNSPEC

#define VLAN_ID_MASK 0xfff
#define AF_INET 2
#define AF_INET6 10
#define AF_PACKET 17

/* Words of skb->cb, which lasts from stage to stage over the veths. */
enum {
    CB_DELAY_SAMPLE,            /* see send_delay.h */
    CB_PRIORITY,                /* of a best-effort packet, as its sender set it */
    CB_LOCAL,                   /* at the intake: a socket of this node sent it */
    CB_HOST_PORT,               /* at the intake: the port of the host that sent it, or 0 */
    CB_FRAME,                   /* at the intake: it may belong to an Ethernet flow */
    CB_QUEUED_AT = CB_PRIORITY, /* of a packet for a host: the low bits of the time */
    CB_HASH = CB_LOCAL,         /* in a queue: the hash that the packet came with */
    CB_TICKET = CB_PRIORITY,    /* of a flow's packet in a queue: see shortcut.h */
    CB_SHORTCUT = CB_FRAME,     /* likewise, at a port's egress */
};

char glbf_license[] __weak SEC("license") = "Dual BSD/GPL";

INLINE void *lookup(void *map, __u32 key)
{
    return bpf_map_lookup_elem(map, &key);
}

INLINE __u64 node_clock(const struct glbf_node *node)
{
    return (node->clock_frozen ? node->clock_frozen : bpf_ktime_get_ns()) + node->clock_offset;
}

/* The size if it is from 1 to `most`, and otherwise 0, in a form that Linux 6.1's verifier follows.
 */
INLINE __u64 checked_size(__u64 size, __u64 most)
{
    size--;
    barrier_var(size);
    if (size >= most)
        return 0;
    barrier_var(size);
    return size + 1;
}

/* For times, which may wrap. */
INLINE __u64 earlier(__u64 a, __u64 b)
{
    return (__s64)(a - b) < 0 ? a : b;
}

INLINE __u64 later(__u64 a, __u64 b)
{
    return (__s64)(a - b) < 0 ? b : a;
}

INLINE int drop(enum glbf_drop reason)
{
    struct glbf_counters *counters = lookup(&glbf_counters, 0);

    if (counters && reason < GLBF_DROP_COUNT)
        counters->drops[reason]++;
    return TC_ACT_SHOT;
}

INLINE __u64 histogram_bucket(__u64 ns)
{
    __u64 value = ns >> GLBF_FIRST_BUCKET_SHIFT, bucket = 0;

    /* A binary search for the top bit, in arithmetic, as branches multiply the verifier's work. */
#pragma unroll
    for (int width = 32; width; width /= 2) {
        __u64 above = -(value >> width);

        barrier_var(above);
        above = (above >> 63) * width;
        value >>= above;
        bucket += above;
    }
    bucket += value;
    barrier_var(bucket);
    return MIN(bucket, GLBF_HISTOGRAM_BUCKETS - 1);
}

/* Two CPUs that raise a peak at once may keep the lower value, which a statistic can bear. */
INLINE void raise_peak(__u64 *peak, __u64 value)
{
    if (value > *peak)
        *peak = value;
}

/*
 * Takes the next turn on something that is busy until *free_at, and returns when that turn ends.
 * Any number of CPUs may do so at once.
 */
INLINE __u64 book(__u64 *free_at, __u64 earliest, __u64 duration)
{
    __u64 seen = *(volatile __u64 *)free_at;

    /* If this fails, another CPU has just booked a turn of its own. */
    if ((__s64)(earliest - seen) > 0)
        __sync_val_compare_and_swap(free_at, seen, earliest);

    __s64 wait = __sync_fetch_and_add(free_at, duration) - earliest;

    return earliest + MAX(wait, 0) + duration;
}

INLINE void log_late(struct glbf_node *node, struct glbf_late_packet packet)
{
    node->late_log[__sync_fetch_and_add(&node->late_count, 1) % GLBF_LATE_LOG_SIZE] = packet;
}

/* Sends the packet out of a device, or with `copy` a clone of it, leaving the original to us. */
INLINE int send_to(struct __sk_buff *skb, __u32 ifindex, bool copy)
{
    if (!copy)
        return bpf_redirect(ifindex, 0);
    /* A positive result is a full qdisc, which counts that drop itself. */
    return bpf_clone_redirect(skb, ifindex, 0) < 0 ? drop(GLBF_DROP_INTERNAL) : TC_ACT_STOLEN;
}

/*
 * A VLAN's frames pass its parent's ingress first. They belong to the VLAN device, which may be an
 * edge where the parent is a core port, or the reverse. A tag with id 0 only gives a priority.
 */
INLINE bool is_for_a_vlan(const struct __sk_buff *skb)
{
    return skb->vlan_present && skb->vlan_tci & VLAN_ID_MASK;
}

/* Whether the packet is addressed to a SID, which only a core port may bring. */
INLINE bool is_for_a_sid(struct __sk_buff *skb, const struct glbf_node *node)
{
    const __u32 offset = ETH_HLEN + offsetof(struct glbf_outer, sid);
    const __be16 *linear = (void *)(long)skb->data + offset;
    __be16 block;

    if (skb->protocol != bpf_htons(ETH_P_IPV6))
        return false;
    if ((void *)(linear + 1) <= (void *)(long)skb->data_end)
        return *linear == node->locator.block;
    return !bpf_skb_load_bytes(skb, offset, &block, sizeof(block)) && block == node->locator.block;
}

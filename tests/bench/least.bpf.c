// SPDX-License-Identifier: BSD-2-Clause
/*
 * A floor for the time of replication and elimination: only those calls into the kernel that any TC
 * programs would need to do the job and hold the packet. They parse, police and count nothing.
 */
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_helpers.h>

#include "glbf/limits.h"

#define HEADER_BYTES GLBF_ENCAP_BYTES(1)

struct flow {
    struct bpf_spin_lock lock;
    __u32 sequence;
};

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __type(key, __u32);
    __type(value, struct flow);
    __uint(max_entries, 1);
} flows SEC(".maps");

static __always_inline __u32 next_number(void)
{
    struct flow *flow = bpf_map_lookup_elem(&flows, &(__u32){0});
    __u32 number;

    if (!flow)
        return 0;
    bpf_spin_lock(&flow->lock);
    number = ++flow->sequence;
    bpf_spin_unlock(&flow->lock);
    return number;
}

SEC("tc")
int replicate(struct __sk_buff *skb)
{
    __u64 header[HEADER_BYTES / 8] = {next_number(), bpf_ktime_get_ns()};

    if (bpf_skb_adjust_room(skb, HEADER_BYTES, BPF_ADJ_ROOM_MAC, 0) ||
        bpf_skb_store_bytes(skb, ETH_HLEN, header, sizeof(header), 0))
        return TC_ACT_SHOT;
    return bpf_redirect(skb->ifindex, 0);
}

SEC("tc")
int first(struct __sk_buff *skb)
{
    bpf_skb_set_tstamp(skb, bpf_ktime_get_ns() + next_number(), BPF_SKB_TSTAMP_DELIVERY_MONO);
    return bpf_redirect(skb->ifindex, 0);
}

SEC("tc")
int copy(void)
{
    return next_number() ? TC_ACT_STOLEN : TC_ACT_SHOT;
}

SEC("tc")
int deliver(struct __sk_buff *skb)
{
    if (bpf_skb_adjust_room(skb, -HEADER_BYTES, BPF_ADJ_ROOM_MAC, 0))
        return TC_ACT_SHOT;
    return bpf_redirect(skb->ifindex, 0);
}

char least_license[] SEC("license") = "Dual BSD/GPL";

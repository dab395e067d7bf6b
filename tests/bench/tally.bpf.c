// SPDX-License-Identifier: BSD-2-Clause
/* A socket filter that counts blast's packets and drops them, so that no reader takes a core. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "tests/bench/tally.h"

#define UDP_HEADER_BYTES 8

struct tally tally;

SEC("socket")
int count(struct __sk_buff *skb)
{
    __u64 sent;

    if (bpf_skb_load_bytes(skb, UDP_HEADER_BYTES, &sent, sizeof(sent)))
        return 0;

    __s64 error = bpf_ktime_get_ns() - sent - tally.planned;

    __sync_fetch_and_add(&tally.arrived, 1);
    if (error >= -tally.tolerance && error <= tally.tolerance)
        __sync_fetch_and_add(&tally.punctual, 1);
    return 0;
}

char tally_license[] SEC("license") = "Dual BSD/GPL";

// SPDX-License-Identifier: BSD-2-Clause
/*
 * How long a frame waited between its network card and the kernel's receive timestamp: in the ring,
 * for the interrupt and for the softirq. The card's stamp is of its own clock, so the wait is taken
 * against the quickest of the recent frames. A link's delay thus ends where that one was stamped.
 */
#pragma once

#include "bpf/common/stage.h"

/* The clocks may drift apart by one part in 2^13, or 122 ppm, and no wait is overrated. */
#define DRIFT_SHIFT 13
/* The least offset is forgotten after two of these, so that a step of the card's clock is too. */
#define CARD_WINDOW_NS 100000000
/* A longer one is taken for such a step at once. */
#define LONGEST_CARD_WAIT_NS 2000000

/* CPUs share a card's entry with no lock. A lost update only costs one sample. */
INLINE __u64 card_wait(const struct __sk_buff *skb, __u64 arrival)
{
    __u64 stamp = skb->hwtstamp, offset = arrival - stamp;
    __u32 ifindex = skb->ifindex;

    /* Some drivers keep a kernel address here, and work out the time only when a socket asks. */
    if ((__s64)stamp <= 0)
        return 0;

    struct card_clock *clock = lookup(&glbf_stampers, ifindex);
    struct card_clock fresh = {offset, arrival, offset, arrival};

    if (!clock) {
        bpf_map_update_elem(&glbf_stampers, &ifindex, &fresh, BPF_NOEXIST);
        return 0;
    }

    /* Whole steps only, or frames that come close together would allow no drift at all. */
    __u64 drift = (__u64)MAX((__s64)(arrival - clock->updated), 0) >> DRIFT_SHIFT;
    __u64 least = earlier(clock->least_offset + drift, offset);
    __u64 window_least = earlier(clock->window_least + drift, offset);
    __s64 window_age = arrival - clock->window_start;

    if (offset - least > LONGEST_CARD_WAIT_NS || window_age > 2 * CARD_WINDOW_NS) {
        *clock = fresh;
        return 0;
    }
    if (window_age > CARD_WINDOW_NS) {
        least = window_least;
        window_least = offset;
        clock->window_start = arrival;
    }
    clock->least_offset = least;
    clock->window_least = window_least;
    clock->updated += drift << DRIFT_SHIFT;
    return offset - least;
}

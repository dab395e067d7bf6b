// SPDX-License-Identifier: BSD-2-Clause
/*
 * The packets of one flow that were sent lately. Timestamps and arrivals are entered as they come,
 * in any order. Packets are settled in the order of sending, once nothing more is expected of them,
 * so memory depends on the rate and not on the length of the run. A zeroed one is empty.
 */
#pragma once

#include <stdbool.h>

#include "lib/time/nstime.h"

/* How long after the end of its window a packet still counts as late, and not as lost. */
#define SENT_PACKETS_PATIENCE (1500 * NS_PER_MS)

/* A timestamp is on its own host's clock, and is 0 if there is none. */
struct sent_packet {
    uint32_t sequence;
    uint32_t copies; /* how many times it arrived */
    bool reordered;  /* it first arrived after a later packet */
    bool stood_in;   /* `sent` is the kernel's timestamp, in place of a NIC's */
    ns_t handed;     /* when the kernel was given it, on CLOCK_MONOTONIC */
    ns_t sent, arrived;

    /* Only with a reflector. */
    uint32_t number; /* how many packets it had counted with this one */
    ns_t turnaround; /* from the packet's arrival until the reply left */
    ns_t returned;   /* when the reply came back */
};

struct sent_packets {
    struct sent_packet *ring;
    uint32_t capacity;     /* a power of two */
    uint32_t oldest, next; /* the sequence numbers that are not settled */
    uint32_t received;     /* packets that have arrived */
    uint32_t awaited;      /* unsettled packets that have not */
    uint32_t highest;      /* the greatest sequence number that has arrived */
};

/* Packets stay where they are until the next sent_packets_add(). */
struct sent_packet *sent_packets_add(struct sent_packets *packets, ns_t handed);
/* NULL if the packet is settled, or was never sent. */
struct sent_packet *sent_packets_find(const struct sent_packets *packets, uint32_t sequence);

/* Enters one copy of a packet. Returns the packet if it is the first, or else NULL. */
struct sent_packet *sent_packets_arrive(struct sent_packets *packets, uint32_t sequence,
                                        ns_t arrived);

/* Settles the oldest packet if it was handed over before a time. Returns NULL if not. */
const struct sent_packet *sent_packets_settle(struct sent_packets *packets, ns_t before);

void sent_packets_free(struct sent_packets *packets);

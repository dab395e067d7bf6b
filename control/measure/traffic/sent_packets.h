// SPDX-License-Identifier: BSD-2-Clause
/*
 * The packets of one flow that were sent lately. Timestamps and arrivals are entered as they come,
 * in any order. Packets are settled in the order of sending, once nothing more is expected of them,
 * so memory depends on the rate and not on the length of the run. A zeroed ledger is empty.
 */
#pragma once

#include <stdbool.h>

#include "lib/time/nstime.h"

/* How long after the end of its window a packet still counts as late, and not as lost. */
#define LEDGER_PATIENCE (1500 * NS_PER_MS)

/* A timestamp is on its own host's clock, and is 0 if there is none. */
struct record {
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

struct ledger {
    struct record *ring;
    uint32_t capacity;     /* a power of two */
    uint32_t oldest, next; /* the sequence numbers that are not settled */
    uint32_t received;     /* packets that have arrived */
    uint32_t awaited;      /* unsettled packets that have not */
    uint32_t highest;      /* the greatest sequence number that has arrived */
};

/* Records stay where they are until the next ledger_add(). */
struct record *ledger_add(struct ledger *ledger, ns_t handed);
/* NULL if the packet is settled, or was never sent. */
struct record *ledger_find(const struct ledger *ledger, uint32_t sequence);

/* Enters one copy of a packet. Returns its record if it is the first, or else NULL. */
struct record *ledger_arrive(struct ledger *ledger, uint32_t sequence, ns_t arrived);

/* Settles the oldest packet if it was handed over before a time. Returns NULL if not. */
const struct record *ledger_settle(struct ledger *ledger, ns_t before);

void ledger_free(struct ledger *ledger);

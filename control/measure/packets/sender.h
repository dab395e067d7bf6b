// SPDX-License-Identifier: BSD-2-Clause
/* Sends the packets of one flow within its envelope, and enters each in its sent_packets. */
#pragma once

#include <stddef.h>

#include "control/measure/packets/envelope.h"
#include "control/measure/packets/sent_packets.h"
#include "control/measure/packets/stamp.h"
#include "lib/time/pacer.h"

/* Set the first four fields and zero the rest. */
struct sender {
    struct stamp_socket socket; /* connected */
    struct envelope envelope;
    uint32_t planned; /* how many packets to send */
    size_t size;      /* of what the socket is given for each */

    struct sent_packets packets;
    ns_t last_left;
    uint32_t refused; /* packets that the kernel would not take; they count as lost */
    int refusal;      /* the errno of the last */
};

/* How long a sender may go on for, to send what a stall has kept it from sending in time. */
static inline ns_t sender_time_limit(ns_t duration)
{
    return duration + duration / 4 + NS_PER_S;
}

/*
 * Has the calling thread woken promptly, where that is allowed, but never ahead of an agent. The
 * load is how many times a second this host will forward one of the thread's packets.
 */
void sender_prepare_thread(double load);

/* When to send the next packet, or NS_NEVER after the last. */
ns_t sender_due(const struct sender *sender);

/* Sleeps until a time. If the sender is due then, and waking late would cost it rate, it spins too.
 */
void sender_wait(const struct sender *sender, struct pacer *pacer, ns_t until);

/* Sends packet number packets.next: a head, and zeros for the rest. */
void sender_send(struct sender *sender, const void *head, size_t head_size);

/* Enters the send times that the kernel has ready. */
void sender_read_departures(struct sender *sender);

/* A smaller share of a flow's rate is worth a warning. */
#define SENDER_FAIR_SHARE 0.9

struct sender_summary {
    enum pattern pattern;
    uint32_t planned;
    double rate_share; /* of the flow's rate, that was sent */
};

struct sender_summary sender_summarise(const struct sender *sender);

void sender_free(struct sender *sender);

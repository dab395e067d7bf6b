// SPDX-License-Identifier: BSD-2-Clause
/* What one reflector's replies say about each of a sender's packets. */
#pragma once

#include "control/measure/packets/sender.h"
#include "control/measure/probe/clocks.h"
#include "control/measure/probe/probe_message.h"

/* Set the first three fields and zero the rest, before the sender's first packet. */
struct probe_series {
    const struct sender *sender; /* which the series of other reflectors may share */
    struct clocks *clocks;       /* is told every apparent delay */
    enum leg leg;

    struct sent_packets packets;
    struct probe_message answer; /* to the latest query that had one */
    uint32_t arrivals;           /* as the reflector last counted them, duplicates included */
    ns_t clock_error;            /* the greatest that the reflector has owned to */
    uint32_t highest_number; /* the reflector's count when the highest sequence number arrived */
    ns_t first_delay;        /* apparent; 0 before the first */
};

/* Call it after each packet that the sender sends. */
void series_add(struct probe_series *series);
void series_enter(struct probe_series *series, const struct probe_message *reply, ns_t returned);
/* Call it with each packet that the sender settles. Returns what became of it at this reflector. */
const struct sent_packet *series_settle(struct probe_series *series,
                                        const struct sent_packet *sent);

/* Whether the reflector has answered a query since the sender's last packet. */
bool series_is_answered(const struct probe_series *series);
/* A settled packet's time out and back, less its stay in the reflector. False if not known. */
bool series_round_trip(const struct sent_packet *packet, ns_t *out);

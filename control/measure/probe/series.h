// SPDX-License-Identifier: BSD-2-Clause
/* One series of packets to a reflector, and what its replies say about each. */
#pragma once

#include "control/measure/packets/sender.h"
#include "control/measure/probe/clocks.h"
#include "control/measure/probe/probe_message.h"

/* Set the first three fields and zero the rest. */
struct probe_series {
    struct sender sender;
    struct clocks *clocks; /* is told every apparent delay */
    enum leg leg;

    uint32_t session;
    struct probe_message answer; /* to the latest query that had one */
    uint32_t answers;
    uint32_t arrivals;       /* as the reflector last counted them, duplicates included */
    ns_t clock_error;        /* the greatest that the reflector has owned to */
    uint32_t highest_number; /* the reflector's count when the highest sequence number arrived */
    ns_t first_delay;        /* apparent; 0 before the first */
};

/* Opens the sender's socket, in a new session. Returns 0 or a negative errno. */
int series_open(struct probe_series *series, const struct match *match, union endpoint reflector);

/* Sends the next test packet. */
void series_send(struct probe_series *series);
/* Sends a query. Test packets can follow only after stamp_restart(). Returns 0 or -errno. */
int series_query(const struct probe_series *series);

/* Enters the replies that are waiting. */
void series_read(struct probe_series *series);

/* A settled packet's time out and back, less its stay in the reflector. False if not known. */
bool series_round_trip(const struct sent_packet *packet, ns_t *out);

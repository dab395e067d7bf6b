// SPDX-License-Identifier: BSD-2-Clause
/* What the counters have lately shown of each flow at each of its last nodes. */
#pragma once

#include "control/controller/status/excess.h"
#include "control/controller/status/losses.h"
#include "control/controller/status/stats_poll.h"

struct flow_arrival {
    uint64_t sent, delivered;
    ns_t sent_at;       /* when `sent` was last seen to grow */
    ns_t awaited_since; /* when it first did so after the latest delivery */
    bool counted, lost;
    struct recurrence late; /* by the nodes' logs of late packets */
    /* By its own counter, as other flows' packets can crowd it out of a log. */
    struct recurrence counted_late;
    uint64_t late_count;
    struct excess excess;
    struct losses losses;
    uint64_t placement; /* the digest of the one that `losses` is of */
};

/* A zeroed one is empty. */
struct arrivals {
    VEC(struct flow_arrival) all;
    struct index index; /* by index_pair(flow id, node id) */
};

/* Learns from a complete poll, and keeps records of just the wanted flows and their listeners. */
void arrivals_take(struct arrivals *arrivals, const struct reconciler *reconciler,
                   const struct stats_poll *poll, ns_t now, ns_t longest_pause);
/* Forgets the losses so far. */
void arrivals_excuse(struct arrivals *arrivals);
void arrivals_free(struct arrivals *arrivals);

/* Takes ids. NULL if nothing is known. */
struct flow_arrival *arrivals_find(const struct arrivals *arrivals, uint32_t flow, uint32_t node);
/* What is known of the losses since the flow has had this placement. Never NULL. */
const struct losses *arrival_losses(const struct flow_arrival *arrival,
                                    const struct placement *placement);

// SPDX-License-Identifier: BSD-2-Clause
/*
 * What the counters at a flow's two ends prove about its packets: that some keep getting lost, or
 * that a route brings none. No I/O and no clock of its own.
 */
#pragma once

#include <stdbool.h>

#include "glbf/limits.h"
#include "lib/time/nstime.h"
#include "proto/agent.pb-c.h"

/*
 * A zeroed one knows nothing. A round lasts from one reading to the first that is a whole time of
 * flight later, so what was sent before a round has arrived by its end or never will.
 */
struct losses {
    ns_t round_at;            /* when this round began, or 0 */
    uint64_t sent, delivered; /* by then */
    unsigned idle_rounds;     /* since anything was sent */
    bool has_ceiling;
    int64_t ceiling;      /* no more than this were lost by the latest proof, or by the start */
    int64_t most_missing; /* since the latest proof */
    unsigned proofs;      /* that more have been lost than the ceiling allows */
    unsigned rounds_since_proof, rounds_since_growth;
    struct route_arrivals {
        uint64_t packets;
        unsigned empty_rounds; /* in which the flow was sent, since `packets` changed */
    } routes[GLBF_MAX_REPLICAS];
};

/* The ends were read in any order, at some times between `asked` and `now`. */
void losses_take(struct losses *losses, const Glbf__IngressStats *in, const Glbf__EgressStats *out,
                 ns_t flight, ns_t asked, ns_t now);

/* Whether packets keep getting lost, as one mishap does not explain. */
bool losses_go_on(const struct losses *losses);
bool losses_route_is_empty(const struct losses *losses, uint32_t route);

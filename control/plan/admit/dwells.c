// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/admit/dwells.h"

/* The last hold absorbs the lateness of all hops before it, so it gets more of the slack. */
#define LAST_HOP_SHARES 2

ns_t dwells_latency(const struct booking *booking)
{
    return booking->frozen ? booking->latency : MAX(booking->latency, booking_latency(booking));
}

/* Adds up to `amount` to a dwell. Returns how much that was. */
static ns_t lengthen(ns_t *dwell, ns_t amount)
{
    amount = MIN(amount, GLBF_MAX_DWELL_NS - *dwell);
    *dwell += amount;
    return amount;
}

static void split(const struct lane *lane, ns_t latency, ns_t *dwells)
{
    ns_t slack = latency - lane_latency(lane), shares = 0;

    for (uint32_t hop = 0; hop < lane->hop_count; hop++)
        if (!lane->legs[hop].lean)
            shares += hop + 1 == lane->hop_count ? LAST_HOP_SHARES : 1;

    ns_t share = shares ? slack / shares : 0;

    for (uint32_t hop = 0; hop < lane->hop_count; hop++) {
        dwells[hop] = leg_dwell(&lane->legs[hop]);
        if (!lane->legs[hop].lean)
            slack -= lengthen(&dwells[hop], share);
    }
    for (int lean = 0; lean < 2; lean++)
        for (uint32_t hop = lane->hop_count; hop > 0 && slack > 0; hop--)
            if (lane->legs[hop - 1].lean == lean)
                slack -= lengthen(&dwells[hop - 1], slack);
}

bool dwells_of_lane(const struct lane *lane, ns_t latency, ns_t *dwells)
{
    ns_t total = lane->transit;
    bool covered = true;

    for (uint32_t hop = 0; hop < lane->hop_count; hop++) {
        const struct leg *leg = &lane->legs[hop];

        dwells[hop] = leg->dwell;
        covered &= leg->dwell >= leg_dwell(leg);
        total += leg->dwell - leg->port->processing;
    }
    if (lane->booking->frozen || (covered && total == latency))
        return true;
    split(lane, latency, dwells);
    return false;
}

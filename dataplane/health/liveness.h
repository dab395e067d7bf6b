// SPDX-License-Identifier: BSD-2-Clause
/*
 * Decides whether frames still come from a port's neighbour. Pure. Times are CLOCK_MONOTONIC.
 *
 * A flow's packet is as good as a check, so a busy link carries none. An end that has sent no such
 * packet for a quarter of the timeout sends a notice. An end that hears nothing sends questions,
 * which the neighbour's BPF answers. Only questions that have really left, and got no answer, fail
 * the link: a silence may be due to either host's agent.
 */
#pragma once

#include <stdbool.h>

#include "lib/time/nstime.h"
#include "proto/agent.pb-c.h"

/* What is known of a port at one time. The fields are those of struct glbf_check. */
struct sighting {
    ns_t now, heard_at, asked_at;
    bool answered;
    uint64_t flow_packets; /* sent so far */
};

enum liveness_action {
    LIVENESS_NOTHING,
    LIVENESS_NOTICE,
    LIVENESS_QUESTION,
    LIVENESS_LAST_QUESTION, /* first make sure that no CPU of this host is holding frames up */
};

/* Zero it, set the first three, and call liveness_start(). */
struct liveness {
    ns_t timeout, round_trip;
    ns_t phase; /* of its ticks, so that the nodes of a lab do not all wake at once */
    Glbf__CheckState state;
    ns_t due;          /* of the next liveness_step() */
    uint64_t failures; /* in all */

    ns_t listening_since, silent_since, next_tick;
    uint64_t flow_packets;
    unsigned ticks;
    ns_t question_at;   /* of one that has not left yet, or 0 */
    unsigned questions; /* that have left in this silence */
    bool last_asked;
    ns_t verdict_at; /* once the last question has left, or 0 */

    ns_t failed_at, steady_since;
    unsigned relapses; /* failures that each came soon after the one before */
};

/* Also after a time in which the port could not listen. That keeps what is known of the link. */
void liveness_start(struct liveness *link, ns_t now);

/* Says what to send now, and updates `state` and `due`. */
enum liveness_action liveness_step(struct liveness *link, const struct sighting *seen);

static inline bool liveness_has_failed(const struct liveness *link)
{
    return link->state == GLBF__CHECK_STATE__CHECK_STATE_SILENT ||
           link->state == GLBF__CHECK_STATE__CHECK_STATE_NEVER_HEARD;
}

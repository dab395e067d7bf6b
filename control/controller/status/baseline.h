// SPDX-License-Identifier: BSD-2-Clause
/* The agents' counters at the latest `glbf status --reset`, which later statuses count from. */
#pragma once

#include "control/controller/status/stats_poll.h"

/* A zeroed one is empty. */
struct baseline {
    ns_t time;     /* of the reset, since 1970; or 0 */
    ns_t asked_at; /* of the latest poll that it has taken */
    VEC(Glbf__Control__NodeMark *) nodes;
    bool unsaved;
};

/* Each takes a complete poll. A node that has not answered it counts from its next answer. */
struct baseline baseline_new(const struct reconciler *reconciler, const struct stats_poll *poll);
/* Lets go of the counters that have started anew by themselves, as when a node reboots. */
void baseline_take(struct baseline *baseline, const struct reconciler *reconciler,
                   const struct stats_poll *poll);
/* Changes the poll's counters, but for each flow's `observed`. */
void baseline_subtract(const struct baseline *baseline, struct stats_poll *poll);

/* The message then points into the baseline. */
void baseline_encode(const struct baseline *baseline, Glbf__Control__Marks *marks);
void baseline_decode(struct baseline *baseline, const Glbf__Control__Marks *marks);
void baseline_free(struct baseline *baseline);

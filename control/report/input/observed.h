// SPDX-License-Identifier: BSD-2-Clause
/* The latencies that a status or a run says the agents have observed. */
#pragma once

#include "control/report/input/field.h"
#include "lib/vec.h"

struct result_observed {
    const char *flow;
    const char *listener; /* NULL for the flow as a whole */
    double packets, in_window;
    double latency[5]; /* the least, the median, p99, p99.9 and the greatest */
};

typedef VEC(struct result_observed) observed_list;

/* Those that have packets, with the flows that have missed first. Borrows the JSON's strings. */
int observed_read(const json_t *root, observed_list *out, struct error *err);

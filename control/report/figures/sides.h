/* SPDX-License-Identifier: BSD-2-Clause */
/* The runs of one flow that a figure sets side by side. */
#pragma once

#include "control/report/page/page.h"

struct side {
    const char *label;
    struct pen pen;
    const struct flow_result *run;
    double extra_delay;
    bool is_plain;
};

struct sides {
    size_t count;
    struct side at[RESULT_NETWORKS]; /* the main run, then each baseline that timed any packet */
    bool of_listeners; /* each is of the listener with the widest spread, not of the whole tree */
};

struct sides sides_of(const struct result *result, const struct result_flow *flow);

/* A network's label and pen, with no run. */
struct side side_style(const struct result *result, enum result_network network);

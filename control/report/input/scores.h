/* SPDX-License-Identifier: BSD-2-Clause */
/* How a flow fared on each network of `lab run --compare`. Times are in ns, or NAN if not given. */
#pragma once

#include "control/report/input/flow_result.h"

enum result_network {
    RESULT_PLAIN,
    RESULT_PRIORITIES,
    RESULT_GLBF,
    RESULT_NETWORKS
};

/* With several listeners it has the worst of their times, and each has one of its own as well. */
struct result_score {
    enum result_verdict verdict; /* after the extra delay */
    const char *detail;          /* why it is unmeasured */
    double extra_delay, sent, lost, in_window, spread;
    double window_99, window_999; /* not given if too many packets were lost */
    VEC(struct result_score) listeners;
};

struct result_comparison {
    bool scored; /* release 0.1.0 compared with one baseline, and gave no scores */
    const char *descriptions[RESULT_NETWORKS];
    double overloaded_links; /* of the plain network */
};

const char *result_network_name(enum result_network network);

/* Each reads the "comparison" of a flow or of the run, and borrows the JSON's strings. */
void scores_read(const struct field *flow, struct result_score out[RESULT_NETWORKS]);
struct result_comparison scores_read_run(const struct field *run);

void scores_free(struct result_score scores[RESULT_NETWORKS]);

// SPDX-License-Identifier: BSD-2-Clause
/* What was measured of one flow in one run. Times are in ns, and NAN stands for "not given". */
#pragma once

#include "control/report/input/field.h"
#include "lib/vec.h"

/* From the least to the most in need of a reader's attention. */
enum result_verdict {
    RESULT_NOT_RUN, /* the flow was not part of a run */
    RESULT_MET,
    RESULT_UNMEASURED,
    RESULT_CUT, /* it lost only what a cut explains */
    RESULT_MISSED,
    RESULT_VERDICTS
};

/* The packets that were sent in one interval. */
struct result_bin {
    double min, mean, max, lost;
};

struct quantile {
    double share, latency;
};

struct result_miss {
    const char *kind, *cause, *node, *to, *detail; /* any may be NULL */
    double packets;
};

/* With several listeners it pools them all, and each has one of its own as well. */
struct flow_result {
    const char *to; /* only of one listener's */
    enum result_verdict verdict;
    const char *detail; /* why it is unmeasured */
    double sent, received, lost, duplicates, reordered, in_window;
    double min, p50, p99, p999, max; /* all are given, or none */
    double interval;
    VEC(struct result_bin) series;
    VEC(struct quantile) quantiles; /* ascending */
    VEC(struct result_miss) misses;
    VEC(struct flow_result) listeners;
    double skew; /* between the listeners' medians */
};

/* Borrows the JSON's strings. */
struct flow_result flow_result_read(const struct field *measured);
void flow_result_free(struct flow_result *result);

const char *result_verdict_name(enum result_verdict verdict);
/* The object's "verdict". The counts decide where it has none. */
enum result_verdict result_verdict_read(const struct field *measured, double sent,
                                        double in_window);

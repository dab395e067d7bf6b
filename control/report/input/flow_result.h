// SPDX-License-Identifier: BSD-2-Clause
/* What was measured of one flow in one run. Times are in ns, and NAN stands for "not given". */
#pragma once

#include "control/report/input/field.h"
#include "lib/vec.h"

/* From the least to the most in need of a reader's attention. */
enum mark {
    MARK_NONE, /* the flow was not part of a run */
    MARK_MET,
    MARK_UNMEASURED,
    MARK_CUT, /* it lost only what a cut explains */
    MARK_MISSED,
    MARKS
};

/* The packets that were sent in one interval. */
struct bin {
    double min, mean, max, lost;
};

struct quantile {
    double share, latency;
};

struct miss {
    const char *kind, *cause, *node, *to, *detail; /* any may be NULL */
    double packets;
};

struct outcome {
    enum mark mark;
    const char *detail; /* why it is unmeasured */
    double sent, received, lost, duplicates, reordered, in_window;
    double min, p50, p99, p999, max; /* all are given, or none */
    double interval;
    VEC(struct bin) series;
    VEC(struct quantile) quantiles; /* ascending */
    VEC(struct miss) misses;
};

/* Borrows the JSON's strings. */
struct outcome outcome_read(const struct field *measured);
void outcome_free(struct outcome *outcome);

const char *mark_name(enum mark mark);

// SPDX-License-Identifier: BSD-2-Clause
/* Maps quantities to positions in a figure, and picks round ticks and a unit for them. */
#pragma once

#include <stdbool.h>

#include "control/report/text/phrase.h"

#define AXIS_MAX_TICKS 24

struct axis {
    double min, max;
    double from, to; /* the positions of min and max */
    bool logarithmic;
    const char *unit; /* for the axis's title; NULL if each tick has its own */
    size_t tick_count;
    struct tick {
        double value;
        char label[32];
    } ticks[AXIS_MAX_TICKS];
};

/* Each covers at least min to max, with about `ticks` ticks. The caller sets the positions. */
struct axis axis_linear(double min, double max, int ticks);
/* In ns, µs, ms or s. */
struct axis axis_time(double min_ns, double max_ns, int ticks);
/* Whole decades, each tick labelled by `label`. Both ends must be above 0. */
struct axis axis_decades(double min, double max, struct phrase (*label)(double value));

/* Ends the axis at `max`, which need not be round, and drops the ticks past it. */
void axis_stop_at(struct axis *axis, double max);

/* A value beyond the axis is put at its end. */
double axis_position(const struct axis *axis, double value);

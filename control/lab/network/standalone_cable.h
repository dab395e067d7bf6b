// SPDX-License-Identifier: BSD-2-Clause
/* One emulated cable between two namespaces that are not a lab's, such as Mininet's. */
#pragma once

#include <stdbool.h>

#include "control/lab/emulation/delay_line.h"

/* An end, and the direction that leaves it. */
struct standalone_cable_end {
    int netns;
    const char *interface;
    ns_t delay;
    double rate; /* bit/s */
};

/*
 * Makes an interface at each end and joins them. The caller moves to a new namespace, which holds
 * the cable, so both interfaces last as long as the process. With `netem` the kernel carries the
 * frames and `*line` is NULL; otherwise the caller must run that delay line.
 */
int standalone_cable_create(const struct standalone_cable_end ends[2], uint32_t mtu, bool netem,
                            struct delay_line **line, struct error *err);

// SPDX-License-Identifier: BSD-2-Clause
/* Measures one flow between any two hosts, against a reflector at its destination. */
#pragma once

#include <stdio.h>

#include "control/measure/probe/probe_result.h"
#include "control/measure/probe/timebase.h"

struct probe_options {
    const struct flow *flow; /* its match has a whole address and a port; its ends are not used */
    bool has_window;
    ns_t duration;
    enum pattern pattern;
    enum timestamps timestamps;
    ns_t clock_error;   /* the most that the two clocks differ by, or NS_NEVER if not known */
    bool clock_packets; /* bound their offset with a few packets to another port */
    FILE *csv;          /* for a row about each packet, or NULL */
};

/*
 * Fails if the reflector cannot be reached. An interrupt (lib/os/interrupt.h) ends the sending
 * early. The caller frees the result after a success.
 */
int probe_run(const struct probe_options *options, struct probe_result *out, struct error *err);

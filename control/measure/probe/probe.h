// SPDX-License-Identifier: BSD-2-Clause
/* Measures one flow between any hosts, against a reflector at each of its listeners. */
#pragma once

#include <stdio.h>

#include "control/measure/probe/listeners.h"
#include "control/measure/probe/timebase.h"

/* Ports from the first to the last. A zeroed range has none. */
struct port_range {
    uint16_t first, last;
};

struct probe_options {
    /* Its match is of Ethernet, or has a whole address and a port. Its ends are not used. */
    const struct flow *flow;
    bool has_window;
    const known_listener_list *known;
    size_t listeners;            /* how many should answer a group or frames; 0 if not known */
    const struct netdev *device; /* for a group or frames. A group's may have the index 0. */
    struct prefix reply_to;      /* for frames: an address of this host */
    ns_t duration;
    enum pattern pattern;
    enum timestamps timestamps;
    ns_t clock_error;             /* the most that two clocks differ by, or NS_NEVER if not known */
    bool clock_packets;           /* bound their offset with a few packets to another port */
    struct port_range flow_ports; /* where those would travel as the flow */
    FILE *csv;                    /* for a row about each packet and listener, or NULL */
};

/*
 * Fails if no reflector can be reached. An interrupt (lib/os/interrupt.h) ends the sending early.
 * The caller frees the results after a success.
 */
int probe_run(const struct probe_options *options, struct probe_results *out, struct error *err);

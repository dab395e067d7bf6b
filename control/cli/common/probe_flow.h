// SPDX-License-Identifier: BSD-2-Clause
/* The flow that `glbf probe` is about: from flags, from files or from a controller. */
#pragma once

#include "control/cli/common/connect.h"
#include "control/formats/read.h"
#include "control/measure/probe/probe.h"

#define PROBE_DEFAULT_PORT 5862
/* A time or a DSCP that no flag gave. A size or a rate is then negative, and the rest are zero. */
#define NOT_GIVEN INT64_MAX

/* Each flag that is given overrides what the named flow says. */
struct flow_flags {
    const char *id, *address, *source, *interface;
    uint64_t port, source_port, dscp, burst;
    double packet, rate;
    ns_t period, latency, tolerance, deadline;
    struct read_options read;
    struct controller_target controller; /* is asked for the flow if no file is given */
};

struct flow_flags flow_flags_none(void);

struct probe_target {
    /* Of Ethernet, or of UDP to one address and port. Without a window, its latency is NOT_GIVEN.
     */
    struct flow flow;
    known_listener_list listeners; /* of a named flow */
    struct prefix source;          /* from --source, or of a named flow's source; or none */
    struct port_range ports;       /* that a named flow takes in from any port of the source */
    struct netdev device;          /* its index is 0 if none is given or needed */
};

void probe_target_free(struct probe_target *target);

/*
 * The operands are the files that define the named flow, or else the destination's address. The
 * caller frees the target, also after a failure.
 */
int probe_flow(const struct flow_flags *flags, char *const *operands, size_t count,
               struct probe_target *out, struct error *err);

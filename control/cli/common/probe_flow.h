// SPDX-License-Identifier: BSD-2-Clause
/* The flow that `glbf probe` is about: from flags, from files or from a controller. */
#pragma once

#include "control/cli/common/connect.h"
#include "control/formats/read.h"

#define PROBE_DEFAULT_PORT 5862
/* A time or a DSCP that no flag gave. A size or a rate is then negative, and the rest are zero. */
#define NOT_GIVEN INT64_MAX

/* Each flag that is given overrides what the named flow says. */
struct flow_flags {
    const char *id, *address, *source;
    uint64_t port, source_port, dscp, burst;
    double packet, rate;
    ns_t period, latency, tolerance, deadline;
    struct read_options read;
    struct controller_target controller; /* is asked for the flow if no file is given */
};

struct flow_flags flow_flags_none(void);

/*
 * The operands are the files that define the named flow, or else the destination's address. The
 * result is a UDP flow to one address and port, for flow_free(). Without a window, its latency is
 * NOT_GIVEN. `any_port` tells whether the named flow takes in other ports of that address too.
 */
int probe_flow(const struct flow_flags *flags, char *const *operands, size_t count,
               struct flow *out, bool *any_port, struct error *err);

// SPDX-License-Identifier: BSD-2-Clause
/*
 * A port's slack is how far its shaper may get ahead of the wire, which is a part of the node's
 * processing time. An offloaded packet that passes whole takes its time out of the bucket. The
 * shortcut adds an eighth: out of the bucket, that would cost best effort 6% where timers are slow.
 */
#pragma once

#include "lib/time/nstime.h"
#include "proto/agent.pb-c.h"

struct slack_shares {
    ns_t bucket;
    uint32_t shortcut_time, whole_bytes; /* as in struct glbf_shaper */
};

/* For a port that has a rate. */
struct slack_shares slack_share(const Glbf__Port *port);

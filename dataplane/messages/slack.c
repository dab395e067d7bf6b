// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/messages/slack.h"

#include <sys/param.h>

#include "glbf/limits.h"

/* With no slack, every late timer would cost throughput. With much, priority would mean little. */
#define LEAST_SLACK (20 * NS_PER_US)
#define MOST_SLACK (250 * NS_PER_US)
#define SHORTCUT_DIVISOR 8
/* A flow's smallest frame, with its header. */
#define SMALLEST_FRAME_BYTES (GLBF_ENCAP_BYTES(1) + 20 + GLBF_FRAMING_BYTES)
/* Link checks and network control wait behind an offloaded packet too. */
#define LONGEST_WHOLE NS_PER_MS

static ns_t time_of(uint32_t bytes, uint64_t rate_bps)
{
    return (ns_t)howmany((uint64_t)bytes * 8 * NS_PER_S, rate_bps);
}

struct slack_shares slack_share(const Glbf__Port *port)
{
    ns_t slack = MIN(MAX(port->slack_ns, LEAST_SLACK), MOST_SLACK);
    uint32_t frame = port->best_effort_frame ?: GLBF_DEFAULT_BEST_EFFORT_FRAME;
    struct slack_shares shares = {.bucket = slack, .whole_bytes = frame + GLBF_FRAMING_BYTES};

    if (time_of(SMALLEST_FRAME_BYTES, port->rate_bps) < slack / SHORTCUT_DIVISOR)
        shares.shortcut_time = slack / SHORTCUT_DIVISOR;

    /* The plan has allowed for one best-effort frame already. */
    ns_t beyond_frame = time_of(GLBF_MOST_BEST_EFFORT_FRAME - frame, port->rate_bps);

    if (beyond_frame <= slack / 2) {
        shares.whole_bytes = GLBF_MOST_BEST_EFFORT_FRAME + GLBF_FRAMING_BYTES;
        shares.bucket -= beyond_frame;
    }
    shares.whole_bytes = MIN(shares.whole_bytes, port->rate_bps / 8 / (NS_PER_S / LONGEST_WHOLE));
    return shares;
}

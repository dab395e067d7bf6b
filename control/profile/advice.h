// SPDX-License-Identifier: BSD-2-Clause
/* The envelopes that cover a stream, which of them to take, and how far to trust it. No I/O. */
#pragma once

#include "control/profile/profile.h"

#define ADVICE_DEFAULT_HEADROOM 0.25
#define ADVICE_MAX_TRADES 8

/* As a flow's keys, with the stream's largest packet as its `packet`. */
struct rate_and_burst {
    double rate; /* bit/s */
    uint32_t burst;
};

struct advice {
    const struct stream_summary *stream;
    char id[32];
    struct rate_and_burst chosen;
    struct rate_and_burst trades[ADVICE_MAX_TRADES]; /* by rising rate; the chosen is among them */
    size_t trade_count;
    double cycle;    /* ns, or 0 if the stream has none */
    char doubt[200]; /* why it is not periodic enough to trust, or "" */
};
typedef VEC(struct advice) advice_list;

/* One for each stream, the one with the most bytes first. A headroom of 0.25 adds a quarter. */
advice_list advice_for(const struct profile *profile, double headroom);

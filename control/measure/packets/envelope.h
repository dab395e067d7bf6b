// SPDX-License-Identifier: BSD-2-Clause
/*
 * When a sender may send: a flow's full rate, but never more than its token bucket allows. After a
 * stall it makes up only what the bucket holds, because the ingress shaper would delay the rest,
 * and with it every later packet.
 */
#pragma once

#include "control/model/plan.h"

enum pattern {
    PATTERN_STEADY, /* one packet each period */
    PATTERN_BURST,  /* the worst case: a whole burst whenever the bucket is full */
};

/* For an OPTION_CHOICE. */
#define PATTERN_WORDS "steady|burst"

/* Set the first four fields and zero the rest. */
struct envelope {
    double period; /* ns that one packet takes at the flow's rate */
    uint32_t burst;
    enum pattern pattern;
    ns_t start;
    uint32_t charged; /* packets so far */
    ns_t full_at;     /* when the bucket will be full again */
};

const char *pattern_name(enum pattern pattern);

/* A steady envelope that starts at time 0. */
struct envelope envelope_of(const struct flow *flow);

/* How many packets the flow sends in a time: at least one, and fewer than 2^32. */
uint32_t envelope_count(double period, ns_t duration);

/* The earliest time for the next packet. */
ns_t envelope_due(const struct envelope *envelope);

/* Takes a token for a packet that left at `time`, or at least no later. */
void envelope_charge(struct envelope *envelope, ns_t time);

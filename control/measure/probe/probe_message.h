// SPDX-License-Identifier: BSD-2-Clause
/* The messages between a probe and its reflector. docs/measuring.md has the layout. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "control/model/match.h"
#include "lib/time/nstime.h"

/* A request is padded to its flow's size. A reply never is, so it amplifies nothing. */
#define PROBE_MESSAGE_SIZE 36

struct probe_message {
    bool reply;
    bool query; /* asks about the reflector, and is not a test packet */
    uint32_t session, sequence;

    /* Only in a request that is a frame, which has no address to reply to. */
    struct prefix reply_to;
    uint16_t reply_port;

    /* The rest is zero in a request. */
    bool hardware;    /* the reflector's timestamps are a NIC's */
    uint32_t count;   /* the session's test packets that have arrived, this one included */
    ns_t clock_error; /* of the reflector's clock against UTC, or NS_NEVER */
    /* A reply's own departure is known only once it has left, so a later one reports it. */
    uint32_t earlier;
    ns_t turnaround; /* from the arrival of packet `earlier` to its reply's departure, or 0 */

    ns_t arrived; /* only for a test packet; 0 if not known */

    /* Only for a query. */
    uint32_t clock_id;
    uint16_t clock_port; /* a second port, which is no flow's */
    uint16_t listener;   /* which of the flow's listeners it is, from 1; 0 if it does not know */
};

/* Whether several reflectors may get what is sent to this match. */
static inline bool probe_reaches_several(const struct match *match)
{
    return match_is_ethernet(match) || prefix_is_multicast(&match->dst);
}

void probe_message_encode(const struct probe_message *message, uint8_t out[PROBE_MESSAGE_SIZE]);
bool probe_message_decode(const uint8_t *bytes, size_t size, struct probe_message *out);

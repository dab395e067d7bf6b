// SPDX-License-Identifier: BSD-2-Clause
/* Tells what happens again and again from one mishap. */
#pragma once

#include <stdbool.h>
#include <sys/param.h>

#include "lib/time/nstime.h"

#define RECURRING_SECONDS 3

/* The times are the controller's, and 0 is never. */
struct recurrence {
    unsigned seconds; /* in which it was seen, with no long pause between them */
    ns_t latest, second_at;
};

static inline void recurrence_note(struct recurrence *recurrence, ns_t time, ns_t longest_pause)
{
    if (time - recurrence->latest > longest_pause)
        recurrence->seconds = 0;
    if (recurrence->seconds == 0 || time - recurrence->second_at >= NS_PER_S) {
        recurrence->seconds++;
        recurrence->second_at = time;
    }
    recurrence->latest = MAX(recurrence->latest, time);
}

/* Whether it has happened too often for one stall of a host to explain. */
static inline bool recurrence_goes_on(const struct recurrence *recurrence)
{
    return recurrence->seconds >= RECURRING_SECONDS;
}

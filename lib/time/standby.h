// SPDX-License-Identifier: BSD-2-Clause
/*
 * A second thread, on another CPU, that does a timed job whenever the job's main thread is late.
 * CPUs mostly stall at different times. The job is done in turns, under one lock, so a thread that
 * stalls in its turn delays the work, but nothing is done twice or out of order.
 *
 *     standby_become_main(standby);
 *     for (;;) {
 *         standby_take_turn(standby);
 *         standby_sleep(standby, &pacer, true, wake_time);
 *     }
 */
#pragma once

#include <stdbool.h>

#include "lib/time/pacer.h"

struct standby_job {
    /* Reads the input, does what is due, and calls standby_expect(). True if more is due. */
    bool (*turn)(void *context);
    void *context;
    int input;        /* a descriptor that wakes the main thread, */
    ns_t input_grace; /* which may leave it unread for this long */
};

struct standby;

/* Without `wanted`, or with one CPU, there is no second thread. Returns 0 or a negative errno. */
int standby_open(const struct standby_job *job, bool wanted, struct standby **out);
/* Once the main thread takes no more turns. Takes NULL. */
void standby_close(struct standby *standby);

/* From any thread: ends the main thread's sleep. */
void standby_wake_main(struct standby *standby);

/* These three are for the main thread. The first keeps it on a CPU that is not the standby's. */
void standby_become_main(struct standby *standby);
bool standby_take_turn(struct standby *standby);
/* Also ends when the standby has taken a turn, and for input if `listening`. */
void standby_sleep(struct standby *standby, struct pacer *pacer, bool listening, ns_t until);

/* The rest is for use during a turn. */

bool standby_has_turn(const struct standby *standby);

/* When the next turn is due: one that the main thread will spin for, and one that it will not. */
void standby_expect(struct standby *standby, ns_t exact, ns_t loose);

/*
 * A veth passes a frame to the backlog of the sender's CPU. The call that sends it works that
 * backlog off, unless there is too much. So after a call that took long, frames from another CPU
 * could overtake, and for a while only the same thread may send.
 */
bool standby_may_send(const struct standby *standby, ns_t now);
void standby_note_send(struct standby *standby, ns_t start, ns_t end, unsigned frames);
/* Whether this thread was the last to note a send. */
bool standby_sent_last(const struct standby *standby);

/* No frame is taken to wait in a backlog for longer. */
#define STANDBY_LONGEST_BACKLOG (100 * NS_PER_MS)

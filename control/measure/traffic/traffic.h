// SPDX-License-Identifier: BSD-2-Clause
/*
 * One thread that sends and receives many streams. It sleeps until a packet is due, and is never
 * woken by an arrival: the kernel has stamped it, so it can wait to be read with others.
 */
#pragma once

#include "control/measure/traffic/stream.h"

struct traffic_thread;

struct traffic_state {
    uint64_t sent, received; /* once for each listener */
    bool over;               /* every packet has arrived or is overdue */
};

/*
 * The streams must be open, with consecutive tags, and belong to the thread until traffic_stop().
 * Nothing is sent after `limit`. The load is that of sender_prepare_thread().
 */
int traffic_start(struct flow_stream *streams, size_t count, ns_t limit, double load,
                  struct traffic_thread **out, struct error *err);
struct traffic_state traffic_state(const struct traffic_thread *traffic);
void traffic_stop(struct traffic_thread *traffic);

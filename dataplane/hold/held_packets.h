// SPDX-License-Identifier: BSD-2-Clause
/* The packets in the user hold: from BPF's ring, through queues by time, into glbf-hold. */
#pragma once

#include "dataplane/hold/ring.h"
#include "dataplane/maps/loader.h"
#include "lib/time/time_queue.h"

#define HELD_BATCH 64

struct held_packets {
    struct glbf_node *node;
    struct ring ring;
    int socket;
    /* A later damper absorbs a transit packet's lateness, so only a delivery is worth a spin. */
    struct time_queue transit, deliveries;
    struct block_pool pool;
    size_t memory;
    ns_t now;
    ns_t least_dwell, least_dwell_until; /* of the packets in transit, until that one has left */
    uint64_t deliveries_sent;            /* to compare with the release stage's count */
    ns_t all_arrived_at;                 /* when the two last agreed */
};

struct held_batch {
    struct time_queue *queue;
    unsigned count;
    struct timed_frame *frames[HELD_BATCH];
};

/* These two return 0 or a negative errno. Close it even after a failure. */
int held_packets_open(struct held_packets *held, const struct datapath *datapath, size_t memory);
/* To the node's present glbf-hold. */
int held_packets_bind(const struct held_packets *held);
void held_packets_close(struct held_packets *held);

/* Takes some packets from the ring. Returns whether more may be there. */
bool held_packets_take(struct held_packets *held, ns_t now);

/* Takes the packets that are due out of a queue, as far as they fit a batch. */
void held_packets_pop(struct time_queue *queue, ns_t due_by, struct held_batch *batch);
/* Sends them in one call, and frees them. */
void held_packets_send(struct held_packets *held, const struct held_batch *batch);

/*
 * Whether a delivery that was sent has yet to reach the release stage, as when it waits for
 * ksoftirqd. Those that stay missing for longer than `patience` are taken for lost.
 */
bool held_packets_on_their_way(struct held_packets *held, ns_t now, ns_t patience);

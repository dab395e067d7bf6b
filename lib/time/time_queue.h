// SPDX-License-Identifier: BSD-2-Clause
/* Frames that wait for a time. Equal times leave in the order that they came. */
#pragma once

#include <stdbool.h>

#include "lib/block_pool.h"
#include "lib/time/nstime.h"
#include "lib/vec.h"

struct timed_frame {
    ns_t time;
    uint32_t tag; /* the caller's */
    uint32_t size;
    uint8_t data[];
};

struct time_queue_entry {
    ns_t time;
    uint64_t order;
    struct timed_frame *frame;
};

/* Zero it and set the limit. */
struct time_queue {
    size_t limit;            /* of bytes, bookkeeping included */
    struct block_pool *pool; /* where the frames are kept, or NULL for malloc */
    size_t bytes;
    uint64_t pushed;
    VEC(struct time_queue_entry) heap;
};

/* The bytes that a frame counts for against the limit. */
static inline size_t time_queue_cost(uint32_t size)
{
    return sizeof(struct time_queue_entry) + sizeof(struct timed_frame) + size;
}

/* Copies the frame. Returns false if that would pass the limit. */
bool time_queue_push(struct time_queue *queue, ns_t time, uint32_t tag, const void *data,
                     uint32_t size);

/* Takes the earliest frame if it is due by `now`, else returns NULL. */
struct timed_frame *time_queue_pop(struct time_queue *queue, ns_t now);
/* Frees a frame that was taken. With no pool, free() does too. */
void time_queue_done(struct time_queue *queue, struct timed_frame *frame);

void time_queue_free(struct time_queue *queue);

/* The earliest time, or NS_NEVER. */
static inline ns_t time_queue_next(const struct time_queue *queue)
{
    return queue->heap.count ? queue->heap.at[0].time : NS_NEVER;
}

// SPDX-License-Identifier: BSD-2-Clause
/* Frames that wait for a time. Equal times leave in the order that they came. */
#pragma once

#include <stdbool.h>

#include "lib/time/nstime.h"
#include "lib/vec.h"

struct timed_frame {
    ns_t time;
    uint32_t tag; /* the caller's */
    uint32_t size;
    uint8_t data[];
};

struct timeq_entry {
    ns_t time;
    uint64_t order;
    struct timed_frame *frame;
};

/* Zero it and set the limit. */
struct timeq {
    size_t limit; /* of bytes, bookkeeping included */
    size_t bytes;
    uint64_t pushed;
    VEC(struct timeq_entry) heap;
};

/* The bytes that a frame counts for against the limit. */
static inline size_t timeq_cost(uint32_t size)
{
    return sizeof(struct timeq_entry) + sizeof(struct timed_frame) + size;
}

/* Copies the frame. Returns false if that would pass the limit. */
bool timeq_push(struct timeq *queue, ns_t time, uint32_t tag, const void *data, uint32_t size);

/* Takes the earliest frame if it is due by `now`, else returns NULL. The caller frees it. */
struct timed_frame *timeq_pop(struct timeq *queue, ns_t now);

void timeq_free(struct timeq *queue);

/* The earliest time, or NS_NEVER. */
static inline ns_t timeq_next(const struct timeq *queue)
{
    return queue->heap.count ? queue->heap.at[0].time : NS_NEVER;
}

// SPDX-License-Identifier: BSD-2-Clause
#include "lib/time/time_queue.h"

#include <string.h>

static bool before(const struct time_queue_entry *a, const struct time_queue_entry *b)
{
    return a->time != b->time ? a->time < b->time : a->order < b->order;
}

bool time_queue_push(struct time_queue *queue, ns_t time, uint32_t tag, const void *data,
                     uint32_t size)
{
    if (queue->bytes + time_queue_cost(size) > queue->limit)
        return false;

    struct time_queue_entry entry = {time, queue->pushed++,
                                     block_pool_take(queue->pool, sizeof(*entry.frame) + size)};
    size_t at = queue->heap.count;

    *entry.frame = (struct timed_frame){.time = time, .tag = tag, .size = size};
    memcpy(entry.frame->data, data, size);
    queue->bytes += time_queue_cost(size);
    vec_push(&queue->heap, entry);
    for (; at && before(&entry, &queue->heap.at[(at - 1) / 2]); at = (at - 1) / 2)
        queue->heap.at[at] = queue->heap.at[(at - 1) / 2];
    queue->heap.at[at] = entry;
    return true;
}

struct timed_frame *time_queue_pop(struct time_queue *queue, ns_t now)
{
    struct time_queue_entry *heap = queue->heap.at;

    if (!queue->heap.count || heap[0].time > now)
        return NULL;

    struct timed_frame *frame = heap[0].frame;
    size_t count = --queue->heap.count, at = 0;

    for (size_t child = 1; child < count; at = child, child = 2 * at + 1) {
        child += child + 1 < count && before(&heap[child + 1], &heap[child]);
        if (!before(&heap[child], &heap[count]))
            break;
        heap[at] = heap[child];
    }
    heap[at] = heap[count];
    queue->bytes -= time_queue_cost(frame->size);
    return frame;
}

void time_queue_done(struct time_queue *queue, struct timed_frame *frame)
{
    block_pool_give(queue->pool, frame, sizeof(*frame) + frame->size);
}

void time_queue_free(struct time_queue *queue)
{
    vec_each (entry, &queue->heap)
        time_queue_done(queue, entry->frame);
    vec_free(&queue->heap);
    queue->bytes = 0;
}

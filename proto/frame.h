// SPDX-License-Identifier: BSD-2-Clause
/* Turns messages into a stream of bytes and back. No I/O. */
#pragma once

#include <protobuf-c/protobuf-c.h>
#include <stdbool.h>

#include "lib/error.h"

#define FRAME_MAX_BYTES (128u << 20)

/* Bytes that are appended at one end and consumed at the other. A zeroed one is empty. */
struct byte_queue {
    uint8_t *data;
    size_t start, end, capacity;
};

static inline size_t byte_queue_size(const struct byte_queue *queue)
{
    return queue->end - queue->start;
}

/* Returns room for `size` more bytes. Add to `end` as many as were written. */
uint8_t *byte_queue_room(struct byte_queue *queue, size_t size);
void byte_queue_append(struct byte_queue *queue, const void *data, size_t size);
void byte_queue_consume(struct byte_queue *queue, size_t size);
void byte_queue_free(struct byte_queue *queue);

int frame_write(struct byte_queue *queue, const ProtobufCMessage *message, struct error *err);

/* Whether frame_read() has a message or an error to give. */
bool frame_ready(const struct byte_queue *queue);

/* Returns 1 and consumes a message, 0 if none is complete, or a negative errno. */
int frame_read(struct byte_queue *queue, const ProtobufCMessageDescriptor *type,
               ProtobufCMessage **out, struct error *err);

// SPDX-License-Identifier: BSD-2-Clause
#include "proto/frame.h"

#include <arpa/inet.h>
#include <string.h>

#include "lib/alloc.h"

#define LENGTH_BYTES sizeof(uint32_t)
/* An emptied queue gives back anything larger, so one big message does not swell an idle process.
 */
#define KEPT_CAPACITY (32u << 10)
/* Two bytes on the wire can decode to hundreds, so the frame's limit alone does not bound memory.
 */
#define MAX_DECODED_BYTES (512u << 20)

uint8_t *byte_queue_room(struct byte_queue *queue, size_t size)
{
    size_t held = byte_queue_size(queue);

    if (queue->end + size > queue->capacity && queue->start > 0 && queue->start >= held) {
        memmove(queue->data, queue->data + queue->start, held);
        queue->start = 0;
        queue->end = held;
    }
    if (queue->end + size > queue->capacity || !queue->data) {
        queue->capacity = 2 * queue->end + size + 1;
        queue->data = xreallocarray(queue->data, queue->capacity, 1);
    }
    return queue->data + queue->end;
}

void byte_queue_append(struct byte_queue *queue, const void *data, size_t size)
{
    memcpy(byte_queue_room(queue, size), data, size);
    queue->end += size;
}

void byte_queue_consume(struct byte_queue *queue, size_t size)
{
    queue->start += size;
    if (queue->start < queue->end)
        return;
    queue->start = queue->end = 0;
    if (queue->capacity > KEPT_CAPACITY)
        byte_queue_free(queue);
}

void byte_queue_free(struct byte_queue *queue)
{
    free(queue->data);
    *queue = (struct byte_queue){0};
}

int frame_write(struct byte_queue *queue, const ProtobufCMessage *message, struct error *err)
{
    size_t size = protobuf_c_message_get_packed_size(message);

    if (size > FRAME_MAX_BYTES)
        return error_input(err, "a message of %zu bytes is over the limit of %u MiB", size,
                           FRAME_MAX_BYTES >> 20);

    uint32_t length = htonl(size);

    byte_queue_append(queue, &length, LENGTH_BYTES);
    protobuf_c_message_pack(message, byte_queue_room(queue, size));
    queue->end += size;
    return 0;
}

static size_t announced_size(const struct byte_queue *queue)
{
    uint32_t length;

    memcpy(&length, queue->data + queue->start, LENGTH_BYTES);
    return ntohl(length);
}

bool frame_ready(const struct byte_queue *queue)
{
    return byte_queue_size(queue) >= LENGTH_BYTES &&
           (announced_size(queue) > FRAME_MAX_BYTES ||
            announced_size(queue) <= byte_queue_size(queue) - LENGTH_BYTES);
}

static void *allocate_within(void *budget, size_t size)
{
    size_t *left = budget;

    if (size > *left)
        return NULL;
    *left -= size;
    return malloc(size);
}

static void release(void *budget, void *pointer)
{
    (void)budget;
    free(pointer);
}

int frame_read(struct byte_queue *queue, const ProtobufCMessageDescriptor *type,
               ProtobufCMessage **out, struct error *err)
{
    if (!frame_ready(queue))
        return 0;

    size_t size = announced_size(queue), budget = MAX_DECODED_BYTES;

    if (size > FRAME_MAX_BYTES)
        return error_host(err, "the peer announced a message of %zu bytes; the limit is %u MiB",
                          size, FRAME_MAX_BYTES >> 20);

    ProtobufCAllocator allocator = {allocate_within, release, &budget};
    ProtobufCMessage *message = protobuf_c_message_unpack(
        type, &allocator, size, queue->data + queue->start + LENGTH_BYTES);

    if (!message)
        return error_host(err, "the peer sent something that is not a valid %s", type->short_name);
    byte_queue_consume(queue, LENGTH_BYTES + size);
    *out = message;
    return 1;
}

// SPDX-License-Identifier: BSD-2-Clause
#include "proto/message.h"

#include <string.h>

#include "lib/rng.h"

void *message_new(struct arena *arena, const ProtobufCMessageDescriptor *type)
{
    void *message = arena_array(arena, 1, type->sizeof_message);

    protobuf_c_message_init(type, message);
    return message;
}

void *message_list(struct arena *arena, const ProtobufCMessageDescriptor *type, size_t count)
{
    void **list = arena_array(arena, count, sizeof(*list));

    for (size_t i = 0; i < count; i++)
        list[i] = message_new(arena, type);
    return list;
}

ProtobufCBinaryData message_pack(const void *message, struct arena *arena)
{
    uint8_t *data = arena_array(arena, protobuf_c_message_get_packed_size(message), 1);

    return (ProtobufCBinaryData){protobuf_c_message_pack(message, data), data};
}

static void *allocate(void *arena, size_t size)
{
    return arena_array(arena, size, 1);
}

static void keep(void *arena, void *pointer)
{
    (void)arena;
    (void)pointer;
}

void *message_unpack(const ProtobufCMessageDescriptor *type, ProtobufCBinaryData bytes,
                     struct arena *arena)
{
    return protobuf_c_message_unpack(type, &(ProtobufCAllocator){allocate, keep, arena}, bytes.len,
                                     bytes.data);
}

uint64_t message_hash(const void *message)
{
    if (!message)
        return 0;

    AUTO_ARENA arena = {0};
    ProtobufCBinaryData bytes = message_pack(message, &arena);
    uint64_t hash = bytes.len;

    for (size_t i = 0; i < bytes.len; i++)
        hash = rng_mix(hash) + bytes.data[i];
    return rng_mix(hash);
}

void *message_copy(const void *message)
{
    if (!message)
        return NULL;

    AUTO_ARENA arena = {0};
    ProtobufCBinaryData bytes = message_pack(message, &arena);
    void *copy = protobuf_c_message_unpack(((const ProtobufCMessage *)message)->descriptor, NULL,
                                           bytes.len, bytes.data);

    if (!copy)
        out_of_memory();
    return copy;
}

void message_free(void *message)
{
    if (message)
        protobuf_c_message_free_unpacked(message, NULL);
}

bool message_equal(const void *a, const void *b)
{
    if (!a || !b || a == b)
        return a == b;

    AUTO_ARENA arena = {0};
    ProtobufCBinaryData first = message_pack(a, &arena), second = message_pack(b, &arena);

    return first.len == second.len && memcmp(first.data, second.data, first.len) == 0;
}

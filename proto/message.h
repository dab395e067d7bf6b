// SPDX-License-Identifier: BSD-2-Clause
/* Building, copying and comparing protobuf messages of any type. */
#pragma once

#include <protobuf-c/protobuf-c.h>
#include <stdbool.h>

#include "lib/arena.h"

/* A message with default values. `type` is its prefix in lower case, such as glbf__node. */
#define MESSAGE_NEW(arena, type) message_new(arena, &type##__descriptor)

/* Fills a repeated field with so many messages with default values. */
#define MESSAGE_LIST(arena, message, field, count, type)                                           \
    do {                                                                                           \
        (message)->n_##field = (count);                                                            \
        (message)->field = message_list(arena, &type##__descriptor, (message)->n_##field);         \
    } while (0)

NEVER_NULL void *message_new(struct arena *arena, const ProtobufCMessageDescriptor *type);
NEVER_NULL void *message_list(struct arena *arena, const ProtobufCMessageDescriptor *type,
                              size_t count);

/* The encoded bytes, in the arena. */
ProtobufCBinaryData message_pack(const void *message, struct arena *arena);
/* A message in the arena, or NULL if the bytes are not one. */
void *message_unpack(const ProtobufCMessageDescriptor *type, ProtobufCBinaryData bytes,
                     struct arena *arena);

/* A hash of the encoded bytes, the same on every machine. Not for secrets. 0 for NULL. */
uint64_t message_hash(const void *message);

/* A deep copy, for message_free(). NULL stays NULL in all three. */
void *message_copy(const void *message);
/* Frees a message that was copied or received. */
void message_free(void *message);
bool message_equal(const void *a, const void *b);

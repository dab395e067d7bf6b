/* The memory of one reply, freed together. A zeroed arena is empty. */
#ifndef DATAPLANE_ARENA_H
#define DATAPLANE_ARENA_H

#include <protobuf-c/protobuf-c.h>

#include "lib/vec.h"

typedef VEC(void *) arena;

static inline void *arena_own(arena *memory, void *block)
{
    vec_push(memory, block);
    return block;
}

static inline void *arena_copy(arena *memory, const void *data, size_t size)
{
    return arena_own(memory, xmemdup(data, size));
}

/* Room for the pointers of a repeated field. */
static inline void *arena_list(arena *memory, size_t count)
{
    return arena_own(memory, xcalloc(count, sizeof(void *)));
}

/* A message with its default values. */
static inline void *arena_message(arena *memory, const ProtobufCMessageDescriptor *type)
{
    void *message = arena_own(memory, xmalloc(type->sizeof_message));

    protobuf_c_message_init(type, message);
    return message;
}

static inline void arena_free(arena *memory)
{
    vec_each (block, memory)
        free(*block);
    vec_free(memory);
}

#endif

// SPDX-License-Identifier: BSD-2-Clause
#include "lib/arena.h"

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define BLOCK_BYTES 4000

struct arena_block {
    struct arena_block *older;
    max_align_t data[];
};

void *arena_bytes(struct arena *arena, size_t size)
{
    size_t bytes = (size + _Alignof(max_align_t) - 1) & ~(_Alignof(max_align_t) - 1);

    if (!arena->blocks || bytes > arena->left) {
        size_t room = bytes > BLOCK_BYTES ? bytes : BLOCK_BYTES;
        struct arena_block *block = xmalloc(sizeof(*block) + room);

        block->older = arena->blocks;
        *arena = (struct arena){block, (char *)block->data, room};
    }
    arena->next += bytes;
    arena->left -= bytes;
    return arena->next - bytes;
}

void *arena_array(struct arena *arena, size_t count, size_t size)
{
    size_t bytes;

    if (__builtin_mul_overflow(count, size, &bytes) || bytes > SIZE_MAX / 2)
        out_of_memory();
    return memset(arena_bytes(arena, bytes), 0, bytes);
}

void *arena_copy(struct arena *arena, const void *data, size_t size)
{
    return memcpy(arena_bytes(arena, size), data, size);
}

char *arena_text(struct arena *arena, const char *text)
{
    return arena_copy(arena, text, strlen(text) + 1);
}

char *arena_text_part(struct arena *arena, const char *text, size_t length)
{
    char *copy = memcpy(arena_bytes(arena, length + 1), text, length);

    copy[length] = '\0';
    return copy;
}

void arena_reset(struct arena *arena)
{
    struct arena_block *newest = arena->blocks;

    if (!newest)
        return;
    while (newest->older)
        free(TAKE(newest->older, newest->older->older));
    arena->left += arena->next - (char *)newest->data;
    arena->next = (char *)newest->data;
}

void arena_free(struct arena *arena)
{
    while (arena->blocks)
        free(TAKE(arena->blocks, arena->blocks->older));
    *arena = (struct arena){0};
}

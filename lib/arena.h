// SPDX-License-Identifier: BSD-2-Clause
/* Many small allocations that are freed together. A zeroed arena is empty. */
#pragma once

#include "lib/alloc.h"

struct arena {
    struct arena_block *blocks;
    char *next; /* the free part of the newest block */
    size_t left;
};

/* Declares an arena that is freed at the end of its scope. */
#define AUTO_ARENA CLEANUP(arena_free) struct arena

/* Zeroed, and aligned for any type. */
NEVER_NULL void *arena_array(struct arena *arena, size_t count, size_t size);
NEVER_NULL void *arena_copy(struct arena *arena, const void *data, size_t size);
NEVER_NULL char *arena_text(struct arena *arena, const char *text);
/* A copy of so many bytes, with a NUL after them. */
NEVER_NULL char *arena_text_part(struct arena *arena, const char *text, size_t length);
/* Aligned for any type, and not cleared. */
NEVER_NULL void *arena_bytes(struct arena *arena, size_t size);

/* Frees all allocations, but keeps a block for the next ones. */
void arena_reset(struct arena *arena);
void arena_free(struct arena *arena);

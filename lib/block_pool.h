// SPDX-License-Identifier: BSD-2-Clause
/*
 * Memory for a real-time thread: blocks come from one mapping and are reused by size, with no lock
 * and no system call. What does not fit there comes from malloc, as all does with a NULL pool.
 */
#pragma once

#include <stddef.h>

#include "lib/alloc.h"

#define BLOCK_POOL_STEP 32
#define BLOCK_POOL_LARGEST 9600

struct block_pool {
    char *start;
    size_t size, used;
    void *unused[BLOCK_POOL_LARGEST / BLOCK_POOL_STEP + 1]; /* lists, by size */
};

/* The mapping takes memory only as it is first used. */
void block_pool_open(struct block_pool *pool, size_t size);
void block_pool_close(struct block_pool *pool);

NEVER_NULL void *block_pool_take(struct block_pool *pool, size_t size);
/* With the size that was asked for. */
void block_pool_give(struct block_pool *pool, void *block, size_t size);

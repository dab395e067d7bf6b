// SPDX-License-Identifier: BSD-2-Clause
#include "lib/block_pool.h"

#include <stdint.h>
#include <sys/mman.h>
#include <sys/param.h>

void block_pool_open(struct block_pool *pool, size_t size)
{
    void *start = mmap(NULL, size, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    *pool = (struct block_pool){0};
    if (start == MAP_FAILED)
        return;
    /* Clearing a huge page would stop the thread for a long time. */
    madvise(start, size, MADV_NOHUGEPAGE);
    pool->start = start;
    pool->size = size;
}

void block_pool_close(struct block_pool *pool)
{
    if (pool->start)
        munmap(pool->start, pool->size);
    *pool = (struct block_pool){0};
}

void *block_pool_take(struct block_pool *pool, size_t size)
{
    if (!pool || !size || size > BLOCK_POOL_LARGEST)
        return xmalloc(size);

    size_t steps = howmany(size, BLOCK_POOL_STEP), rounded = steps * BLOCK_POOL_STEP;
    void **block = pool->unused[steps];

    if (block) {
        pool->unused[steps] = *block;
        return block;
    }
    if (rounded > pool->size - pool->used)
        return xmalloc(size);
    pool->used += rounded;
    return pool->start + pool->used - rounded;
}

void block_pool_give(struct block_pool *pool, void *block, size_t size)
{
    if (!pool || (uintptr_t)block - (uintptr_t)pool->start >= pool->size) {
        free(block);
        return;
    }

    void **list = &pool->unused[howmany(size, BLOCK_POOL_STEP)];

    *(void **)block = *list;
    *list = block;
}

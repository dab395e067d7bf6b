// SPDX-License-Identifier: BSD-2-Clause
#include "lib/os/malloc_tuning.h"

#include <malloc.h>
#include <stdint.h>
#include <sys/mman.h>

#include "lib/alloc.h"

#define HUGE_PAGE (2 << 20)
/* Of addresses. Only what is used takes memory. */
#define RESERVE (1000 << 20)
#define DEFAULT_MMAP_MAX 65536

/* What lies before the first huge page is taken for good, or it would be used first. */
static void *volatile padding;

/* The heap grows by this block, which would otherwise be mapped by itself. */
static char *take_reserve(void)
{
    mallopt(M_TRIM_THRESHOLD, 2 * RESERVE);
    mallopt(M_MMAP_MAX, 0);

    char *block = malloc(RESERVE);

    mallopt(M_MMAP_MAX, DEFAULT_MMAP_MAX);
    return block;
}

void malloc_tuning_apply(void)
{
    char *block = take_reserve();
    size_t unaligned = -(uintptr_t)block % HUGE_PAGE;

    if (!block)
        return;
    /* The advice outlasts the block. A kernel without huge pages refuses, which changes nothing. */
    madvise(block + unaligned, RESERVE - HUGE_PAGE, MADV_HUGEPAGE);
    padding = xreallocarray(block, unaligned, 1);
}

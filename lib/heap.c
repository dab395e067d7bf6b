#include "lib/heap.h"

#include <malloc.h>
#include <stdint.h>
#include <sys/mman.h>

#include "lib/alloc.h"

#define HUGE_PAGE (2 << 20)
#define RESERVE (24 << 20)

/* What lies before the first huge page is taken for good, or it would be used first. */
static void *volatile padding;

void heap_prepare(void)
{
    mallopt(M_MMAP_THRESHOLD, RESERVE + HUGE_PAGE);
    mallopt(M_TRIM_THRESHOLD, 2 * RESERVE);

    /* The heap grows by this block, and keeps the advice after the block has shrunk. */
    char *block = xmalloc(RESERVE);
    size_t unaligned = -(uintptr_t)block % HUGE_PAGE;

    /* A kernel without huge pages refuses, which changes nothing. */
    madvise(block + unaligned, RESERVE - HUGE_PAGE, MADV_HUGEPAGE);
    padding = xreallocarray(block, unaligned, 1);
}

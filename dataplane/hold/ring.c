// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/hold/ring.h"

#include <errno.h>
#include <linux/bpf.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

/* The map is a page with the reader's position, one with the writers', and then the data twice. */
int ring_open(struct ring *ring, int fd, size_t size, size_t largest_record)
{
    size_t page = getpagesize();
    size_t mapped = page + size + roundup(BPF_RINGBUF_HDR_SZ + largest_record, page);
    void *ours = mmap(NULL, page, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

    if (ours == MAP_FAILED)
        return -errno;

    void *theirs = mmap(NULL, mapped, PROT_READ, MAP_SHARED, fd, page);

    if (theirs == MAP_FAILED) {
        int code = -errno;

        munmap(ours, page);
        return code;
    }
    *ring = (struct ring){ours, theirs, (char *)theirs + page, size, mapped};
    return 0;
}

void ring_close(struct ring *ring)
{
    if (!ring->consumed)
        return;
    munmap(ring->consumed, getpagesize());
    munmap((void *)ring->produced, ring->mapped);
    *ring = (struct ring){0};
}

unsigned ring_read(struct ring *ring, unsigned most, ring_reader *reader, void *context)
{
    unsigned long start = *ring->consumed, at = start;
    unsigned long end = __atomic_load_n(ring->produced, __ATOMIC_ACQUIRE);
    unsigned count = 0;

    while (at != end && count < most) {
        const char *record = ring->data + (at & (ring->size - 1));
        uint32_t header = __atomic_load_n((const uint32_t *)record, __ATOMIC_ACQUIRE);
        size_t size = header & ~BPF_RINGBUF_DISCARD_BIT;

        if (header & BPF_RINGBUF_BUSY_BIT)
            break;
        if (!(header & BPF_RINGBUF_DISCARD_BIT)) {
            reader(context, record + BPF_RINGBUF_HDR_SZ, size);
            count++;
        }
        at += roundup(BPF_RINGBUF_HDR_SZ + size, 8);
    }
    if (at != start)
        __atomic_store_n(ring->consumed, at, __ATOMIC_RELEASE);
    return count;
}

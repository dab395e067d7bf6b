// SPDX-License-Identifier: BSD-2-Clause
/*
 * Reads a BPF ring buffer. libbpf's reader maps all the data twice, and tells the kernel of each
 * record that it has read. This one maps a second time only what one record can wrap over, and
 * tells the kernel once a batch, so the two cores do not fight over that cache line.
 */
#pragma once

#include <stddef.h>

/* A zeroed one is closed. */
struct ring {
    unsigned long *consumed;
    const unsigned long *produced;
    const char *data;
    size_t size, mapped;
};

/* `size` is the map's max_entries. Returns 0 or a negative errno. */
int ring_open(struct ring *ring, int fd, size_t size, size_t largest_record);
void ring_close(struct ring *ring);

typedef void ring_reader(void *context, const void *record, size_t size);

/* Passes on at most so many records, and returns how many. */
unsigned ring_read(struct ring *ring, unsigned most, ring_reader *reader, void *context);

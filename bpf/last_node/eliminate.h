// SPDX-License-Identifier: BSD-2-Clause
/* DetNet's packet elimination: remembers which numbers have come, so that one copy gets through. */
#pragma once

#include "bpf/common/packet.h"

#define HISTORY_PACKETS (64 * GLBF_HISTORY_BLOCKS)

enum arrival {
    ARRIVAL_FIRST,
    ARRIVAL_COPY,
    ARRIVAL_STALE
};

/*
 * A block is reused in place, so a jump in the numbers needs no clearing loop. Its age says
 * nothing, as a flow may have had one route for any number of packets since. The lap keeps apart
 * numbers that are 2^32 from each other, and never changes within a block.
 */
INLINE enum arrival recall(struct glbf_history *history, __u32 run,
                           const struct packet_number *number, bool current)
{
    struct glbf_history_block *block =
        &history->blocks[number->sequence / 64 % GLBF_HISTORY_BLOCKS];
    __u32 first = number->sequence & ~63U;
    __u64 bit = 1ULL << number->sequence % 64;

    run = (run & 0xffff) | (__u32)number->lap << 16;
    if (block->run != run || block->first != first) {
        bool taken = (__u16)block->run == (__u16)(run + 1) ||
                     (block->run == run && (__s32)(first - block->first) < 0);

        if (taken && !current)
            return ARRIVAL_STALE;
        *block = (struct glbf_history_block){.run = run, .first = first};
    }
    if (block->seen & bit)
        return ARRIVAL_COPY;
    block->seen |= bit;
    return ARRIVAL_FIRST;
}

/* Whether the block of a packet that is this far ahead may have gone to later numbers. */
INLINE bool is_forgotten(const struct packet_number *number, __s32 ahead)
{
    return (__s64)(number->sequence % 64) - ahead >= HISTORY_PACKETS;
}

// SPDX-License-Identifier: BSD-2-Clause
/*
 * What the delay line shares with other processes about each direction of each cable: whether it
 * is cut, and how well it has been emulated. The delay line's lateness adds to a packet's latency
 * unseen by any damper, so it is counted here, apart from what gLBF answers for.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

#include "lib/alloc.h"
#include "lib/time/nstime.h"

/* Eight buckets for each doubling of lateness, in steps of at least 256 ns, up to 17 s. */
#define CABLE_BUCKETS 192

/* Only the delay line writes these. */
struct cable_stats {
    uint64_t frames;   /* delivered */
    uint64_t cut;      /* lost to a cut */
    uint64_t overflow; /* lost because they came faster than the link's rate for too long */
    uint64_t failed;   /* too long for the link, or refused by the far end */
    ns_t max_lateness;
    ns_t max_backlog; /* the longest wait behind earlier frames */
    uint64_t lateness[CABLE_BUCKETS];
};

struct cable_direction {
    /* A frame that set out before this time is lost: NS_NEVER during a cut, then the mend's time.
     */
    _Atomic ns_t cut_until;
    struct cable_stats stats;
};

enum delay_line_state {
    DELAY_LINE_ABSENT,
    DELAY_LINE_REALTIME,
    DELAY_LINE_ORDINARY, /* the host refused it real-time scheduling */
};

struct cables {
    uint32_t format;
    uint32_t count;
    _Atomic uint32_t delay_line_state;
    uint64_t overruns; /* frames lost before the delay line could see which link they were on */
    struct cable_direction directions[];
};

/* Both map a file, which is zeroed when created. With no path, it is memory of this process. */
int cables_create(const char *path, uint32_t directions, struct cables **out, struct error *err);
int cables_open(const char *path, uint32_t directions, struct cables **out, struct error *err);
void cables_close(struct cables *cables);

static inline bool cable_is_cut(const struct cable_direction *direction)
{
    return direction->cut_until == NS_NEVER;
}

/* Whether each direction is cut. The caller frees it. */
NEVER_NULL bool *cables_list_cuts(const struct cables *cables);

void cable_count_frame(struct cable_stats *stats, ns_t lateness);
/* The lateness that this fraction of the frames did not exceed, to within an eighth. */
ns_t cable_lateness(const struct cable_stats *stats, double fraction);

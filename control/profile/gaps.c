// SPDX-License-Identifier: BSD-2-Clause
#include "control/profile/gaps.h"

#include <math.h>
#include <stdlib.h>

#define BUCKETS_A_DOUBLING 8
/* Gaps are of one length if they lie within so many buckets, which is about 30% to either side. */
#define WIDTH 7
#define LEAST_CYCLES 5
/* Of the stream's time. Packets that come at random have 0.32 in one length, and 0.4 in two. */
#define SHARE_OF_ONE 0.8
#define SHARE_OF_TWO 0.9

struct length {
    int first; /* bucket */
    uint64_t count;
    double time;
};

void gaps_add(struct gaps *gaps, ns_t gap)
{
    if (!gap)
        return;

    double position = BUCKETS_A_DOUBLING * log2((double)gap / NS_PER_US);
    int bucket = (int)fmin(fmax(position, 0), GAP_BUCKETS - 1);

    gaps->count[bucket]++;
    gaps->time[bucket] += (double)gap;
}

/* The repeated length that holds the most time, among those well apart from `other`, if any. */
static struct length commonest(const struct gaps *gaps, const struct length *other)
{
    struct length best = {0};

    for (int first = 0; first + WIDTH <= GAP_BUCKETS; first++) {
        struct length length = {first};

        for (int i = first; gaps->count[first] && i < first + WIDTH; i++) {
            length.count += gaps->count[i];
            length.time += gaps->time[i];
        }
        if (length.time > best.time && length.count >= LEAST_CYCLES &&
            (!other || abs(first - other->first) >= 2 * WIDTH))
            best = length;
    }
    return best;
}

double gaps_cycle(const struct gaps *gaps)
{
    struct length one = commonest(gaps, NULL), two = commonest(gaps, &one);
    double total = 0;

    for (int i = 0; i < GAP_BUCKETS; i++)
        total += gaps->time[i];
    if (!one.count)
        return 0;
    if (one.time >= SHARE_OF_ONE * total)
        return one.time / (double)one.count;
    if (two.count && one.time + two.time >= SHARE_OF_TWO * total)
        return total / (double)(one.first > two.first ? one.count : two.count);
    return 0;
}

// SPDX-License-Identifier: BSD-2-Clause
/* Sorts the packets of captures into streams, in memory that does not grow with their number. */
#pragma once

#include "control/profile/capture.h"
#include "control/profile/stream_summary.h"
#include "lib/index.h"
#include "lib/time/time_queue.h"

#define PROFILE_MAX_STREAMS 10000
/* Timestamps are put in order among so many packets. */
#define PROFILE_SORTED_PACKETS 32768
#define PROFILE_DEFAULT_HOPS 8
#define PROFILE_DEFAULT_MTU 1500

struct profile_options {
    uint32_t hops;   /* of the longest route that the flows must be right for */
    uint32_t mtu;    /* larger packets were offloaded; 0 to judge by their protocol */
    bool keep_ports; /* even those that a system chose for one socket */
};

/* Start with {options}. */
struct profile {
    struct profile_options options;
    VEC(struct stream_summary *) streams;

    uint64_t frames[FRAME_KINDS];
    uint64_t copies;     /* seen again on another interface */
    uint64_t orphans;    /* fragments without their first */
    uint64_t past_limit; /* packets of streams beyond PROFILE_MAX_STREAMS */
    uint64_t unsorted;   /* times that were too far out of order to be sorted */

    struct index by_match;
    struct stream_sighting *fragments, *originals;
    struct time_queue waiting;
    ns_t latest;
    uint64_t run; /* counts the breaks in the captures' time */
    bool in_file;
};

/* Adds a capture. The file, the filter and the result are as for capture_read(). */
int profile_read(struct profile *profile, FILE *file, const char *filter, struct error *err);
/* Logs what was left out, or may be miscounted. */
void profile_warn(const struct profile *profile);
void profile_free(struct profile *profile);

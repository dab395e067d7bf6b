// SPDX-License-Identifier: BSD-2-Clause
#include "control/profile/stream_summary.h"

#include <math.h>
#include <sys/param.h>

#include "control/model/sizes.h"

double stream_summary_wire_bytes(const struct stream_summary *stream, uint32_t size)
{
    if (match_is_ethernet(&stream->match))
        size = flow_carried_bytes(&(struct flow){.packet = size, .match = stream->match});
    return (double)size + stream->overhead;
}

void stream_summary_add(struct stream_summary *stream, uint64_t run, ns_t time,
                        const struct arrival *arrival)
{
    bool follows = stream->packets && run == stream->run;
    ns_t gap = follows ? MAX(time - stream->latest, 0) : 0;
    double wire_bytes = stream_summary_wire_bytes(stream, arrival->bytes) +
                        (arrival->pieces - 1.0) * stream->overhead;

    arrival_curve_add(&stream->curve, follows ? (double)gap : INFINITY, wire_bytes);
    gaps_add(&stream->gaps, gap);
    if (gap)
        stream->spaced_bytes += stream->latest_bytes;
    stream->latest_bytes = wire_bytes + (follows && !gap ? stream->latest_bytes : 0);
    stream->duration += (double)gap;
    stream->latest = follows ? stream->latest + gap : time;
    stream->run = run;

    stream->largest = MAX(stream->largest, arrival->largest);
    stream->packets += arrival->pieces;
    stream->bytes += arrival->bytes;
    stream->wire_bytes += wire_bytes;
    stream->offloaded += arrival->pieces > 1;
    if (stream->packets >= stream->next_doubling) {
        stream->early = TAKE(stream->later, stream->early);
        curve_hull_copy(&stream->later, &stream->curve.all);
        stream->next_doubling = 2 * stream->packets;
    }
}

void stream_summary_free(struct stream_summary *stream)
{
    arrival_curve_free(&stream->curve);
    vec_free(&stream->early);
    vec_free(&stream->later);
    free(stream);
}

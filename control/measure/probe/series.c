// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/probe/series.h"

#include <stdlib.h>
#include <sys/param.h>

/* A timestamp further than this from the others is nonsense, and could overflow the arithmetic. */
#define MAX_CHANGE (86400 * NS_PER_S)

void series_add(struct probe_series *series)
{
    const struct sent_packets *sent = &series->sender->packets;

    sent_packets_add(&series->packets, sent_packets_find(sent, sent->next - 1)->handed);
}

static struct sent_packet *with_send_time(struct probe_series *series,
                                          const struct sent_packet *sent)
{
    struct sent_packet *packet = sent_packets_find(&series->packets, sent->sequence);

    packet->sent = sent->sent;
    packet->stood_in = sent->stood_in;
    return packet;
}

const struct sent_packet *series_settle(struct probe_series *series, const struct sent_packet *sent)
{
    with_send_time(series, sent);
    return sent_packets_settle(&series->packets, NS_NEVER);
}

bool series_is_answered(const struct probe_series *series)
{
    return series->answer.sequence == series->packets.next;
}

bool series_round_trip(const struct sent_packet *packet, ns_t *out)
{
    *out = packet->returned - packet->sent - packet->turnaround;
    return packet->sent && packet->returned && packet->turnaround;
}

static void observe_way_back(const struct probe_series *series, const struct sent_packet *packet)
{
    if (packet->arrived && packet->returned && packet->turnaround)
        clocks_observe(series->clocks, LEG_BACK, packet->returned,
                       packet->returned - packet->arrived - packet->turnaround);
}

static void observe_way_out(struct probe_series *series, struct sent_packet *packet)
{
    ns_t delay = packet->arrived - packet->sent;

    if (packet->sent && packet->arrived && !series->first_delay)
        series->first_delay = delay;
    if (!packet->sent || llabs(delay - series->first_delay) > MAX_CHANGE)
        packet->arrived = 0;
    if (packet->arrived)
        clocks_observe(series->clocks, series->leg, packet->sent, delay);
}

/* The reflector's count tells what happened on the way out from what happened to its replies. */
static void enter_arrival(struct probe_series *series, const struct probe_message *reply,
                          ns_t returned)
{
    struct sent_packets *packets = &series->packets;
    struct sent_packet *packet = sent_packets_find(packets, reply->sequence);

    if (!packet || (packet->copies && packet->number == reply->count) ||
        !sent_packets_arrive(packets, reply->sequence, reply->arrived))
        return;
    if (!packet->reordered)
        series->highest_number = reply->count;
    packet->reordered = reply->count > series->highest_number;
    packet->number = reply->count;
    packet->returned = returned;
    observe_way_out(series, with_send_time(series, sent_packets_find(&series->sender->packets,
                                                                     reply->sequence)));
    observe_way_back(series, packet);
}

void series_enter(struct probe_series *series, const struct probe_message *reply, ns_t returned)
{
    struct sent_packet *earlier = sent_packets_find(&series->packets, reply->earlier);

    series->arrivals = MAX(series->arrivals, reply->count);
    series->clock_error = MAX(series->clock_error, reply->clock_error);
    if (earlier && reply->turnaround && !earlier->turnaround) {
        earlier->turnaround = reply->turnaround;
        observe_way_back(series, earlier);
    }
    if (!reply->query)
        enter_arrival(series, reply, returned);
    else if (reply->sequence == series->packets.next)
        series->answer = *reply;
}

// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/probe/series.h"

#include <errno.h>
#include <sys/param.h>
#include <sys/random.h>

#include "control/measure/packets/match_socket.h"

/* A timestamp further than this from the others is nonsense, and could overflow the arithmetic. */
#define MAX_CHANGE (86400 * NS_PER_S)

int series_open(struct probe_series *series, const struct match *match, union endpoint reflector)
{
    if (getrandom(&series->session, sizeof(series->session), 0) < 0)
        return -errno;
    return stamp_open(&series->sender.socket, reflector.any.sa_family, IPPROTO_UDP)
               ?: match_socket_connect(&series->sender.socket, match, reflector);
}

void series_send(struct probe_series *series)
{
    uint8_t bytes[PROBE_MESSAGE_SIZE];

    probe_message_encode(&(struct probe_message){.session = series->session,
                                                 .sequence = series->sender.packets.next},
                         bytes);
    sender_send(&series->sender, bytes, sizeof(bytes));
}

int series_query(const struct probe_series *series)
{
    uint8_t bytes[PROBE_MESSAGE_SIZE];

    probe_message_encode(&(struct probe_message){.query = true,
                                                 .session = series->session,
                                                 .sequence = series->sender.packets.next},
                         bytes);
    return send(series->sender.socket.fd, bytes, sizeof(bytes), 0) < 0 ? -errno : 0;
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
    struct sent_packets *packets = &series->sender.packets;
    struct sent_packet *packet = sent_packets_find(packets, reply->sequence);

    if (!packet || (packet->copies && packet->number == reply->count) ||
        !sent_packets_arrive(packets, reply->sequence, reply->arrived))
        return;
    if (!packet->reordered)
        series->highest_number = reply->count;
    packet->reordered = reply->count > series->highest_number;
    packet->number = reply->count;
    packet->returned = returned;
    observe_way_out(series, packet);
    observe_way_back(series, packet);
}

static void enter_reply(struct probe_series *series, const struct probe_message *reply,
                        ns_t returned)
{
    struct sent_packet *earlier = sent_packets_find(&series->sender.packets, reply->earlier);

    series->arrivals = MAX(series->arrivals, reply->count);
    series->clock_error = MAX(series->clock_error, reply->clock_error);
    if (earlier && reply->turnaround && !earlier->turnaround) {
        earlier->turnaround = reply->turnaround;
        observe_way_back(series, earlier);
    }
    if (!reply->query) {
        enter_arrival(series, reply, returned);
    } else if (reply->sequence == series->sender.packets.next) {
        series->answer = *reply;
        series->answers++;
    }
}

void series_read(struct probe_series *series)
{
    struct datagram datagrams[STAMP_BATCH];
    size_t count;

    sender_read_departures(&series->sender);
    do {
        count = stamp_receive(&series->sender.socket, datagrams);
        for (size_t i = 0; i < count; i++) {
            struct probe_message reply;

            if (probe_message_decode(datagrams[i].head, datagrams[i].size, &reply) && reply.reply &&
                reply.session == series->session)
                enter_reply(series, &reply, datagrams[i].time);
        }
    } while (count == STAMP_BATCH);
}

// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/probe/series.h"

#include <errno.h>
#include <sys/param.h>
#include <sys/random.h>

#include "control/measure/traffic/addresses.h"

/* A timestamp further than this from the others is nonsense, and could overflow the arithmetic. */
#define MAX_CHANGE (86400 * NS_PER_S)

int exchange_open(struct exchange *exchange, const struct match *match, union endpoint reflector)
{
    if (getrandom(&exchange->session, sizeof(exchange->session), 0) < 0)
        return -errno;
    return stamp_open(&exchange->sender.socket, reflector.any.sa_family, IPPROTO_UDP)
               ?: address_connect(&exchange->sender.socket, match, reflector);
}

void exchange_send(struct exchange *exchange)
{
    uint8_t bytes[PROBE_MESSAGE_SIZE];

    probe_message_encode(&(struct probe_message){.session = exchange->session,
                                                 .sequence = exchange->sender.ledger.next},
                         bytes);
    sender_send(&exchange->sender, bytes, sizeof(bytes));
}

int exchange_query(const struct exchange *exchange)
{
    uint8_t bytes[PROBE_MESSAGE_SIZE];

    probe_message_encode(&(struct probe_message){.query = true,
                                                 .session = exchange->session,
                                                 .sequence = exchange->sender.ledger.next},
                         bytes);
    return send(exchange->sender.socket.fd, bytes, sizeof(bytes), 0) < 0 ? -errno : 0;
}

bool record_round_trip(const struct record *record, ns_t *out)
{
    *out = record->returned - record->sent - record->turnaround;
    return record->sent && record->returned && record->turnaround;
}

static void observe_way_back(const struct exchange *exchange, const struct record *record)
{
    if (record->arrived && record->returned && record->turnaround)
        clocks_observe(exchange->clocks, LEG_BACK, record->returned,
                       record->returned - record->arrived - record->turnaround);
}

static void observe_way_out(struct exchange *exchange, struct record *record)
{
    ns_t delay = record->arrived - record->sent;

    if (record->sent && record->arrived && !exchange->first_delay)
        exchange->first_delay = delay;
    if (!record->sent || llabs(delay - exchange->first_delay) > MAX_CHANGE)
        record->arrived = 0;
    if (record->arrived)
        clocks_observe(exchange->clocks, exchange->leg, record->sent, delay);
}

/* The reflector's count tells what happened on the way out from what happened to its replies. */
static void enter_arrival(struct exchange *exchange, const struct probe_message *reply,
                          ns_t returned)
{
    struct ledger *ledger = &exchange->sender.ledger;
    struct record *record = ledger_find(ledger, reply->sequence);

    if (!record || (record->copies && record->number == reply->count) ||
        !ledger_arrive(ledger, reply->sequence, reply->arrived))
        return;
    if (!record->reordered)
        exchange->highest_number = reply->count;
    record->reordered = reply->count > exchange->highest_number;
    record->number = reply->count;
    record->returned = returned;
    observe_way_out(exchange, record);
    observe_way_back(exchange, record);
}

static void enter_reply(struct exchange *exchange, const struct probe_message *reply, ns_t returned)
{
    struct record *earlier = ledger_find(&exchange->sender.ledger, reply->earlier);

    exchange->arrivals = MAX(exchange->arrivals, reply->count);
    exchange->clock_error = MAX(exchange->clock_error, reply->clock_error);
    if (earlier && reply->turnaround && !earlier->turnaround) {
        earlier->turnaround = reply->turnaround;
        observe_way_back(exchange, earlier);
    }
    if (!reply->query) {
        enter_arrival(exchange, reply, returned);
    } else if (reply->sequence == exchange->sender.ledger.next) {
        exchange->answer = *reply;
        exchange->answers++;
    }
}

void exchange_read(struct exchange *exchange)
{
    struct datagram datagrams[STAMP_BATCH];
    size_t count;

    sender_read_departures(&exchange->sender);
    do {
        count = stamp_receive(&exchange->sender.socket, datagrams);
        for (size_t i = 0; i < count; i++) {
            struct probe_message reply;

            if (probe_message_decode(datagrams[i].head, datagrams[i].size, &reply) && reply.reply &&
                reply.session == exchange->session)
                enter_reply(exchange, &reply, datagrams[i].time);
        }
    } while (count == STAMP_BATCH);
}

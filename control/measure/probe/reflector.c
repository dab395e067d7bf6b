// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/probe/reflector.h"

#include <errno.h>
#include <sys/param.h>

#include "control/measure/probe/probe_message.h"
#include "lib/alloc.h"
#include "lib/index.h"
#include "lib/log.h"
#include "lib/os/interrupt.h"
#include "lib/time/pacer.h"

/* A NIC reports departures some time after the call. These many can be awaited. */
#define AWAITED_REPLIES 256
#define TURNAROUNDS 16

struct reflector_session {
    uint32_t id, count;
    uint64_t used; /* the number of the request that it last made */
    struct turnaround {
        uint32_t sequence;
        ns_t time;
    } untold[TURNAROUNDS];
    uint32_t told, known;
};

/* A reply whose departure is awaited. */
struct awaited {
    uint32_t key, session, sequence;
    ns_t arrived;  /* 0 if nothing is awaited */
    bool stood_in; /* the kernel's timestamp has given a turnaround, which the NIC's may correct */
    uint32_t turnaround; /* its number in the session */
};

struct reflector_socket {
    struct stamp_socket socket;
    uint32_t next_key;
    struct awaited awaited[AWAITED_REPLIES];
};

struct reflector {
    struct timebase timebase;
    struct reflector_socket flow, clock;
    struct reflector_session sessions[REFLECTOR_SESSIONS];
    struct index by_id;
    uint64_t requests;
    bool warned_of_skips;
    struct reflector_counts counts;
};

static int open_listener(struct reflector_socket *listener, const struct prefix *address,
                         uint16_t port, const struct timebase *timebase)
{
    union endpoint local = endpoint_from(address, port);
    bool v4 = address->family == AF_INET;
    int code = stamp_open(&listener->socket, address->family, IPPROTO_UDP);

    timebase_attach(timebase, &listener->socket);
    code = code ?: stamp_restart(&listener->socket, 0);
    code = code
               ?: stamp_set_option(&listener->socket, v4 ? SOL_IP : SOL_IPV6,
                                   v4 ? IP_PKTINFO : IPV6_RECVPKTINFO, 1);
    /* Not shared, so that a port in use is an error. */
    return code ?: bind(listener->socket.fd, &local.any, sizeof(local)) < 0 ? -errno : 0;
}

int reflector_open(const struct prefix *address, uint16_t port, enum timestamps timestamps,
                   struct reflector **out, struct error *err)
{
    struct timebase timebase;
    int code = timebase_open(&timebase, timestamps, address, err);

    if (code)
        return code;

    struct reflector *reflector = xcalloc(1, sizeof(*reflector));

    reflector->timebase = timebase;
    reflector->clock.socket.fd = -1;
    code = open_listener(&reflector->flow, address, port, &timebase)
               ?: open_listener(&reflector->clock, address, 0, &timebase);
    if (code) {
        reflector_close(reflector);
        return error_errno(err, code, "cannot listen on %s port %u", prefix_format(address).text,
                           port);
    }
    *out = reflector;
    return 0;
}

struct reflector_counts reflector_close(struct reflector *reflector)
{
    struct reflector_counts counts = reflector->counts;

    counts.dropped = stamp_drops(&reflector->flow.socket);
    stamp_close(&reflector->flow.socket);
    stamp_close(&reflector->clock.socket);
    timebase_close(&reflector->timebase);
    index_free(&reflector->by_id);
    free(reflector);
    return counts;
}

bool reflector_uses_hardware(const struct reflector *reflector)
{
    return reflector->timebase.hardware;
}

static struct reflector_session *find_session(struct reflector *reflector, uint32_t id)
{
    uint32_t position = index_get(&reflector->by_id, id);

    return position == NO_INDEX ? NULL : &reflector->sessions[position];
}

static struct reflector_session *add_session(struct reflector *reflector, uint32_t id)
{
    struct reflector_session *idlest = reflector->sessions;

    for (size_t i = 1; idlest->used && i < REFLECTOR_SESSIONS; i++)
        if (reflector->sessions[i].used < idlest->used)
            idlest = &reflector->sessions[i];
    if (idlest->used)
        index_remove(&reflector->by_id, idlest->id);
    *idlest = (struct reflector_session){.id = id};
    index_put(&reflector->by_id, id, idlest - reflector->sessions);
    return idlest;
}

static bool keep_turnaround(struct reflector_session *session, struct awaited *reply, ns_t time)
{
    uint32_t untold = session->known - session->told;

    if (reply->stood_in ? reply->turnaround - session->told >= untold : untold == TURNAROUNDS)
        return false;
    if (!reply->stood_in)
        reply->turnaround = session->known++;
    session->untold[reply->turnaround % TURNAROUNDS] = (struct turnaround){reply->sequence, time};
    return true;
}

static void read_departures(struct reflector *reflector, struct reflector_socket *listener)
{
    struct departure departures[STAMP_BATCH];
    size_t count = stamp_read_departures(&listener->socket, departures);

    for (const struct departure *left = departures; left < departures + count; left++) {
        struct awaited *reply = &listener->awaited[left->key % AWAITED_REPLIES];

        if (!left->time || !reply->arrived || reply->key != left->key ||
            (reply->stood_in && left->stands_in))
            continue;

        struct reflector_session *session = find_session(reflector, reply->session);
        bool kept = session && keep_turnaround(session, reply, left->time - reply->arrived);

        reply->stood_in = left->stands_in;
        if (!kept || !left->stands_in)
            reply->arrived = 0;
    }
}

static struct probe_message compose(struct reflector *reflector,
                                    const struct probe_message *request, ns_t arrived)
{
    struct reflector_session *session =
        find_session(reflector, request->session) ?: add_session(reflector, request->session);
    struct probe_message reply = {
        .reply = true,
        .query = request->query,
        .session = request->session,
        .sequence = request->sequence,
        .hardware = reflector->timebase.hardware,
        .count = session->count += !request->query,
        .arrived = request->query ? 0 : arrived,
    };

    session->used = ++reflector->requests;
    if (session->told != session->known) {
        struct turnaround earlier = session->untold[session->told++ % TURNAROUNDS];

        reply.earlier = earlier.sequence;
        reply.turnaround = earlier.time;
    }
    if (request->query) {
        reply.clock_id = timebase_id(&reflector->timebase, request->session);
        reply.clock_port = stamp_local_port(&reflector->clock.socket);
    }
    return reply;
}

static void answer(struct reflector *reflector, struct reflector_socket *listener,
                   const struct datagram *datagram, ns_t clock_error)
{
    struct probe_message request;
    uint8_t bytes[PROBE_MESSAGE_SIZE];

    if (!probe_message_decode(datagram->head, datagram->size, &request) || request.reply) {
        reflector->counts.ignored++;
        return;
    }

    if (datagram->stands_in && !TAKE(reflector->warned_of_skips, true))
        log_warning("the NIC skips the timestamps of some packets, so the kernel's stand in");

    struct probe_message reply = compose(reflector, &request, datagram->time);

    reply.clock_error = clock_error;
    probe_message_encode(&reply, bytes);
    if (stamp_send_to(&listener->socket, datagram->from, &datagram->to, 0, bytes, sizeof(bytes))) {
        stamp_restart(&listener->socket, listener->next_key);
        return;
    }
    listener->awaited[listener->next_key % AWAITED_REPLIES] =
        (struct awaited){listener->next_key, reply.session, reply.sequence, reply.arrived};
    listener->next_key++;
    reflector->counts.packets += listener == &reflector->flow && !request.query;
    read_departures(reflector, listener);
}

static void attend(struct reflector *reflector, struct reflector_socket *listener, short events)
{
    struct datagram datagrams[STAMP_BATCH];
    size_t count = events & POLLIN ? stamp_receive(&listener->socket, datagrams) : 0;
    ns_t clock_error = count ? timebase_error(&reflector->timebase) : NS_NEVER;

    if (events & POLLERR)
        read_departures(reflector, listener);
    for (size_t i = 0; i < count; i++)
        answer(reflector, listener, &datagrams[i], clock_error);
}

void reflector_serve(struct reflector *reflector, ns_t until)
{
    struct pollfd fds[] = {{reflector->flow.socket.fd, POLLIN},
                           {reflector->clock.socket.fd, POLLIN}};
    struct pacer pacer = {0};

    /* An interrupt ends a sleep, unless it comes just before. */
    while (!interrupt_pending() && ns_now() < until)
        if (pacer_sleep(&pacer, fds, ARRAY_SIZE(fds), MIN(until, ns_now() + NS_PER_S))) {
            attend(reflector, &reflector->flow, fds[0].revents);
            attend(reflector, &reflector->clock, fds[1].revents);
        }
}

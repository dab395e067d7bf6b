// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/probe/reflector.h"

#include <errno.h>
#include <sys/param.h>

#include "control/measure/packets/frame_socket.h"
#include "control/measure/packets/group_socket.h"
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
    uint16_t listener;
    bool takes_frames, warned_of_skips;
    struct reflector_counts counts;
};

static int open_udp(struct stamp_socket *socket, int family, const struct timebase *timebase)
{
    bool v4 = family == AF_INET;
    int code = stamp_open(socket, family, IPPROTO_UDP);

    timebase_attach(timebase, socket);
    return code
               ?: stamp_restart(socket, 0)
               ?: stamp_set_option(socket, v4 ? SOL_IP : SOL_IPV6,
                                   v4 ? IP_PKTINFO : IPV6_RECVPKTINFO, 1);
}

static int open_bound(struct stamp_socket *socket, const struct prefix *address, uint16_t port,
                      const struct timebase *timebase)
{
    union endpoint local = endpoint_from(address, port);
    int code = open_udp(socket, address->family, timebase);

    /* Not shared, so that a port in use is an error. */
    return code ?: bind(socket->fd, &local.any, sizeof(local)) < 0 ? -errno : 0;
}

static int listen_to_address(struct reflector *reflector, const struct reflector_options *options,
                             struct error *err)
{
    const struct prefix *address = &options->match->dst;
    const struct timebase *timebase = &reflector->timebase;
    uint16_t port = options->match->dst_port;
    int code = timebase_open(&reflector->timebase, options->timestamps, address, err);

    if (code)
        return code;
    code = open_bound(&reflector->flow.socket, address, port, timebase)
               ?: open_bound(&reflector->clock.socket, address, 0, timebase);
    return code ? error_errno(err, code, "cannot listen on %s port %u", prefix_format(address).text,
                              port)
                : 0;
}

static int listen_to_group(struct reflector *reflector, const struct reflector_options *options,
                           struct error *err)
{
    const struct prefix *group = &options->match->dst, all = {group->family};
    const struct timebase *timebase = &reflector->timebase;
    struct stamp_socket *socket = &reflector->flow.socket;
    int device = options->device->index;
    int code = timebase_open(&reflector->timebase, options->timestamps,
                             options->address.family ? &options->address : group, err);

    if (code)
        return code;
    code = open_udp(socket, group->family, timebase)
               ?: group_socket_join(socket, group, options->match->dst_port, device)
               ?: open_bound(&reflector->clock.socket, &all, 0, timebase);
    return code ? error_errno(err, code, "cannot join %s%s", prefix_format(group).text,
                              device ? "" : " without --interface")
                : 0;
}

static int listen_to_frames(struct reflector *reflector, const struct reflector_options *options,
                            struct error *err)
{
    struct stamp_socket *replies = &reflector->clock.socket;
    int code = open_bound(replies, &(struct prefix){AF_INET6}, 0, &reflector->timebase);

    /* A socket of IPv6 reaches both versions, where the kernel has one. */
    if (code == -EAFNOSUPPORT)
        code = open_bound(replies, &(struct prefix){AF_INET}, 0, &reflector->timebase);
    code = code
               ?: frame_socket_open_receiver(&reflector->flow.socket, options->device->index,
                                             &options->match->ethernet);
    return code ? error_errno(err, code, "cannot receive frames on %s", options->device->name) : 0;
}

int reflector_open(const struct reflector_options *options, struct reflector **out,
                   struct error *err)
{
    struct reflector *reflector = xcalloc(1, sizeof(*reflector));
    int code;

    reflector->flow.socket.fd = reflector->clock.socket.fd = -1;
    reflector->listener = options->listener;
    reflector->takes_frames = match_is_ethernet(options->match);
    if (reflector->takes_frames)
        code = listen_to_frames(reflector, options, err);
    else if (prefix_is_multicast(&options->match->dst))
        code = listen_to_group(reflector, options, err);
    else
        code = listen_to_address(reflector, options, err);
    if (code)
        reflector_close(reflector);
    else
        *out = reflector;
    return code;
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
        reply.listener = reflector->listener;
        reply.clock_port = stamp_local_port(&reflector->clock.socket);
    }
    return reply;
}

static bool send_reply(struct reflector *reflector, struct reflector_socket *by, union endpoint to,
                       const struct prefix *source, const struct probe_message *reply)
{
    uint8_t bytes[PROBE_MESSAGE_SIZE];

    probe_message_encode(reply, bytes);
    if (stamp_send_to(&by->socket, to, source, 0, bytes, sizeof(bytes))) {
        stamp_restart(&by->socket, by->next_key);
        return false;
    }
    by->awaited[by->next_key % AWAITED_REPLIES] =
        (struct awaited){by->next_key, reply->session, reply->sequence, reply->arrived};
    by->next_key++;
    read_departures(reflector, by);
    return true;
}

static void answer(struct reflector *reflector, struct reflector_socket *listener,
                   const struct datagram *datagram, ns_t clock_error)
{
    bool in_flow = listener == &reflector->flow, frame = in_flow && reflector->takes_frames;
    struct probe_message request;

    if (!probe_message_decode(datagram->head, datagram->size, &request) || request.reply ||
        (frame && (!request.reply_port || prefix_is_multicast(&request.reply_to)))) {
        reflector->counts.ignored++;
        return;
    }

    if (datagram->stands_in && !TAKE(reflector->warned_of_skips, true))
        log_warning("the NIC skips the timestamps of some packets, so the kernel's stand in");

    struct probe_message reply = compose(reflector, &request, datagram->time);
    union endpoint to =
        frame ? endpoint_from(&request.reply_to, request.reply_port) : datagram->from;
    /* What others may get too is answered from the second port, which tells this reflector apart.
     */
    bool shared = frame || prefix_is_multicast(&datagram->to);
    struct prefix source = shared ? (struct prefix){to.any.sa_family} : datagram->to;

    reply.clock_error = clock_error;
    if (send_reply(reflector, shared ? &reflector->clock : listener, to, &source, &reply))
        reflector->counts.packets += in_flow && !request.query;
    else
        reflector->counts.unanswered++;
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

// SPDX-License-Identifier: BSD-2-Clause
/*
 * Paces UDP streams over sockets that it inherits, for tests/support/traffic.py. It reads the
 * receivers and writes its output only once the last packet is due, so that neither it nor its
 * caller takes the CPU from the nodes while packets are on the way.
 *
 * Standard input holds a struct stream for each. Standard output gets the same structs with `sent`
 * filled in, and then a struct arrival for each packet, in the order of arrival at its socket.
 * SIGTERM ends the sending early.
 */
#include <err.h>
#include <errno.h>
#include <linux/net_tstamp.h>
#include <netinet/in.h>
#include <sched.h>
#include <signal.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

#include "lib/time/nstime.h"
#include "lib/time/pacer.h"
#include "lib/vec.h"

/* After a longer stall the schedule slips, as catching up would break the flows' envelopes. */
#define MAX_CATCH_UP NS_PER_MS
/* The end comes after this much silence, or the longer one while packets are still owed. */
#define QUIET (60 * NS_PER_MS)
#define PATIENCE (5 * NS_PER_S)

struct stream {
    int64_t sender, receiver; /* descriptors; the receiver's address is the destination */
    int64_t payload_bytes, count, burst;
    ns_t offset, interval; /* of the first burst, and between bursts */
    ns_t txtime;           /* if not 0, SO_TXTIME is set this far ahead of the socket's clock */
    ns_t awaited;          /* the least wait after the last packet */
    int64_t lossy;         /* its packets are awaited only for that long */
    int64_t sent;
};

struct arrival {
    int64_t stream, sequence;
    ns_t sent_at, latency;
};

struct payload {
    uint32_t stream, sequence;
    ns_t sent_at;
    uint8_t filler[65536];
};

/* What is looked up before the clock starts. */
struct path {
    struct sockaddr_in6 to;
    socklen_t to_length; /* 0 for a connected socket */
    clockid_t txtime_clock;
    ns_t due;
};

static VEC(struct stream) streams;
static struct payload outgoing;
static volatile sig_atomic_t stopped;

static void stop(int signal)
{
    stopped = signal;
}

static struct path find_path(const struct stream *stream)
{
    struct path path = {.to_length = sizeof(path.to), .due = stream->offset};
    struct sock_txtime txtime = {0};

    if (getpeername(stream->sender, &path.to, &path.to_length) == 0)
        path.to_length = 0;
    else if (getsockname(stream->receiver, &path.to, &path.to_length))
        err(1, "a receiver has no address");
    getsockopt(stream->sender, SOL_SOCKET, SO_TXTIME, &txtime, &(socklen_t){sizeof(txtime)});
    path.txtime_clock = txtime.clockid;
    return path;
}

static void send_one(struct stream *stream, struct path *path)
{
    union {
        struct cmsghdr header;
        char space[CMSG_SPACE(sizeof(ns_t))];
    } control = {{CMSG_LEN(sizeof(ns_t)), SOL_SOCKET, SCM_TXTIME}};
    struct msghdr message = {
        .msg_name = path->to_length ? &path->to : NULL,
        .msg_namelen = path->to_length,
        .msg_iov = &(struct iovec){&outgoing, stream->payload_bytes},
        .msg_iovlen = 1,
    };

    if (stream->txtime) {
        ns_t when = ns_clock(path->txtime_clock) + stream->txtime;

        memcpy(CMSG_DATA(&control.header), &when, sizeof(when));
        message.msg_control = &control;
        message.msg_controllen = sizeof(control);
    }
    sched_yield(); /* a hold thread must not wait for a whole burst */
    outgoing.stream = stream - streams.at;
    outgoing.sequence = stream->sent++;
    outgoing.sent_at = ns_clock(CLOCK_REALTIME);
    if (sendmsg(stream->sender, &message, 0) < 0 && errno != ENOBUFS)
        err(1, "stream %u cannot send", outgoing.stream);
}

static void send_all(struct path *paths)
{
    ns_t start = ns_now() + 5 * NS_PER_MS;

    while (!stopped) {
        struct path *next = paths;

        for (struct path *path = paths; path < paths + streams.count; path++)
            if (path->due < next->due)
                next = path;
        if (next->due == NS_NEVER)
            return;

        struct stream *stream = &streams.at[next - paths];
        struct timespec due = ns_to_timespec(start + next->due);

        if (start + next->due > ns_now())
            clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
        if (ns_now() - start - next->due > MAX_CATCH_UP)
            start = ns_now() - next->due;
        for (int64_t i = 0; i < stream->burst && stream->sent < stream->count && !stopped; i++)
            send_one(stream, next);
        next->due = stream->sent < stream->count ? next->due + stream->interval : NS_NEVER;
    }
}

static bool receive_one(int receiver, struct arrival *arrival)
{
    static struct payload incoming;
    union {
        struct cmsghdr header;
        char space[CMSG_SPACE(sizeof(struct timespec))];
    } control = {0};
    struct msghdr message = {
        .msg_iov = &(struct iovec){&incoming, sizeof(incoming)},
        .msg_iovlen = 1,
        .msg_control = &control,
        .msg_controllen = sizeof(control),
    };
    ssize_t size = recvmsg(receiver, &message, MSG_DONTWAIT);
    struct timespec stamp;

    if (size < 0)
        return false;
    if (incoming.stream >= streams.count || size != streams.at[incoming.stream].payload_bytes ||
        memcmp(incoming.filler, outgoing.filler, size - offsetof(struct payload, filler)) != 0)
        errx(1, "a packet arrived damaged, with %zd bytes", size);
    if (control.header.cmsg_type != SCM_TIMESTAMPNS)
        errx(1, "a receiver has no timestamps");
    memcpy(&stamp, CMSG_DATA(&control.header), sizeof(stamp));
    *arrival = (struct arrival){incoming.stream, incoming.sequence, incoming.sent_at,
                                ns_from_timespec(stamp) - incoming.sent_at};
    return true;
}

static void await_last_packet(void)
{
    ns_t longest = 0;

    vec_each (stream, &streams)
        longest = MAX(longest, stream->awaited);
    ns_sleep_until(ns_now() + longest + QUIET / 4);
}

static void receive_all(void)
{
    struct timespec pause = ns_to_timespec(QUIET / 4);
    struct arrival arrival;
    ns_t last = ns_clock(CLOCK_REALTIME);
    int64_t owed = 0;

    vec_each (stream, &streams)
        owed += stream->lossy ? 0 : stream->sent;
    for (ns_t now = last; now - last < (owed > 0 ? PATIENCE : QUIET);) {
        now = ns_clock(CLOCK_REALTIME);
        nanosleep(&pause, NULL);
        vec_each (stream, &streams)
            while (receive_one(stream->receiver, &arrival)) {
                fwrite(&arrival, sizeof(arrival), 1, stdout);
                owed -= !streams.at[arrival.stream].lossy;
                last = MAX(last, arrival.sent_at + arrival.latency);
            }
    }
}

int main(void)
{
    VEC(struct path) paths = {0};
    struct stream stream;

    sigaction(SIGTERM, &(struct sigaction){.sa_handler = stop}, NULL);
    /* The caller blocks the signal, so that one sent early waits for the handler. */
    sigprocmask(SIG_SETMASK, &(sigset_t){0}, NULL);
    while (fread(&stream, sizeof(stream), 1, stdin) == 1) {
        vec_push(&streams, stream);
        vec_push(&paths, find_path(&stream));
    }
    if (!paths.count)
        errx(1, "no streams");
    for (size_t i = 0; i < sizeof(outgoing.filler); i++)
        outgoing.filler[i] = i * 7 + (i >> 8);

    /* Level with the hold threads, so that none comes between reading the clock and sending. */
    pacer_make_realtime();
    send_all(paths.at);
    sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){0});
    await_last_packet();
    fwrite(streams.at, sizeof(stream), streams.count, stdout);
    receive_all();
    return 0;
}

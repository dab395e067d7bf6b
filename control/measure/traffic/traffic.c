// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/traffic/traffic.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/epoll.h>
#include <sys/param.h>

#define READ_INTERVAL (20 * NS_PER_MS)
/* Under overload, reading still gets a turn after this many packets. */
#define SEND_BATCH 16
/* How long to wait for duplicates once every packet is in. */
#define LINGER (50 * NS_PER_MS)
#define SPIN_PERCENT 10

struct next_send {
    ns_t due;
    struct flow_stream *stream;
};

/* A socket that packets come to: a listener's, or the sender's. */
struct inbox {
    struct flow_stream *stream;
    const struct stamp_socket *socket;
    uint32_t listener;
};

struct traffic_thread {
    struct flow_stream *streams;
    size_t count;
    ns_t limit;
    double load;
    struct next_send *heap; /* a heap, the earliest first */
    int epoll;
    VEC(struct inbox) inboxes;
    struct epoll_event *events;
    ns_t read_until; /* all that arrived before this time has been entered */
    struct pacer pacer;
    pthread_t thread;
    _Atomic uint64_t sent, received;
    atomic_bool over, stop;
};

static void sift_down(struct traffic_thread *traffic, size_t at)
{
    struct next_send *heap = traffic->heap, moved = heap[at];

    for (size_t child; (child = 2 * at + 1) < traffic->count; at = child) {
        child += child + 1 < traffic->count && heap[child + 1].due < heap[child].due;
        if (moved.due <= heap[child].due)
            break;
        heap[at] = heap[child];
    }
    heap[at] = moved;
}

static void send_due(struct traffic_thread *traffic)
{
    struct next_send *next = &traffic->heap[0];

    for (int i = 0; i < SEND_BATCH; i++) {
        ns_t now = ns_now();

        if (now < next->due || now > traffic->limit)
            return;

        uint32_t listeners = next->stream->listener_count;

        stream_send(next->stream);
        stream_settle(next->stream, traffic->read_until);
        next->due = sender_due(&next->stream->sender);
        sift_down(traffic, 0);
        traffic->sent += listeners;
    }
}

/* Returns whether more may be waiting. */
static bool read_batch(struct traffic_thread *traffic, const struct inbox *inbox)
{
    struct datagram datagrams[STAMP_BATCH];
    size_t count = stamp_receive(inbox->socket, datagrams);

    for (size_t i = 0; i < count; i++) {
        struct stream_label label;

        if (!stream_read_label(inbox->stream, &datagrams[i], &label))
            continue;

        uint32_t position = label.tag - traffic->streams[0].tag;

        if (position < traffic->count &&
            sent_packets_arrive(&traffic->streams[position].listeners[inbox->listener].packets,
                                label.sequence, datagrams[i].time))
            traffic->received++;
    }
    return count == STAMP_BATCH;
}

static void read_all(struct traffic_thread *traffic)
{
    ns_t began = ns_now();
    int ready = epoll_wait(traffic->epoll, traffic->events, traffic->inboxes.count, 0);

    for (int i = 0; i < ready; i++) {
        const struct inbox *inbox = &traffic->inboxes.at[traffic->events[i].data.u32];
        bool more = true;

        if (inbox->socket == &inbox->stream->sender.socket)
            sender_read_departures(&inbox->stream->sender);
        while (more && !traffic->stop) {
            more = read_batch(traffic, inbox);
            send_due(traffic);
        }
    }
    if (ready >= 0)
        traffic->read_until = began;
}

static void send_all(struct traffic_thread *traffic)
{
    const struct next_send *next = &traffic->heap[0];

    while (!traffic->stop && next->due != NS_NEVER && ns_now() <= traffic->limit) {
        ns_t read_at = traffic->read_until + READ_INTERVAL, until = MIN(next->due, read_at);

        if (ns_now() < until)
            sender_wait(&next->stream->sender, &traffic->pacer, until);
        send_due(traffic);
        if (ns_now() >= read_at)
            read_all(traffic);
    }
}

static bool any_awaited(struct traffic_thread *traffic)
{
    bool awaited = false;

    for (size_t i = 0; i < traffic->count; i++) {
        stream_settle(&traffic->streams[i], traffic->read_until);
        awaited |= stream_awaits(&traffic->streams[i]);
    }
    return awaited;
}

static void read_after(struct traffic_thread *traffic, ns_t pause)
{
    pacer_sleep(&traffic->pacer, NULL, 0, ns_now() + pause);
    read_all(traffic);
}

static void *run(void *argument)
{
    struct traffic_thread *traffic = argument;

    pthread_setname_np(pthread_self(), "glbf-traffic");
    sender_prepare_thread(traffic->load);
    send_all(traffic);
    while (!traffic->stop && any_awaited(traffic))
        read_after(traffic, READ_INTERVAL);
    read_after(traffic, LINGER);
    traffic->over = true;
    return NULL;
}

static int watch(struct traffic_thread *traffic, struct inbox inbox)
{
    struct epoll_event event = {.events = EPOLLIN, .data.u32 = traffic->inboxes.count};

    vec_push(&traffic->inboxes, inbox);
    return epoll_ctl(traffic->epoll, EPOLL_CTL_ADD, inbox.socket->fd, &event) < 0 ? -errno : 0;
}

static int watch_stream(struct traffic_thread *traffic, struct flow_stream *stream)
{
    int code = 0;

    for (uint32_t i = 0; i < stream->listener_count && !code; i++)
        code = watch(traffic, (struct inbox){stream, &stream->listeners[i].socket, i});
    /* A sender on a given port takes the packets that a flow in the other direction sends it. */
    if (!code && stream->match.src_port)
        code = watch(traffic, (struct inbox){stream, &stream->sender.socket, 0});
    return code;
}

static int enrol(struct traffic_thread *traffic)
{
    for (size_t i = traffic->count; i--;) {
        struct flow_stream *stream = &traffic->streams[i];
        int code = stream->unmeasured ? 0 : watch_stream(traffic, stream);

        if (code)
            return code;
        traffic->heap[i] = (struct next_send){sender_due(&stream->sender), stream};
        sift_down(traffic, i);
    }
    traffic->events = xcalloc(traffic->inboxes.count, sizeof(*traffic->events));
    return 0;
}

static void traffic_free(struct traffic_thread *traffic)
{
    close_descriptor(&traffic->epoll);
    free(traffic->heap);
    vec_free(&traffic->inboxes);
    free(traffic->events);
    free(traffic);
}

int traffic_start(struct flow_stream *streams, size_t count, ns_t limit, double load,
                  struct traffic_thread **out, struct error *err)
{
    struct traffic_thread *traffic = xmalloc(sizeof(*traffic));

    *traffic = (struct traffic_thread){
        .streams = streams,
        .count = count,
        .limit = limit,
        .load = load,
        .heap = xcalloc(count, sizeof(*traffic->heap)),
        .pacer.spin_percent = SPIN_PERCENT,
        .epoll = epoll_create1(EPOLL_CLOEXEC),
    };

    int code = traffic->epoll < 0 ? -errno : enrol(traffic);

    if (!code)
        code = pthread_create(&traffic->thread, NULL, run, traffic);
    if (code) {
        traffic_free(traffic);
        return error_errno(err, code, "cannot start the test traffic");
    }
    *out = traffic;
    return 0;
}

struct traffic_state traffic_state(const struct traffic_thread *traffic)
{
    return (struct traffic_state){traffic->sent, traffic->received, traffic->over};
}

void traffic_stop(struct traffic_thread *traffic)
{
    traffic->stop = true;
    pthread_join(traffic->thread, NULL);
    traffic_free(traffic);
}

// SPDX-License-Identifier: BSD-2-Clause
#include "proto/server.h"

#include <errno.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/timerfd.h>

#include "lib/log.h"
#include "lib/vec.h"
#include "proto/listener.h"

#define MAX_PEERS 128
#define MESSAGES_PER_TURN 16
/* For the handshake and the first message, and afterwards for any message in either direction. */
#define PATIENCE (30 * NS_PER_S)

/* In epoll's data: the timer, a listener's position, or a peer's number. */
#define TIMER_KEY 0
#define LISTENER_KEY (UINT64_C(1) << 63)

struct peer {
    uint64_t number;
    struct channel *channel;
    ns_t deadline;
    uint32_t events; /* as registered */
    bool spoke, answered, ended;
};

struct server {
    struct server_handlers handlers;
    int epoll, timer;
    ns_t alarm;
    uint64_t last_number;
    VEC(struct listener) listeners;
    struct peer peers[MAX_PEERS]; /* a free one has the number 0 */
};

static int watch(struct server *server, int operation, int fd, uint32_t events, uint64_t key)
{
    return epoll_ctl(server->epoll, operation, fd, &(struct epoll_event){events, {.u64 = key}});
}

struct server *server_new(const struct server_handlers *handlers)
{
    struct server *server = xcalloc(1, sizeof(*server));

    server->handlers = *handlers;
    server->alarm = NS_NEVER;
    server->epoll = epoll_create1(EPOLL_CLOEXEC);
    server->timer = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
    if (watch(server, EPOLL_CTL_ADD, server->timer, EPOLLIN, TIMER_KEY) < 0)
        out_of_memory();
    return server;
}

void server_free(struct server *server)
{
    if (!server)
        return;
    for (int i = 0; i < MAX_PEERS; i++)
        channel_close(server->peers[i].channel);
    vec_each (listener, &server->listeners)
        listener_close(listener);
    vec_free(&server->listeners);
    close(server->timer);
    close(server->epoll);
    free(server);
}

int server_listen(struct server *server, const char *address, struct credentials *credentials,
                  struct error *err)
{
    struct listener listener;
    uint64_t key = LISTENER_KEY | server->listeners.count;
    int result =
        listener_open(address, credentials, server->handlers.plain_loopback, &listener, err);

    if (result < 0)
        return result;
    vec_push(&server->listeners, listener);
    if (watch(server, EPOLL_CTL_ADD, listener.fd, EPOLLIN, key) < 0)
        return error_errno(err, errno, "cannot listen on %s", address);
    return 0;
}

int server_fd(const struct server *server)
{
    return server->epoll;
}

static struct peer *find_peer(struct server *server, uint64_t number)
{
    for (int i = 0; i < MAX_PEERS; i++)
        if (server->peers[i].number == number)
            return &server->peers[i];
    return NULL;
}

int server_peer_fd(struct server *server, uint64_t peer_number)
{
    const struct peer *peer = peer_number ? find_peer(server, peer_number) : NULL;

    return peer ? channel_fd(peer->channel) : -1;
}

static void set_alarm(struct server *server, ns_t time)
{
    struct itimerspec setting = {.it_value = ns_to_timespec(time == NS_NEVER ? 0 : time)};

    server->alarm = time;
    timerfd_settime(server->timer, TFD_TIMER_ABSTIME, &setting, NULL);
}

/* Brings a peer's events and deadline up to date. One that has ended is due at once. */
static void review(struct server *server, struct peer *peer)
{
    uint32_t events = EPOLLIN | (channel_events(peer->channel) & POLLOUT ? EPOLLOUT : 0);

    if (events != peer->events)
        watch(server, EPOLL_CTL_MOD, channel_fd(peer->channel), events, peer->number);
    peer->events = events;
    if (peer->ended || (peer->answered && !(events & EPOLLOUT)))
        peer->deadline = ns_now();
    else if (peer->spoke && !channel_busy(peer->channel))
        peer->deadline = NS_NEVER;
    else if (peer->deadline == NS_NEVER)
        peer->deadline = ns_now() + PATIENCE;
    if (peer->deadline < server->alarm)
        set_alarm(server, peer->deadline);
}

static void drop(struct server *server, struct peer *peer)
{
    uint64_t number = peer->number;

    /* Closing is not enough while a forked child still has the descriptor. */
    watch(server, EPOLL_CTL_DEL, channel_fd(peer->channel), 0, 0);
    channel_close(peer->channel);
    *peer = (struct peer){0};
    if (server->handlers.closed)
        server->handlers.closed(server->handlers.context, number);
}

/* A full table gives up its oldest silent peer, so that silent ones cannot keep others out. */
static struct peer *make_room(struct server *server)
{
    struct peer *oldest = find_peer(server, 0);

    if (oldest)
        return oldest;
    for (struct peer *peer = server->peers; peer < server->peers + MAX_PEERS; peer++)
        if (!peer->spoke && (!oldest || peer->number < oldest->number))
            oldest = peer;
    if (oldest)
        drop(server, oldest);
    return oldest;
}

static void admit(struct server *server, const struct listener *listener)
{
    AUTO_CLOSE int fd = accept4(listener->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    struct peer *peer = fd < 0 ? NULL : make_room(server);

    if (!peer || watch(server, EPOLL_CTL_ADD, fd, EPOLLIN, server->last_number + 1) < 0)
        return;
    *peer = (struct peer){.number = ++server->last_number,
                          .channel = channel_accept(TAKE(fd, -1), listener->credentials),
                          .deadline = NS_NEVER,
                          .events = EPOLLIN};
    review(server, peer);
}

static void serve_listener(struct server *server, uint64_t key)
{
    struct listener *listener = &server->listeners.at[key & ~LISTENER_KEY];

    if (!listener->awaited) {
        admit(server, listener);
        return;
    }
    watch(server, EPOLL_CTL_DEL, listener->fd, 0, 0);
    listener_retry(listener);
    if (watch(server, EPOLL_CTL_ADD, listener->fd, EPOLLIN, key) < 0)
        out_of_memory();
}

static void end_peer(struct peer *peer, int failure, const struct error *err)
{
    if (failure != -ECONNRESET && failure != -EPIPE)
        log_warning("dropped a peer: %s", err->text);
    peer->ended = true;
}

static void serve_bytes(struct server *server, struct peer *peer)
{
    const struct server_handlers *handlers = &server->handlers;
    struct byte_queue *received;
    struct error err;
    int result = channel_receive_bytes(peer->channel, &received, &err);

    if (result < 0)
        end_peer(peer, result, &err);
    else if (peer->answered)
        byte_queue_free(received);
    else if (byte_queue_size(received) > 0)
        handlers->bytes(handlers->context, peer->number, channel_peer(peer->channel), received);
}

static void serve_messages(struct server *server, struct peer *peer)
{
    const struct server_handlers *handlers = &server->handlers;

    /* What is already read must be served now, since epoll will not tell of it again. */
    for (int i = 0; !peer->ended && (i < MESSAGES_PER_TURN || channel_has_message(peer->channel));
         i++) {
        ProtobufCMessage *request;
        struct error err;
        int result = channel_receive(peer->channel, handlers->request_type, &request, &err);

        if (result < 0)
            end_peer(peer, result, &err);
        if (result <= 0)
            break;
        peer->spoke = true;
        peer->deadline = NS_NEVER;
        handlers->request(handlers->context, peer->number, channel_peer(peer->channel), request);
        protobuf_c_message_free_unpacked(request, NULL);
    }
}

static void serve(struct server *server, struct peer *peer)
{
    if (server->handlers.bytes)
        serve_bytes(server, peer);
    else
        serve_messages(server, peer);
    if (peer->ended)
        drop(server, peer);
    else
        review(server, peer);
}

static void drop_overdue(struct server *server)
{
    ns_t now = ns_now(), next = NS_NEVER;

    for (struct peer *peer = server->peers; peer < server->peers + MAX_PEERS; peer++)
        if (peer->number && peer->deadline <= now)
            drop(server, peer);
    for (struct peer *peer = server->peers; peer < server->peers + MAX_PEERS; peer++)
        if (peer->number && peer->deadline < next)
            next = peer->deadline;
    if (next != server->alarm)
        set_alarm(server, next);
}

void server_run(struct server *server)
{
    struct epoll_event events[MAX_PEERS];
    int count = epoll_wait(server->epoll, events, MAX_PEERS, 0);

    for (int i = 0; i < count; i++) {
        uint64_t key = events[i].data.u64;
        struct peer *peer;

        if (key & LISTENER_KEY)
            serve_listener(server, key);
        else if (key != TIMER_KEY && (peer = find_peer(server, key)))
            serve(server, peer);
    }
    drop_overdue(server);
}

void server_send(struct server *server, uint64_t number, const ProtobufCMessage *message)
{
    struct peer *peer = number ? find_peer(server, number) : NULL;
    struct error err;

    if (!peer || peer->ended)
        return;
    /* The peer may be the one being served, so it is only marked here. */
    peer->ended = channel_send(peer->channel, message, &err) < 0;
    review(server, peer);
}

void server_send_last(struct server *server, uint64_t number, const void *data, size_t size)
{
    struct peer *peer = number ? find_peer(server, number) : NULL;
    struct error err;

    if (!peer || peer->ended || peer->answered)
        return;
    peer->answered = true;
    peer->ended = channel_send_bytes(peer->channel, data, size, &err) < 0;
    review(server, peer);
}

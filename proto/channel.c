// SPDX-License-Identifier: BSD-2-Clause
#include "proto/channel.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/ip.h>
#include <netinet/tcp.h>
#include <poll.h>

#include "lib/alloc.h"
#include "proto/address.h"

/* A message is refused once this much is still waiting before it. */
#define MAX_UNREAD_BYTES (16u << 20)
#define READ_BYTES 16384
/* How much one call reads before it lets the caller serve others. */
#define READS_PER_CALL 64

enum phase {
    RESOLVING,
    CONNECTING,
    OPEN
};

struct channel {
    int fd;
    enum phase phase;
    struct endpoints *endpoints; /* until the channel is open */
    unsigned tried;
    struct tls *tls;
    struct byte_queue in, out;
};

/*
 * Sends small messages at once, and notices within half a minute that a host has vanished. As
 * network control, a channel that crosses a port goes ahead of the rest of best effort.
 */
static void tune_tcp(int fd)
{
    static const struct {
        int level, name, value;
    } options[] = {
        {IPPROTO_TCP, TCP_NODELAY, 1},
        {SOL_SOCKET, SO_KEEPALIVE, 1},
        {IPPROTO_TCP, TCP_KEEPIDLE, 15},
        {IPPROTO_TCP, TCP_KEEPINTVL, 5},
        {IPPROTO_TCP, TCP_KEEPCNT, 3},
        {IPPROTO_IP, IP_TOS, IPTOS_CLASS_CS6},
        {IPPROTO_IPV6, IPV6_TCLASS, IPTOS_CLASS_CS6},
    };

    for (size_t i = 0; i < ARRAY_SIZE(options); i++)
        setsockopt(fd, options[i].level, options[i].name, &options[i].value, sizeof(int));
}

/* `failure` is why the previous endpoint did not work. */
static int try_next_endpoint(struct channel *channel, int failure, struct error *err)
{
    while (channel->tried < channel->endpoints->count) {
        const struct endpoint *to = &channel->endpoints->at[channel->tried++];

        close_descriptor(&channel->fd);
        channel->fd = socket(to->socket.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
        if (channel->fd >= 0 &&
            (connect(channel->fd, (const struct sockaddr *)&to->socket, to->size) == 0 ||
             errno == EINPROGRESS)) {
            channel->phase = CONNECTING;
            return 0;
        }
        failure = errno;
    }
    return error_errno(err, failure, "cannot connect");
}

static int finish_resolving(struct channel *channel, struct error *err)
{
    if (recv(channel->fd, channel->endpoints, sizeof(*channel->endpoints), 0) < 0)
        return errno == EAGAIN ? 0 : error_errno(err, errno, "cannot look up the host");
    if (channel->endpoints->failure)
        return error_host(err, "cannot look up the host: %s",
                          gai_strerror(channel->endpoints->failure));
    return try_next_endpoint(channel, EHOSTUNREACH, err);
}

static int finish_connecting(struct channel *channel, struct error *err)
{
    struct pollfd ready = {channel->fd, POLLOUT};
    int failure = 0;

    if (poll(&ready, 1, 0) <= 0)
        return 0;
    getsockopt(channel->fd, SOL_SOCKET, SO_ERROR, &failure, &(socklen_t){sizeof(failure)});
    if (failure)
        return try_next_endpoint(channel, failure, err);
    if (channel->tls)
        tune_tcp(channel->fd);
    free(TAKE(channel->endpoints, NULL));
    channel->phase = OPEN;
    return 0;
}

static int advance_phase(struct channel *channel, struct error *err)
{
    if (channel->phase == RESOLVING)
        return finish_resolving(channel, err);
    return channel->phase == CONNECTING ? finish_connecting(channel, err) : 0;
}

static int start_connecting(struct channel *channel, const struct address *address,
                            struct error *err)
{
    channel->endpoints = xmalloc(sizeof(*channel->endpoints));
    address_resolve(address, false, channel->endpoints);
    if (channel->endpoints->count > 0)
        return try_next_endpoint(channel, EHOSTUNREACH, err);
    channel->phase = RESOLVING;
    channel->fd = address_resolve_later(address);
    return channel->fd < 0 ? error_errno(err, channel->fd, "cannot look up the host") : 0;
}

int channel_connect(const char *text, struct credentials *credentials, struct identity expected,
                    struct channel **out, struct error *err)
{
    struct address address;
    int result = address_parse(text, &address, err);

    if (result < 0)
        return result;
    if (address.tcp && !credentials)
        return error_input(err, "TCP is always mutual TLS: give --credentials (see glbf pki)");

    struct channel *channel = xcalloc(1, sizeof(*channel));

    channel->fd = -1;
    if (address.tcp)
        channel->tls = tls_client(credentials, expected, &channel->out);
    result = start_connecting(channel, &address, err);
    if (result < 0)
        channel_close(channel);
    else
        *out = channel;
    return result;
}

struct channel *channel_accept(int fd, struct credentials *credentials)
{
    struct channel *channel = xcalloc(1, sizeof(*channel));

    channel->fd = fd;
    channel->phase = OPEN;
    if (credentials) {
        tune_tcp(fd);
        channel->tls = tls_server(credentials, &channel->out);
    }
    return channel;
}

/* Returns 0 or a negative errno. */
static int flush(struct channel *channel)
{
    struct byte_queue *out = &channel->out;

    while (channel->phase == OPEN && byte_queue_size(out) > 0) {
        ssize_t sent =
            send(channel->fd, out->data + out->start, byte_queue_size(out), MSG_NOSIGNAL);

        if (sent < 0)
            return errno == EAGAIN || errno == EINTR ? 0 : -errno;
        byte_queue_consume(out, sent);
    }
    return 0;
}

void channel_close(struct channel *channel)
{
    if (!channel)
        return;
    if (channel->tls) {
        tls_end(channel->tls);
        flush(channel);
    }
    close_descriptor(&channel->fd);
    tls_free(channel->tls);
    byte_queue_free(&channel->in);
    byte_queue_free(&channel->out);
    free(channel->endpoints);
    free(channel);
}

int channel_fd(const struct channel *channel)
{
    return channel->fd;
}

short channel_events(const struct channel *channel)
{
    if (channel->phase != OPEN)
        return channel->phase == RESOLVING ? POLLIN : POLLOUT;
    return POLLIN | (byte_queue_size(&channel->out) > 0 ? POLLOUT : 0);
}

bool channel_has_message(const struct channel *channel)
{
    return frame_ready(&channel->in);
}

bool channel_busy(const struct channel *channel)
{
    return byte_queue_size(&channel->in) > 0 || byte_queue_size(&channel->out) > 0;
}

struct identity channel_peer(const struct channel *channel)
{
    if (!channel->tls)
        return (struct identity){ROLE_LOCAL, "local"};

    const struct identity *proven = tls_peer(channel->tls);

    /* A node may ask for nothing, so that is the safe answer until the handshake is over. */
    return proven ? *proven : (struct identity){ROLE_NODE, ""};
}

/* Sends a message, or else the bytes. */
static int send_either(struct channel *channel, const ProtobufCMessage *message, const void *data,
                       size_t size, struct error *err)
{
    struct byte_queue *plain = channel->tls ? tls_outbox(channel->tls) : &channel->out;
    int result = 0;

    if (byte_queue_size(&channel->out) > MAX_UNREAD_BYTES)
        return error_errno(err, ENOBUFS, "the peer does not read its messages");
    if (message)
        result = frame_write(plain, message, err);
    else if (data)
        byte_queue_append(plain, data, size);
    if (result == 0 && channel->tls)
        result = tls_send(channel->tls, err);
    if (result == 0)
        result = advance_phase(channel, err);
    if (result == 0 && (result = flush(channel)) < 0)
        return error_errno(err, result, "cannot send");
    return result;
}

int channel_send(struct channel *channel, const ProtobufCMessage *message, struct error *err)
{
    return send_either(channel, message, NULL, 0, err);
}

int channel_send_bytes(struct channel *channel, const void *data, size_t size, struct error *err)
{
    return send_either(channel, NULL, data, size, err);
}

/* Returns 1 if it read something, 0 if nothing is waiting, or a negative errno. */
static int read_some(struct channel *channel, struct error *err)
{
    uint8_t data[READ_BYTES];
    bool ended = channel->tls && tls_peer_has_ended(channel->tls);
    ssize_t size = ended ? 0 : recv(channel->fd, data, sizeof(data), 0);

    if (size < 0)
        return errno == EAGAIN || errno == EINTR ? 0 : error_errno(err, errno, "cannot receive");
    if (size == 0) {
        error_host(err, "the peer closed the connection");
        return -ECONNRESET;
    }
    if (channel->tls)
        return tls_receive(channel->tls, data, size, &channel->in, err) ?: 1;
    byte_queue_append(&channel->in, data, size);
    return 1;
}

int channel_receive(struct channel *channel, const ProtobufCMessageDescriptor *type,
                    ProtobufCMessage **out, struct error *err)
{
    int result = advance_phase(channel, err);

    if (result < 0 || channel->phase != OPEN)
        return result;
    for (int i = 0; i < READS_PER_CALL && !frame_ready(&channel->in); i++)
        if ((result = read_some(channel, err)) <= 0)
            break;

    /* Even after a failure, so that a TLS alert tells the peer why. */
    int flushed = flush(channel);

    if (result < 0)
        return result;
    if (flushed < 0 && !frame_ready(&channel->in))
        return error_errno(err, flushed, "cannot send");
    return frame_read(&channel->in, type, out, err);
}

int channel_receive_bytes(struct channel *channel, struct byte_queue **received, struct error *err)
{
    int result = read_some(channel, err), flushed = flush(channel);

    *received = &channel->in;
    if (result >= 0 && flushed < 0)
        return error_errno(err, flushed, "cannot send");
    return result < 0 ? result : 0;
}

int channel_wait(struct channel *channel, const ProtobufCMessageDescriptor *type, ns_t timeout,
                 ProtobufCMessage **out, struct error *err)
{
    ns_t start = ns_now();
    int result;

    while ((result = channel_receive(channel, type, out, err)) == 0) {
        struct pollfd ready = {channel->fd, channel_events(channel)};
        ns_t left = timeout - (ns_now() - start);
        struct timespec pause = ns_to_timespec(left);

        if (left <= 0) {
            error_host(err, "no answer within %.3g s", (double)timeout / NS_PER_S);
            return -ETIMEDOUT;
        }
        ppoll(&ready, 1, &pause, NULL);
    }
    return result < 0 ? result : 0;
}

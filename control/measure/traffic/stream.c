// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/traffic/stream.h"

#include <errno.h>
#include <linux/filter.h>
#include <netinet/icmp6.h>
#include <netinet/ip.h>
#include <netinet/tcp.h>
#include <string.h>

#include "control/measure/packets/match_socket.h"
#include "glbf/node_maps.h"
#include "lib/net/netns.h"

/* The discard service, for a match that leaves the port open. */
#define ANY_PORT 9
#define SHORT_HEADER 8

static size_t transport_header_size(const struct flow_stream *stream)
{
    return stream->protocol == IPPROTO_TCP ? sizeof(struct tcphdr) : SHORT_HEADER;
}

/* The kernel writes the UDP header. Any other protocol goes through a raw socket. */
static size_t label_offset(const struct flow_stream *stream)
{
    return stream->protocol == IPPROTO_UDP ? 0 : transport_header_size(stream);
}

/* A message that the destination's stack discards without an answer. */
static void write_raw_header(const struct flow_stream *stream, uint8_t *out)
{
    const struct match *match = &stream->flow->match;
    struct tcphdr reset = {.source = htons(match->src_port ?: ANY_PORT),
                           .dest = htons(match->dst_port ?: ANY_PORT)};

    if (stream->protocol == IPPROTO_TCP) {
        reset.doff = sizeof(reset) / 4;
        reset.rst = 1;
    }
    if (stream->protocol == IPPROTO_ICMPV6)
        out[0] = ICMP6_ECHO_REPLY;
    else if (stream->protocol != IPPROTO_ICMP) /* where zeros are an echo reply */
        memcpy(out, &reset, label_offset(stream));
}

void stream_init(struct flow_stream *stream, const struct flow *flow, uint32_t tag)
{
    *stream = (struct flow_stream){
        .flow = flow,
        .tag = tag,
        .protocol = flow->match.protocol ?: IPPROTO_UDP,
        .sender = {.socket.fd = -1, .envelope = envelope_of(flow)},
        .receiver.fd = -1,
        .stats = {.earliest = flow_earliest(flow), .latest = flow_latest(flow)},
    };
}

void stream_free(struct flow_stream *stream)
{
    sender_free(&stream->sender);
    stamp_close(&stream->receiver);
    flow_stats_free(&stream->stats);
    free(stream->unmeasured);
}

/* Takes over the reason. */
static int give_up(struct flow_stream *stream, char *reason)
{
    stream->unmeasured = reason;
    stamp_close(&stream->sender.socket);
    stamp_close(&stream->receiver);
    return 0;
}

static int open_socket(const struct flow_stream *stream, struct stamp_socket *out,
                       struct error *err)
{
    int code = stamp_open(out, stream->destination.family, stream->protocol);

    return code ? error_errno(err, code, "cannot open a socket for flow '%s'", stream->flow->id)
                : 0;
}

static int bind_receiver(struct flow_stream *stream)
{
    bool udp = stream->protocol == IPPROTO_UDP;
    int code =
        stamp_bind(&stream->receiver, &stream->destination, udp ? stream->flow->match.dst_port : 0);

    if (!code && udp)
        stream->port = stamp_local_port(&stream->receiver);
    return code;
}

int stream_open_receiver(struct flow_stream *stream, int netns, struct error *err)
{
    const struct match *match = &stream->flow->match;
    size_t headers = ip_header_size(match->dst.family) + transport_header_size(stream);
    size_t least = headers + sizeof(struct stream_label), packet = flow_packet_bytes(stream->flow);
    NETNS_VISIT int origin = netns_visit(netns);

    if (origin < 0)
        return error_errno(err, origin, "cannot enter the last node of flow '%s'",
                           stream->flow->id);
    if (!match->dst.family)
        return give_up(stream, xstrdup("its match has no destination address"));
    if (packet < least || packet > UINT16_MAX)
        return give_up(stream,
                       xasprintf("its packets have %zu bytes, but a test packet has %zu to %d",
                                 packet, least, UINT16_MAX));
    stream->sender.size = packet - headers + label_offset(stream);
    stream->destination = match_socket_address(&match->dst);

    int code = open_socket(stream, &stream->receiver, err);

    if (code)
        return code;
    code = bind_receiver(stream);
    if (code)
        return give_up(stream, xasprintf("its last node cannot receive at %s: %s",
                                         prefix_format(&match->dst).text, strerror(-code)));
    return 0;
}

/* A raw socket is given a copy of its protocol's packets, which would crowd out the timestamps. */
static void receive_nothing(const struct stamp_socket *socket)
{
    struct sock_filter refuse = BPF_STMT(BPF_RET | BPF_K, 0);
    struct sock_fprog program = {1, &refuse};

    setsockopt(socket->fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program));
}

static int connect_sender(struct flow_stream *stream)
{
    struct match match = stream->flow->match;
    const struct stamp_socket *socket = &stream->sender.socket;

    if (stream->protocol != IPPROTO_UDP) {
        receive_nothing(socket);
        /* Routing sees no ports on a raw socket, so the flow's policy rule would not apply. */
        if ((match.src_port || match.dst_port) &&
            setsockopt(socket->fd, SOL_SOCKET, SO_BINDTODEVICE, GLBF_LOCAL_DEVICE,
                       sizeof(GLBF_LOCAL_DEVICE)))
            return -errno;
        match.src_port = 0;
    }
    return match_socket_connect(socket, &match, endpoint_from(&stream->destination, stream->port));
}

int stream_open_sender(struct flow_stream *stream, int netns, struct error *err)
{
    if (stream->unmeasured)
        return 0;

    NETNS_VISIT int origin = netns_visit(netns);

    if (origin < 0)
        return error_errno(err, origin, "cannot enter the first node of flow '%s'",
                           stream->flow->id);

    int code = open_socket(stream, &stream->sender.socket, err);

    if (code)
        return code;
    code = connect_sender(stream);
    if (code && stream->protocol != IPPROTO_UDP && stream->destination.family == AF_INET6)
        return give_up(stream, xstrdup("over IPv6, only UDP test packets can be sent to a port"));
    if (code)
        return give_up(stream,
                       xasprintf("its first node cannot send to %s: %s",
                                 prefix_format(&stream->destination).text, strerror(-code)));
    return 0;
}

void stream_close(struct flow_stream *stream)
{
    if (stream->unmeasured)
        return;
    sender_read_departures(&stream->sender);
    stream->receiver_drops = stamp_drops(&stream->receiver);
    stream_settle(stream, NS_NEVER);
    stamp_close(&stream->sender.socket);
    stamp_close(&stream->receiver);
}

void stream_send(struct flow_stream *stream)
{
    uint8_t head[sizeof(struct tcphdr) + sizeof(struct stream_label)] = {0};
    struct stream_label label = {stream->tag, stream->sender.packets.next};

    write_raw_header(stream, head);
    memcpy(head + label_offset(stream), &label, sizeof(label));
    sender_send(&stream->sender, head, label_offset(stream) + sizeof(label));
}

bool stream_read_label(const struct flow_stream *stream, const struct datagram *datagram,
                       struct stream_label *out)
{
    bool raw = stream->protocol != IPPROTO_UDP;
    size_t offset = label_offset(stream);

    if (raw && stream->destination.family == AF_INET)
        offset += sizeof(struct iphdr);
    if (datagram->size < offset + sizeof(*out))
        return false;
    memcpy(out, datagram->head + offset, sizeof(*out));
    /* One of the UDP sockets that share a port gets its packets, but every raw socket does. */
    return !raw || out->tag == stream->tag;
}

void stream_settle(struct flow_stream *stream, ns_t read_until)
{
    ns_t overdue = read_until - stream->stats.latest - SENT_PACKETS_PATIENCE;
    const struct sent_packet *packet;

    while ((packet = sent_packets_settle(&stream->sender.packets, overdue))) {
        ns_t latency = packet->arrived - packet->sent;

        flow_stats_add(&stream->stats, packet, packet->sent && packet->arrived ? &latency : NULL);
    }
}

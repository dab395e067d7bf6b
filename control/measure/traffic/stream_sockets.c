// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/traffic/stream_sockets.h"

#include <errno.h>
#include <linux/filter.h>
#include <net/if.h>
#include <netinet/icmp6.h>
#include <netinet/ip.h>
#include <string.h>
#include <sys/param.h>

#include "control/measure/packets/frame_socket.h"
#include "control/measure/packets/group_socket.h"
#include "control/measure/packets/match_socket.h"
#include "control/model/sizes.h"
#include "glbf/node_maps.h"
#include "lib/net/netns.h"

/* The discard service, for a match that leaves the port open. */
#define ANY_PORT 9
#define SHORT_HEADER 8

_Static_assert(sizeof(((struct flow_stream *)0)->header) >= GLBF_CARRIED_FRAME_BYTES, "a frame's");

struct port_range {
    uint16_t first, last;
};

static struct port_range ports_of(const struct flow *flow, bool source)
{
    const struct match *match = &flow->match;

    if (source)
        return (struct port_range){match->src_port, match->last_src_port ?: match->src_port};
    return (struct port_range){match->dst_port, match->last_dst_port ?: match->dst_port};
}

/* The last port of the flow's range that no narrower range from the same node could take. */
static uint16_t choose_port(const struct problem *problem, const struct flow *flow, bool source)
{
    struct port_range own = ports_of(flow, source);
    int port = own.last;

    for (bool moved = own.first < own.last; moved && port >= own.first;) {
        moved = false;
        vec_each (other, &problem->flows) {
            struct port_range range = ports_of(other, source);

            if (other->from == flow->from && range.last - range.first < own.last - own.first &&
                range.first <= port && port <= range.last) {
                port = range.first - 1;
                moved = true;
            }
        }
    }
    return port >= own.first ? port : own.last;
}

static bool is_udp(const struct flow_stream *stream)
{
    return stream->match.protocol == IPPROTO_UDP;
}

static bool is_multicast(const struct flow_stream *stream)
{
    return prefix_is_multicast(&stream->destination);
}

/* A message that the destination's stack discards without an answer. */
static void write_raw_header(struct flow_stream *stream)
{
    const struct match *match = &stream->match;
    struct tcphdr reset = {.source = htons(match->src_port ?: ANY_PORT),
                           .dest = htons(match->dst_port ?: ANY_PORT)};

    if (match->protocol == IPPROTO_TCP) {
        reset.doff = sizeof(reset) / 4;
        reset.rst = 1;
    }
    if (match->protocol == IPPROTO_ICMPV6)
        stream->header[0] = ICMP6_ECHO_REPLY;
    else if (match->protocol != IPPROTO_ICMP) /* where zeros are an echo reply */
        memcpy(stream->header, &reset, stream->header_size);
}

/* The kernel writes the UDP header. Any other protocol goes through a raw socket. */
static void lay_out_packet(struct flow_stream *stream, const struct problem *problem)
{
    struct match *match = &stream->match;

    match->protocol = match->protocol ?: IPPROTO_UDP;
    match->src_port = choose_port(problem, stream->flow, true);
    match->dst_port = choose_port(problem, stream->flow, false);

    size_t transport = match->protocol == IPPROTO_TCP ? sizeof(struct tcphdr) : SHORT_HEADER;
    size_t headers = ip_header_size(match->dst.family) + transport;
    size_t least = headers + sizeof(struct stream_label), packet = flow_packet_bytes(stream->flow);

    stream->header_size = stream->label_offset = is_udp(stream) ? 0 : transport;
    if (!is_udp(stream) && match->dst.family == AF_INET)
        stream->label_offset += sizeof(struct iphdr);
    stream->port = is_udp(stream) ? match->dst_port : 0;
    stream->gets_copies = !is_udp(stream) || prefix_is_multicast(&match->dst);
    stream->sender.size = packet - headers + stream->header_size;
    write_raw_header(stream);
    if (!match->dst.family)
        stream_give_up(stream, xstrdup("its match has no destination address"));
    else if (packet < least || packet > UINT16_MAX)
        stream_give_up(stream,
                       xasprintf("its packets have %zu bytes, but a test packet has %zu to %d",
                                 packet, least, UINT16_MAX));
}

/* A short frame is padded, as a network card would pad it. */
static void lay_out_frame(struct flow_stream *stream)
{
    static const uint8_t nobody[ETH_ALEN] = {2, 0, 0, 0, 0, 1};

    stream->header_size = frame_header(&stream->match.ethernet, nobody, stream->header);
    stream->gets_copies = true;
    stream->sender.size =
        stream->header_size + MAX(flow_packet_bytes(stream->flow), GLBF_LEAST_PAYLOAD_BYTES);
}

/* In an end's namespace: the device of its frames and groups, or 0 if there is none. */
static int device_of(const struct traffic_network *network, uint32_t end)
{
    uint32_t link = host_link_in(network->problem, end);

    return (int)if_nametoindex(link == NO_INDEX ? GLBF_LOCAL_DEVICE : network->interfaces[link]);
}

static void attach_filter(const struct stamp_socket *socket, struct sock_filter *code, size_t count)
{
    struct sock_fprog program = {count, code};

    setsockopt(socket->fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program));
}

/* Many flows may share an EtherType, and each of their sockets would get the frames of all. */
static void receive_only_tag(const struct stamp_socket *socket, uint32_t tag)
{
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct stream_label, tag)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ntohl(tag), 0, 1),
        BPF_STMT(BPF_RET | BPF_K, DATAGRAM_HEAD),
        BPF_STMT(BPF_RET | BPF_K, 0),
    };

    attach_filter(socket, code, ARRAY_SIZE(code));
}

static int cannot_open(const struct flow_stream *stream, int code, struct error *err)
{
    return error_errno(err, code, "cannot open a socket for flow '%s'", stream->flow->id);
}

static int bind_listener(struct flow_stream *stream, const struct stamp_socket *socket, int device)
{
    int code = is_multicast(stream)
                   ? group_socket_join(socket, &stream->destination, stream->port, device)
                   : stamp_bind(socket, &stream->destination, stream->port);

    if (!code && is_udp(stream))
        stream->port = stamp_local_port(socket);
    return code;
}

static int open_listener(struct flow_stream *stream, uint32_t position,
                         const struct traffic_network *network, struct error *err)
{
    uint32_t end = flow_listener(stream->flow, position);
    const char *name = network->problem->nodes.at[end].name;
    struct stamp_socket *socket = &stream->listeners[position].socket;
    NETNS_VISIT int origin = netns_visit(network->netns[end]);
    int code;

    if (origin < 0)
        return error_errno(err, origin, "cannot enter '%s'", name);
    if (match_is_ethernet(&stream->match)) {
        code = frame_socket_open_receiver(socket, device_of(network, end), &stream->match.ethernet);
        receive_only_tag(socket, stream->tag);
        return code ? cannot_open(stream, code, err) : 0;
    }
    if (position == 0)
        stream->destination = match_socket_address(&stream->match.dst);
    code = stamp_open(socket, stream->destination.family, stream->match.protocol);
    if (code)
        return cannot_open(stream, code, err);
    code = bind_listener(stream, socket, device_of(network, end));
    if (code)
        stream_give_up(stream, xasprintf("'%s' cannot receive at %s: %s", name,
                                         prefix_format(&stream->match.dst).text, strerror(-code)));
    return 0;
}

int stream_open_listeners(struct flow_stream *stream, const struct traffic_network *network,
                          struct error *err)
{
    const char *obstacle = network->cannot_carry ? network->cannot_carry(stream->flow) : NULL;
    int code = 0;

    stream->match = stream->flow->match;
    if (obstacle)
        stream_give_up(stream, xstrdup(obstacle));
    else if (match_is_ethernet(&stream->match))
        lay_out_frame(stream);
    else
        lay_out_packet(stream, network->problem);
    for (uint32_t i = 0; i < stream->listener_count && !code && !stream->unmeasured; i++)
        code = open_listener(stream, i, network, err);
    return code;
}

/* The sender's own stack would otherwise deliver a copy that no flow has carried. */
static int aim_at_group(const struct stamp_socket *socket, int family, int device)
{
    return group_socket_aim(socket, family, device)
               ?: (family == AF_INET ? stamp_set_option(socket, SOL_IP, IP_MULTICAST_LOOP, 0)
                                     : stamp_set_option(socket, SOL_IPV6, IPV6_MULTICAST_LOOP, 0));
}

static int connect_sender(struct flow_stream *stream, bool on_host, int device)
{
    struct match match = stream->match;
    const struct stamp_socket *socket = &stream->sender.socket;
    int code = is_multicast(stream) ? aim_at_group(socket, match.dst.family, device) : 0;

    /* IPv6 would look for a group's source only on the device, and the agent's has no address. */
    if (is_multicast(stream) && match.dst.family == AF_INET6 && !match.src.length)
        match.src = (struct prefix){AF_INET6, 3, {0x20}};
    if (!is_udp(stream)) {
        /* A raw socket gets a copy of its protocol's packets, which would crowd out timestamps. */
        attach_filter(socket, &(struct sock_filter)BPF_STMT(BPF_RET | BPF_K, 0), 1);
        /* Routing sees no ports on a raw socket, so the flow's policy rule would not apply. */
        if (!code && !on_host && (match.src_port || match.dst_port))
            code = stamp_set_option(socket, SOL_SOCKET, SO_BINDTOIFINDEX, device);
        match.src_port = 0;
    }
    return code
               ?: match_socket_connect(socket, &match,
                                       endpoint_from(&stream->destination, stream->port));
}

int stream_open_sender(struct flow_stream *stream, const struct traffic_network *network,
                       struct error *err)
{
    if (stream->unmeasured)
        return 0;

    uint32_t end = stream->flow->from;
    const struct node *source = &network->problem->nodes.at[end];
    struct stamp_socket *socket = &stream->sender.socket;
    bool frames = match_is_ethernet(&stream->match);
    NETNS_VISIT int origin = netns_visit(network->netns[end]);

    if (origin < 0)
        return error_errno(err, origin, "cannot enter '%s'", source->name);

    int device = device_of(network, end);
    int code = frames ? frame_socket_open_sender(socket, device)
                      : stamp_open(socket, stream->destination.family, stream->match.protocol);

    if (code)
        return cannot_open(stream, code, err);
    code = frames ? 0 : connect_sender(stream, source->is_host, device);
    if (code && !is_udp(stream) && stream->destination.family == AF_INET6 && !source->is_host)
        stream_give_up(stream, xstrdup("over IPv6, only UDP test packets can be sent to a port"));
    else if (code)
        stream_give_up(stream,
                       xasprintf("'%s' cannot send to %s: %s", source->name,
                                 prefix_format(&stream->destination).text, strerror(-code)));
    return 0;
}

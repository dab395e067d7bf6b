// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/probe/requests.h"

#include <errno.h>
#include <string.h>
#include <sys/random.h>

#include "control/measure/packets/group_socket.h"
#include "control/measure/packets/match_socket.h"

#define HEAD_ROOM (GLBF_CARRIED_FRAME_BYTES + GLBF_LEAST_PAYLOAD_BYTES)

static int new_session(struct probe_requests *requests)
{
    return getrandom(&requests->session, sizeof(requests->session), 0) < 0 ? -errno : 0;
}

/* A socket that is connected to a group hears nobody, so a second one shares its port. */
static int open_beside_sender(struct probe_requests *requests, int family)
{
    const struct stamp_socket *socket = &requests->sender.socket;
    struct prefix all = {family};
    int code = stamp_open(&requests->replies, family, IPPROTO_UDP)
                   ?: stamp_set_option(socket, SOL_SOCKET, SO_REUSEADDR, 1);

    return code ?: stamp_bind(&requests->replies, &all, stamp_local_port(socket));
}

int requests_open_udp(struct probe_requests *requests, const struct match *match, union endpoint to,
                      int device)
{
    struct stamp_socket *socket = &requests->sender.socket;
    struct prefix address = endpoint_address(&to);
    int code = new_session(requests) ?: stamp_open(socket, to.any.sa_family, IPPROTO_UDP);

    if (code || !prefix_is_multicast(&address))
        return code ?: match_socket_connect(socket, match, to);
    return group_socket_aim(socket, to.any.sa_family, device)
               ?: match_socket_connect(socket, match, to)
               ?: open_beside_sender(requests, to.any.sa_family);
}

int requests_open_frames(struct probe_requests *requests, const struct ethernet_match *match,
                         const struct netdev *device, const struct prefix *reply_to)
{
    int code = new_session(requests)
                   ?: frame_socket_open_sender(&requests->sender.socket, device->index)
                   ?: stamp_open(&requests->replies, reply_to->family, IPPROTO_UDP)
                   ?: stamp_bind(&requests->replies, reply_to, 0);

    requests->header_size = frame_header(match, device->mac, requests->header);
    requests->reply_to = *reply_to;
    requests->reply_port = stamp_local_port(&requests->replies);
    return code;
}

void requests_close(struct probe_requests *requests)
{
    sender_free(&requests->sender);
    stamp_close(&requests->replies);
}

/* Returns the size, which for a frame is that of the shortest. */
static size_t compose(const struct probe_requests *requests, bool query, uint8_t out[HEAD_ROOM])
{
    struct probe_message message = {.query = query,
                                    .session = requests->session,
                                    .sequence = requests->sender.packets.next,
                                    .reply_to = requests->reply_to,
                                    .reply_port = requests->reply_port};

    memset(out, 0, HEAD_ROOM);
    probe_message_encode(&message, mempcpy(out, requests->header, requests->header_size));
    return requests->header_size ? requests->header_size + GLBF_LEAST_PAYLOAD_BYTES
                                 : PROBE_MESSAGE_SIZE;
}

void requests_send(struct probe_requests *requests)
{
    uint8_t bytes[HEAD_ROOM];

    sender_send(&requests->sender, bytes, compose(requests, false, bytes));
}

int requests_query(const struct probe_requests *requests)
{
    uint8_t bytes[HEAD_ROOM];
    size_t size = compose(requests, true, bytes);

    return send(requests->sender.socket.fd, bytes, size, 0) < 0 ? -errno : 0;
}

struct stamp_socket *requests_reply_socket(struct probe_requests *requests)
{
    return requests->replies.fd < 0 ? &requests->sender.socket : &requests->replies;
}

void requests_read(struct probe_requests *requests, reply_reader *reader, void *context)
{
    struct datagram datagrams[STAMP_BATCH];
    size_t count;

    sender_read_departures(&requests->sender);
    do {
        count = stamp_receive(requests_reply_socket(requests), datagrams);
        for (size_t i = 0; i < count; i++) {
            struct probe_message reply;

            if (probe_message_decode(datagrams[i].head, datagrams[i].size, &reply) && reply.reply &&
                reply.session == requests->session)
                reader(&reply, &datagrams[i], context);
        }
    } while (count == STAMP_BATCH);
}

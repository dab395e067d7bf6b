// SPDX-License-Identifier: BSD-2-Clause
/* The sending end of a probe: its test packets and queries, and the socket that replies come to. */
#pragma once

#include "control/measure/packets/frame_socket.h"
#include "control/measure/packets/sender.h"
#include "control/measure/probe/probe_message.h"
#include "lib/net/netdev.h"

struct probe_requests {
    struct sender sender;
    uint32_t session;
    struct stamp_socket replies; /* open only if they cannot come to the sender's socket */

    /* Only of frames. */
    uint8_t header[GLBF_CARRIED_FRAME_BYTES];
    size_t header_size;
    struct prefix reply_to;
    uint16_t reply_port;
};

/* Give it to requests_close() whether or not it is opened. */
#define REQUESTS_CLOSED ((struct probe_requests){.sender.socket.fd = -1, .replies.fd = -1})

/* Each starts a new session, and returns 0 or a negative errno. */

/* To a reflector or a group. A group's packets leave by the device with this index, unless 0. */
int requests_open_udp(struct probe_requests *requests, const struct match *match, union endpoint to,
                      int device);
/* The replies are UDP all the same, and come to an address of this host. */
int requests_open_frames(struct probe_requests *requests, const struct ethernet_match *match,
                         const struct netdev *device, const struct prefix *reply_to);
void requests_close(struct probe_requests *requests);

/* Sends the next test packet. */
void requests_send(struct probe_requests *requests);
/* Sends a query. Test packets can follow only after stamp_restart(). Returns 0 or -errno. */
int requests_query(const struct probe_requests *requests);

struct stamp_socket *requests_reply_socket(struct probe_requests *requests);

typedef void reply_reader(const struct probe_message *reply, const struct datagram *datagram,
                          void *context);

/* Enters the send times that are ready, and passes on the session's replies that are waiting. */
void requests_read(struct probe_requests *requests, reply_reader *reader, void *context);

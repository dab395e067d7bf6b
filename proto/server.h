// SPDX-License-Identifier: BSD-2-Clause
/*
 * Serves channels on any number of addresses from the caller's loop. It limits the number of
 * peers and ends those that stall, so a slow or silent one blocks nobody.
 */
#pragma once

#include "proto/channel.h"

struct server;

struct server_handlers {
    const ProtobufCMessageDescriptor *request_type;
    /* The request is freed afterwards. `peer` is a number that is never reused. */
    void (*request)(void *context, uint64_t peer, struct identity who,
                    const ProtobufCMessage *request);
    void (*closed)(void *context, uint64_t peer); /* or NULL */
    void *context;
    /* In place of `request`, for another protocol. It consumes what it can use. */
    void (*bytes)(void *context, uint64_t peer, struct identity who, struct byte_queue *received);
    bool plain_loopback; /* for what any local user may read: no TLS on a loopback address */
};

struct server *server_new(const struct server_handlers *handlers);
/* Closes every channel and removes the Unix sockets. */
void server_free(struct server *server);

/*
 * TCP needs credentials, and waits in the background for an address that the host lacks. A Unix
 * socket gets mode 0660, and replaces a dead one.
 */
int server_listen(struct server *server, const char *address, struct credentials *credentials,
                  struct error *err);

/* Call server_run() whenever this descriptor is readable. An idle server never wakes its caller. */
int server_fd(const struct server *server);
void server_run(struct server *server);

/* The socket of a peer's channel, only to ask it for its addresses. -1 if the peer has gone. */
int server_peer_fd(struct server *server, uint64_t peer_number);

/* Does nothing if the peer has gone, and ends a peer that cannot take the message. */
void server_send(struct server *server, uint64_t peer_number, const ProtobufCMessage *message);
/* Sends the bytes of another protocol, and ends the peer once it has taken them. */
void server_send_last(struct server *server, uint64_t peer_number, const void *data, size_t size);

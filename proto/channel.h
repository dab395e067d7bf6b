// SPDX-License-Identifier: BSD-2-Clause
/*
 * A stream of protobuf messages, each after its length in four big-endian bytes. It runs over a
 * Unix socket ("unix:PATH" or a path) or over TCP with mutual TLS ("HOST:PORT"). Only the calls
 * that take a timeout ever block.
 */
#pragma once

#include <protobuf-c/protobuf-c.h>
#include <stdbool.h>

#include "lib/error.h"
#include "lib/time/nstime.h"
#include "proto/tls.h"

#define PROTO_VERSION 1

struct channel;

/* Starts to connect. TCP needs credentials, and the peer must prove to be `expected`. */
int channel_connect(const char *address_text, struct credentials *credentials,
                    struct identity expected, struct channel **out, struct error *err);
/* Takes over a non-blocking socket from accept(). With credentials, it speaks TLS. */
struct channel *channel_accept(int fd, struct credentials *credentials);
void channel_close(struct channel *channel);

/*
 * Poll this descriptor for these events, then call channel_receive() until it returns 0. Ask again
 * each time: the descriptor changes while channel_connect() tries a host's addresses.
 */
int channel_fd(const struct channel *channel);
short channel_events(const struct channel *channel);

/* Whether channel_receive() has something to give without reading. */
bool channel_has_message(const struct channel *channel);
/* Whether part of a message is on its way, in either direction. */
bool channel_busy(const struct channel *channel);

/* Who the peer is. Known once a message has arrived. */
struct identity channel_peer(const struct channel *channel);

/* Queues a message and writes what it can. Fails if the peer has left too much unread. */
int channel_send(struct channel *channel, const ProtobufCMessage *message, struct error *err);

/*
 * Moves the handshake and the queued output on, and reads. Returns 1 with a message for
 * protobuf_c_message_free_unpacked(), 0 if none is complete, or a negative errno, after which the
 * channel can only be closed.
 */
int channel_receive(struct channel *channel, const ProtobufCMessageDescriptor *type,
                    ProtobufCMessage **out, struct error *err);

/* Waits for the next message. Returns 0 or a negative errno. */
int channel_wait(struct channel *channel, const ProtobufCMessageDescriptor *type, ns_t timeout,
                 ProtobufCMessage **out, struct error *err);

/* For an accepted channel that speaks another protocol. The caller consumes what is received. */
int channel_send_bytes(struct channel *channel, const void *data, size_t size, struct error *err);
int channel_receive_bytes(struct channel *channel, struct byte_queue **received, struct error *err);

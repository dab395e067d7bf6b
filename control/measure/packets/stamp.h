// SPDX-License-Identifier: BSD-2-Clause
/*
 * Datagram sockets whose packets the kernel or the NIC timestamps. Software timestamps are on
 * CLOCK_REALTIME, and hardware ones on the NIC's clock. Many NICs stamp one packet at a time and
 * skip the others. The kernel's timestamp, moved onto the NIC's clock, then stands in. No call
 * blocks.
 */
#pragma once

#include <netinet/in.h>
#include <stdbool.h>

#include "lib/net/prefix.h"
#include "lib/time/nstime.h"

#define STAMP_BATCH 64
#define DATAGRAM_HEAD 64

union endpoint {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

union endpoint endpoint_from(const struct prefix *address, uint16_t port);
struct prefix endpoint_address(const union endpoint *endpoint);

struct stamp_socket {
    int fd; /* -1 when closed */
    bool hardware;
    clockid_t nic_clock; /* with `hardware`; 0 if it cannot be read, and then nothing stands in */
    uint32_t first_key;  /* the key of the kernel's packet number 0 */
};

/* When a packet left. Packets have consecutive keys, from 0. */
struct departure {
    uint32_t key;
    ns_t time;
    bool stands_in; /* for the NIC's timestamp, which may still follow */
};

struct datagram {
    uint8_t head[DATAGRAM_HEAD]; /* the rest is not copied */
    uint32_t size;
    ns_t time; /* when it arrived, or 0 */
    bool stands_in;
    union endpoint from;
    struct prefix to; /* only with IP_PKTINFO or IPV6_RECVPKTINFO */
};

/* A UDP socket, or a raw one for any other protocol. These calls return 0 or a negative errno. */
int stamp_open(struct stamp_socket *out, int family, int protocol);
/* With the arguments of socket(2). */
int stamp_open_as(struct stamp_socket *out, int family, int type, int protocol);
void stamp_close(struct stamp_socket *socket);
int stamp_set_option(const struct stamp_socket *socket, int level, int name, int value);
/* With port 0, the kernel chooses one. Any other may be shared by several of these sockets. */
int stamp_bind(const struct stamp_socket *socket, const struct prefix *address, uint16_t port);
union endpoint stamp_local_end(const struct stamp_socket *socket);
uint16_t stamp_local_port(const struct stamp_socket *socket);
/* The largest IP packet that a connected socket's route carries. */
size_t stamp_mtu(const struct stamp_socket *socket, int family);
/* The negative errno of an ICMP error that has come since the last call, or 0. */
int stamp_take_error(const struct stamp_socket *socket);
/* Marks what it sends with a DSCP, and refuses to fragment it. */
int stamp_set_class(const struct stamp_socket *socket, int family, uint8_t dscp);

/*
 * Gives the next packet this key, and applies a change of `hardware`. Call it after a failed send,
 * which may or may not have used a key. Departures that are still unread are lost.
 */
int stamp_restart(struct stamp_socket *socket, uint32_t next_key);

/*
 * Each reads what is waiting, up to STAMP_BATCH, and returns how many. A packet departs once from
 * each device that it passes: the first is its send time. A departure's time is 0 if it should be
 * ignored.
 */
size_t stamp_read_departures(const struct stamp_socket *socket, struct departure *out);
size_t stamp_receive(const struct stamp_socket *socket, struct datagram *out);

/* Sends from a source address, and by the device with this index unless that is 0. */
int stamp_send_to(const struct stamp_socket *socket, union endpoint to, const struct prefix *source,
                  int device, const void *data, size_t size);

/* The packets that the socket had no room for. */
uint32_t stamp_drops(const struct stamp_socket *socket);

/* CLOCK_REALTIME less CLOCK_MONOTONIC, which changes only when the clock is set. */
ns_t stamp_clock_offset(void);
/* Warns if the clock was set since it had this offset, which falsifies the packets in flight. */
void stamp_warn_of_step(ns_t offset);

/* What a message's control data says. */
struct departure stamp_parse_departure(const struct stamp_socket *socket, struct msghdr *message);
void stamp_parse_arrival(const struct stamp_socket *socket, struct msghdr *message,
                         struct datagram *out);

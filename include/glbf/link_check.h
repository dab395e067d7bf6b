// SPDX-License-Identifier: BSD-2-Clause
/* The frames by which neighbours check their link, and what BPF notes of them for the agent. */
#pragma once

#include "glbf/wire.h"

/* Experimental (RFC 3692). */
#define GLBF_CHECK_PROTOCOL 253
/* A check's timeout. The longest is also the limit of its round trip. */
#define GLBF_CHECK_DEFAULT_NS 100000000
#define GLBF_CHECK_SHORTEST_NS 10000000
#define GLBF_CHECK_LONGEST_NS 600000000000

enum glbf_check_kind {
    GLBF_CHECK_NOTICE = 1, /* only shows that the link works */
    GLBF_CHECK_QUESTION,
    GLBF_CHECK_ANSWER,
};

/* An IPv6 packet from one node's locator to another's, so that routers carry it as they do flows.
 */
struct glbf_check_packet {
    __be32 version_class_label;
    __be16 payload_length;
    __u8 next_header;
    __u8 hop_limit;
    struct glbf_sid source, destination;

    __u8 kind;
    __u8 reserved[7];
};

#define GLBF_CHECK_WIRE_BYTES (sizeof(struct glbf_check_packet) + GLBF_FRAMING_BYTES)

/* For each port that is checked, by its interface's index. Times are CLOCK_MONOTONIC. */
struct glbf_check {
    __u64 heard_at; /* when a check or a flow's packet last came for this node */
    __u64 asked_at; /* when a question last left the port's queue */
    __u8 macs[12];  /* that lead back to where the last check came from */
    __u32 answered; /* a question has been, so the link works both ways */
};

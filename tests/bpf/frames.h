// SPDX-License-Identifier: BSD-2-Clause
/* Builds the frames that the tests feed in, and finds the headers in those that come out. */
#pragma once

#include "tests/bpf/rig.h"

/* Zeroed fields get the values in the comments. */
struct ip_spec {
    const char *src, *dst; /* 10.0.0.1 and 10.0.0.2 */
    uint8_t protocol;      /* UDP */
    uint8_t dscp;
    uint16_t src_port, dst_port;
    uint32_t size;        /* of the IP packet: 200 */
    unsigned extensions;  /* words of IPv4 options, or IPv6 destination option headers */
    uint32_t fragment_id; /* if not 0, it is a fragment */
    uint16_t fragment_offset;
};

struct frame frame_ip(struct ip_spec spec);

/* As it arrives from a neighbour: over one hop, for flow 1. */
struct frame frame_for_delivery(uint32_t node, uint32_t epoch, uint32_t sequence, uint8_t flags,
                                ns_t damper);

/* Sends a packet through a first node's intake and port, with no wait. */
struct frame frame_launched(struct rig *source, struct ip_spec spec);

struct glbf_outer *frame_outer(struct frame *frame);
struct glbf_tlv *frame_tlv(struct frame *frame);
ns_t frame_damper(struct frame *frame);
/* How long it takes on a link of the rig. */
ns_t frame_wire_time(const struct frame *frame);

/* The Internet checksum of some bytes, which is 0 if they hold a right one. */
uint16_t checksum(const uint8_t *data, size_t size, uint32_t seed);

// SPDX-License-Identifier: BSD-2-Clause
/* Reads a captured frame's headers, as a first node would to find its flow. */
#pragma once

#include "control/model/match.h"
#include "lib/time/nstime.h"

struct captured {
    ns_t time;
    int link_type; /* a DLT_ number */
    const uint8_t *data;
    uint32_t size;      /* of `data` */
    uint32_t wire_size; /* before the snap length cut it */
};

enum frame_kind {
    FRAME_OF_STREAM,
    FRAME_HOUSEKEEPING, /* ARP, neighbour discovery, joining a group, spanning trees and the like */
    FRAME_CUT,          /* the snap length left too little of its headers */
    FRAME_MALFORMED,
    FRAME_KINDS
};

struct dissected {
    struct match match; /* all that it could be matched on, but for its DSCP or PCP */
    uint32_t size;      /* of the IP packet, or of the payload of any other frame */
    uint32_t headers;   /* the bytes that each piece would repeat, if it were cut up */
    uint32_t id;        /* of the IP datagram */
    bool is_first_fragment, is_later_fragment;
    uint64_t place; /* in a cooked capture, the interface and direction; otherwise 0 */
};

bool dissect_knows(int link_type);
enum frame_kind dissect(const struct captured *frame, struct dissected *out);

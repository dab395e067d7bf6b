// SPDX-License-Identifier: BSD-2-Clause
/* The far end of a probe: tells each sender when its packets arrived. */
#pragma once

#include "control/measure/probe/timebase.h"
#include "control/model/match.h"
#include "lib/net/netdev.h"

/* More senders than this at once displace the one that has been silent longest. */
#define REFLECTOR_SESSIONS 1024

struct reflector;

struct reflector_counts {
    uint64_t packets;    /* test packets that were answered */
    uint64_t ignored;    /* datagrams that were not a probe's */
    uint64_t unanswered; /* requests whose reply could not be sent */
    uint64_t dropped;    /* for want of room in the socket */
};

struct reflector_options {
    /* Of Ethernet, or a port and an address: a group, this host's, or the unspecified for all. */
    const struct match *match;
    const struct netdev *device; /* for a group or frames. A group's may have the index 0. */
    uint16_t listener;           /* which of the flow's this is, from 1; 0 if not known */
    struct prefix address;       /* that listener's, if known. Its NIC stamps a group's packets. */
    enum timestamps timestamps;
};

int reflector_open(const struct reflector_options *options, struct reflector **out,
                   struct error *err);
struct reflector_counts reflector_close(struct reflector *reflector);

bool reflector_uses_hardware(const struct reflector *reflector);

/* Answers until a time, which may be NS_NEVER, or until an interrupt (lib/os/interrupt.h). */
void reflector_serve(struct reflector *reflector, ns_t until);

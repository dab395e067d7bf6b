// SPDX-License-Identifier: BSD-2-Clause
/* The far end of a probe: tells each sender when its packets arrived. */
#pragma once

#include "control/measure/probe/timebase.h"

/* More senders than this at once displace the one that has been silent longest. */
#define REFLECTOR_SESSIONS 1024

struct reflector;

struct reflector_counts {
    uint64_t packets; /* test packets that were answered */
    uint64_t ignored; /* datagrams that were not a probe's */
    uint64_t dropped; /* for want of room in the socket */
};

/* The address may be the unspecified one, for all. */
int reflector_open(const struct prefix *address, uint16_t port, enum timestamps timestamps,
                   struct reflector **out, struct error *err);
struct reflector_counts reflector_close(struct reflector *reflector);

bool reflector_uses_hardware(const struct reflector *reflector);

/* Answers until a time, which may be NS_NEVER, or until an interrupt (lib/os/interrupt.h). */
void reflector_serve(struct reflector *reflector, ns_t until);

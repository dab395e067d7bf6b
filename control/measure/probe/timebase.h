// SPDX-License-Identifier: BSD-2-Clause
/* The clock that stamps one end's packets: the kernel's, or a NIC's. */
#pragma once

#include <linux/net_tstamp.h>
#include <net/if.h>

#include "control/measure/packets/stamp.h"
#include "lib/error.h"

enum timestamps {
    TIMESTAMPS_AUTO,
    TIMESTAMPS_SOFTWARE,
    TIMESTAMPS_HARDWARE,
};

/* For an OPTION_CHOICE. */
#define TIMESTAMPS_WORDS "auto|software|hardware"

/* A zeroed one is the kernel's. */
struct timebase {
    bool hardware;
    clockid_t clock; /* the NIC's, which holds a descriptor; 0 if it cannot be read */
    char device[IF_NAMESIZE];
    bool changed; /* the NIC was set otherwise before */
    struct hwtstamp_config before;
};

/*
 * Chooses the timestamps for the packets of a local address, and has its NIC stamp them if they are
 * the hardware's. Only TIMESTAMPS_HARDWARE can fail.
 */
int timebase_open(struct timebase *out, enum timestamps wanted, const struct prefix *local,
                  struct error *err);
/* Has a socket use these timestamps, from its next stamp_restart(). */
void timebase_attach(const struct timebase *timebase, struct stamp_socket *socket);
/* Leaves the NIC as it was. */
void timebase_close(struct timebase *timebase);

/* The same for two ends of a session only if they share a clock. 0 if that cannot be told. */
uint32_t timebase_id(const struct timebase *timebase, uint32_t session);
/* How far from UTC the clock can be, by the word of what synchronises it; or NS_NEVER. */
ns_t timebase_error(const struct timebase *timebase);

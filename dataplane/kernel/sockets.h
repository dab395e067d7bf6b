// SPDX-License-Identifier: BSD-2-Clause
/* The host's UDP sockets and listening TCP sockets, as far as they decide what they receive. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "lib/vec.h"

struct socket_entry {
    uint8_t family, protocol;
    uint16_t port;
    uint32_t bound_to;    /* an interface's index, or 0 */
    bool only_own_groups; /* IP_MULTICAST_ALL is off, so it hears only where it has joined */
};

typedef VEC(struct socket_entry) socket_list;

/* Appends them. A kernel that does not tell gives none. */
void sockets_list(socket_list *out);

// SPDX-License-Identifier: BSD-2-Clause
/* Turns a flow's match into the addresses of a socket, in the calling thread's namespace. */
#pragma once

#include "control/measure/packets/stamp.h"
#include "control/model/match.h"

static inline size_t ip_header_size(int family)
{
    return family == AF_INET6 ? 40 : 20;
}

/* An address in a prefix: one of this host's if there is any, or else the first. */
struct prefix match_socket_address(const struct prefix *prefix);

/* Gives a socket the match's source, source port and DSCP, and connects it. Returns 0 or -errno. */
int match_socket_connect(const struct stamp_socket *socket, const struct match *match,
                         union endpoint peer);

/* Finds the device that has an address. `name` has room for IF_NAMESIZE bytes. */
bool match_socket_device(const struct prefix *address, char *name);

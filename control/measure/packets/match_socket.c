// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/packets/match_socket.h"

#include <errno.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <stdio.h>

static bool find_local(const struct prefix *prefix, struct prefix *address, char *device)
{
    struct ifaddrs *all;
    bool found = false;

    if (getifaddrs(&all) < 0)
        return false;
    for (const struct ifaddrs *at = all; at && !found; at = at->ifa_next) {
        if (!at->ifa_addr || at->ifa_addr->sa_family != prefix->family)
            continue;
        *address = endpoint_address((const union endpoint *)at->ifa_addr);
        snprintf(device, IF_NAMESIZE, "%s", at->ifa_name);
        found = prefix_contains(prefix, address);
    }
    freeifaddrs(all);
    return found;
}

struct prefix match_socket_address(const struct prefix *prefix)
{
    struct prefix address;
    char device[IF_NAMESIZE];

    if (prefix_is_host(prefix))
        return *prefix;
    if (find_local(prefix, &address, device))
        return address;
    address = prefix_network(prefix);
    address.bytes[prefix_size(&address) - 1] |= 1;
    return prefix_from_bytes(address.family, address.bytes);
}

bool match_socket_device(const struct prefix *address, char *name)
{
    struct prefix found;

    return find_local(address, &found, name);
}

int match_socket_connect(const struct stamp_socket *socket, const struct match *match,
                         union endpoint peer)
{
    int family = peer.any.sa_family;
    bool has_source = match->src.family && match->src.length;
    struct prefix source = has_source ? match_socket_address(&match->src) : (struct prefix){family};
    int code = stamp_set_class(socket, family, match->has_dscp ? match->dscp : 0);

    if (!code && (has_source || match->src_port))
        code = stamp_bind(socket, &source, match->src_port);
    if (!code && connect(socket->fd, &peer.any, sizeof(peer)) < 0)
        code = -errno;
    return code;
}

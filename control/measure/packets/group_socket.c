// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/packets/group_socket.h"

#include <errno.h>
#include <string.h>

#define HOP_LIMIT 64

int group_socket_aim(const struct stamp_socket *socket, int family, int device)
{
    struct ip_mreqn v4 = {.imr_ifindex = device};

    if (family == AF_INET6)
        return stamp_set_option(socket, SOL_IPV6, IPV6_MULTICAST_IF, device)
                   ?: stamp_set_option(socket, SOL_IPV6, IPV6_MULTICAST_HOPS, HOP_LIMIT);
    if (setsockopt(socket->fd, SOL_IP, IP_MULTICAST_IF, &v4, sizeof(v4)) < 0)
        return -errno;
    return stamp_set_option(socket, SOL_IP, IP_MULTICAST_TTL, HOP_LIMIT);
}

int group_socket_join(const struct stamp_socket *socket, const struct prefix *group, uint16_t port,
                      int device)
{
    union endpoint local = endpoint_from(group, port);
    struct group_req request = {.gr_interface = device};
    int level = group->family == AF_INET ? SOL_IP : SOL_IPV6;

    if (group->family == AF_INET6)
        local.v6.sin6_scope_id = device; /* which only a link's own groups need */
    memcpy(&request.gr_group, &local, sizeof(local));
    stamp_set_option(socket, SOL_SOCKET, SO_REUSEADDR, 1);
    if (setsockopt(socket->fd, level, MCAST_JOIN_GROUP, &request, sizeof(request)) < 0 ||
        bind(socket->fd, &local.any, sizeof(local)) < 0)
        return -errno;
    return 0;
}

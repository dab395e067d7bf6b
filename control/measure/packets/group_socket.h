// SPDX-License-Identifier: BSD-2-Clause
/*
 * Multicast on a UDP socket. A device is given by its index, and 0 leaves the choice to the routes.
 * Each call returns 0 or a negative errno.
 */
#pragma once

#include "control/measure/packets/stamp.h"

/* Has the socket's multicast leave by the device, and pass routers. Call it before connecting. */
int group_socket_aim(const struct stamp_socket *socket, int family, int device);

/* Binds the socket to the group and a port, which others may share, and joins the group. */
int group_socket_join(const struct stamp_socket *socket, const struct prefix *group, uint16_t port,
                      int device);

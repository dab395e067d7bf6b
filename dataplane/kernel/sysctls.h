// SPDX-License-Identifier: BSD-2-Clause
/* The kernel's IP settings, above all for glbf0. Calls that return an int return 0 or a negative
 * errno. */
#pragma once

#include <stdbool.h>

#include "lib/net/rtnl.h"

/*
 * The intake looks up routes as glbf0, which needs IPv6 forwarding on that device. Turning it on
 * directly makes the kernel forget every route that it learned from a router's advertisement. On
 * a host that has some, the device inherits the setting from a default that is on for the moment
 * between these two calls. The second also tidies up after an agent that was killed halfway.
 */
int sysctls_lend_forwarding(void);
int sysctls_take_back_forwarding(struct rtnl *rtnl);

/*
 * Gives glbf0 the IPv4 settings that it needs. Call this again when any have changed: udev applies
 * the host's own to each new device, some time after it appears.
 */
int sysctls_set_ipv4(void);
/*
 * Turns IPv6 forwarding on again for glbf0, where a write to conf.all has turned it off. -EBUSY,
 * with nothing changed, if the host has routes from router advertisements, which it would lose.
 */
int sysctls_set_ipv6(void);

/* Whether IPv4 packets may come in on an interface only if their source is routed through it. */
bool sysctls_has_strict_rp_filter(const char *device);

// SPDX-License-Identifier: BSD-2-Clause
/*
 * The three veth pairs inside a node. What is sent into one end reaches a stage at the other:
 *
 *     glbf0       -> glbf0p       intake; the other way, delivery to the stack
 *     glbf-hold   -> glbf-holdp   release
 *     glbf-queue  -> glbf-queuep  mark
 */
#pragma once

#include "dataplane/maps/loader.h"
#include "lib/net/rtnl.h"

#define DEVICES_HOLD_PEER "glbf-holdp"

/* The id of the intake program that an earlier agent left, or 0. */
uint32_t devices_running(struct rtnl *rtnl);

/*
 * Gives an adopted glbf0 the clsact qdisc that release 0.1.0 did not make. A device drops all that
 * it is sent while the kernel adds one, so packets take a spare device meanwhile.
 */
int devices_upgrade(struct rtnl *rtnl, const struct datapath *datapath, struct error *err);

/* Makes the devices that are missing, and attaches the stages to them. */
int devices_create(struct rtnl *rtnl, const struct datapath *datapath, struct error *err);
int devices_remove(struct rtnl *rtnl, struct error *err);

/*
 * Gives glbf0 the IPv4 settings that it needs. Call this again when any have changed: udev applies
 * the host's own to each new device, some time after it appears. Returns 0 or a negative errno.
 */
int devices_set_ipv4(void);
/*
 * Turns IPv6 forwarding on again for glbf0, where a write to conf.all has turned it off. -EBUSY,
 * with nothing changed, if the host has routes from router advertisements, which it would lose.
 */
int devices_set_ipv6(void);

bool devices_include(const char *name);

/* Packets that the kernel had no room for on their way through one of them. */
uint64_t devices_drops(struct rtnl *rtnl);

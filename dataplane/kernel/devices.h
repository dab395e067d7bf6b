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
#include "lib/net/netdev.h"

#define DEVICES_HOLD_PEER "glbf-holdp"
#define DEVICES_QUEUE_PEER "glbf-queuep"
#define DEVICES_SPARE "glbf-spare"

enum device {
    DEVICE_STACK,
    DEVICE_STACK_PEER,
    DEVICE_HOLD,
    DEVICE_HOLD_PEER,
    DEVICE_QUEUE,
    DEVICE_QUEUE_PEER,
    DEVICE_COUNT,
    /* These stand in for the first two, only while upgrade_devices() runs. */
    DEVICE_SPARE = DEVICE_COUNT,
    DEVICE_SPARE_PEER,
    DEVICE_NAME_COUNT
};

/* -ENODEV if it is missing, and -EEXIST if someone else's device has its name. */
int devices_find(struct rtnl *rtnl, int device, struct netdev *out);
/* Adds a missing near end with its peer, and sets the device up but does not start it. */
int devices_find_or_add(struct rtnl *rtnl, int device, int *ifindex, struct error *err);

/* The id of the intake program that an earlier agent left, or 0. */
uint32_t devices_running(struct rtnl *rtnl);

/* Makes the devices that are missing, and attaches the stages to them. */
int devices_create(struct rtnl *rtnl, const struct datapath *datapath, struct error *err);
int devices_remove(struct rtnl *rtnl, struct error *err);

bool devices_include(const char *name);

/* Packets that the kernel had no room for on their way through one of them. */
uint64_t devices_drops(struct rtnl *rtnl);

// SPDX-License-Identifier: BSD-2-Clause
/*
 * Sends and hears beacons: bare Ethernet frames that name their node and interface. A round has two
 * for each interface. One is broadcast, and the other has an address that no switch passes on.
 */
#pragma once

#include "lib/arena.h"
#include "lib/net/netdev.h"
#include "proto/agent.pb-c.h"

#define BEACON_ROUNDS 20

struct beacons;

/*
 * Listens on the attachments that are in use, whose devices are given in their order. What it hears
 * is added to them, in `memory`. Both must outlive it.
 */
int beacons_open(const Glbf__Discover *request, Glbf__Surroundings *surroundings,
                 const netdev_vec *devices, struct arena *memory, struct beacons **out,
                 struct error *err);
void beacons_close(struct beacons *beacons);

/* Sends the next round, and counts it in the surroundings. */
void beacons_send(struct beacons *beacons);

/* Call beacons_receive() whenever this descriptor is readable. It returns whether more may wait. */
int beacons_fd(const struct beacons *beacons);
bool beacons_receive(struct beacons *beacons);

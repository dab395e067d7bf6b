// SPDX-License-Identifier: BSD-2-Clause
/* The addresses of a lab's nodes, from the ranges that are set aside for benchmarks. */
#pragma once

#include "control/lab/topology/topology.h"

/* 198.18.0.0/15 or 2001:2::/48. */
struct prefix addresses_range(int family);

/*
 * Numbers the nodes from 1 in each range, and makes an alias of each further address that the
 * problem names. A node whose number the problem gives to another gets one past the last node's.
 * A host has the address that the problem gives it in place of its number.
 */
int addresses_assign(struct lab_topology *topology, const struct problem *problem,
                     struct error *err);

/*
 * Once the nodes are numbered: makes an alias so that a node has an address inside a prefix, unless
 * it has one. Returns the node, or another that already has the address.
 */
uint32_t addresses_claim(struct lab_topology *topology, uint32_t node, const struct prefix *prefix);

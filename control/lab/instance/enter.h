// SPDX-License-Identifier: BSD-2-Clause
/* Runs programs on a lab's node. */
#pragma once

#include "control/lab/instance/lab.h"

/* Writes the lab's hosts file: its nodes, then the host's own entries. */
int enter_write_hosts(const struct lab *lab, struct error *err);

/*
 * Moves this process to a node for good. In a private view of the file system, /sys then shows the
 * node's interfaces and /etc/hosts has the nodes' names.
 */
int enter_node(const struct lab *lab, uint32_t node, struct error *err);

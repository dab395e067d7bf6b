// SPDX-License-Identifier: BSD-2-Clause
/* Has the agents at both ends of each cable check it, once both are able to. */
#pragma once

#include "control/controller/reconcile/reconciler.h"

/* Tells the agents at both ends of a port's cable whatever they lack. */
void link_checks_update(struct reconciler *reconciler, const struct node_port *port);

/* For the status: "off", "waiting", "ok" or "silent". */
const char *link_checks_word(const struct reconciler *reconciler, uint32_t link);

/*
 * Whether a link still has its carriers, while the agent at either end of a route is away. A node
 * that reboots falls silent too, and is then the likelier cause.
 */
bool link_checks_blame_an_end(const struct reconciler *reconciler, uint32_t link, uint32_t source,
                              uint32_t listener);

// SPDX-License-Identifier: BSD-2-Clause
/* Which nodes do not yet have what is wanted, and why. */
#pragma once

#include "control/controller/reconcile/reconciler.h"

/* A zeroed one is empty. */
struct pending_nodes {
    struct index nodes; /* by id, the position of the reason */
    name_list reasons;
};

/* Notes what is pending of a flow. A node keeps the first reason that it is given. */
void pending_nodes_check_flow(struct pending_nodes *pending, const struct reconciler *reconciler,
                              uint32_t id);
/* Checks every node and flow of the wanted state. */
void pending_nodes_check_all(struct pending_nodes *pending, const struct reconciler *reconciler);

/* NULL if the node is not pending. */
const char *pending_nodes_reason(const struct pending_nodes *pending, uint32_t node);
void pending_nodes_free(struct pending_nodes *pending);

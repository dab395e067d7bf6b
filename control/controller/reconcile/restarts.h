// SPDX-License-Identifier: BSD-2-Clause
/* Which nodes have lost their data plane, and with it their counters, under running flows. */
#pragma once

#include "control/controller/reconcile/reconciler.h"

/* The node with this id has come back blank. */
void restarts_record(struct reconciler *reconciler, uint32_t node);
/* When it last did, in seconds since 1970, or 0. */
int64_t restarts_time(const struct reconciler *reconciler, uint32_t node);

/* They are stored with the network. The message then points into the controller. */
void restarts_encode(const struct reconciler *reconciler, Glbf__Control__Network *network,
                     struct arena *arena);
void restarts_decode(struct reconciler *reconciler, const Glbf__Control__Network *network);
void restarts_free(struct reconciler *reconciler);

/* Why the counters at the ends of the flow at this position cannot be compared, or NULL. */
char *restarts_note(const struct reconciler *reconciler, uint32_t flow);

// SPDX-License-Identifier: BSD-2-Clause
/* The controller's SQLite database. One process at a time may have it. */
#pragma once

#include "control/controller/state/state.h"
#include "proto/message.h"

struct store;

/* Creates the file and its folder if need be. */
int store_open(const char *path, struct store **out, struct error *err);
void store_close(struct store *store);

/*
 * A transaction. The calls between these two keep their first failure for store_commit(), which
 * then undoes them all. Either kind survives the process. A durable one also survives the host.
 */
void store_begin(struct store *store, bool durable);
int store_commit(struct store *store, struct error *err);

void store_put_counters(struct store *store, const struct state_counters *counters);
void store_put_network(struct store *store, const Glbf__Control__Network *network);
void store_put_flow(struct store *store, const char *name, const Glbf__Control__Flow *flow);
void store_delete_flow(struct store *store, uint32_t id);
/* Keeps how far a flow's change has come, unless that is kept already. Both may be NULL. */
void store_put_transition(struct store *store, uint32_t id, const Glbf__Control__Form *version,
                          const Glbf__Control__Handover *handover);
void store_delete_transition(struct store *store, uint32_t id);

struct transition {
    uint32_t id;
    Glbf__Control__Form *version;      /* or NULL */
    Glbf__Control__Handover *handover; /* or NULL */
};

/* All of it lives in the arena. */
struct stored {
    struct state_counters counters;
    Glbf__Control__Deployment *deployment;
    struct transition *transitions;
    size_t transition_count;
};

int store_load(struct store *store, struct arena *arena, struct stored *out, struct error *err);

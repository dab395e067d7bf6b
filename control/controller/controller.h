// SPDX-License-Identifier: BSD-2-Clause
/* The controller: one thread that keeps the agents in step with the stored state. */
#pragma once

#include "control/controller/rollout/agents.h"
#include "control/controller/rollout/rollout.h"
#include "control/controller/state/state.h"
#include "proto/server.h"

struct census;
struct change;
struct relay;
struct symptoms;

struct controller {
    struct credentials *credentials; /* or NULL */
    ns_t link_check;                 /* the timeout, or 0 */
    struct store *store;
    char *store_trouble; /* why the latest write failed, or NULL */
    struct state *state; /* always what the store holds; any change may replace the pointer */
    struct rollout *rollout;
    struct agents *agents;
    struct server *clients, *scrapers;
    struct relay *relay; /* the calibration that is running, or NULL */

    VEC(struct change *) changes; /* unanswered, oldest first */
    const struct change *latest;  /* the one that was stored last, while it is unanswered */
    VEC(struct census *) censuses;
    struct symptoms *symptoms;
    VEC(Glbf__Control__Restart) restarts;
    struct index restart_index; /* by node id */

    struct index in_transition; /* the flows whose earlier form is stored */
    position_list advanced;     /* those whose stored form is out of date */
    position_list retiring;     /* the ids of removed nodes that are still to be emptied */
    bool macs_unsaved; /* or the nodes' limits */ /* or restarts, which are stored with them */
    ns_t repair_at;
    bool retry_wanted;
};

/* Whom to answer. It stays valid for ever: an answer to a client that has gone is dropped. */
struct caller {
    uint64_t peer, request;
};

void controller_reply(struct controller *controller, struct caller caller,
                      Glbf__Control__Reply *reply);
void controller_fail(struct controller *controller, struct caller caller, const struct error *err);

/* The server of clients' requests. It does not listen yet. */
struct server *requests_server(struct controller *controller);

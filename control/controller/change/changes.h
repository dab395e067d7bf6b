// SPDX-License-Identifier: BSD-2-Clause
/*
 * Clients' changes, from request to answer. They are planned and stored one at a time, but one that
 * waits for a slow agent does not hold the others up. One that an agent refuses is taken back.
 */
#pragma once

#include "control/api/reply.h"
#include "control/controller/status/monitor.h"

struct changes {
    struct reconciler *reconciler;
    VEC(struct queued_change *) queue;  /* unanswered, oldest first */
    const struct queued_change *latest; /* the one that was stored last, while it is unanswered */
};

/* Queues a copy of an Apply, an AddFlows or a RemoveFlows. */
void changes_submit(struct changes *changes, struct caller caller,
                    const Glbf__Control__Request *request);

/* The client has gone. Its attended changes and its dry runs are dropped, unless they are stored.
 */
void changes_forget(struct changes *changes, uint64_t peer);

struct planning_status changes_planning(const struct changes *changes);

/* An agent that was in order will not take its wanted state. */
void changes_note_refusal(struct changes *changes, uint32_t node, const char *why);

/* The same pair as agents_watch() and agents_run(), for all that changes wait for. */
void changes_watch(struct changes *changes, poll_list *polled, ns_t *deadline);
void changes_run(struct changes *changes, const poll_list *polled);

/* Moves the changes on, after reconcile_step(). Returns when to call both again at the latest. */
ns_t changes_step(struct changes *changes);

/* Fails those that are not stored yet, and frees all. It waits for no thread. */
void changes_stop(struct changes *changes);

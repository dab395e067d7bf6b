// SPDX-License-Identifier: BSD-2-Clause
/*
 * Clients' changes, from request to answer. They are stored one at a time, but one that waits for
 * a slow agent does not hold the others up. One that an agent refuses is taken back.
 */
#pragma once

#include "control/api/reply.h"
#include "control/controller/reconcile/reconciler.h"

struct changes {
    struct reconciler *reconciler;
    VEC(struct queued_change *) queue;  /* unanswered, oldest first */
    const struct queued_change *latest; /* the one that was stored last, while it is unanswered */
};

/* Queues a copy of an Apply, an AddFlows or a RemoveFlows. */
void changes_submit(struct changes *changes, struct caller caller,
                    const Glbf__Control__Request *request);

/* An agent that was in order will not take its wanted state. */
void changes_note_refusal(struct changes *changes, uint32_t node, const char *why);

/* The same pair as agents_watch() and agents_run(), for the agents that a change is examining. */
void changes_watch(struct changes *changes, poll_list *polled, ns_t *deadline);
void changes_run(struct changes *changes, const poll_list *polled);

/* Moves the changes on, after reconcile_step(). Returns when to call both again at the latest. */
ns_t changes_step(struct changes *changes);

void changes_free(struct changes *changes);

// SPDX-License-Identifier: BSD-2-Clause
/*
 * Polls the agents' counters for each status that is asked for. It also polls every few seconds by
 * itself, so that a status can tell what is happening from what once happened.
 */
#pragma once

#include "control/api/reply.h"
#include "control/controller/status/baseline.h"
#include "control/controller/status/origins.h"
#include "control/controller/status/symptoms.h"

/* The change that is being planned. */
struct planning_status {
    const char *command; /* NULL if there is none */
    bool dry_run;
    ns_t since;
    size_t waiting; /* changes behind it */
};

struct monitor {
    struct reconciler *reconciler;
    struct symptoms *symptoms;
    VEC(struct status_query *) queries;
    ns_t polled_at; /* of its own accord */
    struct baseline baseline;
    struct origins origins;
    bool has_marks; /* it has taken those that were stored */
};

/* It takes over `json`, which is the status. */
typedef void monitor_answer(struct caller caller, const Glbf__Control__GetStatus *request,
                            json_t *json, const struct deployment *wanted,
                            const struct stats_poll *poll);

/* Returns false if the caller has too many under way already. `answer` is called later. */
bool monitor_ask(struct monitor *monitor, struct caller caller,
                 const Glbf__Control__GetStatus *request, monitor_answer *answer);
/* Answers what it can, and returns when it must be called again. */
ns_t monitor_step(struct monitor *monitor, struct planning_status planning);
/* Once the agents are gone. */
void monitor_free(struct monitor *monitor);

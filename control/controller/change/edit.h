// SPDX-License-Identifier: BSD-2-Clause
/* What a client's request does to the wanted state. No I/O but the survey of new agents. */
#pragma once

#include <jansson.h>

#include "control/controller/controller.h"
#include "control/formats/read.h"

/* A zeroed one is empty. */
struct edit {
    struct delta delta;
    json_t *flows; /* the flows that the request gave, as in a plan */
    read_notes notes;

    /* Only for a request that needs a new state. */
    struct state *successor;
    struct agents *survey; /* the agents that are new, or have other interfaces */
    uint32_t given;        /* the request gave the successor's first so many flows */
};

/*
 * Changes `state` in place, at a cost that depends on the request alone. Or it leaves `state` as it
 * is and makes a successor, for edit_finish() once the survey expects no more agents.
 */
int edit_begin(struct controller *controller, struct state *state,
               const Glbf__Control__Request *request, struct edit *edit, struct error *err);
/* Places the successor's flows. The delta is from the controller's state, and may be empty. */
int edit_finish(struct controller *controller, const Glbf__Control__Request *request,
                struct edit *edit, struct error *err);

void edit_free(struct edit *edit);

/* Never NULL. */
const Glbf__Control__ChangeOptions *request_options(const Glbf__Control__Request *request);

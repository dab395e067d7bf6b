// SPDX-License-Identifier: BSD-2-Clause
/* What a client's request does to the wanted state. No I/O. */
#pragma once

#include "control/api/request.h"
#include "control/controller/state/state.h"
#include <jansson.h>

/* A zeroed one is empty. */
struct edit {
    struct delta delta;
    json_t *flows; /* the flows that the request gave, as in a plan */
    read_notes notes;

    /* Only for a request that needs a new state. */
    struct state *next;
    uint32_t given; /* the request gave the next state's first so many flows */
};

/*
 * Changes `state` in place, at a cost that depends on the request alone. Or it leaves `state` as it
 * is and makes the next one, which may be told of its interfaces before edit_finish().
 */
int edit_begin(struct state *state, const Glbf__Control__Request *request, struct edit *edit,
               struct error *err);
/* Places the next state's flows. The delta is from `old`, and may be empty. */
int edit_finish(struct state *old, const Glbf__Control__Request *request, struct edit *edit,
                struct error *err);

/*
 * Makes the whole change in place and returns 1, if it only adds or removes a few flows. Any other
 * request gives 0, quickly and with nothing changed.
 */
int edit_if_small(struct state *state, const Glbf__Control__Request *request, struct edit *edit,
                  struct error *err);

/* Brings a finished edit up to date, after the next state's flows with these ids have moved. */
int edit_revise(const struct state *old, const Glbf__Control__Request *request, struct edit *edit,
                const struct index *touched, struct error *err);

void edit_free(struct edit *edit);

// SPDX-License-Identifier: BSD-2-Clause
/*
 * Why admitted flows may now be late, lost or not held, though their links are up. To give another
 * cause, write a function that calls blame(), and call it from impairments_gather().
 */
#pragma once

#include "control/controller/status/symptoms.h"

enum harm {
    HARM_ROUTE, /* it loses the packets of a route, for which another replica makes up */
    HARM_FLOW,  /* no replica is sure to help: the first copy is delivered, even if it is early */
    HARMS
};

struct impairment_causes {
    const char *text[HARMS]; /* the first that was given of each kind, or NULL */
};

struct impairments {
    const struct state *state;
    struct arena arena;
    struct impairment_causes *nodes, *links; /* by position in the wanted problem */
    const char **flows;                      /* likewise, and always of the kind HARM_FLOW */
    /* By index_pair(flow, x), a position in `causes`. */
    struct index last_nodes; /* what harms the listeners at node x */
    struct index routes;     /* why route x brings nothing */
    VEC(const char *) causes;
};

void impairments_gather(const struct reconciler *reconciler, const struct symptoms *symptoms,
                        const struct stats_poll *poll, struct impairments *out);
void impairments_free(struct impairments *impairments);

struct impairment {
    const char *cause;     /* NULL if nothing touches the listener */
    uint32_t sound_routes; /* those that are up and still keep its promise */
};

/* The listener is the position of a node or a host. */
struct impairment impairments_of_listener(const struct impairments *impairments, uint32_t flow,
                                          uint32_t listener);

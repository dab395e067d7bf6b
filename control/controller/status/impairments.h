// SPDX-License-Identifier: BSD-2-Clause
/*
 * Why admitted flows may now be late, lost or not held, though their links are up. To give another
 * cause, write a function that calls those below, and call it from impairments_gather().
 */
#pragma once

#include "control/controller/status/counters.h"

enum harm {
    HARM_ROUTE, /* it loses the packets of a route, for which another replica makes up */
    HARM_FLOW,  /* no replica is sure to help: the first copy is delivered, even if it is early */
    HARMS
};

struct cause {
    const char *text[HARMS]; /* the first that was given of each kind, or NULL */
};

struct impairments {
    const struct state *state;
    struct arena arena;
    struct cause *nodes, *links, *flows; /* by position in the wanted problem */
    const char **routes;                 /* by flow, and then by route: why it brings nothing */
};

void impairments_gather(const struct controller *controller, const struct census *census,
                        struct impairments *out);
void impairments_free(struct impairments *impairments);

/* Each takes a position in the wanted problem, and a sentence with no full stop. */
PRINTF(3) void impair_flow(struct impairments *impairments, uint32_t flow, const char *format, ...);
/* The flows that start at the node, end there or pass through it. */
PRINTF(4)
void impair_node(struct impairments *impairments, uint32_t node, enum harm harm, const char *format,
                 ...);
PRINTF(4)
void impair_link(struct impairments *impairments, uint32_t link, enum harm harm, const char *format,
                 ...);

struct impairment {
    const char *cause;     /* NULL if nothing touches the flow */
    uint32_t sound_routes; /* those that are up and still keep its promise */
};

struct impairment impairments_of_flow(const struct impairments *impairments, uint32_t flow);

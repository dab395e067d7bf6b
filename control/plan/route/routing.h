// SPDX-License-Identifier: BSD-2-Clause
/* Finds one flow's routes, among its listed paths or in the network. */
#pragma once

#include "control/plan/route/search.h"

/* Finds a path for each replica. */
bool routing_find(struct search_space *space, const struct path_query *query, struct path_set *out);

/* Holds given disjoint paths to the query's rules. */
struct obstacle routing_try(struct search_space *space, const struct path_query *query,
                            const struct path_set *paths);

/* The two above, for the flows that are not plain. */
struct tree_routing {
    bool (*find)(struct search_space *space, const struct path_query *query, struct path_set *out);
    struct obstacle (*try)(struct search_space *space, const struct path_query *query,
                           const struct path_set *paths);
};

/* Of the avoided flows that the paths meet, the first by id; or NO_INDEX. */
uint32_t routing_avoided_flow_met(const struct search_space *space, const struct path_query *query,
                                  const struct path *paths, uint32_t count);

/* NULL for an unplaced flow. */
static inline struct booking *routing_booking(const struct search_space *space, uint32_t flow)
{
    return space->loads->bookings.at[flow];
}

/* The flow without the requirements that are ignored. */
static inline struct flow routing_flow(const struct search_space *space, uint32_t flow)
{
    return flow_as_planned(&space->problem->flows.at[flow], space->ignore);
}

/* Looks for paths for the flow as the problem has it; `query` need not name the flow. */
static inline bool routing_find_flow(struct search_space *space, uint32_t position,
                                     struct path_query query, struct path_set *out)
{
    struct flow flow = routing_flow(space, position);

    query.position = position;
    query.flow = &flow;
    return routing_find(space, &query, out);
}

/* The other direction of a conversation, or NO_INDEX. */
static inline uint32_t routing_partner(const struct search_space *space, uint32_t flow)
{
    const char *id = space->problem->flows.at[flow].partner;

    return id ? problem_find_flow(space->problem, id) : NO_INDEX;
}

static inline uint32_t routing_unplaced_partner(const struct search_space *space, uint32_t flow)
{
    uint32_t partner = routing_partner(space, flow);

    return partner != NO_INDEX && routing_booking(space, partner) ? NO_INDEX : partner;
}

/* Books the flow if it fits. The change stays in the journal. */
bool routing_book_alone(struct search_space *space, uint32_t flow, bool thorough);
/* The same together with its partner, if that is unplaced: both, or neither. */
bool routing_book(struct search_space *space, uint32_t flow, bool thorough);

static inline void routing_progress(const struct search_space *space, size_t done, size_t total)
{
    if (space->progress && done % 256 == 0)
        space->progress(done, total);
}

// SPDX-License-Identifier: BSD-2-Clause
/* Holds all the routes of a flow that is not plain to a query's rules, and books them. */
#pragma once

#include "control/plan/route/routing.h"

static inline struct latency_range query_range(const struct search_space *space,
                                               const struct path_query *query)
{
    return query->range ? *query->range : flow_latency_range(space->problem, query->flow);
}

/* The least wait on the link at that position, in the best class that the flow may have. */
ns_t tree_admission_least_bound(const struct search_space *space, const struct path_query *query,
                                uint32_t position, uint32_t wire_bytes);

/* The rules of size, rate and time, for routes that are each allowed by themselves. */
struct obstacle tree_admission_judge(struct search_space *space, const struct path_query *query,
                                     const struct placement *routes);
/* The same, and with RULE_QUEUES books them. For `keep_priorities` see loads_book_tree(). */
struct obstacle tree_admission_routes(struct search_space *space, const struct path_query *query,
                                      const struct placement *routes, bool keep_priorities);

/* The same with every other rule too, for routes that are disjoint paths. */
struct obstacle tree_admission_try(struct search_space *space, const struct path_query *query,
                                   const struct placement *routes, bool keep_priorities);

// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/input/trees.h"

#include <math.h>
#include <sys/param.h>

#include "lib/rng.h"

/* Enters a key, and returns whether it was there before. */
static bool seen_before(struct index *seen, uint64_t key)
{
    bool before = index_get(seen, key) != NO_INDEX;

    index_put(seen, key, 0);
    return before;
}

void trees_mark(const struct result *result, struct result_flow *flow)
{
    CLEANUP(index_free) struct index listeners = {0}, copies = {0}, budgets = {0};
    const struct result_node *nodes = result->nodes.at;

    vec_each (route, &flow->routes) {
        index_put(&listeners, route->listener, 0);
        flow->replicas = MAX(flow->replicas, route->replica + 1);
    }
    vec_each (route, &flow->routes) {
        vec_each (hop, &route->hops) {
            /* A host's link is crossed once, whatever the replicas. */
            bool to_all = nodes[hop->from].host || nodes[hop->to].host;
            uint64_t budget =
                rng_mix(index_pair(route->replica, hop->link)) ^ (uint64_t)fmax(hop->dwell, 0);

            hop->to_listener = index_get(&listeners, hop->to) != NO_INDEX;
            hop->same_copy =
                seen_before(&copies, index_pair(to_all ? 0 : route->replica, hop->link));
            hop->same_budget = seen_before(&budgets, budget);
        }
    }
}

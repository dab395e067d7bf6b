// SPDX-License-Identifier: BSD-2-Clause
/* Refusals that only trees, hosts and least latencies have. The caller frees each sentence. */
#pragma once

#include "control/plan/route/routing.h"

/* NULL unless the flow has more listeners than the data plane can serve. */
char *explain_listeners(const struct problem *problem, const struct flow *flow);

/* For a flow each of whose listeners has paths by itself. It may change the refusal's reason. */
char *explain_no_trees(const struct search_space *space, const struct flow *flow,
                       struct placement *refusal);

/* For OBSTACLE_NARROW on the named link. With `queued`, other flows are the cause. */
char *explain_spread(const struct flow *flow, struct obstacle obstacle, const char *link,
                     bool queued);

/* What to add about a flow that would be pushed out of its window. It is not to be freed. */
const char *explain_promise(const struct flow *flow);

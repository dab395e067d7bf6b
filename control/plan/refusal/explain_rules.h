// SPDX-License-Identifier: BSD-2-Clause
/*
 * Refusals for an operator's rules: labels, domains and risks. Each function returns a sentence for
 * the caller to free, or NULL if those rules are not what is in the way. `kind` is "path", "pinned
 * path" or "candidate path".
 */
#pragma once

#include "control/plan/route/routing.h"

/*
 * For a query that books nothing, and has failed for the refusal's reason. If it succeeds without
 * the flow's policy, that becomes the reason.
 */
char *explain_policy(struct search_space *space, struct path_query query, const char *kind,
                     struct placement *refusal);

/* For a query that has found too few paths for the flow's replicas, and one by itself. */
char *explain_shared_risk(struct search_space *space, struct path_query query, const char *kind,
                          const struct path *one);

/* For paths that share fate with a booked flow. */
char *explain_avoided_risk(const struct search_space *space, const struct flow *flow,
                           const struct path_set *paths, uint32_t avoided);

/* The words for the labels that an alternative drops. */
void explain_dropped_labels(FILE *out, const struct flow *flow, const struct alternative *offer);

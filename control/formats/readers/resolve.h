// SPDX-License-Identifier: BSD-2-Clause
/* Moves what waits in a draft into its problem, once every name is known, and checks it. */
#pragma once

#include "control/formats/readers/draft_problem.h"
#include "lib/text/text.h"

void resolve_all(struct draft_problem *draft);

/* Its steps for flows. The first takes "a, b" in a 'to' as a list, where no node has that name. */
void split_listeners(struct draft_problem *draft);
void resolve_flows(struct draft_problem *draft);
/* Turns references into positions, once every name has been found. */
void resolve_nodes(const struct draft_problem *draft, uint32_t *nodes, size_t count);

/* "; did you mean ...?" for a name that the problem lacks, or nothing. `earlier` may be NULL. */
struct suggestion_text suggest_node(const struct problem *problem, const char *name);
struct suggestion_text suggest_flow(const struct problem *problem, const struct problem *earlier,
                                    const char *id);

// SPDX-License-Identifier: BSD-2-Clause
/* Moves what waits in a draft into its problem, once every name is known, and checks it. */
#pragma once

#include "control/formats/readers/draft.h"
#include "lib/text/text.h"

void resolve_all(struct draft *draft);

/* Adds one direction, whose ends are positions. Takes over its wiring. */
void resolve_link(struct draft *draft, const struct link *link, struct place place);

/* Whether links join the nodes into a path with no loop. If not, says why in `why`, unless NULL. */
bool path_is_sound(const struct problem *problem, const uint32_t *nodes, size_t length,
                   struct error *why);

/* "; did you mean ...?" for a name that the problem lacks, or nothing. */
struct suggestion_text suggest_node(const struct problem *problem, const char *name);
struct suggestion_text suggest_flow(const struct problem *problem, const char *id);

// SPDX-License-Identifier: BSD-2-Clause
/* Moves what waits in a draft into its problem, once every name is known, and checks it. */
#pragma once

#include "control/formats/readers/draft.h"
#include "lib/text/text.h"

void resolve_all(struct draft *draft);

/* "; did you mean ...?" for a name that the problem lacks, or nothing. `earlier` may be NULL. */
struct suggestion_text suggest_node(const struct problem *problem, const char *name);
struct suggestion_text suggest_flow(const struct problem *problem, const struct problem *earlier,
                                    const char *id);

// SPDX-License-Identifier: BSD-2-Clause
/* The reason for a refusal, and the sentence that says it. */
#pragma once

#include "control/plan/refusal/alternatives.h"

/* Records a refusal if the flow asks for what no network could give. Returns whether it does. */
bool explain_unsupported(const struct search_space *space, uint32_t position,
                         struct placement *refusal);
/* Records the refusal, with alternatives, of a flow that has just failed to book. */
void explain_refusal(struct search_space *space, const struct replanner *replanner,
                     uint32_t position, struct placement *refusal);

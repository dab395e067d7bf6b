// SPDX-License-Identifier: BSD-2-Clause
/*
 * The parts of a plan's JSON and table that are about an operator's rules. Each function writes
 * nothing for a problem that has no use for it.
 */
#pragma once

#include "control/formats/emit_json_yaml.h"
#include "control/model/plan.h"

/* Members of the plan: "minimise", "cost", "power_w" and "idle". */
void emit_usage(struct emitter *out, const struct problem *problem, const struct plan *plan);
/* The member "domains" of a flow, or of one route. */
void emit_domain_shares(struct emitter *out, const struct problem *problem, const struct flow *flow,
                        const struct route *routes, uint32_t count);
/* Members of an alternative: the lists of labels that it shortens, and "max_domains". */
void emit_policy_changes(struct emitter *out, const struct flow *flow,
                         const struct alternative *alternative);

/* The table of the domains' shares, and lines for the cost, the power and what is idle. */
void plan_write_usage(const struct problem *problem, const struct plan *plan, FILE *out);

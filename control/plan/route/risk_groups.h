// SPDX-License-Identifier: BSD-2-Clause
/* A network's risks by number, and the links that fail with each. */
#pragma once

#include "control/model/problem.h"

/* It is all zero where the network has no risks. */
struct risk_groups {
    VEC(position_list) links; /* by risk: its cables' links, and every link at one of its nodes */
    VEC(const char *) names;  /* by risk */
    position_list *of_link;   /* by link: the risks that have it in their lists */
    position_list *of_node;   /* by node */
};

void risk_groups_init(struct risk_groups *groups, const struct problem *problem);
void risk_groups_free(struct risk_groups *groups, const struct problem *problem);

static inline bool risk_list_has(const position_list *risks, uint32_t risk)
{
    vec_each (other, risks)
        if (*other == risk)
            return true;
    return false;
}

/* Whether an end of the flow has the risk, which its replicas may then share. */
static inline bool risk_groups_at_end(const struct risk_groups *groups,
                                      const struct problem *problem, const struct flow *flow,
                                      uint32_t risk)
{
    return risk_list_has(&groups->of_node[problem_agent_node(problem, flow->from)], risk) ||
           risk_list_has(&groups->of_node[problem_agent_node(problem, flow->to)], risk);
}

// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/refusal/explain_memory.h"

#include <math.h>

#include "control/model/memory_needs.h"
#include "lib/text/units.h"

static char *say_hold(const struct problem *problem, uint32_t position, struct obstacle obstacle,
                      const char *verb)
{
    const struct flow *flow = &problem->flows.at[position];
    const struct node *node = &problem->nodes.at[obstacle.node];
    double limit = node_hold_limit(node);
    const char *whose = node->limits.hold_memory == limit ? "its agent's --hold-memory"
                        : node_hold_is_guessed(node)
                            ? "the default for a node with an older agent and no hold_memory"
                            : "its hold_memory";

    return xasprintf(
        "the hold of node %s %s need %s%s, and %s allows %s%s", node->name, verb,
        units_size(obstacle.amount).text,
        node->limits.hold == HOLD_KIND_EDT ? " if its flows send their smallest packets" : "",
        whose, units_size(limit).text,
        obstacle.node == problem_agent_node(problem, flow->from) && flow->excess == EXCESS_SHAPE
            ? " (with 'excess: drop' this flow would need none of it)"
            : "");
}

char *explain_memory(const struct problem *problem, uint32_t flow, struct obstacle obstacle,
                     const char *verb)
{
    const char *node = problem->nodes.at[obstacle.node].name;

    switch (obstacle.kind) {
    case OBSTACLE_HOLD:
        return say_hold(problem, flow, obstacle, verb);
    case OBSTACLE_LONG_QUEUE:
        return xasprintf("a queue of link %s -> %s %s need room for %.0f packets if its flows send "
                         "their smallest, and has room for %d",
                         LINK_ENDS(problem, &problem->links.at[obstacle.link]), verb,
                         ceil(obstacle.amount), GLBF_QUEUE_PACKETS);
    case OBSTACLE_TRAIL:
        return xasprintf("one replica of flow %s %s trail another by %.0f of its smallest packets, "
                         "and node %s is sure to remember only %d",
                         problem->flows.at[obstacle.flow == NO_INDEX ? flow : obstacle.flow].id,
                         verb, ceil(obstacle.amount), node, MOST_TRAILING_PACKETS);
    case OBSTACLE_FLOWS:
        return xasprintf(
            "its agent's --max-flows lets only %.0f flows %s at node %s", obstacle.amount,
            obstacle.node == problem_agent_node(problem, problem->flows.at[flow].from) ? "start"
                                                                                       : "end",
            node);
    case OBSTACLE_ROUTES:
        return xasprintf("its agent's --max-flows lets only %.0f routes start at node %s",
                         obstacle.amount, node);
    default:
        return xasprintf("the matches of node %s already use the most combinations of fields, "
                         "prefix lengths and ranges, which is %.0f, and its match would add one",
                         node, obstacle.amount);
    }
}

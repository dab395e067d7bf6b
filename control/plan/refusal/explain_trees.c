// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/refusal/explain_trees.h"

#include "lib/text/units.h"

char *explain_listeners(const struct problem *problem, const struct flow *flow)
{
    if (flow->listeners.count > GLBF_MAX_LISTENERS)
        return xasprintf("%zu listeners are over the limit of %d; share them among several flows",
                         flow->listeners.count, GLBF_MAX_LISTENERS);
    vec_each (listener, &flow->listeners) {
        uint32_t node = problem_agent_node(problem, *listener), count = 0;

        vec_each (other, &flow->listeners)
            count += problem_agent_node(problem, *other) == node;
        if (count > GLBF_MAX_NODE_LISTENERS)
            return xasprintf("%u listeners at node %s are over the limit of %d for one node", count,
                             problem->nodes.at[node].name, GLBF_MAX_NODE_LISTENERS);
    }
    return NULL;
}

static char *say_large_tree(const struct problem *problem, const struct flow *flow,
                            struct obstacle obstacle, struct placement *refusal)
{
    if (obstacle.kind == OBSTACLE_MANY_COPIES)
        return xasprintf("its first node would send %.0f copies of each packet, over the limit of "
                         "%d; share its listeners among several flows",
                         obstacle.amount, GLBF_MAX_COPIES);
    if (obstacle.kind != OBSTACLE_LARGE_HEADER)
        return xasprintf("its trees would have %.0f links, which is more than one flow can have; "
                         "share its listeners among several flows",
                         obstacle.amount);
    refusal->has_binding_link = true;
    refusal->binding_link = obstacle.link;
    return xasprintf("its header on link %s -> %s would need %.0f entries for the tree beyond, and "
                     "can hold %u%s; share its listeners among several flows",
                     LINK_ENDS(problem, &problem->links.at[obstacle.link]), obstacle.amount,
                     flow_max_entries(flow),
                     flow_max_entries(flow) < GLBF_MAX_TREE_ENTRIES ? " beside so large a packet"
                                                                    : "");
}

char *explain_no_trees(const struct search_space *space, const struct flow *flow,
                       struct placement *refusal)
{
    if (space->large_tree.kind) {
        refusal->reason = REFUSAL_UNSUPPORTED;
        return say_large_tree(space->problem, flow, space->large_tree, refusal);
    }
    if (refusal->reason == REFUSAL_PROTECTION)
        return xasprintf(
            "each listener has %u disjoint paths by itself, but no %u trees were found "
            "that give them to all at once",
            flow->replicas, flow->replicas);
    return xstrdup("each listener has a path by itself, but those that are allowed form no tree: "
                   "they part and then meet again");
}

char *explain_spread(const struct flow *flow, struct obstacle obstacle, const char *link,
                     bool queued)
{
    return xasprintf("%sits time on the links of hosts can vary by %s, most of all on link %s, and "
                     "its tolerance of %s leaves no room for that",
                     queued ? "behind other flows, " : "", units_time((ns_t)obstacle.amount).text,
                     link, units_time(flow->tolerance).text);
}

const char *explain_promise(const struct flow *flow)
{
    return flow->least_latency ? ", which 'latency: min' has left with no time to spare" : "";
}

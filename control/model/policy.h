// SPDX-License-Identifier: BSD-2-Clause
/*
 * Where a flow may go: the labels that it requires or excludes, and the rules of domains. Hosts and
 * their links are exempt, but a host's node is not.
 */
#pragma once

#include "control/model/path.h"

enum policy_rule {
    POLICY_KEPT,
    POLICY_REQUIRE,
    POLICY_REQUIRE_NODES,
    POLICY_EXCLUDE,
    POLICY_REENTRY,
    POLICY_MAX_DOMAINS,
};

struct policy_breach {
    enum policy_rule rule;
    const char *label; /* or the domain; borrowed */
    uint32_t link;     /* where the route breaks the rule; NO_INDEX if it has no link */
    uint32_t node;     /* if one of that link's ends is at fault; otherwise NO_INDEX */
};

/* A flow's lists of labels, to start an array with, and their keys. */
#define FLOW_LABEL_LISTS(flow)                                                                     \
    {                                                                                              \
        &(flow)->require, &(flow)->require_nodes, &(flow)->exclude                                 \
    }
#define LABEL_LIST_WORDS "require|require_nodes|exclude"

/* The labels of `require`, `require_nodes` and `exclude` together. */
static inline size_t flow_label_count(const struct flow *flow)
{
    return flow->require.count + flow->require_nodes.count + flow->exclude.count;
}

/* Whether any node or link has the label, or a domain has that name. */
bool network_has_label(const struct problem *problem, const char *label);

/* Holds a link and both its nodes to the flow's labels. */
struct policy_breach policy_judge_link(const struct problem *problem, const struct flow *flow,
                                       uint32_t position);
/* How many of the flow's labels the link and the node that it enters are at odds with. */
uint32_t policy_count_breaches(const struct problem *problem, const struct flow *flow,
                               const struct link *link);
/* Holds a path from the flow's source, finished or not, to the labels and the rules of domains. */
struct policy_breach policy_judge_path(const struct problem *problem, const struct flow *flow,
                                       const struct path *path);

/* A clause such as "link a -> b lacks the label 'x', which it requires". The caller frees it. */
char *policy_say(const struct problem *problem, const struct flow *flow,
                 struct policy_breach breach);

// SPDX-License-Identifier: BSD-2-Clause
#include "control/model/plan_usage.h"

#include <string.h>
#include <sys/param.h>

bool plan_usage_matters(const struct problem *problem, const struct plan *plan)
{
    bool matters = plan->minimise != MINIMISE_NOTHING;

    vec_each (node, &problem->nodes)
        matters |= node->power > 0;
    vec_each (link, &problem->links)
        matters |= link->has_cost || link->power > 0;
    return matters;
}

static void count_cables(const struct problem *problem, const double *loads, bool *busy_nodes,
                         struct plan_usage *usage)
{
    for (uint32_t i = 0; i < problem->links.count; i++) {
        const struct link *link = &problem->links.at[i];

        usage->cost += link_cost(problem, link) * loads[i] / 1e6;
        if (link->reverse < i || link_has_host(problem, link))
            continue;
        if (loads[i] > 0 || (link->reverse != NO_INDEX && loads[link->reverse] > 0)) {
            usage->power += cable_power(problem, link);
            busy_nodes[link->from] = busy_nodes[link->to] = true;
        } else {
            vec_push(&usage->idle_cables, i);
        }
    }
}

struct plan_usage plan_usage(const struct problem *problem, const struct plan *plan)
{
    AUTO_FREE double *loads = plan_link_loads(problem, plan);
    AUTO_FREE bool *busy = xcalloc(problem->nodes.count, sizeof(*busy));
    struct plan_usage usage = {0};

    count_cables(problem, loads, busy, &usage);
    /* A flow may never leave its first node. */
    for (size_t i = 0; i < plan->flows.count; i++)
        busy[problem_agent_node(problem, problem->flows.at[i].from)] |= plan->flows.at[i].admitted;
    for (uint32_t i = 0; i < problem->nodes.count; i++) {
        if (busy[i])
            usage.power += problem->nodes.at[i].power;
        else if (!problem->nodes.at[i].is_host)
            vec_push(&usage.idle_nodes, i);
    }
    return usage;
}

void plan_usage_free(struct plan_usage *usage)
{
    vec_free(&usage->idle_nodes);
    vec_free(&usage->idle_cables);
}

static bool same_domain(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

static struct domain_share *share_of(domain_share_list *shares, const char *domain)
{
    vec_each (share, shares)
        if (same_domain(share->domain, domain))
            return share;
    vec_push(shares, (struct domain_share){.domain = domain});
    return &shares->at[shares->count - 1];
}

static bool touches_a_domain(const struct problem *problem, const struct flow *flow,
                             const struct route *routes, uint32_t count)
{
    for (const struct route *route = routes; route < routes + count; route++)
        for (uint32_t hop = 0; hop < route->hop_count; hop++)
            if (problem_domain(problem, problem->links.at[route->hops[hop].link].to))
                return true;
    return problem_domain(problem, flow->from);
}

/* Whether an earlier route of the same tree has the same copy of the packet on this hop. */
static bool is_counted(const struct flow *flow, const struct route *routes,
                       const struct route *route, uint32_t hop)
{
    for (const struct route *other = routes; flow_is_tree(flow) && other < route; other++)
        if (other->replica == route->replica && hop < other->hop_count &&
            other->hops[hop].link == route->hops[hop].link)
            return true;
    return false;
}

/* A copy counts on the first link between nodes, and on each that crosses a border. */
static void add_rates(const struct problem *problem, const struct flow *flow,
                      const struct route *routes, const struct route *route,
                      domain_share_list *shares)
{
    bool first = true;

    for (uint32_t hop = 0; hop < route->hop_count; hop++) {
        const struct link *link = &problem->links.at[route->hops[hop].link];
        const char *left = problem_domain(problem, link->from);
        const char *entered = problem_domain(problem, link->to);
        double rate = is_counted(flow, routes, route, hop)
                          ? 0
                          : flow_wire_rate(flow, route_hop_bytes(route, hop));

        if (link_has_host(problem, link))
            continue;
        if (TAKE(first, false))
            share_of(shares, left)->rate += rate;
        if (!same_domain(left, entered))
            share_of(shares, entered)->rate += rate;
    }
}

static void add_latencies(const struct problem *problem, const struct route *route,
                          domain_share_list *shares)
{
    vec_each (share, shares) {
        ns_t latency = 0;

        for (const struct hop *hop = route->hops; hop < route->hops + route->hop_count; hop++) {
            const struct link *link = &problem->links.at[hop->link];

            if (same_domain(share->domain, problem_domain(problem, link->from)))
                latency += hop->dwell + link->delay;
        }
        share->latency = MAX(share->latency, latency);
    }
}

domain_share_list domain_shares(const struct problem *problem, const struct flow *flow,
                                const struct route *routes, uint32_t count)
{
    domain_share_list shares = {0};

    if (!touches_a_domain(problem, flow, routes, count))
        return shares;
    share_of(&shares, problem_domain(problem, flow->from));
    for (const struct route *route = routes; route < routes + count; route++) {
        add_rates(problem, flow, routes, route, &shares);
        add_latencies(problem, route, &shares);
    }
    return shares;
}

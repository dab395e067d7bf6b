// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/check.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>

#include "control/model/blocking.h"
#include "control/model/listed_paths.h"
#include "control/model/memory_needs.h"
#include "control/model/policy.h"
#include "lib/text/units.h"

/* Another program may round differently. */
#define ROUNDING_NS 2
#define ROUNDING_SHARE 1e-9
/* A plan may state a reliability to six decimals. */
#define STATED_RELIABILITY_ERROR 1e-6

struct checker {
    const struct problem *problem;
    unsigned ignore;
    fault_list *faults;
    uint32_t position; /* of the flow in hand, or NO_INDEX */
    struct flow flow;
};

/* What the plan puts on one link, by priority. */
struct link_sums {
    double rate[GLBF_PRIORITIES], burst[GLBF_PRIORITIES], frame[GLBF_PRIORITIES];
    struct downgraded downgraded;
    size_t routes;
};

const char *check_rule_name(enum check_rule rule)
{
    static const char *const names[] = {
        [CHECK_INPUT] = "input",
        [CHECK_PATH] = "path",
        [CHECK_SIZE] = "size",
        [CHECK_BANDWIDTH] = "bandwidth",
        [CHECK_PRIORITY] = "priority",
        [CHECK_DWELL] = "dwell",
        [CHECK_LATENCY] = "latency",
        [CHECK_RELIABILITY] = "reliability",
        [CHECK_PROTECTION] = "protection",
        [CHECK_ANTI_AFFINITY] = "anti-affinity",
        [CHECK_CANDIDATES] = "candidates",
        [CHECK_MEMORY] = "memory",
        [CHECK_POLICY] = "policy",
    };

    return names[rule];
}

void fault_list_free(fault_list *faults)
{
    vec_each (fault, faults)
        free(fault->text);
    vec_free(faults);
}

/* Returns false, for a check to pass on. */
PRINTF(3)
static bool broken(const struct checker *checker, enum check_rule rule, const char *format, ...)
{
    struct fault fault = {.rule = rule, .flow = checker->position};
    va_list arguments;

    va_start(arguments, format);
    fault.text = xvasprintf(format, arguments);
    va_end(arguments);
    vec_push(checker->faults, fault);
    return false;
}

static void turn_to(struct checker *checker, uint32_t flow)
{
    checker->position = flow;
    checker->flow = flow_as_planned(&checker->problem->flows.at[flow], checker->ignore);
}

static const char *node_name(const struct checker *checker, uint32_t node)
{
    return checker->problem->nodes.at[node].name;
}

static bool is_simple_path(const struct checker *checker, const struct route *route)
{
    const struct link *links = checker->problem->links.at;
    uint32_t node = checker->flow.from;

    for (uint32_t i = 0; i < route->hop_count; i++) {
        if (links[route->hops[i].link].from != node)
            return false;
        node = links[route->hops[i].link].to;
        for (uint32_t j = 0; j <= i; j++)
            if (links[route->hops[j].link].from == node)
                return false;
    }
    return node == checker->flow.to;
}

static bool is_allowed(const struct checker *checker, const struct route *route)
{
    struct listed_paths listed;

    if (route->hop_count == 0 ||
        !listed_paths_start(&listed, checker->problem, &checker->flow, checker->ignore))
        return true;
    while (listed_paths_next(&listed)) {
        bool same = listed.length == route->hop_count + 1;

        for (uint32_t i = 0; same && i < route->hop_count; i++)
            same = listed.nodes[i + 1] == checker->problem->links.at[route->hops[i].link].to;
        if (same)
            return true;
    }
    return false;
}

static void check_policy(const struct checker *checker, const struct route *route, uint32_t number)
{
    struct path path;

    path_from_route(route, &path);

    struct policy_breach breach = policy_judge_path(checker->problem, &checker->flow, &path);
    AUTO_FREE char *cause =
        breach.rule ? policy_say(checker->problem, &checker->flow, breach) : NULL;

    if (cause)
        broken(checker, CHECK_POLICY, "on route %u, %s", number, cause);
}

/* Returns whether the route is sound enough for the other rules to apply. */
static bool check_shape(const struct checker *checker, const struct route *route, uint32_t number)
{
    const struct flow *flow = &checker->flow;

    if (route->hop_count > flow_max_hops(flow) || flow_max_hops(flow) == 0)
        return broken(checker, CHECK_SIZE, "route %u: its packet and %u hops do not fit a frame",
                      number, route->hop_count);
    if (!is_simple_path(checker, route))
        return broken(checker, CHECK_PATH, "route %u is not a path without loops from %s to %s",
                      number, node_name(checker, flow->from), node_name(checker, flow->to));
    for (uint32_t i = 0; i < route->hop_count; i++) {
        uint8_t priority = route->hops[i].priority;

        if (priority >= GLBF_PRIORITIES)
            return broken(checker, CHECK_PRIORITY, "route %u has priority %d, not from 0 to %d",
                          number, priority, GLBF_PRIORITIES - 1);
        if (flow->has_priority && priority != flow->priority)
            return broken(checker, CHECK_PRIORITY, "route %u has priority %d, not the pinned %d",
                          number, priority, flow->priority);
    }
    check_policy(checker, route, number);
    return true;
}

static void check_times(const struct checker *checker, const struct route *route, uint32_t number,
                        ns_t latency)
{
    ns_t total = 0;

    for (const struct hop *hop = route->hops; hop < route->hops + route->hop_count; hop++) {
        if (hop->dwell < 0 || hop->dwell > GLBF_MAX_DWELL_NS) {
            broken(checker, CHECK_DWELL, "route %u has a dwell of %ld ns, not from 0 to %s", number,
                   hop->dwell, units_time(GLBF_MAX_DWELL_NS).text);
            return;
        }
        total += hop->dwell + checker->problem->links.at[hop->link].delay;
    }
    if (fabs((double)total - (double)latency) > ROUNDING_NS * route->hop_count)
        broken(checker, CHECK_LATENCY, "route %u adds up to %ld ns, not the planned %ld ns", number,
               total, latency);
}

/* Returns the route's reliability. */
static double check_route(const struct checker *checker, const struct route *route, uint32_t number,
                          const struct path *path)
{
    const struct flow *flow = &checker->flow;
    uint32_t bytes = flow_wire_bytes(flow, route->hop_count);
    double reliability = path_reliability(checker->problem, path);

    if (!is_allowed(checker, route))
        broken(checker, CHECK_CANDIDATES, "route %u is not a %s path", number,
               flow->paths.count ? "pinned" : "candidate");
    if (route->wire_bytes < bytes)
        broken(checker, CHECK_SIZE, "route %u has %u wire bytes, but needs %u", number,
               route->wire_bytes, bytes);
    if (!reliability_meets(reliability, flow->reliability))
        broken(checker, CHECK_RELIABILITY, "route %u has reliability %.9g, below the %.9g required",
               number, reliability, flow->reliability);
    else if (fabs(route->reliability - reliability) > STATED_RELIABILITY_ERROR)
        broken(checker, CHECK_RELIABILITY, "route %u has reliability %.9g, not the stated %.9g",
               number, reliability, route->reliability);
    return reliability;
}

/* Returns whether the placement is sound enough to count against other flows. */
static bool check_flow(const struct checker *checker, const struct placement *placement)
{
    const struct flow *flow = &checker->flow;
    struct path paths[GLBF_MAX_REPLICAS];
    ns_t latest = flow_latency_range(checker->problem, flow).latest;
    double failure = 1;

    if (flow->unsupported)
        return broken(checker, CHECK_INPUT, "it is admitted, but %s", flow->unsupported);
    if (placement->route_count != flow->replicas || placement->route_count > GLBF_MAX_REPLICAS)
        return broken(checker, CHECK_PROTECTION, "it has %u routes for %u replicas",
                      placement->route_count, flow->replicas);
    if (placement->latency < flow_earliest(flow) || placement->latency > flow_latest(flow))
        broken(checker, CHECK_LATENCY, "its latency of %ld ns is outside its window of %ld to %ld",
               placement->latency, flow_earliest(flow), flow_latest(flow));
    else if (placement->latency > latest + ROUNDING_NS)
        broken(checker, CHECK_LATENCY,
               "its latency of %ld ns is over the %ld ns that leave node %s time to be late",
               placement->latency, latest, node_name(checker, flow->to));
    for (uint32_t i = 0; i < placement->route_count; i++) {
        if (!check_shape(checker, &placement->routes[i], i + 1))
            return false;
        path_from_route(&placement->routes[i], &paths[i]);
        check_times(checker, &placement->routes[i], i + 1, placement->latency);
        failure *= 1 - check_route(checker, &placement->routes[i], i + 1, &paths[i]);
        for (uint32_t j = 0; j < i; j++)
            if (paths_share_fate(checker->problem, flow, &paths[j], flow, &paths[i]))
                broken(checker, CHECK_PROTECTION, "routes %u and %u share fate", j + 1, i + 1);
    }
    if (fabs(placement->reliability - (1 - failure)) > STATED_RELIABILITY_ERROR)
        broken(checker, CHECK_RELIABILITY, "its reliability is %.9g, not the stated %.9g",
               1 - failure, placement->reliability);
    return true;
}

bool check_placement(const struct problem *problem, uint32_t flow,
                     const struct placement *placement, unsigned ignore)
{
    fault_list faults CLEANUP(fault_list_free) = {0};
    struct checker checker = {.problem = problem, .ignore = ignore, .faults = &faults};

    turn_to(&checker, flow);
    check_flow(&checker, placement);
    return faults.count == 0;
}

bool check_routes(const struct problem *problem, uint32_t flow, const struct placement *placement)
{
    fault_list faults CLEANUP(fault_list_free) = {0};
    struct checker checker = {.problem = problem, .faults = &faults};

    turn_to(&checker, flow);
    for (uint32_t i = 0; i < placement->route_count; i++)
        if (check_shape(&checker, &placement->routes[i], i + 1))
            check_times(&checker, &placement->routes[i], i + 1, placement->latency);
    return faults.count == 0 && placement->route_count > 0 &&
           placement->route_count <= GLBF_MAX_REPLICAS;
}

static void check_avoided(const struct checker *checker, const struct plan *plan, const bool *sound)
{
    const struct problem *problem = checker->problem;
    struct path_set ours, theirs;

    path_set_from_placement(&plan->flows.at[checker->position], &ours);
    vec_each (id, &checker->flow.avoid) {
        uint32_t other = problem_find_flow(problem, *id);

        if (other == NO_INDEX || other == checker->position || !sound[other])
            continue;
        path_set_from_placement(&plan->flows.at[other], &theirs);
        if (path_sets_share_fate(problem, &checker->flow, &ours, &problem->flows.at[other],
                                 &theirs))
            broken(checker, CHECK_ANTI_AFFINITY, "it shares fate with flow %s", *id);
    }
}

static void add_to_sums(const struct flow *flow, const struct route *route,
                        struct link_sums **by_link)
{
    double frame = 8.0 * route->wire_bytes;

    for (const struct hop *hop = route->hops; hop < route->hops + route->hop_count; hop++) {
        struct link_sums *sums = by_link[hop->link];

        if (!sums)
            sums = by_link[hop->link] = xcalloc(1, sizeof(*sums));
        sums->rate[hop->priority] += flow_wire_rate(flow, route->wire_bytes);
        sums->burst[hop->priority] += frame * flow->burst;
        sums->frame[hop->priority] = MAX(sums->frame[hop->priority], frame);
        downgraded_add(&sums->downgraded, flow_downgraded(flow, frame), hop == route->hops);
        sums->routes++;
    }
}

static bool check_load(const struct checker *checker, const struct link *link,
                       const struct link_sums *sums)
{
    double load = 0;

    for (int p = 0; p < GLBF_PRIORITIES; p++)
        load += sums->rate[p];
    if (load <= link->rate * (1 + ROUNDING_SHARE)) {
        if (load > link_flow_rate(link) + link->rate * ROUNDING_SHARE)
            broken(checker, CHECK_BANDWIDTH,
                   "link %s -> %s carries %s, which leaves less than its best_effort of %s",
                   LINK_ENDS(checker->problem, link), units_rate(load).text,
                   units_rate(link->best_effort).text);
        return true;
    }
    return broken(checker, CHECK_BANDWIDTH, "link %s -> %s carries %s, which is %s over its rate",
                  LINK_ENDS(checker->problem, link), units_rate(load).text,
                  units_rate(load - link->rate).text);
}

static double queue_bound(const struct link *link, const struct link_sums *sums, int priority)
{
    double bursts = 0, rate = link->rate;
    double blocking = blocking_bits(link_best_effort_bits(link), sums->downgraded, sums->routes);

    for (int p = 0; p <= priority; p++)
        bursts += sums->burst[p];
    for (int p = 0; p < priority; p++)
        rate -= sums->rate[p];
    for (int p = priority + 1; p < GLBF_PRIORITIES; p++)
        blocking = MAX(blocking, sums->frame[p]);
    return rate > 0 ? (bursts + blocking) / rate * NS_PER_S : INFINITY;
}

/* The least dwell of that priority on the link. */
static double needed_dwell(const struct checker *checker, const struct link *link,
                           const struct link_sums *sums, int priority)
{
    return queue_bound(link, sums, priority) +
           (double)checker->problem->nodes.at[link->from].processing;
}

static void check_dwells(const struct checker *checker, const struct route *route,
                         struct link_sums *const *by_link)
{
    for (const struct hop *hop = route->hops; hop < route->hops + route->hop_count; hop++) {
        const struct link *link = &checker->problem->links.at[hop->link];

        if (!by_link[hop->link])
            continue;

        double needed = needed_dwell(checker, link, by_link[hop->link], hop->priority);

        if ((double)hop->dwell < needed * (1 - ROUNDING_SHARE) - ROUNDING_NS)
            broken(checker, CHECK_DWELL, "its dwell on link %s -> %s is %ld ns, but needs %.0f ns",
                   LINK_ENDS(checker->problem, link), hop->dwell, ceil(needed));
    }
}

static void check_queues(const struct checker *checker, const struct link *link,
                         const struct link_sums *sums)
{
    for (int p = 0; p < GLBF_PRIORITIES; p++) {
        double dwell = fmin(needed_dwell(checker, link, sums, p), GLBF_MAX_DWELL_NS);
        double packets = queue_packets(sums->burst[p], sums->rate[p], link->rate, (ns_t)dwell);

        if (packets > GLBF_QUEUE_PACKETS * (1 + ROUNDING_SHARE))
            broken(checker, CHECK_MEMORY,
                   "link %s -> %s can queue %.0f packets of priority %d, over %d",
                   LINK_ENDS(checker->problem, link), ceil(packets), p, GLBF_QUEUE_PACKETS);
    }
}

static void check_trail(const struct checker *checker, const struct placement *placement,
                        struct link_sums *const *by_link)
{
    const struct route *end = placement->routes + placement->route_count;
    /* How long before its delivery a copy arrives at the last node. */
    double earliest = 0, latest = GLBF_MAX_DWELL_NS, packets = 0;

    if (placement->route_count < 2 || checker->flow.from == checker->flow.to)
        return;
    for (const struct route *route = placement->routes; route < end; route++) {
        const struct hop *hop = &route->hops[route->hop_count - 1];
        double dwell = fmin(fmax((double)hop->dwell, 0), GLBF_MAX_DWELL_NS);

        if (!by_link[hop->link])
            return;
        earliest = fmax(earliest, dwell);
        latest = fmin(latest, dwell - needed_dwell(checker, &checker->problem->links.at[hop->link],
                                                   by_link[hop->link], hop->priority));
    }
    for (const struct route *route = placement->routes; route < end; route++) {
        struct envelope_use use = envelope_use(&checker->flow, route->hop_count);

        packets = fmax(packets, most_packets(&use, (ns_t)(earliest - fmax(latest, 0))));
    }
    if (packets > MOST_TRAILING_PACKETS)
        broken(checker, CHECK_MEMORY, "one replica can trail another by %.0f packets, over %d",
               ceil(packets), MOST_TRAILING_PACKETS);
}

/* What one node's maps have. */
struct map_entries {
    uint32_t starting, ending, routes, shapes;
};

static void check_node(const struct checker *checker, const struct node *node, double hold,
                       const struct map_entries *entries)
{
    uint32_t flows = node_flow_limit(node);

    if (hold > node_hold_limit(node))
        broken(checker, CHECK_MEMORY, "the hold of node %s needs %s, over its %s", node->name,
               units_size(hold).text, units_size(node_hold_limit(node)).text);
    if (MAX(entries->starting, entries->ending) > flows ||
        entries->routes > GLBF_ROUTES_A_FLOW * flows)
        broken(checker, CHECK_MEMORY, "node %s has over %u flows or %u routes", node->name, flows,
               GLBF_ROUTES_A_FLOW * flows);
    if (entries->shapes > GLBF_MAX_SHAPES)
        broken(checker, CHECK_MEMORY,
               "the matches of node %s test %u combinations of fields, over %d", node->name,
               entries->shapes, GLBF_MAX_SHAPES);
}

static void check_nodes(const struct checker *checker, const struct plan *plan)
{
    const struct problem *problem = checker->problem;
    AUTO_FREE struct hold_need *needs = plan_hold_needs(problem, plan);
    AUTO_FREE struct map_entries *entries = xcalloc(problem->nodes.count, sizeof(*entries));
    CLEANUP(index_free) struct index shapes = {0};

    for (uint32_t i = 0; i < problem->flows.count; i++) {
        const struct flow *flow = &problem->flows.at[i];
        uint64_t shape = index_pair(flow->from, match_shape(&flow->match));

        if (!plan->flows.at[i].admitted || flow->from == flow->to)
            continue;
        entries[flow->from].starting++;
        entries[flow->from].routes += plan->flows.at[i].route_count;
        entries[flow->from].shapes += index_get(&shapes, shape) == NO_INDEX;
        entries[flow->to].ending++;
        index_put(&shapes, shape, 0);
    }
    for (uint32_t i = 0; i < problem->nodes.count; i++)
        check_node(checker, &problem->nodes.at[i], needs[i].bytes, &entries[i]);
}

void check_plan(const struct problem *problem, const struct plan *plan, fault_list *faults)
{
    struct checker checker = {.problem = problem, .ignore = plan->ignore, .faults = faults};
    AUTO_FREE bool *sound = xcalloc(problem->flows.count, sizeof(*sound));
    AUTO_FREE struct link_sums **by_link = xcalloc(problem->links.count, sizeof(*by_link));

    for (uint32_t i = 0; i < problem->flows.count; i++) {
        const struct placement *placement = &plan->flows.at[i];

        turn_to(&checker, i);
        sound[i] = placement->admitted && check_flow(&checker, placement);
        for (uint32_t r = 0; sound[i] && r < placement->route_count; r++)
            add_to_sums(&checker.flow, &placement->routes[r], by_link);
    }
    /* An overfull link has no queue bound, so its flows' dwells are not looked at. */
    checker.position = NO_INDEX;
    for (size_t i = 0; i < problem->links.count; i++) {
        if (by_link[i] && !check_load(&checker, &problem->links.at[i], by_link[i]))
            free(TAKE(by_link[i], NULL));
        if (by_link[i])
            check_queues(&checker, &problem->links.at[i], by_link[i]);
    }
    check_nodes(&checker, plan);
    for (uint32_t i = 0; i < problem->flows.count; i++) {
        if (!sound[i])
            continue;
        turn_to(&checker, i);
        check_avoided(&checker, plan, sound);
        check_trail(&checker, &plan->flows.at[i], by_link);
        for (uint32_t r = 0; r < plan->flows.at[i].route_count; r++)
            check_dwells(&checker, &plan->flows.at[i].routes[r], by_link);
    }
    for (size_t i = 0; i < problem->links.count; i++)
        free(by_link[i]);
}

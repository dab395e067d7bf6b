// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/check.h"

#include <math.h>

#include "control/model/anti_affinity.h"
#include "control/model/blocking.h"
#include "control/model/memory_needs.h"
#include "control/model/window.h"
#include "control/plan/check_flow.h"
#include "lib/rng.h"
#include "lib/text/units.h"

/* What the plan puts on one link, by priority. */
struct link_sums {
    double rate[GLBF_PRIORITIES], burst[GLBF_PRIORITIES], frame[GLBF_PRIORITIES];
    struct downgraded downgraded;
    size_t routes;
};

/* `risk` is set if that is all they share. */
static bool placements_share_fate(const struct checker *checker, const struct plan *plan,
                                  uint32_t other, const char **risk)
{
    const struct problem *problem = checker->problem;
    const struct placement *a = &plan->flows.at[checker->position], *b = &plan->flows.at[other];
    const struct flow *flow = &problem->flows.at[other];
    struct path ours, theirs;

    for (uint32_t i = 0; i < a->route_count; i++) {
        route_inner_path(problem, &a->routes[i], &ours);
        for (uint32_t j = 0; j < b->route_count; j++) {
            route_inner_path(problem, &b->routes[j], &theirs);
            if (paths_meet(problem, &checker->flow, &ours, flow, &theirs) ||
                (*risk = paths_shared_risk(problem, &checker->flow, &ours, flow, &theirs)))
                return true;
        }
    }
    return false;
}

static void check_avoided(const struct checker *checker, const struct plan *plan, const bool *sound,
                          const char *id)
{
    uint32_t other = problem_find_flow(checker->problem, id);
    const char *risk = NULL;

    if (other == NO_INDEX || other == checker->position)
        return;
    if (sound[other] && placements_share_fate(checker, plan, other, &risk))
        check_broken(checker, CHECK_ANTI_AFFINITY, "it shares fate with flow %s%s%s", id,
                     risk ? ", by the risk " : "", risk ?: "");
    if (flow_also_avoided(&checker->problem->flows.at[other]))
        check_avoided(checker, plan, sound, flow_also_avoided(&checker->problem->flows.at[other]));
}

static void check_partner(const struct checker *checker, const struct plan *plan)
{
    const char *id = checker->flow.partner;
    uint32_t partner = id ? problem_find_flow(checker->problem, id) : NO_INDEX;

    if (partner != NO_INDEX && !plan->flows.at[partner].admitted)
        check_broken(checker, CHECK_CONVERSATION, "it is admitted without its other direction, %s",
                     id);
}

/* A host sends in order, whatever the priorities say. */
static int queue_of(const struct problem *problem, const struct hop *hop)
{
    return problem->nodes.at[problem->links.at[hop->link].from].is_host ? 0 : hop->priority;
}

static void add_to_sums(const struct checker *checker, const struct placement *placement,
                        struct link_sums **by_link)
{
    const struct problem *problem = checker->problem;
    const struct flow *flow = &checker->flow;
    link_use_list uses = {0};

    placement_link_uses(problem, placement, &uses);
    vec_each (use, &uses) {
        const struct hop *hop = &use->route->hops[use->hop];
        uint32_t bytes = route_hop_bytes(use->route, use->hop);
        struct link_sums *sums = by_link[hop->link];
        int queue = queue_of(problem, hop);

        if (!sums)
            sums = by_link[hop->link] = xcalloc(1, sizeof(*sums));
        sums->rate[queue] += flow_wire_rate(flow, bytes);
        sums->burst[queue] += 8.0 * bytes * flow->burst;
        sums->frame[queue] = MAX(sums->frame[queue], 8.0 * bytes);
        downgraded_add(&sums->downgraded, flow_downgraded(flow, 8.0 * bytes),
                       problem_agent_node(problem, problem->links.at[hop->link].from) ==
                           problem_agent_node(problem, flow->from));
        sums->routes++;
    }
    vec_free(&uses);
}

static bool check_load(const struct checker *checker, const struct link *link,
                       const struct link_sums *sums)
{
    double load = 0;

    for (int p = 0; p < GLBF_PRIORITIES; p++)
        load += sums->rate[p];
    if (load <= link->rate * (1 + ROUNDING_SHARE)) {
        if (load > link_flow_rate(link) + link->rate * ROUNDING_SHARE)
            check_broken(checker, CHECK_BANDWIDTH,
                         "link %s -> %s carries %s, which leaves less than its best_effort of %s",
                         LINK_ENDS(checker->problem, link), units_rate(load).text,
                         units_rate(link->best_effort).text);
        return true;
    }
    return check_broken(checker, CHECK_BANDWIDTH,
                        "link %s -> %s carries %s, which is %s over its rate",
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

/* No damper follows the queues of hosts' links, so the window must have room for them. */
static void check_host_queues(const struct checker *checker, const struct placement *placement,
                              const struct route *route, struct link_sums *const *by_link)
{
    const struct problem *problem = checker->problem;
    uint32_t listener = route_listener(problem, &checker->flow, route);
    double wait = 0;

    for (const struct hop *hop = route->hops; hop < route->hops + route->hop_count; hop++) {
        const struct link *link = &problem->links.at[hop->link];

        if (by_link[hop->link] && link_has_host(problem, link))
            wait += queue_bound(link, by_link[hop->link], queue_of(problem, hop)) -
                    (double)flow_host_time(&checker->flow, link);
    }
    if (wait <= 0)
        return;

    ns_t room = flow_window(problem, &checker->flow, placement).latest - placement->latency -
                flow_last_margin(problem, &checker->flow, listener);

    if (wait * (1 - ROUNDING_SHARE) > (double)(room + 2 * ROUNDING_NS))
        check_broken(
            checker, CHECK_LATENCY,
            "on its way to %s it can wait %.0f ns on the links of hosts, and its window leaves "
            "%ld ns",
            check_node_name(checker, listener), ceil(wait), room);
}

static void check_dwells(const struct checker *checker, const struct placement *placement,
                         struct link_sums *const *by_link)
{
    link_use_list uses = {0};

    placement_link_uses(checker->problem, placement, &uses);
    vec_each (use, &uses) {
        const struct hop *hop = &use->route->hops[use->hop];
        const struct link *link = &checker->problem->links.at[hop->link];

        if (!by_link[hop->link] || link_has_host(checker->problem, link))
            continue;

        double needed = needed_dwell(checker, link, by_link[hop->link], hop->priority);

        if ((double)hop->dwell < needed * (1 - ROUNDING_SHARE) - ROUNDING_NS)
            check_broken(checker, CHECK_DWELL,
                         "its dwell on link %s -> %s is %ld ns, but needs %.0f ns",
                         LINK_ENDS(checker->problem, link), hop->dwell, ceil(needed));
    }
    vec_free(&uses);
    for (uint32_t i = 0; i < placement->route_count; i++)
        check_host_queues(checker, placement, &placement->routes[i], by_link);
}

static void check_queues(const struct checker *checker, const struct link *link,
                         const struct link_sums *sums)
{
    for (int p = 0; p < GLBF_PRIORITIES; p++) {
        double dwell = fmin(needed_dwell(checker, link, sums, p), GLBF_MAX_DWELL_NS);
        double packets = queue_packets(sums->burst[p], sums->rate[p], link->rate, (ns_t)dwell);

        if (packets > GLBF_QUEUE_PACKETS * (1 + ROUNDING_SHARE))
            check_broken(checker, CHECK_MEMORY,
                         "link %s -> %s can queue %.0f packets of priority %d, over %d",
                         LINK_ENDS(checker->problem, link), ceil(packets), p, GLBF_QUEUE_PACKETS);
    }
}

static void check_trail(const struct checker *checker, const struct placement *placement,
                        uint32_t listener, struct link_sums *const *by_link)
{
    const struct problem *problem = checker->problem;
    const struct flow *flow = &checker->flow;
    /* How long before its delivery a copy arrives at the last node. */
    double earliest = 0, latest = GLBF_MAX_DWELL_NS;
    uint32_t fewest_hops = GLBF_MAX_HOPS, routes = 0;

    for (uint32_t i = 0; i < placement->route_count; i++) {
        struct route inner = route_inner(problem, &placement->routes[i]);

        if (inner.hop_count == 0 ||
            route_listener(problem, flow, &placement->routes[i]) != listener)
            continue;

        const struct hop *hop = &inner.hops[inner.hop_count - 1];
        double dwell = fmin(fmax((double)hop->dwell, 0), GLBF_MAX_DWELL_NS);

        if (!by_link[hop->link])
            return;
        earliest = fmax(earliest, dwell);
        latest = fmin(latest, dwell - needed_dwell(checker, &problem->links.at[hop->link],
                                                   by_link[hop->link], hop->priority));
        fewest_hops = MIN(fewest_hops, inner.hop_count);
        routes++;
    }
    if (routes < 2)
        return;

    /* The shortest header lets the most packets through. */
    struct envelope_use use = flow_is_tree(flow) ? placement_envelope_use(problem, flow, placement)
                                                 : envelope_use(flow, fewest_hops);
    double packets = most_packets(&use, (ns_t)(earliest - fmax(latest, 0)));

    if (packets > MOST_TRAILING_PACKETS)
        check_broken(checker, CHECK_MEMORY,
                     "one replica can trail another by %.0f packets, over %d", ceil(packets),
                     MOST_TRAILING_PACKETS);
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
        check_broken(checker, CHECK_MEMORY, "the hold of node %s needs %s, over its %s", node->name,
                     units_size(hold).text, units_size(node_hold_limit(node)).text);
    if (MAX(entries->starting, entries->ending) > flows ||
        entries->routes > GLBF_ROUTES_A_FLOW * flows)
        check_broken(checker, CHECK_MEMORY, "node %s has over %u flows or %u routes", node->name,
                     flows, GLBF_ROUTES_A_FLOW * flows);
    if (entries->shapes > GLBF_MAX_SHAPES)
        check_broken(checker, CHECK_MEMORY,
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
        uint32_t first = problem_agent_node(problem, flow->from);
        uint64_t shape = rng_mix(flow_match_shape(problem, flow)) + first;

        if (!plan->flows.at[i].admitted || flow->from == flow->to)
            continue;

        position_list last_nodes = flow_last_nodes(problem, flow);

        entries[first].starting++;
        entries[first].routes += placement_first_copies(problem, flow, &plan->flows.at[i]);
        entries[first].shapes += index_get(&shapes, shape) == NO_INDEX;
        index_put(&shapes, shape, 0);
        vec_each (node, &last_nodes)
            entries[*node].ending++;
        vec_free(&last_nodes);
    }
    for (uint32_t i = 0; i < problem->nodes.count; i++)
        check_node(checker, &problem->nodes.at[i], needs[i].bytes, &entries[i]);
}

void check_plan(const struct problem *problem, const struct plan *plan, violation_list *faults)
{
    struct checker checker = {.problem = problem, .ignore = plan->ignore, .faults = faults};
    AUTO_FREE bool *sound = xcalloc(problem->flows.count, sizeof(*sound));
    AUTO_FREE struct link_sums **by_link = xcalloc(problem->links.count, sizeof(*by_link));

    for (uint32_t i = 0; i < problem->flows.count; i++) {
        const struct placement *placement = &plan->flows.at[i];

        check_turn_to(&checker, i);
        sound[i] = placement->admitted && check_flow(&checker, placement);
        if (sound[i])
            add_to_sums(&checker, placement, by_link);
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
        check_turn_to(&checker, i);
        check_partner(&checker, plan);
        vec_each (id, &checker.flow.avoid)
            check_avoided(&checker, plan, sound, *id);
        for (uint32_t j = 0; j < flow_listener_count(&checker.flow); j++)
            check_trail(&checker, &plan->flows.at[i], flow_listener(&checker.flow, j), by_link);
        check_dwells(&checker, &plan->flows.at[i], by_link);
    }
    for (size_t i = 0; i < problem->links.count; i++)
        free(by_link[i]);
}

bool check_placement(const struct problem *problem, uint32_t flow,
                     const struct placement *placement, unsigned ignore)
{
    violation_list faults CLEANUP(violation_list_free) = {0};
    struct checker checker = {problem, ignore, &faults, .running = true};

    check_turn_to(&checker, flow);
    check_flow(&checker, placement);
    return faults.count == 0;
}

bool check_routes(const struct problem *problem, uint32_t flow, const struct placement *placement)
{
    violation_list faults CLEANUP(violation_list_free) = {0};
    struct checker checker = {.problem = problem, .faults = &faults};

    check_turn_to(&checker, flow);
    return check_flow_paths(&checker, placement);
}

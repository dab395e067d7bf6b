// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/check_flow.h"

#include <math.h>
#include <stdarg.h>

#include "control/model/listed_paths.h"
#include "control/model/policy.h"
#include "control/model/window.h"
#include "lib/text/units.h"

bool check_broken(const struct checker *checker, enum check_rule rule, const char *format, ...)
{
    struct violation fault = {.rule = rule, .flow = checker->position};
    va_list arguments;

    va_start(arguments, format);
    fault.text = xvasprintf(format, arguments);
    va_end(arguments);
    vec_push(checker->faults, fault);
    return false;
}

static bool is_listener(const struct flow *flow, uint32_t node)
{
    for (uint32_t i = 0; i < flow_listener_count(flow); i++)
        if (flow_listener(flow, i) == node)
            return true;
    return false;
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
    return is_listener(&checker->flow, node);
}

static bool is_allowed(const struct checker *checker, const struct route *route,
                       const struct path *path)
{
    const struct problem *problem = checker->problem;
    CLEANUP(flow_leg_free)
    struct flow leg = flow_leg(problem, &checker->flow,
                               route_listener(problem, &checker->flow, route), checker->ignore);

    return listed_paths_allow(problem, &leg, checker->ignore, path);
}

static void check_policy(const struct checker *checker, const struct route *route, uint32_t number)
{
    struct path path;

    route_inner_path(checker->problem, route, &path);

    struct policy_breach breach = policy_judge_path(checker->problem, &checker->flow, &path);
    AUTO_FREE char *cause =
        breach.rule ? policy_say(checker->problem, &checker->flow, breach) : NULL;

    if (cause)
        check_broken(checker, CHECK_POLICY, "on route %u, %s", number, cause);
}

/* Returns whether the route is sound enough for the other rules to apply. */
static bool check_shape(const struct checker *checker, const struct route *route, uint32_t number)
{
    const struct flow *flow = &checker->flow;
    uint32_t hops = route_inner(checker->problem, route).hop_count;

    if (hops > flow_max_hops(flow) || flow_max_hops(flow) == 0)
        return check_broken(checker, CHECK_SIZE,
                            "route %u: its packet and %u hops do not fit a frame", number, hops);
    if (!is_simple_path(checker, route))
        return check_broken(
            checker, CHECK_PATH, "route %u is not a path without loops from %s to %s", number,
            check_node_name(checker, flow->from),
            flow_is_tree(flow) ? "one of its listeners" : check_node_name(checker, flow->to));
    for (uint32_t i = 0; i < route->hop_count; i++) {
        uint8_t priority = route->hops[i].priority;

        if (priority >= GLBF_PRIORITIES)
            return check_broken(checker, CHECK_PRIORITY,
                                "route %u has priority %d, not from 0 to %d", number, priority,
                                GLBF_PRIORITIES - 1);
        if (flow->has_priority && priority != flow->priority)
            return check_broken(checker, CHECK_PRIORITY,
                                "route %u has priority %d, not the pinned %d", number, priority,
                                flow->priority);
    }
    check_policy(checker, route, number);
    return true;
}

/* With no hop between nodes, the first hop's dwell includes the only node's hold. */
static void check_host_hops(const struct checker *checker, const struct route *route,
                            uint32_t number)
{
    const struct problem *problem = checker->problem;
    struct route inner = route_inner(problem, route);
    ns_t last = inner.hop_count ? inner.hops[inner.hop_count - 1].dwell : 0;

    for (const struct hop *hop = route->hops; hop < route->hops + route->hop_count; hop++) {
        const struct link *link = &problem->links.at[hop->link];

        if (!link_has_host(problem, link))
            continue;

        ns_t sending = flow_host_time(&checker->flow, link), spare = hop->dwell - sending;

        if (inner.hop_count == 0 && hop == route->hops && spare > 0)
            last = spare;
        else if (llabs(spare) > ROUNDING_NS)
            check_broken(checker, CHECK_DWELL,
                         "route %u has a dwell of %ld ns on link %s -> %s, not its frame's %ld ns",
                         number, hop->dwell, LINK_ENDS(problem, link), sending);
    }
    last += flow_host_lead(problem, &checker->flow, route_listener(problem, &checker->flow, route));
    if (last > GLBF_MAX_DWELL_NS)
        check_broken(checker, CHECK_DWELL,
                     "route %u takes %ld ns from its last node's hold on, over %s", number, last,
                     units_time(GLBF_MAX_DWELL_NS).text);
}

static void check_times(const struct checker *checker, const struct route *route, uint32_t number,
                        ns_t latency)
{
    ns_t total = 0;

    for (const struct hop *hop = route->hops; hop < route->hops + route->hop_count; hop++) {
        const struct link *link = &checker->problem->links.at[hop->link];

        if (hop->dwell < 0 ||
            (hop->dwell > GLBF_MAX_DWELL_NS && !link_has_host(checker->problem, link))) {
            check_broken(checker, CHECK_DWELL, "route %u has a dwell of %ld ns, not from 0 to %s",
                         number, hop->dwell, units_time(GLBF_MAX_DWELL_NS).text);
            return;
        }
        total += hop->dwell + link->delay;
    }
    check_host_hops(checker, route, number);
    if (fabs((double)total - (double)latency) > ROUNDING_NS * route->hop_count)
        check_broken(checker, CHECK_LATENCY, "route %u adds up to %ld ns, not the planned %ld ns",
                     number, total, latency);
}

static void check_route(const struct checker *checker, const struct route *route, uint32_t number)
{
    const struct flow *flow = &checker->flow;
    struct path path;

    route_inner_path(checker->problem, route, &path);

    double reliability = path_reliability(checker->problem, &path);

    if (!is_allowed(checker, route, &path))
        check_broken(checker, CHECK_CANDIDATES, "route %u is not a %s path", number,
                     flow->paths.count ? "pinned" : "candidate");
    if (!reliability_meets(reliability, flow->reliability))
        check_broken(checker, CHECK_RELIABILITY,
                     "route %u has reliability %.9g, below the %.9g required", number, reliability,
                     flow->reliability);
    else if (fabs(route->reliability - reliability) > STATED_RELIABILITY_ERROR)
        check_broken(checker, CHECK_RELIABILITY,
                     "route %u has reliability %.9g, not the stated %.9g", number, reliability,
                     route->reliability);
}

/* Returns whether a header can hold its routes. */
static bool check_sizes(const struct checker *checker, const struct placement *placement)
{
    const struct flow *flow = &checker->flow;
    CLEANUP(placement_free) struct placement needed = placement_copy(placement);
    uint32_t copies = placement_first_copies(checker->problem, flow, placement);

    placement_set_sizes(checker->problem, flow, &needed);
    for (uint32_t i = 0; i < placement->route_count; i++) {
        const struct route *route = &placement->routes[i], *sized = &needed.routes[i];
        uint32_t hop = 0;

        if (flow_is_tree(flow) && sized->wire_bytes > flow_tree_bytes(flow, flow_max_entries(flow)))
            return check_broken(checker, CHECK_SIZE,
                                "route %u: its packet and tree do not fit a frame", i + 1);
        while (hop < route->hop_count && route_hop_bytes(route, hop) >= route_hop_bytes(sized, hop))
            hop++;
        if (route->wire_bytes < sized->wire_bytes)
            check_broken(checker, CHECK_SIZE, "route %u has %u wire bytes, but needs %u", i + 1,
                         route->wire_bytes, sized->wire_bytes);
        else if (hop < route->hop_count)
            check_broken(checker, CHECK_SIZE, "hop %u of route %u has %u wire bytes, but needs %u",
                         hop + 1, i + 1, route_hop_bytes(route, hop), route_hop_bytes(sized, hop));
    }
    return copies <= GLBF_MAX_COPIES ||
           check_broken(checker, CHECK_SIZE, "its first node sends %u copies, over %d", copies,
                        GLBF_MAX_COPIES);
}

/* Whether the route goes on from the node that this hop enters to another node. */
static bool goes_on(const struct problem *problem, const struct route *route, uint32_t hop)
{
    return hop + 1 < route->hop_count &&
           !link_has_host(problem, &problem->links.at[route->hops[hop + 1].link]);
}

/* Holds one hop to that of the route which has the shortest dwell on the same copy. */
static void check_shared_hop(const struct checker *checker, const struct route *route,
                             uint32_t number, uint32_t hop, const struct link_use *use)
{
    const struct link *link = &checker->problem->links.at[route->hops[hop].link];
    const struct hop *shared = &use->route->hops[use->hop];

    if (route->hops[hop].priority != shared->priority)
        check_broken(checker, CHECK_PRIORITY,
                     "route %u has a priority of its own on shared link %s -> %s", number,
                     LINK_ENDS(checker->problem, link));
    if (route->hops[hop].dwell != shared->dwell && goes_on(checker->problem, route, hop))
        check_broken(
            checker, CHECK_DWELL,
            "route %u goes on from shared link %s -> %s later than another leaves the hold", number,
            LINK_ENDS(checker->problem, link));
}

/* Returns whether the routes of each replica form a tree. */
static bool check_sharing(const struct checker *checker, const struct placement *placement)
{
    const struct problem *problem = checker->problem;
    CLEANUP(index_free) struct index entered = {0};
    CLEANUP(index_free) struct index use_of = {0};
    link_use_list uses = {0};
    bool sound = true;

    if (flow_is_plain(problem, &checker->flow))
        return true;
    placement_link_uses(problem, placement, &uses);
    vec_each (use, &uses) {
        uint32_t node = problem->links.at[use->route->hops[use->hop].link].to;
        uint64_t key = index_pair(use->route->replica, node);

        index_put(&use_of, route_copy_key(problem, use->route, use->hop), use - uses.at);
        if (flow_is_tree(&checker->flow) && index_get(&entered, key) != NO_INDEX)
            sound = check_broken(checker, CHECK_PATH,
                                 "the routes of replica %u part, and meet again at %s",
                                 use->route->replica, check_node_name(checker, node));
        index_put(&entered, key, 0);
    }
    for (uint32_t i = 0; sound && i < placement->route_count; i++)
        for (uint32_t hop = 0; hop < placement->routes[i].hop_count; hop++)
            check_shared_hop(
                checker, &placement->routes[i], i + 1, hop,
                &uses.at[index_get(&use_of, route_copy_key(problem, &placement->routes[i], hop))]);
    vec_free(&uses);
    return sound;
}

static void check_apart(const struct checker *checker, const struct route *routes, uint32_t a,
                        uint32_t b)
{
    const struct flow *flow = &checker->flow;
    struct path first, second;

    route_inner_path(checker->problem, &routes[a], &first);
    route_inner_path(checker->problem, &routes[b], &second);

    const char *risk = paths_shared_risk(checker->problem, flow, &first, flow, &second);

    if ((flow_is_tree(flow) && routes[a].replica == routes[b].replica) ||
        paths_meet(checker->problem, flow, &first, flow, &second))
        check_broken(checker, CHECK_PROTECTION, "routes %u and %u share fate", a + 1, b + 1);
    else if (risk)
        check_broken(checker, CHECK_PROTECTION, "routes %u and %u share fate, by the risk %s",
                     a + 1, b + 1, risk);
}

/* Returns the chance that the listener gets a packet; 1 if it may be without routes, and is. */
static double check_listener(const struct checker *checker, const struct placement *placement,
                             uint32_t listener)
{
    const struct flow *flow = &checker->flow;
    uint32_t own[GLBF_MAX_REPLICAS], count = 0;
    double failure = 1;
    struct path path;

    for (uint32_t i = 0; i < placement->route_count && count < ARRAY_SIZE(own); i++) {
        if (route_listener(checker->problem, flow, &placement->routes[i]) != listener)
            continue;
        for (uint32_t j = 0; j < count; j++)
            check_apart(checker, placement->routes, own[j], i);
        own[count++] = i;
        route_inner_path(checker->problem, &placement->routes[i], &path);
        failure *= 1 - path_reliability(checker->problem, &path);
    }
    if (count > flow->replicas || (count < flow->replicas && !checker->running))
        check_broken(checker, count ? CHECK_PROTECTION : CHECK_PATH,
                     "it has %u routes to %s for %u replicas", count,
                     check_node_name(checker, listener), flow->replicas);
    return count ? 1 - failure : 1;
}

static void check_window(const struct checker *checker, const struct placement *placement)
{
    const struct flow *flow = &checker->flow;
    struct window window = flow_window(checker->problem, flow, placement);
    struct latency_range range = flow_latency_range(checker->problem, flow);
    ns_t gain = flow_most_host_gain(checker->problem, flow);

    if (placement->latency < window.earliest || placement->latency > window.latest)
        check_broken(checker, CHECK_LATENCY,
                     "its latency of %ld ns is outside its window of %ld to %ld",
                     placement->latency, window.earliest, window.latest);
    else if (placement->latency > range.latest + ROUNDING_NS)
        check_broken(checker, CHECK_LATENCY,
                     "its latency of %ld ns is over the %ld ns that leave node %s time to be late",
                     placement->latency, range.latest,
                     flow_slowest_last_node(checker->problem, flow)->name);
    else if (window.earliest > 0 && placement->latency - gain < window.earliest - ROUNDING_NS)
        check_broken(
            checker, CHECK_LATENCY,
            "a short packet gains %ld ns on the links of hosts, and arrives before its window",
            gain);
}

static bool has_enough_routes(const struct checker *checker, const struct placement *placement)
{
    const struct flow *flow = &checker->flow;

    if (flow->replicas > GLBF_MAX_REPLICAS || placement->route_count == 0)
        return false;
    return flow_is_tree(flow) ? placement->route_count <= flow->listeners.count * flow->replicas
                              : placement->route_count == flow->replicas;
}

bool check_flow(const struct checker *checker, const struct placement *placement)
{
    const struct flow *flow = &checker->flow;
    double reliability = 1;

    if (flow->unsupported)
        return check_broken(checker, CHECK_INPUT, "it is admitted, but %s", flow->unsupported);
    if (flow->listeners.count > GLBF_MAX_LISTENERS)
        return check_broken(checker, CHECK_SIZE, "it has over %d listeners", GLBF_MAX_LISTENERS);
    if (!has_enough_routes(checker, placement))
        return check_broken(checker, CHECK_PROTECTION, "it has %u routes for %u replicas",
                            placement->route_count, flow->replicas);
    check_window(checker, placement);
    for (uint32_t i = 0; i < placement->route_count; i++) {
        const struct route *route = &placement->routes[i];

        if (!check_shape(checker, route, i + 1))
            return false;
        if (flow_is_tree(flow) && route->replica >= flow->replicas)
            return check_broken(checker, CHECK_PROTECTION,
                                "route %u is of replica %u, not from 0 to %u", i + 1,
                                route->replica, flow->replicas - 1);
        check_times(checker, route, i + 1, placement->latency);
        check_route(checker, route, i + 1);
    }
    if (!check_sharing(checker, placement) || !check_sizes(checker, placement))
        return false;
    for (uint32_t i = 0; i < flow_listener_count(flow); i++)
        reliability = fmin(reliability, check_listener(checker, placement, flow_listener(flow, i)));
    if (!(checker->running && flow_is_tree(flow)) &&
        fabs(placement->reliability - reliability) > STATED_RELIABILITY_ERROR)
        check_broken(checker, CHECK_RELIABILITY, "its reliability is %.9g, not the stated %.9g",
                     reliability, placement->reliability);
    return true;
}

bool check_flow_paths(const struct checker *checker, const struct placement *placement)
{
    size_t before = checker->faults->count;

    for (uint32_t i = 0; i < placement->route_count; i++)
        if (check_shape(checker, &placement->routes[i], i + 1))
            check_times(checker, &placement->routes[i], i + 1, placement->latency);
    return checker->faults->count == before && placement->route_count > 0 &&
           placement->route_count <= GLBF_MAX_REPLICAS * flow_listener_count(&checker->flow) &&
           check_sharing(checker, placement) && checker->faults->count == before;
}

// SPDX-License-Identifier: BSD-2-Clause
/* Takes over the flows of an earlier plan, also where rules or limits have changed since. */
#include "control/plan/admit/admit.h"
#include "control/plan/check.h"
#include "control/plan/planner.h"
#include "control/plan/planner_private.h"
#include "control/plan/refusal/explain_memory.h"
#include "lib/text/units.h"

static bool dwells_suffice(const struct booking *booking, const struct placement *placement)
{
    booking_each (replica, booking) {
        const struct hop *hops = placement->routes[replica - booking->replicas].hops;

        for (uint32_t hop = 0; hop < replica->hop_count; hop++)
            if (hops[hop].dwell < hop_least_dwell(&replica->hops[hop]))
                return false;
    }
    return true;
}

bool planner_restore(struct planner *planner, uint32_t position, const struct placement *placement)
{
    planner_prepare(planner);
    if (planner_booking(planner, position) || !placement->admitted ||
        !check_placement(planner->problem, position, placement, planner->plan.ignore))
        return false;
    if (!flow_is_plain(planner->problem, &planner->problem->flows.at[position]))
        return trees_restore(planner, position, placement);

    struct flow flow = routing_flow(&planner->space, position);
    const struct route *kept[GLBF_MAX_REPLICAS];
    struct latency_range range = flow_latency_range(planner->problem, &flow);
    struct path_query query = {position, &flow, RULES_ALL, .kept = kept, placement->route_count,
                               &range};
    struct path_set paths;

    range.aim = placement->latency;
    path_set_from_placement(placement, &paths);
    for (uint32_t i = 0; i < paths.count; i++)
        kept[i] = &placement->routes[i];
    if (routing_try(&planner->space, &query, &paths).kind ||
        !dwells_suffice(planner_booking(planner, position), placement)) {
        loads_undo(&planner->loads, 0);
        return false;
    }
    loads_commit(&planner->loads);
    publish_booking(planner, position);
    publish_bounds(planner);
    return true;
}

static bool shares_risk_with(const struct planner *planner, const struct flow *flow,
                             const struct path *path, const struct booking *other)
{
    const struct problem *problem = planner->problem;
    struct path theirs;

    for (uint32_t route = 0; other && route < booking_route_count(other); route++) {
        booking_path(problem, other, route, &theirs);
        if (paths_shared_risk(problem, flow, path, &problem->flows.at[other->flow], &theirs))
            return true;
    }
    return false;
}

/* Among its own replicas, or with a flow that it must keep clear of. */
static bool shares_a_risk(const struct planner *planner, uint32_t position,
                          const struct placement *placement)
{
    const struct problem *problem = planner->problem;
    const struct flow *flow = &problem->flows.at[position];
    const struct route *routes = placement->routes;
    struct path path, twin;

    for (uint32_t i = 0; planner->space.risks.of_link && i < placement->route_count; i++) {
        route_inner_path(problem, &routes[i], &path);
        for (uint32_t j = 0; j < i; j++) {
            route_inner_path(problem, &routes[j], &twin);
            if (route_listener(problem, flow, &routes[i]) ==
                    route_listener(problem, flow, &routes[j]) &&
                paths_shared_risk(problem, flow, &path, flow, &twin))
                return true;
        }
        vec_each (avoided, &planner->space.avoidance.of.at[position])
            if (shares_risk_with(planner, flow, &path, planner_booking(planner, avoided->flow)))
                return true;
    }
    return false;
}

bool planner_keep(struct planner *planner, uint32_t position, const struct placement *placement)
{
    planner_prepare(planner);
    if (planner_booking(planner, position) || !placement->admitted ||
        !check_routes(planner->problem, position, placement) ||
        shares_a_risk(planner, position, placement))
        return false;
    if (!flow_is_plain(planner->problem, &planner->problem->flows.at[position])) {
        trees_keep(planner, position, placement);
        return true;
    }

    struct flow flow = routing_flow(&planner->space, position);
    struct latency_range range = {.aim = placement->latency, .latest = flow_latest(&flow)};
    struct path_set paths;

    path_set_from_placement(placement, &paths);

    struct booking *booking = loads_book(&planner->loads, position, &flow, range, &paths);

    booking->frozen = true;
    for (uint32_t i = 0; i < paths.count; i++)
        admit_keep_route(&planner->loads, &booking->replicas[i], &placement->routes[i]);
    loads_commit(&planner->loads);
    publish_unchanged(planner, booking);
    return true;
}

/* Gives the booking dwells by the rules, if its paths and priorities allow any. */
static bool renew_dwells(struct planner *planner, struct booking *booking)
{
    struct loads *loads = &planner->loads;
    struct flow flow = routing_flow(&planner->space, booking->flow);
    struct latency_range range = flow_latency_range(planner->problem, &flow);
    ns_t latency = booking->latency, dwells[GLBF_MAX_HOPS];
    bool same = latency <= range.latest;

    booking_set_latest(booking, range.latest);
    if (latency < range.earliest || !admit_review(loads, booking))
        return false;
    booking->frozen = false;
    booking->latency = MIN(latency, range.latest);
    if (node_memory_trails_too_far(&loads->memory, booking)) {
        booking->frozen = true;
        booking->latency = latency;
        return false;
    }
    booking_each (replica, booking)
        same &= replica_dwells(replica, latency, dwells);
    if (!same)
        publish_dwells(planner, booking);
    return true;
}

void planner_review_kept(struct planner *planner)
{
    struct loads *loads = &planner->loads;

    planner_prepare(planner);
    vec_each (at, &loads->bookings) {
        struct booking *booking = *at;

        if (booking && booking->frozen && booking->tree)
            trees_review_kept(planner, booking);
        if (!booking || !booking->frozen || booking->tree || renew_dwells(planner, booking))
            continue;
        /* No other flow may make it any later than it is. */
        booking_each (replica, booking)
            replica->budget = replica_latency(replica) - replica->transit;
        admit_review(loads, booking);
    }
    loads_take_limits(loads);
    publish_bounds(planner);
}

bool planner_is_kept(const struct planner *planner, uint32_t flow)
{
    return flow < planner->loads.bookings.count && planner_booking(planner, flow) &&
           planner_booking(planner, flow)->frozen;
}

static char *say_short_dwell(const struct planner *planner, const struct booking *booking)
{
    const struct problem *problem = planner->problem;
    const struct node *last = flow_slowest_last_node(problem, &problem->flows.at[booking->flow]);

    booking_each (replica, booking) {
        replica_each (booked, replica) {
            const struct link *link = &problem->links.at[booked->port->link];
            ns_t dwell =
                booking->tree ? booking->tree->hops[booked - replica->hops].dwell : booked->dwell;

            if (dwell < hop_least_dwell(booked) && !link_has_host(problem, link))
                return xasprintf("its dwell on link %s -> %s is %s, and needs %s",
                                 LINK_ENDS(problem, link), units_time(dwell).text,
                                 units_time(hop_least_dwell(booked)).text);
        }
    }
    return xasprintf("its window ends %s after its latency, and node %s may be %s late",
                     units_time(booking->window_end - booking->latency).text, last->name,
                     units_time(last->processing).text);
}

char *planner_shortfall(struct planner *planner, uint32_t flow)
{
    planner_prepare(planner);

    const struct booking *booking = planner_booking(planner, flow);
    struct obstacle obstacle =
        booking ? node_memory_overfilled(&planner->loads.memory, booking) : NO_OBSTACLE;

    if (obstacle.kind)
        return explain_memory(planner->problem, flow, obstacle, "can");
    if (!booking || !booking->frozen)
        return NULL;

    AUTO_FREE char *cause = say_short_dwell(planner, booking);

    return xasprintf("it runs as an earlier version placed it, and can be late: %s; its window has "
                     "no room for more, so replace it with a later one",
                     cause);
}

struct consumer {
    double cost; /* what it takes for its weight */
    uint32_t flow;
};

/* The dearest first, and of equals the newest. */
static int compare_consumers(const void *left, const void *right)
{
    const struct consumer *a = left, *b = right;

    if (a->cost != b->cost)
        return a->cost > b->cost ? -1 : 1;
    return a->flow > b->flow ? -1 : 1;
}

enum node_resource {
    RESOURCE_STARTING,
    RESOURCE_ENDING,
    RESOURCE_HOLD
};

static double consumption(const struct booking *booking, uint32_t node, enum node_resource resource)
{
    if (!booking || booking->replicas->hop_count == 0)
        return 0;
    if (resource == RESOURCE_HOLD)
        return node_memory_held_at(booking, node);
    if (resource == RESOURCE_STARTING)
        return (booking->from == node) * (double)node_memory_first_copies(booking);
    for (size_t i = 0; booking->tree && i < booking->tree_memory->last_nodes.count; i++)
        if (booking->tree_memory->last_nodes.at[i] == node)
            return 1;
    return booking->to == node;
}

static bool is_over(const struct planner *planner, uint32_t node, enum node_resource resource)
{
    const struct node_use *use = &planner->loads.memory.nodes[node];
    uint32_t flows = node_flow_limit(&planner->problem->nodes.at[node]);

    if (resource == RESOURCE_HOLD)
        return use->held > use->limit;
    return resource == RESOURCE_ENDING
               ? use->ending > flows
               : use->starting > flows || use->routes > GLBF_ROUTES_A_FLOW * flows;
}

static void shed(struct planner *planner, uint32_t node, enum node_resource resource,
                 position_list *released)
{
    VEC(struct consumer) consumers = {0};

    if (!is_over(planner, node, resource))
        return;
    for (uint32_t flow = 0; flow < planner->loads.bookings.count; flow++) {
        double amount = consumption(planner_booking(planner, flow), node, resource);

        if (amount > 0)
            vec_push(&consumers,
                     (struct consumer){amount / (planner->problem->flows.at[flow].weight + 1e-12),
                                       flow});
    }
    if (consumers.count > 0)
        qsort(consumers.at, consumers.count, sizeof(*consumers.at), compare_consumers);
    for (size_t i = 0; i < consumers.count && is_over(planner, node, resource); i++) {
        planner_release(planner, consumers.at[i].flow);
        vec_push(released, consumers.at[i].flow);
    }
    vec_free(&consumers);
}

void planner_take_limits(struct planner *planner)
{
    loads_take_limits(&planner->loads);
}

void planner_shed(struct planner *planner, uint32_t node, bool hold, position_list *released)
{
    planner_prepare(planner);
    shed(planner, node, RESOURCE_STARTING, released);
    shed(planner, node, RESOURCE_ENDING, released);
    if (hold)
        shed(planner, node, RESOURCE_HOLD, released);
}

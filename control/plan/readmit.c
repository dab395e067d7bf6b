// SPDX-License-Identifier: BSD-2-Clause
/* Running flows that the rules or the limits have overtaken. */
#include "control/plan/admit/admit.h"
#include "control/plan/admit/dwells.h"
#include "control/plan/admit/node_capacity.h"
#include "control/plan/check.h"
#include "control/plan/planner_private.h"
#include "lib/text/units.h"

bool planner_keep(struct planner *planner, uint32_t position, const struct placement *placement)
{
    planner_prepare(planner);
    if (planner_booking(planner, position) || !placement->admitted ||
        !check_routes(planner->problem, position, placement))
        return false;

    struct flow flow = planner_flow(planner, position);
    struct span span = {.aim = placement->latency, .latest = flow_latest(&flow)};
    struct path_set paths;

    paths.count = placement->route_count;
    for (uint32_t i = 0; i < paths.count; i++)
        path_from_route(&placement->routes[i], &paths.at[i]);

    struct booking *booking = loads_book(&planner->loads, position, &flow, span, &paths);

    booking->frozen = true;
    for (uint32_t i = 0; i < paths.count; i++)
        admit_keep_route(&planner->loads, &booking->lanes[i], &placement->routes[i]);
    loads_commit(&planner->loads);
    publish_unchanged(planner, booking);
    return true;
}

/* Gives the booking dwells by the rules, if its paths and priorities allow any. */
static bool thaw(struct planner *planner, struct booking *booking)
{
    struct loads *loads = &planner->loads;
    struct flow flow = planner_flow(planner, booking->flow);
    struct span span = flow_span(planner->problem, &flow);
    ns_t latency = booking->latency, dwells[GLBF_MAX_HOPS];
    bool same = latency <= span.latest;

    booking_set_latest(booking, span.latest);
    if (latency < span.earliest || !admit_review(loads, booking))
        return false;
    booking->frozen = false;
    booking->latency = MIN(latency, span.latest);
    if (stores_trails_too_far(loads, booking)) {
        booking->frozen = true;
        booking->latency = latency;
        return false;
    }
    booking_each (lane, booking)
        same &= dwells_of_lane(lane, latency, dwells);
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

        if (!booking || !booking->frozen || thaw(planner, booking))
            continue;
        /* No other flow may make it any later than it is. */
        booking_each (lane, booking)
            lane->budget = lane_latency(lane) - lane->transit;
        admit_review(loads, booking);
    }
    stores_tolerate(loads);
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
    const struct node *last = &problem->nodes.at[booking->to];

    booking_each (lane, booking) {
        for (const struct leg *leg = lane->legs; leg < lane->legs + lane->hop_count; leg++) {
            const struct link *link = &problem->links.at[leg->port->link];

            if (leg->dwell < leg_dwell(leg))
                return xasprintf("its dwell on link %s -> %s is %s, and needs %s",
                                 problem->nodes.at[link->from].name,
                                 problem->nodes.at[link->to].name, units_time(leg->dwell).text,
                                 units_time(leg_dwell(leg)).text);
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
        booking ? stores_overfilled(&planner->loads, booking) : obstacle_of(OBSTACLE_NONE);

    if (obstacle.kind)
        return explain_store(planner, flow, obstacle, "can");
    if (!booking || !booking->frozen)
        return NULL;

    AUTO_FREE char *cause = say_short_dwell(planner, booking);

    return xasprintf("it runs as an earlier version placed it, and can be late: %s; its window has "
                     "no room for more, so replace it with a later one",
                     cause);
}

struct claimant {
    double cost; /* what it takes for its weight */
    uint32_t flow;
};

/* The dearest first, and of equals the newest. */
static int compare_claimants(const void *left, const void *right)
{
    const struct claimant *a = left, *b = right;

    if (a->cost != b->cost)
        return a->cost > b->cost ? -1 : 1;
    return a->flow > b->flow ? -1 : 1;
}

enum store {
    STORE_STARTING,
    STORE_ENDING,
    STORE_HOLD
};

static double claim(const struct booking *booking, uint32_t node, enum store store)
{
    if (!booking || booking->from == booking->to)
        return 0;
    if (store == STORE_HOLD)
        return stores_held_at(booking, node);
    return store == STORE_ENDING ? booking->to == node
                                 : (booking->from == node) * (double)booking->lane_count;
}

static bool is_over(const struct planner *planner, uint32_t node, enum store store)
{
    const struct node_use *use = &planner->loads.nodes[node];
    uint32_t flows = node_flow_limit(&planner->problem->nodes.at[node]);

    if (store == STORE_HOLD)
        return use->held > use->limit;
    return store == STORE_ENDING
               ? use->ending > flows
               : use->starting > flows || use->routes > GLBF_ROUTES_A_FLOW * flows;
}

static void shed(struct planner *planner, uint32_t node, enum store store, position_list *released)
{
    VEC(struct claimant) claimants = {0};

    if (!is_over(planner, node, store))
        return;
    for (uint32_t flow = 0; flow < planner->loads.bookings.count; flow++) {
        double amount = claim(planner_booking(planner, flow), node, store);

        if (amount > 0)
            vec_push(&claimants,
                     (struct claimant){amount / (planner->problem->flows.at[flow].weight + 1e-12),
                                       flow});
    }
    if (claimants.count > 0)
        qsort(claimants.at, claimants.count, sizeof(*claimants.at), compare_claimants);
    for (size_t i = 0; i < claimants.count && is_over(planner, node, store); i++) {
        planner_release(planner, claimants.at[i].flow);
        vec_push(released, claimants.at[i].flow);
    }
    vec_free(&claimants);
}

void planner_take_limits(struct planner *planner)
{
    stores_tolerate(&planner->loads);
}

void planner_shed(struct planner *planner, uint32_t node, bool hold, position_list *released)
{
    planner_prepare(planner);
    shed(planner, node, STORE_STARTING, released);
    shed(planner, node, STORE_ENDING, released);
    if (hold)
        shed(planner, node, STORE_HOLD, released);
}

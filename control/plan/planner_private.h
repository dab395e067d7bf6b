// SPDX-License-Identifier: BSD-2-Clause
/* The inside of a planner, for the files that implement planner.h. */
#pragma once

#include "control/plan/refusal/explain.h"

struct planner {
    const struct problem *problem;
    struct problem *running;   /* the same, or NULL in a planner that makes one plan and ends */
    bool file_order, rehearse; /* from the options */
    struct loads loads;
    struct search_space space;
    struct plan plan;      /* the bookings as last published */
    position_list changes; /* each flow once */
    VEC(bool) changed;     /* by flow: it is in that list */
    uint64_t publish_round;
    struct replanner replanner;
};

static inline struct booking *planner_booking(const struct planner *planner, uint32_t flow)
{
    return routing_booking(&planner->space, flow);
}

static inline bool route_is_up(const struct planner *planner, const struct route *route)
{
    for (uint32_t hop = 0; hop < route->hop_count; hop++)
        if (planner->space.links[route->hops[hop].link].down)
            return false;
    return true;
}

/* Takes in the flows that were appended to the problem, and renews the searches' allowance. */
static inline void planner_prepare(struct planner *planner)
{
    planner->space.thorough_work = planner->space.refusal_work = 0;
    vec_reserve(&planner->plan.flows, planner->problem->flows.count);
    while (planner->plan.flows.count < planner->problem->flows.count) {
        vec_push(&planner->plan.flows, (struct placement){0});
        vec_push(&planner->loads.bookings, NULL);
        vec_push(&planner->changed, false);
    }
    anti_affinity_update(&planner->space.avoidance, planner->problem, planner->plan.ignore);
}

/* publish_placements.c turns bookings into placements. */

/* Puts a new booking into the plan. */
void publish_booking(struct planner *planner, uint32_t position);
/* The same with the latency and dwells that it has, and not as a change. */
void publish_unchanged(struct planner *planner, struct booking *booking);
/* Raises its latency only if it must, and splits only the routes that need it. */
void publish_dwells(struct planner *planner, struct booking *booking);
/* Brings the plan up to date with the ports' queue bounds. Every booking must be in it. */
void publish_bounds(struct planner *planner);
void publish_change(struct planner *planner, uint32_t flow);

/* planner_change_tree.c has what differs for a booking with a tree. */

/* Books the flow exactly on the placement's routes, if the rules allow that. */
bool trees_restore(struct planner *planner, uint32_t position, const struct placement *placement);
/* The same, whatever the rules say. */
void trees_keep(struct planner *planner, uint32_t position, const struct placement *placement);
/* Lifts a kept booking's freeze if the rules allow that, and otherwise keeps it from growing later.
 */
void trees_review_kept(struct planner *planner, struct booking *booking);
bool trees_repair(struct planner *planner, uint32_t position);
void trees_delay(struct planner *planner, struct booking *booking, ns_t latency);

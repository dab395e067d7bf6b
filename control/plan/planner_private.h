// SPDX-License-Identifier: BSD-2-Clause
/* The inside of a planner, and the steps that are taken with it. */
#pragma once

#include "control/plan/planner.h"
#include "control/plan/route/router.h"

struct planner {
    const struct problem *problem;
    struct problem *running; /* the same, or NULL in a planner that makes one plan and ends */
    struct plan_options options;
    struct loads loads;
    struct rivals rivals;
    struct router router;
    struct plan plan;       /* the bookings as last published */
    position_list changes;  /* each flow once */
    VEC(bool) changed;      /* by flow: it is in that list */
    int64_t rehearsal_work; /* what is left for planner_rehearse() to spend */
};

static inline struct booking *planner_booking(const struct planner *planner, uint32_t flow)
{
    return planner->loads.bookings.at[flow];
}

static inline struct flow planner_flow(const struct planner *planner, uint32_t flow)
{
    return flow_as_planned(&planner->problem->flows.at[flow], planner->options.ignore);
}

/* Looks for paths for the flow as the problem has it; `query` need not name the flow. */
static inline bool planner_find(struct planner *planner, uint32_t position, struct query query,
                                struct path_set *out)
{
    struct flow flow = planner_flow(planner, position);

    query.position = position;
    query.flow = &flow;
    return router_find(&planner->router, &query, out);
}

/* Books the flow if it fits. The change stays in the journal. */
static inline bool planner_book(struct planner *planner, uint32_t flow, bool thorough)
{
    struct path_set paths;

    return planner_find(planner, flow, (struct query){.rules = RULES_ALL, .thorough = thorough},
                        &paths);
}

static inline void planner_progress(const struct planner *planner, size_t done, size_t total)
{
    if (planner->options.progress && done % 256 == 0)
        planner->options.progress(done, total);
}

/* planner.c */

/* Takes in the flows that were appended to the problem, and renews the searches' allowance. */
void planner_prepare(struct planner *planner);
/*
 * Whether a new plan in best order admits the flow, if the problem has `changed` in its
 * place. It uses up rehearsal_work.
 */
bool planner_rehearse(struct planner *planner, uint32_t position, const struct flow *changed);

/*
 * best.c: books as much weight as it can of these unplaced flows, which it sorts by merit. Returns
 * whether they had to compete.
 */
bool book_best(struct planner *planner, position_list *flows);

/* publish.c */

/* Puts a new booking into the plan. */
void publish_booking(struct planner *planner, uint32_t position);
/* The same with the latency and dwells that it has, and not as a change. */
void publish_unchanged(struct planner *planner, struct booking *booking);
/* Raises its latency only if it must, and splits only the routes that need it. */
void publish_dwells(struct planner *planner, struct booking *booking);
/* Brings the plan up to date with the ports' queue bounds. Every booking must be in it. */
void publish_bounds(struct planner *planner);
void publish_change(struct planner *planner, uint32_t flow);

/* explain.c. Each records a refusal in the plan. */

/* Returns whether the flow asks for something that no network could give. */
bool explain_unsupported(struct planner *planner, uint32_t position);
/* For a flow that has just failed to book. */
void explain_refusal(struct planner *planner, uint32_t position);

/* A sentence about an obstacle that is a store. `verb` is "would" or "can". */
char *explain_store(const struct planner *planner, uint32_t flow, struct obstacle obstacle,
                    const char *verb);

/* negotiate.c: adds the nearest requests that fit to a refusal. */
void negotiate(struct planner *planner, uint32_t flow, struct placement *refusal);

// SPDX-License-Identifier: BSD-2-Clause
/* Places flows. Pure: a problem in, a plan out, and the same input always gives the same plan. */
#pragma once

#include "control/model/plan.h"

enum plan_order {
    ORDER_BEST,
    ORDER_FILE
};

/* Zeroed options are the defaults. */
struct plan_options {
    enum calculus calculus;
    enum plan_order order;
    enum minimise minimise; /* among plans that admit as much */
    unsigned ignore;
    unsigned priorities; /* how many classes to use; 0 for the default */
    bool rehearse; /* in best order: try each alternative in a new plan, where that is quick */
    void (*progress)(size_t done, size_t total); /* or NULL */
};

/* Places every flow that fits, and refuses the rest with a reason. */
void plan_problem(const struct problem *problem, const struct plan_options *options,
                  struct plan *out);

/*
 * The planner of the wire calculus, for changing a plan one flow at a time. It borrows the problem.
 * Flows may be appended to the problem meanwhile; nodes and links must stay as they are, but for
 * the nodes' limits.
 */
struct planner;

/* No flow is placed yet. */
struct planner *planner_new(struct problem *problem, const struct plan_options *options);
void planner_free(struct planner *planner);

/* The plan as it stands, with an entry for every flow. Valid until the next change. */
const struct plan *planner_plan(struct planner *planner);

/* The bit/s on the wire of the placed flows. */
double planner_link_load(const struct planner *planner, uint32_t link);

/* Places the flows that are not yet placed, in the options' order. Placed ones keep their paths. */
void planner_place_all(struct planner *planner);

/*
 * Places one flow, or records why not. Other flows keep their paths and stay in their windows, but
 * their dwells may change. That happens only where a dwell no longer covers its queue bound, and a
 * latency changes only when no other split will do. It never falls, and no priority changes.
 * The other direction of a conversation is placed or refused with it, unless it is placed already.
 */
bool planner_add(struct planner *planner, uint32_t flow);

/*
 * Places an unplaced flow, whose listeners may have changed, on those of its earlier routes that
 * are still allowed, even over a link that is down, and finds the routes that are missing. It keeps
 * the latency and priorities where it can. With `all` it needs every route, and moves the earlier
 * ones if nothing else will do. Otherwise it adds as many as fit. Failure records a refusal.
 */
bool planner_graft(struct planner *planner, uint32_t position, const struct placement *earlier,
                   bool all);

/*
 * Places an unplaced flow exactly as an earlier plan had it, even over a link that is down. Returns
 * false, and changes nothing, if that is no longer valid. A tree may lack some of its routes.
 */
bool planner_restore(struct planner *planner, uint32_t position, const struct placement *placement);

/*
 * Places an unplaced flow as an earlier plan had it, even if that breaks the rules of time or
 * overfills a node's memory. Returns false if its routes are not paths that the flow may take. Call
 * planner_review_kept() before any other change.
 */
bool planner_keep(struct planner *planner, uint32_t position, const struct placement *placement);

/*
 * Gives each kept flow the dwells that the rules ask for, where its paths, priorities and window
 * allow. Its latency may then fall, as far as the rules demand. The others stay as they are, and no
 * other flow may make them later.
 */
void planner_review_kept(struct planner *planner);
/* Whether the flow is one of those others. */
bool planner_is_kept(const struct planner *planner, uint32_t flow);

/* Why a placed flow may not keep its promise, as a sentence for the caller to free; or NULL. */
char *planner_shortfall(struct planner *planner, uint32_t flow);

/* Follows a change of the nodes' limits. A need that is over one stays, but may not grow. */
void planner_take_limits(struct planner *planner);

/*
 * Releases flows until the node's maps have room for the rest, and with `hold` its hold too. Those
 * that take most for their weight go first. They are appended to the list.
 */
void planner_shed(struct planner *planner, uint32_t node, bool hold, position_list *released);

/* Has the last node hold a placed flow until this latency, or as near as the rules allow. */
void planner_delay(struct planner *planner, uint32_t position, ns_t latency);

/*
 * Replaces those of a placed flow's routes that cross a link that is down, and keeps the others in
 * their positions. Its latency stays if it can, and never falls. On failure nothing changes.
 * A tree goes without the routes that cannot be replaced, and fails only if none is left.
 */
bool planner_repair(struct planner *planner, uint32_t position);

/* Frees a flow's capacity. It stays in the problem, unplaced. */
void planner_release(struct planner *planner, uint32_t flow);

/* Releases a flow and removes it from the problem and the plan, as problem_remove_flow() does. */
void planner_remove(struct planner *planner, uint32_t flow);

/* No new route uses a link that is down. Routes that already use it stay until released. */
void planner_set_link_up(struct planner *planner, uint32_t link, bool up);

/*
 * Appends, each once, the flows that were placed, released or given other routes or dwells since
 * the last call. A new queue_bound alone is not such a change.
 */
void planner_take_changes(struct planner *planner, position_list *changed);

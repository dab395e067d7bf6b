// SPDX-License-Identifier: BSD-2-Clause
/*
 * The wanted state, with a planner to change it. No I/O. The deployment's plan is the one that is
 * stored and deployed; it follows the planner's. A running flow's latency falls only where the
 * rules or a hold leave no choice, since that can reorder packets.
 */
#pragma once

#include "control/controller/state/delta.h"
#include "control/controller/state/matches.h"
#include "control/controller/state/unfit_link.h"

struct state_counters {
    uint64_t revision;             /* of the wanted state; every stored change adds one */
    uint64_t applied_revision;     /* the one that the latest apply made */
    uint32_t last_node, last_flow; /* ids are never used twice */
    bool awaiting_links;           /* flows were refused while a link was down */
};

struct state {
    struct deployment wanted;
    struct state_counters counters;
    struct ports ports;
    struct matches matches;
    struct index node_positions;     /* by id; never a host's */
    struct planner *planner;         /* NULL until the flows are placed */
    bool limits_changed;             /* since they were last enforced */
    struct index shrunk_holds;       /* the nodes whose holds may then have less room */
    uint32_t retry_next, retry_left; /* the flows that repair_retry_refused() has yet to look at */
};

/* Stored flows that need other dwells have them in the planner, for the next state_take_plan(). */
int state_decode(const Glbf__Control__Deployment *message, struct state_counters counters,
                 struct state **out, struct error *err);
/* Books the placements and matches of a state that has no planner yet, as state_decode() does. */
void state_start_planner(struct state *state);
void state_free(struct state *state);

/* Places the problem's flows from position `first` on. A failure takes them out again. */
int state_add_flows(struct state *state, uint32_t first, struct delta *delta, struct error *err);
/* The last flow takes its position. With no delta, the flow must never have been placed. */
void state_remove_flow(struct state *state, uint32_t flow, struct delta *delta);

/* Brings the queue bounds in the plan up to date. */
void state_refresh_bounds(struct state *state);

/* The first link of the route that is down, or NO_INDEX. */
uint32_t state_broken_link(const struct state *state, const struct route *route);
uint32_t state_working_routes(const struct state *state, const struct placement *placement);
/* How many routes a flow should have to each listener. */
uint32_t state_wanted_routes(const struct state *state, uint32_t flow);

/* The first link that the placement of this flow cannot take, for its MTU or an old agent. */
struct unfit_link state_misfit(const struct state *state, uint32_t flow,
                               const struct placement *placement);
/* The position of a conversation's other direction, or NO_INDEX. */
uint32_t state_partner(const struct state *state, uint32_t flow);

/* For the other files that place flows. */

/* The planner's placement, which is valid until its next change. */
const struct placement *state_planned(const struct state *state, uint32_t flow);
/* Indexes the nodes and gathers the ports of state->wanted. */
int state_index(struct state *state, struct error *err);
/* planner_restore(), also for a placement with fewer replicas than the flow asks for. */
bool state_restore(struct state *state, uint32_t flow, const struct placement *placement);
/* Tells the planner which links are up. Returns whether all are. */
bool state_tell_links(struct state *state);
/* Takes over these flows and any that the planner has changed, where they fit. Frees the list. */
void state_take_plan(struct state *state, position_list flows, struct delta *delta);
/* Books a released flow as it was, or as near to that as it can. */
void state_put_back(struct state *state, uint32_t flow, const struct placement *before);
/*
 * The planner knows no MTUs and no agents, so a link that does not fit is hidden from it while one
 * flow is placed. The first call also releases that flow, and the second empties the list.
 */
void state_hide_link(struct state *state, uint32_t flow, uint32_t link, position_list *hidden);
void state_show_links(struct state *state, position_list *hidden);
/* Places the flow anew if it has a misfit. Returns whether the planner then has it. */
bool state_avoid_misfits(struct state *state, uint32_t flow);

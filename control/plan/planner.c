// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/planner.h"

#include "control/plan/admit/admit.h"
#include "control/plan/admit_most/best_order.h"
#include "control/plan/admit_most/reprioritise.h"
#include "control/plan/minimise/minimise.h"
#include "control/plan/paper/paper.h"
#include "control/plan/planner_private.h"
#include "control/plan/tree/least_latency.h"
#include "control/plan/tree/tree_search.h"

/* Rehearsals begin only if one for each refusal would take less work than this, under a second. */
#define MAX_REHEARSAL_WORK 200000000
/* They stop at so many times as much: a flow may have several alternatives, and several tries. */
#define REHEARSAL_OVERRUN 4
/* Among more flows, rehearsals would take far longer than a plan in which none had to compete. */
#define FEW_FLOWS 200
/* What a search spends on each link and flow, besides the work that it counts. */
#define WORK_A_LINK 20
#define WORK_A_FLOW 500

static bool rehearse(void *context, uint32_t position, const struct flow *changed);

static struct planner *create(const struct problem *problem, const struct plan_options *options)
{
    struct planner *planner = xcalloc(1, sizeof(*planner));

    planner->problem = problem;
    planner->file_order = options->order == ORDER_FILE;
    planner->rehearse = options->rehearse;
    planner->replanner = (struct replanner){rehearse, planner};
    planner->plan.ignore = options->ignore;
    planner->plan.minimise = options->minimise;
    loads_init(&planner->loads, problem, options->priorities);
    search_space_init(&planner->space, &planner->loads, options->ignore);
    planner->space.trees = &tree_routing;
    planner->space.progress = options->progress;
    return planner;
}

struct planner *planner_new(struct problem *problem, const struct plan_options *options)
{
    struct planner *planner = create(problem, options);

    planner->running = problem;
    return planner;
}

void planner_free(struct planner *planner)
{
    if (!planner)
        return;
    search_space_free(&planner->space);
    loads_free(&planner->loads);
    plan_free(&planner->plan);
    vec_free(&planner->changes);
    vec_free(&planner->changed);
    free(planner);
}

void plan_problem(const struct problem *problem, const struct plan_options *options,
                  struct plan *out)
{
    if (options->calculus == CALCULUS_PAPER) {
        paper_plan(problem, options->ignore, out);
        return;
    }

    struct planner *planner = create(problem, options);

    planner_place_all(planner);
    *out = TAKE(planner->plan, (struct plan){0});
    planner_free(planner);
}

const struct plan *planner_plan(struct planner *planner)
{
    planner_prepare(planner);
    return &planner->plan;
}

double planner_link_load(const struct planner *planner, uint32_t link)
{
    return planner->loads.totals[link].load;
}

/* Makes the bookings of these flows final. */
static void publish_all(struct planner *planner, const position_list *flows)
{
    least_latency_settle(&planner->space, flows);
    vec_each (flow, flows) {
        if (planner_booking(planner, *flow))
            admit_lift(&planner->loads, planner_booking(planner, *flow));
        loads_commit(&planner->loads);
    }
    vec_each (flow, flows)
        if (planner_booking(planner, *flow))
            publish_booking(planner, *flow);
    publish_bounds(planner);
}

static void refuse(struct planner *planner, uint32_t flow)
{
    explain_refusal(&planner->space, &planner->replanner, flow, &planner->plan.flows.at[flow]);
}

/* An unsupported flow is refused here. */
static bool needs_placing(struct planner *planner, uint32_t flow)
{
    return !planner_booking(planner, flow) &&
           !explain_unsupported(&planner->space, flow, &planner->plan.flows.at[flow]);
}

/* Both directions of a conversation have their turn at once. */
static void take_turn(struct planner *planner, uint32_t flow)
{
    uint32_t pair[] = {flow, routing_unplaced_partner(&planner->space, flow)};

    if (planner_booking(planner, flow))
        return;
    if (!routing_book(&planner->space, flow, true))
        refuse(planner, flow);
    loads_commit(&planner->loads);
    least_latency_settle(&planner->space, &(position_list){pair, 1 + (pair[1] != NO_INDEX)});
}

/* A refusal is explained at the flow's turn, which is where a changed request would be tried. */
static void place_in_file_order(struct planner *planner, const position_list *flows)
{
    for (size_t i = 0; i < flows->count; i++) {
        routing_progress(&planner->space, i, flows->count);
        take_turn(planner, flows->at[i]);
    }
    minimise_flows(&planner->space, planner->plan.minimise, flows, false);
    publish_all(planner, flows);
}

static position_list flows_to_place(struct planner *planner)
{
    position_list flows = {0};

    planner_prepare(planner);
    for (uint32_t flow = 0; flow < planner->problem->flows.count; flow++)
        if (needs_placing(planner, flow))
            vec_push(&flows, flow);
    return flows;
}

static uint64_t work_so_far(const struct planner *planner)
{
    return planner->loads.work + WORK_A_LINK * planner->problem->links.count +
           WORK_A_FLOW * planner->problem->flows.count;
}

static bool rehearse(void *context, uint32_t position, const struct flow *changed)
{
    struct planner *planner = context;
    struct problem problem = *planner->problem;
    uint32_t partner = routing_partner(&planner->space, position);
    AUTO_FREE struct flow *requests =
        xmemdup(problem.flows.at, problem.flows.count * sizeof(*requests));
    struct plan_options options = {.ignore = planner->plan.ignore,
                                   .priorities = planner->loads.lowest + 1};

    requests[position] = *changed;
    if (partner != NO_INDEX)
        requests[partner] = flow_as_partner(changed, &requests[partner]);
    problem.flows.at = requests;

    struct planner *fresh = create(&problem, &options);
    position_list flows = flows_to_place(fresh);

    best_order_book(&fresh->space, &flows);
    minimise_flows(&fresh->space, planner->plan.minimise, &flows, true);

    bool admitted = planner_booking(fresh, position);

    planner->replanner.work_left -= (int64_t)work_so_far(fresh);
    vec_free(&flows);
    planner_free(fresh);
    return admitted;
}

/* `work` is what one would take. It leaves out reprioritise_to_fit(), which only adds flows. */
static void allow_rehearsals(struct planner *planner, const position_list *flows, uint64_t work)
{
    uint64_t refusals = 0;

    vec_each (flow, flows)
        refusals += !planner_booking(planner, *flow);
    if (refusals * work <= MAX_REHEARSAL_WORK)
        planner->replanner.work_left = (int64_t)REHEARSAL_OVERRUN * MAX_REHEARSAL_WORK;
}

/*
 * A running planner is asked for an alternative through planner_add(), when the others' priorities
 * are fixed. Otherwise it takes a new plan, where they can change and far more alternatives fit.
 */
static void place_in_best_order(struct planner *planner, position_list *flows)
{
    uint64_t start = planner->loads.work;
    bool overloaded = best_order_book(&planner->space, flows);
    uint64_t rehearsal = work_so_far(planner);

    if (overloaded)
        reprioritise_to_fit(&planner->space, flows, planner->loads.work - start);
    start = planner->loads.work;
    minimise_flows(&planner->space, planner->plan.minimise, flows, true);
    rehearsal += planner->loads.work - start;
    if (planner->running)
        publish_all(planner, flows);
    else if (planner->rehearse && (overloaded || flows->count <= FEW_FLOWS))
        allow_rehearsals(planner, flows, rehearsal);
    planner->replanner.afresh = !planner->running;
    for (size_t i = 0; i < flows->count; i++) {
        routing_progress(&planner->space, i, flows->count);
        if (!planner_booking(planner, flows->at[i]))
            refuse(planner, flows->at[i]);
    }
    if (!planner->running)
        publish_all(planner, flows);
}

void planner_place_all(struct planner *planner)
{
    position_list flows = flows_to_place(planner);

    if (planner->file_order)
        place_in_file_order(planner, &flows);
    else
        place_in_best_order(planner, &flows);
    vec_free(&flows);
}

bool planner_add(struct planner *planner, uint32_t flow)
{
    planner_prepare(planner);

    uint32_t pair[] = {flow, routing_unplaced_partner(&planner->space, flow)};
    bool both =
        pair[1] != NO_INDEX && !planner_booking(planner, flow) && needs_placing(planner, pair[1]);

    if (needs_placing(planner, flow))
        place_in_file_order(planner, &(position_list){.at = pair, .count = 1 + both});
    return planner_booking(planner, flow);
}

#include "control/plan/planner.h"

#include "control/plan/admit.h"
#include "control/plan/check.h"
#include "control/plan/paper.h"
#include "control/plan/state.h"

/* Rehearsals begin only if one for each refusal would take less work than this, under a second. */
#define MAX_REHEARSAL_WORK 200000000
/* They stop at so many times as much: a flow may have several alternatives, and several tries. */
#define REHEARSAL_OVERRUN 4
/* Among more flows, rehearsals would take far longer than a plan in which none had to compete. */
#define FEW_FLOWS 200
/* What a search spends on each link and flow, besides the work that it counts. */
#define WORK_A_LINK 20
#define WORK_A_FLOW 500

static struct planner *create(const struct problem *problem, const struct plan_options *options)
{
    struct planner *planner = xcalloc(1, sizeof(*planner));

    planner->problem = problem;
    planner->options = *options;
    planner->plan.ignore = options->ignore;
    loads_init(&planner->loads, problem, options->priorities);
    router_init(&planner->router, &planner->loads, &planner->rivals, options->ignore);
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
    router_free(&planner->router);
    rivals_free(&planner->rivals);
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
        plan_as_paper(problem, options, out);
        return;
    }

    struct planner *planner = create(problem, options);

    planner_place_all(planner);
    *out = TAKE(planner->plan, (struct plan){0});
    planner_free(planner);
}

/* Takes in the flows that were appended to the problem, and renews the searches' allowance. */
static void prepare(struct planner *planner)
{
    planner->router.thorough_work = 0;
    vec_reserve(&planner->plan.flows, planner->problem->flows.count);
    while (planner->plan.flows.count < planner->problem->flows.count) {
        vec_push(&planner->plan.flows, (struct placement){0});
        vec_push(&planner->loads.bookings, NULL);
        vec_push(&planner->changed, false);
    }
    rivals_update(&planner->rivals, planner->problem, planner->options.ignore);
}

const struct plan *planner_plan(struct planner *planner)
{
    prepare(planner);
    return &planner->plan;
}

/* Makes the bookings of these flows final. */
static void publish_all(struct planner *planner, const position_list *flows)
{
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

/* A refusal is explained at the flow's turn, which is where a changed request would be tried. */
static void place_in_file_order(struct planner *planner, const position_list *flows)
{
    for (size_t i = 0; i < flows->count; i++) {
        planner_progress(planner, i, flows->count);
        if (!planner_book(planner, flows->at[i], true))
            explain_refusal(planner, flows->at[i]);
        loads_commit(&planner->loads);
    }
    publish_all(planner, flows);
}

static position_list flows_to_place(struct planner *planner)
{
    position_list flows = {0};

    prepare(planner);
    for (uint32_t flow = 0; flow < planner->problem->flows.count; flow++)
        if (!planner_booking(planner, flow) && !explain_unsupported(planner, flow))
            vec_push(&flows, flow);
    return flows;
}

static uint64_t work_so_far(const struct planner *planner)
{
    return planner->loads.work + WORK_A_LINK * planner->problem->links.count +
           WORK_A_FLOW * planner->problem->flows.count;
}

bool planner_rehearse(struct planner *planner, uint32_t position, const struct flow *changed)
{
    struct problem problem = *planner->problem;
    AUTO_FREE struct flow *requests =
        xmemdup(problem.flows.at, problem.flows.count * sizeof(*requests));
    struct plan_options options = planner->options;

    requests[position] = *changed;
    problem.flows.at = requests;
    options.progress = NULL;

    struct planner *fresh = create(&problem, &options);
    position_list flows = flows_to_place(fresh);

    book_best(fresh, &flows);

    bool admitted = planner_booking(fresh, position);

    planner->rehearsal_work -= (int64_t)work_so_far(fresh);
    vec_free(&flows);
    planner_free(fresh);
    return admitted;
}

static void allow_rehearsals(struct planner *planner, const position_list *flows)
{
    uint64_t refusals = 0;

    vec_each (flow, flows)
        refusals += !planner_booking(planner, *flow);
    if (refusals * work_so_far(planner) <= MAX_REHEARSAL_WORK)
        planner->rehearsal_work = (int64_t)REHEARSAL_OVERRUN * MAX_REHEARSAL_WORK;
}

/*
 * A running planner is asked for an alternative through planner_add(), when the others' priorities
 * are fixed. Otherwise it takes a new plan, where they can change and far more alternatives fit.
 */
static void place_in_best_order(struct planner *planner, position_list *flows)
{
    bool contested = book_best(planner, flows);

    if (planner->running)
        publish_all(planner, flows);
    else if (planner->options.rehearse && (contested || flows->count <= FEW_FLOWS))
        allow_rehearsals(planner, flows);
    for (size_t i = 0; i < flows->count; i++) {
        planner_progress(planner, i, flows->count);
        if (!planner_booking(planner, flows->at[i]))
            explain_refusal(planner, flows->at[i]);
    }
    if (!planner->running)
        publish_all(planner, flows);
}

void planner_place_all(struct planner *planner)
{
    position_list flows = flows_to_place(planner);

    if (planner->options.order == ORDER_FILE)
        place_in_file_order(planner, &flows);
    else
        place_in_best_order(planner, &flows);
    vec_free(&flows);
}

bool planner_add(struct planner *planner, uint32_t flow)
{
    prepare(planner);
    if (!planner_booking(planner, flow) && !explain_unsupported(planner, flow))
        place_in_file_order(planner, &(position_list){.at = &flow, .count = 1});
    return planner_booking(planner, flow);
}

static bool dwells_suffice(const struct booking *booking, const struct placement *placement)
{
    booking_each (lane, booking) {
        const struct hop *hops = placement->routes[lane - booking->lanes].hops;

        for (uint32_t hop = 0; hop < lane->hop_count; hop++)
            if (hops[hop].dwell < leg_dwell(&lane->legs[hop]))
                return false;
    }
    return true;
}

bool planner_restore(struct planner *planner, uint32_t position, const struct placement *placement)
{
    prepare(planner);
    if (planner_booking(planner, position) || !placement->admitted ||
        !check_placement(planner->problem, position, placement, planner->options.ignore))
        return false;

    struct flow flow = planner_flow(planner, position);
    const struct route *kept[GLBF_MAX_REPLICAS];
    struct query query = {position, &flow, RULES_ALL, .kept = kept, placement->route_count};
    struct path_set paths;

    paths.count = placement->route_count;
    for (uint32_t i = 0; i < paths.count; i++) {
        kept[i] = &placement->routes[i];
        path_from_route(kept[i], &paths.at[i]);
    }
    if (router_try(&planner->router, &query, &paths).kind ||
        !dwells_suffice(planner_booking(planner, position), placement)) {
        loads_undo(&planner->loads, 0);
        return false;
    }
    loads_commit(&planner->loads);
    publish_as(planner, position, placement);
    publish_bounds(planner);
    return true;
}

static bool route_is_up(const struct planner *planner, const struct route *route)
{
    for (uint32_t hop = 0; hop < route->hop_count; hop++)
        if (planner->router.links[route->hops[hop].link].down)
            return false;
    return true;
}

/* Looks for routes with a latency from `earliest` to `latest`, give or take a nanosecond. */
static bool reroute(struct planner *planner, const struct query *query, struct flow *flow,
                    ns_t earliest, ns_t latest)
{
    struct path_set paths;

    flow->deadline = false;
    flow->tolerance = (latest - earliest) / 2;
    flow->latency = earliest + flow->tolerance;
    return router_find(&planner->router, query, &paths);
}

bool planner_repair(struct planner *planner, uint32_t position)
{
    prepare(planner);
    if (!planner_booking(planner, position))
        return false;

    const struct placement *old = &planner->plan.flows.at[position];
    struct flow flow = planner_flow(planner, position);
    ns_t latest = flow_latest(&flow);
    const struct route *kept[GLBF_MAX_REPLICAS];
    struct query query = {position,         &flow,        RULES_ALL,
                          .thorough = true, .kept = kept, old->route_count};

    flow.replicas = 0;
    for (uint32_t i = 0; i < old->route_count; i++) {
        kept[i] = route_is_up(planner, &old->routes[i]) ? &old->routes[i] : NULL;
        flow.replicas += !kept[i];
    }
    if (flow.replicas == 0)
        return true;
    loads_cancel(&planner->loads, position);
    if (!reroute(planner, &query, &flow, old->latency, old->latency) &&
        !reroute(planner, &query, &flow, old->latency, latest)) {
        loads_undo(&planner->loads, 0);
        return false;
    }
    admit_lift(&planner->loads, planner_booking(planner, position));
    loads_commit(&planner->loads);
    booking_set_latest(planner_booking(planner, position), latest);
    publish_as(planner, position, old);
    publish_bounds(planner);
    return true;
}

void planner_release(struct planner *planner, uint32_t flow)
{
    prepare(planner);
    if (!planner_booking(planner, flow))
        return;
    loads_cancel(&planner->loads, flow);
    loads_commit(&planner->loads);
    placement_free(&planner->plan.flows.at[flow]);
    publish_change(planner, flow);
    publish_bounds(planner);
}

void planner_remove(struct planner *planner, uint32_t flow)
{
    uint32_t last = planner->problem->flows.count - 1;
    size_t kept = 0;

    planner_release(planner, flow);
    placement_free(&planner->plan.flows.at[flow]);
    vec_each (changed, &planner->changes)
        if (*changed != flow)
            planner->changes.at[kept++] = *changed == last ? flow : *changed;
    planner->changes.count = kept;
    planner->changed.at[flow] = planner->changed.at[--planner->changed.count];
    planner->plan.flows.at[flow] = planner->plan.flows.at[--planner->plan.flows.count];
    planner->loads.bookings.at[flow] = planner->loads.bookings.at[--planner->loads.bookings.count];
    if (planner_booking(planner, flow))
        planner_booking(planner, flow)->flow = flow;
    rivals_remove(&planner->rivals, flow);
    problem_remove_flow(planner->running, flow);
}

void planner_set_link_up(struct planner *planner, uint32_t link, bool up)
{
    planner->router.links[link].down = !up;
}

void planner_take_changes(struct planner *planner, position_list *changed)
{
    vec_each (flow, &planner->changes) {
        vec_push(changed, *flow);
        planner->changed.at[*flow] = false;
    }
    planner->changes.count = 0;
}

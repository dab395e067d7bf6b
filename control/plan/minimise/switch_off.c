// SPDX-License-Identifier: BSD-2-Clause
/*
 * An iterated local search. A sweep tries to clear each node and cable that is in use, and keeps
 * what saves power. Where no sweep gains, a few parts are cleared whatever that costs, and stay
 * closed for one sweep. The outcome stands unless it is worse than before.
 */
#include "control/plan/minimise/switch_off.h"

#include <string.h>

#include "control/plan/minimise/anneal.h"
#include "control/plan/minimise/repack.h"

/* It ends after so many rounds without a gain for each part that could be cleared. */
#define PATIENCE_A_PART 8
#define MOST_CLOSED 3
#define FORCINGS 6
#define EXCHANGE_WORK_A_FLOW 25000
#define MOST_EXCHANGE_WORK 20000000
/* An outcome that is further above the best than this is not worth the dearest step. */
#define SQUEEZE_WITHIN 1.02

/* Parts are numbered: first the nodes, and then the cables, each by the lower of its links. */
struct part {
    uint32_t number;
    uint32_t order; /* in which they were found, which does not depend on the order of the input */
    double effort;  /* the load to move for each watt */
};

struct switch_off {
    struct rebooking *trials;
    struct search_space *space;
    const position_list *flows;
    VEC(struct part) parts;
    bool *essential;       /* by part: some flow cannot do without it */
    position_list links;   /* of the part in hand */
    struct index squeezed; /* the sets of cables that squeeze() has been given, by their hashes */
    position_list closed;  /* links that are down only for a trial */
};

static uint32_t cable_part(const struct problem *problem, uint32_t link)
{
    return problem->nodes.count + MIN(link, problem->links.at[link].reverse);
}

static void list_links(struct switch_off *search, uint32_t part)
{
    const struct problem *problem = search->space->problem;

    search->links.count = 0;
    if (part >= problem->nodes.count) {
        const struct link *link = &problem->links.at[part - problem->nodes.count];
        const uint32_t *rank = search->space->adjacency.rank;

        vec_push(&search->links, part - problem->nodes.count);
        if (link->reverse != NO_INDEX)
            vec_push(&search->links, link->reverse);
        if (link->reverse != NO_INDEX && rank[link->from] > rank[link->to])
            search->links.at[0] = TAKE(search->links.at[1], search->links.at[0]);
        return;
    }
    for (enum direction direction = FORWARD; direction <= BACKWARD; direction++) {
        struct arcs arcs = adjacency_arcs(&search->space->adjacency, direction, part);

        for (uint32_t i = 0; i < arcs.count; i++)
            vec_push(&search->links, arcs.at[i].link);
    }
}

static void add_part(struct switch_off *search, bool *listed, uint32_t part, double power)
{
    double load = 0;

    if (search->essential[part] || TAKE(listed[part], true))
        return;
    list_links(search, part);
    vec_each (link, &search->links)
        load += search->space->loads->totals[*link].load;
    load *= 0.5 + rng_unit(&search->trials->rng);
    vec_push(&search->parts, (struct part){part, search->parts.count,
                                           load / (power + 1e-3 * search->trials->objective.unit)});
}

static int compare_parts(const void *left, const void *right)
{
    const struct part *a = left, *b = right;

    if (a->effort != b->effort)
        return a->effort < b->effort ? -1 : 1;
    return a->order < b->order ? -1 : 1;
}

/* The parts that the flows use and might do without, the most promising first. */
static void list_parts(struct switch_off *search)
{
    const struct problem *problem = search->space->problem;
    AUTO_FREE bool *listed = xcalloc(problem->nodes.count + problem->links.count, sizeof(*listed));

    search->parts.count = 0;
    vec_each (flow, search->flows) {
        if (!rebooking_can_move(search->trials, *flow))
            continue;
        booking_each (replica, routing_booking(search->space, *flow)) {
            replica_each (booked, replica) {
                const struct link *link = &problem->links.at[booked->port->link];

                add_part(search, listed, link->to, problem->nodes.at[link->to].power);
                add_part(search, listed, cable_part(problem, booked->port->link),
                         cable_power(problem, link));
            }
        }
    }
    if (search->parts.count > 0)
        qsort(search->parts.at, search->parts.count, sizeof(struct part), compare_parts);
    search->space->loads->work += 8 * search->flows->count + problem->links.count / 16;
}

static void close_part(struct switch_off *search, uint32_t part)
{
    list_links(search, part);
    vec_each (link, &search->links)
        if (!TAKE(search->space->links[*link].down, true))
            vec_push(&search->closed, *link);
}

static void reopen(struct switch_off *search, size_t still_closed)
{
    while (search->closed.count > still_closed)
        search->space->links[search->closed.at[--search->closed.count]].down = false;
}

static bool is_essential(struct switch_off *search, uint32_t part)
{
    struct path_query alone = {.rules = RULES_ALONE, .metric = METRIC_FASTEST};
    struct path_set paths;
    bool needed = false;

    close_part(search, part);
    vec_each (link, &search->links) {
        const struct port_load *port = search->space->loads->ports[*link];

        for (size_t i = 0; !needed && port && i < port->users.count; i++) {
            uint32_t flow = port->users.at[i].replica->booking->flow;

            needed = !rebooking_can_move(search->trials, flow) ||
                     !routing_find_flow(search->space, flow, alone, &paths);
        }
    }
    reopen(search, 0);
    return needed;
}

/* Lifts the flows of the part in hand. Fails if it has none, or one that cannot move. */
static bool lift_users(struct switch_off *search)
{
    vec_each (link, &search->links) {
        const struct port_load *port = search->space->loads->ports[*link];

        while (port && port->users.count > 0) {
            uint32_t flow = port->users.at[0].replica->booking->flow;

            if (!rebooking_can_move(search->trials, flow))
                return false;
            rebooking_lift(search->trials, flow);
        }
    }
    return search->trials->lifted.count > 0;
}

/* Moves all flows off the part if the total stays under the ceiling, and then leaves it closed. */
static bool clear_part(struct switch_off *search, uint32_t part, double ceiling)
{
    struct rebooking_mark mark = rebooking_mark(search->trials);
    size_t closed = search->closed.count;

    close_part(search, part);
    if (lift_users(search)) {
        rebooking_shuffle_lifted(search->trials);
        if (rebooking_place_lifted(search->trials, ceiling, FORCINGS))
            return true;
    }
    rebooking_undo(search->trials, mark);
    reopen(search, closed);
    return false;
}

/* Over the parts as last listed. */
static bool sweep_listed(struct switch_off *search)
{
    struct rebooking *trials = search->trials;
    size_t closed = search->closed.count;
    bool gained = false;

    for (size_t i = 0; i < search->parts.count && rebooking_has_time(trials); i++) {
        gained |=
            clear_part(search, search->parts.at[i].number, trials->objective.total - trials->tie);
        reopen(search, closed);
    }
    return gained;
}

static bool sweep(struct switch_off *search)
{
    list_parts(search);
    return sweep_listed(search);
}

/* Closes the idle cables, or with `spare` only those at idle nodes. Returns a hash of the rest. */
static uint64_t close_idle(struct switch_off *search, bool spare)
{
    const struct problem *problem = search->space->problem;
    const struct objective *objective = &search->trials->objective;
    uint64_t hash = 0;

    for (uint32_t i = 0; i < problem->links.count; i++) {
        const struct link *link = &problem->links.at[i];
        bool on = spare ? objective->node_uses[link->from] && objective->node_uses[link->to]
                        : objective_cable_is_on(objective, i);

        if (!on && !TAKE(search->space->links[i].down, true))
            vec_push(&search->closed, i);
        hash += search->space->links[i].down ? 0 : rng_mix(i + 1);
    }
    return hash;
}

/*
 * Where links are nearly full, clearing a part may take moving all flows. A node is worth more than
 * cables, so for that any cable between the other nodes may be switched on.
 */
static bool squeeze(struct switch_off *search, uint32_t part)
{
    struct rebooking *trials = search->trials;
    struct rebooking_mark mark = rebooking_mark(trials);
    bool is_node = part < search->space->problem->nodes.count;

    close_part(search, part);

    uint64_t hash = close_idle(search, is_node);
    bool packed =
        index_get(&search->squeezed, hash) == NO_INDEX && repack_flows(trials, search->flows);

    index_put(&search->squeezed, hash, 0);
    reopen(search, 0);
    while (packed && sweep(search))
        ;
    if (packed && trials->objective.total < mark.total - trials->tie)
        return true;
    rebooking_undo(trials, mark);
    return false;
}

/* Sweeps and squeezes until neither gains. */
static void descend(struct switch_off *search, double worth_squeezing)
{
    while (sweep(search))
        ;
    if (!search->space->met_full_link || search->trials->objective.total > worth_squeezing)
        return;
    for (bool gained = true; gained;) {
        list_parts(search);

        size_t count = search->parts.count;
        AUTO_FREE struct part *parts =
            count ? xmemdup(search->parts.at, count * sizeof(*parts)) : NULL;

        gained = false;
        for (size_t i = 0; i < count && rebooking_has_time(search->trials); i++)
            gained |= squeeze(search, parts[i].number);
    }
}

/* Returns whether it could clear any. */
static bool close_a_few(struct switch_off *search)
{
    struct rng *rng = &search->trials->rng;

    for (uint32_t left = 1 + rng_below(rng, MOST_CLOSED); left > 0; left--)
        clear_part(search, search->parts.at[rng_below(rng, search->parts.count)].number, INFINITY);
    return search->closed.count > 0;
}

/* Lets every flow spread out, over the parts in use and some others. That also undoes detours. */
static void open_a_few(struct switch_off *search)
{
    struct rebooking *trials = search->trials;

    trials->objective.free_share = rng_unit(&trials->rng);
    vec_each (flow, search->flows) {
        struct rebooking_mark mark = rebooking_mark(trials);

        if (!rebooking_can_move(trials, *flow))
            continue;
        rebooking_lift(trials, *flow);
        if (!rebooking_place_lifted(trials, INFINITY, 0))
            rebooking_undo(trials, mark);
    }
    trials->objective.free_share = 0;
}

/* Returns whether the total has fallen. */
static bool shake(struct switch_off *search)
{
    struct rebooking *trials = search->trials;
    struct rebooking_mark mark = rebooking_mark(trials);
    bool opening = rng_below(&trials->rng, 2);

    list_parts(search);
    if (search->parts.count == 0)
        return false;
    trials->objective.noise = rng_next(&trials->rng);
    if (opening)
        open_a_few(search);
    else if (!close_a_few(search))
        search->parts.count = 0;
    trials->objective.noise = 0;

    /* What has just been switched on is not in the list, and gets its chance to replace others. */
    bool gained = sweep_listed(search);

    reopen(search, 0);
    if (gained || opening)
        descend(search, mark.total * SQUEEZE_WITHIN);
    if (trials->objective.total > mark.total + trials->tie)
        rebooking_undo(trials, mark);
    rebooking_commit(trials);
    return trials->objective.total < mark.total - trials->tie;
}

/* Clears each part whose flows can give way to unplaced ones of as much weight. */
static void exchange_flows(struct switch_off *search)
{
    struct rebooking *trials = search->trials;
    bool left_out = false;

    vec_each (flow, search->flows)
        left_out |= !routing_booking(search->space, *flow);
    if (!left_out)
        return;
    memset(search->essential, 0,
           (search->space->problem->nodes.count + search->space->problem->links.count) *
               sizeof(bool));
    list_parts(search);
    for (size_t i = 0; i < search->parts.count && rebooking_has_time(trials); i++) {
        struct rebooking_mark mark = rebooking_mark(trials);

        close_idle(search, false);
        close_part(search, search->parts.at[i].number);
        if (!lift_users(search) ||
            !anneal_make_up(trials, search->flows,
                            MIN(EXCHANGE_WORK_A_FLOW * search->flows->count, MOST_EXCHANGE_WORK)))
            rebooking_undo(trials, mark);
        reopen(search, 0);
        rebooking_commit(trials);
    }
}

static void find_essential_parts(struct switch_off *search)
{
    const struct problem *problem = search->space->problem;

    vec_each (position, search->flows) {
        const struct flow *flow = &problem->flows.at[*position];

        if (!routing_booking(search->space, *position))
            continue;
        search->essential[problem_agent_node(problem, flow->from)] = true;
        for (uint32_t i = 0; i < flow_listener_count(flow); i++)
            search->essential[problem_agent_node(problem, flow_listener(flow, i))] = true;
    }
    list_parts(search);
    /* Sweeps come first where there is time for little else. */
    for (size_t i = 0; search->parts.count <= SMALL_NETWORK && i < search->parts.count; i++)
        search->essential[search->parts.at[i].number] =
            is_essential(search, search->parts.at[i].number);
}

void switch_off_run(struct rebooking *trials, const position_list *flows, bool choose)
{
    const struct problem *problem = trials->space->problem;
    uint64_t work = trials->work_limit - trials->space->loads->work;
    AUTO_FREE bool *essential =
        xcalloc(problem->nodes.count + problem->links.count, sizeof(*essential));
    struct switch_off search = {trials, trials->space, flows, .essential = essential};

    find_essential_parts(&search);
    search.space->met_full_link = false;
    while (sweep(&search))
        rebooking_commit(trials);
    descend(&search, INFINITY);
    rebooking_commit(trials);

    size_t patience = PATIENCE_A_PART * MIN(search.parts.count, flows->count);

    for (size_t idle = 0; idle < patience && rebooking_has_time(trials);)
        idle = shake(&search) ? 0 : idle + 1;
    trials->work_limit = trials->space->loads->work + work;
    if (choose)
        exchange_flows(&search);
    vec_free(&search.parts);
    vec_free(&search.links);
    vec_free(&search.closed);
    index_free(&search.squeezed);
}

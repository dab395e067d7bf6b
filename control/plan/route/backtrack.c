// SPDX-License-Identifier: BSD-2-Clause
/*
 * The last resort, for when no cheapest path meets every rule at once: a depth-first search that
 * drops a branch as soon as it cannot meet the window or the reliability. It is exhaustive on a
 * small network, and gives up after a fixed number of steps on a large one.
 */
#include "control/model/policy.h"
#include "control/plan/route/methods.h"

#define MAX_STEPS 20000
/* Offering a set of paths for booking costs about as much as this many steps. */
#define STEPS_AN_OFFER 300

/* What a path spends, and for each the tree that bounds the rest of the way. */
enum {
    TIME,
    RISK,
    RESOURCES
};

struct backtrack {
    struct path_search meters[RESOURCES];
    struct path_set *paths;
    int steps_left;
};

/* A link that the walk may take next. */
struct backtrack_step {
    struct arc arc;
    uint32_t index; /* among its node's arcs */
    double spent[RESOURCES];
    double outlook; /* the least latency of a path that continues this way */
};

static bool start_path(struct backtrack *walk, uint32_t replica, uint32_t first_arc);

static bool within_limits(const struct backtrack *walk, const double *spent,
                          struct backtrack_step *step)
{
    for (int i = 0; i < RESOURCES; i++) {
        const struct path_search *meter = &walk->meters[i];

        step->spent[i] = spent[i] + search_arc_cost(meter, &step->arc);

        double least =
            step->spent[i] + frontier_distance(&meter->space->frontiers[i], step->arc.node);

        if (least >= meter->weights.limit)
            return false;
        if (i == TIME)
            step->outlook = least;
    }
    return true;
}

static int compare_steps(const void *left, const void *right)
{
    const struct backtrack_step *a = left, *b = right;

    if (a->outlook != b->outlook)
        return a->outlook < b->outlook ? -1 : 1;
    return (a->index > b->index) - (a->index < b->index);
}

/* The ways on from a node, most promising first. The caller frees them. */
static struct backtrack_step *list_steps(struct backtrack *walk, uint32_t node, uint32_t first_arc,
                                         const double *spent, uint32_t *count)
{
    const struct path_search *search = walk->meters;
    struct arcs arcs = adjacency_arcs(&search->space->adjacency, FORWARD, node);
    struct backtrack_step *steps = xreallocarray(NULL, arcs.count + 1, sizeof(*steps));

    *count = 0;
    for (uint32_t i = first_arc; i < arcs.count; i++) {
        steps[*count] = (struct backtrack_step){.arc = arcs.at[i], .index = i};
        *count += !search_node_banned(search, arcs.at[i].node) &&
                  within_limits(walk, spent, &steps[*count]);
    }
    qsort(steps, *count, sizeof(*steps), compare_steps);
    walk->steps_left -= (int)arcs.count + 1;
    search->space->loads->work += 4 * arcs.count + 8;
    return steps;
}

static bool shares_no_risk(const struct backtrack *walk, uint32_t replica)
{
    for (uint32_t i = 0; i < replica; i++)
        if (search_risk_shared(walk->meters, &walk->paths->at[i], &walk->paths->at[replica]))
            return false;
    return true;
}

/* Replicas leave the source in the order of its arcs, so that no set is met twice. */
static bool extend(struct backtrack *walk, uint32_t replica, uint32_t node, uint32_t first_arc,
                   const double *spent)
{
    const struct path_search *search = walk->meters;
    struct path *path = &walk->paths->at[replica];
    uint32_t hops = path->hop_count, count;

    if (node == search->flow->to)
        return !search_judge(search, path).kind && shares_no_risk(walk, replica) &&
               start_path(walk, replica + 1, first_arc);
    if (hops == flow_max_hops(search->flow) ||
        (search->policed && policy_judge_path(search->problem, search->flow, path).rule))
        return false;

    AUTO_FREE struct backtrack_step *steps =
        list_steps(walk, node, hops ? 0 : first_arc, spent, &count);
    bool found = false;

    for (uint32_t i = 0; i < count && !found && walk->steps_left > 0; i++) {
        uint32_t next = steps[i].arc.node;

        path->links[hops] = steps[i].arc.link;
        path->hop_count = hops + 1;
        search_ban_node(search, next, next != search->flow->to);
        found = extend(walk, replica, next, hops ? first_arc : steps[i].index + 1, steps[i].spent);
        search_ban_node(search, next, false);
    }
    return found;
}

static bool start_path(struct backtrack *walk, uint32_t replica, uint32_t first_arc)
{
    if (replica == walk->paths->count) {
        walk->steps_left -= STEPS_AN_OFFER;
        return !search_accept(walk->meters, walk->paths).kind;
    }
    walk->paths->at[replica].hop_count = 0;
    return extend(walk, replica, walk->meters->flow->from, first_arc, (double[RESOURCES]){0});
}

bool backtrack_paths(const struct path_search *search, struct path_set *out)
{
    struct backtrack walk = {.meters = {*search, *search}, .paths = out, .steps_left = MAX_STEPS};

    search_set_metric(&walk.meters[TIME], METRIC_FASTEST);
    search_set_metric(&walk.meters[RISK], METRIC_SUREST);
    for (int i = 0; i < RESOURCES; i++) {
        shortest_tree(&walk.meters[i], &search->space->frontiers[i]);
        if (isinf(frontier_distance(&search->space->frontiers[i], search->flow->from)))
            return false;
    }
    search_ban_node(search, search->flow->from, true);
    out->count = search->flow->replicas;
    return start_path(&walk, 0, 0);
}

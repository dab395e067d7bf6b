// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/route/objective.h"

#include <math.h>

#include "lib/rng.h"

/* Of two plans of equal power, that with fewer nodes and cables is better. These are in units. */
#define COUNT_IN_TOTAL 1e-6
#define COUNT_IN_TOLL 1e-2

static void lower_unit(double *unit, double value)
{
    if (value > 0 && value < *unit)
        *unit = value;
}

void objective_init(struct objective *objective, const struct loads *loads, enum minimise kind)
{
    const struct problem *problem = loads->problem;
    double unit = INFINITY;

    vec_each (link, &problem->links)
        lower_unit(&unit, kind == MINIMISE_COST ? link_cost(problem, link) : link->power);
    vec_each (node, &problem->nodes)
        lower_unit(&unit, kind == MINIMISE_COST ? 0 : node->power);
    *objective = (struct objective){
        .loads = loads,
        .kind = kind,
        .rent_scale = 1,
        .unit = isinf(unit) ? 1 : unit,
        .counted = xcalloc(problem->links.count, sizeof(*objective->counted)),
        .node_uses = xcalloc(problem->nodes.count, sizeof(*objective->node_uses)),
    };
    for (uint32_t link = 0; link < problem->links.count; link++)
        objective_count(objective, link);
}

void objective_free(struct objective *objective)
{
    free(objective->counted);
    free(objective->node_uses);
}

static bool reverse_is_loaded(const struct objective *objective, const struct link *link)
{
    return link->reverse != NO_INDEX && objective->counted[link->reverse] > 0;
}

bool objective_cable_is_on(const struct objective *objective, uint32_t link)
{
    return objective->counted[link] > 0 ||
           reverse_is_loaded(objective, &objective->loads->problem->links.at[link]);
}

/* The link has just gained its first load, or with a sign of -1 lost its last. */
static void count_power(struct objective *objective, const struct link *link, int sign)
{
    const struct problem *problem = objective->loads->problem;
    const uint32_t ends[] = {link->from, link->to};

    if (!reverse_is_loaded(objective, link))
        objective->total += sign * (cable_power(problem, link) / objective->unit + COUNT_IN_TOTAL);
    for (size_t i = 0; i < ARRAY_SIZE(ends); i++) {
        objective->node_uses[ends[i]] += sign;
        if (objective->node_uses[ends[i]] == (sign > 0))
            objective->total +=
                sign * (problem->nodes.at[ends[i]].power / objective->unit + COUNT_IN_TOTAL);
    }
}

void objective_count(struct objective *objective, uint32_t position)
{
    const struct problem *problem = objective->loads->problem;
    const struct link *link = &problem->links.at[position];
    double load = objective->loads->totals[position].load;
    double before = TAKE(objective->counted[position], load);

    if (objective->rents)
        objective->rent += objective->rents[position] * (load - before) / 1e6;
    if (objective->kind == MINIMISE_COST)
        objective->total += link_cost(problem, link) / objective->unit * (load - before) / 1e6;
    else if ((load > 0) != (before > 0))
        count_power(objective, link, load > 0 ? 1 : -1);
}

/* The same for both nodes in either order, and whatever the order of the input. */
static double toll_distortion(const struct objective *objective, const uint32_t *rank, uint32_t a,
                              uint32_t b)
{
    if (!objective->noise)
        return 1;

    struct rng rng = {objective->noise ^
                      rng_mix(index_pair(MIN(rank[a], rank[b]), MAX(rank[a], rank[b])))};
    double luck = rng_unit(&rng);

    return luck < objective->free_share ? 0 : 0.25 + 1.5 * luck;
}

double objective_toll(const struct objective *objective, uint32_t position, const uint32_t *rank)
{
    const struct problem *problem = objective->loads->problem;
    const struct link *link = &problem->links.at[position];
    double on_link = 0, on_node = 0;

    if (objective->prices)
        return objective->prices[position];
    if (objective->kind == MINIMISE_COST) {
        on_link = link_cost(problem, link) / objective->unit + objective->hop_toll +
                  (objective->rents ? objective->rent_scale * objective->rents[position] : 0);
    } else {
        if (!objective_cable_is_on(objective, position))
            on_link = cable_power(problem, link) / objective->unit + COUNT_IN_TOLL;
        if (objective->node_uses[link->to] == 0)
            on_node = problem->nodes.at[link->to].power / objective->unit + COUNT_IN_TOLL;
    }
    return on_link * toll_distortion(objective, rank, link->from, link->to) +
           on_node * toll_distortion(objective, rank, link->to, link->to);
}

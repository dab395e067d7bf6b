// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/stats/verdict.h"

/* A packet may have been this late when its link failed. */
#define IN_FLIGHT_MARGIN (100 * NS_PER_MS)

const char *verdict_name(enum verdict verdict)
{
    static const char *const names[] = {"met", "cut", "missed", "unmeasured", "inconclusive"};

    return names[verdict];
}

bool same_cable(const struct problem *problem, uint32_t a, uint32_t b)
{
    return a == b || problem->links.at[a].reverse == b;
}

static bool route_uses(const struct problem *problem, const struct route *route, uint32_t link)
{
    for (uint32_t hop = 0; hop < route->hop_count; hop++)
        if (same_cable(problem, route->hops[hop].link, link))
            return true;
    return false;
}

/* Whether each route crosses a cable that was down at some time between two others. */
static bool every_route_cut(const struct problem *problem, const struct placement *placement,
                            const cut_list *cuts, ns_t from, ns_t to)
{
    for (uint32_t r = 0; r < placement->route_count; r++) {
        bool broken = false;

        vec_each (cut, cuts)
            broken |= cut->began <= to && cut->mended >= from &&
                      route_uses(problem, &placement->routes[r], cut->link);
        if (!broken)
            return false;
    }
    return true;
}

/* Of the cables that failed together with this one, one that the flow crosses, if there is any. */
static const struct cut *on_a_route(const struct problem *problem,
                                    const struct placement *placement, const cut_list *cuts,
                                    const struct cut *found)
{
    vec_each (cut, cuts)
        for (uint32_t r = 0; cut->began == found->began && r < placement->route_count; r++)
            if (route_uses(problem, &placement->routes[r], cut->link))
                return cut;
    return found;
}

const struct cut *verdict_find_cut(const struct problem *problem, const struct placement *placement,
                                   const cut_list *cuts, const struct outage *outage)
{
    ns_t due_by = outage->first + placement->latency + IN_FLIGHT_MARGIN;

    /* The latest first: of the cuts of several routes, the last one stops the flow. */
    for (size_t i = cuts->count; i--;) {
        const struct cut *cut = &cuts->at[i];

        if (outage->previous <= cut->done && cut->began <= due_by &&
            every_route_cut(problem, placement, cuts, outage->first, cut->began))
            return on_a_route(problem, placement, cuts, cut);
    }
    return NULL;
}

enum verdict verdict_of(const struct flow_stats *stats, uint32_t lost_to_cuts)
{
    uint32_t lost = stats->sent - stats->received;

    if (lost > lost_to_cuts || stats->duplicates)
        return VERDICT_MISSED;
    if (!stats->sent || !nearly_all(stats->latency.count, stats->received))
        return VERDICT_UNMEASURED;
    if (!nearly_all(stats->in_window, stats->latency.count))
        return VERDICT_MISSED;
    return lost ? VERDICT_CUT : VERDICT_MET;
}

enum verdict verdict_worse(enum verdict a, enum verdict b)
{
    return a == VERDICT_MISSED || (b != VERDICT_MISSED && a > b) ? a : b;
}

// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/cuts.h"

#include <string.h>

#include "control/lab/network/cabling.h"
#include "control/lab/network/routes.h"
#include "lib/text/units.h"

int cuts_set(struct lab *lab, const position_list *ends, bool cut, struct error *err)
{
    AUTO_CLOSE int lock = lab_lock(lab->name, err);
    struct cable_direction *directions = lab->cables->directions;

    if (lock < 0)
        return lock;

    AUTO_FREE bool *was_cut = cables_list_cuts(lab->cables);
    bool changed = false;
    int code = 0;

    vec_each (end, ends) {
        if (code || cable_is_cut(&directions[*end]) == cut)
            continue;
        directions[*end].cut_until = directions[far_end(*end)].cut_until =
            cut ? NS_NEVER : ns_now();
        code = cabling_set_carrier(lab, *end, !cut, err);
        changed = true;
    }
    return code ?: (changed ? routes_update(lab, was_cut, err) : 0);
}

/* The same link for either end of a cable. */
static uint32_t link_of(const struct problem *problem, const struct lab_topology *topology,
                        uint32_t end)
{
    uint32_t first = end & ~1U;
    uint32_t link = problem_find_link(problem, topology->ends.at[first].node,
                                      topology_far_node(topology, first));

    while (topology_end_of(topology, &problem->links.at[link]) != first)
        link = problem->links.at[link].next_parallel;
    return link;
}

static bool is_cut_before(const cut_schedule *actions, uint32_t link, ns_t time)
{
    vec_each (action, actions)
        if (action->link == link && !action->mend && action->at < time)
            return true;
    return false;
}

int cuts_schedule(cut_schedule *actions, const char *text, bool mend, ns_t duration,
                  const struct problem *problem, const struct lab_topology *topology,
                  struct error *err)
{
    const char *at = strrchr(text, '@');

    if (!at)
        return error_input(err, "got '%s', expected two nodes or a risk, and a time, as in A:B@3s",
                           text);

    AUTO_FREE char *what = xstrndup(text, at - text);
    position_list ends = {0};
    ns_t time = 0;
    int code =
        units_parse_time(at + 1, &time, err) ?: topology_find_cables(topology, what, &ends, err);

    if (!code && time >= duration)
        code = error_input(err, "%s is not within the run, which lasts %s", units_time(time).text,
                           units_time(duration).text);
    for (size_t i = 0; i < ends.count && !code; i++) {
        uint32_t link = link_of(problem, topology, ends.at[i]);

        if (mend && !is_cut_before(actions, link, time))
            code = error_input(err, "no --cut fails %s before %s", what, units_time(time).text);
        else
            vec_push(actions, (struct measure_action){time, link, mend});
    }
    vec_free(&ends);
    return code;
}

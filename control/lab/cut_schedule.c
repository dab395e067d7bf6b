// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/cut_schedule.h"

#include <string.h>

#include "lib/text/units.h"

/* The same link for either end of a cable. */
static uint32_t link_of(const struct problem *problem, const struct layout *layout, uint32_t end)
{
    uint32_t first = end & ~1U;
    uint32_t link =
        problem_find_link(problem, layout->ends.at[first].node, layout_far_node(layout, first));

    while (layout_end_of(layout, &problem->links.at[link]) != first)
        link = problem->links.at[link].next_parallel;
    return link;
}

static bool is_cut_before(const schedule *actions, uint32_t link, ns_t time)
{
    vec_each (action, actions)
        if (action->link == link && !action->mend && action->at < time)
            return true;
    return false;
}

int schedule_add(schedule *actions, const char *text, bool mend, ns_t duration,
                 const struct problem *problem, const struct layout *layout, struct error *err)
{
    const char *at = strrchr(text, '@');

    if (!at)
        return error_input(err, "got '%s', expected two nodes and a time, as in A:B@3s", text);

    AUTO_FREE char *pair = xstrndup(text, at - text);
    position_list ends = {0};
    ns_t time = 0;
    int code = units_parse_time(at + 1, &time, err) ?: layout_find_cables(layout, pair, &ends, err);

    if (!code && time >= duration)
        code = error_input(err, "%s is not within the run, which lasts %s", units_time(time).text,
                           units_time(duration).text);
    for (size_t i = 0; i < ends.count && !code; i++) {
        uint32_t link = link_of(problem, layout, ends.at[i]);

        if (mend && !is_cut_before(actions, link, time))
            code = error_input(err, "no --cut fails %s before %s", pair, units_time(time).text);
        else
            vec_push(actions, (struct measure_action){time, link, mend});
    }
    vec_free(&ends);
    return code;
}

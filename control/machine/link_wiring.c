// SPDX-License-Identifier: BSD-2-Clause
#include "control/machine/link_wiring.h"

#include "lib/text/text.h"

int link_wiring_check_agents(const struct problem *problem, struct error *err)
{
    vec_each (node, &problem->nodes)
        if (!node->agent && !node->is_host)
            return error_input(err, "node '%s' names no agent; add one, as in 'agent: HOST:PORT'",
                               node->name);
    return 0;
}

const char *link_wiring_near_interface(const struct problem *problem, uint32_t link)
{
    const struct link *there = &problem->links.at[link];
    const struct link *back =
        there->reverse == NO_INDEX ? NULL : &problem->links.at[there->reverse];

    if (there->wiring && there->wiring->interface)
        return there->wiring->interface;
    return back && back->wiring ? back->wiring->peer_interface : NULL;
}

const char *link_wiring_far_interface(const struct problem *problem, uint32_t link)
{
    const struct link *there = &problem->links.at[link];

    if (there->wiring && there->wiring->peer_interface)
        return there->wiring->peer_interface;
    return there->reverse == NO_INDEX ? NULL : link_wiring_near_interface(problem, there->reverse);
}

uint32_t link_wiring_way_back(const struct problem *problem, uint32_t link)
{
    uint32_t reverse = problem->links.at[link].reverse;

    return reverse != NO_INDEX &&
                   text_equal(link_wiring_near_interface(problem, link),
                              link_wiring_far_interface(problem, reverse)) &&
                   text_equal(link_wiring_far_interface(problem, link),
                              link_wiring_near_interface(problem, reverse))
               ? reverse
               : NO_INDEX;
}

bool link_wiring_is_routed(const struct problem *problem, uint32_t link)
{
    const struct wiring *wiring = link == NO_INDEX ? NULL : problem->links.at[link].wiring;

    return wiring && wiring->via.family != AF_UNSPEC;
}

// SPDX-License-Identifier: BSD-2-Clause
#include "control/host/calibration.h"

#include <string.h>

#include "proto/message.h"

static const char *near_interface(const struct problem *problem, uint32_t link)
{
    const struct link *there = &problem->links.at[link];
    const struct link *back =
        there->reverse == NO_INDEX ? NULL : &problem->links.at[there->reverse];

    if (there->wiring && there->wiring->interface)
        return there->wiring->interface;
    return back && back->wiring ? back->wiring->peer_interface : NULL;
}

static const char *far_interface(const struct problem *problem, uint32_t link)
{
    const struct link *there = &problem->links.at[link];

    if (there->wiring && there->wiring->peer_interface)
        return there->wiring->peer_interface;
    return there->reverse == NO_INDEX ? NULL : near_interface(problem, there->reverse);
}

static bool same_text(const char *a, const char *b)
{
    return a && b && strcmp(a, b) == 0;
}

/* The link that runs back between the same interfaces, or NO_INDEX. */
static uint32_t way_back(const struct problem *problem, uint32_t link)
{
    uint32_t reverse = problem->links.at[link].reverse;

    return reverse != NO_INDEX &&
                   same_text(near_interface(problem, link), far_interface(problem, reverse)) &&
                   same_text(far_interface(problem, link), near_interface(problem, reverse))
               ? reverse
               : NO_INDEX;
}

static bool is_routed(const struct problem *problem, uint32_t link)
{
    const struct wiring *wiring = link == NO_INDEX ? NULL : problem->links.at[link].wiring;

    return wiring && wiring->via.family != AF_UNSPEC;
}

static int add_cable(struct calibration *calibration, uint32_t link, uint32_t *end_counts,
                     struct error *err)
{
    const struct problem *problem = calibration->problem;
    uint32_t from = problem->links.at[link].from, to = problem->links.at[link].to;
    struct calibration_cable cable = {
        .link = link,
        .reverse = way_back(problem, link),
        .ends = {{from, near_interface(problem, link)}, {to, far_interface(problem, link)}},
    };

    if (cable.reverse < link)
        return 0;
    if (!cable.ends[0].interface || !cable.ends[1].interface)
        return error_input(err,
                           "the link from '%s' to '%s' names no interfaces; add them, as in "
                           "'interfaces: [eth1, eth2]'",
                           problem->nodes.at[from].name, problem->nodes.at[to].name);
    if (is_routed(problem, link) || is_routed(problem, cable.reverse)) {
        cable.verdict = CABLE_ROUTED;
    } else {
        cable.ends[0].position = end_counts[from]++;
        cable.ends[1].position = end_counts[to]++;
    }
    vec_push(&calibration->cables, cable);
    return 0;
}

int calibration_plan(const struct problem *problem, struct calibration *out, struct error *err)
{
    if (!problem->nodes.count)
        return error_input(err, "there is no network to calibrate; give its topology file");
    vec_each (node, &problem->nodes)
        if (!node->agent)
            return error_input(err, "node '%s' names no agent; add one, as in 'agent: HOST:PORT'",
                               node->name);

    AUTO_FREE uint32_t *end_counts = xcalloc(problem->nodes.count, sizeof(*end_counts));
    struct calibration calibration = {
        problem, .nodes = xcalloc(problem->nodes.count, sizeof(*calibration.nodes))};
    int code = 0;

    for (uint32_t link = 0; !code && link < problem->links.count; link++)
        code = add_cable(&calibration, link, end_counts, err);
    if (code)
        calibration_free(&calibration);
    else
        *out = calibration;
    return code;
}

void calibration_free(struct calibration *calibration)
{
    for (size_t i = 0; calibration->nodes && i < calibration->problem->nodes.count; i++)
        free(calibration->nodes[i].failure);
    vec_each (cable, &calibration->cables)
        free(cable->detail);
    vec_free(&calibration->cables);
    free(TAKE(calibration->nodes, NULL));
}

Glbf__Control__CalibrateAll *calibration_request(const struct calibration *calibration,
                                                 ns_t duration, uint32_t session,
                                                 struct arena *arena)
{
    const struct problem *problem = calibration->problem;
    Glbf__Control__CalibrateAll *request = MESSAGE_NEW(arena, glbf__control__calibrate_all);
    AUTO_FREE size_t *end_counts = xcalloc(problem->nodes.count, sizeof(*end_counts));

    vec_each (cable, &calibration->cables)
        for (int side = 0; side < 2 && cable->verdict != CABLE_ROUTED; side++)
            end_counts[cable->ends[side].node]++;

    MESSAGE_LIST(arena, request, visits, problem->nodes.count, glbf__control__visit);
    for (size_t i = 0; i < problem->nodes.count; i++) {
        Glbf__Control__Visit *visit = request->visits[i];

        visit->node = problem->nodes.at[i].name;
        visit->agent = problem->nodes.at[i].agent;
        visit->calibrate = MESSAGE_NEW(arena, glbf__calibrate);
        visit->calibrate->duration_ns = duration;
        visit->calibrate->session = session;
        MESSAGE_LIST(arena, visit->calibrate, ends, end_counts[i], glbf__cable_end);
    }
    vec_each (cable, &calibration->cables) {
        for (int side = 0; side < 2 && cable->verdict != CABLE_ROUTED; side++) {
            const struct calibration_end *at = &cable->ends[side];
            Glbf__CableEnd *end = request->visits[at->node]->calibrate->ends[at->position];

            end->interface = (char *)at->interface;
            end->cable = cable - calibration->cables.at + 1;
            end->asks = side == 0;
        }
    }
    return request;
}

void calibration_set_delays(const struct calibration *calibration, struct problem *problem)
{
    vec_each (cable, &calibration->cables) {
        if (cable->verdict != CABLE_MEASURED)
            continue;

        struct link *there = &problem->links.at[cable->link];
        struct link *back = cable->reverse == NO_INDEX ? there : &problem->links.at[cable->reverse];
        /* A round trip cannot see how the directions differ, so the input is believed in that. */
        ns_t skew = (there->delay - back->delay) / 2;

        if (llabs(skew) > cable->delay)
            skew = 0;
        there->delay = cable->delay + skew;
        back->delay = cable->delay - skew;
    }
}

void calibration_set_processing(const struct calibration *calibration, struct problem *problem)
{
    for (size_t i = 0; i < problem->nodes.count; i++)
        if (!calibration->nodes[i].failure)
            problem->nodes.at[i].processing = calibration->nodes[i].processing;
}

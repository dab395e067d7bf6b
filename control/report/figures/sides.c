// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/figures/sides.h"

#include <math.h>

struct side side_style(const struct result *result, enum result_network network)
{
    static const struct pen pens[RESULT_NETWORKS] = {
        {COLOUR_GREY, 1.8, "2 2"}, {COLOUR_RED, 1.8, "6 2"}, {COLOUR_BLUE, 1.8}};

    if (result->run.comparison.scored)
        return (struct side){result_network_name(network), pens[network]};
    if (network == RESULT_GLBF && result->run.damper)
        return (struct side){"with dampers", pens[RESULT_GLBF]};
    return (struct side){"without dampers", pens[RESULT_PRIORITIES]};
}

/* A baseline's listeners have different extra delays, so their pooled latencies would wrong it. */
static size_t widest_listener(const struct result_score *score)
{
    size_t widest = 0;

    for (size_t i = 1; i < score->listeners.count; i++)
        if (score->listeners.at[i].spread > score->listeners.at[widest].spread ||
            isnan(score->listeners.at[widest].spread))
            widest = i;
    return widest;
}

struct sides sides_of(const struct result *result, const struct result_flow *flow)
{
    struct sides sides = {0};

    for (size_t i = 0; i < RESULT_NETWORKS; i++) {
        enum result_network network = RESULT_GLBF - i;
        const struct result_score *score = &flow->scores[network];
        struct side side = side_style(result, network);

        side.run = result_flow_run(flow, network);
        if (score->listeners.count && score->listeners.count == side.run->listeners.count) {
            size_t listener = widest_listener(score);

            side.run = &side.run->listeners.at[listener];
            score = &score->listeners.at[listener];
            sides.of_listeners = true;
        }
        side.is_plain = network == RESULT_PLAIN;
        side.extra_delay = fmax(score->extra_delay, 0);
        if (network == RESULT_GLBF || !isnan(side.run->min))
            sides.at[sides.count++] = side;
    }
    return sides;
}

// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/diagnosis/diagnosis.h"

#include <stdarg.h>
#include <stdio.h>
#include <sys/param.h>

#include "control/measure/diagnosis/blame.h"

const char *miss_kind_name(enum miss_kind kind)
{
    static const char *const names[] = {"late", "early", "lost", "duplicated"};

    return names[kind];
}

const char *cause_name(enum cause cause)
{
    static const char *const names[] = {"timer", "queue", "link",      "shaping", "cut",
                                        "drop",  "probe", "no_damper", "unknown"};

    return names[cause];
}

struct place at_link(const struct blame *blame, uint32_t link)
{
    const struct link *ends = &blame->inquiry->problem->links.at[link];

    return (struct place){ends->from, ends->to};
}

void blame_on(struct blame *blame, uint64_t packets, enum cause cause, struct place place,
              const char *format, ...)
{
    struct miss miss = {blame->kind, cause, place.node, place.to, MIN(packets, blame->left)};
    va_list arguments;

    if (!miss.packets)
        return;
    blame->left -= miss.packets;
    vec_each (same, blame->out)
        if (same->kind == miss.kind && same->cause == cause && same->node == miss.node &&
            same->to == miss.to) {
            same->packets += miss.packets;
            return;
        }
    va_start(arguments, format);
    miss.detail = xvasprintf(format, arguments);
    va_end(arguments);
    vec_push(blame->out, miss);
}

const struct hop *blame_next_hop(const struct blame *blame, uint32_t *position)
{
    const struct placement *placement = blame->inquiry->placement;
    uint32_t hop = (*position)++;

    for (uint32_t r = 0; r < placement->route_count; hop -= placement->routes[r++].hop_count)
        if (hop < placement->routes[r].hop_count)
            return &placement->routes[r].hops[hop];
    return NULL;
}

void diagnose(const struct inquiry *inquiry, miss_list *out)
{
    const struct tally *tally = inquiry->tally;
    const struct flow *flow = &inquiry->problem->flows.at[inquiry->flow];
    struct blame late = {inquiry, flow, MISS_LATE, tally->late, out};
    struct blame early = {inquiry, flow, MISS_EARLY, tally->early, out};
    struct blame lost = {inquiry, flow, MISS_LOST, tally->sent - tally->received, out};
    struct blame duplicated = {inquiry, flow, MISS_DUPLICATED, tally->duplicates, out};

    if (late.left)
        blame_lateness(&late);
    if (lost.left)
        blame_loss(&lost);
    if (inquiry->no_damper)
        blame_on(&early, early.left, CAUSE_NO_DAMPER, NOWHERE, "no node held them");
    blame_on(&early, early.left, CAUSE_UNKNOWN, NOWHERE,
             "a link is faster than its stated delay, or they did not travel as this flow");
    blame_on(&duplicated, duplicated.left, CAUSE_UNKNOWN, at_node(flow->to),
             "it delivered more than one copy");
}

void misses_free(miss_list *misses)
{
    vec_each (miss, misses)
        free(miss->detail);
    vec_free(misses);
}

// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/diagnosis/misses.h"

#include <stdarg.h>
#include <sys/param.h>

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

struct miss_place misses_at_link(const struct unexplained *misses, uint32_t link)
{
    const struct link *ends = &misses->input->problem->links.at[link];

    return (struct miss_place){ends->from, ends->to};
}

static bool add_to_same(miss_list *misses, const struct miss *miss)
{
    vec_each (same, misses)
        if (same->kind == miss->kind && same->cause == miss->cause && same->node == miss->node &&
            same->to == miss->to) {
            same->packets += miss->packets;
            return true;
        }
    return false;
}

void misses_explain(struct unexplained *misses, uint64_t packets, enum cause cause,
                    struct miss_place place, const char *format, ...)
{
    struct miss miss = {misses->kind, cause, place.node, place.to, MIN(packets, misses->left)};
    va_list arguments;

    if (!miss.packets)
        return;
    misses->left -= miss.packets;
    if (add_to_same(misses->out, &miss))
        return;
    va_start(arguments, format);
    miss.detail = xvasprintf(format, arguments);
    va_end(arguments);
    vec_push(misses->out, miss);
}

const struct hop *misses_next_hop(const struct unexplained *misses, uint32_t *position)
{
    const struct placement *placement = misses->input->placement;
    uint32_t hop = (*position)++;

    for (uint32_t r = 0; r < placement->route_count; hop -= placement->routes[r++].hop_count)
        if (hop < placement->routes[r].hop_count)
            return &placement->routes[r].hops[hop];
    return NULL;
}

void misses_pool(miss_list *all, const miss_list *more)
{
    vec_each (miss, more) {
        if (add_to_same(all, miss))
            continue;
        vec_push(all, *miss);
        all->at[all->count - 1].detail = xstrdup(miss->detail);
    }
}

void misses_free(miss_list *misses)
{
    vec_each (miss, misses)
        free(miss->detail);
    vec_free(misses);
}
